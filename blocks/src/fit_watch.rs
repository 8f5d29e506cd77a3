//! What follows when no plane wave fits the channels.

use beamtrack_tracking::{Bearing, Observation, PlaneWaveMonitor, Rig};
use num_complex::Complex64;

/// Below these shares of the power, the fit draws a warning; and the best direction may well be
/// another lobe than the source's.
const POOR_SHARE: f64 = 0.8;
const UNTRUSTED_SHARE: f64 = 0.72;
/// The observations for which a verdict holds, which is well past the monitor's next.
const VERDICT_LIFE: u32 = 256;

pub(crate) struct FitWatch {
    monitor: PlaneWaveMonitor,
    has_warned: bool,
    /// The observations for which bearings stay in doubt.
    doubted_for: u32,
}

impl FitWatch {
    pub fn new(rig: Rig) -> Self {
        Self { monitor: PlaneWaveMonitor::new(rig), has_warned: false, doubted_for: 0 }
    }

    pub fn observe(&mut self, observation: &Observation) {
        self.doubted_for = self.doubted_for.saturating_sub(1);
        let Some(share) = self.monitor.observe(observation) else { return };
        // A chain that gives only zeros has had its own warning, and takes its part of any fit.
        let live = observation.values.iter().filter(|value| **value != Complex64::ZERO).count();
        let share = share * observation.values.len() as f64 / live as f64;
        if share < UNTRUSTED_SHARE {
            self.doubted_for = VERDICT_LIFE;
        }
        if share < POOR_SHARE && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "the channels hold a strong signal that no plane wave fits (the best explains \
                 {:.0} % of it), so do not trust the angles; check the channel order \
                 (--channels), the calibration (--calibrate-at) and the spacing (--spacing). \
                 Strong reflections look the same",
                100.0 * share
            );
        }
    }

    /// A program that reads only the track has to see the doubt too.
    pub fn temper(&self, bearing: Bearing) -> Bearing {
        if self.doubted_for > 0 { Bearing { std_sine: 1.0, ..bearing } } else { bearing }
    }
}
