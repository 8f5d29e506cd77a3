//! Reads one signal's covariance, of a block or of a sum of blocks: is anything there, and how many?

use beamtrack_tracking::separation::{Whitening, likeness, power};
use num_complex::{Complex32, Complex64};

use crate::detector::band::{Bins, Catalogue, Entry, Spectra, Survey, common, cut_out, widened};
use crate::dsp::{Covariance, Question, Subspace, kernels, narrow, widen};

const INTERFERENCE_NATS: f64 = 10.0;
/// The bins on each side that show what a wider signal puts under a narrower one, or else the noise.
const FLANK_BINS: usize = 32;
/// A spur with less than this of a signal's power stays in its band, where a sum may part the two.
const SPUR_SHARE: f64 = 0.02;
/// The noise beside a signal is that under it to within a twentieth, and so is worth this many terms.
const MOST_REFERENCE_TERMS: f64 = 400.0;
/// A column with less than the first share of the strongest one's power is that one's image, if the
/// second share of it is that one's mirrored conjugate.
const IMAGE_SHARES: [f64; 2] = [0.01, 0.3];

/// What one signal's bins hold, over one block or several.
#[derive(Clone)]
pub(super) struct Matrices {
    pub band: Covariance,
    /// Of the bins beside it, if it lies on a wider signal.
    pub flanks: Covariance,
    /// Otherwise, for each side: their power in units of the survey's noise, and their number.
    reference: [[f64; 2]; 2],
}

impl Matrices {
    pub fn new(chains: usize) -> Self {
        let band = Covariance::new(chains);
        Self { flanks: band.clone(), band, reference: [[0.0; 2]; 2] }
    }

    /// Keeps the share `kept` of itself, and adds `other`.
    pub fn blend(&mut self, kept: f64, other: &Self) {
        self.band.blend(kept, &other.band);
        self.flanks.blend(kept, &other.flanks);
        let sums = self.reference.as_flattened_mut().iter_mut();
        sums.zip(other.reference.as_flattened()).for_each(|(sum, new)| *sum = kept * *sum + new);
    }

    /// The greater of the two sides' levels, as a signal may lie at a filter's edge, and its terms.
    fn reference_noise(&self) -> Option<(f64, f64)> {
        let sides = self.reference.into_iter().filter(|[_, bins]| *bins >= 4.0);
        let (level, bins) =
            sides.map(|[power, bins]| (power / bins, bins)).max_by(|a, b| a.0.total_cmp(&b.0))?;
        let terms = bins * Spectra::WINDOWED_SHARE * self.band.chains() as f64;
        Some((level, terms.min(MOST_REFERENCE_TERMS)))
    }
}

/// One block, surveyed.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub spectra: &'a Spectra,
    pub survey: &'a Survey,
    pub catalogue: &'a Catalogue,
    /// The bins that may be used.
    pub usable: &'a Bins,
    /// Those that are left out of the rest of the band.
    pub leak: &'a Bins,
}

/// Room to work in, and the last reading.
pub(super) struct Reader {
    pub subspace: Subspace,
    /// Columns v: under the signal, the noise is I + Σ v·vᴴ times the subspace's.
    pub interference: Vec<Complex64>,
    /// The share of its power that is in sources which the chains are too few to count.
    pub unresolved_share: f64,
    pub block: Matrices,
    /// The bins that were measured, and those beside them.
    runs: Vec<Bins>,
    flank_runs: Vec<Bins>,
    is_windowed: bool,
    whitening: Whitening,
    most_columns: usize,
    /// For each column, its amplitude in each bin; and one of those times the frequency.
    parts: Vec<Complex32>,
    weighed: Vec<Complex32>,
}

impl Reader {
    pub fn new(chains: usize, len: usize, most_columns: usize) -> Self {
        Self {
            subspace: Subspace::new(chains),
            interference: Vec::with_capacity(2 * chains),
            unresolved_share: 0.0,
            block: Matrices::new(chains),
            runs: Vec::with_capacity(64),
            flank_runs: Vec::with_capacity(64),
            is_windowed: false,
            whitening: Whitening::default(),
            most_columns,
            parts: Vec::with_capacity(2 * len),
            weighed: Vec::with_capacity(len),
        }
    }

