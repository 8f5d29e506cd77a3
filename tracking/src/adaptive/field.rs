//! The part of the belief in which the source has not been located: a weight for each cell of the
//! view and each of a few levels.
//!
//! A source of power P in a cell gives y ~ CN(0, (σ² + μP)·I + P·g·gᴴ). That needs no phase, and
//! forgives a coarse grid: μ is what the cell's centre and the array's errors miss of the wave.

use std::array;

use super::fast;
use super::model::Model;
use crate::Array;
use crate::array::{Heard, Scan};
use crate::likelihood::argmax;
use crate::quadratic::{Point, Quadratic, along, minus};

const LEVELS: usize = 8;
/// The SNRs that a new source may have, the array's gain included. The last level is that of the
/// source that was last followed.
const SNRS_DB: [f64; LEVELS - 1] = [2.0, 9.0, 17.0, 26.0, 37.0, 49.0, 63.0];
const KNOWN_LEVEL: usize = LEVELS - 1;
/// The cells that make one peak lie within this of its best, in beamwidths.
const PEAK_BEAMWIDTHS: f64 = 0.9;

pub(super) struct Field {
    /// Its part of the whole belief.
    pub weight: f64,
    /// The part of `weight` that has been shaped by pilots. The rest is still the prior.
    shaped_weight: f64,
    /// They add up to 1.
    shares: Vec<[f32; LEVELS]>,
    /// For each level: its power at an element, and its share of the prior.
    powers: [f64; LEVELS],
    prior: [f32; LEVELS],
    snrs: [f64; LEVELS - 1],
    /// The least noise of late. A loud pilot's own may be its distortion.
    noise_floor: f64,
}

/// A part of the field that could be a source.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    /// Of the field's weight.
    pub share: f64,
    pub point: Point,
    pub covariance: Quadratic,
    pub amplitude: f64,
    pub has_known_level: bool,
    best: Point,
}

impl Field {
    pub fn new(array: &Array) -> Self {
        Self {
            weight: 0.0,
            shaped_weight: 0.0,
            shares: vec![[0.0; LEVELS]; array.cells().points.len()],
            powers: [0.0; LEVELS],
            prior: [0.0; LEVELS],
            snrs: SNRS_DB.map(|snr_db| 10_f64.powf(snr_db / 10.0)),
            noise_floor: f64::INFINITY,
        }
    }

    /// Scales its weight, and leaves its shape.
    pub fn scale(&mut self, factor: f64) {
        self.weight *= factor;
        self.shaped_weight *= factor;
    }

    /// Gives it `weight` in all, with the shape that [`weigh`](Self::weigh) left.
    pub fn settle(&mut self, weight: f64) {
        (self.weight, self.shaped_weight) = (weight, weight);
    }

    /// Follows the noise, to which the levels are tied.
    pub fn hear_noise(&mut self, heard: &Heard) {
        let least = heard.energy / self.snrs[KNOWN_LEVEL - 1] / 10.0;
        self.noise_floor = heard.noise_variance.min(1.1 * self.noise_floor).max(least);
    }

    /// Multiplies each share by its likelihood, and gives the logarithm of their sum.
    pub fn weigh(
        &mut self,
        (model, array, heard): (&Model, &Array, &Heard),
        misfit: f64,
        known_amplitude: Option<f64>,
        scan: &mut Scan,
    ) -> f64 {
        let cells = array.cells();
        let known = known_amplitude.map_or(0.0, |_| model.same_level);
        for level in 0..KNOWN_LEVEL {
            self.powers[level] = self.snrs[level] * self.noise_floor / array.live_elements() as f64;
            self.prior[level] = ((1.0 - known) / KNOWN_LEVEL as f64) as f32;
        }
        self.powers[KNOWN_LEVEL] =
            known_amplitude.map_or(self.powers[0], |amplitude| amplitude * amplitude);
        self.prior[KNOWN_LEVEL] = known as f32;
        cells.scan(heard, scan);
        let spilt_share = cells.mismatch + misfit;
        pulp::Arch::new().dispatch(Weighing { field: self, heard, spilt_share, scan })
    }

