//! Whether the chains hold a plane wave at all.

use std::cell::RefCell;
use std::f64::consts::PI;

use crate::array::{Heard, Scan};
use crate::{Array, Direction, Observation, Rig};

thread_local! {
    static ROOM: RefCell<(Heard, Scan)> = RefCell::default();
}

/// The share of an observation's signal power that a wave explains, noise taken out.
///
/// `None` on one chain, where any wave fits, and for a signal too weak to judge.
pub(crate) fn explained_share(observation: &Observation, explained: f64) -> Option<f64> {
    share_of(
        (observation.energy(), observation.values.len(), observation.noise_variance),
        explained,
    )
}

fn share_of((energy, chains, noise_variance): (f64, usize, f64), explained: f64) -> Option<f64> {
    let chains = chains as f64;
    let signal = energy - chains * noise_variance;
    // Noise moves ‖y‖² by √K·σ², which must be a small part of the signal.
    let strong = signal > 12.0 * chains.sqrt() * noise_variance;
    (chains > 1.0 && strong).then(|| ((explained - noise_variance) / signal).clamp(0.0, 1.0))
}

/// The verdict on a dozen strong pilots that no plane wave fits well.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoorFit {
    /// The share of their power that the best wave explains.
    pub share: f64,
    /// Whether that wave stands clear of its rivals and of chance, so that it is on the right lobe.
    pub is_telling: bool,
    /// The deviation that so large an error leaves in an angle on that lobe, in beamwidths.
    pub std_beamwidths: f64,
}

/// Watches for a strong signal that no plane wave fits: the mark of a wrong channel order,
/// calibration or spacing. Each source needs its own.
pub struct PlaneWaveMonitor {
    array: Array,
    /// Only pilots near the strongest count: through a side lobe, shifter errors dominate.
    peak_energy: f64,
    /// Over the pilots since the last verdict: the best wave's share, and its lobe's chance.
    sums: [f64; 2],
    judged: u32,
    seen: u64,
}

impl PlaneWaveMonitor {
    /// A verdict holds for this many pilots, which is well past the next.
    pub const VERDICT_LIFE: u32 = 256;
    const PILOTS_PER_VERDICT: u32 = 12;
    const POOR_SHARE: f64 = 0.8;
    /// A wave is telling if its lobe is this likely, beside the others and beside random phases.
    const TELLING_CHANCE: f64 = 0.95;

    /// A monitor for a line, that has seen nothing.
    pub fn new(rig: Rig) -> Self {
        Self::for_array(&rig.into())
    }

    /// The same for any array. Its dead elements do not count against the fit.
    pub fn for_array(array: &Array) -> Self {
        Self { array: array.clone(), peak_energy: 0.0, sums: [0.0; 2], judged: 0, seen: 0 }
    }

    /// Takes a pilot. After a run of poor fits, gives the share of the power that the best wave
    /// explained.
    pub fn observe(&mut self, observation: &Observation) -> Option<f64> {
        self.judge(observation, || None).map(|fit| fit.share)
    }

    /// The same, with the whole verdict. An `estimate` of the direction saves a search if it fits.
    pub fn judge(
        &mut self,
        observation: &Observation,
        estimate: impl FnOnce() -> Option<Direction>,
    ) -> Option<PoorFit> {
        self.seen += 1;
        // A wiring fault shows at once and lasts, so later pilots are only sampled.
        if self.seen > 64 && !self.seen.is_multiple_of(7) {
            return None;
        }
        let energy = observation.energy();
        self.peak_energy = energy.max(0.99 * self.peak_energy);
        if energy < 0.25 * self.peak_energy {
            return None;
        }
        let [share, chance] = ROOM.with_borrow_mut(|(heard, scan)| {
            heard.load(&self.array, observation);
            self.best_wave(heard, scan, estimate())
        })?;
        self.sums = [self.sums[0] + share, self.sums[1] + chance];
        self.judged += 1;
        if self.judged < Self::PILOTS_PER_VERDICT {
            return None;
        }
        let count = f64::from(std::mem::take(&mut self.judged));
        let [share, chance] = std::mem::take(&mut self.sums).map(|sum| sum / count);
        let misfit = (1.0 - share) / share.max(1e-3);
        (share < Self::POOR_SHARE).then(|| PoorFit {
            share,
            is_telling: chance > Self::TELLING_CHANCE,
            std_beamwidths: (3.0 * misfit / self.array.live_elements() as f64).sqrt() / PI,
        })
    }

    /// The best wave's share of the signal, and the chance that its lobe is the source's.
    ///
    /// With errors of any size on K chains, a wave that explains the share s has the likelihood
    /// (1 − s)^−(K − 1). Random phases have the likelihood 1, and as much prior as all the beams.
    fn best_wave(
        &self,
        heard: &Heard,
        scan: &mut Scan,
        estimate: Option<Direction>,
    ) -> Option<[f64; 2]> {
        let (array, pilot) = (&self.array, (heard.energy, heard.chains, heard.noise_variance));
        share_of(pilot, heard.energy)?;
        if let Some(estimate) = estimate {
            let [response, ..] = array.respond(heard, [array.point_of(estimate)]);
            if let Some(share @ 0.9..) = share_of(pilot, response.explained()) {
                return Some([share, 1.0]);
            }
        }
        let lobes = array.lobes(heard, None, scan);
        let shares = || lobes.iter().flatten().map(|lobe| lobe.share.min(1.0 - 1e-9));
        let best = shares().fold(0.0, f64::max);
        let against_best =
            |share: f64| ((1.0 - best) / (1.0 - share)).powi(heard.chains as i32 - 1);
        let by_chance = array.cells().beams * against_best(0.0);
        let chance = (shares().map(against_best).sum::<f64>() + by_chance).recip();
        Some([share_of(pilot, best * heard.energy)?, chance])
    }
}
