//! Where a source can be.

use std::fmt;

use super::ArrayError;
use super::chart::{Chart, Circle};
use super::layout::FLAT_WAVELENGTHS;
use crate::direction::{phasor, wrapped_deg};
use crate::quadratic::{Point, Quadratic, Scatter, Vector, along, dot, minus, scaled};
use crate::{Direction, Fix};

const ALL_AZIMUTHS: [f64; 2] = [-180.0, 180.0];
const ALL_ELEVATIONS: [f64; 2] = [-90.0, 90.0];

/// Where the user says that the source can be. Without a range, the array's shape decides.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Ranges {
    /// From the first to the second, toward +y and through 180° if need be. Equal ends fix it.
    pub azimuth_deg: Option<[f64; 2]>,
    /// From the lower to the higher. Equal ends fix it.
    pub elevation_deg: Option<[f64; 2]>,
}

impl Ranges {
    /// Gathers the two ranges.
    pub fn new(azimuth_deg: Option<[f64; 2]>, elevation_deg: Option<[f64; 2]>) -> Self {
        Self { azimuth_deg, elevation_deg }
    }

    /// The same, with azimuths that count upward.
    pub(super) fn checked(mut self) -> Result<Self, ArrayError> {
        if let Some([from, to]) = &mut self.azimuth_deg {
            if !(from.abs() <= 360.0 && to.abs() <= 360.0 && (*to - *from).abs() <= 360.0) {
                return Err(ArrayError::AzimuthRange);
            }
            *to += if *to < *from { 360.0 } else { 0.0 };
        }
        match self.elevation_deg {
            Some([low, high]) if !(-90.0 <= low && low <= high && high <= 90.0) => {
                Err(ArrayError::ElevationRange)
            }
            _ => Ok(self),
        }
    }
}

/// The directions that an [`Array`](super::Array) looks in. It prints as a phrase.
#[derive(Clone, Copy, Debug)]
pub struct View {
    azimuth_deg: [f64; 2],
    elevation_deg: [f64; 2],
    pub(super) chart: Chart,
    /// The points that it covers, unless that takes trigonometry to tell.
    extent: Extent,
}

#[derive(Clone, Copy, Debug)]
enum Extent {
    WholeChart,
    Interval([f64; 2]),
    Patch,
}

impl View {
    pub(super) fn new(spread: &Scatter, ranges: Ranges) -> Result<Self, ArrayError> {
        let Ranges { azimuth_deg, elevation_deg } = ranges.checked()?;
        let [(longest, axis), (middle, _), (least, normal)] = spread.axes();
        let is_thin =
            |variance: f64, next: f64| variance <= FLAT_WAVELENGTHS.powi(2).min(1e-3 * next);
        let is_line = is_thin(middle, longest);
        let is_along = |vector: [f64; 3], coordinate: usize| vector[coordinate].abs() > 0.9999;
        let is_mast = is_line && is_along(axis, 2);
        let is_plane = !is_line && is_thin(least, middle);
        let is_fixed = |range: &[f64; 2]| range[0] == range[1];
        let azimuth_deg = azimuth_deg.or(is_mast.then_some([0.0; 2]));
        let elevation_deg = elevation_deg.unwrap_or(match azimuth_deg.filter(is_fixed) {
            None if is_line => [0.0; 2],
            _ if !is_mast && spread.between([0.0, 0.0, 1.0], [0.0, 0.0, 1.0]) < 1e-8 * longest => {
                [0.0, 90.0]
            }
            _ if is_plane && is_along(normal, 2) => [0.0, 90.0],
            _ => ALL_ELEVATIONS,
        });

        let chart = match (azimuth_deg.filter(is_fixed), is_fixed(&elevation_deg)) {
            (Some(_), true) => return Err(ArrayError::NothingToTrack),
            (None, false) if is_line => return Err(ArrayError::TwoAnglesOnALine),
            (None, false) => {
                Some(Chart::of_two_angles(spread, (elevation_deg[0] + elevation_deg[1]).signum()))
            }
            (None, true) => {
                let (height, reach) = elevation_deg[0].to_radians().sin_cos();
                let (ahead, across) = ([reach, 0.0, 0.0], [0.0, reach, 0.0]);
                Chart::of_one_angle(Circle { centre: [0.0, 0.0, height], ahead, across }, spread)
            }
            (Some([azimuth_deg, _]), false) => {
                let (ahead, across) = (Direction::level(azimuth_deg).vector(), [0.0, 0.0, 1.0]);
                Chart::of_one_angle(Circle { centre: [0.0; 3], ahead, across }, spread)
            }
        }
        .ok_or(ArrayError::NothingToTrack)?;

        // What is flat cannot tell its front from its back, and looks to the front.
        let front = match chart {
            Chart::Sine(circle) => Some(circle.ahead),
            Chart::Disc { normal, .. } if normal[2].abs() < 1e-2 => {
                let is_forward = normal[0] > 1e-9 || normal[0] > -1e-9 && normal[1] > 0.0;
                Some(scaled(if is_forward { 1.0 } else { -1.0 }, normal))
            }
            _ => None,
        };
        let half = front.map(|front| {
            let broadside_deg = (Direction::of_vector(front).azimuth_deg() * 1e6).round() / 1e6;
            [broadside_deg - 90.0, broadside_deg + 90.0]
        });
        let azimuth_deg = azimuth_deg.or(half).unwrap_or(ALL_AZIMUTHS);
        let mut view = Self { azimuth_deg, elevation_deg, chart, extent: Extent::Patch };
        view.extent = match chart {
            Chart::Sine(_) | Chart::Ring(_) => view.interval(),
            _ if ranges == Ranges::default() => Extent::WholeChart,
            _ => Extent::Patch,
        };
        Ok(view)
    }

