//! Gaussian noise that is a function of the sample's index, so that it does not depend on how the
//! stream is cut, and whole vectors of it can be made at once.

use std::f32::consts::{FRAC_PI_2, LN_2};

use num_complex::Complex32;

/// One endless stream of CN(0, power).
pub(crate) struct Noise {
    pub seed: u64,
    pub power: f32,
}

impl Noise {
    /// Writes the samples from index `first` on.
    pub fn fill(&self, out: &mut [Complex32], first: u64) {
        pulp::Arch::new().dispatch(Fill { noise: self, out, first });
    }
}

/// [`Noise::fill`], compiled once for each instruction set.
struct Fill<'a> {
    noise: &'a Noise,
    out: &'a mut [Complex32],
    first: u64,
}

impl pulp::WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Noise { seed, power } = *self.noise;
        for (offset, sample) in self.out.iter_mut().enumerate() {
            *sample = box_muller(split_mix(seed, self.first + offset as u64), power);
        }
    }
}

/// Output `index` of SplitMix64.
#[inline(always)]
fn split_mix(seed: u64, index: u64) -> u64 {
    let state = seed.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let mixed = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

/// The top 31 bits give the power, and the bottom 24 the phase. Series stand in for the library's
/// logarithm and sine, which no compiler vectorises.
#[inline(always)]
fn box_muller(bits: u64, power: f32) -> Complex32 {
    let uniform = ((bits >> 33) as i32 as f32 + 0.5) / (1_u64 << 31) as f32;
    // 2^exponent times a mantissa between √½ and √2, whose logarithm is 2·atanh of this ratio.
    let exponent = (uniform.to_bits() as i32 - 0x3f35_04f3) >> 23;
    let mantissa = f32::from_bits((uniform.to_bits() as i32 - (exponent << 23)) as u32);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let logarithm = exponent as f32 * LN_2
        + ratio * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0))));
    let radius = (power * logarithm.abs()).sqrt();

    let low = bits as i32;
    let angle = ((low & 0x3f_ffff) as f32 / (1 << 22) as f32 - 0.5) * FRAC_PI_2;
    let square = angle * angle;
    let sine =
        angle * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0))));
    let cosine = 1.0 - square * (0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0)));
    let (re, im) = if low & (1 << 22) == 0 { (cosine, sine) } else { (-sine, cosine) };
    Complex32::new(re, im) * if low & (1 << 23) == 0 { radius } else { -radius }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn it_is_the_box_muller_transform_of_the_reference_generator() {
        let (noise, mut samples) = (Noise { seed: 7, power: 4.0 }, vec![Complex32::ZERO; 100_003]);
        let (head, tail) = samples.split_at_mut(37);
        noise.fill(head, 0);
        noise.fill(tail, 37);
        let mut reference = rand_xoshiro::SplitMix64::seed_from_u64(7);
        for sample in &samples {
            let bits = reference.next_u64();
            let power = -4.0 * (((bits >> 33) as f64 + 0.5) / 2_f64.powi(31)).ln();
            let turns = (bits & 0xff_ffff) as f64 / 2_f64.powi(24) - 0.125;
            let expected =
                num_complex::Complex64::from_polar(power.sqrt(), std::f64::consts::TAU * turns);
            // The rounding of a uniform next to 1 shows most in the smallest samples.
            assert!((crate::dsp::widen(*sample) - expected).norm() < 1e-4);
        }
        let mean_power =
            samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64;
        assert!((mean_power - 4.0).abs() < 0.05);
    }
}
