//! Where the elements are.

use std::f64::consts::{PI, TAU};

use crate::quadratic::{Scatter, Vector, along, dot, minus, scaled};

/// Elements this close to a line or plane, in wavelengths, are on it: they are 2° of phase from it.
pub(super) const FLAT_WAVELENGTHS: f64 = 0.005;

/// The places of an array's elements, in wavelengths. x points ahead, y to the left and z up.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    positions: Vec<Vector>,
    line_spacing: Option<f64>,
}

impl Layout {
    /// A uniform line: element m is at y = −m·spacing.
    pub fn line(elements: usize, spacing_wavelengths: f64) -> Self {
        let place = |m| [0.0, -(m as f64) * spacing_wavelengths, 0.0];
        Self {
            positions: (0..elements).map(place).collect(),
            line_spacing: Some(spacing_wavelengths),
        }
    }

    /// A level circle: element 0 is on +x, and the rest follow clockwise as seen from above.
    pub fn circle(elements: usize, radius_wavelengths: f64) -> Self {
        Self::at((0..elements).map(|m| {
            let (sine, cosine) = (-TAU * m as f64 / elements as f64).sin_cos();
            scaled(radius_wavelengths, [cosine, sine, 0.0])
        }))
    }

    /// The radius of a circle whose neighbours are `spacing` apart, in the same unit.
    pub fn circle_radius(elements: usize, spacing: f64) -> f64 {
        spacing / (2.0 * (PI / elements as f64).sin())
    }

    /// An upright grid that faces +x: element r·C + c is at y = −c·across, z = −r·down.
    pub fn grid(rows: usize, columns: usize, [across, down]: [f64; 2]) -> Self {
        let place = |m| [0.0, -((m % columns) as f64) * across, -((m / columns) as f64) * down];
        Self::at((0..rows * columns).map(place))
    }

    /// Elements at any places. Those of a [`line`](Self::line), wherever it starts, make one.
    pub fn at(positions_wavelengths: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let positions: Vec<_> = positions_wavelengths.into_iter().collect();
        match uniform_step(&positions) {
            Some([x, y, z]) if y < 0.0 && x.hypot(z) < 1e-6 * -y => Self::line(positions.len(), -y),
            _ => Self { positions, line_spacing: None },
        }
    }

    /// Where the elements of a measured table seem to be, which is never taken for a line.
    pub(super) fn of_phase_centres(positions: Vec<Vector>) -> Self {
        Self { positions, line_spacing: None }
    }

    /// Each element's x, y and z, in wavelengths.
    pub fn positions(&self) -> &[[f64; 3]] {
        &self.positions
    }

    /// The spacing in wavelengths, if this is a [`line`](Self::line).
    pub fn line_spacing(&self) -> Option<f64> {
        self.line_spacing
    }

    /// The spacing in wavelengths, if the elements are evenly spread on a line that runs any way.
    pub fn even_spacing(&self) -> Option<f64> {
        self.line_spacing.or_else(|| {
            let axis = spread(&self.positions).axes()[0].1;
            let mut sorted = self.positions.clone();
            sorted.sort_by(|a, b| dot(*a, axis).total_cmp(&dot(*b, axis)));
            uniform_step(&sorted).map(|step| dot(step, step).sqrt())
        })
    }

    /// The same places in wavelengths that are `ratio` times shorter.
    pub(super) fn at_frequency(&self, ratio: f64) -> Self {
        Self {
            positions: self.positions.iter().map(|place| scaled(ratio, *place)).collect(),
            line_spacing: self.line_spacing.map(|spacing| spacing * ratio),
        }
    }

    /// Its first `elements`, or all if it has fewer.
    pub fn first(&self, elements: usize) -> Self {
        match self.line_spacing {
            Some(spacing) => Self::line(elements.min(self.positions.len()), spacing),
            None => Self::at(self.positions.iter().copied().take(elements)),
        }
    }
}

/// The step from each place to the next, if they are all alike.
fn uniform_step(positions: &[Vector]) -> Option<Vector> {
    let [first, .., last] = *positions else { return None };
    let step = scaled(((positions.len() - 1) as f64).recip(), minus(last, first));
    let is_in_step = |(m, place): (usize, &Vector)| {
        let error = minus(*place, along(first, m as f64, step));
        dot(error, error) < 1e-6 * dot(step, step).min(1.0)
    };
    positions.iter().enumerate().all(is_in_step).then_some(step)
}

pub(super) fn centre(positions: &[Vector]) -> Vector {
    let share = (positions.len().max(1) as f64).recip();
    positions.iter().fold([0.0; 3], |sum, place| along(sum, share, *place))
}

/// The covariance of `positions`.
pub(super) fn spread(positions: &[Vector]) -> Scatter {
    let centre = centre(positions);
    Scatter::of(positions.iter().map(|place| minus(*place, centre)))
}
