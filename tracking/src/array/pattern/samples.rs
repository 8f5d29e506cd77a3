//! A table's rows on their way to being interpolated.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::f64::consts::TAU;

use num_complex::Complex64;

use super::sites::{Edge, Sites};
use super::span::Span;
use super::{PatternError, PatternRow};
use crate::Direction;
use crate::quadratic::{Vector, along, dot, scaled};

/// An element whose best gain is this share of the table's best, 80 dB down, is dead.
const DEAD_POWER_SHARE: f64 = 1e-8;
/// Rows whose unit vectors round to the same multiple of this, 0.006°, are repeats.
const SAME_DIRECTION: f64 = 1e-4;
/// Rows are pooled within this, with one angle and with two, and within this share of a beamwidth.
const POOL_DEG: [f64; 2] = [1.0, 2.0];
const POOL_BEAMWIDTHS: f64 = 1.0 / 15.0;
/// How often each row's phase is set to the mean of its neighbours'.
const RELAXATIONS: usize = 60;

pub(super) struct Sample {
    pub vector: Vector,
    /// Their mean square is 1 over the live elements. Those that are not known are 0 at first.
    pub gains: Vec<Complex64>,
    pub is_known: Vec<bool>,
    /// The logarithm of what they were divided by.
    pub log_level: f64,
}

pub(super) struct Samples {
    pub rows: Vec<Sample>,
    pub is_alive: Vec<bool>,
    pub span: Span,
}

/// aᴴb.
pub(super) fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// Gives `gains` the mean square 1 over `count` of them, and returns what they were divided by.
pub(in crate::array) fn normalise(gains: &mut [Complex64], count: usize) -> f64 {
    let level = (inner(gains, gains).re / count as f64).sqrt().max(1e-150);
    gains.iter_mut().for_each(|gain| *gain /= level);
    level
}

fn count(flags: &[bool]) -> usize {
    flags.iter().filter(|flag| **flag).count()
}

impl Samples {
    /// Leaves out the dead elements and the rows that say too little, and averages repeats.
    pub fn of(table: &[PatternRow]) -> Result<Self, PatternError> {
        let best_power = |element: usize| {
            let gains = table.iter().filter_map(|row| row.gains[element]);
            gains.map(|gain| gain.norm_sqr()).fold(0.0, f64::max)
        };
        let powers: Vec<_> = (0..table[0].gains.len()).map(best_power).collect();
        let least = DEAD_POWER_SHARE * powers.iter().copied().fold(0.0, f64::max);
        let is_alive: Vec<_> = powers.iter().map(|&power| power > least).collect();
        if count(&is_alive) < 2 {
            return Err(PatternError::TooFewElements);
        }

        let mut repeats = BTreeMap::<_, (Direction, Vec<Sample>)>::new();
        for row in table {
            let known = || row.gains.iter().zip(&is_alive).map(|(gain, &is)| gain.filter(|_| is));
            let mut gains: Vec<_> = known().map(Option::unwrap_or_default).collect();
            let is_known: Vec<_> = known().map(|gain| gain.is_some()).collect();
            if count(&is_known) >= (count(&is_alive) / 4).max(2) && inner(&gains, &gains).re > 0.0 {
                let (vector, level) =
                    (row.direction.vector(), normalise(&mut gains, count(&is_known)));
                let key = vector.map(|part| (part / SAME_DIRECTION).round() as i32);
                let (_, samples) = repeats.entry(key).or_insert((row.direction, Vec::new()));
                samples.push(Sample { vector, gains, is_known, log_level: level.ln() });
            }
        }
        let (measured, rows): (Vec<_>, Vec<_>) =
            repeats.into_values().map(|(direction, all)| (direction, Sample::mean(all))).unzip();
        let listed: Vec<_> = table.iter().map(|row| row.direction).collect();
        Ok(Self { span: Span::of(&measured, &listed)?, rows, is_alive })
    }

    pub fn live_elements(&self) -> usize {
        count(&self.is_alive)
    }