    /// `spilt_share` is μ.
    #[inline(always)]
    fn weigh_cells(&mut self, heard: &Heard, spilt_share: f64, scan: &Scan) -> f64 {
        // In units of the noise.
        let energy = (heard.energy / heard.noise_variance) as f32;
        let powers = self.powers.map(|power| (power / heard.noise_variance).min(1e20) as f32);
        let spill = powers.map(|power| 1.0 + spilt_share as f32 * power);
        let widening = spill.map(|spill| heard.chains as f32 * fast::ln(spill));
        let per_spill = spill.map(|spill| energy / spill);
        let terms = |share: f32, gain: f32| {
            let [mut exponents, mut factors] = [[0.0_f32; LEVELS]; 2];
            for level in 0..LEVELS {
                factors[level] = spill[level] / (spill[level] + powers[level] * gain);
                exponents[level] =
                    -widening[level] - per_spill[level] * (1.0 - share + share * factors[level]);
            }
            (exponents, factors)
        };
        let mut tops = [f32::MIN; LEVELS];
        for (&share, &gain) in scan.shares.iter().zip(&scan.gains) {
            let (exponents, _) = terms(share, gain);
            for level in 0..LEVELS {
                tops[level] =
                    if exponents[level] > tops[level] { exponents[level] } else { tops[level] };
            }
        }
        let top = tops.into_iter().fold(f32::MIN, f32::max);

        let kept = (self.shaped_weight / self.weight) as f32;
        // The least inflow keeps every cell within reach of the next pilot.
        let inflow =
            self.prior.map(|prior| (1.0 - kept).max(1e-6) * prior / scan.shares.len() as f32);
        let mut sums = [0.0_f32; LEVELS];
        for (shares, (&share, &gain)) in
            self.shares.iter_mut().zip(scan.shares.iter().zip(&scan.gains))
        {
            let (exponents, factors) = terms(share, gain);
            for level in 0..LEVELS {
                // The limit keeps the product from being subnormal, which is slow.
                let exponent = exponents[level] - top;
                let likelihood =
                    factors[level] * fast::exp(if exponent > -35.0 { exponent } else { -35.0 });
                shares[level] = (kept * shares[level] + inflow[level]) * likelihood;
                sums[level] += shares[level];
            }
        }
        let sum: f32 = sums.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        let scale = sum.recip();
        self.shares.as_flattened_mut().iter_mut().for_each(|share| *share *= scale);
        f64::from(top) + f64::from(sum).ln()
    }

    pub fn highest_peak(&self, array: &Array) -> Peak {
        let points = &array.cells().points;
        let best =
            points[argmax(self.shares.iter().map(|shares| f64::from(shares.iter().sum::<f32>())))];
        let (sharpness, mut peak) = (array.sharpness(best), Peak { best, ..Peak::default() });
        let (mut levels, mut offset) = ([0.0; LEVELS], [0.0; 2]);
        for (shares, point) in self.shares.iter().zip(points) {
            let apart = minus(array.near(*point, best), best);
            if sharpness.of(apart) < PEAK_BEAMWIDTHS.powi(2) {
                let share = f64::from(shares.iter().sum::<f32>());
                levels = array::from_fn(|level| levels[level] + f64::from(shares[level]));
                peak.share += share;
                offset = along(offset, share, apart);
                peak.covariance = peak.covariance + Quadratic::outer(apart) * share;
            }
        }
        let per_share = peak.share.max(f64::MIN_POSITIVE).recip();
        peak.point = along(best, per_share, offset);
        peak.covariance = (peak.covariance + Quadratic::outer(offset) * -per_share) * per_share;
        peak.has_known_level = levels[KNOWN_LEVEL] > 0.5 * peak.share;
        let log_power = |(share, power): (&f64, &f64)| share * per_share * power.ln();
        peak.amplitude = match peak.has_known_level {
            true => self.powers[KNOWN_LEVEL].sqrt(),
            false => (0.5 * levels.iter().zip(&self.powers).map(log_power).sum::<f64>()).exp(),
        };
        peak
    }

    /// Empties the cells of `peak`. The shares then add up to less, until [`refill`](Self::refill).
    pub fn remove(&mut self, array: &Array, peak: &Peak) {
        let sharpness = array.sharpness(peak.best);
        for (shares, point) in self.shares.iter_mut().zip(&array.cells().points) {
            if sharpness.of(minus(array.near(*point, peak.best), peak.best))
                < PEAK_BEAMWIDTHS.powi(2)
            {
                *shares = [0.0; LEVELS];
            }
        }
    }

    /// Scales what is left to add up to 1, and gives what it added up to.
    pub fn refill(&mut self) -> f64 {
        let left: f32 = self.shares.as_flattened().iter().sum();
        let scale = left.max(1e-30).recip();
        self.shares.as_flattened_mut().iter_mut().for_each(|share| *share *= scale);
        left.into()
    }
}

/// [`Field::weigh_cells`], compiled once for each instruction set.
struct Weighing<'a> {
    field: &'a mut Field,
    heard: &'a Heard,
    spilt_share: f64,
    scan: &'a Scan,
}

impl pulp::WithSimd for Weighing<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> f64 {
        self.field.weigh_cells(self.heard, self.spilt_share, self.scan)
    }
}
