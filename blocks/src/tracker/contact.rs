//! What passes between the front end, the association and the trackers.

use std::ops::Range;

use beamtrack_tracking::separation::Location;
use beamtrack_tracking::{Array, Miss};

use crate::measurement::{Measurements, Sender};
use crate::messages::Slot;

/// One source's part of a measurement. Its ranges are into the batch's values.
#[derive(Clone, Debug, Default)]
pub(super) struct Contact {
    pub measurement: usize,
    /// The observation that it would have given alone.
    pub values: Range<usize>,
    pub noise_variance: f64,
    /// With its own place and power.
    pub sender: Sender,
    /// `None` where the front end cannot tell, or it may be noise.
    pub location: Option<Location>,
    /// How far apart the sources are that it may be a mixture of.
    pub spread_beamwidths: f64,
    /// Columns for what else was heard, for the data beam to reject.
    pub others: Range<usize>,
    /// The slots that it was summed over, the last of which is the present one.
    pub slots: u32,
}

/// One slot, as the association sees it.
pub(super) struct Scan<'a> {
    pub slot: &'a Slot,
    /// In slots from the stream's start, and the samples in one.
    pub now: f64,
    pub period: f64,
    pub array: &'a Array,
    pub measurements: &'a Measurements,
    pub contacts: &'a [Contact],
}

impl<'a> Scan<'a> {
    pub fn new(
        (slot, now): (&'a Slot, f64),
        period: f64,
        array: &'a Array,
        measurements: &'a Measurements,
        contacts: &'a [Contact],
    ) -> Self {
        Self { slot, now, period, array, measurements, contacts }
    }

    /// The time that `contact` shows.
    pub fn time_of(&self, contact: &Contact) -> f64 {
        self.now - f64::from(contact.slots - 1) / 2.0
    }
}

/// What one number gets of a slot.
pub(super) struct Share {
    pub number: usize,
    pub contact: Result<Contact, Miss>,
    /// Whether the number has passed to another source.
    pub is_new_source: bool,
    /// Whether its source has been silent for too long to say where it is.
    pub has_ended: bool,
}

impl Share {
    pub fn new(number: usize, contact: Result<Contact, Miss>) -> Self {
        Self { number, contact, is_new_source: false, has_ended: false }
    }
}
