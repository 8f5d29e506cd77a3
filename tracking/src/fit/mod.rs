//! Whether the chains hold a plane wave at all.

mod drift;

use std::cell::RefCell;
use std::f64::consts::PI;

use num_complex::Complex64;

use crate::array::{Heard, Scan};
use crate::quadratic::{Point, along};
use crate::{Array, Direction, Observation, Rig};
use drift::{Drift, Leftover};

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
    /// What is wrong with the channels' phases, where the fit shows that. No wave is then telling,
    /// however well it fits.
    pub phase_fault: Option<PhaseFault>,
}

/// Why the channels' phases cannot be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PhaseFault {
    /// The fit has worsened steadily, in the phases alone.
    Drifting,
    /// They were measured in another run, and now fit no better than random ones might.
    Stale,
}

/// The best wave for one pilot.
struct Wave {
    point: Point,
    /// Of the signal.
    share: f64,
    /// That its lobe is the source's.
    chance: f64,
}

/// Watches for a strong signal that no plane wave fits: the mark of a wrong channel order,
/// calibration or spacing. Each source needs its own.
pub struct PlaneWaveMonitor {
    array: Array,
    /// Only pilots near the strongest count: through a side lobe, shifter errors dominate.
    peak_energy: f64,
    /// Means over the pilots since the last verdict: what the best wave left, and its lobe's chance.
    leftover: Leftover,
    chance: f64,
    drift: Drift,
    has_saved_calibration: bool,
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
        Self {
            array: array.clone(),
            peak_energy: 0.0,
            leftover: Leftover::default(),
            chance: 0.0,
            drift: Drift::default(),
            has_saved_calibration: false,
            judged: 0,
            seen: 0,
        }
    }

    /// The same for channels whose phases were measured in another run, and may have changed since.
    /// On a few channels, random phases often fit a wave well enough to pass otherwise.
    #[must_use]
    pub fn with_saved_calibration(self) -> Self {
        Self { has_saved_calibration: true, ..self }
    }

    /// Judges every pilot again for a while, as when they are another source's.
    pub fn judge_anew(&mut self) {
        (self.seen, self.peak_energy) = (0, 0.0);
    }

    /// Takes a pilot. After a run of poor fits, gives the share of the power that the best wave
    /// explained.
    pub fn observe(&mut self, observation: &Observation) -> Option<f64> {
        self.judge(observation, || None)
            .map(|fit| fit.share)
            .filter(|&share| share < Self::POOR_SHARE)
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
        let (wave, leftover) = ROOM.with_borrow_mut(|(heard, scan)| {
            heard.load(&self.array, observation);
            let wave = self.best_wave(heard, scan, estimate())?;
            let leftover = self.leftover_of(heard, &wave);
            Some((wave, leftover))
        })?;
        let was_drifting = self.drift.spoils_the_angles();
        self.drift.observe(&self.array, wave.point, &leftover);
        let is_drifting = self.drift.spoils_the_angles();
        self.judged += 1;
        let count = f64::from(self.judged);
        self.leftover.approach(&leftover, count.recip());
        self.chance += (wave.chance - self.chance) / count;
        if self.judged < Self::PILOTS_PER_VERDICT && (was_drifting || !is_drifting) {
            return None;
        }
        self.judged = 0;
        let is_stale =
            self.has_saved_calibration && self.leftover.suggests_random_phases(&self.array, count);
        let phase_fault =
            is_drifting.then_some(PhaseFault::Drifting).or(is_stale.then_some(PhaseFault::Stale));
        let share = 1.0 - self.leftover.whole;
        let misfit = (1.0 - share) / share.max(1e-3);
        (share < Self::POOR_SHARE || phase_fault.is_some()).then(|| PoorFit {
            share,
            is_telling: self.chance > Self::TELLING_CHANCE && phase_fault.is_none(),
            std_beamwidths: (3.0 * misfit / self.array.live_elements() as f64).sqrt() / PI,
            phase_fault,
        })
    }

    fn leftover_of(&self, heard: &Heard, wave: &Wave) -> Leftover {
        /// Less than this is not worth splitting.
        const NEGLIGIBLE: f64 = 0.01;
        let (whole, chains) = (1.0 - wave.share, heard.chains as f64);
        let signal = heard.energy - chains * heard.noise_variance;
        let noise = heard.noise_variance / signal;
        let variance = noise * (chains * noise + 2.0 * whole);
        if whole < NEGLIGIBLE {
            return Leftover { whole, in_sizes: 0.0, variance };
        }
        let mut terms = self.array.wave_at(wave.point).zip(&heard.weights).map(|(a, w)| a * w);
        let (mut product, mut gain) = (0.0, f64::MIN_POSITIVE);
        for value in &heard.values {
            let power = terms.by_ref().take(heard.per_chain()).sum::<Complex64>().norm_sqr();
            (product, gain) = (product + (power * value.norm_sqr()).sqrt(), gain + power);
        }
        let in_sizes = (heard.energy - product * product / gain) / signal;
        Leftover { whole, in_sizes: in_sizes - (chains - 1.0) * noise / 2.0, variance }
    }

    /// With errors of any size on K chains, a wave that explains the share s has the likelihood
    /// (1 − s)^−(K − 1). Random phases have the likelihood 1, and as much prior as all the beams.
    fn best_wave(
        &self,
        heard: &Heard,
        scan: &mut Scan,
        estimate: Option<Direction>,
    ) -> Option<Wave> {
        let (array, pilot) = (&self.array, (heard.energy, heard.chains, heard.noise_variance));
        share_of(pilot, heard.energy)?;
        if let Some(estimate) = estimate {
            let mut point = array.point_of(estimate);
            let mut response = array.respond_at(heard, point);
            if let Some(0.9..0.99) = share_of(pilot, response.explained()) {
                // An estimate that lags is no fault of the channels.
                point = along(point, 1.0, response.step_to_best_fit(&array.sharpness(point)));
                response = array.respond_at(heard, point);
            }
            if let Some(share @ 0.9..) = share_of(pilot, response.explained()) {
                return Some(Wave { point, share, chance: 1.0 });
            }
        }
        let lobes = array.lobes(heard, None, scan);
        let shares = || lobes.iter().flatten().map(|lobe| lobe.share.min(1.0 - 1e-9));
        let best = shares().fold(0.0, f64::max);
        let against_best =
            |share: f64| ((1.0 - best) / (1.0 - share)).powi(heard.chains as i32 - 1);
        let by_chance = array.cells().beams * against_best(0.0);
        let chance = (shares().map(against_best).sum::<f64>() + by_chance).recip();
        let peak = lobes.iter().flatten().find(|lobe| lobe.share >= best);
        let point = peak.map_or([0.0; 2], |lobe| lobe.point);
        Some(Wave { point, share: share_of(pilot, best * heard.energy)?, chance })
    }
}
