//! Which setting of the front end was, and will be, in force at which sample.
//!
//! Behind real shifters, the [`Ledger`] knows when each setting left and marks the stream, and the
//! [`Timekeeper`] tells it how long they take. The [`Planner`] goes by those marks alone, so a
//! recording has its trackers asked for the same probes.

mod clock;
mod commands;
pub(crate) mod contrast;
mod delay_fit;
mod in_force;
mod ledger;
mod planner;
mod sounding;
mod timekeeper;
mod watch;

pub(crate) use commands::Schedule;
pub(crate) use in_force::{InForce, Timeline};
pub(crate) use ledger::{Departure, SharedLedger};
pub use planner::ShifterTiming;
pub(crate) use planner::{Planner, Progress};
pub(crate) use timekeeper::Timekeeper;
pub(crate) use watch::Loudness;
