//! The inner loops, in SIMD chosen at run time.
//!
//! A short tail goes through the same instructions as the rest, so a sample's result does not
//! depend on where a batch ends.

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

/// Σ x·conj(template).
pub fn correlate(samples: &[Complex32], template: &[Complex32]) -> Complex32 {
    assert_eq!(samples.len(), template.len());
    Arch::new().dispatch(Correlate { samples, template })
}

/// Σ |x|².
pub fn energy(samples: &[Complex32]) -> f32 {
    correlate(samples, samples).re
}

/// Three sums over the same samples.
pub struct Moments {
    /// Σ x·conj(template).
    pub correlation: Complex32,
    /// Σ |x|².
    pub energy: f32,
    /// Σ x.
    pub sum: Complex32,
}

/// The [`Moments`] in one pass.
pub fn moments(samples: &[Complex32], template: &[Complex32]) -> Moments {
    assert_eq!(samples.len(), template.len());
    Arch::new().dispatch(TakeMoments { samples, template })
}

/// out = x − mean(x).
pub fn remove_mean(out: &mut [Complex32], samples: &[Complex32]) {
    let mean = moments(samples, samples).sum / samples.len() as f32;
    Arch::new().dispatch(
        #[inline(always)]
        || out.iter_mut().zip(samples).for_each(|(out, x)| *out = x - mean),
    );
}

/// out = Σₖ weightₖ·channelₖ: the combiner. Each channel is as long as `out`.
pub fn combine<'a>(
    out: &mut [Complex32],
    terms: impl Iterator<Item = (Complex32, &'a [Complex32])>,
) {
    Arch::new().dispatch(Combine { out, terms, is_first: true });
}

/// out = scale·a·conj(b), sample by sample.
pub fn mix(out: &mut [Complex32], [a, b]: [&[Complex32]; 2], scale: f32) {
    Arch::new().dispatch(Mix { factors: [&a[..out.len()], &b[..out.len()]], out, scale });
}

/// sum += factor·x, sample by sample, as far as both go.
pub fn add_scaled(sum: &mut [Complex32], samples: &[Complex32], factor: Complex32) {
    let len = sum.len().min(samples.len());
    let terms = [(factor, &samples[..len])].into_iter();
    Arch::new().dispatch(Combine { out: &mut sum[..len], terms, is_first: false });
}

/// sum += x, value by value.
pub fn add(sum: &mut [f32], values: &[f32]) {
    Arch::new().dispatch(
        #[inline(always)]
        || sum.iter_mut().zip(values).for_each(|(sum, x)| *sum += x),
    );
}

/// Σ x.
pub fn sum(samples: &[Complex32]) -> Complex32 {
    let (groups, tail) = samples.as_chunks::<16>();
    let sums = Arch::new().dispatch(
        #[inline(always)]
        || {
            let mut sums = [Complex32::ZERO; 16];
            for group in groups {
                sums.iter_mut().zip(group).for_each(|(sum, x)| *sum += x);
            }
            sums
        },
    );
    sums.iter().chain(tail).sum()
}

/// sum += scale·|x|², sample by sample.
pub fn add_power(sum: &mut [f32], samples: &[Complex32], scale: f32) {
    Arch::new().dispatch(
        #[inline(always)]
        || sum.iter_mut().zip(samples).for_each(|(sum, x)| *sum += scale * x.norm_sqr()),
    );
}

/// Fills the rest with zeros. `pulp` panics on the address of an empty slice.
#[inline(always)]
pub(super) fn load_tail<S: Simd>(simd: S, tail: &[Complex32]) -> S::c32s {
    if tail.is_empty() { simd.splat_c32s(Complex32::ZERO) } else { simd.partial_load_c32s(tail) }
}

struct Correlate<'a> {
    samples: &'a [Complex32],
    template: &'a [Complex32],
}

impl WithSimd for Correlate<'_> {
    type Output = Complex32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex32 {
        let (samples, sample_tail) = S::as_simd_c32s(self.samples);
        let (template, template_tail) = S::as_simd_c32s(self.template);
        let zero = simd.splat_c32s(Complex32::ZERO);
        // Two sums hide the latency of the additions.
        let mut sums = [
            zero,
            simd.conj_mul_e_c32s(load_tail(simd, template_tail), load_tail(simd, sample_tail)),
        ];
        for (&x, &t) in samples.iter().zip(template) {
            sums = [sums[1], simd.add_c32s(sums[0], simd.conj_mul_e_c32s(t, x))];
        }
        simd.reduce_sum_c32s(simd.add_c32s(sums[0], sums[1]))
    }
}

