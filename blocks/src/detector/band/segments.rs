//! Cuts a summed spectrum into patches.
//!
//! A bin is busy if it stands above the bins around it, or lies in a window that the chains share.
//! Busy runs are cut at deep valleys and round peaks. Pieces from one direction are joined again.

use num_complex::Complex32;

use super::leak::WANDER_SHARE;
use super::patch::PAIRS;
use super::spectra::moments;
use super::sums::Sums;
use super::{Bins, Patch, Signature, Spectra, hull};
use crate::dsp::quantile;

const CELL_BINS: usize = 4;
/// The cells that share one median.
const FLOOR_CELLS: usize = 16;
/// The evidence, in nats, at which bins are busy, at which they are cut, and at which the chains
/// share them beyond doubt.
const BUSY_NATS: f32 = 12.0;
const CUT_NATS: f32 = 8.0;
const SHARED_NATS: f32 = 20.0;
/// However long the sum, a passband's ripple is no signal, and a shallow dip no valley.
const LEAST_PROMINENCE: f32 = 1.3;
const LEAST_DEPTH: f32 = 2.5;
/// Pieces from one direction are joined across half the wider one's width, within these bins.
const GAP_BINS: [usize; 2] = [6, 32];
/// A piece with less than this share of a group's power in each bin is only its skirt.
const SKIRT_SHARE: f32 = 0.1;
/// A leak that wanders stays within this many bins of 0 Hz.
const LEAK_BINS: usize = 3;

/// What a sum of so many independent powers, each with the mean 1, reaches once in e^nats.
pub(in crate::detector) fn by_chance(terms: f32, nats: f32) -> f32 {
    terms + (2.0 * terms * nats).sqrt() + nats
}

#[derive(Clone)]
struct Piece {
    bins: Bins,
    cross: [Complex32; PAIRS],
    variance: f32,
    power: f32,
    /// Where it ends but for its skirts, and the most that the chains share in one bin of it.
    core_end: usize,
    density: f32,
    /// The group that it has joined.
    group: usize,
}

impl Piece {
    fn shared_power(&self, pairs: usize) -> f32 {
        (self.cross.iter().map(Complex32::norm_sqr).sum::<f32>() / pairs.max(1) as f32).sqrt()
    }

    /// Whether the chains share much less of it than its noise accounts for, as of two sources.
    fn is_a_mixture(&self, pairs: usize, blocks: u32) -> bool {
        let noise = self.bins.len() as f32 * blocks as f32;
        self.power > 5.0 * noise && self.shared_power(pairs) < 0.9 * (self.power - 2.0 * noise)
    }

    fn signature(&self, pairs: usize) -> Signature {
        let coherence = (self.shared_power(pairs) / self.power).min(1.0);
        Signature::new(self.cross, pairs as f32 * self.variance * (1.0 - coherence * coherence))
    }
}

pub(super) struct Segments {
    /// For each bin: its power with its neighbours', the level around it, and whether it is busy.
    smooth: Vec<f32>,
    floors: Vec<f32>,
    is_busy: Vec<bool>,
    medians: Vec<f32>,
    /// For each window of one width.
    window_cross: Vec<Complex32>,
    window_variances: Vec<f32>,
    scratch: Vec<f32>,
    pieces: Vec<Piece>,
    groups: Vec<Piece>,
    patches: Vec<Patch>,
}

impl Segments {
    pub fn new(len: usize, pairs: usize) -> Self {
        let cells = len / CELL_BINS + 1;
        Self {
            smooth: vec![0.0; len],
            floors: vec![0.0; len],
            is_busy: vec![false; len],
            medians: Vec::with_capacity(cells),
            window_cross: Vec::with_capacity(cells * pairs),
            window_variances: Vec::with_capacity(cells),
            scratch: Vec::with_capacity(len),
            pieces: Vec::with_capacity(64),
            groups: Vec::with_capacity(64),
            patches: Vec::with_capacity(64),
        }
    }

