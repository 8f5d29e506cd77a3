//! Antenna array model, bounds and beam trackers, with no threads and no I/O.
//!
//! A [`Rig`] is M elements behind K RF chains. A [`Tracker`] names the next probe, takes the
//! [`Observation`] that it yields, and gives an [`Estimate`]. A [`model::Trial`] closes that loop
//! on the channel model.
//!
//! Directions are sines of the angle from broadside, positive toward element 0.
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
pub mod bounds;
mod catalogue;
mod fit;
mod likelihood;
pub mod model;
mod paper;
mod rig;
mod scan;
mod tracker;
mod turn;

pub use catalogue::{Step, Supervision, TrackerConfig, TrackerKind};
pub use fit::PlaneWaveMonitor;
pub use rig::{Rig, RigError, Steering};
pub use tracker::{Bearing, Estimate, Miss, Observation, Tracker};
