//! Several sources at once: telling their waves apart, gating them, and nulling the rest.
//!
//! It serves `beamtrack-blocks`, and may change in any release. `docs/signals.md` has the method.

mod course;
mod fit;
mod lone;
mod nulls;
mod scan;
mod whitening;

pub use course::{Course, Location};
pub use fit::{Mixture, Wave, WaveFinder};
pub use nulls::{phases_with_nulls, weights_with_nulls};
pub use whitening::{Whitening, inner, likeness, power};

pub use crate::direction::phasor;
use crate::quadratic::{Point, minus};
use crate::{Array, Direction};

/// How far apart two directions look to `array`.
pub fn beamwidths_apart(array: &Array, [first, second]: [Direction; 2]) -> f64 {
    apart(array, array.point_of(first), array.point_of(second))
}

fn apart(array: &Array, first: Point, second: Point) -> f64 {
    array.sharpness(first).of(minus(array.near(second, first), first)).sqrt()
}

/// Where a unit wave from `direction` would be located, in no noise.
pub fn location_of(array: &Array, direction: Direction) -> Location {
    Location { point: array.point_of(direction), snr: f64::MAX }
}
