//! Finds a sequence's timing from the samples alone.
//!
//! Every lag of the matched filter adds its evidence to a running sum for its place in the period,
//! which never falls below zero. The first sum to reach the threshold is the pilot.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::Pilot;
use crate::detector::evidence::{DETECTION, Evidence, tail_inflation};
use crate::detector::finder::Listening;
use crate::dsp::{History, kernels, oscillator};

/// A pilot, found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hit {
    pub sample: i64,
    /// The carrier offset, in turns across the pilot.
    pub turns: f64,
}

/// One carrier offset to try.
struct Trial {
    turns: f64,
    /// The pilot's spectrum at that offset, scaled for unit energy and the two transforms.
    spectrum: Vec<Complex32>,
    sums: Vec<f32>,
}

pub(super) struct Search {
    filter: MatchedFilter,
    evidence: Evidence,
    /// The first is at no offset.
    trials: Vec<Trial>,
    /// The first lag not yet tried.
    next: i64,
    started_at: i64,
    /// The samples for which one offset is tried before the next.
    epoch: i64,
    /// A sum has reached the threshold here, perhaps on a side lobe.
    candidate: Option<(i64, usize)>,
}

impl Search {
    /// Carrier offsets are tried in half turns across the pilot, up to this many to each side.
    const HALF_TURNS: usize = 8;
    /// All of them are tried at the start, but not for so long that a live stream backs up.
    const EAGER_SAMPLES: i64 = 1 << 16;
    /// A Zadoff–Chu sequence at another offset looks almost like itself at another lag, so a
    /// larger offset has to fit this much better.
    const OFFSET_PENALTY: f32 = 8.0;

    pub fn new(sequence: &[Complex32], pilot: &Pilot, listening: Listening) -> Self {
        let mut filter = MatchedFilter::new(sequence.len(), listening.chains);
        let half_turns =
            if listening.keeps_phase { 0 } else { Self::HALF_TURNS.min(sequence.len() / 4) };
        let turns = (1..=half_turns).flat_map(|step| [0.5, -0.5].map(|sign| sign * step as f64));
        let trial = |turns: f64| Trial {
            turns,
            spectrum: filter
                .spectrum_of(sequence, pilot.offset.unwrap_or(0.0) + turns / sequence.len() as f64),
            sums: vec![0.0; pilot.period],
        };
        Self {
            trials: std::iter::once(0.0).chain(turns).map(trial).collect(),
            filter,
            evidence: Evidence::new(listening.chains, listening.sweep_len),
            next: 0,
            started_at: 0,
            epoch: (pilot.period * (2 + 2 * listening.sweep_len)) as i64,
            candidate: None,
        }
    }

    pub fn wanted(&self) -> Range<i64> {
        let length = self.filter.length as i64;
        match self.candidate {
            Some((sample, _)) => sample - length..sample + 2 * length,
            None => self.next - length..self.next + self.filter.block_len() as i64,
        }
    }

    pub fn least_end(&self) -> i64 {
        self.candidate.map_or(self.next, |(sample, _)| sample) + self.filter.length as i64
    }

    pub fn restart_at(&mut self, sample: i64) {
        self.trials.iter_mut().for_each(|trial| trial.sums.fill(0.0));
        (self.next, self.started_at, self.candidate) = (sample, sample, None);
    }

    pub fn skip_to(&mut self, sample: i64, is_exact: bool) {
        (self.next, self.candidate) = (sample, None);
        if !is_exact {
            self.restart_at(sample);
        }
    }

    pub fn step(&mut self, history: &History) -> Option<Hit> {
        let end = self.wanted().end.min(history.end());
        if let Some(candidate) = self.candidate {
            let first = self.wanted().start.max(history.start());
            self.filter.load(history, first..end);
            self.candidate = None;
            return Some(self.best_near(first, candidate));
        }
        let first = self.next.max(history.start());
        self.next = first.max(end + 1 - self.filter.length as i64);
        if self.next > first {
            self.filter.load(history, first..end);
            self.candidate = self.add_evidence(first);
        }
        None
    }

    fn add_evidence(&mut self, first: i64) -> Option<(i64, usize)> {
        let age = first - self.started_at;
        let tries_all = age < Self::EAGER_SAMPLES.min(8 * self.epoch);
        let roaming = 1 + (age / self.epoch) as usize % (self.trials.len() - 1).max(1);
        let mut best = (DETECTION, None);
        for (index, trial) in self.trials.iter_mut().enumerate() {
            if !(tries_all || index == 0 || index == roaming) {
                continue;
            }
            let penalty = if index == 0 { 0.0 } else { Self::OFFSET_PENALTY };
            let inflation = self.filter.inflation;
            let mut place = first.rem_euclid(trial.sums.len() as i64) as usize;
            for (lag, &z) in self.filter.powers(&trial.spectrum).iter().enumerate() {
                let sum = (trial.sums[place] + self.evidence.discounted(z, inflation)).max(0.0);
                trial.sums[place] = sum;
                if sum - penalty > best.0 {
                    best = (sum - penalty, Some((first + lag as i64, index)));
                }
                place = if place + 1 == trial.sums.len() { 0 } else { place + 1 };
            }
        }
        best.1
    }

