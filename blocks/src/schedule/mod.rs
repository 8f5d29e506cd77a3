//! Which setting of the front end was, and will be, in force at which sample.

mod commands;
mod in_force;
mod planner;

pub(crate) use commands::Schedule;
pub(crate) use in_force::{InForce, Timeline};
pub use planner::ShifterTiming;
pub(crate) use planner::{Planner, Progress};
