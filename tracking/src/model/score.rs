//! How well a run kept its beam on the source.

use super::Truth;
use crate::{Bearing, Rig, Steering, bounds};

/// Running totals over the pilots from first lock on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    pilots: u64,
    rate_sum: f64,
    capacity_sum: f64,
    bearings: u64,
    squared_error_deg_sum: f64,
}

impl Score {
    /// Counts a pilot and gives its rate in bit/s/Hz: log₂(1 + ρ·|wᴴa(x)|²) along the direct path.
    ///
    /// A lost pilot has no bearing, and counts with the data beam that was left in force.
    pub fn add(
        &mut self,
        rig: &Rig,
        truth: Truth,
        data_beam: &Steering,
        bearing: Option<Bearing>,
    ) -> f64 {
        let snr = (truth.snr_db * std::f64::consts::LN_10 / 10.0).exp();
        let rate = (1.0 + snr * rig.gain(data_beam, truth.sine()).norm_sqr()).log2();
        self.pilots += 1;
        self.rate_sum += rate;
        self.capacity_sum += bounds::capacity(rig, snr);
        if let Some(bearing) = bearing {
            self.bearings += 1;
            self.squared_error_deg_sum += (bearing.angle_deg() - truth.angle_deg).powi(2);
        }
        rate
    }

    /// The mean rate in bit/s/Hz, if any pilot was counted.
    pub fn mean_rate(&self) -> Option<f64> {
        (self.pilots > 0).then(|| self.rate_sum / self.pilots as f64)
    }

    /// The mean rate over capacity, if any pilot was counted.
    pub fn capacity_fraction(&self) -> Option<f64> {
        (self.capacity_sum > 0.0).then(|| self.rate_sum / self.capacity_sum)
    }

    /// The root mean square error of the bearings, if there were any.
    pub fn rms_error_deg(&self) -> Option<f64> {
        (self.bearings > 0).then(|| (self.squared_error_deg_sum / self.bearings as f64).sqrt())
    }
}
