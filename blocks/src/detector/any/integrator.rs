//! Measures one signal in each block, and sums the blocks for what is too faint for one.
//!
//! A sum runs while the blocks show the same number of sources, and is read once it shows more.

use num_complex::Complex64;

use super::leftover::Leftover;
use super::reader::{Block, Matrices, Reader};
use crate::detector::band::{Entry, Patch};
use crate::dsp::{Covariance, Subspace};

/// The evidence, in nats, for a signal that has never been heard, and for one that has.
const NEW_NATS: f64 = 17.0;
const KNOWN_NATS: f64 = 11.0;
/// Once a tracker has had two readings, one that takes several blocks needs this much more for each,
/// up to the second figure. The tracker cannot know that it may average those.
const FAINT_NATS: [f64; 2] = [2.0, 17.0];
/// A reading may be a mixture while it leaves this share in sources that it cannot count, or while
/// it is no stronger than this and leaves eigenvalues that spread this many deviations wider than
/// those of noise, as they do once in 4000 times. It then waits for up to so many blocks.
const UNRESOLVED_SHARE: f64 = 0.01;
const MIXED_STRENGTH: f64 = 4.0;
const MIXED_DEVIATIONS: f64 = 3.5;
const MIXED_BLOCKS: f64 = 4.0;
/// If it still leaves them, this share of its sum goes into the next.
const MIXED_MEMORY: f64 = 0.85;
/// A sum that has shown nothing starts anew after the first number of blocks, which doubles up to
/// the second.
const SUMMED_BLOCKS: [u32; 2] = [16, 512];
/// Under a signal that single blocks show, a fainter one is looked for in sums of so many.
const UNDER_BLOCKS: [u32; 5] = [4, 8, 16, 32, 64];
/// A faint signal is silent once it has taken this many times as long as usual.
const OVERDUE: f64 = 2.5;
/// The noise of earlier readings counts as so many terms in that of the next.
const USUAL_NOISE_TERMS: f64 = 30.0;

#[derive(Default)]
pub(super) struct Integrator {
    /// Its signal's.
    pub id: u64,
    /// There is none where each block is heard through another beam.
    sum: Option<Matrices>,
    pub blocks: u32,
    pub first_sample: i64,
    /// The sources that each of those blocks showed by itself.
    pub block_rank: usize,
    /// Their columns in the last. They are kept out of the sum, where their motion would show.
    block_columns: Vec<Complex64>,
    leftover: Leftover,
    /// Whether the last reading of it left more sources to be found.
    is_unfinished: bool,
    next_look: u32,
    most_blocks: u32,
    /// The blocks that a reading takes, 0 before the first, and those since the last.
    pub usual_blocks: f64,
    pub unheard_blocks: u32,
    /// Its readings since it was last silent, and the evidence that the next needs beyond the least.
    pub readings: u32,
    extra_nats: f64,
    usual_noise: f64,
    /// The first column of the last reading, if that took several blocks, and whether the sum since
    /// shows that it is no longer there.
    faint_column: Vec<Complex64>,
    has_left: bool,
}

impl Integrator {
    pub fn new(chains: usize, len: usize, sums: bool) -> Self {
        Self {
            sum: sums.then(|| Matrices::new(chains)),
            leftover: Leftover::new(if sums { len } else { 0 }),
            faint_column: Vec::with_capacity(chains),
            block_columns: Vec::with_capacity(2 * chains),
            ..Self::default()
        }
    }

    pub fn restart(&mut self, id: u64) {
        let Self { sum, block_columns, leftover, mut faint_column, .. } = std::mem::take(self);
        faint_column.clear();
        *self = Self {
            id,
            sum,
            block_columns,
            leftover,
            faint_column,
            most_blocks: SUMMED_BLOCKS[1],
            ..Self::default()
        };
    }

