//! Finds a sequence's timing from the samples alone.
//!
//! Every lag of the matched filter adds its evidence to a running sum for its place in the period,
//! which never falls below zero. The first sum to reach the threshold is the pilot.

use std::ops::Range;

use num_complex::Complex32;

use super::faint::FaintSearch;
use super::matched_filter::MatchedFilter;
use crate::Pilot;
use crate::detector::finder::Listening;
use crate::detector::likelihood::{DETECTION, LikelihoodRatio};
use crate::dsp::History;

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
    evidence: LikelihoodRatio,
    /// The first is at no offset.
    trials: Vec<Trial>,
    /// Behind shifters only.
    faint: Option<FaintSearch>,
    /// The spectrum of the pilot's conjugate.
    inverted: Vec<Complex32>,
    pub has_heard_inverted: bool,
    /// The first lag not yet tried.
    next: i64,
    started_at: i64,
    /// The samples for which one offset is tried before the next.
    epoch: i64,
    /// With a chain an element, where the stretch that is being searched began.
    stretch_start: Option<i64>,
    /// Whether a sum has come half way in that stretch.
    is_alert: bool,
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
    /// After so many periods and samples without a sign of a pilot, this many periods are left out
    /// after each that is searched. A pilot comes in every one, and the sums last.
    const RESTLESS: (i64, i64) = (256, 1 << 18);
    const RESTING_PERIODS: i64 = 3;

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
            inverted: filter.spectrum_of(
                &sequence.iter().map(Complex32::conj).collect::<Vec<_>>(),
                -pilot.offset.unwrap_or(0.0),
            ),
            has_heard_inverted: false,
            faint: (listening.sweep_len > 1)
                .then(|| FaintSearch::new(listening.chains, pilot.period)),
            filter,
            evidence: LikelihoodRatio::new(listening.chains, listening.sweep_len),
            next: 0,
            started_at: 0,
            epoch: (pilot.period * (2 + 2 * listening.sweep_len)) as i64,
            stretch_start: (listening.sweep_len * listening.beams == 1).then_some(0),
            is_alert: false,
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

    pub fn has_candidate(&self) -> bool {
        self.candidate.is_some()
    }

    /// Whether the chains shared much of the last block.
    pub fn hears_shared_noise(&self) -> bool {
        self.filter.inflation > 1.5
    }

    pub fn least_end(&self) -> i64 {
        self.candidate.map_or(self.next, |(sample, _)| sample) + self.filter.length as i64
    }

    pub fn restart_at(&mut self, sample: i64) {
        self.forget_evidence();
        (self.next, self.started_at, self.candidate) = (sample, sample, None);
    }

    fn forget_evidence(&mut self) {
        self.trials.iter_mut().for_each(|trial| trial.sums.fill(0.0));
        self.faint.iter_mut().for_each(FaintSearch::restart);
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
            let (z, hit) = self.best_near(first, candidate);
            return (!self.is_inverted(z)).then_some(hit);
        }
        let first = self.next.max(history.start());
        self.next = first.max(end + 1 - self.filter.length as i64);
        if self.next > first {
            self.filter.load(history, first..end);
            self.candidate = self.add_evidence(first);
            self.rest();
        }
        None
    }

    fn rest(&mut self) {
        let (period, age) = (self.trials[0].sums.len() as i64, self.next - self.started_at);
        let Some(start) = self.stretch_start.as_mut().filter(|start| self.next - **start >= period)
        else {
            return;
        };
        let is_calm = !std::mem::take(&mut self.is_alert) && self.candidate.is_none();
        if is_calm && age > (Self::RESTLESS.0 * period).max(Self::RESTLESS.1) {
            self.next += Self::RESTING_PERIODS
                * (self.next - *start).min(2 * period.max(self.filter.block_len() as i64));
        }
        *start = self.next;
    }

    fn add_evidence(&mut self, first: i64) -> Option<(i64, usize)> {
        let age = first - self.started_at;
        let tries_all = age < Self::EAGER_SAMPLES.min(8 * self.epoch);
        // Later on, one other offset is tried in every second epoch.
        let epoch = (age / self.epoch) as usize;
        let roaming = epoch % 2 * (1 + epoch / 2 % (self.trials.len() - 1).max(1));
        let mut best = (DETECTION, None);
        for (index, trial) in self.trials.iter_mut().enumerate() {
            if !(tries_all || index == 0 || index == roaming) {
                continue;
            }
            let penalty = if index == 0 { 0.0 } else { Self::OFFSET_PENALTY };
            let inflation = self.filter.inflation;
            let discount = self.evidence.discount(inflation);
            let (mut powers, mut lag) = (self.filter.powers(&trial.spectrum), first);
            if let (0, Some(faint)) = (index, &mut self.faint) {
                best.1 = faint.add(powers, first, inflation).map(|lag| (lag, 0));
            }
            while !powers.is_empty() {
                // Up to the end of the period.
                let place = lag.rem_euclid(trial.sums.len() as i64) as usize;
                let (run, rest) = powers.split_at(powers.len().min(trial.sums.len() - place));
                for (offset, (sum, &z)) in trial.sums[place..].iter_mut().zip(run).enumerate() {
                    let total = *sum + discount(z);
                    *sum = if total > 0.0 { total } else { 0.0 };
                    self.is_alert |= total > 0.5 * DETECTION;
                    if total - penalty > best.0 {
                        best = (total - penalty, Some((lag + offset as i64, index)));
                    }
                }
                (powers, lag) = (rest, lag + run.len() as i64);
            }
        }
        best.1
    }

    /// The candidate, unless the same pilot fits clearly better at another lag or offset.
    fn best_near(&mut self, first: i64, (sample, found_by): (i64, usize)) -> (f32, Hit) {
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
        best
    }

    /// A strong burst with an inverted spectrum leaks through the filter, and would give the
    /// mirrored angle. Its conjugate then fits far better than `z`.
    fn is_inverted(&mut self, z: f32) -> bool {
        let inverted_z = self.filter.powers(&self.inverted).iter().copied().fold(0.0, f32::max);
        let is_inverted = inverted_z > 1.5 * z + DETECTION;
        if is_inverted {
            self.forget_evidence();
            if !std::mem::replace(&mut self.has_heard_inverted, true) {
                tracing::warn!(
                    "the pilot comes with its spectrum inverted, as when I and Q are swapped, and is ignored; give --inverted-spectrum"
                );
            }
        }
        is_inverted
    }
}
