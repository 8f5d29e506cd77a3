//! The principal component of several chains, and whether noise alone could have made it.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use crate::dsp::{kernels, narrow, widen};

#[derive(Clone, Copy)]
pub(super) struct Signal {
    /// Over all chains and bins.
    pub energy: f64,
    /// The noise in each entry of its unit direction.
    pub direction_variance: f64,
}

/// The strongest thing that the chains share, by power iteration.
pub(super) struct Component {
    /// A unit vector: the signal's amplitude on each chain.
    pub direction: Vec<Complex64>,
    /// One over each chain's root energy, so that a noisy chain is no signal.
    scales: Vec<f64>,
    waveform: Vec<Complex32>,
    residue: Vec<f32>,
}

impl Component {
    const ITERATIONS: usize = 12;
    /// The threshold above the largest eigenvalue of noise, in Tracy–Widom units.
    const MARGIN: f64 = 3.0;

    pub fn new(chains: usize, bins: usize) -> Self {
        let direction = vec![Complex64::ZERO; chains];
        Self {
            direction,
            scales: vec![0.0; chains],
            waveform: vec![Complex32::ZERO; bins],
            residue: vec![0.0; bins],
        }
    }

    pub fn find(
        &mut self,
        band: &[Vec<Complex32>],
        bins: Range<usize>,
        independent_share: f64,
    ) -> Option<Signal> {
        let chains = || band.iter().map(|chain| &chain[bins.clone()]);
        let mut total = 0.0;
        for (scale, chain) in self.scales.iter_mut().zip(chains()) {
            let energy = f64::from(kernels::energy(chain));
            *scale = if energy > 1e-30 { energy.sqrt().recip() } else { 0.0 };
            total += energy;
        }
        let live = self.scales.iter().filter(|&&scale| scale > 0.0).count() as f64;
        if live < 2.0 {
            return None;
        }
        let eigenvalue = self.iterate(chains(), bins.len());
        let n = (self.independent_bins(chains(), bins.len(), live) * independent_share).max(2.0);
        let edge = 1.0 + (live / n).sqrt();
        let spread = edge * (n.sqrt().recip() + live.sqrt().recip()).cbrt() / n.sqrt();
        // A few bins can never show a larger eigenvalue than K, but noise leaves more than this.
        let ceiling = live - (live - 1.0) * (-16.0 / ((live - 1.0) * (n - 1.0))).exp() / 2.0;
        if eigenvalue < (edge * edge + Self::MARGIN * spread).min(ceiling) {
            return None;
        }
        let noise = ((live - eigenvalue) / (live - 1.0)).max(1e-6);
        let signal = eigenvalue - noise;
        for (value, &scale) in self.direction.iter_mut().zip(&self.scales) {
            *value = if scale > 0.0 { *value / scale } else { Complex64::ZERO };
        }
        normalise(&mut self.direction);
        Some(Signal {
            energy: total * signal / live,
            direction_variance: noise * eigenvalue / (n * signal * signal),
        })
    }

    /// Gives the largest eigenvalue of the correlation matrix, and leaves its vector and waveform.
    fn iterate<'a>(
        &mut self,
        chains: impl Iterator<Item = &'a [Complex32]> + Clone,
        len: usize,
    ) -> f64 {
        // Any direction overlaps this start: its entries are unequal, and their phases a chirp.
        for (index, value) in self.direction.iter_mut().enumerate() {
            *value = Complex64::from_polar(
                if index == 0 { 2.0 } else { 1.0 },
                2.4 * (index * index) as f64,
            );
        }
        normalise(&mut self.direction);
        let (waveform, mut eigenvalue) = (&mut self.waveform[..len], 0.0);
        for _ in 0..Self::ITERATIONS {
            let weights = self
                .direction
                .iter()
                .zip(&self.scales)
                .map(|(value, scale)| narrow(value.conj() * scale));
            kernels::combine(waveform, weights.zip(chains.clone()));
            for ((value, scale), chain) in
                self.direction.iter_mut().zip(&self.scales).zip(chains.clone())
            {
                *value = widen(kernels::correlate(chain, waveform)) * scale;
            }
            eigenvalue = normalise(&mut self.direction);
            if eigenvalue < f64::from(kernels::energy(waveform)) * (1.0 + 1e-6) {
                break;
            }
        }
        eigenvalue
    }

    /// How many bins the noise really fills, judged from what the waveform leaves.
    fn independent_bins<'a>(
        &mut self,
        chains: impl Iterator<Item = &'a [Complex32]>,
        len: usize,
        live: f64,
    ) -> f64 {
        let residue = &mut self.residue[..len];
        residue.fill(0.0);
        chains
            .zip(&self.scales)
            .for_each(|(chain, scale)| kernels::add_power(residue, chain, (scale * scale) as f32));
        kernels::add_power(residue, &self.waveform[..len], -1.0);
        filled_bins(residue, live - 1.0)
    }
}

/// Gives the norm that it had.
fn normalise(vector: &mut [Complex64]) -> f64 {
    let norm = vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    vector.iter_mut().for_each(|value| *value /= norm.max(f64::MIN_POSITIVE));
    norm
}

/// The number of equal bins that would vary as these do, each a sum of `terms` squares.
pub(super) fn filled_bins(power: &[f32], terms: f64) -> f64 {
    let sum: f64 = power.iter().map(|&power| f64::from(power)).sum();
    let squares: f64 = power.iter().map(|&power| f64::from(power).powi(2)).sum();
    ((1.0 + 1.0 / terms) * sum * sum / squares).min(power.len() as f64)
}
