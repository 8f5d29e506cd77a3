//! How well a wave from a given direction explains a pilot, and how that changes nearby.
//!
//! With g = Wᴴa(x) the chains' response to a unit wave from x, and G its derivatives, every
//! likelihood and its slope are functions of the products in a [`Response`].

use std::array;
use std::f64::consts::TAU;

use num_complex::{Complex, Complex64};

use super::{Array, Stencil};
use crate::Observation;
use crate::lanes::{Lanes, Real, WIDTH, lane};
use crate::quadratic::{Point, Quadratic, Vector};

/// One pilot, without what dead elements and chains add to it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Heard {
    /// The entries of Wᴴ, element by element.
    pub weights: Vec<Complex64>,
    /// y.
    pub values: Vec<Complex64>,
    /// ‖y‖².
    pub energy: f64,
    /// The chains with a live element.
    pub chains: usize,
    /// σ².
    pub noise_variance: f64,
}

impl Heard {
    pub fn load(&mut self, array: &Array, observation: &Observation) {
        let rig = array.rig();
        self.weights.clear();
        if rig.is_digital() {
            self.weights.resize(rig.elements(), Complex64::ONE);
        } else {
            let modulus = (rig.elements_per_chain() as f64).sqrt().recip();
            self.weights.extend(rig.weights(observation.probe).map(|w| w.conj() * modulus));
        }
        self.values.clear();
        self.values.extend_from_slice(observation.values);
        self.noise_variance = observation.noise_variance;
        self.leave_out_the_dead(array);
    }

    /// What a chain for each element would hear of a unit wave from `point`.
    pub fn load_wave(&mut self, array: &Array, point: Point) {
        self.weights.clear();
        self.weights.resize(array.elements(), Complex64::ONE);
        self.values.clear();
        self.values.extend(array.wave_at(point));
        self.leave_out_the_dead(array);
    }

    fn leave_out_the_dead(&mut self, array: &Array) {
        self.chains = self.values.len();
        if array.live_elements() < array.elements() {
            let per_chain = self.per_chain();
            let elements =
                self.weights.chunks_mut(per_chain).zip(array.0.is_alive.chunks(per_chain));
            for ((weights, is_alive), value) in elements.zip(&mut self.values) {
                weights.iter_mut().zip(is_alive).for_each(|(w, alive)| *w *= f64::from(*alive));
                if !is_alive.contains(&true) {
                    (*value, self.chains) = (Complex64::ZERO, self.chains - 1);
                }
            }
        }
        self.energy = self.values.iter().map(Complex64::norm_sqr).sum();
    }

    pub fn per_chain(&self) -> usize {
        self.weights.len() / self.values.len()
    }
}

/// A pilot set against one direction, or one in each lane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response<T = f64> {
    /// gᴴy.
    pub correlation: Complex<T>,
    /// Gᴴy.
    pub correlation_slope: [Complex<T>; 2],
    /// ‖g‖².
    pub gain: T,
    /// gᴴG. Its real part is half the slope of the gain, and its imaginary part turns the phase.
    pub gain_slope: [Complex<T>; 2],
    /// Re GᴴG.
    pub curvature: Quadratic<T>,
}

impl<T: Real> Response<T> {
    #[inline(always)]
    fn along_correlation(&self, value: Complex<T>) -> T {
        value.re * self.correlation.re + value.im * self.correlation.im
    }

    /// The part of ‖y‖² that a wave of the best amplitude and phase explains.
    #[inline(always)]
    pub fn explained(&self) -> T {
        self.along_correlation(self.correlation) / self.gain
    }

    /// What the chains tell by their proportions alone, as Re Ḡᴴ·y·e^(−jφ) and Re ḠᴴḠ. Ḡ is the
    /// part of G at right angles to g, and φ the phase of gᴴy.
    #[inline(always)]
    pub fn proportions(&self) -> ([T; 2], Quadratic<T>) {
        let (one, size) = (T::from(1.0), self.along_correlation(self.correlation).sqrt());
        let (per_size, per_gain) = (one / size.at_least(f64::MIN_POSITIVE), one / self.gain);
        let slope = |i: usize| {
            self.along_correlation(self.correlation_slope[i]) * per_size
                - size * self.gain_slope[i].re * per_gain
        };
        // The margin keeps rounding from passing for information.
        let along = super::square(self.gain_slope) * (per_gain * -(1.0 + 1e-9));
        ([slope(0), slope(1)], self.curvature + along)
    }
}

