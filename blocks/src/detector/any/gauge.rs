//! Measures one signal: its matrix in each block, summed over as many as it takes to stand out.

use beamtrack_tracking::separation::{Whitening, likeness};
use num_complex::Complex64;

use crate::detector::band::{Bins, Catalogue, Entry, Spectra, Survey, common, cut_out, widened};
use crate::dsp::{Covariance, Question, Subspace};

/// The evidence, in nats, for a signal that has never been heard, and for one that has.
const NEW_NATS: f64 = 17.0;
const KNOWN_NATS: f64 = 11.0;
/// That for a known one which takes many blocks. A tracker cannot know that it may average those.
const FAINT_NATS: f64 = 28.0;
const FAINT_BLOCKS: f64 = 8.0;
/// A reading this weak, which leaves this many deviations more than noise would, is of a crowd of
/// faint sources. They show in an average over so many blocks.
const CROWD_STRENGTH: f64 = 4.0;
const CROWD_DEVIATIONS: [f64; 2] = [3.5, 1.0];
const CROWD_BLOCKS: f64 = 16.0;
/// The noise of earlier readings counts as so many terms in that of the next.
const USUAL_NOISE_TERMS: f64 = 30.0;
const INTERFERENCE_NATS: f64 = 10.0;
/// A sum that has shown nothing starts anew after the first number of blocks, which doubles up to
/// the second.
const GATHERED_BLOCKS: [u32; 2] = [16, 512];
/// A silence of up to this many of the signal's usual gaps is no news.
const USUAL_GAPS: f64 = 2.5;
const LONGEST_GAP_BLOCKS: f64 = 256.0;
/// The bins on each side that show what a wider signal puts under a narrower one.
const FLANK_BINS: usize = 32;

/// Room to work in, and the last reading.
pub(super) struct Bench {
    pub subspace: Subspace,
    /// Columns v: under the signal, the noise is I + Σ v·vᴴ times the subspace's.
    pub interference: Vec<Complex64>,
    /// The bins that were measured.
    pub runs: Vec<Bins>,
    pub is_windowed: bool,
    /// The share of its power that is in sources which the chains are too few to count.
    pub unresolved_share: f64,
    pub block: Covariance,
    flanks: Covariance,
    flank_runs: Vec<Bins>,
    whitening: Whitening,
    most_columns: usize,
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

impl Bench {
    pub fn new(chains: usize, most_columns: usize) -> Self {
        Self {
            subspace: Subspace::new(chains),
            interference: Vec::with_capacity(2 * chains),
            runs: Vec::with_capacity(64),
            is_windowed: false,
            unresolved_share: 0.0,
            block: Covariance::new(chains),
            flanks: Covariance::new(chains),
            flank_runs: Vec::with_capacity(64),
            whitening: Whitening::default(),
            most_columns,
        }
    }

