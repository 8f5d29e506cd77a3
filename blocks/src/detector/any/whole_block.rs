//! While one signal outweighs all else in the band, the noise included, its matrix is as good as
//! that of the whole block. That takes no transform, and a tenth of the time.

use beamtrack_tracking::separation::{likeness, power};
use num_complex::Complex64;

use super::reader::Reader;
use crate::detector::band::{Catalogue, Signature};
use crate::dsp::{History, Question, kernels, narrow, widen};
use crate::measurement::{Measurements, Sender};

/// With this much more power than the noise, over all chains, the whole band's noise adds under 8 %
/// to the error of a direction.
const LEAST_STRENGTH: f64 = 6.0;
const LEAST_NATS: f64 = 30.0;
/// The band is still surveyed once in so many blocks.
const SURVEY_INTERVAL_BLOCKS: u32 = 32;
/// A level outside these shares of the usual may be something new.
const STEADY_SHARES: std::ops::Range<f64> = 0.4..1.5;
/// So may a wave that has less than this in common with the last.
const SAME_LIKENESS: f64 = 0.9;

#[derive(Default)]
pub(super) struct WholeBlock {
    /// The blocks that may still be read this way.
    left: u32,
    /// The blocks before it is tried again, after it has failed at once.
    rest: u32,
    /// The signal, its last column, its usual power, and the noise in one of its own bins.
    sender: Sender,
    column: Vec<Complex64>,
    power: f64,
    noise: f64,
    sums: Vec<Complex64>,
}

impl WholeBlock {
    pub fn new(chains: usize) -> Self {
        Self {
            column: Vec::with_capacity(chains),
            sums: Vec::with_capacity(chains),
            ..Self::default()
        }
    }

    /// Takes a reading with this `power` from the spectra, of a signal that is alone in the band.
    pub fn offer(&mut self, reader: &Reader, power: f64, sender: Sender) {
        self.rest = self.rest.saturating_sub(1);
        let subspace = &reader.subspace;
        let is_plain = subspace.rank() == 1
            && reader.interference.is_empty()
            && reader.unresolved_share < 1e-3;
        if self.rest == 0 && is_plain && power > LEAST_STRENGTH * subspace.noise {
            (self.left, self.noise) = (SURVEY_INTERVAL_BLOCKS - 1, subspace.noise);
            (self.sender, self.power) = (sender, power);
            self.column.clone_from(&subspace.columns);
        }
    }

    /// Tells `catalogue` where the signal has moved to since the last survey.
    pub fn hand_back(&mut self, catalogue: &mut Catalogue) {
        if let Some(entry) = self.sender.signal.take().and_then(|id| catalogue.get_mut(id)) {
            entry.patch.signature =
                Signature::of_values(self.column.iter().map(|it| narrow(*it)), 0.0);
        }
    }

    /// Whether it has added a measurement of that signal.
    pub fn read(
        &mut self,
        (history, start, len): (&History, i64, usize),
        Reader { block, subspace, .. }: &mut Reader,
        out: &mut Measurements,
    ) -> bool {
        if self.left == 0 {
            return false;
        }
        self.sums.clear();
        self.sums.extend(history.slices(start, len).map(|chain| widen(kernels::sum(chain))));
        let band = &mut block.band;
        band.clear();
        band.add(|chain| history.slice(chain, start, len), 0..len);
        band.remove_mean(&self.sums, len as f64);
        band.count_as(1.0, len as f64);
        let is_good = band.energy().is_normal()
            && subspace.analyse(band, Question::plain(LEAST_NATS, 2))
            && subspace.rank() == 1
            && subspace.strength > LEAST_STRENGTH
            && (0.4..3.0).contains(&(subspace.noise / self.noise))
            && STEADY_SHARES.contains(&(power(subspace.first()) / self.power))
            && likeness(&self.column, subspace.first()) > SAME_LIKENESS;
        if !is_good {
            if std::mem::take(&mut self.left) == SURVEY_INTERVAL_BLOCKS - 1 {
                self.rest = SURVEY_INTERVAL_BLOCKS;
            }
            return false;
        }
        (self.left, self.power) = (self.left - 1, power(subspace.first()).max(0.9 * self.power));
        self.column.clone_from(&subspace.columns);
        let (columns, variances) =
            (subspace.columns.iter().copied(), subspace.variances.iter().copied());
        out.push((start..start + len as i64, self.sender), columns, variances).noise_power =
            subspace.noise;
        true
    }
}
