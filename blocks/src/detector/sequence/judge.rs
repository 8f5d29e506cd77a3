//! How much a look says that the pilot is there, and how noisy its observation is.

use super::correlator::Look;
use crate::detector::likelihood::{LikelihoodRatio, NoiseAverage};

/// The evidence at which a pilot steers the clocks, and at which it is beyond doubt.
pub(super) const HEARD: f32 = 2.0;
pub(super) const CLEAR: f32 = 7.0;

pub(super) struct Judge {
    chains: usize,
    length: i64,
    evidence: LikelihoodRatio,
    noise: NoiseAverage,
}

impl Judge {
    pub fn new(chains: usize, length: i64) -> Self {
        Self {
            chains,
            length,
            evidence: LikelihoodRatio::new(chains, 1),
            noise: NoiseAverage::default(),
        }
    }

    /// The noise that a pilot has to stand out from: interference that the chains share counts
    /// in full.
    pub fn noise_to_beat(&self, look: &Look) -> f32 {
        let chains = self.chains as f32;
        let mean = (look.noise_along + (chains - 1.0) * look.noise_beside) / chains;
        let by_chance = 1.0 + 3.5 / (self.length as f32).sqrt();
        if look.noise_along > by_chance * mean { look.noise_along } else { mean }
    }

    pub fn evidence_in(&self, look: &Look) -> f32 {
        let (noise, chains) = (self.noise_to_beat(look), self.chains as f32);
        let beside = look.noise_beside.min(noise);
        // Only one of the K dimensions holds the shared interference.
        self.evidence.of(look.signal / noise + (chains - 1.0) * (1.0 - beside / noise))
    }

    /// The evidence of `signal`, found at another lag beside `look`.
    pub fn evidence_beside(&self, signal: f32, look: &Look) -> f32 {
        let inflation = (self.noise_to_beat(look) / look.noise_beside).max(1.0);
        self.evidence.discount(inflation)(self.power(signal, look))
    }

    /// `signal` in units of what it leaves of the energy in `look`.
    fn power(&self, signal: f32, look: &Look) -> f32 {
        let dimensions = self.chains as i64 * (self.length - 1);
        -dimensions as f32 * (1.0 - signal / look.total).max(1e-6).ln()
    }

    /// Takes in the look's noise, and gives that of one correlation.
    pub fn noise_of(&mut self, look: &Look) -> f64 {
        let dimensions = (self.chains as i64 - 1).max(1) * (self.length - 1);
        let steady = self.noise.update(look.noise_beside.into(), dimensions as f64);
        // Without a pilot, interference from one direction must not pass for one.
        let is_interference =
            self.noise_to_beat(look) > 1.5 * look.noise_beside && self.evidence_in(look) < CLEAR;
        if is_interference { f64::from(look.noise_along).max(steady) } else { steady }
    }
}
