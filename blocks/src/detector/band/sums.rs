//! Spectra, summed over blocks.

use num_complex::Complex32;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use crate::dsp::kernels;

/// Over some blocks, for each bin. Each chain's noise has been scaled to about 1.
#[derive(Clone)]
pub(super) struct Sums {
    pub blocks: u32,
    /// The mean over the live chains.
    pub power: Vec<f32>,
    /// One chain times its neighbour's conjugate, pair after pair.
    pub cross: Vec<Complex32>,
    /// The variance that each bin adds to a sum of those, if the chains share nothing.
    pub variance: Vec<f32>,
    /// The power of the constant at 0 Hz.
    pub constant: f32,
    /// The sum of the blocks' energies, and that of their squares over their duties.
    pub energies: [f64; 2],
}

impl Sums {
    /// The blocks that it is worth, if the noise comes and goes.
    pub fn worth(&self) -> f32 {
        (self.energies[0].powi(2) / self.energies[1].max(f64::MIN_POSITIVE)) as f32
    }

    pub fn add(&mut self, other: &Self) {
        if self.blocks == 0 {
            self.power.clone_from(&other.power);
            self.cross.clone_from(&other.cross);
            self.variance.clone_from(&other.variance);
            (self.constant, self.energies) = (0.0, [0.0; 2]);
        } else {
            kernels::add(&mut self.power, &other.power);
            kernels::add(cast_slice_mut(&mut self.cross), cast_slice(&other.cross));
            kernels::add(&mut self.variance, &other.variance);
        }
        self.blocks += other.blocks;
        self.constant += other.constant;
        self.energies = [0, 1].map(|index| self.energies[index] + other.energies[index]);
    }
}
