//! Slots that follow each other from sample 0, for pilots that have no timing to find.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::Complex64;

use super::band::Catalogue;
use super::finder::{Finder, Finding, SlotGrid};
use crate::dsp::History;
use crate::sighting::Sightings;

/// Measures a signal in one block of samples after another.
pub(super) trait Meter: Send {
    /// Appends the observation of the block at `start`, and gives its noise variance.
    fn measure(
        &mut self,
        history: &History,
        start: i64,
        beam: usize,
        values: &mut Vec<Complex64>,
    ) -> Result<f64, Miss>;

    /// See [`Finder::has_found`].
    fn has_found(&self) -> bool;

    /// See [`Finder::sightings`].
    fn sightings(&self) -> Option<&Sightings> {
        None
    }

    /// See [`Finder::catalogue`].
    fn catalogue(&self) -> Option<(&Catalogue, u64)> {
        None
    }
}

pub(super) struct Blockwise<M> {
    meter: M,
    slots: SlotGrid,
    beams: u64,
}

impl<M> Blockwise<M> {
    pub fn new(meter: M, period: usize, beams: usize) -> Self {
        Self {
            meter,
            slots: SlotGrid { next: 0, start: 0.0, period: period as f64 },
            beams: beams as u64,
        }
    }
}

impl<M: Meter> Finder for Blockwise<M> {
    fn wanted(&self) -> Range<i64> {
        self.slots.start_of(self.slots.next)..self.slots.start_of(self.slots.next + 1)
    }

    fn step(&mut self, history: &History, values: &mut Vec<Complex64>) -> Option<Finding> {
        let (slot, sample) = (self.slots.next, self.wanted().start);
        self.slots.advance(1);
        let noise_variance =
            self.meter.measure(history, sample, (slot % self.beams) as usize, values);
        Some(Finding { slot, sample, noise_variance })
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

    fn sightings(&self) -> Option<&Sightings> {
        self.meter.sightings()
    }

    fn catalogue(&self) -> Option<(&Catalogue, u64)> {
        self.meter.catalogue()
    }
}
