//! Sums the spectra over 1, 4, 16… blocks, and has each sum searched when it is full.
//!
//! A strong signal shows in the first, and does not wait for a weak one, which shows in the last.

use num_complex::Complex32;

use super::patch::PAIRS;
use super::segments::Segments;
use super::sums::Sums;
use super::{Bins, Catalogue, Spectra};
use crate::dsp::{History, kernels, quantile};

const GROWTH: u32 = 4;
const MOST_SUMS: usize = 5;
/// A long block needs less summing, and its sums take more memory.
const MOST_SUMMED_SAMPLES: usize = 1 << 22;
/// The chains' noises are measured again after so many blocks.
const LEVEL_INTERVAL_BLOCKS: u64 = 16;

pub(in crate::detector) struct Survey {
    /// The bins to search.
    bins: Bins,
    sums: Vec<Sums>,
    segments: Segments,
    /// Each chain's noise in a bin, or 0 if it is dead.
    pub levels: Vec<f32>,
    /// Their mean, and the energy of the block that they were last measured in.
    unit: f32,
    measured_energy: f32,
    measurements: f32,
    /// The live chains and their pairs.
    counts: (usize, usize),
    /// Whether the next block is searched only as a part of the longer sums, unless that is asked for.
    pub is_resting: bool,
    /// The share of the last block that its energy fills.
    pub duty: f64,
    scratch: Vec<f32>,
}

impl Survey {
    /// Unless the blocks are `steady`, each is heard through another beam, and none are summed.
    pub fn new(chains: usize, len: usize, bins: Bins, is_steady: bool) -> Self {
        let fits = |level: &u32| len * GROWTH.pow(*level) as usize <= MOST_SUMMED_SAMPLES;
        let count = if is_steady { (0..MOST_SUMS as u32).filter(fits).count().max(1) } else { 1 };
        let pairs = (chains - 1).min(PAIRS).min((1 << 20) / len).max(1);
        let sums = Sums {
            blocks: 0,
            power: vec![0.0; len],
            cross: vec![Complex32::ZERO; pairs * len],
            variance: vec![0.0; len],
            constant: 0.0,
            energies: [0.0; 2],
        };
        Self {
            bins,
            sums: vec![sums; count],
            segments: Segments::new(len, pairs),
            levels: vec![0.0; chains],
            unit: 1.0,
            measured_energy: 0.0,
            measurements: 0.0,
            counts: (0, 0),
            is_resting: false,
            duty: 1.0,
            scratch: Vec::with_capacity(64),
        }
    }

    /// Each bin's power in the last block, in units of the noise.
    pub fn power(&self) -> &[f32] {
        &self.sums[0].power
    }

    /// About the noise in one bin of one chain.
    pub fn noise(&self) -> f64 {
        self.unit.into()
    }

    /// Takes the block at `start`, whose `spectra` these are, and tells `catalogue` what it finds.
    pub fn add(
        &mut self,
        spectra: &Spectra,
        (history, start): (&History, i64),
        catalogue: &mut Catalogue,
    ) {
        catalogue.tick(start);
        self.measure_levels(spectra, catalogue.now);
        self.duty = duty(history, start, spectra.len());
        self.counts = self.load(spectra);
        for level in 0..self.sums.len() {
            let (sums, blocks) = (&self.sums[level], GROWTH.pow(level as u32));
            if sums.blocks < blocks {
                break;
            }
            if level > 0 || !self.is_resting {
                catalogue.take(
                    self.segments.find(sums, &self.bins, self.counts, self.unit.into()),
                    blocks,
                );
            }
            if blocks == 16 || self.sums.len() < 3 || catalogue.now == 1 {
                catalogue.show_spectrum(&sums.power, self.unit / blocks as f32);
            }
            if let [full, next, ..] = &mut self.sums[level..] {
                next.add(full);
            }
            // The last block is kept until the next takes its place.
            self.sums[level].blocks = u32::from(level == 0);
        }
    }

