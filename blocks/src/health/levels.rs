//! Compares the channels' levels, and scales up one that is weaker, noise and all.
//!
//! Every verdict belongs to a sample, so that none depends on how the samples were batched.

use std::collections::VecDeque;

use num_complex::Complex32;
use rustfft::FftPlanner;

use crate::dsp::{best_by, hann, kernels, quantile};
use crate::messages::SampleBatch;

/// A channel this far below the middle one is at fault: 13 dB.
pub(super) const WEAK_SHARE: f32 = 0.05;
/// Among up to three channels, one that is 5 dB down already spoils a wave's fit.
const UNEVEN_SHARE: (usize, f32) = (3, 0.3);
/// The levels are compared over this many samples, once in each interval.
const WINDOW_SAMPLES: usize = 1024;
const INTERVAL_SAMPLES: i64 = 1 << 20;
/// The bins of the spectrum that are taken together.
const PART_BINS: usize = 32;

/// One channel's level as a share of the middle one's.
pub(super) struct Level {
    sample: i64,
    pub place: usize,
    pub share: f32,
    /// The same, once it has been scaled up.
    pub scaled_share: f32,
    pub is_rescaled: bool,
}

pub(super) struct Levels {
    /// Each channel's samples from `window_from` on.
    window: Vec<Vec<Complex32>>,
    window_from: i64,
    /// What each channel's power is multiplied by. `None` where its gain is accounted for.
    boosts: Option<Vec<f32>>,
    /// Verdicts that the slots have not reached.
    pending: VecDeque<Level>,
    energies: Vec<f32>,
    scratch: Vec<f32>,
}

impl Levels {
    pub fn new(channels: usize, equalises: bool) -> Self {
        Self {
            window: (0..channels).map(|_| Vec::with_capacity(WINDOW_SAMPLES)).collect(),
            window_from: 0,
            boosts: equalises.then(|| vec![1.0; channels]),
            pending: VecDeque::with_capacity(2 * channels),
            energies: vec![0.0; channels],
            scratch: Vec::with_capacity(channels),
        }
    }

    pub fn next_by(&mut self, sample: i64) -> Option<Level> {
        self.pending.front().filter(|level| level.sample <= sample)?;
        self.pending.pop_front()
    }

    pub fn see_batch(&mut self, batch: &mut SampleBatch) {
        let (first, end, mut scaled) = (batch.first, batch.end(), 0);
        while self.window_from < end {
            let until = self.window_from + WINDOW_SAMPLES as i64;
            let [from, to] =
                [self.window_from, until].map(|it| (it.clamp(first, end) - first) as usize);
            for (window, channel) in self.window.iter_mut().zip(batch.samples.iter()) {
                window.extend_from_slice(&channel[from..to]);
            }
            if until > end {
                break;
            }
            self.scale(batch, scaled..to);
            self.compare(until);
            self.window.iter_mut().for_each(Vec::clear);
            (self.window_from, scaled) = ((self.window_from + INTERVAL_SAMPLES).max(first), to);
        }
        self.scale(batch, scaled..(end - first) as usize);
    }

    fn scale(&self, batch: &mut SampleBatch, range: std::ops::Range<usize>) {
        let channels = batch.samples.iter_mut().zip(self.boosts.iter().flatten());
        for (channel, boost) in channels.filter(|(_, boost)| **boost != 1.0) {
            let gain = boost.sqrt();
            channel[range.clone()].iter_mut().for_each(|sample| *sample *= gain);
        }
    }

    fn compare(&mut self, sample: i64) {
        let Self { window, energies, scratch, .. } = self;
        energies.iter_mut().zip(&*window).for_each(|(energy, it)| *energy = kernels::energy(it));
        scratch.clear();
        scratch.extend(energies.iter().filter(|energy| energy.is_normal()));
        if scratch.is_empty() || self.pending.len() > window.len() {
            return;
        }
        let middle = quantile(scratch, 0.5);
        let reference = &window[energies.iter().position(|it| *it == middle).unwrap_or(0)];
        let weak = if window.len() <= UNEVEN_SHARE.0 { UNEVEN_SHARE.1 } else { WEAK_SHARE };
        for (place, energy) in energies.iter().enumerate() {
            let share = energy / middle;
            let mut level = Level { sample, place, share, scaled_share: share, is_rescaled: false };
            if let Some(boosts) = self.boosts.as_mut().filter(|_| share.is_normal()) {
                // Its leak, which the converter may add, can be most of a weak channel's energy.
                let gain = if share < 0.7 { gain_against(&window[place], reference) } else { 1.0 };
                let boost = if gain.is_normal() && gain < weak { gain.recip() } else { 1.0 };
                level.is_rescaled = !(0.4..2.5).contains(&(boost / boosts[place]));
                boosts[place] = if level.is_rescaled { boost } else { boosts[place] };
                level.scaled_share *= boosts[place];
            }
            self.pending.push_back(level);
        }
    }
}

/// The power gain that `channel` shows against `reference` both in the noise and in the strongest
/// signal. A poor antenna shows only in the second, and a noisy reference only in the first.
fn gain_against(channel: &[Complex32], reference: &[Complex32]) -> f32 {
    if channel.len() < WINDOW_SAMPLES {
        return 1.0;
    }
    let (fft, taps) = (FftPlanner::new().plan_fft_forward(WINDOW_SAMPLES), hann(WINDOW_SAMPLES));
    let [mut own, mut other] = [channel, reference].map(|samples| {
        let mut spectrum = samples.to_vec();
        kernels::remove_mean(&mut spectrum, samples);
        spectrum.iter_mut().zip(&taps).for_each(|(sample, tap)| *sample *= tap);
        fft.process(&mut spectrum);
        spectrum.chunks(PART_BINS).map(kernels::energy).collect::<Vec<_>>()
    });
    let peak = best_by(0..other.len(), |part| other[part].into()).unwrap_or(0);
    let (in_signal, in_all) =
        (own[peak] / other[peak], own.iter().sum::<f32>() / other.iter().sum::<f32>());
    let in_noise = quantile(&mut own, 0.4) / quantile(&mut other, 0.4);
    if (0.4..2.5).contains(&(in_signal / in_noise)) { in_all } else { in_signal.max(in_noise) }
}
