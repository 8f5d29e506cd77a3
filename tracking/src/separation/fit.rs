//! Fits plane waves to a signal's subspace, and hands each on as if it had come alone.
//!
//! The signal is a few columns F: one for a pilot, and one for each independent transmitter in a
//! band. The waves A minimise ‖F − A·A⁺·F‖², which for coherent paths and independent transmitters
//! alike is as good as maximum likelihood.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::apart;
use super::course::Location;
use super::lone::Locator;
use super::scan::Scanner;
use super::whitening::{Whitening, inner, likeness, orthonormal, power, shrink};
use crate::Array;
use crate::quadratic::{Point, along, minus, scaled};

type Matrix = DMatrix<Complex64>;

/// No array is taken to be closer to its model than this share of a wave's power: 3° rms. Without
/// it, the errors of a strong source would outweigh a weak one.
const LEAST_MISFIT: f64 = 0.003;
/// What a wave must explain, in nats: a new one beside the logarithm of the beams that it could
/// have come from, and one that was expected.
const NEW_WAVE_NATS: f64 = 5.0;
const EXPECTED_WAVE_NATS: f64 = 2.5;
/// Closer than this, in beamwidths, two waves are one that moved or is spread: for independent
/// transmitters, and for paths of one signal.
const CLOSEST_BEAMWIDTHS: [f64; 2] = [0.12, 0.3];
/// Waves whose amplitudes are this much alike are of one signal.
const RELATED_LIKENESS: f64 = 0.15;
/// A path with less than this of the strongest one's power, −16 dB, may be the array's errors.
const FAINTEST_PATH: f64 = 0.025;
/// What the waves leave may be a background of more sources, as in a sky, and no fault of the array.
/// A wave then keeps this share of it, and is told how far it may be bent.
const BACKGROUND_MISFIT: f64 = 0.05;
/// Where the background has most of the power, a wave this close to another is that one's shoulder.
const SHOULDER_BEAMWIDTHS: f64 = 1.7;
const MOST_STEPS: usize = 12;
/// One step is trusted this far, and a wave may lie this far outside the view, in beamwidths.
const LONGEST_STEP_BEAMWIDTHS: f64 = 0.3;
/// For numerical derivatives, in the chart.
const NUDGE: f64 = 1e-6;

/// What the chains hold of one signal.
#[derive(Clone, Copy, Debug)]
pub struct Mixture<'a> {
    /// Columns c, each with a value for every chain, such that its covariance is Σ c·cᴴ.
    pub columns: &'a [Complex64],
    /// For each column, the variance of the white noise in its values.
    pub variances: &'a [f64],
    /// Columns v, such that the whole noise has that times the covariance I + Σ v·vᴴ.
    pub interference: &'a [Complex64],
    /// Its frequency over the one that the array is described at.
    pub frequency_ratio: f64,
}

/// One plane wave of a [`Mixture`].
#[derive(Clone, Debug)]
pub struct Wave {
    /// Where it comes from.
    pub location: Location,
    /// Its amplitude in each of the mixture's columns.
    pub amplitudes: Vec<Complex64>,
    /// At one element.
    pub power: f64,
    /// The observation that it would have given alone, at the array's own frequency, …
    pub values: Vec<Complex64>,
    /// … with the noise that leaves its direction as uncertain as it is.
    pub noise_variance: f64,
    /// How far its power is spread about its direction, as that of two unresolved sources is.
    pub spread_beamwidths: f64,
    /// The other waves' part of the mixture's columns, if there are any.
    pub beside: Vec<Complex64>,
}

/// Finds the waves in one mixture after another.
pub struct WaveFinder {
    array: Array,
    /// The array at the frequencies that were last asked for, by the number of their step.
    retuned: Vec<(i64, Array)>,
    scanner: Scanner,
    locator: Locator,
}

impl WaveFinder {
    /// Frequencies closer than this share an array. That turns a bearing of 60° by 0.025°.
    pub const FREQUENCY_STEP: f64 = 5e-4;
    const MOST_RETUNED: usize = 16;

    /// For an array with a chain for each element.
    pub fn new(array: &Array) -> Self {
        let (scanner, locator) = Default::default();
        Self { array: array.clone(), retuned: Vec::new(), scanner, locator }
    }