    /// Whether the block at `start`, which `reader` has loaded, gives a reading by itself.
    pub fn read_block(&mut self, reader: &mut Reader, heard: (Block, &Entry), start: i64) -> bool {
        self.unheard_blocks = self.unheard_blocks.saturating_add(1);
        let is_heard = reader.read(None, heard, self.least_nats(1))
            && (self.sum.is_none() || !may_be_mixed(reader, &reader.block.band));
        let rank = if is_heard { reader.subspace.rank() } else { 0 };
        if std::mem::replace(&mut self.block_rank, rank) != rank {
            self.blocks = 0;
        } else if self.blocks >= self.most_blocks && rank == 0 {
            (self.blocks, self.most_blocks) = (0, (2 * self.most_blocks).min(SUMMED_BLOCKS[1]));
        }
        if let Some(sum) = self.sum.as_mut().filter(|sum| rank + 2 <= sum.band.chains()) {
            if self.blocks == 0 {
                (self.first_sample, self.next_look) = (start, 2);
                self.leftover.restart(&heard.1.patch.band, heard.0.spectra.len());
            }
            let is_kept = std::mem::take(&mut self.is_unfinished) && rank == 0;
            sum.blend(
                if self.blocks > 0 { 1.0 } else { MIXED_MEMORY * f64::from(is_kept) },
                &reader.block,
            );
            self.block_columns.clear();
            self.block_columns.extend(reader.subspace.columns.iter().filter(|_| is_heard));
            sum.band.add_waves(&self.block_columns, -reader.block.band.terms);
            if rank == 1 && reader.interference.is_empty() && !heard.1.is_rest {
                self.leftover.add(heard.0.spectra, heard.0.survey, reader.subspace.first());
            }
            self.blocks += 1;
            if rank == 0 && sum.flanks.terms == 0.0 && lacks(&sum.band, &self.faint_column) {
                // What it has so far would only dilute the signal's return.
                (self.has_left, self.blocks) = (true, 0);
            }
        }
        if is_heard {
            self.steady_the_noise(&mut reader.subspace, reader.block.band.independent);
            self.accept(&reader.subspace, 1);
        } else if self.is_silent() {
            (self.readings, self.extra_nats) = (0, 0.0);
        }
        is_heard
    }

    /// A line under the signal, if one is due to be looked for. `unit` is the survey's noise.
    pub fn line_under(&mut self, unit: f64) -> Option<Patch> {
        (self.block_rank == 1 && UNDER_BLOCKS.contains(&self.blocks))
            .then(|| self.leftover.line(unit))?
    }

    /// Whether the sum now shows more than its blocks did.
    pub fn read_sum(&mut self, reader: &mut Reader, heard: (Block, &Entry)) -> bool {
        let (blocks, least_nats) = (self.blocks, self.least_nats(self.blocks));
        let is_due = if self.block_rank == 0 {
            blocks >= self.next_look
        } else {
            UNDER_BLOCKS.contains(&blocks)
        };
        // A reading takes its scale from the last block, whose bins other signals may all have taken.
        let is_due = is_due && blocks > 1 && reader.block.band.terms > 0.0;
        let Some(sum) = self.sum.as_mut().filter(|_| is_due) else { return false };
        self.next_look = blocks + 1 + blocks / 6;
        let Covariance { terms, independent, .. } = sum.band;
        let summed_blocks = terms / reader.block.band.terms;
        if self.block_rank > 0 {
            sum.band.add_waves(&self.block_columns, terms);
            // However peaked the stronger is, the noise that is left fills the band.
            sum.band.count_as(independent / terms, independent * heard.0.survey.duty);
        }
        let is_heard = reader.read(Some(sum), heard, least_nats)
            && reader.subspace.rank() > self.block_rank
            && (self.block_rank > 0
                || summed_blocks >= MIXED_BLOCKS
                || !may_be_mixed(reader, &sum.band));
        sum.band.add_waves(&self.block_columns, -terms);
        if is_heard || self.block_rank > 0 && Some(&blocks) == UNDER_BLOCKS.last() {
            self.blocks = 0;
        }
        if is_heard && self.block_rank == 0 {
            self.is_unfinished = leaves_sources(&reader.subspace);
            // Only the new blocks are news, but the errors are smaller than theirs alone.
            let repeats = (summed_blocks / f64::from(blocks)).max(1.0).sqrt();
            reader.subspace.variances.iter_mut().for_each(|variance| *variance *= repeats);
            self.accept(&reader.subspace, blocks);
        }
        is_heard
    }

