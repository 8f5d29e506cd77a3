//! Coordinates for the directions that an array can tell apart.
//!
//! A flat array hears only the part of a direction that lies in its own plane. In angles its
//! likelihood folds over at that plane, where no Gaussian fits it. So its chart is that part
//! itself, in which every beam has the same shape. A point past the rim is no direction, but has a
//! response, so an estimate can pass over the rim and back.

use std::f64::consts::TAU;

use super::layout::FLAT_WAVELENGTHS;
use crate::quadratic::{Point, Quadratic, Scatter, Vector, along, cross, dot, scaled};

/// The directions centre + cos t·ahead + sin t·across.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Circle {
    pub centre: Vector,
    pub ahead: Vector,
    pub across: Vector,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Chart {
    /// One angle, of which the array hears only sin t. That is the coordinate.
    Sine(Circle),
    /// One angle, t itself.
    Ring(Circle),
    /// Two angles and a flat array: the cosines toward two axes in its plane.
    Disc { axes: [Vector; 2], normal: Vector },
    /// Two angles and a solid array: the stereographic projection about the zenith, or about the
    /// nadir if `pole` is −1.
    Sphere { pole: f64 },
}

impl Chart {
    /// For directions on `circle`. `None` if the array hears no difference among them.
    pub fn of_one_angle(circle: Circle, spread: &Scatter) -> Option<Self> {
        let [(most, [a, b]), (least, _)] = spread.on([circle.ahead, circle.across]).axes();
        if least > FLAT_WAVELENGTHS.powi(2).min(1e-3 * most) {
            return Some(Self::Ring(circle));
        }
        // The broadside nearest to `ahead` or, of two that are as near, to `across`.
        let [a, b] = if b > 1e-9 || b > -1e-9 && a < 0.0 { [a, b] } else { [-a, -b] };
        let mixed = |a, b| along(scaled(a, circle.ahead), b, circle.across);
        let turned = Circle { centre: circle.centre, ahead: mixed(b, -a), across: mixed(a, b) };
        (most > 1e-12).then_some(Self::Sine(turned))
    }

    /// For all directions, most of which are wanted above the horizon if `pole` is 1.
    pub fn of_two_angles(spread: &Scatter, pole: f64) -> Self {
        let [(_, first), (middle, second), (least, _)] = spread.axes();
        if least > FLAT_WAVELENGTHS.powi(2).min(1e-3 * middle) {
            return Self::Sphere { pole };
        }
        Self::Disc { axes: [first, second], normal: cross(first, second) }
    }

    pub fn angles(&self) -> usize {
        match self {
            Self::Sine(_) | Self::Ring(_) => 1,
            Self::Disc { .. } | Self::Sphere { .. } => 2,
        }
    }

    /// Whether it has a rim, and two directions for each point within it.
    pub fn is_flat(&self) -> bool {
        matches!(self, Self::Sine(_) | Self::Disc { .. })
    }

    /// The vector that gives the response at `point`, and its derivatives.
    #[inline(always)]
    pub fn wave(&self, [x, y]: Point) -> (Vector, [Vector; 2]) {
        match *self {
            Self::Sine(Circle { centre, across, .. }) => {
                (along(centre, x, across), [across, [0.0; 3]])
            }
            Self::Ring(Circle { centre, ahead, across }) => {
                let (sine, cosine) = x.sin_cos();
                let tangent = along(scaled(-sine, ahead), cosine, across);
                (along(along(centre, cosine, ahead), sine, across), [tangent, [0.0; 3]])
            }
            Self::Disc { axes, .. } => (along(scaled(x, axes[0]), y, axes[1]), axes),
            Self::Sphere { pole } => {
                let k = 2.0 / (1.0 + x * x + y * y);
                let outward = [x, y, pole];
                let tangents = [([k, 0.0, 0.0], x), ([0.0, k, 0.0], y)]
                    .map(|(straight, coordinate)| along(straight, -k * k * coordinate, outward));
                ([k * x, k * y, pole * (k - 1.0)], tangents)
            }
        }
    }

