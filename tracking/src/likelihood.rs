//! How well a plane wave from a given direction explains an observation.
//!
//! With g = Wᴴa(x) the chains' response to a unit wave from x, every likelihood of x is a function
//! of the correlation gᴴy and the energy ‖g‖².

use std::array;
use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::lanes::Real;
use crate::{Observation, Rig};

/// Directions evaluated at once, which fills the widest vector registers.
pub(crate) const LANES: usize = 8;

/// gᴴy and ‖g‖² for one direction.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Match {
    pub correlation: Complex64,
    pub energy: f64,
}

impl Match {
    /// The part of ‖y‖² that a wave of the best gain explains.
    pub fn explained(&self) -> f64 {
        self.correlation.norm_sqr() / self.energy.max(f64::MIN_POSITIVE)
    }

    /// The log-likelihood ratio of a wave of `amplitude` and any phase against noise alone.
    pub fn log_ratio(&self, amplitude: f64, noise_variance: f64) -> f64 {
        let argument = 2.0 * amplitude * self.correlation.norm_sqr().sqrt() / noise_variance;
        argument + scaled_bessel_i0(argument).ln()
            - amplitude.powi(2) * self.energy / noise_variance
    }
}

/// e⁻ᵗ·I₀(t) to within 2 %: a rational fit that is exact at both ends.
#[inline(always)]
pub(crate) fn scaled_bessel_i0<T: Real>(t: T) -> T {
    let divisor = t * (t * 0.5 + 0.62) + 1.0;
    (divisor / (divisor * (t * 2.0 + 1.0) + t * t * (t * (0.5 * (TAU - 2.0)) + 1.5))).sqrt()
}

/// The position of a parabola's vertex, in steps from the middle of three points, within ±`limit`.
pub(crate) fn vertex_offset([before, middle, after]: [f64; 3], limit: f64) -> f64 {
    let curvature = (2.0 * middle - before - after).max(f64::MIN_POSITIVE);
    (0.5 * (after - before) / curvature).clamp(-limit, limit)
}

/// The index of the largest value, the first of equals.
pub(crate) fn argmax(values: impl IntoIterator<Item = f64>) -> usize {
    let keep_larger =
        |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), keep_larger).0
}

/// One observation, ready to be matched against directions.
#[derive(Clone, Debug)]
pub(crate) struct Matcher {
    rig: Rig,
    /// The entries of W, element by element.
    weights: Vec<Complex64>,
    /// W·y, whose correlation with a(x) is gᴴy.
    back_projection: Vec<Complex64>,
}

impl Matcher {
    pub fn new(rig: Rig) -> Self {
        let ones = vec![Complex64::ONE; rig.elements()];
        Self { rig, weights: ones.clone(), back_projection: ones }
    }

    pub fn load(&mut self, observation: &Observation) {
        if self.rig.is_digital() {
            return self.back_projection.copy_from_slice(observation.values);
        }
        let per_chain = self.rig.elements_per_chain();
        let modulus = 1.0 / (per_chain as f64).sqrt();
        for (slot, weight) in self.weights.iter_mut().zip(self.rig.weights(observation.probe)) {
            *slot = weight * modulus;
        }
        let chains = self.back_projection.chunks_mut(per_chain).zip(self.weights.chunks(per_chain));
        for ((projected, weights), value) in chains.zip(observation.values) {
            projected.iter_mut().zip(weights).for_each(|(slot, weight)| *slot = weight * value);
        }
    }

    pub fn weights(&self) -> &[Complex64] {
        &self.weights
    }

    pub fn back_projection(&self) -> &[Complex64] {
        &self.back_projection
    }

    pub fn at(&self, sine: f64) -> Match {
        self.along(sine, 0.0).get(0)
    }

    /// The matches at `first_sine`, `first_sine + step`, and so on.
    #[inline(always)]
    pub fn along(&self, first_sine: f64, step: f64) -> Matches {
        let radians_per_sine = TAU * self.rig.spacing_wavelengths();
        let turn = Complex64::cis(radians_per_sine * step);
        let mut phasors = [Complex64::cis(radians_per_sine * first_sine); LANES];
        for lane in 1..LANES {
            phasors[lane] = phasors[lane - 1] * turn;
        }
        let point = Complexes { re: phasors.map(|z| z.re), im: phasors.map(|z| z.im) };

        let correlation = point.polynomial(&self.back_projection);
        let mut energy = [self.rig.elements() as f64; LANES];
        if !self.rig.is_digital() {
            energy = [0.0; LANES];
            for chain in self.weights.chunks(self.rig.elements_per_chain()) {
                let Complexes { re, im } = point.polynomial(chain);
                energy = array::from_fn(|i| energy[i] + re[i] * re[i] + im[i] * im[i]);
            }
        }
        Matches { correlation, energy }
    }
}

/// [`Match`]es laid out for the compiler to vectorise.
pub(crate) struct Matches {
    pub correlation: Complexes,
    pub energy: [f64; LANES],
}

impl Matches {
    pub fn get(&self, lane: usize) -> Match {
        let correlation = Complex64::new(self.correlation.re[lane], self.correlation.im[lane]);
        Match { correlation, energy: self.energy[lane] }
    }
}

/// Complex numbers side by side.
#[derive(Clone, Copy)]
pub(crate) struct Complexes {
    pub re: [f64; LANES],
    pub im: [f64; LANES],
}

impl Complexes {
    /// Σₘ coefficientₘ·zᵐ by Horner's rule.
    #[inline(always)]
    fn polynomial(&self, coefficients: &[Complex64]) -> Self {
        let mut sum = Self { re: [0.0; LANES], im: [0.0; LANES] };
        for coefficient in coefficients.iter().rev() {
            let Self { re, im } = sum;
            for i in 0..LANES {
                sum.re[i] = re[i] * self.re[i] - im[i] * self.im[i] + coefficient.re;
                sum.im[i] = re[i] * self.im[i] + im[i] * self.re[i] + coefficient.im;
            }
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Steering;

    #[test]
    fn the_bessel_fit_follows_the_defining_integral() {
        for t in [0.0, 0.1, 0.5, 1.0, 2.0, 4.0, 10.0, 100.0] {
            let integrand = |i: i32| (t * ((TAU * f64::from(i) / 1000.0).cos() - 1.0)).exp();
            let exact = (0..1000).map(integrand).sum::<f64>() / 1000.0;
            assert!((scaled_bessel_i0(t) / exact - 1.0).abs() < 0.02, "t = {t}");
        }
    }

    #[test]
    fn matches_equal_the_chains_response_written_out() {
        let probe = Steering::Toward(0.3);
        for chains in [1, 3, 12] {
            let rig = Rig::new(12, chains, 0.4).unwrap().with_phase_bits(Some(3)).unwrap();
            let values: Vec<_> = (0..chains).map(|k| Complex64::new(1.0, k as f64)).collect();
            let mut matcher = Matcher::new(rig);
            matcher.load(&Observation::new(&values, 1.0, &probe));
            let matches = matcher.along(-0.5, 0.17);
            for lane in 0..LANES {
                let wave: Vec<_> = rig.steering_vector(-0.5 + 0.17 * lane as f64).collect();
                let mut response = vec![Complex64::ZERO; chains];
                rig.receive(&probe, &wave, &mut response);
                let expected: Complex64 =
                    response.iter().zip(&values).map(|(g, y)| g.conj() * y).sum();
                let energy: f64 = response.iter().map(Complex64::norm_sqr).sum();
                assert!((matches.get(lane).correlation - expected).norm() < 1e-10);
                assert!((matches.get(lane).energy - energy).abs() < 1e-10);
            }
        }
    }
}
