//! The IEEE 802.11ad baseline.

use super::{Follower, codebook_beam, codebook_index};
use crate::likelihood::argmax;
use crate::{Bearing, Observation, Rig, Steering, TrackerConfig};

/// Probes the best sweep beam and both its neighbours, and keeps the strongest. Needs no phase.
pub(crate) struct Ieee80211ad {
    rig: Rig,
    best: usize,
    /// The power heard on each of [`Self::candidates`] in this period.
    powers: [Option<f64>; 3],
    probes: usize,
}

impl Ieee80211ad {
    pub fn new(config: &TrackerConfig) -> Self {
        Self { rig: config.rig, best: 0, powers: [None; 3], probes: 0 }
    }

    fn candidates(&self) -> [usize; 3] {
        [self.best, self.best.saturating_sub(1), (self.best + 1).min(self.rig.elements() - 1)]
    }
}

impl Follower for Ieee80211ad {
    fn start(&mut self, sine: f64) {
        self.best = self.rig.nearest_spread_index(sine, self.rig.elements());
        self.powers = [None; 3];
    }

    fn next_probe(&mut self) -> Steering {
        self.probes += 1;
        codebook_beam(&self.rig, self.candidates()[self.probes % 3])
    }

    fn observe(&mut self, observation: &Observation) {
        let beam = codebook_index(&self.rig, observation.probe, self.rig.elements());
        let power = self.rig.single_chain_output(observation.probe, observation.values).norm_sqr();
        let candidates = self.candidates();
        for (slot, candidate) in self.powers.iter_mut().zip(candidates) {
            if beam == Some(candidate) {
                *slot = Some(power);
            }
        }
        if !self.powers.contains(&None) {
            self.best = candidates[argmax(std::mem::take(&mut self.powers).into_iter().flatten())];
        }
    }

    fn bearing(&self) -> Bearing {
        let sine_at = |beam: usize| self.rig.spread_sine(beam, self.rig.elements());
        // The source is anywhere within the beam's share of the field.
        Bearing { sine: sine_at(self.best), std_sine: (sine_at(1) - sine_at(0)) / 12_f64.sqrt() }
    }
}