    /// The patches within `bins`, the strongest first. `unit` is the noise that `sums` is scaled by.
    pub fn find(
        &mut self,
        sums: &Sums,
        bins: &Bins,
        (chains, pairs): (usize, usize),
        unit: f64,
    ) -> &[Patch] {
        self.patches.clear();
        if chains == 0 || bins.len() < CELL_BINS {
            return &self.patches;
        }
        self.mark_prominent(sums, bins, chains);
        self.mark_shared(sums, bins, pairs);
        self.pieces.clear();
        self.groups.clear();
        let mut next = bins.start;
        while let Some(offset) = self.is_busy[next..bins.end].iter().position(|is| *is) {
            let start = next + offset;
            let len = self.is_busy[start..bins.end].iter().take_while(|is| **is).count();
            next = start + len;
            self.cut(sums, start..next, pairs);
        }
        for group in 0..self.groups.len() {
            let patch = self.describe(sums, group, pairs, unit);
            self.patches.extend(patch);
        }
        self.patches.sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        &self.patches
    }

    fn mark_prominent(&mut self, sums: &Sums, bins: &Bins, chains: usize) {
        let power = &sums.power[bins.clone()];
        // The independent powers in one bin of the sum, and in a cell.
        let terms = sums.worth() * chains as f32;
        let cell_terms = terms * (0.5 + CELL_BINS as f32 * Spectra::WINDOWED_SHARE as f32);
        self.scratch.clear();
        self.scratch
            .extend(power.as_chunks::<CELL_BINS>().0.iter().map(|cell| cell.iter().sum::<f32>()));
        let stretch = self.scratch.len() / (self.scratch.len() / FLOOR_CELLS).max(1);
        let least = 1e-8 * self.scratch.iter().copied().fold(0.0, f32::max);
        let to_mean = 1.0 / (CELL_BINS as f32 * (1.0 - 0.33 / cell_terms.max(1.0)));
        self.medians.clear();
        let medians = self.scratch.chunks_exact_mut(stretch).map(|cells| quantile(cells, 0.5));
        self.medians.extend(medians.map(|median| median.max(least) * to_mean));
        if chains == 1 {
            // Only its level can show a wide signal.
            let quiet = quantile(&mut self.medians, 0.25);
            self.medians.fill(1.5 * quiet);
        }
        // The higher of the two nearest medians, as a stretch at a filter's edge may be half empty.
        for (half, floors) in
            self.floors[bins.clone()].chunks_mut(stretch * CELL_BINS / 2).enumerate()
        {
            let median = |index: usize| self.medians[index.min(self.medians.len() - 1)];
            floors.fill(median(half.saturating_sub(1) / 2).max(median(half.div_ceil(2))));
        }

        let smooth = &mut self.smooth[bins.clone()];
        (smooth[0], smooth[power.len() - 1]) = (power[0], power[power.len() - 1]);
        smooth[1..]
            .iter_mut()
            .zip(power.windows(3))
            .for_each(|(out, it)| *out = (it[0] + it[1] + it[2]) / 3.0);
        let doubt = 1.0 + 1.5 / (cell_terms * stretch as f32).sqrt();
        // A longer sum is searched less often, and so has as few false alarms in the same time.
        let nats = BUSY_NATS - 0.75 * (sums.blocks as f32).ln();
        let prominence =
            |terms: f32| (doubt * by_chance(terms, nats) / terms).max(LEAST_PROMINENCE);
        let (narrow, wide) = (prominence(1.9 * terms), prominence(1.8 * cell_terms));
        self.is_busy.fill(false);
        let (floors, is_busy) = (&self.floors[bins.clone()], &mut self.is_busy[bins.clone()]);
        for bin in (0..power.len()).filter(|&bin| smooth[bin] > narrow * floors[bin]) {
            is_busy[bin.saturating_sub(1)..(bin + 2).min(power.len())].fill(true);
        }
        for (cell, window) in power.windows(2 * CELL_BINS).step_by(CELL_BINS).enumerate() {
            if window.iter().sum::<f32>()
                > wide * window.len() as f32 * floors[(cell + 1) * CELL_BINS]
            {
                is_busy[cell * CELL_BINS..][..window.len()].fill(true);
            }
        }
    }