    /// The coordinates that the one free angle runs through.
    fn interval(&self) -> Extent {
        if let Chart::Ring(_) = self.chart {
            let free = if self.tracks_azimuth() { self.azimuth_deg } else { self.elevation_deg };
            let is_whole = free[1] - free[0] >= 360.0;
            return if is_whole {
                Extent::WholeChart
            } else {
                Extent::Interval(free.map(f64::to_radians))
            };
        }
        let ends = [0, 1].map(|end| Direction::new(self.azimuth_deg[end], self.elevation_deg[end]));
        let rims = [-1.0, 1.0]
            .into_iter()
            .filter(|&rim| self.contains(Direction::of_vector(self.chart.vector([rim, 0.0], 1.0))));
        let sines = ends.into_iter().map(|end| self.chart.point(end.vector())[0]).chain(rims);
        Extent::Interval(sines.fold([1.0, -1.0], |[low, high], x| [x.min(low), x.max(high)]))
    }

    /// The azimuths, from the first to the second, which may be beyond 180°.
    pub fn azimuth_deg(&self) -> [f64; 2] {
        self.azimuth_deg
    }

    /// The elevations, from the lower to the higher.
    pub fn elevation_deg(&self) -> [f64; 2] {
        self.elevation_deg
    }

    /// Whether the azimuth is left to be found.
    pub fn tracks_azimuth(&self) -> bool {
        self.azimuth_deg[0] < self.azimuth_deg[1]
    }

    /// Whether the elevation is left to be found.
    pub fn tracks_elevation(&self) -> bool {
        self.elevation_deg[0] < self.elevation_deg[1]
    }

    /// Whether `direction` is in view.
    pub fn contains(&self, direction: Direction) -> bool {
        self.clamped(direction).separation_deg(direction) < 1e-5
    }

    /// What a source in `direction` is reported as, at best: itself, unless the array is flat and
    /// has its mirror image in view instead, or is a line and hears a cone.
    pub fn as_seen(&self, direction: Direction) -> Direction {
        if !self.chart.is_flat() || self.clamped(direction) == direction {
            return direction;
        }
        let (seen, _) = self.directions(self.chart.point(direction.vector()));
        if self.contains(seen) { seen } else { direction }
    }

    fn clamped(&self, direction: Direction) -> Direction {
        let [from, to] = self.azimuth_deg;
        let from_middle = wrapped_deg(direction.azimuth_deg() - (from + to) / 2.0);
        let azimuth_deg = match from_middle.abs() <= (to - from) / 2.0 {
            true => direction.azimuth_deg(),
            false if from_middle < 0.0 => from,
            false => to,
        };
        let [low, high] = self.elevation_deg;
        Direction::new(azimuth_deg, direction.elevation_deg().clamp(low, high))
    }

    /// The direction at `point` that is nearest to the view, and its mirror image if that is in
    /// view as well.
    fn directions(&self, point: Point) -> (Direction, Option<Direction>) {
        let on_side = |side| Direction::of_vector(self.chart.vector(point, side));
        if !self.chart.is_flat() {
            return (on_side(1.0), None);
        }
        let [front, back] = [1.0, -1.0].map(on_side);
        let outside_deg = |direction| match self.clamped(direction) {
            inside if inside == direction => 0.0,
            inside => inside.separation_deg(direction),
        };
        match (outside_deg(front), outside_deg(back)) {
            (..1e-5, ..1e-5) => (front, Some(back)),
            (front_deg, back_deg) => (if front_deg <= back_deg { front } else { back }, None),
        }
    }

    /// The direction in view that `point` stands for.
    pub(crate) fn direction(&self, point: Point) -> Direction {
        self.clamped(self.directions(point).0)
    }

    /// The point in view that is nearest to `point`.
    pub(crate) fn nearest(&self, point: Point) -> Point {
        match self.extent {
            Extent::WholeChart => self.chart.within_rim(point),
            Extent::Interval([low, high]) => {
                let [x, _] = self.chart.near(point, [(low + high) / 2.0, 0.0]);
                [point[0] + (x.clamp(low, high) - x), 0.0]
            }
            Extent::Patch => self.chart.point(self.direction(point).vector()),
        }
    }

