//! Any array: the one place that knows where the antennas are.

mod cells;
mod chart;
mod layout;
mod lobes;
mod pattern;
mod response;
mod review;
mod view;

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use num_complex::{Complex, Complex64};

use crate::lanes::Real;
use crate::quadratic::{Point, Quadratic, Scatter, Vector, dot, minus};
use crate::{Direction, Rig, RigError, Steering};
pub(crate) use cells::{Cells, Scan};
pub use layout::Layout;
pub(crate) use lobes::{Lobe, MOST_LOBES};
use pattern::Stencil;
pub use pattern::{Pattern, PatternError, PatternRow};
pub(crate) use response::{Heard, Response};
pub use review::{HeldOut, LookAlikes};
pub use view::{Ranges, View};

/// Why an [`Array`] cannot exist.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum ArrayError {
    #[error(transparent)]
    Rig(#[from] RigError),
    #[error("element {0} is not within a million wavelengths of the origin")]
    Position(usize),
    #[error("the elements are all in one place, to within 0.001 wavelengths")]
    NoExtent,
    #[error("an azimuth range lies within ±360°, and goes round at most once")]
    AzimuthRange,
    #[error("an elevation range lies within ±90°, the lower end first")]
    ElevationRange,
    #[error("a line tells only one angle, so the other must be fixed to a single value")]
    TwoAnglesOnALine,
    #[error("the ranges leave no angle that this array can measure")]
    NothingToTrack,
    #[error("the ranges lie outside the directions that the pattern covers")]
    NotMeasured,
    #[error(
        "the array is so many wavelengths across that a search would try {directions} directions, \
         and {most} is the most for its elements; check the positions' unit, or narrow the ranges"
    )]
    TooFine { directions: usize, most: usize },
}

/// Elements at any places behind K RF chains, and the directions that they look in.
///
/// A wave from the unit direction d gives the element at p the phase +2π·p·d, unless the array is
/// [`measured`](Self::measured). Each chain sums M/K consecutive elements, as in a [`Rig`]. Clones
/// are cheap, and share their tables.
///
/// ```
/// use beamtrack_tracking::{Array, Direction, Layout, Ranges};
///
/// let array = Array::new(Layout::circle(5, 0.4), 5, Ranges::default())?;
/// assert_eq!(array.view().to_string(), "every azimuth and elevations 0° to 90°");
/// let source = Direction::new(120.0, 30.0);
/// let gain = array.gain(&array.beam_toward(source), source);
/// assert!((gain.norm_sqr() - 5.0).abs() < 1e-9);
/// # Ok::<(), beamtrack_tracking::ArrayError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Array(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    layout: Layout,
    /// What the elements add to the phases of their places, if that was measured.
    pattern: Option<Pattern>,
    /// The elements that stay dead whatever their channels do.
    broken: Vec<usize>,
    /// For its chains and shifters. Its spacing means nothing unless the layout is a line.
    rig: Rig,
    ranges: Ranges,
    view: View,
    search_view: View,
    is_alive: Vec<bool>,
    live_elements: usize,
    /// The covariance of the live elements' places.
    spread: Scatter,
    /// The same about the centre of each one's chain.
    spread_in_chains: Scatter,
    /// The mean square of the chains' centres, about the origin.
    chain_centres: Scatter,
    /// The least that [`Array::sharpness`] is, in radians⁻².
    least_sharpness: f64,
    /// That and [`Array::chain_sharpness`], where they are the same at every point.
    flat_sharpness: Option<[Quadratic; 2]>,
    cells: OnceLock<Cells>,
}

impl Array {
    /// An array with ideal phase shifters, all of whose elements work.
    ///
    /// # Errors
    ///
    /// If the chains cannot share the elements, the ranges do not suit the layout, or its beams
    /// are too narrow to search the view with.
    pub fn new(layout: Layout, chains: usize, ranges: Ranges) -> Result<Self, ArrayError> {
        let places = layout.positions();
        let rig = Rig::new(places.len(), chains, layout.line_spacing().unwrap_or(0.5))?;
        let is_placed = |place: &[f64; 3]| dot(*place, *place) <= 1.1e12;
        if let Some(element) = places.iter().position(|place| !is_placed(place)) {
            return Err(ArrayError::Position(element));
        }
        let spread = layout::spread(places);
        if spread.axes()[0].0 < 2.4e-7 {
            return Err(ArrayError::NoExtent);
        }
        let view = View::new(&spread, ranges)?;
        let search_view = match layout.even_spacing() {
            Some(spacing) if spacing > 0.5 && ranges == Ranges::default() => {
                view.within_sine(0.5 / spacing)
            }
            _ => view,
        };
        let is_alive = vec![true; places.len()];
        let array =
            Self::assemble((layout, None, Vec::new()), rig, ranges, [view, search_view], is_alive);
        Cells::check_size(&array)?;
        Ok(array)
    }

