//! The Kalman baseline.

use std::f64::consts::FRAC_PI_2;

use super::{Follower, normalised};
use crate::{Bearing, Observation, Steering, TrackerConfig};

/// An extended Kalman filter on θ, updated once for each pair of probes at θ̂ ± 3.5°·16/M.
pub(crate) struct Kalman {
    config: TrackerConfig,
    angle_rad: f64,
    variance: f64,
    next_side: f64,
    /// The first pilot of the current pair.
    pending: Option<Linearised>,
}

/// A pilot's Fisher information and log-likelihood slope at θ̂.
#[derive(Clone, Copy)]
struct Linearised {
    information: f64,
    slope: f64,
}

impl Kalman {
    /// The paper's 3.5° for M = 16, as a share of that array's beamwidth of 1/8.
    const OFFSET_BEAMWIDTHS: f64 = 3.5_f64.to_radians() * 8.0;

    pub fn new(config: &TrackerConfig) -> Self {
        Self { config: *config, angle_rad: 0.0, variance: 0.0, next_side: 1.0, pending: None }
    }

    fn linearise(&self, observation: &Observation) -> Linearised {
        const SPREAD_RAD: f64 = 1e-7;
        let (y, snr) = normalised(&self.config, observation);
        let gain_at = |angle_rad: f64| self.config.rig.gain(observation.probe, angle_rad.sin());
        let predicted = gain_at(self.angle_rad);
        let derivative = (gain_at(self.angle_rad + SPREAD_RAD) - predicted) / SPREAD_RAD;
        Linearised {
            information: 2.0 * snr * derivative.norm_sqr(),
            slope: 2.0 * snr * (derivative.conj() * (y - predicted)).re,
        }
    }
}

impl Follower for Kalman {
    fn start(&mut self, sine: f64) {
        self.angle_rad = sine.asin();
        self.variance = (self.config.rig.beamwidth() / 4.0).powi(2);
        self.pending = None;
    }

    fn next_probe(&mut self) -> Steering {
        self.next_side = -self.next_side;
        let offset_rad = self.next_side * Self::OFFSET_BEAMWIDTHS * self.config.rig.beamwidth();
        Steering::Toward((self.angle_rad + offset_rad).sin())
    }

    fn observe(&mut self, observation: &Observation) {
        let second = self.linearise(observation);
        let Some(first) = self.pending.take() else {
            self.pending = Some(second);
            return;
        };
        let predicted_variance = self.variance + (2.0 * self.config.kalman_rad_per_pilot).powi(2);
        self.variance = 1.0 / (1.0 / predicted_variance + first.information + second.information);
        let step = self.variance * (first.slope + second.slope);
        self.angle_rad = (self.angle_rad + step).clamp(-FRAC_PI_2, FRAC_PI_2);
    }

    fn bearing(&self) -> Bearing {
        let (sine, cosine) = self.angle_rad.sin_cos();
        Bearing { sine, std_sine: self.variance.sqrt() * cosine + self.variance / 2.0 }
    }
}
