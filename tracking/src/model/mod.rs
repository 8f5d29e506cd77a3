//! The channel model: how sources move, what the elements receive, and how a run is scored.
//!
//! Trackers never see anything in here.

mod channel;
mod errors;
mod motion;
mod score;
mod trial;

pub use channel::{Channel, Path, complex_noise};
pub use errors::ElementErrors;
pub use motion::{Motion, Position, Transmitter, Truth, Waypoint};
pub use score::Score;
pub use trial::{Trial, TrialPilot};
