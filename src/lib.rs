//! Follows a moving transmitter with an antenna array: all that the `beamtrack` command does.

// Each module uses only those above it.
mod usage;

mod limits;

mod console;

mod options;

mod files;

mod setup;

mod view;

mod run;

mod experiment;

mod commands;

mod cli;

pub use cli::main;
pub use run::{Outcome, Run, Settings};
pub use usage::UsageError;
