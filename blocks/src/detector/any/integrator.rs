//! Measures one signal in each block, and sums the blocks for what is too faint for one.
//!
//! A sum runs while the blocks show the same number of sources, and is read once it shows more.

use beamtrack_tracking::separation::power;
use num_complex::Complex64;

use super::reader::{Block, Matrices, Reader};
use crate::detector::band::Entry;
use crate::dsp::{Covariance, Subspace};

/// The evidence, in nats, for a signal that has never been heard, and for one that has.
const NEW_NATS: f64 = 17.0;
const KNOWN_NATS: f64 = 11.0;
/// That for a known one which takes many blocks. A tracker cannot know that it may average those.
const FAINT_NATS: f64 = 28.0;
const FAINT_BLOCKS: f64 = 8.0;
/// A reading may be a mixture while it leaves this share in sources that it cannot count, or while
/// it is no stronger than this and leaves eigenvalues that spread this many deviations wider than
/// those of noise, as they do once in 4000 times. It then waits for up to so many blocks.
const UNRESOLVED_SHARE: f64 = 0.01;
const MIXED_STRENGTH: f64 = 4.0;
const MIXED_DEVIATIONS: f64 = 3.5;
const MIXED_BLOCKS: u32 = 4;
/// A sum that has shown nothing starts anew after the first number of blocks, which doubles up to
/// the second.
const SUMMED_BLOCKS: [u32; 2] = [16, 512];
/// Under a signal that single blocks show, a fainter one is looked for in sums of so many, and down
/// to this share of its power. Below that, its own motion and the channels' errors would show.
const UNDER_BLOCKS: [u32; 3] = [4, 16, 64];
const UNDER_SHARE: f64 = 0.003;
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
    block_rank: usize,
    next_look: u32,
    most_blocks: u32,
    /// The blocks that a reading takes, 0 before the first, and those since the last.
    pub usual_blocks: f64,
    pub unheard_blocks: u32,
    pub readings: u32,
    /// Whether its band has had several senders.
    pub is_mixed: bool,
    usual_noise: f64,
    /// The first column of the last reading, if that took several blocks, and whether the sum since
    /// shows that it is no longer there.
    faint_column: Vec<Complex64>,
    has_left: bool,
}

impl Integrator {
    pub fn new(chains: usize, sums: bool) -> Self {
        let (sum, faint_column) = (sums.then(|| Matrices::new(chains)), Vec::with_capacity(chains));
        Self { sum, faint_column, ..Self::default() }
    }

    pub fn restart(&mut self, id: u64) {
        let (sum, mut faint_column) = (self.sum.take(), std::mem::take(&mut self.faint_column));
        faint_column.clear();
        *self = Self { id, sum, faint_column, most_blocks: SUMMED_BLOCKS[1], ..Self::default() };
    }

    /// Whether the block at `start`, which `reader` has loaded, gives a reading by itself.
    pub fn read_block(&mut self, reader: &mut Reader, heard: (Block, &Entry), start: i64) -> bool {
        self.unheard_blocks = self.unheard_blocks.saturating_add(1);
        let is_heard = reader.read(None, heard, self.least_nats(heard.1, 1))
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
            }
            sum.blend(f64::from(self.blocks > 0), &reader.block);
            self.blocks += 1;
            self.has_left = sum.flanks.terms == 0.0 && lacks(&sum.band, &self.faint_column);
        }
        if is_heard {
            self.steady_the_noise(&mut reader.subspace, reader.block.band.independent);
            self.accept(&reader.subspace, 1);
        }
        is_heard
    }

    /// Whether the sum now shows more than its blocks did.
    pub fn read_sum(&mut self, reader: &mut Reader, heard: (Block, &Entry)) -> bool {
        let (blocks, least_nats) = (self.blocks, self.least_nats(heard.1, self.blocks));
        let is_due = if self.block_rank == 0 {
            blocks >= self.next_look
        } else {
            UNDER_BLOCKS.contains(&blocks)
        };
        let Some(sum) = self.sum.as_ref().filter(|_| is_due && blocks > 1) else { return false };
        self.next_look = blocks + 1 + blocks / 6;
        let mut is_heard = reader.read(Some(sum), heard, least_nats);
        if is_heard && self.block_rank > 0 {
            let least = UNDER_SHARE * power(reader.subspace.first());
            reader
                .subspace
                .retain(|index, column| index < self.block_rank || power(column) > least);
            is_heard = reader.subspace.rank() > self.block_rank;
        } else if is_heard && blocks < MIXED_BLOCKS {
            is_heard = !may_be_mixed(reader, &sum.band);
        }
        if is_heard || self.block_rank > 0 && Some(&blocks) == UNDER_BLOCKS.last() {
            self.blocks = 0;
        }
        if is_heard && self.block_rank == 0 {
            self.accept(&reader.subspace, blocks);
        }
        is_heard
    }

    fn least_nats(&self, entry: &Entry, blocks: u32) -> f64 {
        match self.readings {
            0 if !entry.patch.is_shared || entry.is_rest => NEW_NATS,
            2.. if self.usual_blocks > FAINT_BLOCKS && blocks > 1 => FAINT_NATS,
            _ => KNOWN_NATS,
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
        self.is_mixed |= subspace.rank() > 1;
        self.usual_blocks = f64::from(blocks).max(0.8 * self.usual_blocks);
        if self.readings == 2 && self.usual_blocks > FAINT_BLOCKS {
            self.usual_blocks *= FAINT_NATS / NEW_NATS;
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
        || subspace.strength < MIXED_STRENGTH && subspace.unevenness > MIXED_DEVIATIONS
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