    /// The ends of the one coordinate, where there is only one.
    pub(super) fn ends(&self) -> [f64; 2] {
        match self.extent {
            Extent::Interval(ends) => ends,
            _ => ALL_AZIMUTHS.map(f64::to_radians),
        }
    }

    /// The same, but for a line along `chart`'s sines within ±`limit` only.
    pub(super) fn within_sine(&self, limit: f64) -> Self {
        let half_deg = limit.asin().to_degrees();
        let narrowed = |[from, to]: [f64; 2]| {
            let middle = (from + to) / 2.0;
            if from < to { [middle - half_deg, middle + half_deg] } else { [from, to] }
        };
        Self {
            azimuth_deg: narrowed(self.azimuth_deg),
            elevation_deg: narrowed(self.elevation_deg),
            chart: self.chart,
            extent: Extent::Interval([-limit, limit]),
        }
    }

    /// A Gaussian in the chart as angles: each deviation is half of how far the 2σ ellipse reaches.
    pub(crate) fn fix(&self, point: Point, covariance: &Quadratic) -> Fix {
        /// Points round the ellipse, whose polygon falls at most 2 % short of it.
        const CORNERS: usize = 16;
        let (direction, mirror) = self.directions(point);
        let side = if self.chart.is_flat() {
            let front = self.chart.vector(point, 1.0);
            let error = minus(front, direction.vector());
            if dot(error, error) < 1e-12 { 1.0 } else { -1.0 }
        } else {
            1.0
        };
        let direction = self.clamped(direction);
        let offset_deg = |other: Direction| {
            let azimuth_deg = wrapped_deg(other.azimuth_deg() - direction.azimuth_deg());
            [azimuth_deg.abs(), (other.elevation_deg() - direction.elevation_deg()).abs()]
        };
        let corners = if self.chart.angles() == 1 { 2 } else { CORNERS };
        let [first, second] = covariance.roots();
        let ends = (0..corners).map(|corner| {
            let turn = 2.0 * phasor(corner as f64 / corners as f64);
            let mut step = along(scaled(turn.re, first), turn.im, second);
            if let Chart::Ring(_) = self.chart {
                step[0] = step[0].clamp(-std::f64::consts::PI, std::f64::consts::PI);
            }
            self.chart.vector(along(point, 1.0, step), side)
        });
        let reach_deg = extremes(ends, direction.azimuth_deg())
            .map(|end| offset_deg(Direction::of_vector(end)));
        let reach_deg = [reach_deg[0][0], reach_deg[1][1].max(reach_deg[2][1])];
        // The mirror image is as likely as the estimate.
        let mirror_deg = mirror.map_or([0.0; 2], offset_deg);
        let std_deg = |angle: usize, is_tracked| match is_tracked {
            true => (reach_deg[angle].powi(2) / 4.0 + mirror_deg[angle].powi(2) / 2.0).sqrt(),
            false => 0.0,
        };
        Fix::new(direction, std_deg(0, self.tracks_azimuth()), std_deg(1, self.tracks_elevation()))
    }
}

/// Of some unit vectors: the one that is furthest round from an azimuth, the lowest and the highest.
fn extremes(vectors: impl Iterator<Item = Vector>, azimuth_deg: f64) -> [Vector; 3] {
    let (ahead, mut best) = (phasor(azimuth_deg / 360.0), [(f64::MIN, [1.0, 0.0, 0.0]); 3]);
    for vector @ [x, y, z] in vectors {
        let (forward, aside) = (x * ahead.re + y * ahead.im, (y * ahead.re - x * ahead.im).abs());
        // It rises with the angle, and takes no arctangent.
        let share = aside / (aside + forward.abs()).max(f64::MIN_POSITIVE);
        let round = if forward < 0.0 { 2.0 - share } else { share };
        for (best, score) in best.iter_mut().zip([round, -z, z]) {
            *best = if score > best.0 { (score, vector) } else { *best };
        }
    }
    best.map(|(_, vector)| vector)
}

impl fmt::Display for View {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let deg = |angle: f64| format!("{}°", (angle * 10.0).round() / 10.0 + 0.0);
        match self.azimuth_deg {
            [from, to] if to - from >= 360.0 => write!(out, "every azimuth"),
            [from, to] if from == to => write!(out, "azimuth {}", deg(from)),
            [from, to] => write!(out, "azimuths {} to {}", deg(from), deg(to)),
        }?;
        match self.elevation_deg {
            ALL_ELEVATIONS => write!(out, " and every elevation"),
            [low, high] if low == high => write!(out, " at elevation {}", deg(low)),
            [low, high] => write!(out, " and elevations {} to {}", deg(low), deg(high)),
        }
    }
}