struct TakeMoments<'a> {
    samples: &'a [Complex32],
    template: &'a [Complex32],
}

impl WithSimd for TakeMoments<'_> {
    type Output = Moments;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Moments {
        let (samples, sample_tail) = S::as_simd_c32s(self.samples);
        let (template, template_tail) = S::as_simd_c32s(self.template);
        let mut sum = load_tail(simd, sample_tail);
        let mut correlation = simd.conj_mul_e_c32s(load_tail(simd, template_tail), sum);
        let mut energy = simd.conj_mul_e_c32s(sum, sum);
        for (&x, &t) in samples.iter().zip(template) {
            correlation = simd.add_c32s(correlation, simd.conj_mul_e_c32s(t, x));
            energy = simd.add_c32s(energy, simd.conj_mul_e_c32s(x, x));
            sum = simd.add_c32s(sum, x);
        }
        Moments {
            correlation: simd.reduce_sum_c32s(correlation),
            energy: simd.reduce_sum_c32s(energy).re,
            sum: simd.reduce_sum_c32s(sum),
        }
    }
}

struct Mix<'a> {
    out: &'a mut [Complex32],
    factors: [&'a [Complex32]; 2],
    scale: f32,
}

impl WithSimd for Mix<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (out, out_tail) = S::as_mut_simd_c32s(self.out);
        let ((a, a_tail), (b, b_tail)) =
            (S::as_simd_c32s(self.factors[0]), S::as_simd_c32s(self.factors[1]));
        let scale = simd.splat_c32s(self.scale.into());
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            *out = simd.conj_mul_e_c32s(b, simd.mul_e_c32s(scale, a));
        }
        if !out_tail.is_empty() {
            let (a, b) = (simd.partial_load_c32s(a_tail), simd.partial_load_c32s(b_tail));
            simd.partial_store_c32s(out_tail, simd.conj_mul_e_c32s(b, simd.mul_e_c32s(scale, a)));
        }
    }
}

struct Combine<'a, I> {
    out: &'a mut [Complex32],
    terms: I,
    /// Whether `out` is replaced, and not added to.
    is_first: bool,
}

impl<'a, I: Iterator<Item = (Complex32, &'a [Complex32])>> WithSimd for Combine<'_, I> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (mut terms, mut is_first) = (self.terms, self.is_first);
        loop {
            // Four channels a pass keep the sums in registers, and four streams coming from memory.
            let mut group = [(Complex32::ZERO, &[][..]); 4];
            let count = group.iter_mut().zip(&mut terms).map(|(place, term)| *place = term).count();
            match group[..count] {
                [a, b, c, d] => add_terms(simd, self.out, [a, b, c, d], is_first),
                [a, b, c] => return add_terms(simd, self.out, [a, b, c], is_first),
                [a, b] => return add_terms(simd, self.out, [a, b], is_first),
                [a] => return add_terms(simd, self.out, [a], is_first),
                _ if is_first => return self.out.fill(Complex32::ZERO),
                _ => return,
            }
            is_first = false;
        }
    }
}