    /// Q, such that a step δ from `point` is √(δᵀQδ) beamwidths of elements with this `spread`.
    /// Evenly spread elements have a variance of L²/12, and a null 1/L from the beam's centre.
    pub fn sharpness(&self, spread: &Scatter, point: Point) -> Quadratic {
        spread.on(self.wave(point).1) * 12.0
    }

    /// The same, but no less than `least` in radians⁻².
    pub fn sharpness_at_least(&self, spread: &Scatter, point: Point, least: f64) -> Quadratic {
        let tangents = self.wave(point).1;
        let sharpness = spread.on(tangents) * 12.0;
        let least = least * dot(tangents[0], tangents[0]);
        if self.angles() == 1 {
            return Quadratic { xx: sharpness.xx.max(least), xy: 0.0, yy: 1.0 };
        }
        let [first, second] =
            sharpness.axes().map(|(value, axis)| Quadratic::outer(axis) * value.max(least));
        first + second
    }

    /// The unit vector at `point`, or at the rim if it is beyond. `side` is 1 or −1, and chooses
    /// between the two of a flat chart.
    #[inline]
    pub fn vector(&self, point: Point, side: f64) -> Vector {
        let normal = match *self {
            Self::Sine(circle) => circle.ahead,
            Self::Disc { normal, .. } => normal,
            Self::Ring(_) | Self::Sphere { .. } => return self.wave(point).0,
        };
        let height = (1.0 - dot(point, point)).max(0.0).sqrt();
        along(self.wave(self.within_rim(point)).0, side * height, normal)
    }

    #[inline]
    pub fn within_rim(&self, point: Point) -> Point {
        let square = dot(point, point);
        let rim = match self {
            Self::Sine(_) | Self::Disc { .. } => 1.0,
            Self::Ring(_) => return point,
            // 3° from the far pole, which is infinitely far away.
            Self::Sphere { .. } => 38.0,
        };
        if square > rim * rim { scaled(rim / square.sqrt(), point) } else { point }
    }

    pub fn point(&self, vector: Vector) -> Point {
        match *self {
            Self::Sine(Circle { across, .. }) => [dot(vector, across) / dot(across, across), 0.0],
            Self::Ring(Circle { ahead, across, .. }) => {
                [dot(vector, across).atan2(dot(vector, ahead)), 0.0]
            }
            Self::Disc { axes, .. } => axes.map(|axis| dot(vector, axis)),
            Self::Sphere { pole } => {
                scaled((1.0 + pole * vector[2]).max(1e-6).recip(), [vector[0], vector[1]])
            }
        }
    }

    /// `point`, taken round a ring to lie nearest to `reference`.
    pub fn near(&self, [x, y]: Point, reference: Point) -> Point {
        match self {
            Self::Ring(_) => [x + ((reference[0] - x) / TAU).round() * TAU, y],
            _ => [x, y],
        }
    }

    /// The acceleration, in these coordinates, of a source that keeps its angular speed and its
    /// great circle.
    pub fn acceleration(&self, point: Point, speed: Point) -> Point {
        /// Nearer to the rim than this, as cos², the speed across the plane is too poorly known.
        const LEAST_SQUARE_HEIGHT: f64 = 0.2;
        let outward = dot(point, speed);
        match self {
            Self::Sine(_) | Self::Disc { .. } => {
                let square_height = (1.0 - dot(point, point)).max(LEAST_SQUARE_HEIGHT);
                scaled(-(dot(speed, speed) + outward * outward / square_height), point)
            }
            Self::Ring(_) => [0.0; 2],
            Self::Sphere { .. } => {
                let turn = along(scaled(2.0 * outward, speed), -dot(speed, speed), point);
                scaled(2.0 / (1.0 + dot(point, point)), turn)
            }
        }
    }
}
