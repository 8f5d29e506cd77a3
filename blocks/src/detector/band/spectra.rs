//! One slot of every chain, as spectra.

use std::sync::Arc;

use beamtrack_tracking::separation::power;
use num_complex::{Complex32, Complex64};
use pulp::Arch;
use rustfft::{Fft, FftPlanner};

use super::Bins;
use super::imbalance::Imbalance;
use super::leak::Leak;
use crate::dsp::{Covariance, History, kernels, narrow, widen};

/// √(2/3) times a bin, less half of that times each neighbour, is a Hann window that keeps power.
const HANN_GAIN: f32 = 0.816_496_6;

/// What is taken out at 0 Hz.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::detector) enum AtZero {
    Nothing,
    /// Each block's own constant.
    Leak,
    /// The mean of those, which spares a carrier beside the leak.
    SteadyLeak,
}

/// The bins rise in frequency, with 0 Hz in the middle. White noise has the power of one sample in
/// each.
pub(in crate::detector) struct Spectra {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    /// Without a window, which hears the most, and with one, which keeps neighbours apart.
    plain: Vec<Vec<Complex32>>,
    pub windowed: Vec<Vec<Complex32>>,
    /// What was taken out of each chain's bin at 0 Hz.
    pub constants: Vec<Complex64>,
    at_zero: AtZero,
    leak: Leak,
    imbalance: Imbalance,
    /// Each chain's energy.
    pub energies: Vec<f32>,
}

impl Spectra {
    /// Of a window's bins, this share is independent.
    pub const WINDOWED_SHARE: f64 = 0.514;

    pub fn new(chains: usize, len: usize, at_zero: AtZero) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(len);
        let spectra = vec![vec![Complex32::ZERO; len]; chains];
        Self {
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
            plain: spectra.clone(),
            windowed: spectra,
            constants: vec![Complex64::ZERO; chains],
            at_zero,
            leak: Leak::new(chains),
            imbalance: Imbalance::new(chains, len),
            energies: vec![0.0; chains],
        }
    }

    pub fn len(&self) -> usize {
        self.plain[0].len()
    }

    /// The bin at 0 Hz.
    pub fn middle(&self) -> usize {
        self.len() / 2
    }

    /// In turns a sample.
    pub fn frequency(&self, bin: f64) -> f64 {
        (bin - self.middle() as f64) / self.len() as f64
    }

    /// The spectra with or without a window, and the share of their bins that is independent.
    pub fn of_kind(&self, is_windowed: bool) -> (&[Vec<Complex32>], f64) {
        if is_windowed { (&self.windowed, Self::WINDOWED_SHARE) } else { (&self.plain, 1.0) }
    }

    /// The mean power of what was taken out at 0 Hz, in the unit of a bin.
    pub fn constant_power(&self) -> f64 {
        power(&self.constants) / self.constants.len() as f64
    }

    /// False where the samples are all zero or not finite.
    pub fn load(&mut self, history: &History, start: i64) -> bool {
        self.leak.start_block();
        self.transform(history, start, true);
        if self.imbalance.learn(&self.windowed, self.energies.iter().sum()) {
            self.transform(history, start, false);
        }
        (self.energies.iter().sum::<f32>() + self.constant_power() as f32).is_normal()
    }

    /// Loads the same block again, unless it `is_new`.
    pub fn transform(&mut self, history: &History, start: i64, is_new: bool) {
        let (len, middle) = (self.len(), self.middle());
        let scale = (len as f32).sqrt().recip();
        for (chain, samples) in history.slices(start, len).enumerate() {
            let (plain, unordered) = (&mut self.plain[chain], &mut self.windowed[chain]);
            self.imbalance.correct(chain, unordered, samples, scale);
            self.fft.process_with_scratch(unordered, &mut self.scratch);
            plain[..middle].copy_from_slice(&unordered[len - middle..]);
            plain[middle..].copy_from_slice(&unordered[..len - middle]);
            // Weighed by the window, as a plain mean would hold the leakage of every strong signal.
            let constant = widen(plain[middle] - (plain[middle - 1] + plain[middle + 1]) / 2.0);
            self.constants[chain] = match self.at_zero {
                AtZero::Nothing => Complex64::ZERO,
                AtZero::Leak => constant,
                AtZero::SteadyLeak => {
                    // Before the imbalance is taken out, which would move the mean as it is learnt.
                    let raw = widen(kernels::sum(samples) * scale);
                    if is_new {
                        self.leak.add(chain, raw);
                    }
                    widen(plain[middle]) - raw + self.leak.mean[chain]
                }
            };
            plain[middle] -= narrow(self.constants[chain]);
            apply_window(&mut self.windowed[chain], plain);
            self.energies[chain] = kernels::energy(plain);
        }
    }

    /// Puts the constant back for `sign` 1, and takes it out again for −1.
    pub fn add_constant(&mut self, sign: f32) {
        let middle = self.middle();
        for (chain, constant) in self.constants.iter().map(|it| narrow(*it)).enumerate() {
            self.plain[chain][middle] += sign * constant;
            for (bin, tap) in self.windowed[chain][middle - 1..].iter_mut().zip([-0.5, 1.0, -0.5]) {
                *bin += sign * tap * HANN_GAIN * constant;
            }
        }
    }

    /// Makes `covariance` that of `runs` under the window, as if they held white noise.
    pub fn covariance_of_noise(&self, covariance: &mut Covariance, runs: &[Bins]) {
        covariance.clear();
        runs.iter().for_each(|run| covariance.add(|chain| &self.windowed[chain], run.clone()));
        covariance.count_as(Self::WINDOWED_SHARE, Self::WINDOWED_SHARE * covariance.terms);
    }

    /// Makes `covariance` that of `runs`. `power` is each bin's, and `duty` the share of the slot
    /// that its energy fills.
    pub fn covariance(
        &self,
        covariance: &mut Covariance,
        (runs, is_windowed): (&[Bins], bool),
        (power, duty): (&[f32], f64),
    ) {
        /// A carrier fills few bins, but the noise under it fills them all.
        const LEAST_FILLED_BINS: f64 = 4.0;
        let (chains, share) = self.of_kind(is_windowed);
        covariance.clear();
        runs.iter().for_each(|run| covariance.add(|chain| &chains[chain], run.clone()));
        let filled = filled_bins(runs.iter().map(|run| &power[run.clone()]), chains.len() as f64);
        let filled = filled.max(LEAST_FILLED_BINS).min(covariance.terms);
        covariance.count_as(share, (filled * share * duty).max(filled.min(2.0)));
    }
}

