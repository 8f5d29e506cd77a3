//! Tells the channels' own phases from the other causes of a poor fit.
//!
//! An echo or a second source spoils the chains' sizes as much as their phases. A receiver that
//! drifts, or has been tuned since it was calibrated, spoils the phases alone. Part of such an error
//! looks like a turn of the source, and nothing bounds that part.

use std::f64::consts::TAU;

use crate::Array;
use crate::quadratic::{Point, minus};

/// A rise of the misfit by this much is a drift if the source has kept its place, and by this much
/// wherever it has gone: an array's own errors change with the direction.
const RISES: [f64; 2] = [0.12, 0.25];
const SAME_PLACE_DEG: f64 = 15.0;
/// A steady rise lingers between these. A step passes them within the average's memory.
const ON_THE_WAY: std::ops::Range<f64> = 0.025..0.075;
const LEAST_MEMORIES_ON_THE_WAY: f64 = 1.5;
/// The most of a drift's rise that shows in the sizes.
const MOST_SIZE_SHARE: f64 = 0.15;
/// The deviation that noise leaves in the average.
const AVERAGE_DEVIATION: f64 = 0.008;
/// The channels are taken to be back if the fit is, this near to where it was, in beamwidths.
const BACK_BEAMWIDTHS: f64 = 0.1;
/// A fit that worsens as the source goes this far out of view, in beamwidths, is no drift.
const OUTSIDE_BEAMWIDTHS: f64 = 0.05;
/// Errors of phase alone with more than this share of the power, 15° rms, are not the array's own …
const MOST_OWN_ERROR: f64 = 0.07;
/// … and put a calibration in doubt unless random phases fit as well in under this share of runs.
const LEAST_CHANCE: f64 = 0.002;

/// What the best wave leaves of one pilot, or of several on average, as shares of the signal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Leftover {
    pub whole: f64,
    /// What it would leave if each chain's phase were free.
    pub in_sizes: f64,
    /// The variance that noise gives `whole`.
    pub variance: f64,
}

impl Leftover {
    /// Moves `share` of the way to `other`.
    pub fn approach(&mut self, other: &Self, share: f64) {
        self.whole += share * (other.whole - self.whole);
        self.in_sizes += share * (other.in_sizes - self.in_sizes);
        self.variance += share * (other.variance - self.variance);
    }

    /// Whether channels of random phases could well have left this, as the mean of `pilots`.
    pub fn suggests_random_phases(&self, array: &Array, pilots: f64) -> bool {
        let (chains, angles) = (array.chains().min(array.live_elements()), array.angles());
        let Some(free @ 1..) = chains.checked_sub(1 + angles) else { return false };
        let (chains, by_noise) = (chains as f64, 3.0 * (self.variance / pilots).sqrt());
        let in_phases_alone = self.whole - 4.0 * self.in_sizes.max(0.0) - by_noise;
        // The phases that fit as well fill a tube round those of the view's waves.
        let ball = (2 + free % 2..=free).step_by(2).map(|dimension| TAU / dimension as f64);
        let tube = ball.product::<f64>()
            * (1 + free % 2) as f64
            * ((chains * self.whole).sqrt() / TAU).powi(free as i32);
        let length = array.cells().beams * (chains / 12.0).sqrt().powi(angles as i32);
        in_phases_alone > MOST_OWN_ERROR * free as f64 / chains
            && chains.sqrt() * length * tube > LEAST_CHANCE
    }
}

/// Watches for a fit that worsens steadily.
#[derive(Default)]
pub(super) struct Drift {
    average: Leftover,
    pilots: f64,
    /// The best average so far, and where the source was when it was last that good.
    best: Option<(Leftover, Point)>,
    /// For how long the rise has been on the way, in memories of the average.
    memories_on_the_way: f64,
    has_drifted: bool,
    is_back: bool,
}

impl Drift {
    /// Takes what a wave from `point` left of a pilot.
    pub fn observe(&mut self, array: &Array, point: Point, leftover: &Leftover) {
        let share = (2.0 * AVERAGE_DEVIATION.powi(2) / leftover.variance).clamp(1.0 / 256.0, 0.5);
        self.pilots += 1.0;
        self.average.approach(leftover, share.max(self.pilots.recip()));
        if self.pilots * share < 1.0 {
            return;
        }
        let (best, place) = *self.best.get_or_insert((self.average, point));
        let rise = self.average.whole - best.whole;
        if self.has_drifted {
            let moved = array.sharpness(place).of(minus(array.near(point, place), place));
            return self.is_back = rise < ON_THE_WAY.start && moved < BACK_BEAMWIDTHS.powi(2);
        }
        if rise < ON_THE_WAY.start {
            self.best = Some((if rise < 0.0 { self.average } else { best }, point));
            return self.memories_on_the_way = 0.0;
        }
        self.memories_on_the_way += share * f64::from(ON_THE_WAY.contains(&rise));
        if array.sharpness(point).of(minus(point, array.view().nearest(point)))
            > OUTSIDE_BEAMWIDTHS.powi(2)
        {
            self.memories_on_the_way = f64::NEG_INFINITY;
        }
        let moved_deg =
            || array.view().direction(point).separation_deg(array.view().direction(place));
        if rise > RISES[1] || rise > RISES[0] && moved_deg() < SAME_PLACE_DEG {
            self.has_drifted = self.memories_on_the_way >= LEAST_MEMORIES_ON_THE_WAY
                && self.average.in_sizes - best.in_sizes < MOST_SIZE_SHARE * rise;
            if !self.has_drifted {
                (self.best, self.memories_on_the_way) = (Some((self.average, point)), 0.0);
            }
        }
    }

    /// Once the channels have drifted, a good fit in another direction may be a wrong lobe's.
    pub fn spoils_the_angles(&self) -> bool {
        self.has_drifted && !self.is_back
    }
}