    /// Takes the matrices of `entry`, within `wanted`, and of its flanks if it lies on a wider signal.
    fn load(&mut self, block: Block, entry: &Entry, wanted: &Bins) {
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
        self.runs.clear();
        self.runs.push(band.clone());
        self.flank_runs.clear();
        for host in others.clone().filter(is_host).take(1) {
            let outer = widened(&reach, FLANK_BINS.max(band.len()).max(3 * self.block.chains()));
            self.flank_runs.push(common(&common(&outer, &host.patch.band), block.usable));
            cut_out(&mut self.flank_runs, &reach);
        }
        let mut leakage = 0.0;
        for Entry { patch, is_followed, .. } in others.filter(|other| !is_host(other)) {
            cut_out(&mut self.flank_runs, &widened(&patch.band, 1));
            if entry.is_rest && (*is_followed || patch.snr() > 1.0) {
                cut_out(&mut self.runs, &widened(&patch.reach, 2));
            } else if !entry.is_rest
                && patch.is_a_spur_on(&band)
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
        block.spectra.covariance(&mut self.block, (&self.runs, self.is_windowed), unevenness);
        block.spectra.covariance(
            &mut self.flanks,
            (&self.flank_runs, self.is_windowed),
            unevenness,
        );
    }

    /// Whether the block, or else the `gathered` matrices of band and flanks, show a signal.
    fn read(
        &mut self,
        gathered: Option<&[Covariance; 2]>,
        least_nats: f64,
        levels: &[f32],
    ) -> bool {
        let [own, flanks] = gathered.map_or([&self.block, &self.flanks], <[_; 2]>::each_ref);
        let chains = own.chains();
        let question = Question {
            least_nats: INTERFERENCE_NATS,
            most_columns: chains,
            noise_levels: Some(levels),
            whitening: None,
        };
        self.interference.clear();
        if flanks.terms > 0.0 && self.subspace.analyse(flanks, question) {
            let scale = self.subspace.noise.sqrt().recip();
            self.interference.extend(self.subspace.columns.iter().map(|value| value * scale));
        }
        self.whitening.set(&self.interference, chains);
        let whitening = Some((&self.whitening, flanks.worth()));
        let question =
            Question { least_nats, most_columns: self.most_columns, whitening, ..question };
        // Interference that is stronger in the band than beside it is still interference.
        let is_left_over = |subspace: &Subspace| {
            let mut columns = self.interference.chunks(chains);
            subspace.strength < 6.0
                && columns.any(|column| likeness(column, subspace.first()) > 0.95)
        };
        own.terms > 0.0 && self.subspace.analyse(own, question) && !is_left_over(&self.subspace)
    }

    /// Compares what the columns leave with the `floor` beside the signal.
    fn judge_the_rest(&mut self, floor: f64) {
        let subspace = &self.subspace;
        let left = (subspace.noise - 2.0 * floor).max(0.0)
            * (self.block.chains() - subspace.rank()) as f64;
        self.unresolved_share = left / beamtrack_tracking::separation::power(&subspace.columns);
    }
}

/// What is known of one signal's rhythm, and what has been gathered of it.
pub(super) struct Gauge {
    /// The band's matrix and the flanks'. There are none where each block is heard through another beam.
    gathered: Option<[Covariance; 2]>,
    pub blocks: u32,
    next_look: u32,
    most_blocks: u32,
    /// The blocks that a reading takes, and those from one to the next. 0 before the first.
    usual_blocks: f64,
    usual_gap: f64,
    /// Since the last reading that counted.
    unheard_blocks: u32,
    /// The blocks in the last reading.
    pub read_blocks: u32,
    readings: u32,
    usual_noise: f64,
    /// The first column of the last reading, if that took several blocks, and whether what has been
    /// gathered since shows that it is no longer there.
    faint_column: Vec<Complex64>,
    has_left: bool,
    /// Whether what has been gathered is a running average of a crowd.
    is_crowded: bool,
}

impl Gauge {
    pub fn new(chains: usize, gathers: bool) -> Self {
        Self {
            gathered: gathers.then(|| [(); 2].map(|()| Covariance::new(chains))),
            blocks: 0,
            next_look: 2,
            most_blocks: GATHERED_BLOCKS[1],
            usual_blocks: 0.0,
            usual_gap: 0.0,
            unheard_blocks: 0,
            read_blocks: 0,
            readings: 0,
            usual_noise: 0.0,
            faint_column: Vec::new(),
            has_left: false,
            is_crowded: false,
        }
    }

    pub fn restart(&mut self) {
        *self = Self { gathered: self.gathered.take(), ..Self::new(0, false) };
    }

