//! The spectrum that a signal's own waves leave of its band. A carrier far under the signal shows there.

use num_complex::{Complex32, Complex64};

use crate::detector::band::{Bins, Patch, Spectra, Survey, by_chance, common, widened};
use crate::dsp::{kernels, narrow, quantile};

/// The evidence, in nats, for a line, and the factor by which it must stand above the rest.
const LINE_NATS: f32 = 16.0;
const LEAST_PROMINENCE: f32 = 1.3;
/// A line takes this many bins, and is looked for this far beyond the band too.
const LINE_BINS: usize = 5;
const MARGIN_BINS: usize = 16;

#[derive(Default)]
pub(super) struct Leftover {
    /// For each of `band`, summed over the chains and over so many blocks, in units of the noise.
    power: Vec<f32>,
    band: Bins,
    blocks: u32,
    dimensions: f32,
    part: Vec<Complex32>,
    scratch: Vec<f32>,
}

impl Leftover {
    pub fn new(len: usize) -> Self {
        let (power, scratch) = (Vec::with_capacity(len), Vec::with_capacity(len));
        Self { power, scratch, part: Vec::with_capacity(len), ..Self::default() }
    }

    /// Begins a sum for a signal in `band`, of a spectrum of `len` bins.
    pub fn restart(&mut self, band: &Bins, len: usize) {
        (self.band, self.blocks) = (common(&widened(band, MARGIN_BINS), &(0..len)), 0);
        self.power.clear();
        self.power.resize(self.band.len(), 0.0);
    }

    /// Adds a block in which the signal had this `wave`.
    pub fn add(&mut self, spectra: &Spectra, survey: &Survey, wave: &[Complex64]) {
        let live = survey.levels.iter().filter(|level| **level > 0.0).count() as f32;
        // The survey's power is a mean over the chains, each scaled by its noise.
        let scaled = || {
            wave.iter()
                .zip(&survey.levels)
                .map(|(it, level)| (narrow(*it), level.max(1e-30).recip()))
        };
        let size: f32 = scaled().map(|(value, inverse)| value.norm_sqr() * inverse).sum();
        let weights = scaled().map(|(value, inverse)| value.conj() * inverse / size.sqrt());
        self.part.resize(self.band.len(), Complex32::ZERO);
        kernels::combine(
            &mut self.part,
            weights.zip(spectra.windowed.iter().map(|it| &it[self.band.clone()])),
        );
        for ((sum, all), along) in
            self.power.iter_mut().zip(&survey.power()[self.band.clone()]).zip(&self.part)
        {
            *sum += (live * all - along.norm_sqr()).max(0.0);
        }
        (self.blocks, self.dimensions) = (self.blocks + 1, live - 1.0);
    }

    /// The strongest line, if there is one. `unit` is the survey's noise.
    pub fn line(&mut self, unit: f64) -> Option<Patch> {
        let terms = Some(self.blocks as f32 * self.dimensions).filter(|terms| *terms > 0.0)?;
        self.scratch.clone_from(&self.power);
        let floor = quantile(&mut self.scratch, 0.75);
        let pairs = self.power.windows(2).map(|pair| pair[0] + pair[1]).enumerate();
        let (first, peak) = pairs.max_by(|a, b| a.1.total_cmp(&b.1))?;
        // Neighbours under a window are worth 1.4 bins together.
        let prominence = (by_chance(1.4 * terms, LINE_NATS) / (1.4 * terms)).max(LEAST_PROMINENCE);
        let beside =
            |bin: Option<usize>| bin.and_then(|bin| self.power.get(bin)).copied().unwrap_or(0.0);
        let skirt = beside(first.checked_sub(3)).max(beside(Some(first + 4)));
        let centre = (self.band.start + first) as f64 + f64::from(self.power[first + 1] / peak);
        let band = (centre.round() as usize).saturating_sub(LINE_BINS / 2)
            ..centre.round() as usize + LINE_BINS / 2 + 1;
        let in_one = |power: f32| f64::from(power / terms) * unit;
        (peak > 2.0 * prominence * floor.max(skirt) && band.end <= self.band.end).then(|| Patch {
            reach: band.clone(),
            band,
            centre,
            power: in_one(peak - 2.0 * floor),
            noise: in_one(floor),
            floor: f64::INFINITY,
            ..Patch::default()
        })
    }
}
