//! Slots that follow each other from sample 0, for pilots that have no timing to find.

use std::ops::Range;

use beamtrack_tracking::Miss;

use super::band::Catalogue;
use super::finder::{Finder, Finding, Listening, SlotGrid, Wants};
use crate::Pilot;
use crate::dsp::History;
use crate::measurement::Measurements;

/// Measures signals in one block of samples after another.
pub(super) trait Meter: Send {
    fn new(pilot: &Pilot, listening: Listening, wants: Wants) -> Self;

    /// Adds what it hears in the block at `start`, which is the slot of `beam`.
    fn measure(&mut self, history: &History, start: i64, beam: usize, out: &mut Measurements);

    /// See [`Finder::has_found`].
    fn has_found(&self) -> bool;

    /// See [`Finder::catalogue`].
    fn catalogue(&self) -> Option<&Catalogue> {
        None
    }
}

pub(super) struct Blockwise<M> {
    meter: M,
    slots: SlotGrid,
    told: (Pilot, Listening, Wants),
}

impl<M: Meter> Blockwise<M> {
    pub fn new(pilot: &Pilot, listening: Listening, wants: Wants) -> Self {
        Self {
            meter: M::new(pilot, listening, wants),
            slots: SlotGrid { next: 0, start: 0.0, period: pilot.period as f64 },
            told: (pilot.clone(), listening, wants),
        }
    }
}

impl<M: Meter> Finder for Blockwise<M> {
    fn wanted(&self) -> Range<i64> {
        self.slots.start_of(self.slots.next)..self.slots.start_of(self.slots.next + 1)
    }

    fn step(&mut self, history: &History, out: &mut Measurements) -> Option<Finding> {
        let (slot, sample) = (self.slots.next, self.wanted().start);
        self.slots.advance(1);
        self.meter.measure(history, sample, (slot % self.told.1.beams as u64) as usize, out);
        Some(Finding { slot, sample, miss: Miss::Silent })
    }

    fn skip_to(&mut self, sample: i64, _is_exact: bool) {
        self.slots.advance(self.slots.slots_before(sample));
    }

    fn slots(&self) -> Option<SlotGrid> {
        Some(self.slots)
    }

    fn has_found(&self) -> bool {
        self.meter.has_found()
    }

    fn catalogue(&self) -> Option<&Catalogue> {
        self.meter.catalogue()
    }

    fn forget(&mut self) {
        self.meter = M::new(&self.told.0, self.told.1, self.told.2);
    }
}