    /// Tries windows of 8, 16, 32… bins, each without what the narrower ones have found.
    fn mark_shared(&mut self, sums: &Sums, bins: &Bins, pairs: usize) {
        let (mut count, mut width) = (bins.len() / CELL_BINS, CELL_BINS);
        self.window_variances.clear();
        self.window_cross.clear();
        let cells = sums.variance[bins.clone()].as_chunks::<CELL_BINS>().0;
        self.window_variances.extend(cells.iter().map(|cell| cell.iter().sum::<f32>()));
        for cross in sums.cross.chunks(sums.power.len()).take(pairs) {
            let cells = cross[bins.clone()].as_chunks::<CELL_BINS>().0;
            self.window_cross.extend(cells.iter().map(|[a, b, c, d]| a + b + c + d));
        }
        let (stride, threshold) = (count, by_chance(pairs as f32, BUSY_NATS));
        let is_busy = &mut self.is_busy[bins.clone()];
        let forget = |window: usize, cross: &mut [Complex32], variances: &mut [f32]| {
            variances[window] = 0.0;
            cross[window..].iter_mut().step_by(stride).for_each(|sum| *sum = Complex32::ZERO);
        };
        let (cross, variances) = (&mut self.window_cross, &mut self.window_variances);
        for cell in (0..count).filter(|cell| is_busy[cell * width..][..width].contains(&true)) {
            forget(cell, cross, variances);
        }
        while count >= 2 {
            self.scratch.clear();
            self.scratch.resize(count, 0.0);
            for row in cross.chunks(stride) {
                let sums = row[..count].iter().zip(&row[1..count]).map(|(a, b)| (a + b).norm_sqr());
                self.scratch.iter_mut().zip(sums).for_each(|(total, power)| *total += power);
            }
            for window in 0..count - 1 {
                self.scratch[window] -= threshold * (variances[window] + variances[window + 1]);
            }
            for window in 0..count {
                if self.scratch[window] > 0.0 || window > 0 && self.scratch[window - 1] > 0.0 {
                    let end =
                        if window + 1 == count { is_busy.len() } else { (window + 1) * width };
                    is_busy[window * width..end].fill(true);
                    forget(window, cross, variances);
                }
            }
            for row in cross.chunks_mut(stride) {
                halve(&mut row[..count]);
            }
            halve(&mut variances[..count]);
            (count, width) = (count.div_ceil(2), 2 * width);
        }
    }

    /// Adds the pieces of one busy `run`.
    fn cut(&mut self, sums: &Sums, run: Bins, pairs: usize) {
        /// A piece that is narrower than this, and no peak, is where two others run together.
        const LEAST_PLAIN_BINS: usize = 16;
        // One signal fades alike on every chain, so they do not count here.
        let terms = 1.9 * sums.worth().max(1.0);
        let prominence = (by_chance(terms, CUT_NATS) / terms).max(2.0);
        let depth = prominence.powf(1.5).max(LEAST_DEPTH);
        let mut start = run.start;
        while start < run.end {
            let is_peak = |bin: usize| self.smooth[bin] > prominence * self.floors[bin];
            let (mut end, mut top, mut valley) = (start + 1, self.smooth[start], None::<usize>);
            while end < run.end && is_peak(end) == is_peak(start) {
                let power = self.smooth[end];
                match valley {
                    Some(lowest) if power > depth * self.smooth[lowest] => {
                        end = lowest;
                        break;
                    }
                    Some(lowest) if power < self.smooth[lowest] => valley = Some(end),
                    None if power * depth < top => valley = Some(end),
                    _ => top = top.max(power),
                }
                end += 1;
            }
            let may_stand_alone = is_peak(start) || end - start >= LEAST_PLAIN_BINS.min(run.len());
            let is_lone_run = !may_stand_alone && !run.clone().any(is_peak);
            let bins = if is_lone_run && run.len() < 4 * LEAST_PLAIN_BINS {
                start..run.end
            } else {
                start..end
            };
            start = bins.end;
            self.join(sums, bins, (run.start, may_stand_alone || is_lone_run), pairs);
        }
    }