fn apply_window(out: &mut [Complex32], plain: &[Complex32]) {
    let last = plain.len() - 1;
    let bin = |below: Complex32, own: Complex32, above| (own - (below + above) * 0.5) * HANN_GAIN;
    (out[0], out[last]) =
        (bin(plain[last], plain[0], plain[1]), bin(plain[last - 1], plain[last], plain[0]));
    let (out, plain): (&mut [f32], &[f32]) =
        (pulp::bytemuck::cast_slice_mut(&mut out[1..last]), pulp::bytemuck::cast_slice(plain));
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (((out, below), own), above) in
                out.iter_mut().zip(plain).zip(&plain[2..]).zip(&plain[4..])
            {
                *out = (own - 0.5 * (below + above)) * HANN_GAIN;
            }
        },
    );
}

/// The sum of the values, and that of their squares.
pub(super) fn moments(values: &[f32]) -> [f64; 2] {
    let (groups, tail) = values.as_chunks::<8>();
    // The square of a faint recording's power is too small for fewer bits.
    let mut sums = [[0.0_f64; 8]; 2];
    let mut last = [0.0; 8];
    last[..tail.len()].copy_from_slice(tail);
    for group in groups.iter().chain([&last]) {
        for (lane, value) in group.map(f64::from).into_iter().enumerate() {
            sums[0][lane] += value;
            sums[1][lane] += value * value;
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}

/// The number of equal bins that would vary as these do, each a sum of `terms` squares.
pub(in crate::detector) fn filled_bins<'a>(
    powers: impl Iterator<Item = &'a [f32]>,
    terms: f64,
) -> f64 {
    let [sum, squares] = powers.map(moments).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    (1.0 + 1.0 / terms) * sum * sum / squares
}
