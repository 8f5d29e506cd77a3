//! Bayes' rule for one pilot, by numerical integration over direction.
//!
//! Given the direction, a pilot is linear in the amplitude, which is therefore integrated in
//! closed form. The grid over direction zooms in until it resolves the posterior's peaks.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::likelihood::{LANES, Matcher, argmax, scaled_bessel_i0, vertex_offset};

/// The first grid spans this many prior deviations.
const SPAN_SIGMAS: f64 = 8.0;
const POINTS_PER_BEAMWIDTH: f64 = 5.0;
const MAX_BATCHES: usize = 8;
/// A peak whose logarithm bends less than this between points is summed to within 1 %.
const RESOLVED_BEND: f64 = 2.5;
const MAX_ZOOMS: usize = 12;

/// A Gaussian over the direction and amplitude of one pilot.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Seen {
    pub sine: f64,
    pub amplitude: f64,
    pub sine_variance: f64,
    pub cross: f64,
    pub amplitude_variance: f64,
}

/// One pilot as evidence.
pub(super) struct Pilot<'a> {
    pub matcher: &'a Matcher,
    pub noise_variance: f64,
    /// β/|β|, when it is known.
    pub path_phase: Option<Complex64>,
    pub beamwidth: f64,
}

/// The posterior at evenly spaced directions. Its density is `factor`·exp(`exponent`).
#[derive(Clone, Copy, Default)]
struct Batch {
    /// From the prior's mean.
    offset: [f64; LANES],
    exponent: [f64; LANES],
    factor: [f64; LANES],
    amplitude: [f64; LANES],
    amplitude_variance: [f64; LANES],
}

impl Pilot<'_> {
    /// The posterior, and the log-likelihood ratio of a source within `prior` against noise alone.
    #[inline(always)]
    pub fn posterior(&self, prior: &Seen) -> (Seen, f64) {
        let span = (SPAN_SIGMAS * prior.sine_variance.sqrt()).min(16.0 * self.beamwidth);
        let wanted_points = span / self.beamwidth * POINTS_PER_BEAMWIDTH;
        let batches = ((wanted_points / LANES as f64) as usize + 1).min(MAX_BATCHES);
        // Most beliefs are narrow, and should not pay for clearing the widest grid.
        let moments = if batches == 1 {
            self.integrate(prior, span, &mut [Batch::default()])
        } else {
            self.integrate(prior, span, &mut [Batch::default(); MAX_BATCHES][..batches])
        };
        let log_ratio =
            moments.log_scale + (moments.mass / (TAU * prior.sine_variance).sqrt()).ln();
        (moments.gaussian(prior), log_ratio)
    }

    #[inline(always)]
    fn integrate(&self, prior: &Seen, span: f64, grid: &mut [Batch]) -> Moments {
        let points = grid.len() * LANES;
        let step = span / points as f64;
        let offset_at = |index: f64| (index - (points - 1) as f64 / 2.0) * step;
        for (index, batch) in grid.iter_mut().enumerate() {
            *batch = self.evaluate(prior, offset_at((index * LANES) as f64), step);
        }
        let exponent = |index: usize| grid[index / LANES].exponent[index % LANES];
        let around = |index: usize| [index - 1, index, index + 1].map(exponent);
        let best = argmax((0..points).map(exponent)).clamp(1, points - 2);

        let mut moments = Moments::default();
        if bend(around(best)) < RESOLVED_BEND {
            for batch in grid.iter() {
                moments.add(batch, step, prior);
            }
            return moments;
        }
        // Power alone fits a source on either side of the probe, so a second peak matters.
        let is_other_peak = |&i: &usize| {
            i.abs_diff(best) > 1 && exponent(i) > exponent(i - 1) && exponent(i) >= exponent(i + 1)
        };
        let second = (1..points - 1)
            .filter(is_other_peak)
            .max_by(|&a, &b| exponent(a).total_cmp(&exponent(b)));
        for peak in std::iter::once(best).chain(second) {
            let (batch, step) = self.zoom(prior, offset_at(peak as f64), step, around(peak));
            moments.add(&batch, step, prior);
        }
        moments
    }

    /// A batch that resolves the peak near `centre`, given the exponents a `step` apart there.
    #[inline(always)]
    fn zoom(
        &self,
        prior: &Seen,
        mut centre: f64,
        mut step: f64,
        mut exponents: [f64; 3],
    ) -> (Batch, f64) {
        let mut zooms = 0;
        loop {
            centre += step * vertex_offset(exponents, 3.0);
            step *= (1.1 / bend(exponents).max(1.0).sqrt()).clamp(0.2, 1.0);
            let batch = self.evaluate(prior, centre - step * (LANES - 1) as f64 / 2.0, step);
            let best = argmax(batch.exponent).clamp(1, LANES - 2);
            exponents = [best - 1, best, best + 1].map(|lane| batch.exponent[lane]);
            zooms += 1;
            if bend(exponents) < RESOLVED_BEND || zooms == MAX_ZOOMS {
                return (batch, step);
            }
            centre = batch.offset[best];
        }
    }

    /// The exponent is (2·A·r − A²‖g‖²)/σ² plus the log prior, at the likeliest amplitude A.
    /// r is Re(conj(β/|β|)·gᴴy), or |gᴴy| with a factor e⁻ᵗ·I₀(t) where the phase is unknown.
    #[inline(always)]
    fn evaluate(&self, prior: &Seen, first_offset: f64, step: f64) -> Batch {
        let matches = self.matcher.along(prior.sine + first_offset, step);
        let per_noise = 2.0 / self.noise_variance;
        let sine_precision = 1.0 / prior.sine_variance;
        let amplitude_slope = prior.cross * sine_precision;
        let spread = prior.amplitude_variance - amplitude_slope * prior.cross;
        let prior_precision = 1.0 / spread.max(1e-6 * prior.amplitude_variance);
        let (phase_known, phase) = (self.path_phase.is_some(), self.path_phase.unwrap_or_default());

        let mut batch = Batch::default();
        for lane in 0..LANES {
            let offset = first_offset + step * lane as f64;
            let (re, im) = (matches.correlation.re[lane], matches.correlation.im[lane]);
            let energy = matches.energy[lane] * per_noise;
            let expected = (prior.amplitude + amplitude_slope * offset).max(0.0);
            let heard = per_noise
                * if phase_known {
                    re * phase.re + im * phase.im
                } else {
                    (re * re + im * im).sqrt()
                };
            // I₁/I₀ discounts the part of a magnitude that is only noise.
            let argument = expected * heard;
            let in_phase = if phase_known {
                1.0
            } else {
                argument / (0.5 + (argument * argument + 2.25).sqrt())
            };
            let variance = 1.0 / (prior_precision + energy);
            let amplitude = ((expected * prior_precision + heard * in_phase) * variance).max(0.0);
            let bessel = if phase_known { 1.0 } else { scaled_bessel_i0(amplitude * heard) };

            batch.offset[lane] = offset;
            batch.amplitude[lane] = amplitude;
            batch.amplitude_variance[lane] = variance;
            batch.factor[lane] = bessel * (variance * prior_precision).sqrt();
            batch.exponent[lane] = amplitude * (heard - 0.5 * amplitude * energy)
                - 0.5
                    * ((amplitude - expected).powi(2) * prior_precision
                        + offset * offset * sine_precision);
        }
        batch
    }
}