    /// The array whose response is `pattern`. It looks where that was measured, within `ranges`.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new), and if nothing within the ranges was measured.
    pub fn measured(pattern: Pattern, chains: usize, ranges: Ranges) -> Result<Self, ArrayError> {
        let rig = Rig::new(pattern.elements(), chains, 0.5)?;
        // No symmetry can be counted on, so its chart is that of a solid array.
        let view = View::new(&Scatter::default().widened(1.0), pattern.within(ranges)?)?;
        let is_alive = vec![true; pattern.elements()];
        let broken =
            (0..pattern.elements()).filter(|&element| !pattern.is_alive(element)).collect();
        let antennas = (pattern.centres().clone(), Some(pattern), broken);
        let array = Self::assemble(antennas, rig, ranges, [view; 2], is_alive);
        Cells::check_size(&array)?;
        Ok(array)
    }

    fn assemble(
        (layout, pattern, broken): (Layout, Option<Pattern>, Vec<usize>),
        rig: Rig,
        ranges: Ranges,
        [view, search_view]: [View; 2],
        mut is_alive: Vec<bool>,
    ) -> Self {
        let per_chain = rig.elements_per_chain();
        let by_gains = pattern.as_ref().map_or(0.0, |pattern| pattern.grid().spread);
        broken.iter().for_each(|&element| is_alive[element] = false);
        let live_places = |(places, is_alive): (&[[f64; 3]], &[bool])| -> Vec<_> {
            places.iter().zip(is_alive).filter(|(_, alive)| **alive).map(|(p, _)| *p).collect()
        };
        let chains: Vec<_> = layout
            .positions()
            .chunks(per_chain)
            .zip(is_alive.chunks(per_chain))
            .map(live_places)
            .collect();
        let with_centres = || {
            chains.iter().flat_map(|chain| {
                let centre = layout::centre(chain);
                chain.iter().map(move |place| (*place, centre))
            })
        };
        let spread = layout::spread(&chains.concat()).widened(by_gains);
        // Where the chart is curved, a beam is no wider than the curve lets it be.
        let least_sharpness = match view.chart.is_flat() {
            true => 0.25,
            false => (12.0 * spread.axes()[0].0).sqrt().max(1.0),
        };
        let spread_in_chains =
            Scatter::of(with_centres().map(|(place, centre)| minus(place, centre)))
                .widened(by_gains * (1.0 - 1.0 / per_chain as f64));
        Self(Arc::new(Parts {
            live_elements: with_centres().count(),
            spread,
            spread_in_chains,
            flat_sharpness: view.chart.is_flat().then(|| {
                [
                    view.chart.sharpness_at_least(&spread, [0.0; 2], least_sharpness),
                    view.chart.sharpness(&spread_in_chains, [0.0; 2]),
                ]
            }),
            chain_centres: Scatter::of(with_centres().map(|(_, centre)| centre)),
            least_sharpness,
            cells: OnceLock::new(),
            layout,
            pattern,
            broken,
            rig,
            ranges,
            view,
            search_view,
            is_alive,
        }))
    }

    fn rebuilt(&self, rig: Rig, is_alive: Vec<bool>) -> Self {
        self.rebuilt_without(rig, is_alive, self.0.broken.clone())
    }

    fn rebuilt_without(&self, rig: Rig, is_alive: Vec<bool>, broken: Vec<usize>) -> Self {
        let Parts { layout, pattern, ranges, view, search_view, .. } = &*self.0;
        let antennas = (layout.clone(), pattern.clone(), broken);
        Self::assemble(antennas, rig, *ranges, [*view, *search_view], is_alive)
    }

    /// The same array with these elements dead for good, whatever
    /// [`with_live_elements`](Self::with_live_elements) says later.
    pub fn without_elements(&self, elements: &[usize]) -> Self {
        let broken = self.0.broken.iter().chain(elements).filter(|&&it| it < self.elements());
        self.rebuilt_without(self.0.rig, self.0.is_alive.clone(), broken.copied().collect())
    }

    /// The same array with shifters of this resolution, or ideal ones for `None`.
    ///
    /// # Errors
    /// Unless there are 1 to 16 bits.
    pub fn with_phase_bits(&self, phase_bits: Option<u32>) -> Result<Self, RigError> {
        Ok(self.rebuilt(self.0.rig.with_phase_bits(phase_bits)?, self.0.is_alive.clone()))
    }

