//! Finds the rows that surround a direction.

use crate::quadratic::{Vector, cross, dot, minus, scaled};

/// The rows that are taken from each side, with one angle and with two.
const PER_SIDE: [usize; 2] = [8, 5];

/// Two rows that are next to each other.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub rows: [usize; 2],
    /// The chord between their unit vectors.
    pub length: f64,
}

/// A row's number, and its unit vector.
pub(super) type Site = (usize, Vector);

pub(super) struct Sites {
    /// In order along `axis`, in which they spread most.
    sorted: Vec<Site>,
    axis: usize,
    varies: [bool; 2],
}

impl Sites {
    pub fn new(sites: impl IntoIterator<Item = Site>, varies: [bool; 2]) -> Self {
        let mut sorted: Vec<_> = sites.into_iter().collect();
        let variance = |axis: usize| {
            let sum = |power: i32| sorted.iter().map(|site| site.1[axis].powi(power)).sum::<f64>();
            sum(2) - sum(1).powi(2) / sorted.len().max(1) as f64
        };
        let axis = crate::likelihood::argmax((0..3).map(variance));
        sorted.sort_by(|a, b| a.1[axis].total_cmp(&b.1[axis]));
        Self { sorted, axis, varies }
    }

    /// The nearest few on each side of `vector`, but for the row `skipped`. The nearest overall
    /// might all lie on one ring of the table, or at one end of a gap.
    pub fn around(&self, vector: Vector, skipped: Option<usize>) -> Vec<Site> {
        let per_side = PER_SIDE[usize::from(self.varies == [true; 2])];
        self.by_side(vector, skipped, per_side).into_iter().flatten().map(|(_, it)| it).collect()
    }

    /// From each row to the nearest on each side, once each and the shortest first.
    pub fn edges(&self) -> Vec<Edge> {
        let mut edges = Vec::new();
        for &(row, vector) in &self.sorted {
            let nearest = self.by_side(vector, Some(row), 1).into_iter().flatten();
            edges.extend(nearest.map(|(square, (other, _))| Edge {
                rows: [row.min(other), row.max(other)],
                length: square.sqrt().max(1e-9),
            }));
        }
        edges.sort_by(|a, b| a.length.total_cmp(&b.length).then(a.rows.cmp(&b.rows)));
        edges.dedup_by_key(|edge| edge.rows);
        edges
    }

    /// Each with its square distance, the nearest first.
    fn by_side(
        &self,
        vector: Vector,
        skipped: Option<usize>,
        most: usize,
    ) -> Vec<Vec<(f64, Site)>> {
        let reach = vector[0].hypot(vector[1]);
        let east = match reach > 1e-9 {
            true => scaled(reach.recip(), [-vector[1], vector[0], 0.0]),
            false => [0.0, 1.0, 0.0],
        };
        let north = cross(vector, east);
        let side_of = |other: Vector| {
            let (u, v) = (dot(other, east), dot(other, north));
            match self.varies {
                [true, false] => usize::from(u > 0.0),
                [false, _] => usize::from(v > 0.0),
                [true, true] => usize::from(u > v) + 2 * usize::from(u > -v),
            }
        };
        let count = if self.varies == [true; 2] { 4 } else { 2 };
        let mut sides = vec![Vec::<(f64, Site)>::with_capacity(most + 1); count];
        let (mut limits, mut farthest) = ([f64::INFINITY; 4], f64::INFINITY);
        let middle = self.sorted.partition_point(|site| site.1[self.axis] < vector[self.axis]);
        let (below, above) = self.sorted.split_at(middle);
        let (mut below, mut above) = (below.iter().rev(), above.iter());
        loop {
            let is_in_reach =
                |site: &&Site| (site.1[self.axis] - vector[self.axis]).powi(2) < farthest;
            let next = [below.next().filter(is_in_reach), above.next().filter(is_in_reach)];
            if next == [None; 2] {
                return sides;
            }
            for &site in next.into_iter().flatten().filter(|site| Some(site.0) != skipped) {
                let (apart, side) = (minus(site.1, vector), side_of(site.1));
                let (square, found) = (dot(apart, apart), &mut sides[side]);
                if square < limits[side] {
                    found.insert(found.partition_point(|it| it.0 <= square), (square, site));
                    found.truncate(most);
                    limits[side] = found.get(most - 1).map_or(f64::INFINITY, |last| last.0);
                    farthest = limits[..count].iter().copied().fold(0.0, f64::max);
                }
            }
        }
    }
}