fn bend([before, middle, after]: [f64; 3]) -> f64 {
    2.0 * middle - before - after
}

/// Sums over the posterior, about the prior's mean and in units of exp(`log_scale`).
#[derive(Default)]
struct Moments {
    log_scale: f64,
    mass: f64,
    /// Of x, A, x², x·A and A².
    sums: [f64; 5],
}

impl Moments {
    #[inline(always)]
    fn add(&mut self, batch: &Batch, step: f64, prior: &Seen) {
        let top = batch.exponent.into_iter().fold(f64::MIN, f64::max);
        if self.mass == 0.0 {
            self.log_scale = top;
        } else if top > self.log_scale {
            let shrink = (self.log_scale - top).exp();
            *self = Self {
                log_scale: top,
                mass: self.mass * shrink,
                sums: self.sums.map(|sum| sum * shrink),
            };
        }
        for lane in 0..LANES {
            let exponent = batch.exponent[lane] - self.log_scale;
            if exponent < -16.0 {
                continue;
            }
            let weight = step * batch.factor[lane] * f64::from((exponent as f32).exp());
            let (x, a) = (batch.offset[lane], batch.amplitude[lane] - prior.amplitude);
            // The tiny term keeps the variance positive when one point holds all the mass.
            let terms =
                [x, a, x * x + 1e-4 * step * step, x * a, a * a + batch.amplitude_variance[lane]];
            self.mass += weight;
            self.sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
    }

    fn gaussian(&self, prior: &Seen) -> Seen {
        let [x, a, xx, xa, aa] = self.sums.map(|sum| sum / self.mass);
        Seen {
            sine: prior.sine + x,
            amplitude: prior.amplitude + a,
            sine_variance: xx - x * x,
            cross: xa - x * a,
            amplitude_variance: aa - a * a,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Observation, Rig, Steering, bounds};

    /// With a wide prior, a noiseless pilot's posterior is as narrow as the Cramér–Rao bound.
    #[test]
    fn the_zoom_reaches_the_one_pilot_bound_at_any_snr() {
        let rig = Rig::new(8, 8, 0.5).unwrap();
        let values: Vec<_> = rig.steering_vector(0.31).collect();
        let mut matcher = Matcher::new(rig);
        matcher.load(&Observation::new(&values, 1.0, &Steering::Toward(0.0)));
        let prior = Seen {
            sine: 0.2,
            amplitude: 1.0,
            sine_variance: 0.09,
            cross: 0.0,
            amplitude_variance: 0.01,
        };
        for snr in [1e1, 1e3, 1e6] {
            let pilot = Pilot {
                matcher: &matcher,
                noise_variance: 1.0 / snr,
                path_phase: None,
                beamwidth: rig.beamwidth(),
            };
            let (posterior, _) = pilot.posterior(&prior);
            let bound = bounds::digital_sine_variance(&rig, snr);
            assert!((posterior.sine - 0.31).abs() < 0.1 * bound.sqrt(), "ρ = {snr}");
            assert!((posterior.sine_variance / bound - 1.0).abs() < 0.05, "ρ = {snr}");
        }
    }
}
