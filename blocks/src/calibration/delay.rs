//! A channel's delay, to a fraction of a sample, from the slope of its cross-spectrum's phase.
//!
//! Each bin counts by γ²/(1 − γ²), for the coherence γ, which is Knapp and Carter's weighting.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rustfft::FftPlanner;

use crate::dsp::{History, bin_frequency, hann, phasor, widen};
use crate::measurement::Place;

/// The spectra have as many bins as leave this many segments, within these limits.
const LEAST_SEGMENTS: usize = 16;
const BINS: [usize; 2] = [32, 1024];
/// Every bin under a Hann window has some of its neighbours' signal, and so a line has this variance
/// in square bins, with a margin. That width says nothing of the slope.
const WINDOW_SQUARE_BINS: f64 = 0.45;
/// A delay counts if it is this many deviations from none, and so does its fraction of a sample.
const SIGNIFICANT_DEVIATIONS: f64 = 3.5;

/// In samples.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delay {
    pub samples: f64,
    pub std_samples: f64,
}

impl Delay {
    /// The simplest value that it does not rule out: none, or a whole number of samples.
    pub fn significant(self) -> Self {
        let is_possible = |it: &f64| {
            (it - self.samples).abs() < SIGNIFICANT_DEVIATIONS * self.std_samples + 0.002
        };
        let samples =
            [0.0, self.samples.round()].into_iter().find(is_possible).unwrap_or(self.samples);
        Self { samples, std_samples: self.std_samples.max((samples - self.samples).abs() / 2.0) }
    }
}

/// How much later `channel` is than `reference`, by the signal at `place`. They must be in step to
/// within a small part of that signal's own time. `None` if it is too narrow or too weak to tell.
pub(super) fn by_slope(
    samples: &History,
    [channel, reference]: [usize; 2],
    place: Place,
) -> Option<Delay> {
    let len = (samples.end() - samples.start()) as usize;
    let bins = (len / LEAST_SEGMENTS + 1).next_power_of_two().clamp(2 * BINS[0], 2 * BINS[1]) / 2;
    let (sums, segments) = cross_spectrum(
        [channel, reference].map(|it| samples.slice(it, samples.start(), len)),
        bins,
    );
    let points = sums.iter().enumerate().filter_map(|(bin, &(cross, [own, other]))| {
        let frequency = bin_frequency(bin, bins);
        let coherence = (cross.norm_sqr() / (own * other)).min(1.0 - 1e-6);
        let is_own =
            (frequency - place.frequency).abs() <= place.width / 2.0 && bin.min(bins - bin) > 1;
        // Noise alone gives 1/segments.
        let weight = (coherence - segments.recip()) / (1.0 - coherence);
        (is_own && coherence * segments > 3.0).then_some((frequency, cross / cross.norm(), weight))
    });
    let points: Vec<_> = points.collect();
    let total: f64 = points.iter().map(|it| it.2).sum();
    let centre = points.iter().map(|it| it.0 * it.2).sum::<f64>() / total;
    let spread = points.iter().map(|it| (it.0 - centre).powi(2) * it.2).sum::<f64>() / total;
    let own_spread =
        Some(spread - WINDOW_SQUARE_BINS / (bins * bins) as f64).filter(|it| *it > 0.2 * spread)?;
    let (mut delay, mut misfit) = (0.0, 0.0);
    for _ in 0..3 {
        let turned = || {
            points
                .iter()
                .map(|&(f, unit, weight)| (f - centre, unit * phasor((f - centre) * delay), weight))
        };
        let mean: Complex64 = turned().map(|it| it.1 * it.2).sum();
        let errors = || turned().map(|(f, unit, weight)| (f, (unit * mean.conj()).arg(), weight));
        misfit = errors().map(|(_, error, weight)| 2.0 * segments * weight * error * error).sum();
        delay -= errors().map(|(f, error, weight)| f * error * weight).sum::<f64>()
            / (TAU * total * spread);
    }
    // An echo or a filter bends the phase, and then the slope is no surer than the line fits.
    let unevenness = (misfit / (points.len() as f64 - 2.0).max(1.0)).max(1.0);
    // Half of the window's bins are independent, and a bin's phase has the variance 1/(2·segments·weight).
    let variance = unevenness / (segments * total * TAU * TAU * own_spread);
    Some(Delay { samples: delay, std_samples: variance.sqrt() })
        .filter(|it| it.std_samples.is_finite())
}

/// Welch's sums for each bin: a·conj(b), and the two powers. Also gives what the segments are worth.
fn cross_spectrum(channels: [&[Complex32]; 2], bins: usize) -> (Vec<(Complex64, [f64; 2])>, f64) {
    /// Segments that overlap by half are each worth this much.
    const OVERLAPPED_SHARE: f64 = 0.9;
    let (fft, taps) = (FftPlanner::new().plan_fft_forward(bins), hann(bins));
    let (mut sums, mut energies) = (vec![(Complex64::ZERO, [0.0; 2]); bins], [0.0; 2]);
    for first in (0..(channels[0].len() + 1).saturating_sub(bins)).step_by(bins / 2) {
        let [a, b] = channels.map(|channel| {
            let mut spectrum: Vec<_> =
                channel[first..].iter().zip(&taps).map(|(x, tap)| x * tap).collect();
            fft.process(&mut spectrum);
            spectrum
        });
        let energy: f64 = a.iter().chain(&b).map(|it| widen(*it).norm_sqr()).sum();
        if energy.is_finite() {
            energies = [energies[0] + energy, energies[1] + energy * energy];
            for ((cross, powers), (a, b)) in
                sums.iter_mut().zip(a.into_iter().map(widen).zip(b.into_iter().map(widen)))
            {
                *cross += a * b.conj();
                *powers = [powers[0] + a.norm_sqr(), powers[1] + b.norm_sqr()];
            }
        }
    }
    // A signal that is keyed fills fewer of them.
    (sums, OVERLAPPED_SHARE * energies[0].powi(2) / energies[1])
}
