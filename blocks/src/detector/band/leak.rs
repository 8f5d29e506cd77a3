//! A receiver leaks its own oscillator at 0 Hz. The model: a constant for each chain, which wanders
//! by under a thousandth of its power, and may carry weak lines that have the constant's wave.

use beamtrack_tracking::separation::{likeness, power};
use num_complex::Complex64;

use super::patch::Patch;

pub(super) const WANDER_SHARE: f64 = 1e-3;
const MEMORY_BLOCKS: f64 = 256.0;
/// Its lines lie within this share of the rate from 0 Hz, and have at most this many times its power.
const LINE_REACH: f64 = 0.04;
const LINE_RATIO: f64 = 30.0;
/// The chance that another signal there is taken for one.
const FALSE_ALARM: f64 = 0.005;

/// The mean of the blocks' constants. A carrier that is not quite at 0 Hz turns from block to
/// block, and what the mean leaves has that carrier's wave alone.
pub(in crate::detector) struct Leak {
    pub mean: Vec<Complex64>,
    /// About the mean, over all chains.
    variance: f64,
    blocks: f64,
}

impl Leak {
    pub fn new(chains: usize) -> Self {
        Self { mean: vec![Complex64::ZERO; chains], variance: 0.0, blocks: 0.0 }
    }

    pub fn start_block(&mut self) {
        self.blocks = (self.blocks + 1.0).min(MEMORY_BLOCKS);
        self.variance *= 1.0 - self.blocks.recip();
    }

    /// Takes one chain's constant in this block.
    pub fn add(&mut self, chain: usize, constant: Complex64) {
        if constant.is_finite() {
            let mean = &mut self.mean[chain];
            *mean += (constant - *mean) / self.blocks;
            self.variance += (constant - *mean).norm_sqr() / self.blocks;
        }
    }

    /// Whether the constants vary more than a leak does, and than this `noise` in each would have them.
    pub fn has_carrier_beside_it(&self, noise: f64) -> bool {
        self.variance > (WANDER_SHARE * power(&self.mean)).max(3.0 * noise * self.mean.len() as f64)
    }
}

/// Whether the signal `patch` of a spectrum of `len` bins, with this `wave`, is a line of the leak
/// whose `constants` these are, as when a radar's transmitter leaks into its receivers.
pub(in crate::detector) fn is_a_line_of(
    constants: &[Complex64],
    (patch, wave): (&Patch, &[Complex64]),
    len: usize,
) -> bool {
    let (chains, from_zero) = (constants.len() as f64, (patch.centre - (len / 2) as f64).abs());
    (patch.spread + 3.0..LINE_REACH * len as f64).contains(&from_zero)
        && patch.power < LINE_RATIO * power(constants) / chains
        // The chance that an unrelated wave is as much like it.
        && (1.0 - likeness(constants, wave)).powf(chains - 1.0) < FALSE_ALARM
}
