//! The directions of a search, and a pilot set against all of them.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::chart::Chart;
use super::{Array, ArrayError, Heard};
use crate::Direction;
use crate::quadratic::{Point, Quadratic, Scatter, along, minus};

/// The distance between cells in beamwidths, with one angle and with two.
const PITCH_BEAMWIDTHS: [f64; 2] = [0.25, 0.4];
/// The most cells, and the most cells × elements, whose responses take 128 MiB.
const MOST_CELLS: usize = 1 << 18;
const MOST_RESPONSES: usize = 1 << 24;
/// Cells that are scanned side by side.
const WIDTH: usize = 16;

/// The view, cut finely enough that every source is near a cell's centre.
pub(crate) struct Cells {
    pub points: Vec<Point>,
    /// The share of a wave's power that the nearest cell's response misses, on average.
    pub mismatch: f64,
    /// About how many beams of the whole array fill the view.
    pub beams: f64,
    /// The mean of the points, and their covariance.
    pub moments: (Point, Quadratic),
    /// Two sets of probes that each cover the view, the second aimed between the first.
    pub sweeps: [Vec<Point>; 2],
    method: Method,
}

enum Method {
    /// A line's cells are bins of a transform, from this one on.
    Transform(Arc<dyn Fft<f64>>, usize),
    /// For each [`WIDTH`] cells and each element, the real and imaginary parts of the response.
    Table(Vec<[[f32; WIDTH]; 2]>),
}

impl std::fmt::Debug for Cells {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} cells", self.points.len())
    }
}

/// One pilot against every cell.
#[derive(Default)]
pub(crate) struct Scan {
    /// The share of ‖y‖² that a wave from there explains.
    pub shares: Vec<f32>,
    /// ‖g‖².
    pub gains: Vec<f32>,
    bins: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Cells {
    pub(super) fn check_size(array: &Array) -> Result<(), ArrayError> {
        let most = MOST_CELLS.min(MOST_RESPONSES / array.elements());
        let pitch = PITCH_BEAMWIDTHS[array.angles() - 1];
        let directions = Lattice::new(array, &array.0.spread, pitch).len();
        if directions > most { Err(ArrayError::TooFine { directions, most }) } else { Ok(()) }
    }

    pub(super) fn new(array: &Array) -> Self {
        let (angles, elements) = (array.angles(), array.elements());
        let pitch = PITCH_BEAMWIDTHS[angles - 1];
        let (points, method) = match array.line() {
            // Below that, the table is quicker.
            Some(rig) if elements >= 64 => {
                let len = (4 * elements).next_power_of_two();
                let step = rig.alias_distance() / len as f64 / array.sine_at([0.0; 2]).1[0];
                let [first, last] =
                    array.search_view().ends().map(|end| (end / step).round() as i64);
                let fft = FftPlanner::new().plan_fft_forward(len);
                let points = (first..=last).map(|bin| [bin as f64 * step, 0.0]).collect();
                (points, Method::Transform(fft, first.rem_euclid(len as i64) as usize))
            }
            _ => {
                let points = Lattice::new(array, &array.0.spread, pitch).points(0.0);
                let mut table = vec![[[0.0; WIDTH]; 2]; points.len().div_ceil(WIDTH) * elements];
                for (cell, point) in points.iter().enumerate() {
                    for (entry, wave) in
                        table[cell / WIDTH * elements..].iter_mut().zip(array.wave_at(*point))
                    {
                        (entry[0][cell % WIDTH], entry[1][cell % WIDTH]) =
                            (wave.re as f32, wave.im as f32);
                    }
                }
                (points, Method::Table(table))
            }
        };
        let share = (points.len() as f64).recip();
        let mean = points.iter().fold([0.0; 2], |sum, point| along(sum, share, *point));
        let covariance = (points.iter()).fold(Quadratic::default(), |sum, point| {
            sum + Quadratic::outer(minus(*point, mean)) * share
        });
        let sweep = Lattice::new(array, &array.0.spread_in_chains, 1.0);
        Self {
            // A wave δ beamwidths off loses π²δ²/3 of its power, and δ is uniform within a cell.
            mismatch: angles as f64 * (TAU / 12.0 * pitch).powi(2),
            beams: (points.len() as f64 * pitch.powi(angles as i32)).max(1.0),
            moments: (mean, covariance),
            sweeps: match array.rig().is_digital() {
                true => [vec![mean], vec![mean]],
                false => [0.0, 0.5].map(|shift| sweep.points(shift)),
            },
            points,
            method,
        }
    }

    pub fn scan(&self, heard: &Heard, scan: &mut Scan) {
        let padded = self.points.len().next_multiple_of(WIDTH);
        for values in [&mut scan.shares, &mut scan.gains] {
            values.clear();
            values.resize(padded, 0.0);
        }
        match &self.method {
            Method::Table(table) => pulp::Arch::new().dispatch(TableScan { table, heard, scan }),
            Method::Transform(fft, first) => scan.by_transform(fft.as_ref(), *first, heard),
        }
        scan.shares.truncate(self.points.len());
        scan.gains.truncate(self.points.len());
    }
}

impl Scan {
    /// Sizes the buffers, so that no scan of `cells` allocates.
    pub fn reserve(&mut self, cells: &Cells) {
        let padded = cells.points.len().next_multiple_of(WIDTH);
        for values in [&mut self.shares, &mut self.gains] {
            values.reserve(padded.saturating_sub(values.len()));
        }
    }