    /// The same elements behind another number of chains.
    ///
    /// # Errors
    /// If they cannot share the elements equally.
    pub fn with_chains(&self, chains: usize) -> Result<Self, RigError> {
        let rig = Rig::new(self.elements(), chains, self.0.rig.spacing_wavelengths())?;
        Ok(self.rebuilt(rig.with_phase_bits(self.0.rig.phase_bits())?, self.0.is_alive.clone()))
    }

    /// The same array, where only the elements for which `is_alive` holds hear anything. With
    /// fewer than two of those there is no direction to find, and a tracker never locks.
    pub fn with_live_elements(&self, is_alive: impl FnMut(usize) -> bool) -> Self {
        self.rebuilt(self.0.rig, (0..self.elements()).map(is_alive).collect())
    }

    /// The same antennas and view, for a signal whose frequency is `ratio` times this array's. A
    /// measured table says nothing of other frequencies, and stays as it is.
    ///
    /// # Errors
    ///
    /// If that takes the array past one of its limits.
    pub fn at_frequency(&self, ratio: f64) -> Result<Self, ArrayError> {
        if self.0.pattern.is_some() {
            return Ok(self.clone());
        }
        let Parts { layout, rig, ranges, view, search_view, is_alive, .. } = &*self.0;
        let scaled = Rig::new(rig.elements(), rig.chains(), rig.spacing_wavelengths() * ratio)?;
        let (layout, rig) = (layout.at_frequency(ratio), scaled.with_phase_bits(rig.phase_bits())?);
        let array = Self::assemble(
            (layout, None, self.0.broken.clone()),
            rig,
            *ranges,
            [*view, *search_view],
            is_alive.clone(),
        );
        Cells::check_size(&array)?;
        Ok(array)
    }

    /// Its table, if it was [`measured`](Self::measured).
    pub fn pattern(&self) -> Option<&Pattern> {
        self.0.pattern.as_ref()
    }

    /// Where the elements are or, by a measured table, where they seem to be.
    pub fn layout(&self) -> &Layout {
        &self.0.layout
    }

    /// Its chains and shifters. Unless it is a [`line`](Self::line), the rig's spacing and
    /// whatever takes a sine mean nothing.
    pub fn rig(&self) -> Rig {
        self.0.rig
    }

    /// The array as the paper has it, if it is a uniform line along y.
    pub fn line(&self) -> Option<Rig> {
        self.0.layout.line_spacing().map(|_| self.0.rig)
    }

    /// The same, if it was given no ranges either. A [`Bearing`](crate::Bearing) then says all that
    /// there is to say of a direction.
    pub fn plain_line(&self) -> Option<Rig> {
        self.line().filter(|_| self.0.ranges == Ranges::default())
    }

    /// The number of elements, dead ones included.
    pub fn elements(&self) -> usize {
        self.0.rig.elements()
    }

    /// The number of RF chains.
    pub fn chains(&self) -> usize {
        self.0.rig.chains()
    }

    /// Whether `element` hears anything.
    pub fn is_alive(&self, element: usize) -> bool {
        self.0.is_alive.get(element) == Some(&true)
    }

    /// The number of elements that hear anything.
    pub fn live_elements(&self) -> usize {
        self.0.live_elements
    }

    /// The ranges that it was given.
    pub fn ranges(&self) -> Ranges {
        self.0.ranges
    }

    /// Where a source can be.
    pub fn view(&self) -> &View {
        &self.0.view
    }

    /// Where a source is looked for. That is the view, except on an even line spaced wider than
    /// half a wavelength: there it is the part within which no two directions look alike.
    pub fn search_view(&self) -> &View {
        &self.0.search_view
    }

    /// a(d): what each element receives of a unit wave from `direction`, dead or alive. By a
    /// measured table, the mean power over its rows and elements is 1.
    pub fn response(&self, direction: Direction) -> impl Iterator<Item = Complex64> {
        let stencil = self.pattern().and_then(|_| self.stencil(direction.vector()));
        let level = stencil.map_or(1.0, |stencil| stencil.level());
        self.proportions(direction).map(move |wave| wave * level)
    }

    /// The same with the mean power 1 in every direction. Trackers go by that, and take a gain
    /// that all elements share as part of the source's level.
    fn proportions(&self, direction: Direction) -> impl Iterator<Item = Complex64> {
        let mut on_line = self.line().map(|rig| rig.steering_vector(direction.sine()));
        let vector = if on_line.is_some() { [0.0; 3] } else { direction.vector() };
        let mut by_place = self.wave_along(vector);
        (0..self.elements()).map(move |_| {
            on_line.as_mut().map_or_else(|| by_place.next(), Iterator::next).unwrap_or_default()
        })
    }