    /// The array for a signal of this [`Mixture::frequency_ratio`].
    pub fn array_at(&mut self, frequency_ratio: f64) -> Array {
        let step = ((frequency_ratio - 1.0) / Self::FREQUENCY_STEP).round() as i64;
        if step == 0 {
            return self.array.clone();
        }
        if let Some((_, array)) = self.retuned.iter().find(|(known, _)| *known == step) {
            return array.clone();
        }
        let retuned = self.array.at_frequency(1.0 + step as f64 * Self::FREQUENCY_STEP);
        let array = retuned.unwrap_or_else(|_| self.array.clone());
        // Each has a table of its own, which for a large array is large.
        let table = self.array.search_len() * self.array.elements();
        if self.retuned.len() >= Self::MOST_RETUNED.min((1 << 23) / table).max(1) {
            self.retuned.remove(0);
        }
        self.retuned.push((step, array.clone()));
        array
    }

    /// The SNR that noise gives a wave from somewhere in view less than once in a hundred.
    pub fn clear_snr(&self) -> f64 {
        new_wave_nats(&self.array)
    }

    /// The fast path for one column in white noise. It makes `values` what the array would have
    /// heard at its own frequency, unless there may be more than one of `most` paths in them.
    pub fn find_lone(
        &mut self,
        (values, variance): (&mut [Complex64], f64),
        frequency_ratio: f64,
        expected: &[Location],
        most: usize,
    ) -> Option<Location> {
        let array = self.array_at(frequency_ratio);
        let (location, left) = self.locator.locate(&array, (values, variance), expected);
        let chains = array.live_elements() as f64;
        let errors = 1.0 + LEAST_MISFIT * location.snr / chains;
        if most > 1 && left > errors * (chains + chains.sqrt() + EXPECTED_WAVE_NATS) {
            return None;
        }
        if array != self.array {
            turn(values, self.array.wave_at(location.point), array.wave_at(location.point));
        }
        Some(location)
    }

    /// The waves of `mixture`, the strongest first. It looks first where they are `expected`, and
    /// for up to `most` if they are paths of one signal.
    pub fn find(&mut self, mixture: &Mixture, expected: &[Location], most: usize) -> Vec<Wave> {
        /// Transmitters beyond those that are wanted are fitted too, or they would bend the others.
        const SPARE_WAVES: usize = 3;
        let (array, rank) = (self.array_at(mixture.frequency_ratio), mixture.variances.len());
        let mut problem = Problem::new(&array, mixture, LEAST_MISFIT);
        let mut most = most.max(rank.min(most + SPARE_WAVES));
        while most > 1 && problem.freedom(most) < 0.5 {
            most -= 1;
        }
        let (given, expected) = (expected, expected.iter().map(|it| it.point).collect::<Vec<_>>());
        let mut fit = problem.grow(&expected, most, &mut self.scanner);
        let is_poor = |fit: &Fit| fit.misfit > 0.1 * problem.energy && !problem.is_noise(fit);
        if !expected.is_empty() && fit.as_ref().is_none_or(is_poor) {
            let fresh = problem.grow(&[], most, &mut self.scanner);
            let price = |fit: &Fit| problem.cost(fit, fit) + problem.new_wave_nats() * fit.len();
            fit = fit.into_iter().chain(fresh).min_by(|a, b| price(a).total_cmp(&price(b)));
        }
        if fit.as_ref().is_some_and(|fit| fit.points.len() < rank) {
            // The columns that no wave was found for must not count as much as the others.
            problem = Problem::new(&array, mixture, 0.0);
            fit = fit.and_then(|fit| problem.refine(fit.points));
        }
        let mut waves = fit.map_or_else(Vec::new, |fit| problem.waves(&fit, &self.array));
        if waves.len() > rank && !are_parted(&array, &waves) {
            return self.find(mixture, given, waves.len() - 1);
        }
        waves.sort_by(|a, b| b.power.total_cmp(&a.power));
        waves
    }
}

struct Problem<'a> {
    array: &'a Array,
    whitening: Whitening,
    /// Whitened, and each times its weight.
    columns: Matrix,
    weights: Vec<f64>,
    variances: &'a [f64],
    energy: f64,
}

/// The best amplitudes for waves from some points.
struct Fit {
    points: Vec<Point>,
    /// The whitened responses, and an orthonormal basis of them.
    responses: Matrix,
    basis: Matrix,
    /// A row for each wave.
    amplitudes: Matrix,
    residual: Matrix,
    misfit: f64,
}

