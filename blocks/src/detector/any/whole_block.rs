//! While one signal outweighs all else in the band, the noise included, its matrix is as good as
//! that of the whole block. That takes no transform, and a tenth of the time.

use beamtrack_tracking::separation::power;
use num_complex::Complex64;

use super::gauge::Bench;
use super::identity::Identity;
use crate::dsp::{History, Question, kernels, widen};

/// With this much more power than the noise, over all chains, the whole band's noise adds under 8 %
/// to the error of a direction.
const LEAST_STRENGTH: f64 = 6.0;
/// The band is still surveyed once in so many blocks.
const SURVEY_INTERVAL_BLOCKS: u32 = 16;
/// A level outside these shares of the usual may be something new.
const STEADY_SHARES: std::ops::Range<f64> = 0.4..1.5;

#[derive(Default)]
pub(super) struct WholeBlock {
    /// The blocks that may still be read this way.
    left: u32,
    /// The noise in one of the signal's own bins.
    noise: f64,
    /// The blocks before it is tried again, after it has failed at once.
    rest: u32,
    sums: Vec<Complex64>,
}

impl WholeBlock {
    /// Takes a reading with this `power` from the spectra, of a signal that is alone in the band.
    pub fn offer(&mut self, bench: &Bench, power: f64) {
        self.rest = self.rest.saturating_sub(1);
        let is_plain = bench.subspace.rank() == 1
            && bench.interference.is_empty()
            && bench.unresolved_share < 1e-3;
        if self.rest == 0 && is_plain && power > LEAST_STRENGTH * bench.subspace.noise {
            (self.left, self.noise) = (SURVEY_INTERVAL_BLOCKS - 1, bench.subspace.noise);
        }
    }

    /// Whether `bench` now has a reading of the transmitter that is followed.
    pub fn read(
        &mut self,
        (history, start, len): (&History, i64, usize),
        bench: &mut Bench,
        identity: &Identity,
    ) -> bool {
        if self.left == 0 {
            return false;
        }
        self.sums.clear();
        self.sums.extend(history.slices(start, len).map(|chain| widen(kernels::sum(chain))));
        bench.block.clear();
        bench.block.add(|chain| history.slice(chain, start, len), 0..len);
        bench.block.remove_mean(&self.sums, len as f64);
        bench.block.count_as(1.0, len as f64);
        let question =
            Question { least_nats: 30.0, most_columns: 2, noise_levels: None, whitening: None };
        let subspace = &mut bench.subspace;
        let is_good = bench.block.energy().is_normal()
            && subspace.analyse(&bench.block, question)
            && subspace.rank() == 1
            && subspace.strength > LEAST_STRENGTH
            && (0.4..3.0).contains(&(subspace.noise / self.noise))
            && STEADY_SHARES.contains(&(power(subspace.first()) / identity.power))
            && identity.is_like(subspace.first(), 0.0);
        if !is_good && self.left == SURVEY_INTERVAL_BLOCKS - 1 {
            self.rest = SURVEY_INTERVAL_BLOCKS;
        }
        self.left = if is_good { self.left - 1 } else { 0 };
        is_good
    }

    pub fn stop(&mut self) {
        self.left = 0;
    }
}