    fn wave_along(&self, vector: Vector) -> impl Iterator<Item = Complex64> {
        let stencil = self.stencil(vector);
        self.0.layout.positions().iter().enumerate().map(move |(element, place)| {
            let wave = crate::direction::phasor(dot(*place, vector));
            stencil.as_ref().map_or(wave, |stencil| wave * stencil.gain(element))
        })
    }

    fn stencil(&self, vector: Vector) -> Option<Stencil<'_>> {
        self.pattern().map(|pattern| pattern.grid().at(vector, [[0.0; 3]; 2]))
    }

    /// The shifters' setting that points at `direction`.
    pub fn beam_toward(&self, direction: Direction) -> Steering {
        match self.line() {
            Some(_) => Steering::Toward(direction.sine()),
            None => self.beam_along(direction.vector()),
        }
    }

    fn beam_along(&self, vector: [f64; 3]) -> Steering {
        if self.line().is_some() {
            return Steering::Toward(vector[1]);
        }
        if self.0.pattern.is_some() {
            let phase_deg = |wave: Complex64| (-wave.arg().to_degrees()).rem_euclid(360.0);
            return Steering::PhasesDeg(self.wave_along(vector).map(phase_deg).collect());
        }
        let phase_deg = |place: &[f64; 3]| {
            let turns = -dot(*place, vector);
            360.0 * (turns - turns.floor())
        };
        Steering::PhasesDeg(self.0.layout.positions().iter().map(phase_deg).collect())
    }

    /// The whole array's complex gain: wᴴa(d) with |wₘ| = 1/√M, which is √M for a perfect aim of
    /// equal elements. A gain that all of them share toward d does not count.
    pub fn gain(&self, beam: &Steering, direction: Direction) -> Complex64 {
        if let Some(rig) = self.line() {
            return rig.gain(beam, direction.sine());
        }
        let products = self.0.rig.weights(beam).zip(self.proportions(direction));
        products.map(|(weight, wave)| weight.conj() * wave).sum::<Complex64>()
            / (self.elements() as f64).sqrt()
    }

    /// ‖Wᴴa(d)‖²: the power that the chains put out through `probe`, for a unit wave.
    pub fn power_through(&self, probe: &Steering, direction: Direction) -> f64 {
        if self.0.rig.is_digital() {
            return self.0.live_elements as f64;
        }
        let per_chain = self.0.rig.elements_per_chain();
        let mut terms =
            (self.0.rig.weights(probe).zip(self.proportions(direction)).zip(&self.0.is_alive))
                .map(|((weight, wave), alive)| weight.conj() * wave * f64::from(*alive));
        let chain_power = |_| terms.by_ref().take(per_chain).sum::<Complex64>().norm_sqr();
        (0..self.chains()).map(chain_power).sum::<f64>() / per_chain as f64
    }

    /// How many probes cover the view.
    pub fn sweep_len(&self) -> usize {
        match self.plain_line() {
            Some(rig) => rig.sweep_len(),
            None => self.cells().sweeps[0].len(),
        }
    }

    /// Probe number `index` of the sweep, which repeats.
    pub fn sweep_probe(&self, index: usize) -> Steering {
        match self.plain_line() {
            Some(rig) => Steering::Toward(rig.sweep_sine(index)),
            None => self.beam_at(self.cells().sweeps[0][index % self.sweep_len()]),
        }
    }

    /// How many directions a search weighs. Each tracker keeps 32 bytes for each.
    pub fn search_len(&self) -> usize {
        self.cells().points.len()
    }

    /// The angle from a beam's centre to its first null, where it is narrowest. That is exact for
    /// a long line at broadside, and otherwise that of a line whose elements are spread as widely.
    pub fn beamwidth_deg(&self) -> f64 {
        (12.0 * self.0.spread.axes()[0].0).sqrt().recip().to_degrees().min(180.0)
    }
}

/// In the chart's coordinates, which are what trackers work in.
impl Array {
    /// 1 or 2.
    pub(crate) fn angles(&self) -> usize {
        self.0.view.chart.angles()
    }

    pub(crate) fn point_of(&self, direction: Direction) -> Point {
        self.0.view.chart.point(direction.vector())
    }

    /// Whether a point stands for the same direction in both.
    pub(crate) fn shares_chart(&self, other: &Self) -> bool {
        (self.0.view.chart, self.0.ranges) == (other.0.view.chart, other.0.ranges)
            && self.0.pattern == other.0.pattern
    }

