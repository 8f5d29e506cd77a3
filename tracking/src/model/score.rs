//! How well a run kept its beam on the source.

use super::{Position, Truth};
use crate::direction::wrapped_deg;
use crate::{Array, Bearing, Direction, Rig, Steering, bounds};

/// Running totals over the pilots from first lock on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    pilots: u64,
    rate_sum: f64,
    capacity_sum: f64,
    bearings: u64,
    squared_error_deg_sum: f64,
    squared_elevation_error_deg_sum: Option<f64>,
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
        let error_deg = bearing.map(|bearing| bearing.angle_deg() - truth.angle_deg);
        self.count(rig, truth.snr_db, rig.gain(data_beam, truth.sine()).norm_sqr(), error_deg)
    }

    /// The same for any array. The error is that of the azimuth, as an arc at the source's elevation.
    pub fn add_in_space(
        &mut self,
        array: &Array,
        truth: Position,
        data_beam: &Steering,
        estimate: Option<Direction>,
    ) -> f64 {
        let (azimuth_deg, elevation_deg) =
            (truth.direction.azimuth_deg(), truth.direction.elevation_deg());
        let error_deg = estimate.map(|estimate| {
            if array.view().tracks_elevation() {
                *self.squared_elevation_error_deg_sum.get_or_insert(0.0) +=
                    (estimate.elevation_deg() - elevation_deg).powi(2);
            }
            wrapped_deg(estimate.azimuth_deg() - azimuth_deg) * elevation_deg.to_radians().cos()
        });
        self.count(
            &array.rig(),
            truth.snr_db,
            array.gain(data_beam, truth.direction).norm_sqr(),
            error_deg,
        )
    }

    fn count(&mut self, rig: &Rig, snr_db: f64, gain: f64, error_deg: Option<f64>) -> f64 {
        let snr = (snr_db * std::f64::consts::LN_10 / 10.0).exp();
        let rate = (1.0 + snr * gain).log2();
        self.pilots += 1;
        self.rate_sum += rate;
        self.capacity_sum += bounds::capacity(rig, snr);
        if let Some(error_deg) = error_deg {
            self.bearings += 1;
            self.squared_error_deg_sum += error_deg.powi(2);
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

    /// The same for the elevations, where those are tracked.
    pub fn rms_elevation_error_deg(&self) -> Option<f64> {
        self.squared_elevation_error_deg_sum.map(|sum| (sum / self.bearings as f64).sqrt())
    }
}