    /// Adds a piece to a group from its direction, or starts one.
    fn join(
        &mut self,
        sums: &Sums,
        bins: Bins,
        (run_start, may_stand_alone): (usize, bool),
        pairs: usize,
    ) {
        let mut cross = [Complex32::ZERO; PAIRS];
        for (sum, row) in cross.iter_mut().zip(sums.cross.chunks(sums.power.len())).take(pairs) {
            *sum = crate::dsp::kernels::sum(&row[bins.clone()]);
        }
        let total = |values: &[f32]| moments(&values[bins.clone()])[0] as f32;
        let (variance, power) = (total(&sums.variance), total(&sums.power));
        let (core_end, group) = (bins.end, self.groups.len());
        let mut piece = Piece { bins, cross, variance, power, core_end, density: 0.0, group };
        piece.density =
            if pairs == 0 { power } else { piece.shared_power(pairs) } / piece.bins.len() as f32;
        let signature = piece.signature(pairs);
        let is_own = |group: &&mut Piece| {
            let (gap, wider) =
                (piece.bins.start - group.bins.end, piece.bins.len().max(group.bins.len()));
            let is_near = match piece.density < SKIRT_SHARE * group.density {
                true => {
                    gap <= GAP_BINS[0].max(if group.bins.end > run_start {
                        2 * wider
                    } else {
                        wider / 2
                    })
                }
                false => {
                    piece.bins.start - group.core_end <= (wider / 2).clamp(GAP_BINS[0], GAP_BINS[1])
                }
            };
            // The mixture of two transmitters on one channel changes from bin to bin.
            let is_mixed = gap <= 2
                && 8 * piece.bins.len().min(group.bins.len()) > wider
                && [&piece, group].iter().any(|it| it.is_a_mixture(pairs, sums.blocks));
            is_mixed || is_near && group.signature(pairs).is_like(&signature)
        };
        match self.groups.iter_mut().rev().take(8).find(is_own) {
            Some(group) => {
                group.bins = hull(&group.bins, &piece.bins);
                group.cross.iter_mut().zip(piece.cross).for_each(|(sum, more)| *sum += more);
                (group.variance, group.power) = (group.variance + variance, group.power + power);
                if piece.density >= SKIRT_SHARE * group.density {
                    (group.core_end, group.density) = (core_end, group.density.max(piece.density));
                }
                piece.group = group.group;
            }
            None if may_stand_alone => self.groups.push(piece.clone()),
            None => return,
        }
        self.pieces.push(piece);
    }