impl Response<Lanes> {
    pub fn lane(&self, index: usize) -> Response {
        let of = |it: Complex<Lanes>| Complex64::new(lane(&it.re, index), lane(&it.im, index));
        Response {
            correlation: of(self.correlation),
            correlation_slope: self.correlation_slope.map(of),
            gain: lane(&self.gain, index),
            gain_slope: self.gain_slope.map(of),
            curvature: self.curvature.lane(index),
        }
    }
}

impl Response {
    /// The step to the direction that fits the chains' proportions best, by Gauss and Newton.
    pub fn step_to_best_fit(&self, sharpness: &Quadratic) -> Point {
        let (slope, information) = self.proportions();
        let amplitude = self.correlation.norm_sqr().sqrt() / self.gain;
        let damped = (information + *sharpness * (0.01 * self.gain)) * amplitude.max(1e-100);
        damped.inverse().times(slope)
    }
}

impl Array {
    /// a(x) for each element. Their mean power is 1.
    pub(crate) fn wave_at(&self, point: Point) -> impl Iterator<Item = Complex64> {
        self.wave_along(self.0.view.chart.wave(point).0)
    }

    /// Sets a pilot against one direction.
    pub(crate) fn respond_at(&self, heard: &Heard, point: Point) -> Response {
        self.respond(heard, [point]).lane(0)
    }

    /// The same for up to [`WIDTH`] directions at once.
    pub(crate) fn respond(
        &self,
        heard: &Heard,
        points: impl IntoIterator<Item = Point>,
    ) -> Response<Lanes> {
        let mut waves = Waves::default();
        for (lane, point) in (0..WIDTH).zip(points) {
            let (vector, tangents) = self.0.view.chart.wave(point);
            waves.len = lane + 1;
            for axis in 0..3 {
                waves.vector[axis][lane] = vector[axis];
                (0..2).for_each(|i| waves.tangents[i][axis][lane] = TAU * tangents[i][axis]);
            }
        }
        pulp::Arch::new().dispatch(Kernel { array: self, heard, waves: &waves })
    }
}

type Row = [f64; WIDTH];

#[derive(Default)]
struct Waves {
    vector: [Row; 3],
    /// Times 2π.
    tangents: [[Row; 3]; 2],
    /// The lanes in use.
    len: usize,
}

impl Waves {
    fn stencils<'a>(&self, array: &'a Array) -> [Option<Stencil<'a>>; WIDTH] {
        array::from_fn(|lane| {
            let tangents = self.tangents.map(|tangent| tangent.map(|part| part[lane] / TAU));
            let pattern = array.pattern().filter(|_| lane < self.len)?;
            Some(pattern.grid().at(self.vector.map(|part| part[lane]), tangents))
        })
    }
}

struct Kernel<'a> {
    array: &'a Array,
    heard: &'a Heard,
    waves: &'a Waves,
}

impl pulp::WithSimd for Kernel<'_> {
    type Output = Response<Lanes>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        match (self.array.line(), self.array.pattern(), self.array.angles()) {
            (Some(_), ..) => self.run::<true, false, 1>(),
            (None, None, 1) => self.run::<false, false, 1>(),
            (None, None, _) => self.run::<false, false, 2>(),
            (None, Some(_), _) => self.run::<false, true, 2>(),
        }
    }
}

