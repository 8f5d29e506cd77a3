//! What the three kinds of pilot have in common.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::Complex64;

use super::band::Catalogue;
use crate::dsp::History;
use crate::sighting::Sightings;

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

    /// Searches on, or measures the next slot and appends its values.
    fn step(&mut self, history: &History, values: &mut Vec<Complex64>) -> Option<Finding>;

    /// Goes on at `sample`, after a gap.
    fn skip_to(&mut self, sample: i64, is_exact: bool);

    /// The coming slots, once their timing is known.
    fn slots(&self) -> Option<SlotGrid>;

    /// Whether its observations are worth steering by.
    fn has_found(&self) -> bool;

    /// All that the last slot held, where that is more than its observation says.
    fn sightings(&self) -> Option<&Sightings>;

    /// The signals in the band, and how often another has come to be followed.
    fn catalogue(&self) -> Option<(&Catalogue, u64)> {
        None
    }
}

/// What a run wants of a finder beside one observation a slot.
#[derive(Clone, Copy)]
pub(crate) struct Wants {
    /// The signals to follow at once.
    pub sources: usize,
    /// Whether to measure what the data beams should reject.
    pub others: bool,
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

pub(crate) const ONE_CHAIN: Listening =
    Listening { chains: 1, beams: 1, sweep_len: 1, keeps_phase: false };

pub(crate) type Observations = Vec<(Vec<Complex64>, f64)>;

/// Every observation in `samples`, with its noise variance.
pub(crate) fn observe_all(finder: &mut dyn Finder, samples: &History) -> Observations {
    let mut observations = Vec::new();
    finder.skip_to(samples.start(), false);
    let mut view = History::new(samples.channels(), 0);
    view.restart_at(samples.start());
    while finder.least_end() <= samples.end() {
        let wanted = finder.wanted();
        view.forget_before(wanted.start);
        let count = (wanted.end.min(samples.end()) - view.end()).max(0) as usize;
        view.extend(samples.slices(view.end(), count), 0..count);
        let mut values = Vec::new();
        if let Some(Ok(noise_variance)) =
            finder.step(&view, &mut values).map(|finding| finding.noise_variance)
        {
            observations.push((values, noise_variance));
        }
    }
    observations
}

/// One slot, measured.
pub(crate) struct Finding {
    pub slot: u64,
    pub sample: i64,
    /// The values were appended only if this is `Ok`.
    pub noise_variance: Result<f64, Miss>,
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