    /// Takes the matrices of `entry`, within `wanted`.
    pub fn load(&mut self, block: Block, entry: &Entry, wanted: &Bins) {
        let (own, others) = (&entry.patch, block.catalogue.recent_but(entry.id));
        let band = common(&own.band, wanted);
        let is_host = |other: &&Entry| {
            let theirs = &other.patch.band;
            theirs.len() > 2 * band.len() && 4 * common(theirs, &band).len() >= 3 * band.len()
        };
        let reach = common(
            &widened(if entry.is_rest { &band } else { &own.reach }, 2),
            &widened(&band, 2 + band.len()),
        );
        let host =
            others.clone().filter(is_host).max_by(|a, b| a.patch.power.total_cmp(&b.patch.power));
        let flanks = match host {
            Some(host) => {
                let bins = FLANK_BINS.max(band.len()).max(3 * self.block.band.chains());
                common(&widened(&reach, bins), &host.patch.band)
            }
            None => widened(&reach, FLANK_BINS),
        };
        self.runs.clear();
        self.runs.push(band.clone());
        self.flank_runs.clear();
        self.flank_runs.push(common(&flanks, block.usable));
        cut_out(&mut self.flank_runs, &reach);
        let mut leakage = 0.0;
        for Entry { patch, is_tuned, .. } in others.filter(|other| !is_host(other)) {
            cut_out(&mut self.flank_runs, &widened(&patch.band, 1));
            if entry.is_rest && (*is_tuned || patch.snr() > 1.0) {
                cut_out(&mut self.runs, &widened(&patch.reach, 2));
            } else if !entry.is_rest
                && patch.is_a_spur_on(&band)
                && patch.power > SPUR_SHARE * own.power
                && !patch.signature.is_like(&own.signature)
            {
                cut_out(&mut self.runs, &patch.band);
            }
            // Without a window, a bin leaks 1/(π·d)² of its power to the bin d away.
            let beyond = |edge: f64| f64::max(edge.abs() - patch.spread, 1.5).recip();
            let [below, above] =
                [band.start, band.end].map(|edge| edge as f64 - 0.5 - patch.centre);
            let is_within = below < 0.0 && above > 0.0;
            leakage += 0.1
                * patch.power
                * if is_within { 1.0 } else { (beyond(below) - beyond(above)).abs() };
        }
        if entry.is_rest {
            cut_out(&mut self.runs, block.leak);
        }
        self.is_windowed = leakage > (0.05 * own.noise * band.len() as f64).max(1e-4 * own.power);
        let unevenness = (block.survey.power(), block.survey.duty);
        self.block.reference = [[0.0; 2]; 2];
        for run in self.flank_runs.iter().filter(|_| host.is_none()) {
            let [power, bins] = &mut self.block.reference[usize::from(run.start >= band.end)];
            *power += f64::from(unevenness.0[run.clone()].iter().sum::<f32>());
            *bins += run.len() as f64;
        }
        let flank_runs = if host.is_some() { &self.flank_runs[..] } else { &[] };
        block.spectra.covariance(&mut self.block.band, (&self.runs, self.is_windowed), unevenness);
        block.spectra.covariance(
            &mut self.block.flanks,
            (flank_runs, self.is_windowed),
            unevenness,
        );
    }

