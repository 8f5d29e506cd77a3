//! A receiver whose I and Q differ gives x + κ·conj(x), which mirrors every signal about 0 Hz.
//!
//! Each chain's κ is the regression of the bins at −f on the conjugates of far stronger ones at +f.
//! It is taken out of the samples, so that an image is no signal and hides none.

use num_complex::{Complex32, Complex64};
use pulp::Arch;

use crate::dsp::{kernels, narrow, quantile, widen};

/// A bin is used if it is this far above the noise, and this far above its mirror: no image is
/// stronger than −20 dB.
const ABOVE_NOISE: f32 = 30.0;
pub(in crate::detector) const ABOVE_MIRROR: f32 = 100.0;
/// κ is measured in each of the first so many blocks, and then once in as many. Until there is one,
/// that starts anew when the band's energy grows by the factor.
pub(super) const INTERVAL_BLOCKS: u64 = 16;
const GROWTH: f32 = 1.5;
/// The share of what is known that is kept with each measurement.
const MEMORY: f64 = 0.97;
/// The evidence, in nats, that there is an image at all.
const LEAST_NATS: f64 = 10.0;

#[derive(Clone, Copy, Default)]
struct Chain {
    kappa: Complex64,
    /// Σ X(−f)·X(f)/σ² and Σ |X(f)|²/σ², as they would be had nothing been taken out.
    product: Complex64,
    weight: f64,
}

pub(super) struct Imbalance {
    chains: Vec<Chain>,
    blocks: u64,
    measured_energy: f32,
    power: Vec<f32>,
    scratch: Vec<f32>,
    /// The bins that are used, each with the inverse of the noise in its mirror.
    strong: Vec<(usize, f32)>,
}

impl Imbalance {
    pub fn new(chains: usize, len: usize) -> Self {
        Self {
            chains: vec![Chain::default(); chains],
            blocks: 0,
            measured_energy: 0.0,
            power: vec![0.0; len],
            scratch: Vec::with_capacity(len),
            strong: Vec::with_capacity(len),
        }
    }

    /// out = scale·(x − κ·conj(x)).
    pub fn correct(&self, chain: usize, out: &mut [Complex32], samples: &[Complex32], scale: f32) {
        let kappa = narrow(self.chains[chain].kappa) * scale;
        if kappa == Complex32::ZERO {
            return kernels::combine(out, [(scale.into(), samples)].into_iter());
        }
        let (real, imaginary) = (scale - kappa.re, scale + kappa.re);
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for (out, x) in out.iter_mut().zip(samples) {
                    out.re = real * x.re - kappa.im * x.im;
                    out.im = imaginary * x.im - kappa.im * x.re;
                }
            },
        );
    }

    /// Takes a block's corrected, windowed `spectra`. Gives whether they still show an image that
    /// would now be taken out.
    pub fn learn(&mut self, spectra: &[Vec<Complex32>], energy: f32) -> bool {
        let has_grown = energy > GROWTH * self.measured_energy;
        let is_known = self.chains[0].kappa != Complex64::ZERO;
        self.blocks = if has_grown && !is_known { 1 } else { self.blocks + 1 };
        let is_due = self.blocks <= INTERVAL_BLOCKS || self.blocks.is_multiple_of(INTERVAL_BLOCKS);
        if !energy.is_normal() || !is_due && !has_grown {
            return false;
        }
        self.measured_energy = energy;
        self.choose_bins(spectra);
        if self.strong.is_empty() {
            return false;
        }
        let (twice_middle, mut nats, mut shown) = (self.power.len() / 2 * 2, 0.0, 0.0);
        for (chain, spectrum) in self.chains.iter_mut().zip(spectra) {
            let (mut product, mut weight) = (Complex64::ZERO, f64::MIN_POSITIVE);
            for &(bin, inverse) in &self.strong {
                product += widen(spectrum[twice_middle - bin] * inverse * spectrum[bin]);
                weight += f64::from(spectrum[bin].norm_sqr() * inverse);
            }
            chain.product = MEMORY * chain.product + product + chain.kappa * weight;
            chain.weight = MEMORY * chain.weight + weight;
            // Only half of a window's bins are independent.
            nats += 0.5 * chain.product.norm_sqr() / chain.weight - 1.0;
            shown += (chain.product / chain.weight - chain.kappa).norm_sqr() * weight;
        }
        let is_there = nats > LEAST_NATS || is_known;
        for chain in self.chains.iter_mut().filter(|_| is_there) {
            chain.kappa = chain.product / chain.weight;
        }
        is_there && shown > 2.0 * self.chains.len() as f64
    }

    fn choose_bins(&mut self, spectra: &[Vec<Complex32>]) {
        let Self { power, scratch, strong, .. } = self;
        power.fill(0.0);
        spectra
            .iter()
            .for_each(|chain| kernels::add_power(power, chain, (spectra.len() as f32).recip()));
        scratch.clear();
        scratch.extend(power.iter().step_by(4));
        let (noise, twice_middle) = (1.4 * quantile(scratch, 0.3), power.len() / 2 * 2);
        strong.clear();
        for bin in (1..twice_middle).filter(|&bin| power[bin] > ABOVE_NOISE * noise) {
            let mirror = power[twice_middle - bin];
            let is_image = mirror < 3.0 * noise || power[bin] > ABOVE_MIRROR * mirror;
            strong.extend(
                Some((bin, mirror.max(noise).recip())).filter(|it| is_image && it.1.is_normal()),
            );
        }
    }
}
