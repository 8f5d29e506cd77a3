//! Power against angle: a beam's pattern from its weights, a spatial spectrum from observations.

use std::sync::Arc;

use beamtrack_tracking::{Rig, Steering};
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

/// From −90° to +90°, half a degree apart.
const ANGLES: usize = 361;
const FLOOR_DB: f64 = -60.0;

/// Evaluates |Σ vₘ·exp(j2π·s·m·x)|² for every x at once, as an inverse FFT.
pub struct Scanner {
    rig: Rig,
    fft: Arc<dyn Fft<f64>>,
}

impl Scanner {
    pub fn new(rig: Rig) -> Self {
        // Eight bins to a beamwidth miss a peak by 0.06 dB at most.
        let bins = (8 * rig.elements()).next_power_of_two().max(2048);
        Self { rig, fft: FftPlanner::new().plan_fft_inverse(bins) }
    }

    /// The gain at each angle, where 0 dB is that of a perfect aim.
    pub fn pattern_db(&self, beam: &Steering) -> Vec<f64> {
        let weights: Vec<_> = self.rig.weights(beam).collect();
        decibels(&self.by_angle(&self.powers(&weights)), (weights.len() as f64).powi(2))
    }

    /// The Bartlett spectrum of observations that lie one after another, where 0 dB is its peak.
    pub fn spectrum_db(&self, values: &[Complex64]) -> Option<Vec<f64>> {
        let powers = self.by_angle(&self.powers(values));
        let peak = powers.iter().copied().fold(0.0, f64::max);
        peak.is_normal().then(|| decibels(&powers, peak))
    }

    /// By bin, summed over the vectors.
    fn powers(&self, vectors: &[Complex64]) -> Vec<f64> {
        let mut powers = vec![0.0; self.fft.len()];
        for vector in vectors.chunks_exact(self.rig.elements()) {
            let mut bins = vector.to_vec();
            bins.resize(self.fft.len(), Complex64::ZERO);
            self.fft.process(&mut bins);
            powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += bin.norm_sqr());
        }
        powers
    }

    /// The most within half a step of each angle, so that no narrow beam falls between two.
    fn by_angle(&self, powers: &[f64]) -> Vec<f64> {
        let bins = powers.len() as i64;
        let bin_at = |step: f64| {
            let angle_deg = (180.0 * step / (ANGLES - 1) as f64 - 90.0).clamp(-90.0, 90.0);
            let turns = self.rig.spacing_wavelengths() * angle_deg.to_radians().sin();
            (turns * bins as f64).round() as i64
        };
        let peak = powers.iter().copied().fold(0.0, f64::max);
        let most_near = |step: usize| match (bin_at(step as f64 - 0.5), bin_at(step as f64 + 0.5)) {
            (low, high) if high - low >= bins => peak,
            (low, high) => {
                (low..=high).map(|bin| powers[bin.rem_euclid(bins) as usize]).fold(0.0, f64::max)
            }
        };
        (0..ANGLES).map(most_near).collect()
    }
}

fn decibels(powers: &[f64], reference: f64) -> Vec<f64> {
    let level_db = |power: &f64| (10.0 * (power / reference).log10()).max(FLOOR_DB);
    powers.iter().map(|power| (level_db(power) * 100.0).round() / 100.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pattern_is_the_rigs_own_gain() {
        let rig = Rig::new(8, 1, 0.7).unwrap().with_phase_bits(Some(2)).unwrap();
        let beam = Steering::Toward(0.4);
        for (step, level_db) in Scanner::new(rig).pattern_db(&beam).into_iter().enumerate() {
            let sine = (step as f64 / 2.0 - 90.0).to_radians().sin();
            let amplitude = rig.gain(&beam, sine).norm() / 8_f64.sqrt();
            // The steepest flank changes by this much in half a step.
            assert!((10_f64.powf(level_db / 20.0) - amplitude).abs() < 0.04, "step {step}");
        }
    }

    #[test]
    fn a_beam_narrower_than_a_step_still_shows_its_peak() {
        let scanner = Scanner::new(Rig::new(1024, 1, 0.5).unwrap());
        let pattern_db = scanner.pattern_db(&Steering::Toward(20.17_f64.to_radians().sin()));
        assert!(pattern_db[2 * (90 + 20)] > -0.1);
    }
}