impl Fit {
    fn len(&self) -> f64 {
        self.points.len() as f64
    }
}

impl<'a> Problem<'a> {
    fn new(array: &'a Array, mixture: &Mixture<'a>, misfit: f64) -> Self {
        let (chains, variances) = (array.chains(), mixture.variances);
        let whitening = Whitening::new(mixture.interference, chains);
        let (mut columns, mut weights) = (mixture.columns.to_vec(), Vec::new());
        for (column, variance) in columns.chunks_mut(chains).zip(variances) {
            column.iter_mut().zip(0..).for_each(|(x, m)| *x *= f64::from(array.is_alive(m)));
            whitening.apply(column);
            let errors = misfit.max(1e-12) * power(column) / array.live_elements() as f64;
            let weight = (variance + errors).max(f64::MIN_POSITIVE).sqrt().recip();
            column.iter_mut().for_each(|value| *value *= weight);
            weights.push(weight);
        }
        let (energy, columns) = (power(&columns), Matrix::from_vec(chains, weights.len(), columns));
        Self { array, whitening, columns, weights, variances, energy }
    }

    /// The complex dimensions that so many waves leave.
    fn freedom(&self, waves: usize) -> f64 {
        (self.array.live_elements() as f64 - waves as f64) * self.weights.len() as f64
            - (waves * self.array.angles()) as f64 / 2.0
    }

    fn is_noise(&self, fit: &Fit) -> bool {
        let freedom = self.freedom(fit.points.len()).max(0.0);
        fit.misfit < freedom + freedom.sqrt() + EXPECTED_WAVE_NATS
    }

    /// −ln of the likelihood of `fit`, judged in the dimensions that `larger` leaves. What is more
    /// than noise in a column is put down to errors of the array, of whatever size fits it best.
    fn cost(&self, fit: &Fit, larger: &Fit) -> f64 {
        let freedom = (self.freedom(larger.points.len()) / self.weights.len() as f64).max(0.5);
        // Noise alone leaves up to this much. Beyond it, the cost grows as a logarithm.
        let plain = freedom + 2.0 * freedom.sqrt() + self.new_wave_nats();
        let misfits = fit.residual.column_iter().map(|column| column.norm_squared());
        misfits.map(|misfit| misfit.min(plain) + freedom * (misfit / plain).max(1.0).ln()).sum()
    }

    fn new_wave_nats(&self) -> f64 {
        new_wave_nats(self.array)
    }

    /// Adds one wave after another, while they are worth it.
    fn grow(&self, expected: &[Point], most: usize, scanner: &mut Scanner) -> Option<Fit> {
        let mut fit = self.start_from(expected, most);
        while fit.as_ref().is_none_or(|fit| fit.points.len() < most && !self.is_noise(fit)) {
            let known = fit.as_ref().map_or((&[][..], self.columns.as_slice()), |fit| {
                (fit.basis.as_slice(), fit.residual.as_slice())
            });
            let mut points = fit.as_ref().map_or_else(Vec::new, |fit| fit.points.clone());
            points.push(scanner.best_cell(self.array, &self.whitening, known));
            let Some(larger) = self.refine(points) else { break };
            if fit.as_ref().is_some_and(|fit| !self.is_better(&larger, fit, self.new_wave_nats())) {
                break;
            }
            fit = Some(larger);
        }
        fit
    }

    /// Those of the `expected` waves that are there.
    fn start_from(&self, expected: &[Point], most: usize) -> Option<Fit> {
        let mut points: Vec<Point> = Vec::new();
        for &point in expected {
            let is_new = points.iter().all(|&known| apart(self.array, known, point) > 0.05);
            points.extend((is_new && points.len() < most).then_some(point));
        }
        let mut fit = self.refine(points)?;
        while fit.points.len() > 1 {
            let without = |index: usize| {
                let mut points = fit.points.clone();
                points.remove(index);
                self.solve(points)
            };
            let fewer = (0..fit.points.len()).filter_map(without);
            let fewer = self.refine(fewer.min_by(|a, b| a.misfit.total_cmp(&b.misfit))?.points)?;
            if self.is_better(&fit, &fewer, EXPECTED_WAVE_NATS) {
                break;
            }
            fit = fewer;
        }
        Some(fit)
    }