    fn by_transform(&mut self, fft: &dyn Fft<f64>, first_bin: usize, heard: &Heard) {
        let Self { shares, gains, bins, scratch } = self;
        scratch.resize(fft.get_inplace_scratch_len(), Complex64::ZERO);
        let mut add_power =
            |terms: &mut dyn Iterator<Item = Complex64>, sums: &mut [f32], scale: f64| {
                bins.clear();
                bins.extend(terms);
                bins.resize(fft.len(), Complex64::ZERO);
                fft.process_with_scratch(bins, scratch);
                for (cell, sum) in sums.iter_mut().enumerate() {
                    *sum += (scale * bins[(first_bin + cell) & (bins.len() - 1)].norm_sqr()) as f32;
                }
            };
        let chains = || heard.weights.chunks(heard.per_chain());
        if heard.per_chain() == 1 {
            gains.fill(heard.chains as f32);
        } else {
            chains().for_each(|chain| add_power(&mut chain.iter().copied(), gains, 1.0));
        }
        if heard.values.len() == 1 {
            return shares.fill(1.0);
        }
        let mut projected = (chains().zip(&heard.values))
            .flat_map(|(chain, value)| chain.iter().map(move |weight| weight * value.conj()));
        add_power(&mut projected, shares, heard.energy.max(f64::MIN_POSITIVE).recip());
        shares
            .iter_mut()
            .zip(gains)
            .for_each(|(share, gain)| *share = (*share / (*gain + 1e-12)).min(1.0));
    }
}

struct TableScan<'a> {
    table: &'a [[[f32; WIDTH]; 2]],
    heard: &'a Heard,
    scan: &'a mut Scan,
}

impl pulp::WithSimd for TableScan<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Heard { weights, values, energy, .. } = self.heard;
        let (per_chain, scale) =
            (self.heard.per_chain(), energy.max(f64::MIN_POSITIVE).sqrt().recip());
        let outputs = self
            .scan
            .shares
            .as_chunks_mut::<WIDTH>()
            .0
            .iter_mut()
            .zip(self.scan.gains.as_chunks_mut::<WIDTH>().0);
        for (waves, (shares, gains)) in self.table.chunks(weights.len()).zip(outputs) {
            let [mut sum_re, mut sum_im, mut gain] = [[0.0_f32; WIDTH]; 3];
            for ((waves, weights), value) in
                waves.chunks(per_chain).zip(weights.chunks(per_chain)).zip(values)
            {
                let [mut re, mut im] = [[0.0_f32; WIDTH]; 2];
                for (wave, weight) in waves.iter().zip(weights) {
                    let (a, b) = (weight.re as f32, weight.im as f32);
                    for i in 0..WIDTH {
                        re[i] += a * wave[0][i] - b * wave[1][i];
                        im[i] += a * wave[1][i] + b * wave[0][i];
                    }
                }
                let (a, b) = ((scale * value.re) as f32, (scale * value.im) as f32);
                for i in 0..WIDTH {
                    sum_re[i] += re[i] * a + im[i] * b;
                    sum_im[i] += re[i] * b - im[i] * a;
                    gain[i] += re[i] * re[i] + im[i] * im[i];
                }
            }
            for i in 0..WIDTH {
                shares[i] =
                    ((sum_re[i] * sum_re[i] + sum_im[i] * sum_im[i]) / (gain[i] + 1e-12)).min(1.0);
            }
            *gains = gain;
        }
    }
}

