//! What the elements add to the phases of their places, on an even grid of azimuth and elevation.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};

use super::kriging::Kernel;
use super::samples::{Samples, inner, normalise};
use crate::Direction;
use crate::quadratic::{Vector, dot, minus};

/// The finest and the coarsest pitch, with one angle and with two. Otherwise it is half a step.
const PITCHES_DEG: [[f64; 2]; 2] = [[0.1, 2.0], [1.0, 3.0]];
/// The most nodes, and the most nodes × elements, which take 32 MiB.
const MOST_NODES: usize = 20_000;
const MOST_GAINS: usize = 1 << 22;
/// An estimate may stray past the table's ends. The grid goes on for this many nodes.
const MARGIN_NODES: f64 = 4.0;
/// Rows that are left out say little of a gap that is far wider than their steps. Gains that
/// change at the rate r are taken to be off by 1.5·(r·δ)² at δ from the nearest row, and r² to be at
/// least this: 12° rms of phase at 30°.
const LEAST_SQUARE_RATE: f64 = 0.5;

pub(in crate::array) struct Grid {
    axes: [Axis; 2],
    elements: usize,
    /// Node by node, along each row of azimuths: each element's gain, and then the logarithm of
    /// their common level with the doubt as its imaginary part.
    values: Vec<Complex32>,
    /// How far apart elements would have to be, as a variance in wavelengths², for their phases
    /// to change with the direction as fast as these gains do.
    pub spread: f64,
    /// The middle one of the chords from each row to the nearest other.
    pub usual_step: f64,
}

impl std::fmt::Debug for Grid {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} × {} nodes", self.axes[0].nodes, self.axes[1].nodes)
    }
}

#[derive(Clone, Copy)]
struct Axis {
    first_rad: f64,
    pitch_rad: f64,
    nodes: usize,
}

impl Axis {
    /// The nodes are multiples of the pitch, which divides 90°: a pole is then a row of them.
    fn new([from_deg, to_deg]: [f64; 2], pitch_deg: f64) -> Self {
        let pitch_deg = 90.0 / (90.0 / pitch_deg).ceil();
        let first = (from_deg / pitch_deg).floor() - MARGIN_NODES;
        let (first_deg, nodes) = match from_deg < to_deg {
            true => (first * pitch_deg, (to_deg / pitch_deg).ceil() + MARGIN_NODES - first + 1.0),
            false => (from_deg, 1.0),
        };
        let [first_rad, pitch_rad] = [first_deg, pitch_deg].map(f64::to_radians);
        Self { first_rad, pitch_rad, nodes: nodes as usize }
    }

    fn angle_rad(&self, node: f64) -> f64 {
        self.first_rad + node * self.pitch_rad
    }

    /// Catmull and Rom's cubic: the first of four nodes, and each one's weight and its slope.
    fn taps(&self, angle_rad: f64) -> (usize, [[f64; 2]; 4]) {
        if self.nodes == 1 {
            return (0, [[1.0, 0.0]; 4]);
        }
        let free = (angle_rad - self.first_rad) / self.pitch_rad;
        let place = free.max(1.0).min(self.nodes as f64 - 2.000_001);
        let (t, rate) = (place.fract(), f64::from(place == free) / self.pitch_rad);
        let cubics =
            [[0., -0.5, 1., -0.5], [1., 0., -2.5, 1.5], [0., 0.5, 2., -1.5], [0., 0., -0.5, 0.5]];
        let tap = |[a, b, c, d]: [f64; 4]| {
            [a + t * (b + t * (c + t * d)), rate * (b + t * (2.0 * c + t * 3.0 * d))]
        };
        (place as usize - 1, cubics.map(tap))
    }
}

impl Grid {
    pub(super) fn of(samples: &Samples) -> Self {
        let (sites, kernel) = (samples.sites(), Kernel::best_for(samples));
        let (elements, live) = (samples.is_alive.len(), samples.live_elements());
        let chord = |a: Vector, b: Vector| dot(minus(a, b), minus(a, b)).sqrt();
        let nearest = |around: &[(usize, Vector)], vector: Vector| {
            around.iter().map(|site| chord(site.1, vector)).fold(2.0, f64::min)
        };
        // For each row: how far it is from the next, and its misfit when it is left out over the
        // variance that was expected of that.
        let (mut steps, surprises): (Vec<_>, Vec<_>) = (samples.rows.iter().enumerate())
            .map(|(index, row)| {
                let around = sites.around(row.vector, Some(index));
                let blend = kernel.blend(&around, row.vector);
                (nearest(&around, row.vector), [blend.misfit(samples, row), blend.variance])
            })
            .unzip();
        steps.sort_by(f64::total_cmp);
        let axes = Self::axes(samples, steps[steps.len() / 4].to_degrees() / 2.0);

        let powers = samples.rows.iter().map(|row| (2.0 * row.log_level).exp());
        let mean_log_level = 0.5 * (powers.sum::<f64>() / samples.rows.len() as f64).ln();
        let mut values = Vec::with_capacity(axes[0].nodes * axes[1].nodes * (elements + 1));
        let mut gaps = Vec::new();
        for node in 0..axes[0].nodes * axes[1].nodes {
            let [azimuth_deg, elevation_deg] =
                [(0, node % axes[0].nodes), (1, node / axes[0].nodes)]
                    .map(|(axis, node)| axes[axis].angle_rad(node as f64).to_degrees());
            let vector = Direction::new(azimuth_deg, elevation_deg).vector();
            let around = sites.around(vector, None);
            let blend = kernel.blend(&around, vector);
            let mut gains = blend.gains(samples);
            normalise(&mut gains, live);
            let levels = || blend.weights.iter().map(|&(row, w)| (samples.rows[row].log_level, w));
            let log_level = (levels().map(|(level, weight)| level * weight).sum::<f64>())
                .min(levels().map(|(level, _)| level).fold(f64::MIN, f64::max) + 0.1);
            let [misfit, expected] = [0, 1].map(|part| {
                let terms = blend.weights.iter().map(|&(row, w)| w.abs() * surprises[row][part]);
                terms.sum::<f64>()
            });
            let doubt = misfit / expected * blend.variance * live as f64 / (live - 1) as f64;
            gaps.push(nearest(&around, vector));
            gains.push(Complex64::new(log_level - mean_log_level, doubt.min(1.0)));
            values.extend(gains.iter().map(|gain| Complex32::new(gain.re as f32, gain.im as f32)));
        }
        let mut grid =
            Self { axes, elements, values, spread: 0.0, usual_step: steps[steps.len() / 2] };
        grid.spread = grid.mean_spread(samples);
        let square_rate = (TAU * TAU * grid.spread).max(LEAST_SQUARE_RATE);
        for (node, gap) in grid.values.chunks_mut(elements + 1).zip(gaps) {
            node[elements].im += (1.5 * square_rate * gap * gap).powi(2).min(1.0) as f32;
        }
        grid
    }

