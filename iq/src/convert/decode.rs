//! Stored numbers to floats, in loops that the compiler vectorises for the processor in use.

use num_complex::Complex32;

use crate::SampleFormat;
use crate::format::Scalar;

/// Converts consecutive samples. `bytes` holds exactly as many as `out`.
pub(crate) fn decode(format: SampleFormat, bytes: &[u8], out: &mut [Complex32]) {
    debug_assert_eq!(bytes.len(), out.len() * format.bytes());
    pulp::Arch::new().dispatch(Decode { format, bytes, out });
}

struct Decode<'a> {
    format: SampleFormat,
    bytes: &'a [u8],
    out: &'a mut [Complex32],
}

impl pulp::WithSimd for Decode<'_> {
    type Output = ();

    // Everything below is inlined, so that it is compiled once for each instruction set.
    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        const SCALE_8: f32 = 1.0 / 128.0;
        const SCALE_16: f32 = 1.0 / 32_768.0;
        const SCALE_32: f32 = 1.0 / 2_147_483_648.0;
        match self.format.scalar {
            Scalar::U8 => self.each(|[byte]| (f32::from(byte) - 127.5) * SCALE_8),
            Scalar::I8 => self.each(|[byte]| f32::from(byte as i8) * SCALE_8),
            Scalar::U16 => self.each(|b| f32::from(i16::from_le_bytes(b) ^ i16::MIN) * SCALE_16),
            Scalar::I16 => self.each(|b| f32::from(i16::from_le_bytes(b)) * SCALE_16),
            Scalar::I24 => {
                self.each(|[a, b, c]| i32::from_le_bytes([0, a, b, c]) as f32 * SCALE_32)
            }
            Scalar::U32 => self.each(|b| (i32::from_le_bytes(b) ^ i32::MIN) as f32 * SCALE_32),
            Scalar::I32 => self.each(|b| i32::from_le_bytes(b) as f32 * SCALE_32),
            Scalar::F32 => self.each(f32::from_le_bytes),
            Scalar::F64 => self.each(|b| f64::from_le_bytes(b) as f32),
        }
    }
}

impl Decode<'_> {
    #[inline(always)]
    fn each<const N: usize>(self, from_little_endian: impl Fn([u8; N]) -> f32) {
        if self.format.big_endian {
            self.store(|mut bytes: [u8; N]| {
                bytes.reverse();
                from_little_endian(bytes)
            });
        } else {
            self.store(from_little_endian);
        }
    }

    #[inline(always)]
    fn store<const N: usize>(self, value: impl Fn([u8; N]) -> f32) {
        let (numbers, _) = self.bytes.as_chunks::<N>();
        if self.format.complex {
            let out: &mut [f32] = bytemuck::cast_slice_mut(self.out);
            for (out, &number) in out.iter_mut().zip(numbers) {
                *out = value(number);
            }
        } else {
            for (out, &number) in self.out.iter_mut().zip(numbers) {
                *out = Complex32::new(value(number), 0.0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::every_format;

    /// The definition of a stored number, by long arithmetic.
    fn reference(format: SampleFormat, bytes: &[u8]) -> f32 {
        let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word = match format.big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rev().fold(0, append),
        };
        let half = 2f64.powi(8 * bytes.len() as i32 - 1);
        let value = match (format.scalar.kind(), bytes.len()) {
            ('f', 4) => return f32::from_bits(word as u32),
            ('f', _) => f64::from_bits(word),
            ('u', 1) => (word as f64 - 127.5) / half,
            ('u', _) => word as f64 / half - 1.0,
            _ if word as f64 >= half => word as f64 / half - 2.0,
            _ => word as f64 / half,
        };
        value as f32
    }

    #[test]
    fn every_format_matches_the_scalar_reference() {
        for format in every_format() {
            for len in [0, 1, 7, 64, 1001] {
                let bytes: Vec<u8> = (0..(len * format.bytes()) as u32)
                    .map(|n| (n.wrapping_mul(2_654_435_761) >> 13) as u8)
                    .collect();
                let mut out = vec![Complex32::ONE; len];
                decode(format, &bytes, &mut out);
                for (sample, stored) in out.iter().zip(bytes.chunks(format.bytes())) {
                    let (i, q) = stored.split_at(format.scalar.bytes());
                    let q = if format.complex { reference(format, q) } else { 0.0 };
                    assert_eq!(sample.re.to_bits(), reference(format, i).to_bits(), "{format}");
                    assert_eq!(sample.im.to_bits(), q.to_bits(), "{format}");
                }
            }
        }
    }
}
