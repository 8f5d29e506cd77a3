//! exp and ln to a part in 10⁴, in plain arithmetic that the compiler can vectorise.

use std::f32::consts::{LN_2, LOG2_E};

/// For x up to 0. Below −80 it gives e⁻⁸⁰.
#[inline(always)]
pub(super) fn exp(x: f32) -> f32 {
    /// Adding it leaves the nearest whole number in the lowest bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let x = if x > -80.0 { x } else { -80.0 };
    let rounded = x * LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0))));
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

/// For a normal, positive x.
#[inline(always)]
pub(super) fn ln(x: f32) -> f32 {
    let doublings = (x.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let rest = f32::from_bits((x.to_bits() as i32 - (doublings << 23)) as u32);
    let t = (rest - 1.0) / (rest + 1.0);
    doublings as f32 * LN_2 + 2.0 * t * (1.0 + t * t * (1.0 / 3.0 + t * t * 0.2))
}

#[cfg(test)]
mod tests {
    #[test]
    fn they_follow_the_library_s() {
        for x in (0..8000).map(|step| -0.01 * step as f32) {
            assert!((super::exp(x) / x.exp() - 1.0).abs() < 1e-4, "{x}");
            assert!((super::ln((0.7 * x + 20.0).exp()) - (0.7 * x + 20.0)).abs() < 1e-4, "{x}");
        }
    }
}