    fn is_better(&self, larger: &Fit, smaller: &Fit, nats: f64) -> bool {
        let (points, has_paths) = (&larger.points, larger.points.len() > self.weights.len());
        let amplitudes = |wave: usize| -> Vec<_> {
            larger.amplitudes.row(wave).iter().zip(&self.weights).map(|(s, w)| s / w).collect()
        };
        let has_background = self.has_background(larger) && larger.misfit > 0.5 * self.energy;
        let is_apart = |(first, second): (usize, usize)| {
            let distance = apart(self.array, points[first], points[second]);
            let are_related = || {
                has_paths || likeness(&amplitudes(first), &amplitudes(second)) > RELATED_LIKENESS
            };
            if has_background {
                return distance > SHOULDER_BEAMWIDTHS;
            }
            distance > CLOSEST_BEAMWIDTHS[1] || distance > CLOSEST_BEAMWIDTHS[0] && !are_related()
        };
        let are_apart = (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b))).all(is_apart);
        let powers = larger.amplitudes.row_iter().map(|row| row.norm_squared());
        let [least, most] =
            powers.fold([f64::MAX, 0.0], |[least, most], it| [it.min(least), it.max(most)]);
        are_apart
            && (!has_paths || least > FAINTEST_PATH * most)
            && self.cost(smaller, larger) - self.cost(larger, larger) > nats
    }

    fn response(&self, point: Point) -> Vec<Complex64> {
        let mut response = live_wave(self.array, point);
        self.whitening.apply(&mut response);
        response
    }

    /// `None` without a point, or if two cannot be told apart.
    fn solve(&self, points: Vec<Point>) -> Option<Fit> {
        let responses: Vec<_> = points.iter().flat_map(|&point| self.response(point)).collect();
        let responses = Matrix::from_vec(self.array.chains(), points.len(), responses);
        let (basis, triangle) = (!points.is_empty()).then(|| responses.clone().qr().unpack())?;
        let projections = basis.ad_mul(&self.columns);
        let residual = &self.columns - &basis * &projections;
        let (amplitudes, misfit) =
            (triangle.solve_upper_triangular(&projections)?, residual.norm_squared());
        (misfit + amplitudes.norm_squared()).is_finite().then_some(Fit {
            points,
            responses,
            basis,
            amplitudes,
            residual,
            misfit,
        })
    }

    /// The derivatives of each wave's response, less what the waves span.
    fn slopes(&self, fit: &Fit) -> Matrix {
        let (chains, angles) = (self.array.chains(), self.array.angles());
        let mut slopes = Vec::with_capacity(chains * angles * fit.points.len());
        for (&point, response) in fit.points.iter().zip(fit.responses.as_slice().chunks(chains)) {
            for angle in 0..angles {
                slopes.extend(slope(&self.response(nudged(point, angle)), response));
            }
        }
        let slopes = Matrix::from_vec(chains, angles * fit.points.len(), slopes);
        &slopes - &fit.basis * fit.basis.ad_mul(&slopes)
    }

    /// Half of the misfit's curvature and of its downhill slope, over all the waves' angles.
    fn information(&self, fit: &Fit, slopes: &Matrix) -> (DMatrix<f64>, DVector<f64>) {
        let (wave, len) = (|index: usize| index / self.array.angles(), slopes.ncols());
        let (overlaps, pulls) = (slopes.ad_mul(slopes), slopes.ad_mul(&fit.residual));
        let row = |index: usize| fit.amplitudes.row(wave(index));
        (
            DMatrix::from_fn(len, len, |i, j| (overlaps[(i, j)] * row(i).dotc(&row(j))).re),
            DVector::from_fn(len, |i, _| row(i).dotc(&pulls.row(i)).re),
        )
    }

    /// Gauss and Newton, with the amplitudes solved for anew at each step.
    fn refine(&self, points: Vec<Point>) -> Option<Fit> {
        let (mut fit, angles) = (self.solve(points)?, self.array.angles());
        for _ in 0..MOST_STEPS {
            let (information, pull) = self.information(&fit, &self.slopes(&fit));
            let Some(steps) = inverse(information).map(|inverse| inverse * &pull) else { break };
            let moved = |share: f64| {
                let points = fit.points.iter().zip(steps.as_slice().chunks(angles));
                points.map(|(&point, step)| self.stepped(point, step, share)).collect()
            };
            let mut tries = [1.0, 0.3].into_iter().filter_map(|share| self.solve(moved(share)));
            let Some(better) = tries.find(|it| it.misfit < fit.misfit) else { break };
            let gain = fit.misfit - better.misfit;
            fit = better;
            // So short a step was on the parabola, and ended at its foot.
            if gain < 0.05_f64.max(1e-3 * self.energy.min(20.0 * fit.misfit)) {
                break;
            }
        }
        Some(fit)
    }

    fn stepped(&self, point: Point, step: &[f64], share: f64) -> Point {
        let (array, step) = (self.array, [step[0], step.get(1).copied().unwrap_or(0.0)]);
        let limited = |step: Point| {
            let length = array.sharpness(point).of(step).sqrt();
            scaled((LONGEST_STEP_BEAMWIDTHS / length).min(1.0), step)
        };
        let moved = along(point, share, limited(step));
        let inside = array.view().nearest(moved);
        along(inside, 1.0, limited(minus(moved, inside)))
    }

    /// Each wave as `own`, the array at its own frequency, would have heard it.
    fn waves(&self, fit: &Fit, own: &Array) -> Vec<Wave> {
        let (chains, angles) = (self.array.chains(), self.array.angles());
        let slopes = self.slopes(fit);
        let Some(covariance) = inverse(self.information(fit, &slopes).0) else { return Vec::new() };
        // What the others and the interference cost each wave's amplitude, as the above does its direction.
        let Some(fading) = fit.responses.ad_mul(&fit.responses).cholesky().map(|it| it.inverse())
        else {
            return Vec::new();
        };
        let has_background = self.has_background(fit);
        let wave = |(index, &point): (usize, &Point)| {
            let (row, response) = (fit.amplitudes.row(index), live_wave(own, point));
            let amplitudes: Vec<_> = row.iter().zip(&self.weights).map(|(s, w)| s / w).collect();
            let (wave_power, weighted_power) = (power(&amplitudes), row.norm_squared());
            // Of the columns, this combination holds the most of it. It keeps a pilot's phase.
            let amplitude =
                if amplitudes.len() == 1 { amplitudes[0] } else { wave_power.sqrt().into() };
            let combination = row.adjoint() * (amplitude / weighted_power);
            let noise = combination.iter().zip(self.weights.iter().zip(self.variances));
            let noise: f64 = noise.map(|(c, (w, variance))| c.norm_sqr() * w * w * variance).sum();

            let lone = lone_slopes(own, point, &response);
            let lone_at = |angle: usize| &lone[angle * chains..][..chains];
            let block = (0..angles).flat_map(|i| (0..angles).map(move |j| (i, j)));
            let widening = block
                .map(|(i, j)| {
                    let shared = covariance[(index * angles + i, index * angles + j)];
                    inner(lone_at(i), lone_at(j)).re * weighted_power * shared / angles as f64
                })
                .sum::<f64>()
                .max(fading[(index, index)].re * power(&response))
                .max(0.5);

            let mut values = (&fit.residual * combination).data.as_vec().clone();
            turn(&mut values, response.iter().copied(), self.array.wave_at(point));
            if !self.whitening.is_identity() {
                // What whitening left must not pull the direction again.
                for axis in orthonormal(response.iter().chain(&lone).copied().collect(), chains)
                    .chunks(chains)
                {
                    shrink(&mut values, axis, 0.0);
                }
            }
            let misfit = widening * power(&values) / (wave_power * power(&response));
            let kept = if has_background { (BACKGROUND_MISFIT / misfit).min(1.0) } else { 1.0 };
            let by_background = (3.0 * misfit * (1.0 - kept) / power(&response)).sqrt() / PI;
            for (value, response) in values.iter_mut().zip(&response) {
                *value = *value * (widening * kept).sqrt() + amplitude * response;
            }
            // Only the other waves, as the rest of a column is noise and this wave's own errors.
            let mut beside = &fit.responses * &fit.amplitudes - fit.responses.column(index) * row;
            for (column, weight) in beside.as_mut_slice().chunks_mut(chains).zip(&self.weights) {
                self.whitening.undo(column);
                column.iter_mut().for_each(|value| *value /= weight);
            }
            let wave = Wave {
                location: Location {
                    point,
                    snr: wave_power * power(&response) / (noise * widening),
                },
                power: wave_power,
                values,
                noise_variance: noise * widening,
                spread_beamwidths: if has_background {
                    by_background
                } else {
                    self.spread(fit, &slopes, index)
                },
                amplitudes,
                beside: if fit.points.len() > 1 { beside.data.into() } else { Vec::new() },
            };
            wave.noise_variance.is_normal().then_some(wave)
        };
        fit.points.iter().enumerate().filter_map(wave).collect()
    }

    /// Whether the waves explain little, yet more than those of a miswired array could. That takes
    /// half as much evidence again as a new wave needs, which chance gives under once in 2000 times.
    fn has_background(&self, fit: &Fit) -> bool {
        let nats = self.freedom(fit.points.len()) * (self.energy / fit.misfit).ln();
        self.weights.len() > 1
            && fit.misfit > 0.2 * self.energy
            && nats > 1.5 * self.new_wave_nats() * fit.len()
    }

    /// What the other columns hold along a wave's slopes comes from beside it.
    fn spread(&self, fit: &Fit, slopes: &Matrix, index: usize) -> f64 {
        let (angles, rank) = (self.array.angles(), self.weights.len());
        let (sharpness, row) = (self.array.sharpness(fit.points[index]), fit.amplitudes.row(index));
        let wave_power: f64 = row.iter().zip(&self.weights).map(|(s, w)| (s / w).norm_sqr()).sum();
        let variance = |angle: usize| {
            let slope = slopes.column(index * angles + angle);
            let gain = slope.norm_squared().max(f64::MIN_POSITIVE);
            let beside = (fit.points.len()..rank).map(|column| {
                let along = slope.dotc(&fit.residual.column(column)).norm_sqr() / gain;
                (along - 4.0).max(0.0) / self.weights[column].powi(2)
            });
            beside.sum::<f64>() / (gain * wave_power) * sharpness.entry(angle, angle)
        };
        (0..angles).map(variance).sum::<f64>().sqrt()
    }
}