    /// Whether the block, or else the `sum`, shows `entry` with this evidence.
    pub fn read(
        &mut self,
        sum: Option<&Matrices>,
        (block, entry): (Block, &Entry),
        least_nats: f64,
    ) -> bool {
        let (matrices, levels) = (sum.unwrap_or(&self.block), &block.survey.levels);
        let (Matrices { band, flanks, .. }, chains) = (matrices, matrices.band.chains());
        let question =
            Question { noise_levels: Some(levels), ..Question::plain(INTERFERENCE_NATS, chains) };
        self.interference.clear();
        if flanks.terms > 0.0 && self.subspace.analyse(flanks, question) {
            self.interference.extend(self.subspace.over_noise());
        }
        self.whitening.set(&self.interference, chains);
        let whitening = Some((&self.whitening, flanks.worth()));
        let question =
            Question { least_nats, most_columns: self.most_columns, whitening, ..question };
        // Once the chains are known to share it, its level counts too. A few bins on a few chains
        // show that much sooner.
        let reference =
            matrices.reference_noise().filter(|_| entry.patch.is_shared && !entry.is_rest);
        let is_heard = band.terms > 0.0
            && (self.subspace.analyse(band, question)
                || reference.is_some_and(|it| {
                    self.subspace.detect_against(band, (levels, it), least_nats)
                }));
        // Interference that is stronger in the band than beside it is still interference.
        let is_left_over = |it: &[Complex64]| {
            self.subspace.strength < 6.0 && likeness(it, self.subspace.first()) > 0.95
        };
        if !is_heard || self.interference.chunks(chains).any(is_left_over) {
            return false;
        }
        let is_narrow = 4 * entry.patch.band.len() < block.spectra.len() && !entry.is_rest;
        let floor = if is_narrow { entry.patch.floor } else { f64::INFINITY };
        let left =
            (self.subspace.noise - 2.0 * floor).max(0.0) * (chains - self.subspace.rank()) as f64;
        self.unresolved_share = left / power(&self.subspace.columns);
        if sum.is_none() && self.subspace.rank() > 1 {
            self.drop_own_image(block.spectra, &entry.patch.band);
        }
        true
    }

    /// A signal about 0 Hz lies on its own image, and so cannot show the receiver's imbalance.
    fn drop_own_image(&mut self, spectra: &Spectra, band: &Bins) {
        let end = 2 * spectra.middle() + 1;
        let both = common(band, &(end - band.end..end - band.start));
        if both.is_empty() {
            return;
        }
        split(
            &mut self.parts,
            &self.subspace,
            spectra.of_kind(self.is_windowed).0,
            std::slice::from_ref(&both),
        );
        let (parts, strongest) = (&self.parts, power(self.subspace.first()));
        let first = &parts[..both.len()];
        self.subspace.retain(|index, column| {
            let part = &parts[index * both.len()..][..both.len()];
            let product: Complex32 = part.iter().zip(first.iter().rev()).map(|(a, b)| a * b).sum();
            power(column) > IMAGE_SHARES[0] * strongest
                || f64::from(product.norm_sqr() / (kernels::energy(part) * kernels::energy(first)))
                    < IMAGE_SHARES[1]
        });
    }

    /// What tells each of a band's transmitters its own frequency: see `Measurements::place_of`.
    pub fn frequency_moments(
        &mut self,
        spectra: &Spectra,
        centre: f64,
        mut add: impl FnMut(Complex64),
    ) {
        split(&mut self.parts, &self.subspace, spectra.of_kind(self.is_windowed).0, &self.runs);
        let (bins, terms) = (self.runs.iter().flat_map(Clone::clone), self.block.band.terms);
        for first in self.parts.chunks(terms as usize) {
            self.weighed.clear();
            self.weighed.extend(
                first.iter().zip(bins.clone()).map(|(x, bin)| x * (bin as f64 - centre) as f32),
            );
            // One block may have more of a column than the sum that gave it.
            let scale =
                (f64::from(kernels::energy(first)).max(terms) * spectra.len() as f64).recip();
            for second in self.parts.chunks(terms as usize) {
                add(widen(kernels::correlate(&self.weighed, second)) * scale);
            }
        }
    }
}

/// Makes `parts` the amplitude of one column after another in the `runs` of `chains`.
fn split(
    parts: &mut Vec<Complex32>,
    subspace: &Subspace,
    chains: &[Vec<Complex32>],
    runs: &[Bins],
) {
    parts.clear();
    for column in subspace.columns.chunks(chains.len()) {
        let scale = power(column).recip();
        for run in runs {
            let (first, weights) = (parts.len(), column.iter().map(|it| narrow(it.conj() * scale)));
            parts.resize(first + run.len(), Complex32::ZERO);
            kernels::combine(
                &mut parts[first..],
                weights.zip(chains.iter().map(|it| &it[run.clone()])),
            );
        }
    }
}
