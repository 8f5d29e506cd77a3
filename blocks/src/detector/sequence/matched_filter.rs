//! Correlates a block of every chain with a pilot, by FFT.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::detector::likelihood::tail_inflation;
use crate::dsp::{History, kernels, oscillator};

pub(super) struct MatchedFilter {
    pub length: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    product: Vec<Complex32>,
    /// Each chain's spectrum and energy. A chain that cannot be used has no energy.
    spectra: Vec<(Vec<Complex32>, f32)>,
    /// For each lag, one over the energy under the pilot.
    reciprocal_energies: Vec<f32>,
    powers: Vec<f32>,
    /// See [`tail_inflation`].
    pub inflation: f32,
}

impl MatchedFilter {
    pub fn new(length: usize, chains: usize) -> Self {
        let len = (4 * length).max(128).next_power_of_two();
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        let scratch_len = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            length,
            forward,
            inverse,
            scratch: vec![Complex32::ZERO; scratch_len],
            product: vec![Complex32::ZERO; len],
            spectra: vec![(vec![Complex32::ZERO; len], 0.0); chains],
            reciprocal_energies: Vec::with_capacity(len),
            powers: Vec::with_capacity(len),
            inflation: 1.0,
        }
    }

    pub fn block_len(&self) -> usize {
        self.product.len()
    }

    pub fn chains(&self) -> usize {
        self.spectra.len()
    }

    pub fn spectrum_of(&mut self, sequence: &[Complex32], frequency: f64) -> Vec<Complex32> {
        let scale = 1.0 / (kernels::energy(sequence).sqrt() * self.block_len() as f32);
        let shifted = sequence.iter().zip(oscillator(0.0, frequency));
        let mut spectrum: Vec<_> = shifted.map(|(x, carrier)| x * carrier * scale).collect();
        spectrum.resize(self.block_len(), Complex32::ZERO);
        self.forward.process_with_scratch(&mut spectrum, &mut self.scratch);
        spectrum
    }

    /// Takes the samples, less their mean, and gives each chain the same weight.
    pub fn load(&mut self, history: &History, samples: Range<i64>) {
        let len = (samples.end - samples.start) as usize;
        self.powers.clear();
        self.powers.resize(len, 0.0);
        for ((block, energy), chain) in
            self.spectra.iter_mut().zip(history.slices(samples.start, len))
        {
            let (block, padding) = block.split_at_mut(len);
            kernels::remove_mean(block, chain);
            padding.fill(Complex32::ZERO);
            *energy =
                Some(kernels::energy(block)).filter(|energy| energy.is_normal()).unwrap_or(0.0);
            if *energy > 0.0 {
                kernels::add_power(&mut self.powers, block, energy.recip());
            }
        }
        let usable = || self.spectra.iter().filter(|(_, energy)| *energy > 0.0);
        self.inflation = tail_inflation(usable().map(|(block, energy)| (&block[..len], *energy)))
            * (self.chains() as f32 / usable().count().max(1) as f32);
        for (block, _) in &mut self.spectra {
            self.forward.process_with_scratch(block, &mut self.scratch);
        }

        // The floor keeps rounding errors in a silent stretch from looking like a fit.
        let floor = 1e-5 * (self.chains() * self.length) as f64 / len as f64;
        let mut energy =
            self.powers[..self.length - 1].iter().map(|&power| f64::from(power)).sum::<f64>()
                + floor;
        self.reciprocal_energies.clear();
        self.reciprocal_energies.extend(
            self.powers.iter().zip(&self.powers[self.length - 1..]).map(|(&leaving, &entering)| {
                let whole = energy + f64::from(entering);
                energy += f64::from(entering) - f64::from(leaving);
                (whole as f32).recip()
            }),
        );
    }

    /// For each lag, the power along the pilot in units of what is left beside it. Noise of any
    /// level gives Gamma(K) at most.
    pub fn powers(&mut self, pilot_spectrum: &[Complex32]) -> &[f32] {
        self.powers.clear();
        self.powers.resize(self.reciprocal_energies.len(), 0.0);
        for (spectrum, energy) in self.spectra.iter().filter(|(_, energy)| *energy > 0.0) {
            kernels::mix(&mut self.product, [spectrum, pilot_spectrum], 1.0);
            self.inverse.process_with_scratch(&mut self.product, &mut self.scratch);
            kernels::add_power(&mut self.powers, &self.product, energy.recip());
        }
        self.powers
            .iter_mut()
            .zip(&self.reciprocal_energies)
            .for_each(|(share, scale)| *share *= scale);
        // Coloured noise that resembles the pilot raises every lag alike.
        let mean_share =
            self.powers.iter().step_by(4).sum::<f32>() / self.powers.len().div_ceil(4) as f32;
        let colour = if self.powers.len() > self.length {
            (mean_share * self.length as f32 / 1.5).max(1.0)
        } else {
            1.0
        };
        let scale = (self.chains() * (self.length - 1)) as f32 / colour;
        for share in &mut self.powers {
            *share = scale * if *share < 0.15 { *share } else { -(1.0 - *share).max(1e-6).ln() };
        }
        &self.powers
    }
}