impl Kernel<'_> {
    /// On a line, each element's wave is the last one's, turned.
    #[inline(always)]
    fn run<const IS_LINE: bool, const IS_TABLE: bool, const ANGLES: usize>(
        &self,
    ) -> Response<Lanes> {
        let (places, Heard { weights, values, .. }) = (self.array.layout().positions(), self.heard);
        let project = |place: &Vector, [x, y, z]: &[Row; 3]| -> Row {
            lanes(|i| {
                if IS_LINE {
                    place[1] * y[i]
                } else {
                    place[0] * x[i] + place[1] * y[i] + place[2] * z[i]
                }
            })
        };
        let step = Phasors::of_turns(project(&places[1], &self.waves.vector));
        let mut wave = Phasors { re: [1.0; WIDTH], im: [0.0; WIDTH] };

        let (mut correlation, mut gain) = (Phasors::ZERO, [0.0; WIDTH]);
        let (mut correlation_slope, mut gain_slope) = ([Phasors::ZERO; 2], [Phasors::ZERO; 2]);
        let mut curvature = [[0.0; WIDTH]; 3];
        let per_chain = self.heard.per_chain();
        let (stencils, mut element) = (IS_TABLE.then(|| self.waves.stencils(self.array)), 0);
        for ((places, weights), value) in
            places.chunks(per_chain).zip(weights.chunks(per_chain)).zip(values)
        {
            let (mut response, mut slope) = (Phasors::ZERO, [Phasors::ZERO; 2]);
            for (place, weight) in places.iter().zip(weights) {
                if !IS_LINE {
                    wave = Phasors::of_turns(project(place, &self.waves.vector));
                }
                let mut term = wave.times(&Phasors::splat(*weight));
                if let Some(stencils) = &stencils {
                    let [gain, gain_slopes @ ..] = Phasors::of_table(stencils, element);
                    slope = [0, 1].map(|i| slope[i].plus(&term.times(&gain_slopes[i])));
                    (term, element) = (term.times(&gain), element + 1);
                }
                response = response.plus(&term);
                for (slope, tangent) in slope.iter_mut().zip(&self.waves.tangents).take(ANGLES) {
                    let rate = project(place, tangent);
                    slope.re = lanes(|i| slope.re[i] - rate[i] * term.im[i]);
                    slope.im = lanes(|i| slope.im[i] + rate[i] * term.re[i]);
                }
                if IS_LINE {
                    wave = wave.times(&step);
                }
            }
            let value = Phasors::splat(*value);
            correlation = correlation.plus(&response.conj_times(&value));
            gain = response.add_inner(&response, gain);
            for i in 0..ANGLES {
                correlation_slope[i] = correlation_slope[i].plus(&slope[i].conj_times(&value));
                gain_slope[i] = gain_slope[i].plus(&response.conj_times(&slope[i]));
                for j in i..ANGLES {
                    curvature[i + j] = slope[i].add_inner(&slope[j], curvature[i + j]);
                }
            }
        }
        let [xx, xy, yy] = curvature;
        Response {
            correlation: correlation.into(),
            correlation_slope: [correlation_slope[0].into(), correlation_slope[1].into()],
            gain: Lanes::new(gain).at_least(1e-18),
            gain_slope: [gain_slope[0].into(), gain_slope[1].into()],
            curvature: Quadratic { xx: xx.into(), xy: xy.into(), yy: yy.into() },
        }
    }
}

