//! Whether the chains hold a plane wave at all.

use crate::likelihood::Matcher;
use crate::scan::Grid;
use crate::{Observation, Rig};

/// The share of an observation's signal power that a wave explains, noise taken out.
///
/// `None` on one chain, where any wave fits, and for a signal too weak to judge.
pub(crate) fn explained_share(observation: &Observation, explained: f64) -> Option<f64> {
    let chains = observation.values.len() as f64;
    let signal = observation.energy() - chains * observation.noise_variance;
    // Noise moves ‖y‖² by √K·σ², which must be a small part of the signal.
    let strong = signal > 12.0 * chains.sqrt() * observation.noise_variance;
    (chains > 1.0 && strong)
        .then(|| ((explained - observation.noise_variance) / signal).clamp(0.0, 1.0))
}

/// Watches for a strong signal that no plane wave fits: the mark of a wrong channel order,
/// calibration or spacing.
pub struct PlaneWaveMonitor {
    matcher: Matcher,
    grid: Grid,
    /// Only pilots near the strongest count: through a side lobe, shifter errors dominate.
    peak_energy: f64,
    share_sum: f64,
    judged: u32,
    seen: u64,
}

impl PlaneWaveMonitor {
    const PILOTS_PER_VERDICT: u32 = 12;
    const POOR_SHARE: f64 = 0.8;

    /// A monitor that has seen nothing.
    pub fn new(rig: Rig) -> Self {
        let (matcher, grid) = (Matcher::new(rig), Grid::for_search(&rig));
        Self { matcher, grid, peak_energy: 0.0, share_sum: 0.0, judged: 0, seen: 0 }
    }

    /// Takes a pilot. After a run of poor fits, gives the share of the power that the best wave
    /// explained.
    pub fn observe(&mut self, observation: &Observation) -> Option<f64> {
        self.seen += 1;
        // A wiring fault shows at once and lasts, so later pilots are only sampled.
        if self.seen > 256 && !self.seen.is_multiple_of(7) {
            return None;
        }
        let energy = observation.energy();
        self.peak_energy = energy.max(0.99 * self.peak_energy);
        if energy < 0.25 * self.peak_energy || explained_share(observation, energy).is_none() {
            return None;
        }
        self.matcher.load(observation);
        let best = self.matcher.at(self.grid.strongest_sine(&self.matcher));
        self.share_sum += explained_share(observation, best.explained())?;
        self.judged += 1;
        if self.judged < Self::PILOTS_PER_VERDICT {
            return None;
        }
        let share =
            std::mem::take(&mut self.share_sum) / f64::from(std::mem::take(&mut self.judged));
        (share < Self::POOR_SHARE).then_some(share)
    }
}
