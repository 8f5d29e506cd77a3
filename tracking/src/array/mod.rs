//! Any array: the one place that knows where the antennas are.

mod cells;
mod chart;
mod layout;
mod lobes;
mod response;
mod view;

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use crate::quadratic::{Point, Quadratic, Scatter, dot, minus};
use crate::{Direction, Rig, RigError, Steering};
pub(crate) use cells::{Cells, Scan};
pub use layout::Layout;
pub(crate) use lobes::Lobe;
pub(crate) use response::{Heard, Response};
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
    #[error(
        "the array is so many wavelengths across that a search would try {directions} directions, \
         and {most} is the most for its elements; check the positions' unit, or narrow the ranges"
    )]
    TooFine { directions: usize, most: usize },
}

/// Elements at any places behind K RF chains, and the directions that they look in.
///
/// A wave from the unit direction d gives the element at p the phase +2π·p·d. Each chain sums M/K
/// consecutive elements, as in a [`Rig`]. Clones are cheap, and share their tables.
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
        let array = Self::assemble(layout, rig, ranges, [view, search_view], is_alive);
        Cells::check_size(&array)?;
        Ok(array)
    }

    fn assemble(
        layout: Layout,
        rig: Rig,
        ranges: Ranges,
        [view, search_view]: [View; 2],
        is_alive: Vec<bool>,
    ) -> Self {
        let per_chain = rig.elements_per_chain();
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
        let spread = layout::spread(&chains.concat());
        // Where the chart is curved, a beam is no wider than the curve lets it be.
        let least_sharpness = match view.chart.is_flat() {
            true => 0.25,
            false => (12.0 * spread.axes()[0].0).sqrt().max(1.0),
        };
        Self(Arc::new(Parts {
            live_elements: with_centres().count(),
            spread,
            spread_in_chains: Scatter::of(
                with_centres().map(|(place, centre)| minus(place, centre)),
            ),
            chain_centres: Scatter::of(with_centres().map(|(_, centre)| centre)),
            least_sharpness,
            cells: OnceLock::new(),
            layout,
            rig,
            ranges,
            view,
            search_view,
            is_alive,
        }))
    }

    fn rebuilt(&self, rig: Rig, is_alive: Vec<bool>) -> Self {
        let Parts { layout, ranges, view, search_view, .. } = &*self.0;
        Self::assemble(layout.clone(), rig, *ranges, [*view, *search_view], is_alive)
    }

    /// The same array with shifters of this resolution, or ideal ones for `None`.
    pub fn with_phase_bits(&self, phase_bits: Option<u32>) -> Result<Self, RigError> {
        Ok(self.rebuilt(self.0.rig.with_phase_bits(phase_bits)?, self.0.is_alive.clone()))
    }

    /// The same elements behind another number of chains.
    pub fn with_chains(&self, chains: usize) -> Result<Self, RigError> {
        let rig = Rig::new(self.elements(), chains, self.0.rig.spacing_wavelengths())?;
        Ok(self.rebuilt(rig.with_phase_bits(self.0.rig.phase_bits())?, self.0.is_alive.clone()))
    }

    /// The same array, where only the elements for which `is_alive` holds hear anything. With
    /// fewer than two of those there is no direction to find, and a tracker never locks.
    pub fn with_live_elements(&self, is_alive: impl FnMut(usize) -> bool) -> Self {
        self.rebuilt(self.0.rig, (0..self.elements()).map(is_alive).collect())
    }

    /// The same antennas and view, for a signal whose frequency is `ratio` times this array's.
    ///
    /// # Errors
    ///
    /// If that takes the array past one of its limits.
    pub fn at_frequency(&self, ratio: f64) -> Result<Self, ArrayError> {
        let Parts { layout, rig, ranges, view, search_view, is_alive, .. } = &*self.0;
        let scaled = Rig::new(rig.elements(), rig.chains(), rig.spacing_wavelengths() * ratio)?;
        let (layout, rig) = (layout.at_frequency(ratio), scaled.with_phase_bits(rig.phase_bits())?);
        let array = Self::assemble(layout, rig, *ranges, [*view, *search_view], is_alive.clone());
        Cells::check_size(&array)?;
        Ok(array)
    }

    /// Where the elements are.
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

    /// How many do.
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

    /// a(d): what each element receives of a unit wave from `direction`, dead or alive.
    pub fn response(&self, direction: Direction) -> impl Iterator<Item = Complex64> {
        let mut on_line = self.line().map(|rig| rig.steering_vector(direction.sine()));
        let vector = if on_line.is_some() { [0.0; 3] } else { direction.vector() };
        self.0.layout.positions().iter().map(move |place| {
            let by_place = || Complex64::cis(TAU * dot(*place, vector));
            on_line.as_mut().and_then(Iterator::next).unwrap_or_else(by_place)
        })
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
        let phase_deg = |place: &[f64; 3]| {
            let turns = -dot(*place, vector);
            360.0 * (turns - turns.floor())
        };
        Steering::PhasesDeg(self.0.layout.positions().iter().map(phase_deg).collect())
    }

    /// wᴴa(d) over the whole array with |wₘ| = 1/√M, which is √M for a perfect aim.
    pub fn gain(&self, beam: &Steering, direction: Direction) -> Complex64 {
        if let Some(rig) = self.line() {
            return rig.gain(beam, direction.sine());
        }
        let products = self.0.rig.weights(beam).zip(self.response(direction));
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
            (self.0.rig.weights(probe).zip(self.response(direction)).zip(&self.0.is_alive))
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
    pub(crate) fn sharpness(&self, point: Point) -> Quadratic {
        self.sharpness_of(&self.0.spread, point, self.0.least_sharpness)
    }

    /// The same for the beam of one chain's elements, which is flat if each has only one.
    pub(crate) fn chain_sharpness(&self, point: Point) -> Quadratic {
        self.0.spread_in_chains.on(self.0.view.chart.wave(point).1) * 12.0
    }

    /// The same for the phases of the chains against the path's.
    pub(crate) fn path_phase_sharpness(&self, point: Point) -> Quadratic {
        self.0.chain_centres.on(self.0.view.chart.wave(point).1) * 12.0
    }

    /// Evenly spread elements have a variance of L²/12, and a null 1/L from the beam's centre.
    fn sharpness_of(&self, spread: &Scatter, point: Point, least: f64) -> Quadratic {
        let tangents = self.0.view.chart.wave(point).1;
        let sharpness = spread.on(tangents) * 12.0;
        let least = least * dot(tangents[0], tangents[0]);
        if self.angles() == 1 {
            return Quadratic { xx: sharpness.xx.max(least), xy: 0.0, yy: 1.0 };
        }
        let [first, second] =
            sharpness.axes().map(|(value, axis)| Quadratic::outer(axis) * value.max(least));
        first + second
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
