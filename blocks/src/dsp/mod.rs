//! Signal-processing parts that several blocks share.

mod covariance;
mod history;
pub(crate) mod kernels;
mod subspace;

use std::f64::consts::PI;

use beamtrack_tracking::separation::Whitening;
pub(crate) use beamtrack_tracking::separation::phasor;
use beamtrack_tracking::{Rig, Steering};
use num_complex::{Complex32, Complex64};

pub(crate) use covariance::Covariance;
pub(crate) use history::History;
pub(crate) use subspace::{Question, Subspace};

/// Samples that an interpolator reads on each side.
pub(crate) const INTERPOLATION_REACH: i64 = 8;

pub(crate) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

pub(crate) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// exp(j2π·(first_turns + n·turns_per_sample)) for n = 0, 1, …
pub(crate) fn oscillator(
    first_turns: f64,
    turns_per_sample: f64,
) -> impl Iterator<Item = Complex32> {
    let step = phasor(turns_per_sample);
    std::iter::successors(Some(phasor(first_turns)), move |last| Some(last * step)).map(narrow)
}

/// The weight of a sample `distance` away in band-limited interpolation: a windowed sinc.
pub(crate) fn interpolation_tap(distance: f64) -> f32 {
    let reach = INTERPOLATION_REACH as f64;
    if distance.fract() == 0.0 || distance.abs() >= reach {
        return f32::from(distance == 0.0);
    }
    ((PI * distance).sin() / (PI * distance) * (PI * distance / (2.0 * reach)).cos()) as f32
}

/// Fills `out` with `sequence` delayed by `delay` samples, which need not be whole.
pub(crate) fn delay_into(out: &mut [Complex32], sequence: &[Complex32], delay: f64) {
    out.fill(Complex32::ZERO);
    let nearest = delay.round() as i64;
    for shift in nearest - INTERPOLATION_REACH..=nearest + INTERPOLATION_REACH {
        let tap = interpolation_tap(shift as f64 - delay);
        if tap != 0.0 {
            let targets = out.iter_mut().skip(shift.max(0) as usize);
            targets
                .zip(sequence.iter().skip((-shift).max(0) as usize))
                .for_each(|(sum, x)| *sum += x * tap);
        }
    }
}

/// `value` less the nearest whole number of periods.
pub(crate) fn wrapped(value: f64, period: f64) -> f64 {
    value - (value / period).round() * period
}

/// What the combiner multiplies each element by, when it sums `summed` of them through `steering`.
pub(crate) fn combiner_weights(
    rig: &Rig,
    steering: &Steering,
    summed: usize,
) -> impl Iterator<Item = Complex32> {
    let scale = (summed as f64).sqrt().recip();
    rig.weights(steering).map(move |weight| narrow(weight.conj() * scale))
}

/// Applies `whitening` to each sample of `chains`.
pub(crate) fn whiten(
    whitening: &Whitening,
    chains: &mut [Vec<Complex32>],
    scratch: &mut Vec<Complex32>,
) {
    scratch.resize(chains[0].len(), Complex32::ZERO);
    for (axis, scale) in whitening.steps() {
        let weights = axis.iter().map(|entry| narrow(entry.conj()));
        kernels::combine(scratch, weights.zip(chains.iter().map(Vec::as_slice)));
        for (chain, entry) in chains.iter_mut().zip(axis) {
            kernels::add_scaled(chain, scratch, narrow(entry * (scale - 1.0)));
        }
    }
}

/// The periodic Hann window.
pub(crate) fn hann(len: usize) -> Vec<f32> {
    (0..len).map(|n| (PI * n as f64 / len as f64).sin().powi(2) as f32).collect()
}

/// The value below which a `share` of `values` lies. Reorders them.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    let rank = ((values.len() as f32 * share) as usize).min(values.len() - 1);
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The index with the highest score.
pub(crate) fn best_by<T: Copy>(
    indices: impl Iterator<Item = T>,
    score: impl Fn(T) -> f64,
) -> Option<T> {
    indices
        .map(|index| (index, score(index)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(index, _)| index)
}

/// A bin's frequency in turns a sample, from −½ to ½.
pub(crate) fn bin_frequency(bin: usize, bins: usize) -> f64 {
    (bin as f64 - if 2 * bin < bins { 0.0 } else { bins as f64 }) / bins as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fractional_delay_shifts_a_tone_by_its_phase() {
        let tone: Vec<_> = oscillator(0.0, 0.2).take(64).collect();
        let mut delayed = vec![Complex32::ZERO; 64];
        for delay in [-2.0, 0.0, 0.3, 1.5] {
            delay_into(&mut delayed, &tone, delay);
            let expected = narrow(phasor(0.2 * (32.0 - delay)));
            assert!((delayed[32] - expected).norm() < 0.01, "delay {delay}");
        }
    }
}