    fn describe(&mut self, sums: &Sums, index: usize, pairs: usize, unit: f64) -> Option<Patch> {
        /// A strong signal's band ends where it has fallen to this share of its peak: −23 dB.
        const EDGE_SHARE: f32 = 0.005;
        let (group, len) = (&self.groups[index], sums.power.len());
        let own = self.pieces.iter().filter(|piece| piece.group == index);
        let count = own.clone().map(|piece| piece.bins.len()).sum::<usize>() as f32;
        let (shared, signature) = (group.shared_power(pairs), group.signature(pairs));
        let floor = self.floors[group.bins.clone()].iter().copied().fold(f32::MAX, f32::min);
        let is_strong =
            group.power > 2.0 * count * floor || shared > 0.5 * group.power || pairs == 0;
        let base = if group.power > 2.0 * count * floor || pairs == 0 {
            floor
        } else {
            (group.power - shared) / count
        };

        // Each bin's share of the signal.
        let weights = &mut self.scratch;
        weights.clear();
        weights.resize(group.bins.len(), 0.0);
        for Piece { bins, .. } in own {
            let weights = &mut weights[bins.start - group.bins.start..][..bins.len()];
            if is_strong {
                weights
                    .iter_mut()
                    .zip(&sums.power[bins.clone()])
                    .for_each(|(out, it)| *out = it - base);
                continue;
            }
            for (row, along) in sums.cross.chunks(len).zip(signature.cross).take(pairs) {
                let along = along.conj() / (pairs as f32).sqrt();
                weights
                    .iter_mut()
                    .zip(&row[bins.clone()])
                    .for_each(|(out, it)| *out += (it * along).re);
            }
        }
        let half_mean = weights.iter().sum::<f32>() / (2.0 * count);
        let by_peak = EDGE_SHARE * weights.iter().copied().fold(0.0, f32::max);
        let core = best_run(weights, if is_strong { by_peak.min(half_mean) } else { half_mean });
        let add = |[sum, first, second]: [f64; 3], (weight, bin): (&f32, u32)| {
            let (weight, bin) = (f64::from(*weight), f64::from(bin));
            [sum + weight, first + weight * bin, second + weight * bin * bin]
        };
        let [power, first, second] = weights[core.clone()].iter().zip(0..).fold([0.0; 3], add);
        let (start, centre) =
            (group.bins.start + core.start, (first / power).clamp(0.0, core.len() as f64));
        let spread = (second / power - centre * centre).max(0.0).sqrt();
        let margin = 5_usize.saturating_sub(core.len()) / 2;
        let band = start.saturating_sub(margin)..(start + core.len() + margin).min(len);

        let zone = LEAK_BINS.max(len / 500) as f64;
        let is_leak = (start as f64 + centre - (len / 2) as f64).abs() + spread < zone
            && power < WANDER_SHARE * f64::from(sums.constant);
        // A few bins may by chance share all but nothing, and are no quieter than the quietest.
        let unshared =
            ((group.power - shared) / count).max(f32::from(count < 64.0) * sums.blocks as f32);
        let scale = unit / f64::from(sums.blocks);
        (power > 0.0 && !is_leak).then(|| Patch {
            reach: hull(&group.bins, &band),
            band,
            centre: start as f64 + centre,
            spread,
            power: power * scale,
            noise: f64::from(floor.min(unshared).max(1e-6 * group.power / count)) * scale,
            floor: f64::from(floor) * scale,
            signature,
            is_shared: match pairs {
                0 => {
                    sums.blocks > 1
                        && power > 6.0 * f64::from(floor * (count / sums.worth()).sqrt())
                }
                _ => {
                    shared * shared * pairs as f32
                        > group.variance * by_chance(pairs as f32, SHARED_NATS)
                }
            },
        })
    }
}

/// Adds neighbours, into the first half.
fn halve<T: Copy + std::ops::Add<Output = T>>(values: &mut [T]) {
    for index in 0..values.len() / 2 {
        values[index] = values[2 * index] + values[2 * index + 1];
    }
    if values.len() % 2 == 1 {
        values[values.len() / 2] = values[values.len() - 1];
    }
}

/// The run with the largest sum of `weights`, each less `price`.
fn best_run(weights: &[f32], price: f32) -> Bins {
    let (mut best, mut start, mut sum) = ((0.0, 0..0), 0, 0.0);
    for (index, weight) in weights.iter().enumerate() {
        sum += weight - price;
        if sum <= 0.0 {
            (start, sum) = (index + 1, 0.0);
        } else if sum > best.0 {
            best = (sum, start..index + 1);
        }
    }
    best.1
}
