//! What the three kinds of pilot have in common.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::Complex64;

use super::band::Catalogue;
use crate::dsp::History;
use crate::measurement::{Measurements, Place};

/// Finds one kind of pilot, and measures it slot by slot.
///
/// It asks for samples by index, so its results do not depend on how they were batched.
pub(crate) trait Finder: Send {
    /// The samples for the next step. Earlier ones may be forgotten.
    fn wanted(&self) -> Range<i64>;

    /// Where the samples must reach for a last step before a gap or the end.
    fn least_end(&self) -> i64 {
        self.wanted().end
    }

    /// Searches on, or measures the next slot and adds what it heard to `out`.
    fn step(&mut self, history: &History, out: &mut Measurements) -> Option<Finding>;

    /// Goes on at `sample`, after a gap.
    fn skip_to(&mut self, sample: i64, is_exact: bool);

    /// The coming slots, once their timing is known.
    fn slots(&self) -> Option<SlotGrid>;

    /// Whether its observations are worth steering by.
    fn has_found(&self) -> bool;

    /// The signals in the band.
    fn catalogue(&self) -> Option<&Catalogue> {
        None
    }

    /// The band or the channels' gains have changed, so what it has learnt of them is void.
    fn forget(&mut self) {}
}

/// What a run wants of a finder beside one observation a slot.
#[derive(Clone, Copy)]
pub(crate) struct Wants {
    /// The signals to follow at once.
    pub sources: usize,
    /// Whether to measure a few more, for a track manager to choose among.
    pub rivals: bool,
    /// Whether to measure what the data beams should reject.
    pub others: bool,
}

impl Wants {
    /// The signals to measure at once. Only a chain an element can tell whose they are.
    pub(super) fn signals(&self, listening: Listening) -> usize {
        const RIVALS: usize = 2;
        match listening {
            Listening { sweep_len: 1, beams: 1, keeps_phase: false, chains } => {
                self.sources
                    + if self.rivals && chains <= Listening::MANY_CHAINS { RIVALS } else { 0 }
            }
            _ => 1,
        }
    }
}

/// What a finder is told beside the pilot.
#[derive(Clone, Copy)]
pub(crate) struct Listening {
    pub chains: usize,
    pub beams: usize,
    /// The beams in a sweep, of which about one hears the pilot. 1 without shifters.
    pub sweep_len: usize,
    /// Whether the tracker relies on the path's phase, so that no carrier offset may be removed.
    pub keeps_phase: bool,
}

impl Listening {
    /// With more chains than this, one more covariance costs more than all the rest.
    pub(super) const MANY_CHAINS: usize = 64;
}

pub(crate) const ONE_CHAIN: Listening =
    Listening { chains: 1, beams: 1, sweep_len: 1, keeps_phase: false };

/// For each slot: the values, their noise variance, and where their signal lies.
pub(crate) type Observations = Vec<(Vec<Complex64>, f64, Place)>;

/// Every observation in `samples`.
pub(crate) fn observe_all(finder: &mut dyn Finder, samples: &History) -> Observations {
    let (mut observations, mut heard) = (Vec::new(), Measurements::default());
    finder.skip_to(samples.start(), false);
    let mut view = History::new(samples.channels(), 0);
    view.restart_at(samples.start());
    while finder.least_end() <= samples.end() {
        let wanted = finder.wanted();
        view.forget_before(wanted.start);
        let count = (wanted.end.min(samples.end()) - view.end()).max(0) as usize;
        view.extend(samples.slices(view.end(), count), 0..count);
        heard.clear();
        finder.step(&view, &mut heard);
        // A sum of blocks repeats what they have shown.
        if let Some(index) = heard.list.iter().position(|it| !it.is_pending()) {
            let (values, variance) = heard.observation(index);
            observations.push((values.to_vec(), variance, heard.list[index].sender.place));
        }
    }
    observations
}

/// One slot, measured.
pub(crate) struct Finding {
    pub slot: u64,
    pub sample: i64,
    /// What it means if there is no measurement.
    pub miss: Miss,
}

/// Where the slots are expected.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotGrid {
    /// The number of the next slot.
    pub next: u64,
    /// Its first sample.
    pub start: f64,
    pub period: f64,
}

impl SlotGrid {
    pub fn start_of(&self, slot: u64) -> i64 {
        (self.start + (slot - self.next) as f64 * self.period).round() as i64
    }

    /// How many of the coming slots start before `sample`.
    pub fn slots_before(&self, sample: i64) -> u64 {
        ((sample as f64 - 0.5 - self.start) / self.period).ceil().max(0.0) as u64
    }

    pub fn advance(&mut self, slots: u64) {
        self.next += slots;
        self.start += slots as f64 * self.period;
    }
}
