//! Antenna array model, bounds and beam trackers, with no threads and no I/O.
//!
//! An [`Array`] is M elements at any places behind K RF chains, and a [`Rig`] is the paper's case
//! of it: a uniform line. A [`Tracker`] names the next probe, takes the [`Observation`] that it
//! yields, and gives an [`Estimate`] and a [`Fix`]. A [`model::Trial`] closes that loop on the
//! channel model.
//!
//! A [`Direction`] has two angles. A line hears only its sine, positive toward element 0.
//!
//! ```
//! use beamtrack_tracking::model::{Motion, Trial};
//! use beamtrack_tracking::{Rig, TrackerConfig, TrackerKind};
//!
//! let rig = Rig::new(16, 1, 0.5)?;
//! let mut tracker = TrackerKind::Adaptive.build(&TrackerConfig::new(rig));
//! let score = Trial::new(rig, Motion::Sine, 10.0).run(tracker.as_mut(), 1000, |_| {});
//! assert!(score.capacity_fraction() > Some(0.98));
//! # Ok::<(), beamtrack_tracking::RigError>(())
//! ```

mod adaptive;
mod array;
pub mod bounds;
mod catalogue;
mod config;
mod direction;
mod fit;
mod lanes;
mod likelihood;
pub mod model;
mod observation;
mod paper;
mod quadratic;
mod rig;
#[doc(hidden)]
pub mod separation;
mod tracker;
mod turn;

/// The constants of `adaptive`, for `examples/tune.rs`. They may change in any release.
#[cfg(feature = "tuning")]
#[doc(hidden)]
pub mod tuning {
    pub use crate::adaptive::{build, model::*};
}

pub use array::{
    Array, ArrayError, HeldOut, Layout, LookAlikes, Pattern, PatternError, PatternRow, Ranges, View,
};
pub use config::{Step, Supervision, TrackerConfig, TrackerKind};
pub use direction::{Bearing, Direction, Fix};
pub use fit::{PhaseFault, PlaneWaveMonitor, PoorFit};
pub use observation::{Miss, Observation};
pub use rig::{Rig, RigError, Steering};
pub use tracker::{Estimate, Tracker};
