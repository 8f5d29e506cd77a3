//! Who is sending: transmitters can take turns in one band, and a strong one can hide a weak one.

use beamtrack_tracking::separation::{inner, likeness, power};
use num_complex::{Complex32, Complex64};

use super::gauge::Bench;
use crate::detector::band::Spectra;
use crate::dsp::{kernels, narrow};

/// Readings this much alike are from one direction.
const SAME_LIKENESS: f64 = 0.9;
/// A reading from elsewhere with this share of the power is as good, and may take over.
const RIVAL_SHARE: f64 = 0.5;
/// A reading with this evidence, in nats, would not have been missed in so many empty blocks.
const OBVIOUS_NATS: f64 = 40.0;
const EMPTY_BLOCKS: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sender {
    Same,
    Another,
    /// Something weaker that was there all along.
    Background,
}

/// The transmitter that a run with one source follows.
pub(super) struct Identity {
    /// Its last column, and its usual power. That is 0 before there is one.
    pub column: Vec<Complex64>,
    pub power: f64,
    /// The column of what is known to lie under it, or zeros.
    background: Vec<Complex64>,
    empty_blocks: u32,
    /// The spectra as it began to send, and its column then.
    first_spectra: Vec<Vec<Complex32>>,
    first_column: Vec<Complex64>,
    weights: Vec<Complex64>,
    combined: Vec<Complex32>,
}

impl Identity {
    pub fn new(chains: usize, len: usize) -> Self {
        let zeros = vec![Complex64::ZERO; chains];
        Self {
            column: zeros.clone(),
            power: 0.0,
            background: zeros.clone(),
            empty_blocks: 0,
            first_spectra: vec![vec![Complex32::ZERO; len]; chains],
            first_column: zeros.clone(),
            weights: zeros,
            combined: Vec::with_capacity(len),
        }
    }

    /// Its band held nothing in this block.
    pub fn hear_nothing(&mut self) {
        self.empty_blocks = self.empty_blocks.saturating_add(1);
    }

    pub fn is_like(&self, column: &[Complex64], variance: f64) -> bool {
        likeness(&self.column, column)
            > SAME_LIKENESS - 2.0 * column.len() as f64 * variance / power(column)
    }

    /// Who the reading on `bench`, which is of its own band and has this `power`, is from.
    pub fn judge(&mut self, bench: &Bench, power: f64, is_one_block: bool) -> Sender {
        let (subspace, empty_blocks) = (&bench.subspace, std::mem::take(&mut self.empty_blocks));
        if self.power == 0.0 || self.is_like(subspace.first(), subspace.variances[0]) {
            return Sender::Same;
        }
        if power > RIVAL_SHARE * self.power {
            if power > self.power / RIVAL_SHARE && empty_blocks == 0 {
                self.background.clone_from(&self.column);
            }
            return Sender::Another;
        }
        let follows_silence =
            empty_blocks >= EMPTY_BLOCKS && is_one_block && subspace.nats > OBVIOUS_NATS;
        let is_known = likeness(&self.background, subspace.first()) > SAME_LIKENESS;
        if follows_silence || !is_known && self.was_absent(bench, true) {
            self.background.fill(Complex64::ZERO);
            return Sender::Another;
        }
        if is_one_block {
            self.background.copy_from_slice(subspace.first());
        } else {
            self.empty_blocks = empty_blocks;
        }
        Sender::Background
    }

    /// Takes a reading of the transmitter that is followed from now on.
    pub fn adopt(&mut self, column: &[Complex64], power: f64, is_new: bool) {
        self.column.copy_from_slice(column);
        self.power = if is_new { power } else { power.max(0.9 * self.power) };
    }

    /// It has just begun to send.
    pub fn remember(&mut self, spectra: &Spectra) {
        self.first_spectra
            .iter_mut()
            .zip(&spectra.windowed)
            .for_each(|(old, new)| old.clone_from(new));
        self.first_column.clone_from(&self.column);
    }

    /// Whether what `bench` has read was surely not there when the transmitter began to send. If
    /// the transmitter `hides` those bins, a null is put on it.
    pub fn was_absent(&mut self, bench: &Bench, hides: bool) -> bool {
        let (column, noise) = (bench.subspace.first(), bench.subspace.noise);
        let along =
            inner(&self.first_column, column) / power(&self.first_column).max(f64::MIN_POSITIVE);
        for ((weight, new), own) in self.weights.iter_mut().zip(column).zip(&self.first_column) {
            *weight = new - own * along * f64::from(hides);
        }
        // What it would have added to each bin, through those weights scaled to a unit vector.
        let expected = power(&self.weights);
        let (mut energy, mut bins) = (0.0, 0.0);
        for run in &bench.runs {
            self.combined.resize(run.len(), Complex32::ZERO);
            let weights = self.weights.iter().map(|weight| narrow(weight.conj() / expected.sqrt()));
            kernels::combine(
                &mut self.combined,
                weights.zip(self.first_spectra.iter().map(|it| &it[run.clone()])),
            );
            (energy, bins) =
                (energy + f64::from(kernels::energy(&self.combined)), bins + run.len() as f64);
        }
        let by_chance = noise / (Spectra::WINDOWED_SHARE * bins).sqrt();
        expected > 6.0 * by_chance && energy / bins < noise + by_chance + 0.25 * expected
    }
}
