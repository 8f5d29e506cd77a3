//! Several sources at once: telling their waves apart, numbering them, and nulling the rest.
//!
//! It serves `beamtrack-blocks`, and may change in any release. `docs/signals.md` has the method.

mod fit;
mod nulls;
mod numbers;
mod scan;
mod whitening;

pub use fit::{Mixture, Wave, WaveFinder};
pub use nulls::{phases_with_nulls, weights_with_nulls};
pub use numbers::{Claim, Numbers, Place};
pub use whitening::{Whitening, inner, likeness, power};

use crate::quadratic::{Point, minus};
use crate::{Array, Direction};

/// How far apart two directions look to `array`.
pub fn beamwidths_apart(array: &Array, [first, second]: [Direction; 2]) -> f64 {
    apart(array, array.point_of(first), array.point_of(second))
}

fn apart(array: &Array, first: Point, second: Point) -> f64 {
    array.sharpness(first).of(minus(array.near(second, first), first)).sqrt()
}
