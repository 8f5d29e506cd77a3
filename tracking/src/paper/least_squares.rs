//! The least-squares baseline.

use num_complex::Complex64;

use super::power_scan::Grid;
use super::{Follower, normalised};
use crate::likelihood::argmax;
use crate::{Bearing, Observation, Rig, Steering, Step, TrackerConfig, bounds};

/// Cycles through M orthogonal beams and solves Wᴴh = y, which is ĥ = W·y.
///
/// A moving source keeps the last pilot of each beam; a still one, the mean of all.
pub(crate) struct LeastSquares {
    config: TrackerConfig,
    /// For each beam, y and the pilots that went into it.
    outputs: Vec<(Complex64, f64)>,
    channel: Vec<Complex64>,
    grid: Grid,
    magnitudes: Vec<f64>,
    next_beam: usize,
    bearing: Bearing,
}

/// The sweep beams at half-wavelength spacing. At any other, these stay orthogonal.
fn orthogonal_sine(rig: &Rig, index: usize) -> f64 {
    (index as f64 + 0.5) * rig.beamwidth() - rig.alias_distance() / 2.0
}

impl LeastSquares {
    pub fn new(config: &TrackerConfig) -> Self {
        let grid = Grid::for_search(&config.rig);
        Self {
            config: *config,
            outputs: vec![(Complex64::ZERO, 0.0); config.rig.elements()],
            channel: vec![Complex64::ZERO; config.rig.elements()],
            magnitudes: vec![0.0; grid.len()],
            grid,
            next_beam: 0,
            bearing: Bearing { sine: 0.0, std_sine: 1.0 },
        }
    }

    /// Changes one beam's output, and ĥ with it.
    fn set_output(&mut self, beam: usize, output: Complex64) {
        let rig = &self.config.rig;
        let scale =
            self.config.path_gain.unwrap_or(Complex64::ONE) / (rig.elements() as f64).sqrt();
        let change = scale * (output - std::mem::replace(&mut self.outputs[beam].0, output));
        let steering = Steering::Toward(orthogonal_sine(rig, beam));
        self.channel.iter_mut().zip(rig.weights(&steering)).for_each(|(h, w)| *h += w * change);
    }
}

impl Follower for LeastSquares {
    fn start(&mut self, sine: f64) {
        let rig = self.config.rig;
        for beam in 0..rig.elements() {
            self.set_output(beam, rig.gain(&Steering::Toward(orthogonal_sine(&rig, beam)), sine));
            self.outputs[beam].1 = 0.0;
        }
        self.bearing = Bearing { sine, std_sine: rig.beamwidth() / 4.0 };
    }

    fn next_probe(&mut self) -> Steering {
        let beam = self.next_beam;
        self.next_beam = (beam + 1) % self.outputs.len();
        Steering::Toward(orthogonal_sine(&self.config.rig, beam))
    }

    fn observe(&mut self, observation: &Observation) {
        let rig = self.config.rig;
        let &Steering::Toward(applied) = observation.probe else { return };
        let distance = |beam: usize| (orthogonal_sine(&rig, beam) - applied).abs();
        let beam = argmax((0..rig.elements()).map(|beam| -distance(beam)));
        if distance(beam) > 1e-9 {
            return;
        }
        let (y, snr) = normalised(&self.config, observation);
        let (mean, pilots) = self.outputs[beam];
        let pilots = if self.config.step == Step::Diminishing { pilots + 1.0 } else { 1.0 };
        self.outputs[beam].1 = pilots;
        self.set_output(beam, mean + (y - mean) / pilots);

        let correlations = self.grid.transform(&self.channel);
        self.magnitudes
            .iter_mut()
            .zip(correlations)
            .for_each(|(slot, c)| *slot = c.norm_sqr().sqrt());
        let magnitude = |index: usize| self.magnitudes[index];
        let sine = self.grid.peak_sine(self.grid.best_index(magnitude), magnitude);
        let std_sine = (bounds::digital_sine_variance(&rig, snr) / pilots).sqrt();
        self.bearing = Bearing { sine: sine.clamp(-1.0, 1.0), std_sine };
    }

    fn bearing(&self) -> Bearing {
        self.bearing
    }

    fn channel(&self) -> Option<&[Complex64]> {
        Some(&self.channel)
    }
}