    fn axes(samples: &Samples, wanted_deg: f64) -> [Axis; 2] {
        let span = samples.span;
        let [finest, coarsest] = PITCHES_DEG[usize::from(span.varies() == [true; 2])];
        let most = MOST_NODES.min(MOST_GAINS / samples.is_alive.len());
        let mut pitch_deg = wanted_deg.clamp(finest, coarsest);
        loop {
            let axes = [span.azimuth_deg, span.elevation_deg].map(|it| Axis::new(it, pitch_deg));
            if axes[0].nodes * axes[1].nodes <= most {
                return axes;
            }
            pitch_deg *= 1.1;
        }
    }

    fn mean_spread(&self, samples: &Samples) -> f64 {
        let varies = samples.span.varies();
        let rows = samples.rows.iter().step_by(samples.rows.len().div_ceil(512));
        let spreads = rows.clone().map(|row| {
            let [x, y, _] = row.vector;
            let east = crate::quadratic::scaled(x.hypot(y).max(1e-9).recip(), [-y, x, 0.0]);
            let stencil = self.at(row.vector, [east, crate::quadratic::cross(row.vector, east)]);
            let parts: Vec<_> = (0..self.elements).map(|m| stencil.with_slopes(m)).collect();
            let [gains, slopes @ ..] =
                [0, 1, 2].map(|i| parts.iter().map(|part| part[i]).collect::<Vec<_>>());
            let power = inner(&gains, &gains).re.max(f64::MIN_POSITIVE);
            let across = |slope: &Vec<Complex64>| {
                (inner(slope, slope).re - inner(&gains, slope).norm_sqr() / power) / power
            };
            slopes.iter().map(across).sum::<f64>() / if varies == [true; 2] { 2.0 } else { 1.0 }
        });
        (spreads.sum::<f64>() / rows.count() as f64 / (TAU * TAU)).max(0.0)
    }

    /// Around the unit `vector`, with slopes along `tangents`.
    pub fn at(&self, [x, y, z]: Vector, tangents: [Vector; 2]) -> Stencil<'_> {
        let [across, up] = self.axes;
        let reach = x.hypot(y).max(1e-9);
        let middle_rad = across.angle_rad((across.nodes - 1) as f64 / 2.0);
        let azimuth_rad = middle_rad + (y.atan2(x) - middle_rad + PI).rem_euclid(TAU) - PI;
        let rates = tangents.map(|[dx, dy, dz]| {
            [(x * dy - y * dx) / (reach * reach), reach * dz - z * (x * dx + y * dy) / reach]
        });
        let ((column, columns), (row, rows)) = (across.taps(azimuth_rad), up.taps(z.atan2(reach)));
        let mut stencil = Stencil { grid: self, taps: [(0, [0.0; 3]); 16], len: 0 };
        for (j, [b, b_slope]) in rows.into_iter().enumerate().take(up.nodes) {
            for (i, [a, a_slope]) in columns.into_iter().enumerate().take(across.nodes) {
                let [first, second] = rates.map(|rate| dot(rate, [a_slope * b, a * b_slope]));
                let node = (row + j) * across.nodes + column + i;
                stencil.taps[stencil.len] = (node * (self.elements + 1), [a * b, first, second]);
                stencil.len += 1;
            }
        }
        stencil
    }
}

/// The nodes around one direction.
pub(in crate::array) struct Stencil<'a> {
    grid: &'a Grid,
    /// Where each one's values begin, its weight, and the weight's two slopes.
    taps: [(usize, [f64; 3]); 16],
    len: usize,
}

impl Stencil<'_> {
    /// What `element` adds to the wave at its place, and the two slopes of that.
    #[inline(always)]
    pub fn with_slopes(&self, element: usize) -> [Complex64; 3] {
        let mut sums = [Complex64::ZERO; 3];
        for (start, weights) in &self.taps[..self.len] {
            let value = self.grid.values[start + element];
            let value = Complex64::new(value.re.into(), value.im.into());
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += value * weight);
        }
        sums
    }

    /// The same without the slopes. Its mean square over the live elements is 1.
    #[inline(always)]
    pub fn gain(&self, element: usize) -> Complex64 {
        self.with_slopes(element)[0]
    }

    /// The elements' common amplitude. Its mean square over the table is 1.
    pub fn level(&self) -> f64 {
        self.gain(self.grid.elements).re.exp()
    }

    /// The power of each gain's likely error.
    pub fn doubt(&self) -> f64 {
        self.gain(self.grid.elements).im.clamp(0.0, 1.0)
    }
}
