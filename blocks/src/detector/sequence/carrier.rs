//! How far off frequency a transmitter is: a Kalman filter with one state.

use super::correlator::Measured;

/// A carrier offset in turns across the pilot, and its variance.
#[derive(Clone, Copy)]
pub(super) struct Carrier {
    pub turns: f64,
    variance: f64,
}

impl Carrier {
    const WANDER: f64 = 1e-6;

    /// As well as the search knows it.
    pub fn near(turns: f64) -> Self {
        Self { turns, variance: 0.04 }
    }

    /// Gives the change.
    pub fn correct(&mut self, (error, variance): Measured) -> f64 {
        self.variance += Self::WANDER;
        if error * error > 16.0 * (self.variance + variance) {
            self.variance += error * error;
        }
        let gain = self.variance / (self.variance + variance);
        self.variance *= 1.0 - gain;
        let change = gain * error.clamp(-0.35, 0.35);
        self.turns += change;
        change
    }
}