/// Adds the terms to `out`, or replaces it with their sum if they are the first.
#[inline(always)]
fn add_terms<S: Simd, const N: usize>(
    simd: S,
    out: &mut [Complex32],
    terms: [(Complex32, &[Complex32]); N],
    is_first: bool,
) {
    assert!(terms.iter().all(|(_, channel)| channel.len() == out.len()));
    let zero = simd.splat_c32s(Complex32::ZERO);
    let (sums, sum_tail) = S::as_mut_simd_c32s(out);
    let mut vectors = [(zero, &[][..], &[][..]); N];
    for (place, (weight, channel)) in vectors.iter_mut().zip(terms) {
        let (body, tail) = S::as_simd_c32s(channel);
        *place = (simd.splat_c32s(weight), &body[..sums.len()], tail);
    }
    for (index, sum) in sums.iter_mut().enumerate() {
        let mut total = if is_first { zero } else { *sum };
        for (weight, body, _) in vectors {
            total = simd.mul_add_e_c32s(weight, body[index], total);
        }
        *sum = total;
    }
    if !sum_tail.is_empty() {
        let mut total = if is_first { zero } else { simd.partial_load_c32s(sum_tail) };
        for (weight, _, tail) in vectors {
            total = simd.mul_add_e_c32s(weight, simd.partial_load_c32s(tail), total);
        }
        simd.partial_store_c32s(sum_tail, total);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Sums of up to 200 products of size 2, each rounded to 24 bits.
    const TOLERANCE: f32 = 1e-4;

    fn signal_pair() -> impl Strategy<Value = (Vec<Complex32>, Vec<Complex32>)> {
        let sample = || (-1.0_f32..1.0, -1.0_f32..1.0).prop_map(|(re, im)| Complex32::new(re, im));
        prop::collection::vec((sample(), sample()), 0..200)
            .prop_map(|pairs| pairs.into_iter().unzip())
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn correlation_equals_the_scalar_sum((a, b) in signal_pair()) {
            let expected: Complex32 = a.iter().zip(&b).map(|(a, b)| a * b.conj()).sum();
            prop_assert!((correlate(&a, &b) - expected).norm() < TOLERANCE);
            let without_simd = Simd::vectorize(pulp::Scalar, Correlate { samples: &a, template: &b });
            prop_assert!((without_simd - expected).norm() < TOLERANCE);
            prop_assert!((energy(&a) - a.iter().map(Complex32::norm_sqr).sum::<f32>()).abs() < TOLERANCE);
        }

        #[test]
        fn combining_equals_the_scalar_sum_wherever_the_batch_is_cut((a, b) in signal_pair(), cut in 0..200_usize, channels in 0..10_usize) {
            let terms = || (0..channels).map(|channel| (Complex32::cis(channel as f32), if channel % 3 == 0 { &a } else { &b }));
            let combined = |range: std::ops::Range<usize>| {
                let mut out = vec![Complex32::ONE; range.len()];
                combine(&mut out, terms().map(|(weight, channel)| (weight, &channel[range.clone()])));
                out
            };
            let (whole, cut) = (combined(0..a.len()), cut.min(a.len()));
            for (n, value) in whole.iter().enumerate() {
                prop_assert!((value - terms().map(|(weight, channel)| weight * channel[n]).sum::<Complex32>()).norm() < TOLERANCE);
            }
            prop_assert_eq!([combined(0..cut), combined(cut..a.len())].concat(), whole);
        }

        #[test]
        fn moments_and_the_mean_equal_the_scalar_sums((a, b) in signal_pair()) {
            let (sum, measured): (Complex32, _) = (a.iter().sum(), moments(&a, &b));
            prop_assert!((measured.correlation - a.iter().zip(&b).map(|(a, b)| a * b.conj()).sum::<Complex32>()).norm() < TOLERANCE);
            prop_assert!((measured.energy - a.iter().map(Complex32::norm_sqr).sum::<f32>()).abs() < TOLERANCE);
            prop_assert!((measured.sum - sum).norm() < TOLERANCE);
            let mut centred = b;
            remove_mean(&mut centred, &a);
            prop_assert!(centred.iter().zip(&a).all(|(out, x)| (out - x + sum / a.len() as f32).norm() < TOLERANCE));
        }

        #[test]
        fn mixing_and_power_equal_their_formulas((a, b) in signal_pair()) {
            let (mut mixed, mut power) = (a.clone(), vec![1.0; a.len()]);
            mix(&mut mixed, [&a, &b], 1.0);
            add_power(&mut power, &a, 2.0);
            for n in 0..a.len() {
                prop_assert!((mixed[n].re - (a[n].re * b[n].re + a[n].im * b[n].im)).abs() < TOLERANCE);
                prop_assert!((mixed[n].im - (a[n].im * b[n].re - a[n].re * b[n].im)).abs() < TOLERANCE);
                prop_assert!((power[n] - (1.0 + 2.0 * a[n].norm().powi(2))).abs() < TOLERANCE);
            }
        }
    }
}
