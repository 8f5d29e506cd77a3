//! What each kind of front end makes of a measurement, and which of its settings serves a tracker.

mod digital;
mod shifters;

use beamtrack_tracking::separation::Location;
use beamtrack_tracking::{Array, Direction, Steering};

use super::contact::Contact;
use super::follower::Follower;
use crate::Pilot;
use crate::measurement::Measurements;
use digital::Digital;
use shifters::Shifters;

/// The array that tracks, and the one that carries data.
#[derive(Clone)]
pub(super) struct Arrays {
    pub tracking: Array,
    pub data: Array,
}

/// What the track manager wants of one measurement.
pub(super) struct Query<'a> {
    /// The measurement as one contact, which is all there is to it if it cannot be parted.
    pub whole: Contact,
    pub frequency_ratio: f64,
    /// Whether its sources have to be located, and the most paths of one signal to look for.
    pub locates: bool,
    pub most_paths: usize,
    /// Adds where they are expected.
    pub expected: &'a dyn Fn(&mut Vec<Location>),
}

pub(super) trait FrontEnd: Send {
    /// Whether it can tell where a measurement came from by that alone.
    fn can_locate(&self) -> bool;

    /// The array has changed.
    fn use_array(&mut self, array: &Array);

    /// Adds a contact for each source in a measurement.
    fn separate(&mut self, query: Query, heard: &mut Measurements, contacts: &mut Vec<Contact>);

    /// Gives whether it has changed `arrays`, for a signal of this frequency over the first.
    fn tune(&mut self, _arrays: &mut Arrays, _frequency_ratio: f64) -> bool {
        false
    }

    /// How many times too large a tracker's sines are for such a signal.
    fn sine_scale(&self, _frequency_ratio: f64) -> f64 {
        1.0
    }

    /// The array as such a signal meets it, if that is not as the trackers have it.
    fn array_for(&mut self, _frequency_ratio: f64) -> Option<Array> {
        None
    }

    /// What to hold for the pilot `lead_pilots` after the follower's last.
    fn probe(&self, follower: &mut Follower, lead_pilots: u32) -> Steering;

    /// What a measurement without a setting counts as heard through.
    fn setting_of(&self, follower: &mut Follower) -> Steering {
        follower.data_beam.clone()
    }

    /// That of all the chains toward the follower's source, if it is known where that is.
    fn gain(&self, setting: &Steering, follower: &Follower) -> Option<f64>;
}

/// What a front end is told.
pub(super) struct Setup<'a> {
    pub pilot: &'a Pilot,
    pub keeps_phase: bool,
    pub has_nulls: bool,
    pub has_one_signal: bool,
    pub calibration_direction: Option<Direction>,
}

pub(super) fn front_end(array: &Array, setup: &Setup) -> Box<dyn FrontEnd> {
    match array.rig().is_digital() {
        true => Box::new(Digital::new(array, setup)),
        false => Box::new(Shifters::new(array, setup)),
    }
}
