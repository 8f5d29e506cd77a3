//! How far the real array is from its model, learnt from what the pilots leave unexplained.
//!
//! Each element's wave has an error of its own, whose power is the share m of the wave's: m is
//! 0.044 for 12° rms of phase. The belief about m is a weight for each of a ladder of values.

use std::array;
use std::f64::consts::PI;

use super::fast;
use crate::Array;
use crate::likelihood::scaled_bessel_i0;

const RUNGS: usize = 16;
/// 12° rms, as on a calibrated 60 GHz router. It is the rung of this number.
const TYPICAL: (f32, usize) = (0.0439, 11);
/// From one rung to the next. The ladder runs from an ideal array, rung 0, to m = 1.7.
const RATIO: f32 = 2.5;
/// Before any pilot: the array may be ideal, as in a simulation, but is likelier typical.
const PRIOR: [f32; RUNGS] = [
    0.4, 0.003, 0.003, 0.003, 0.003, 0.003, 0.003, 0.003, 0.004, 0.01, 0.03, 0.45, 0.05, 0.02,
    0.01, 0.005,
];
/// The chance in a pilot that m has changed, as when an echo appears.
const CHANGE: f32 = 1e-3;
/// The chance, for each dimension, that a pilot holds something else, and says nothing of m.
const STRAY: f32 = 0.02;
/// The way is remembered for a radian, or for 1000 steps if the source stands still.
const LEAST_TRAVEL_RAD: f64 = 1e-3;

/// What one pilot holds besides the wave that was expected.
#[derive(Clone, Copy, Debug)]
pub(super) struct Residual {
    /// In each chain.
    pub noise_variance: f64,
    /// At each element.
    pub wave_power: f64,
    /// The power at right angles to the wave, …
    pub across: f64,
    /// … the complex dimensions that it lies in, …
    pub dimensions: f64,
    /// … and how many elements' errors show in it.
    pub error_dimensions: f64,
    /// The size along the wave, as heard and as expected. Only a probe aimed elsewhere has it: in
    /// the main lobe, errors pass for a change of level or direction.
    pub along: Option<[f64; 2]>,
}

pub(super) struct Misfit {
    weights: [f32; RUNGS],
    rung: usize,
    /// The sum of m along the source's way, and the length of that way.
    along_the_way: [f64; 2],
}

const LADDER: [f32; RUNGS] = {
    let mut ladder = [TYPICAL.0; RUNGS];
    let mut rung = TYPICAL.1;
    while rung > 1 {
        ladder[rung - 1] = ladder[rung] / RATIO;
        rung -= 1;
    }
    rung = TYPICAL.1;
    while rung + 1 < RUNGS {
        ladder[rung + 1] = ladder[rung] * RATIO;
        rung += 1;
    }
    ladder[0] = 0.0;
    ladder
};

impl Misfit {
    /// Where no pilot can ever show an error, there is nothing to go by but the model.
    pub fn new(array: &Array) -> Self {
        let can_show = array.live_elements() > 1 + array.angles();
        Self { weights: PRIOR, rung: if can_show { TYPICAL.1 } else { 0 }, along_the_way: [0.0; 2] }
    }

    /// m: the belief's median.
    pub fn share(&self) -> f64 {
        LADDER[self.rung].into()
    }

    /// Whether the pilots have yet to tell a typical array from a better one.
    pub fn is_open(&self) -> bool {
        let better: f32 = self.weights[..TYPICAL.1 - 1].iter().sum();
        (0.03..0.97).contains(&better)
    }

    /// The variance that the errors leave in each angle, in square beamwidths. It does not average
    /// out. Errors of phase alone are the worst case, and give 3m/(π²M). m is taken as no
    /// less than `least_share`, which a measured table knows of itself.
    pub fn floor(&self, array: &Array, least_share: f64) -> f64 {
        let (elements, fitted) = (array.live_elements() as f64, 1.0 + array.angles() as f64);
        // A few errors, seen again and again, give only a rough m: Student's correction.
        let seen_by_chains = array.chains().min(array.live_elements()) as f64 - fitted;
        let seen = if seen_by_chains > 0.0 { seen_by_chains } else { (elements - fitted).max(1.0) };
        (1.0 + 2.0 / seen) * self.likeliest_floor(array, least_share)
    }

    /// The same, were m known. From one direction, a few errors may by chance all but hide in the
    /// wave, so m is taken as no less than it was on the way here.
    pub fn likeliest_floor(&self, array: &Array, least_share: f64) -> f64 {
        let [sum, way] = self.along_the_way;
        let share = self.share().max(least_share).max(sum / way.max(f64::MIN_POSITIVE));
        3.0 * share / (PI * PI * array.live_elements() as f64)
    }

    /// The source has moved by about this many radians.
    pub fn travel(&mut self, radians: f64) {
        let (step, [sum, way]) = (radians.clamp(LEAST_TRAVEL_RAD, 1.0), self.along_the_way);
        let counted = if self.is_open() { 0.0 } else { step };
        self.along_the_way =
            [(1.0 - step) * sum + counted * self.share(), (1.0 - step) * way + counted];
    }

    #[inline(always)]
    pub fn learn(&mut self, residual: &Residual) {
        let Residual { noise_variance, dimensions, error_dimensions, .. } = *residual;
        if error_dimensions <= 0.0 && residual.along.is_none() {
            return;
        }
        let snr = (residual.wave_power / noise_variance) as f32;
        let mut logs = [0.0_f32; RUNGS];
        if error_dimensions > 0.0 {
            let (across, shown) =
                ((residual.across / noise_variance) as f32, (error_dimensions / dimensions) as f32);
            for (log, share) in logs.iter_mut().zip(LADDER) {
                let variance = 1.0 + share * snr * shown;
                *log = -across / variance - dimensions as f32 * fast::ln(variance);
            }
        }
        if let Some(sizes) = residual.along {
            let [heard, expected] = sizes.map(|size| (size / noise_variance.sqrt()) as f32);
            for (log, share) in logs.iter_mut().zip(LADDER) {
                let variance = 1.0 + share * snr;
                let bessel = scaled_bessel_i0(f64::from(2.0 * heard * expected / variance)) as f32;
                *log += fast::ln(bessel / variance) - (heard - expected).powi(2) / variance;
            }
        }
        let best = logs.iter().fold(f32::MIN, |best, &log| best.max(log));
        let stray =
            fast::exp(STRAY.ln() * (dimensions as f32 + f32::from(residual.along.is_some())));
        let weights: [f32; RUNGS] = array::from_fn(|rung| {
            (self.weights[rung] + CHANGE * PRIOR[rung]) * (fast::exp(logs[rung] - best) + stray)
        });
        let total: f32 = weights.iter().sum();
        if total.is_normal() {
            self.weights = weights.map(|weight| weight / total);
            let mut below = 0.0;
            let is_median = |weight: &f32| {
                below += weight;
                below >= 0.5
            };
            self.rung = self.weights.iter().position(is_median).unwrap_or(self.rung);
        }
    }
}
