//! All that is heard in a slot is from that slot's transmitter.

use beamtrack_tracking::separation::{Location, location_of};
use beamtrack_tracking::{Array, Miss};

use super::Association;
use crate::measurement::Place;
use crate::tracker::contact::{Scan, Share};
use crate::tracker::follower::Follower;

pub(super) struct BySlot;

impl Association for BySlot {
    fn expect(
        &self,
        (array, _): (&Array, f64),
        _: &Place,
        follower: &Follower,
        out: &mut Vec<Location>,
    ) {
        out.extend(follower.direction().map(|direction| location_of(array, direction)));
    }

    fn assign(&mut self, scan: &Scan, _: &mut [Follower], shares: &mut Vec<Share>) {
        let miss = if scan.slot.measurements.is_empty() { scan.slot.miss } else { Miss::Unusable };
        shares.push(Share::new(scan.slot.beam, scan.contacts.first().cloned().ok_or(miss)));
    }
}