    fn least_nats(&self, blocks: u32) -> f64 {
        if self.usual_blocks > 0.0 {
            KNOWN_NATS + self.extra_nats * f64::from(blocks > 1)
        } else {
            NEW_NATS
        }
    }

    /// A narrow band's few bins give only a rough noise, and a tracker would trust a low one.
    fn steady_the_noise(&mut self, subspace: &mut Subspace, bins: f64) {
        let terms = (bins - 1.0).max(0.5) * (subspace.first().len() - subspace.rank()) as f64;
        let is_usual = (0.02..4.0).contains(&(subspace.noise / self.usual_noise));
        let share = if is_usual { terms / (terms + USUAL_NOISE_TERMS) } else { 1.0 };
        self.usual_noise += (subspace.noise - self.usual_noise) * share;
        subspace
            .variances
            .iter_mut()
            .for_each(|variance| *variance *= self.usual_noise / subspace.noise);
    }

    fn accept(&mut self, subspace: &Subspace, blocks: u32) {
        self.faint_column.clear();
        self.faint_column.extend(subspace.first().iter().filter(|_| blocks > 2));
        (self.has_left, self.unheard_blocks) = (false, 0);
        self.readings = self.readings.saturating_add(1);
        let blocks = f64::from(blocks);
        self.usual_blocks = blocks.max(0.8 * self.usual_blocks * f64::from(self.readings > 2));
        if self.readings == 2 || blocks == 1.0 {
            self.extra_nats = (FAINT_NATS[0] * (blocks - 1.0)).min(FAINT_NATS[1]);
        }
        if self.readings == 2 {
            self.usual_blocks *= 1.0 + self.extra_nats / NEW_NATS;
        }
        self.most_blocks =
            ((6.0 * self.usual_blocks) as u32).clamp(SUMMED_BLOCKS[0], SUMMED_BLOCKS[1]);
    }

    /// Whether it has gone unheard for longer than a reading takes.
    pub fn is_silent(&self) -> bool {
        self.has_left || f64::from(self.unheard_blocks) > OVERDUE * (self.usual_blocks - 1.0)
    }
}

fn may_be_mixed(reader: &Reader, band: &Covariance) -> bool {
    let subspace = &reader.subspace;
    reader.unresolved_share >= UNRESOLVED_SHARE && !subspace.is_ample(band.worth())
        || leaves_sources(subspace)
}

fn leaves_sources(subspace: &Subspace) -> bool {
    subspace.strength < MIXED_STRENGTH && subspace.unevenness > MIXED_DEVIATIONS
}

/// Whether `covariance` clearly lacks the wave `column`. A known direction shows in far fewer blocks
/// than an unknown one does. The diagonal is left out, as the chains' noises may differ.
fn lacks(covariance: &Covariance, column: &[Complex64]) -> bool {
    const DEVIATIONS: f64 = 4.5;
    const LEAST_SHARE: f64 = 0.3;
    let (mut found, mut expected) = (0.0, 0.0);
    for (j, across) in column.iter().enumerate() {
        for (i, down) in column[..j].iter().enumerate() {
            found += (down.conj() * covariance.matrix[(i, j)] * across).re / covariance.terms;
            expected += down.norm_sqr() * across.norm_sqr();
        }
    }
    let noise = covariance.energy() / (covariance.terms * covariance.chains() as f64);
    let by_chance = noise * (expected / (2.0 * covariance.worth())).sqrt();
    expected > DEVIATIONS * by_chance && found < LEAST_SHARE * expected
}
