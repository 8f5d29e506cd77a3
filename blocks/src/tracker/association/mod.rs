//! Whose contact is this? Each way of telling is one file.

mod assignment;
mod by_direction;
mod by_probe;
mod by_slot;
mod crossing;
mod numbering;
mod track;

use beamtrack_tracking::separation::Location;
use beamtrack_tracking::{Array, Steering};

use super::contact::{Scan, Share};
use super::follower::Follower;
use crate::measurement::Place;
use crate::{Pilot, Waveform};
use by_direction::ByDirection;
use by_probe::ByProbe;
use by_slot::BySlot;

pub(super) trait Association: Send {
    /// Whether it goes by where the contacts came from.
    fn locates(&self) -> bool {
        false
    }

    /// Adds where sources at `place` should be by `now`. `follower` is the one whose slot it is.
    fn expect(
        &self,
        _: (&Array, f64),
        _place: &Place,
        _follower: &Follower,
        _: &mut Vec<Location>,
    ) {
    }

    /// Adds a share for each number that the slot has news for.
    fn assign(&mut self, scan: &Scan, followers: &mut [Follower], shares: &mut Vec<Share>);

    /// Takes the trackers' news, once they have had their shares.
    fn review(&mut self, _: &Scan, _followers: &mut [Follower]) {}

    /// Slots have been lost.
    fn skip(&mut self) {}

    /// Has `probe` make the next one, for the slot of `beam`. It is given a number, and the slots
    /// that this has waited for its turn. Also gives whether the slot's transmitter is locked.
    fn next_probe(
        &mut self,
        beam: usize,
        followers: &mut [Follower],
        probe: &dyn Fn(&mut Follower, u32) -> Steering,
    ) -> (Steering, bool) {
        let is_locked = followers[beam].tracker.estimate().bearing().is_some();
        (probe(&mut followers[beam], 0), is_locked)
    }

    /// The number whose beam carries the data, where all share one.
    fn data_path(&self) -> Option<usize> {
        None
    }
}

/// For so many `sources` in each slot. Unless it `can_locate`, only their probes tell them apart.
pub(super) fn association(pilot: &Pilot, sources: usize, can_locate: bool) -> Box<dyn Association> {
    let has_one_sender = matches!(pilot.waveform, Waveform::Sequence(_));
    match sources {
        1 if has_one_sender || !can_locate => Box::new(BySlot),
        _ if can_locate => Box::new(ByDirection::new(pilot, sources, has_one_sender)),
        _ => Box::new(ByProbe::new(sources)),
    }
}
