//! Turns a beam into what the shifters are told.

use std::sync::{Arc, OnceLock};

use beamtrack_tracking::{Rig, Steering};

#[derive(Clone)]
pub(super) struct Phases {
    pub rig: Rig,
    /// Set when the link is opened, or when the run has measured them.
    pub offsets_deg: Arc<OnceLock<Arc<[f64]>>>,
}

impl Phases {
    pub fn new(rig: Rig, offsets_deg: &[f64]) -> Self {
        Self { rig, offsets_deg: Arc::new(OnceLock::from(Arc::from(offsets_deg))) }
    }

    pub fn of(&self, steering: &Steering) -> impl Iterator<Item = f64> {
        let offsets_deg = self.offsets_deg.get().map_or(&[][..], |offsets_deg| offsets_deg);
        (0..self.rig.elements()).map(move |element| {
            let offset_deg = offsets_deg.get(element).copied().unwrap_or(0.0);
            (self.rig.phase_deg(steering, element) + offset_deg).rem_euclid(360.0)
        })
    }
}
