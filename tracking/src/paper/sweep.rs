//! Step 1 of Algorithm 1.

use num_complex::Complex64;

use super::codebook_index;
use super::power_scan::Candidate;
use crate::likelihood::{LANES, Matcher, argmax};
use crate::{Observation, Rig, Steering};

/// One pilot on each sweep beam; x̂₀ maximises |a(x)ᴴ·W·y| over 2M points. Repeats are averaged.
pub(super) struct CoherentSweep {
    rig: Rig,
    /// Σ W·y over all the sweeps so far.
    sum: Vec<Complex64>,
    heard: Vec<bool>,
    sweeps: u32,
    /// Evaluates a(x)ᴴv, which is the match of a digital rig.
    correlator: Matcher,
}

impl CoherentSweep {
    pub fn new(rig: Rig) -> Self {
        let digital = Rig::new(rig.elements(), rig.elements(), rig.spacing_wavelengths());
        Self {
            rig,
            sum: vec![Complex64::ZERO; rig.elements()],
            heard: vec![false; rig.sweep_len()],
            sweeps: 0,
            correlator: Matcher::new(digital.expect("a valid rig stays valid with more chains")),
        }
    }

    pub fn sweeps(&self) -> u32 {
        self.sweeps
    }

    pub fn reset(&mut self) {
        self.sum.fill(Complex64::ZERO);
        self.heard.fill(false);
        self.sweeps = 0;
    }

    /// Adds the pilot that `matcher` holds, and gives the estimate at the end of each sweep.
    pub fn add(&mut self, matcher: &Matcher, observation: &Observation) -> Option<Candidate> {
        let beam = if self.rig.is_digital() {
            0
        } else {
            codebook_index(&self.rig, observation.probe, self.heard.len())?
        };
        if std::mem::replace(&mut self.heard[beam], true) {
            return None;
        }
        self.sum.iter_mut().zip(matcher.back_projection()).for_each(|(sum, term)| *sum += term);
        if self.heard.contains(&false) {
            return None;
        }
        self.heard.fill(false);
        self.sweeps += 1;
        Some(self.best(observation.noise_variance))
    }

    fn best(&mut self, noise_variance: f64) -> Candidate {
        self.correlator.load(&Observation::new(&self.sum, noise_variance, &Steering::Toward(0.0)));
        let points = 2 * self.rig.elements();
        let sine_at = |index: usize| self.rig.spread_sine(index, points);
        let powers = (0..points).step_by(LANES).flat_map(|first| {
            let matches = self.correlator.along(sine_at(first), sine_at(1) - sine_at(0));
            (0..LANES).map(move |lane| matches.get(lane).correlation.norm_sqr())
        });
        let sine = sine_at(argmax(powers.take(points)));

        // Σ‖g‖² over the sweeps: M a sweep, and more where close spacing makes the beams overlap.
        let overlap = self.rig.alias_distance() / (2.0 * self.rig.unambiguous_sine());
        let overlap = overlap.min(self.heard.len() as f64);
        let energy = f64::from(self.sweeps) * self.rig.elements() as f64 * overlap;
        let correlation = self.correlator.at(sine).correlation;
        Candidate {
            sine,
            amplitude: correlation.norm() / energy,
            significance: correlation.norm_sqr() / (energy * noise_variance),
        }
    }
}