    /// The covariance of the live elements' places along two vectors.
    pub(crate) fn spread_on(&self, vectors: [[f64; 3]; 2]) -> Quadratic {
        self.0.spread.on(vectors)
    }

    pub(crate) fn cells(&self) -> &Cells {
        self.0.cells.get_or_init(|| Cells::new(self))
    }

    pub(crate) fn beam_at(&self, point: Point) -> Steering {
        self.beam_along(self.0.view.chart.wave(point).0)
    }

    /// The y of the direction at `point`, and its derivatives.
    pub(crate) fn sine_at(&self, point: Point) -> (f64, Point) {
        let (vector, tangents) = self.0.view.chart.wave(point);
        (vector[1], tangents.map(|tangent| tangent[1]))
    }

    /// Q, such that a step δ from `point` is √(δᵀQδ) beamwidths long.
    #[inline(always)]
    pub(crate) fn sharpness(&self, point: Point) -> Quadratic {
        let Parts { flat_sharpness, view, spread, least_sharpness, .. } = &*self.0;
        match flat_sharpness {
            Some([whole, _]) => *whole,
            None => view.chart.sharpness_at_least(spread, point, *least_sharpness),
        }
    }

    /// What errors in the elements' gains go by: the same, but for a measured table, whose
    /// response may all but stand still in places. Also gives the power of the errors that such a
    /// table is likely to have there, as a share of the wave's.
    pub(crate) fn resolution(&self, point: Point) -> (Quadratic, f64) {
        /// Where the response turns back, its curve still tells something.
        const LEAST_SHARE: f64 = 0.01;
        let sharpness = self.sharpness(point);
        let Some(pattern) = self.pattern() else { return (sharpness, 0.0) };
        let (vector, tangents) = self.0.view.chart.wave(point);
        let stencil = pattern.grid().at(vector, tangents);
        let (mut power, mut turn, mut curvature) =
            (1e-9, [Complex64::ZERO; 2], Quadratic::default());
        let places = self.0.layout.positions().iter().enumerate();
        for (element, place) in places.filter(|(element, _)| self.0.is_alive[*element]) {
            let [gain, slopes @ ..] = stencil.with_slopes(element);
            let slopes =
                [0, 1].map(|i| slopes[i] + gain * Complex64::I * TAU * dot(*place, tangents[i]));
            power += gain.norm_sqr();
            turn = [0, 1].map(|i| turn[i] + gain.conj() * slopes[i]);
            curvature = curvature + square(slopes);
        }
        let own = (curvature + square(turn) * -power.recip()) * (12.0 / (TAU * TAU * power));
        (own + sharpness * LEAST_SHARE, stencil.doubt())
    }

    /// The same as [`sharpness`](Self::sharpness) for the beam of one chain's elements, which is
    /// flat if each has only one.
    #[inline(always)]
    pub(crate) fn chain_sharpness(&self, point: Point) -> Quadratic {
        match self.0.flat_sharpness {
            Some([_, of_chain]) => of_chain,
            None => self.0.view.chart.sharpness(&self.0.spread_in_chains, point),
        }
    }

    /// The same for the phases of the chains against the path's.
    pub(crate) fn path_phase_sharpness(&self, point: Point) -> Quadratic {
        self.0.view.chart.sharpness(&self.0.chain_centres, point)
    }

    /// See [`chart::Chart::near`].
    pub(crate) fn near(&self, point: Point, reference: Point) -> Point {
        self.0.view.chart.near(point, reference)
    }

    /// See [`chart::Chart::acceleration`].
    pub(crate) fn acceleration(&self, point: Point, speed: Point) -> Point {
        self.0.view.chart.acceleration(point, speed)
    }
}

/// Re v·vᴴ.
#[inline(always)]
fn square<T: Real>([a, b]: [Complex<T>; 2]) -> Quadratic<T> {
    Quadratic::outer([a.re, b.re]) + Quadratic::outer([a.im, b.im])
}

// The planned transform within is a trait object, which cannot say that it never changes.
impl std::panic::UnwindSafe for Array {}
impl std::panic::RefUnwindSafe for Array {}

impl PartialEq for Array {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || self.shares_chart(other)
                && self.0.layout == other.0.layout
                && (self.0.rig, &self.0.is_alive) == (other.0.rig, &other.0.is_alive)
    }
}

impl From<Rig> for Array {
    fn from(rig: Rig) -> Self {
        let layout = Layout::line(rig.elements(), rig.spacing_wavelengths());
        Self::new(layout, rig.chains(), Ranges::default())
            .and_then(|array| Ok(array.with_phase_bits(rig.phase_bits())?))
            .expect("a rig's limits are within an array's")
    }
}
