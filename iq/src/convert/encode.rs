//! Floats to stored numbers.

use num_complex::Complex32;

use crate::SampleFormat;
use crate::format::Scalar;

/// Appends consecutive samples to `bytes`, and tells whether any was beyond an integer's range.
///
/// Integers are rounded and saturate. A real format drops Q.
pub(crate) fn encode(format: SampleFormat, samples: &[Complex32], bytes: &mut Vec<u8>) -> bool {
    if format.is_native() {
        bytes.extend_from_slice(bytemuck::cast_slice(samples));
        return false;
    }
    let start = bytes.len();
    bytes.resize(start + samples.len() * format.bytes(), 0);
    let out = &mut bytes[start..];
    pulp::Arch::new().dispatch(Encode { format, samples, out })
}

struct Encode<'a> {
    format: SampleFormat,
    samples: &'a [Complex32],
    out: &'a mut [u8],
}

impl pulp::WithSimd for Encode<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> bool {
        let is_integer = self.format.scalar.kind() != 'f';
        let to_i16 = |x: f32| (x * 32_768.0).round_ties_even() as i16;
        let to_i32 = |x: f32| (x * 2_147_483_648.0).round_ties_even() as i32;
        let beyond_full_scale = match self.format.scalar {
            Scalar::U8 => self.each(|x| [(x * 128.0 + 127.5).round_ties_even() as u8]),
            Scalar::I8 => self.each(|x| ((x * 128.0).round_ties_even() as i8).to_le_bytes()),
            Scalar::U16 => self.each(|x| (to_i16(x) ^ i16::MIN).to_le_bytes()),
            Scalar::I16 => self.each(|x| to_i16(x).to_le_bytes()),
            Scalar::I24 => self.each(|x| {
                let [_, a, b, c] = to_i32(x).saturating_add(128).to_le_bytes();
                [a, b, c]
            }),
            Scalar::U32 => self.each(|x| (to_i32(x) ^ i32::MIN).to_le_bytes()),
            Scalar::I32 => self.each(|x| to_i32(x).to_le_bytes()),
            Scalar::F32 => self.each(f32::to_le_bytes),
            Scalar::F64 => self.each(|x| f64::from(x).to_le_bytes()),
        };
        is_integer && beyond_full_scale
    }
}

impl Encode<'_> {
    #[inline(always)]
    fn each<const N: usize>(self, to_little_endian: impl Fn(f32) -> [u8; N]) -> bool {
        let (numbers, _) = self.out.as_chunks_mut::<N>();
        let mut within_full_scale = true;
        let mut store = |(number, value): (&mut [u8; N], f32)| {
            within_full_scale &= value.abs() <= 1.0;
            *number = to_little_endian(value);
        };
        if self.format.complex {
            let values: &[f32] = bytemuck::cast_slice(self.samples);
            numbers.iter_mut().zip(values.iter().copied()).for_each(&mut store);
        } else {
            numbers.iter_mut().zip(self.samples.iter().map(|z| z.re)).for_each(&mut store);
        }
        if self.format.big_endian {
            numbers.iter_mut().for_each(|number| number.reverse());
        }
        !within_full_scale
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::convert::decode;
    use crate::format::every_format;

    #[test]
    fn every_format_rounds_to_the_nearest_step() {
        let samples: Vec<_> = (0..333).map(|n| Complex32::from_polar(0.99, n as f32)).collect();
        for format in every_format() {
            let mut bytes = Vec::new();
            assert!(!encode(format, &samples, &mut bytes));
            let mut back = samples.clone();
            decode(format, &bytes, &mut back);
            // Half a step, and the rounding of f32 itself.
            let tolerance = 0.5f32.powi(8 * format.scalar.bytes() as i32) + f32::EPSILON;
            for (got, sent) in back.iter().zip(&samples) {
                let q = if format.complex { sent.im } else { 0.0 };
                assert!((got.re - sent.re).abs().max((got.im - q).abs()) <= tolerance, "{format}");
            }
        }
    }

    #[test]
    fn integers_saturate_and_say_so() {
        for (name, expected) in [
            ("cs8", &[0x7f, 0x80][..]),
            ("cu8", &[0xff, 0]),
            ("cs16_be", &[0x7f, 0xff, 0x80, 0]),
            ("cs24", &[0xff, 0xff, 0x7f, 0, 0, 0x80]),
        ] {
            let mut bytes = Vec::new();
            assert!(encode(name.parse().unwrap(), &[Complex32::new(3.0, -3.0)], &mut bytes));
            assert_eq!(bytes, expected);
        }
    }
}
