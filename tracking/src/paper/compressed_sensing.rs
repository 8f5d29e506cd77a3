//! The compressed-sensing baseline.

use std::collections::VecDeque;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::power_scan::Grid;
use super::{Follower, normalised};
use crate::{Bearing, Observation, Steering, Step, TrackerConfig, bounds};

/// Probes with random weights from {±1, ±j}/√M, and takes the best match among 1024 directions.
///
/// A moving source keeps the last M/2 pilots; a still one, all.
pub(crate) struct CompressedSensing {
    config: TrackerConfig,
    random: Xoshiro256PlusPlus,
    window: VecDeque<(Steering, Complex64)>,
    pilots: usize,
    grid: Grid,
    /// Σ conj(g)·y and Σ |g|² for each direction, with g = wᴴa(x).
    correlations: Vec<Complex64>,
    energies: Vec<f64>,
    weights: Vec<Complex64>,
    bearing: Bearing,
}

impl CompressedSensing {
    pub fn new(config: &TrackerConfig) -> Self {
        let grid = Grid::new(&config.rig, (4 * config.rig.elements()).max(1024));
        Self {
            config: *config,
            random: Xoshiro256PlusPlus::seed_from_u64(config.seed),
            window: VecDeque::new(),
            pilots: 0,
            correlations: vec![Complex64::ZERO; grid.len()],
            energies: vec![0.0; grid.len()],
            grid,
            weights: Vec::new(),
            bearing: Bearing { sine: 0.0, std_sine: 1.0 },
        }
    }

    /// Adds a pilot to the sums, or takes it out again with a `sign` of −1.
    fn accumulate(&mut self, probe: &Steering, y: Complex64, sign: f64) {
        self.weights.clear();
        self.weights.extend(self.config.rig.weights(probe));
        let (responses, y) = (self.grid.transform(&self.weights), y * sign);
        self.correlations.iter_mut().zip(responses).for_each(|(sum, g)| *sum += g * y);
        self.energies.iter_mut().zip(responses).for_each(|(sum, g)| *sum += g.norm_sqr() * sign);
    }

    /// The visible direction with the highest |Σ conj(g)·y|²/Σ |g|².
    fn best_index(&self) -> usize {
        let mut best = (0, -1.0);
        for (index, (correlation, energy)) in
            self.correlations.iter().zip(&self.energies).enumerate()
        {
            // Most are no better, which shows without a division.
            if correlation.norm_sqr() > best.1 * energy && self.grid.is_visible(index) {
                let score = correlation.norm_sqr() / energy.max(1e-6);
                if score > best.1 {
                    best = (index, score);
                }
            }
        }
        best.0
    }
}

impl Follower for CompressedSensing {
    fn start(&mut self, sine: f64) {
        self.window.clear();
        self.pilots = 0;
        self.correlations.fill(Complex64::ZERO);
        self.energies.fill(0.0);
        self.bearing = Bearing { sine, std_sine: self.config.rig.beamwidth() / 4.0 };
    }

    fn next_probe(&mut self) -> Steering {
        let quarter_turn = |_| 90.0 * f64::from(self.random.random_range(0..4_u8));
        Steering::PhasesDeg((0..self.config.rig.elements()).map(quarter_turn).collect())
    }

    fn observe(&mut self, observation: &Observation) {
        let rig = self.config.rig;
        // Fewer than three pilots fit a whole family of directions.
        let window_len = (rig.elements() / 2).max(3);
        let (y, snr) = normalised(&self.config, observation);
        self.accumulate(observation.probe, y, 1.0);
        self.pilots += 1;
        if self.config.step == Step::Fixed {
            self.window.push_back((observation.probe.clone(), y));
            if self.pilots > window_len
                && let Some((probe, y)) = self.window.pop_front()
            {
                self.accumulate(&probe, y, -1.0);
                self.pilots -= 1;
            }
        }
        if self.pilots >= window_len {
            let best = self.best_index();
            // M random probes collect as much energy as one pilot on M chains.
            let variance = bounds::digital_sine_variance(&rig, snr) * rig.elements() as f64
                / self.pilots as f64;
            let std_sine = (variance + self.grid.sine(1).powi(2) / 12.0).sqrt();
            self.bearing = Bearing { sine: self.grid.sine(best).clamp(-1.0, 1.0), std_sine };
        }
    }

    fn bearing(&self) -> Bearing {
        self.bearing
    }
}
