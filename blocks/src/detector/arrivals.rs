//! Each channel's delay, as far as the signal shows it.

use num_complex::{Complex32, Complex64};
use rustfft::FftPlanner;

use super::finder::{Finder, Listening, ONE_CHAIN, observe_all};
use super::kinds::finder;
use super::sequence::SequenceFinder;
use crate::dsp::{History, best_by, bin_frequency, kernels, oscillator, quantile, widen, wrapped};
use crate::{Pilot, Waveform};

/// A fraction of a sample this small is within the measurement's noise, and costs under 3 %.
const NEGLIGIBLE_SAMPLES: f64 = 0.12;

/// What one channel shows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Arrival {
    /// Whether it holds the signal when looked at alone, where that can be told.
    pub hears_alone: bool,
    /// Relative to the first channel that has one.
    pub delay_samples: Option<f64>,
}

pub(crate) fn arrivals(samples: &History, pilot: &Pilot) -> Vec<Arrival> {
    let alone = (0..samples.channels()).map(|channel| samples.only_channel(channel));
    let mut arrivals: Vec<_> = match &pilot.waveform {
        Waveform::Sequence(sequence) => by_sequence(alone, sequence, pilot),
        // A tone cannot tell delay from phase, and need not.
        Waveform::Tone => alone
            .map(|channel| {
                let mut finder = finder(pilot, ONE_CHAIN);
                observe_all(finder.as_mut(), &channel);
                Arrival { hears_alone: finder.has_found(), delay_samples: Some(0.0) }
            })
            .collect(),
        Waveform::Any => by_cross_correlation(samples, pilot),
    };
    let origin = arrivals.iter().find_map(|arrival| arrival.delay_samples).unwrap_or(0.0);
    for delay in arrivals.iter_mut().filter_map(|arrival| arrival.delay_samples.as_mut()) {
        *delay -= origin;
        if pilot.waveform != Waveform::Any {
            // A pilot that repeats shows a delay only within its period.
            *delay = wrapped(*delay, pilot.period as f64);
        }
        let is_whole = (*delay - delay.round()).abs() < NEGLIGIBLE_SAMPLES;
        *delay = if is_whole { delay.round() + 0.0 } else { (*delay * 100.0).round() / 100.0 };
    }
    arrivals
}

fn by_sequence(
    channels: impl Iterator<Item = History> + Clone,
    sequence: &[Complex32],
    pilot: &Pilot,
) -> Vec<Arrival> {
    let follow = |channel: &History, pilot: &Pilot, listening: Listening| {
        let mut finder = SequenceFinder::new(sequence, pilot, listening);
        let observations = observe_all(&mut finder, channel);
        let snr: f64 =
            observations.iter().map(|(values, noise, _)| values[0].norm_sqr() / noise).sum();
        finder.has_found().then_some((finder, snr))
    };
    let free: Vec<_> = channels
        .clone()
        .map(|channel| {
            follow(&channel, pilot, ONE_CHAIN).map(|(finder, snr)| (finder.frequency(), snr))
        })
        .collect();
    // An offset in frequency can pass for one in time, so all channels are timed at the same one.
    let offset = best_by(free.iter().flatten(), |(_, snr)| *snr).map(|(frequency, _)| *frequency);
    let tuned = Pilot { offset, ..pilot.clone() };
    let arrival = |(channel, free): (History, &Option<_>)| Arrival {
        hears_alone: free.is_some(),
        delay_samples: follow(&channel, &tuned, Listening { keeps_phase: true, ..ONE_CHAIN })
            .map(|(finder, _)| finder.unrounded_start()),
    };
    channels.zip(&free).map(arrival).collect()
}

fn by_cross_correlation(samples: &History, pilot: &Pilot) -> Vec<Arrival> {
    let len = (samples.end() - samples.start()) as usize;
    let bins = (2 * len).next_power_of_two();
    let mut planner = FftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(bins), planner.plan_fft_inverse(bins));
    let spectrum = |channel: usize| {
        let finite = |x: &Complex32| if x.is_finite() { *x } else { Complex32::ZERO };
        let cleaned: Vec<_> =
            samples.slice(channel, samples.start(), len).iter().map(finite).collect();
        let mut spectrum = vec![Complex32::ZERO; bins];
        kernels::remove_mean(&mut spectrum[..len], &cleaned);
        forward.process(&mut spectrum);
        let scale = kernels::energy(&spectrum).sqrt().max(f32::MIN_POSITIVE).recip();
        for (bin, value) in spectrum.iter_mut().enumerate() {
            *value *= if pilot.looks_at(bin_frequency(bin, bins)) { scale } else { 0.0 };
        }
        spectrum
    };
    let delays_after = |reference: usize| -> Vec<Option<f64>> {
        let reference = spectrum(reference);
        let delay = |channel: usize| {
            let mut cross = vec![Complex32::ZERO; bins];
            kernels::mix(&mut cross, [&spectrum(channel), &reference], 1.0);
            let mut by_lag = cross.clone();
            inverse.process(&mut by_lag);
            peak_lag(&cross, &by_lag, len)
        };
        (0..samples.channels()).map(delay).collect()
    };
    // The reference must itself hold the signal, which shows in that others agree with it.
    let mut attempts = (0..samples.channels().min(3)).map(delays_after);
    let delays = attempts
        .find(|delays| delays.iter().flatten().count() > 1)
        .unwrap_or_else(|| vec![None; samples.channels()]);
    delays.into_iter().map(|delay_samples| Arrival { hears_alone: false, delay_samples }).collect()
}

/// Where a cross-correlation of `len` samples peaks, if it does.
fn peak_lag(cross_spectrum: &[Complex32], by_lag: &[Complex32], len: usize) -> Option<f64> {
    let bins = by_lag.len();
    let power_at = |lag: i64| f64::from(by_lag[lag.rem_euclid(bins as i64) as usize].norm_sqr());
    let reach = 3 * len as i64 / 4;
    let peak = best_by(-reach..=reach, power_at)?;
    // A narrow signal correlates at every lag, so the noise is judged from a typical bin.
    let mut bin_powers: Vec<f32> =
        cross_spectrum.iter().map(Complex32::norm_sqr).filter(|power| *power > 0.0).collect();
    if bin_powers.is_empty() {
        return None;
    }
    let by_chance =
        2.5 * f64::from(quantile(&mut bin_powers, 0.5)) * (bin_powers.len() * bins / len) as f64;
    if power_at(peak) < 40.0 * by_chance {
        return None;
    }
    // A broad peak does not show the delay, and then the delay does not matter.
    if peak != 0 && power_at(0) > 0.98 * power_at(peak) {
        return Some(0.0);
    }
    let power_between = |lag: f64| {
        let (positive, negative) = cross_spectrum.split_at(bins / 2);
        let turned = negative.iter().chain(positive).zip(oscillator(0.0, lag / bins as f64));
        turned.map(|(value, turn)| widen(value * turn)).sum::<Complex64>().norm()
    };
    let coarse =
        best_by([-0.33, 0.0, 0.33].into_iter().map(|step| peak as f64 + step), power_between)?;
    let [early, middle, late] = [-0.2, 0.0, 0.2].map(|step| power_between(coarse + step));
    let curvature = 2.0 * middle - early - late;
    Some(
        coarse
            + if curvature > 0.0 {
                (0.1 * (late - early) / curvature).clamp(-0.3, 0.3)
            } else {
                0.0
            },
    )
}