    /// The candidate, unless the same pilot fits clearly better at another lag or offset.
    fn best_near(&mut self, first: i64, (sample, found_by): (i64, usize)) -> Hit {
        let margin = Self::OFFSET_PENALTY * (self.filter.chains() as f32).sqrt();
        let mut best = (f32::MIN, Hit { sample, turns: self.trials[found_by].turns });
        for (index, trial) in self.trials.iter().enumerate() {
            let penalty = if index == 0 { 0.0 } else { margin + trial.turns.abs() as f32 };
            for (lag, &z) in (first..).zip(self.filter.powers(&trial.spectrum)) {
                let bonus = if (lag, index) == (sample, found_by) { margin } else { 0.0 };
                if z + bonus - penalty > best.0 {
                    best = (z + bonus - penalty, Hit { sample: lag, turns: trial.turns });
                }
            }
        }
        best.1
    }
}

/// Correlates a block of every chain with a pilot, by FFT.
struct MatchedFilter {
    length: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    product: Vec<Complex32>,
    /// Each chain's spectrum and energy. A chain that cannot be used has no energy.
    spectra: Vec<(Vec<Complex32>, f32)>,
    /// For each lag, one over the energy under the pilot.
    reciprocal_energies: Vec<f32>,
    powers: Vec<f32>,
    inflation: f32,
}

impl MatchedFilter {
    fn new(length: usize, chains: usize) -> Self {
        let len = (4 * length).max(128).next_power_of_two();
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        let scratch_len = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            length,
            forward,
            inverse,
            scratch: vec![Complex32::ZERO; scratch_len],
            product: vec![Complex32::ZERO; len],
            spectra: vec![(vec![Complex32::ZERO; len], 0.0); chains],
            reciprocal_energies: Vec::with_capacity(len),
            powers: Vec::with_capacity(len),
            inflation: 1.0,
        }
    }

    fn block_len(&self) -> usize {
        self.product.len()
    }

    fn chains(&self) -> usize {
        self.spectra.len()
    }

    fn spectrum_of(&mut self, sequence: &[Complex32], frequency: f64) -> Vec<Complex32> {
        let scale = 1.0 / (kernels::energy(sequence).sqrt() * self.block_len() as f32);
        let shifted = sequence.iter().zip(oscillator(0.0, frequency));
        let mut spectrum: Vec<_> = shifted.map(|(x, carrier)| x * carrier * scale).collect();
        spectrum.resize(self.block_len(), Complex32::ZERO);
        self.forward.process_with_scratch(&mut spectrum, &mut self.scratch);
        spectrum
    }

    /// Takes the samples, less their mean, and gives each chain the same weight.
    fn load(&mut self, history: &History, samples: Range<i64>) {
        let len = (samples.end - samples.start) as usize;
        self.powers.clear();
        self.powers.resize(len, 0.0);
        for ((block, energy), chain) in
            self.spectra.iter_mut().zip(history.slices(samples.start, len))
        {
            let (block, padding) = block.split_at_mut(len);
            kernels::remove_mean(block, chain);
            padding.fill(Complex32::ZERO);
            *energy =
                Some(kernels::energy(block)).filter(|energy| energy.is_normal()).unwrap_or(0.0);
            if *energy > 0.0 {
                kernels::add_power(&mut self.powers, block, energy.recip());
            }
        }
        let usable = || self.spectra.iter().filter(|(_, energy)| *energy > 0.0);
        self.inflation = tail_inflation(usable().map(|(block, energy)| (&block[..len], *energy)))
            * (self.chains() as f32 / usable().count().max(1) as f32);
        for (block, _) in &mut self.spectra {
            self.forward.process_with_scratch(block, &mut self.scratch);
        }

        // The floor keeps rounding errors in a silent stretch from looking like a fit.
        let floor = 1e-5 * (self.chains() * self.length) as f64 / len as f64;
        let mut energy =
            self.powers[..self.length - 1].iter().map(|&power| f64::from(power)).sum::<f64>()
                + floor;
        self.reciprocal_energies.clear();
        self.reciprocal_energies.extend(
            self.powers.iter().zip(&self.powers[self.length - 1..]).map(|(&leaving, &entering)| {
                let whole = energy + f64::from(entering);
                energy += f64::from(entering) - f64::from(leaving);
                (whole as f32).recip()
            }),
        );
    }

    /// For each lag, the power along the pilot in units of what is left beside it. Noise of any
    /// level gives Gamma(K) at most.
    fn powers(&mut self, pilot_spectrum: &[Complex32]) -> &[f32] {
        self.powers.clear();
        self.powers.resize(self.reciprocal_energies.len(), 0.0);
        for (spectrum, energy) in self.spectra.iter().filter(|(_, energy)| *energy > 0.0) {
            kernels::mix(&mut self.product, spectrum, pilot_spectrum);
            self.inverse.process_with_scratch(&mut self.product, &mut self.scratch);
            kernels::add_power(&mut self.powers, &self.product, energy.recip());
        }
        self.powers
            .iter_mut()
            .zip(&self.reciprocal_energies)
            .for_each(|(share, scale)| *share *= scale);
        // Coloured noise that resembles the pilot raises every lag alike.
        let mean_share =
            self.powers.iter().step_by(4).sum::<f32>() / self.powers.len().div_ceil(4) as f32;
        let colour = (mean_share * self.length as f32 / 1.5).max(1.0);
        let scale = (self.chains() * (self.length - 1)) as f32 / colour;
        for share in &mut self.powers {
            *share = scale * if *share < 0.15 { *share } else { -(1.0 - *share).max(1e-6).ln() };
        }
        &self.powers
    }
}