/// A plain loop, which the compiler vectorises for the caller's instruction set.
#[inline(always)]
fn lanes(value: impl Fn(usize) -> f64) -> Row {
    let mut values = [0.0; WIDTH];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

/// Complex numbers side by side.
#[derive(Clone, Copy)]
struct Phasors {
    re: Row,
    im: Row,
}

impl From<Phasors> for Complex<Lanes> {
    #[inline(always)]
    fn from(Phasors { re, im }: Phasors) -> Self {
        Self::new(re.into(), im.into())
    }
}

impl Phasors {
    const ZERO: Self = Self { re: [0.0; WIDTH], im: [0.0; WIDTH] };

    #[inline(always)]
    fn splat(value: Complex64) -> Self {
        Self { re: [value.re; WIDTH], im: [value.im; WIDTH] }
    }

    /// exp(j2π·turns).
    #[inline(always)]
    fn of_turns(turns: Row) -> Self {
        let mut phasors = Self::ZERO;
        for (lane, turns) in turns.into_iter().enumerate() {
            let phasor = crate::direction::phasor(turns);
            (phasors.re[lane], phasors.im[lane]) = (phasor.re, phasor.im);
        }
        phasors
    }

    /// An element's gain in each lane, and its two slopes.
    #[inline(always)]
    fn of_table(stencils: &[Option<Stencil>; WIDTH], element: usize) -> [Self; 3] {
        let mut parts = [Self::ZERO; 3];
        for (lane, stencil) in stencils.iter().flatten().enumerate() {
            for (part, value) in parts.iter_mut().zip(stencil.with_slopes(element)) {
                (part.re[lane], part.im[lane]) = (value.re, value.im);
            }
        }
        parts
    }

    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        Self { re: lanes(|i| self.re[i] + other.re[i]), im: lanes(|i| self.im[i] + other.im[i]) }
    }

    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        Self {
            re: lanes(|i| self.re[i] * other.re[i] - self.im[i] * other.im[i]),
            im: lanes(|i| self.re[i] * other.im[i] + self.im[i] * other.re[i]),
        }
    }

    #[inline(always)]
    fn conj_times(&self, other: &Self) -> Self {
        Self {
            re: self.add_inner(other, [0.0; WIDTH]),
            im: lanes(|i| self.re[i] * other.im[i] - self.im[i] * other.re[i]),
        }
    }

    /// `sum` + Re(conj(self)·other).
    #[inline(always)]
    fn add_inner(&self, other: &Self, sum: Row) -> Row {
        lanes(|i| sum[i] + (self.re[i] * other.re[i] + self.im[i] * other.im[i]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Direction, Layout, Pattern, PatternRow, Ranges, Steering};

    #[test]
    fn responses_equal_the_chains_written_out_and_their_differences() {
        let solid = Layout::at((0..12).map(|m| [1, 2, 3].map(|k| f64::from(m * m * k).sin())));
        let level = Ranges::new(None, Some([20.0, 20.0]));
        let row = |index: i32| {
            let direction = Direction::new(f64::from(index * 20), f64::from(index / 18 * 20 - 80));
            let [x, y, z] = direction.vector();
            let gain = |m: f64| Complex64::from_polar(1.5 + (m + 2.0 * x).sin(), m * y + z * z);
            PatternRow::new(direction, (0..12).map(|m| Some(gain(m.into()))))
        };
        let pattern = Pattern::new((0..162).map(row).collect()).unwrap();
        let tables = [Ranges::default(), level].map(|it| Array::measured(pattern.clone(), 1, it));
        let drawings = [
            (Layout::line(12, 0.4), Ranges::default()),
            (Layout::circle(12, 0.9), level),
            (Layout::grid(3, 4, [0.5, 0.6]), Ranges::default()),
            (solid, Ranges::default()),
        ]
        .map(|(layout, ranges)| Array::new(layout, 1, ranges));
        for array in drawings.into_iter().chain(tables).map(Result::unwrap) {
            for chains in [1, 3, 12] {
                let array = array.with_chains(chains).unwrap();
                let probe = Steering::PhasesDeg((0..12).map(|m| f64::from(m * m * 17)).collect());
                let values: Vec<_> = (0..chains).map(|k| Complex64::new(1.0, k as f64)).collect();
                let plainly = |point: Point| {
                    let mut g = vec![Complex64::ZERO; chains];
                    array.rig().receive(&probe, &array.wave_at(point).collect::<Vec<_>>(), &mut g);
                    let correlation: Complex64 =
                        g.iter().zip(&values).map(|(g, y)| g.conj() * y).sum();
                    (correlation, g.iter().map(Complex64::norm_sqr).sum::<f64>())
                };
                let mut heard = Heard::default();
                heard.load(&array, &Observation::new(&values, 1.0, &probe));
                let point = [0.31, if array.angles() == 2 { -0.42 } else { 0.0 }];
                let response = array.respond_at(&heard, point);
                let (correlation, gain) = plainly(point);
                assert!((response.correlation - correlation).norm() < 1e-6);
                assert!((response.gain - gain).abs() < 1e-6);
                for angle in 0..array.angles() {
                    let mut moved = point;
                    moved[angle] += 1e-7;
                    let there = plainly(moved);
                    assert!(
                        (response.correlation_slope[angle] - (there.0 - correlation) * 1e7).norm()
                            < 0.01
                    );
                    assert!(
                        (2.0 * response.gain_slope[angle].re - (there.1 - gain) * 1e7).abs() < 0.01
                    );
                }
            }
        }
    }
}
