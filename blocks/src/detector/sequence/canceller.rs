//! Learns the interference that the chains share, and whitens the samples by it, so that a burst
//! is found and followed under a jammer.

use beamtrack_tracking::separation::{Whitening, inner, likeness, power};
use num_complex::{Complex32, Complex64};

use crate::dsp::{Covariance, History, Question, Subspace, kernels, narrow, whiten, widen};

/// The samples, for each chain, that the interference is averaged over. They leave about one part
/// in this many of it, beside the noise.
const MEMORY_SAMPLES: f64 = 48.0;
const LEAST_NATS: f64 = 14.0;
/// Interference with less than this of the noise's power, over all chains, is left alone.
/// A search, which cannot tell it from a weak pilot, copes with the second.
const LEAST_POWERS: [f64; 2] = [0.5, 10.0];
/// So is what has less than this of the pilot's power, which may be the pilot's own errors: where
/// only the bearing counts, and where the data beam is to reject it.
const LEAST_SHARES: [f64; 2] = [0.1, 0.002];
/// A filter or an echo leaves a part of the pilot beside the template. That comes from the pilot's
/// direction, and is this many times weaker than the pilot, where noise would be as strong.
const OWN_LIKENESS: f64 = 0.8;
const OWN_RATIO: f64 = 8.0;

pub(super) struct Canceller {
    /// Columns v: the noise is I + Σ v·vᴴ times its white part.
    pub interference: Vec<Complex64>,
    pub whitening: Whitening,
    pub is_for_nulls: bool,
    average: Covariance,
    latest: Covariance,
    subspace: Subspace,
    /// What the pilot leaves of its window, and its correlations.
    residuals: Vec<Vec<Complex32>>,
    correlations: Vec<Complex64>,
    sums: Vec<Complex64>,
    white: History,
    scratch: Vec<Complex32>,
}

impl Canceller {
    pub fn new(chains: usize, length: usize) -> Self {
        let zeros = vec![Complex64::ZERO; chains];
        Self {
            interference: Vec::new(),
            whitening: Whitening::default(),
            is_for_nulls: false,
            average: Covariance::new(chains),
            latest: Covariance::new(chains),
            subspace: Subspace::new(chains),
            residuals: vec![Vec::with_capacity(length); chains],
            correlations: zeros.clone(),
            sums: zeros,
            white: History::new(chains, 0),
            scratch: Vec::new(),
        }
    }

    pub fn is_up(&self) -> bool {
        !self.whitening.is_identity()
    }

    pub fn lower(&mut self) {
        self.interference.clear();
        self.whitening.set(&[], 1);
    }

    /// `history` as the finder should see it.
    pub fn cover<'a>(&'a mut self, history: &'a History) -> &'a History {
        if !self.is_up() {
            return history;
        }
        whiten(&self.whitening, self.white.copy_from(history), &mut self.scratch);
        &self.white
    }

    /// Learns from all that `history` holds, while the pilot's place is unknown.
    pub fn learn_from_all(&mut self, history: &History) {
        let (start, len) = (history.start(), (history.end() - history.start()).max(0) as usize);
        self.latest.clear();
        self.latest.add(|chain| history.slice(chain, start, len), 0..len);
        self.sums.clear();
        self.sums.extend(history.slices(start, len).map(|chain| widen(kernels::sum(chain))));
        self.correlations.fill(Complex64::ZERO);
        self.learn(len as f64, 0.0);
    }

    /// Learns from what the pilot `wave` leaves of the samples from `start` on.
    pub fn learn_beside(&mut self, history: &History, start: i64, wave: &[Complex32]) {
        if start < history.start() || start + wave.len() as i64 > history.end() {
            return;
        }
        let energy = f64::from(kernels::energy(wave));
        for (chain, window) in history.slices(start, wave.len()).enumerate() {
            self.correlations[chain] = widen(kernels::correlate(window, wave)) / energy;
            let residual = &mut self.residuals[chain];
            residual.clear();
            residual.extend_from_slice(window);
            kernels::add_scaled(residual, wave, narrow(-self.correlations[chain]));
            self.sums[chain] = widen(kernels::sum(residual));
        }
        self.latest.clear();
        self.latest.add(|chain| &self.residuals[chain], 0..wave.len());
        self.learn(wave.len() as f64 - widen(kernels::sum(wave)).norm_sqr() / energy, energy);
    }

    /// `constant_energy` is that of the part of a constant that is left in the terms.
    fn learn(&mut self, constant_energy: f64, pilot_energy: f64) {
        let chains = self.sums.len();
        self.latest.remove_mean(&self.sums, constant_energy.max(1.0));
        if self.latest.terms < 8.0 || !self.latest.energy().is_normal() {
            return;
        }
        self.latest.count_as(1.0, self.latest.terms - 2.0);
        let kept = (1.0 - self.latest.terms / (MEMORY_SAMPLES * chains as f64)).max(0.3);
        self.average.blend(kept, &self.latest);
        self.subspace.analyse(&self.average, Question::plain(LEAST_NATS, chains));
        let (pilot, noise) = (&self.correlations, self.subspace.noise);
        let least_share =
            LEAST_SHARES[usize::from(self.is_for_nulls)] * pilot_energy / self.latest.terms;
        let is_interference = |column: &&[Complex64]| {
            let ratio = inner(column, pilot).norm_sqr() * pilot_energy / power(column).powi(2);
            power(column)
                > (LEAST_POWERS[usize::from(pilot_energy == 0.0)] * noise)
                    .max(least_share * power(pilot))
                && !(ratio > OWN_RATIO && likeness(column, pilot) > OWN_LIKENESS)
        };
        self.interference.clear();
        let columns = self.subspace.columns.chunks(chains).filter(is_interference);
        self.interference.extend(columns.flatten().map(|value| value / noise.sqrt()));
        self.whitening.set(&self.interference, chains);
    }
}