/// Points over the search view, a given number of beamwidths apart.
struct Lattice<'a> {
    array: &'a Array,
    /// For each coordinate or angle: its ends, and the steps between them.
    axes: [([f64; 2], usize); 2],
}

impl<'a> Lattice<'a> {
    /// The beamwidths are those of elements with this `spread`.
    fn new(array: &'a Array, spread: &Scatter, pitch_beamwidths: f64) -> Self {
        let view = array.search_view();
        let axis = |ends: [f64; 2], sharpness: f64| {
            let steps = (ends[1] - ends[0]) * sharpness.sqrt() / pitch_beamwidths;
            (ends, (steps - 1e-6).ceil().max(1.0) as usize)
        };
        let flat = view.chart.sharpness_at_least(spread, [0.0; 2], 0.25);
        let finest = (12.0 * spread.axes()[0].0).max(1.0);
        let axes = match view.chart {
            Chart::Sine(_) => [axis(view.ends(), flat.xx), ([0.0; 2], 1)],
            Chart::Ring(_) => [axis(view.ends(), finest), ([0.0; 2], 1)],
            Chart::Disc { .. } => {
                let [first, second] = bounds(array);
                [axis(first, flat.xx), axis(second, flat.yy)]
            }
            Chart::Sphere { .. } => [view.azimuth_deg(), view.elevation_deg()]
                .map(|range| axis(range.map(f64::to_radians), finest)),
        };
        Self { array, axes }
    }

    /// At least as many as it has.
    fn len(&self) -> usize {
        self.axes[0].1.saturating_mul(self.axes[1].1)
    }

    /// The centres of its cells, moved by `shift` of one.
    fn points(&self, shift: f64) -> Vec<Point> {
        let view = self.array.search_view();
        let step = |([low, high], steps): ([f64; 2], usize)| (high - low) / steps as f64;
        let along_axis = |axis: ([f64; 2], usize)| {
            (0..axis.1).map(move |index| axis.0[0] + (index as f64 + 0.5 + shift) * step(axis))
        };
        let [first, second] = self.axes;
        let mut points = Vec::new();
        for y in along_axis(second) {
            if let Chart::Sphere { .. } = view.chart {
                let ring = (first.0, (first.1 as f64 * y.cos()).ceil().max(1.0) as usize);
                let direction = |x: f64| Direction::new(x.to_degrees(), y.to_degrees());
                points.extend(along_axis(ring).map(|x| view.chart.point(direction(x).vector())));
                continue;
            }
            points.extend(along_axis(first).filter_map(|x| {
                let inside = view.nearest([x, y]);
                let [off_x, off_y] = minus(inside, [x, y]).map(f64::abs);
                (off_x <= 0.51 * step(first) && off_y <= 0.51 * step(second)).then_some(inside)
            }));
        }
        if points.is_empty() {
            points.push(view.nearest([0.0; 2]));
        }
        points
    }
}

/// The least and the most that each coordinate is within the view.
fn bounds(array: &Array) -> [[f64; 2]; 2] {
    const STEPS: usize = 72;
    let view = array.search_view();
    let across = |[from, to]: [f64; 2]| {
        (0..=STEPS).map(move |i| from + (to - from) * i as f64 / STEPS as f64)
    };
    let directions = across(view.azimuth_deg()).flat_map(|azimuth| {
        across(view.elevation_deg()).map(move |elevation| Direction::new(azimuth, elevation))
    });
    directions
        .map(|direction| view.chart.point(direction.vector()))
        .fold([[1.0, -1.0]; 2], |ends, point| {
            [0, 1].map(|i| [point[i].min(ends[i][0]), point[i].max(ends[i][1])])
        })
}
