//! Interleaved samples to one plane a channel.

use num_complex::Complex32;

use crate::samples::Planes;

/// Copies `rows`, each one sample of every channel, into planes.
pub(crate) fn transpose(rows: &[Complex32], channels: usize, mut out: Planes<'_>) {
    let done = vectorised(rows, channels, &mut out);
    scalar(&rows[done * channels..], channels, out.after(done));
}

fn scalar(rows: &[Complex32], channels: usize, mut out: Planes<'_>) {
    for channel in 0..channels {
        let plane = out.channel(channel, rows.len() / channels);
        for (sample, row) in plane.iter_mut().zip(rows.chunks_exact(channels)) {
            *sample = row[channel];
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn vectorised(_: &[Complex32], _: usize, _: &mut Planes<'_>) -> usize {
    0
}

/// Transposes the leading rows in blocks of four by four, and returns how many it did.
#[cfg(target_arch = "x86_64")]
fn vectorised(rows: &[Complex32], channels: usize, out: &mut Planes<'_>) -> usize {
    let Some(simd) = pulp::x86::V3::try_new() else {
        return 0;
    };
    // A last group of under four channels loads a little of the next row, which must exist.
    let overhang = channels.next_multiple_of(4) - channels;
    let blocks = rows.len().saturating_sub(overhang) / (4 * channels);
    if blocks > 0 {
        simd.vectorize(
            #[inline(always)]
            || {
                for first in (0..channels).step_by(4) {
                    let rows = &rows[first..];
                    let planes = &mut out.data[first * out.stride..];
                    match channels - first {
                        1 => avx::group::<1>(simd, rows, channels, blocks, planes, out.stride),
                        2 => avx::group::<2>(simd, rows, channels, blocks, planes, out.stride),
                        3 => avx::group::<3>(simd, rows, channels, blocks, planes, out.stride),
                        _ => avx::group::<4>(simd, rows, channels, blocks, planes, out.stride),
                    }
                }
            },
        );
    }
    4 * blocks
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::__m256d;

    use num_complex::Complex32;
    use pulp::x86::V3;

    /// Transposes `WIDTH` neighbouring channels, moving each sample as one 64-bit lane.
    #[inline(always)]
    pub fn group<const WIDTH: usize>(
        simd: V3,
        rows: &[Complex32],
        channels: usize,
        blocks: usize,
        planes: &mut [Complex32],
        stride: usize,
    ) {
        let mut planes = planes.chunks_mut(stride);
        let mut planes: [&mut [[Complex32; 4]]; WIDTH] = std::array::from_fn(|_| {
            &mut planes.next().unwrap_or_default().as_chunks_mut().0[..blocks]
        });
        let avx = simd.avx;
        for block in 0..blocks {
            let rows = &rows[4 * block * channels..][..3 * channels + 4];
            let load = |row: usize| -> __m256d {
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(&rows[row * channels..][..4]))
            };
            let (a, b, c, d) = (load(0), load(1), load(2), load(3));
            let (even_ab, odd_ab) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            let (even_cd, odd_cd) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
            let columns = [
                avx._mm256_permute2f128_pd::<0x20>(even_ab, even_cd),
                avx._mm256_permute2f128_pd::<0x20>(odd_ab, odd_cd),
                avx._mm256_permute2f128_pd::<0x31>(even_ab, even_cd),
                avx._mm256_permute2f128_pd::<0x31>(odd_ab, odd_cd),
            ];
            for (plane, column) in planes.iter_mut().zip(columns) {
                plane[block] = bytemuck::cast(column);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Samples;

    #[test]
    fn any_shape_matches_the_scalar_reference() {
        for channels in (1..=17).chain([63, 1024]) {
            for len in (0..=13).chain([100]) {
                let rows: Vec<_> =
                    (0..channels * len).map(|n| Complex32::new(n as f32, -(n as f32))).collect();
                // A spare channel and spare samples show any write out of place.
                let mut fast = Samples::new(channels + 1, len + 5);
                fast.set_len(len + 5);
                let mut reference = fast.clone();
                transpose(&rows, channels, fast.planes(0, 1));
                scalar(&rows, channels, reference.planes(0, 1));
                assert!(fast.iter().eq(reference.iter()), "{channels} by {len}");
            }
        }
    }
}
