//! All that the band holds beside one signal, for its data beam to reject.

use num_complex::Complex64;

use super::{Bins, Spectra, cut_out};
use crate::dsp::{Covariance, Question, Subspace};

/// The share of the last blocks that is kept with each new one.
const MEMORY: f64 = 0.6;
const LEAST_NATS: f64 = 12.0;

pub(in crate::detector) struct Others {
    block: Covariance,
    subspace: Subspace,
    /// For each tuning.
    averages: Vec<Covariance>,
    runs: Vec<Bins>,
}

impl Others {
    pub fn new(chains: usize, tunings: usize) -> Self {
        let block = Covariance::new(chains);
        Self {
            averages: vec![block.clone(); tunings],
            block,
            subspace: Subspace::new(chains),
            runs: Vec::new(),
        }
    }

    /// Columns v for what lies outside `own`, such that it is I + Σ v·vᴴ times the noise.
    pub fn measure(
        &mut self,
        tuning: usize,
        spectra: &Spectra,
        own: &Bins,
    ) -> impl Iterator<Item = Complex64> {
        self.runs.clear();
        self.runs.push(0..spectra.len());
        cut_out(&mut self.runs, own);
        spectra.covariance_of_noise(&mut self.block, &self.runs);
        self.averages[tuning].blend(MEMORY, &self.block);
        let question = Question::plain(LEAST_NATS, usize::MAX);
        let is_there =
            self.block.terms > 0.0 && self.subspace.analyse(&self.averages[tuning], question);
        let scale = (self.block.terms / (spectra.len() as f64 * self.subspace.noise)).sqrt();
        self.subspace.columns.iter().filter(move |_| is_there).map(move |value| value * scale)
    }
}