    /// Searches the last block after all, if it was resting.
    pub fn wake(&mut self, catalogue: &mut Catalogue) {
        if std::mem::take(&mut self.is_resting) {
            catalogue.take(
                self.segments.find(&self.sums[0], &self.bins, self.counts, self.unit.into()),
                1,
            );
        }
    }

    /// The quieter parts of each chain's spectrum show its noise.
    fn measure_levels(&mut self, spectra: &Spectra, now: u64) {
        let energy: f32 = spectra.energies.iter().sum();
        let has_changed = !(0.01..100.0).contains(&(energy / self.measured_energy))
            || spectra.energies.iter().zip(&self.levels).any(|(a, b)| (*a > 0.0) != (*b > 0.0));
        if !(has_changed || now.is_multiple_of(LEVEL_INTERVAL_BLOCKS)) {
            return;
        }
        self.measurements = if has_changed { 1.0 } else { (self.measurements + 1.0).min(8.0) };
        self.measured_energy = energy;
        let part_len = (self.bins.len() / 16).max(16).min(self.bins.len());
        for ((level, chain), energy) in
            self.levels.iter_mut().zip(&spectra.windowed).zip(&spectra.energies)
        {
            self.scratch.clear();
            self.scratch
                .extend(chain[self.bins.clone()].chunks_exact(part_len).map(kernels::energy));
            let quiet = quantile(&mut self.scratch, 0.3) / part_len as f32;
            *level += (quiet.max(1e-8 * energy / chain.len() as f32) - *level) / self.measurements;
            *level *= f32::from(level.is_normal());
        }
        let live = self.levels.iter().filter(|level| **level > 0.0).count();
        self.unit = (self.levels.iter().sum::<f32>() / live.max(1) as f32).max(f32::MIN_POSITIVE);
    }

    /// Fills the first sum, and gives the number of live chains and of their pairs.
    fn load(&mut self, spectra: &Spectra) -> (usize, usize) {
        let (sums, len) = (&mut self.sums[0], spectra.len());
        let live = spectra.windowed.iter().zip(&self.levels).filter(|(_, level)| **level > 0.0);
        let (chains, mut pairs) = (live.clone().count(), 0);
        sums.power.fill(0.0);
        for (chain, level) in live.clone() {
            kernels::add_power(&mut sums.power, chain, (level * chains as f32).recip());
        }
        for (cross, (first, second)) in
            sums.cross.chunks_mut(len).zip(live.clone().zip(live.skip(1)))
        {
            kernels::mix(cross, [second.0, first.0], (first.1.sqrt() * second.1.sqrt()).recip());
            pairs += 1;
        }
        let share = Spectra::WINDOWED_SHARE * self.duty * (1.0 + 1.0 / chains.max(1) as f64);
        let factor = share.recip() as f32;
        sums.variance
            .iter_mut()
            .zip(&sums.power)
            .for_each(|(out, power)| *out = factor * power * power);
        let energy = f64::from(spectra.energies.iter().sum::<f32>());
        (sums.blocks, sums.energies) = (1, [energy, energy * energy / self.duty]);
        sums.constant = spectra.constant_power() as f32 / self.unit;
        (chains, pairs)
    }
}

/// The share of a slot that its power fills: a short burst holds fewer independent samples.
fn duty(history: &History, start: i64, len: usize) -> f64 {
    const PIECES: usize = 16;
    const CHAINS: usize = 4;
    let piece_len = (len / PIECES).max(8);
    let piece_energy = |first: usize| {
        let pieces = history.slices(start + first as i64, piece_len.min(len - first));
        f64::from(pieces.take(CHAINS).map(kernels::energy).sum::<f32>())
    };
    let energies = (0..len).step_by(piece_len).map(piece_energy);
    let (sum, squares) =
        energies.fold((0.0, 0.0), |(sum, squares), it| (sum + it, squares + it * it));
    Some(sum * sum / (squares * len.div_ceil(piece_len) as f64))
        .filter(|it| *it > 0.0)
        .unwrap_or(1.0)
}