/// Whether every two waves are further apart than they are uncertain. One wave and a little of the
/// array's errors fit as two that all but cancel, and neither of those is well located.
fn are_parted(array: &Array, waves: &[Wave]) -> bool {
    const DEVIATIONS: f64 = 4.0;
    let mut pairs = waves
        .iter()
        .enumerate()
        .flat_map(|(index, a)| waves[..index].iter().map(move |b| (a.location, b.location)));
    pairs.all(|(a, b)| {
        a.distance(array, &b) > DEVIATIONS * (a.variance() + b.variance()).sqrt().min(0.2)
    })
}

fn new_wave_nats(array: &Array) -> f64 {
    NEW_WAVE_NATS + array.cells().beams.ln()
}

/// Gives `values` the phases of the wave `own` in place of those of the wave `heard`.
fn turn(
    values: &mut [Complex64],
    own: impl Iterator<Item = Complex64>,
    heard: impl Iterator<Item = Complex64>,
) {
    for (value, (own, heard)) in values.iter_mut().zip(own.zip(heard)) {
        *value *= own * heard.conj() / (own.norm_sqr() * heard.norm_sqr()).sqrt().max(1e-9);
    }
}

fn live_wave(array: &Array, point: Point) -> Vec<Complex64> {
    array.wave_at(point).zip(0..).map(|(wave, m)| wave * f64::from(array.is_alive(m))).collect()
}

fn nudged(mut point: Point, angle: usize) -> Point {
    point[angle] += NUDGE;
    point
}

fn slope<'a>(nudged: &'a [Complex64], at: &'a [Complex64]) -> impl Iterator<Item = Complex64> {
    nudged.iter().zip(at).map(|(nudged, at)| (nudged - at) / NUDGE)
}

/// The slopes of a wave that is alone in white noise, at right angles to its `response`.
fn lone_slopes(array: &Array, point: Point, response: &[Complex64]) -> Vec<Complex64> {
    let (axis, mut slopes) = (orthonormal(response.to_vec(), response.len()), Vec::new());
    for angle in 0..array.angles() {
        slopes.extend(slope(&live_wave(array, nudged(point, angle)), response));
        shrink(&mut slopes[angle * response.len()..], &axis, 0.0);
    }
    slopes
}

/// A little is added to the diagonal, as an angle may tell nothing, as at the zenith.
fn inverse(mut information: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let least = 1e-12 * information.trace();
    (0..information.nrows())
        .for_each(|i| information[(i, i)] += 1e-9 * information[(i, i)] + least);
    information.cholesky().map(|root| root.inverse())
}