    /// Whether `bench` now has a reading of `entry`.
    pub fn measure(
        &mut self,
        bench: &mut Bench,
        block: Block,
        entry: &Entry,
        wanted: &Bins,
    ) -> bool {
        /// With more than this share unresolved, a few more blocks may tell the sources apart.
        const WORTH_WAITING_FOR: f64 = 0.01;
        let least_nats = match self.readings {
            0 => NEW_NATS,
            2.. if self.usual_blocks > FAINT_BLOCKS => FAINT_NATS,
            _ => KNOWN_NATS,
        };
        let (levels, can_wait) = (&block.survey.levels, self.gathered.is_some());
        let is_narrow = 4 * entry.patch.band.len() < block.spectra.len() && !entry.is_rest;
        let read = |bench: &mut Bench, gathered: Option<&[Covariance; 2]>| {
            let worth = gathered.map_or(&bench.block, |it| &it[0]).worth();
            bench.read(gathered, least_nats, levels) && {
                bench.judge_the_rest(if is_narrow { entry.patch.floor } else { f64::INFINITY });
                !can_wait
                    || bench.unresolved_share < WORTH_WAITING_FOR
                    || bench.subspace.is_ample(worth)
            }
        };
        self.unheard_blocks = self.unheard_blocks.saturating_add(1);
        bench.load(block, entry, wanted);
        let is_heard = read(bench, None);
        let Subspace { strength, unevenness, .. } = bench.subspace;
        let was_crowded = self.is_crowded;
        self.is_crowded = (is_heard || was_crowded)
            && strength < CROWD_STRENGTH
            && unevenness > CROWD_DEVIATIONS[usize::from(was_crowded)];
        if let Some(gathered) = self.gathered.as_mut().filter(|_| self.is_crowded) {
            let kept = f64::from(was_crowded) * (1.0 - CROWD_BLOCKS.recip());
            gathered
                .iter_mut()
                .zip([&bench.block, &bench.flanks])
                .for_each(|(sum, new)| sum.blend(kept, new));
            (self.read_blocks, self.blocks, bench.subspace.is_of_a_crowd) = (1, 0, true);
            let is_heard = read(bench, Some(gathered));
            bench.subspace.is_of_a_crowd = false;
            // Only one block of it is news, but its errors are smaller than one block's.
            let blocks = gathered[0].terms / bench.block.terms;
            bench.subspace.variances.iter_mut().for_each(|variance| *variance *= blocks.sqrt());
            return is_heard;
        }
        if is_heard {
            (self.read_blocks, self.blocks) = (1, 0);
            self.steady_the_noise(&mut bench.subspace, bench.block.independent);
            return true;
        }
        let Some(gathered) = &mut self.gathered else { return false };
        if self.blocks >= self.most_blocks {
            (self.blocks, self.most_blocks) = (0, (2 * self.most_blocks).min(GATHERED_BLOCKS[1]));
        }
        let kept = f64::from(self.blocks > 0);
        gathered
            .iter_mut()
            .zip([&bench.block, &bench.flanks])
            .for_each(|(sum, new)| sum.blend(kept, new));
        self.blocks += 1;
        self.has_left = gathered[1].terms == 0.0 && lacks(&gathered[0], &self.faint_column);
        if self.blocks == 1 || self.blocks < self.next_look {
            self.next_look = if self.blocks == 1 { 2 } else { self.next_look };
            return false;
        }
        self.next_look = self.blocks + 1 + self.blocks / 6;
        let is_heard = read(bench, Some(gathered));
        if is_heard {
            self.read_blocks = std::mem::take(&mut self.blocks);
        }
        is_heard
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

    /// The last reading was the signal's own.
    pub fn accept(&mut self, column: &[Complex64]) {
        self.faint_column.clear();
        self.faint_column.extend(column.iter().filter(|_| self.read_blocks > 2));
        self.has_left = false;
        self.readings = self.readings.saturating_add(1);
        let gap = if self.usual_gap > 0.0 { self.unheard_blocks } else { self.read_blocks };
        self.usual_blocks = f64::from(self.read_blocks).max(0.8 * self.usual_blocks);
        if self.readings == 2 && self.usual_blocks > FAINT_BLOCKS {
            self.usual_blocks *= FAINT_NATS / NEW_NATS;
        }
        self.usual_gap =
            f64::from(gap).min(LONGEST_GAP_BLOCKS).max(0.8 * self.usual_gap).max(self.usual_blocks);
        self.most_blocks =
            ((6.0 * self.usual_blocks) as u32).clamp(GATHERED_BLOCKS[0], GATHERED_BLOCKS[1]);
        self.unheard_blocks = 0;
    }

    /// Whether it has gone unheard for longer than a reading takes.
    pub fn is_silent(&self) -> bool {
        self.usual_blocks > 0.0 && self.is_overdue(self.usual_blocks)
    }

    /// Whether its silence is still a usual gap.
    pub fn is_pending(&self) -> bool {
        !self.is_overdue(self.usual_gap)
    }

    fn is_overdue(&self, usual: f64) -> bool {
        self.has_left || f64::from(self.unheard_blocks) > USUAL_GAPS * (usual - 1.0)
    }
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