    pub fn sites(&self) -> Sites {
        Sites::new(self.rows.iter().map(|row| row.vector).enumerate(), self.span.varies())
    }

    /// Leaves what the elements add to the phases of these places.
    pub fn take_out_places(&mut self, places: &[Vector]) {
        for row in &mut self.rows {
            for (gain, place) in row.gains.iter_mut().zip(places) {
                *gain *= Complex64::cis(-TAU * dot(*place, row.vector));
            }
        }
    }

    /// Turns each row to be as like its neighbours as it can: first along the shortest edges that
    /// join them all, and then so as to share out what is left over round each loop.
    pub fn align_phases(&mut self, edges: &[Edge]) {
        let mut links = vec![Vec::new(); self.rows.len()];
        for (rank, &Edge { rows: [a, b], length }) in edges.iter().enumerate() {
            let pull = inner(&self.rows[a].gains, &self.rows[b].gains) / length;
            links[a].push((rank, b, pull));
            links[b].push((rank, a, pull.conj()));
        }
        let mut turns = vec![Complex64::ZERO; self.rows.len()];
        let best_turn = |row: usize, turns: &[Complex64]| {
            let pulls = links[row].iter().map(|&(_, other, pull)| pull * turns[other]);
            Complex64::cis(pulls.sum::<Complex64>().arg())
        };
        let mut waiting: BinaryHeap<_> =
            (0..turns.len()).map(|row| Reverse((usize::MAX, row))).collect();
        while let Some(Reverse((_, row))) = waiting.pop() {
            if turns[row] == Complex64::ZERO {
                turns[row] = best_turn(row, &turns);
                waiting.extend(links[row].iter().map(|&(rank, other, _)| Reverse((rank, other))));
            }
        }
        for row in (0..RELAXATIONS).flat_map(|_| 0..links.len()) {
            turns[row] = best_turn(row, &turns);
        }
        for (row, turn) in self.rows.iter_mut().zip(turns) {
            row.gains.iter_mut().for_each(|gain| *gain *= turn);
        }
    }

    /// Averages rows that are far closer than the response needs. Their noise would otherwise pass
    /// for its slope.
    pub fn pool_close_rows(&mut self, beamwidth_rad: f64, edges: &[Edge]) {
        let most_deg = POOL_DEG[usize::from(self.span.varies() == [true; 2])];
        let cell = most_deg.to_radians().min(POOL_BEAMWIDTHS * beamwidth_rad);
        let key = |row: &Sample| row.vector.map(|part| (part / cell).round() as i32);
        let cells: BTreeSet<_> = self.rows.iter().map(key).collect();
        if edges[edges.len() / 4].length > cell / 2.0 || cells.len() < 3 {
            return;
        }
        let mut pools = BTreeMap::<_, Vec<Sample>>::new();
        for mut row in self.rows.drain(..) {
            row.is_known.clone_from(&self.is_alive);
            pools.entry(key(&row)).or_default().push(row);
        }
        self.rows = pools.into_values().map(Sample::mean).collect();
    }
}

impl Sample {
    fn mean(mut repeats: Vec<Self>) -> Self {
        let mut mean = repeats.swap_remove(0);
        let mut counts: Vec<_> = mean.is_known.iter().map(|&known| f64::from(known)).collect();
        for (other, rows) in repeats.iter().zip(2..) {
            let turn = Complex64::cis(inner(&other.gains, &mean.gains).arg());
            for element in (0..counts.len()).filter(|&element| other.is_known[element]) {
                (counts[element], mean.is_known[element]) = (counts[element] + 1.0, true);
                let step = other.gains[element] * turn - mean.gains[element];
                mean.gains[element] += step / counts[element];
            }
            mean.log_level += (other.log_level - mean.log_level) / f64::from(rows);
            mean.vector = along(mean.vector, 1.0, other.vector);
        }
        mean.vector = scaled(dot(mean.vector, mean.vector).sqrt().recip(), mean.vector);
        mean
    }
}
