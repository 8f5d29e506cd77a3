//! Follows a moving transmitter with an antenna array: all that the `beamtrack` command does, as a
//! library.
//!
//! [`Options`] are the command's flags. Choosing a source checks them, and gives [`Settings`].
//! Those open into a [`Run`], whose pipeline takes your own trackers, blocks and observers.
//!
//! ```
//! use beamtrack::Options;
//! use beamtrack::blocks::TrackTable;
//!
//! let settings = Options::new().set("elements", 8).set("motion", "static:20").simulate()?;
//! let track = TrackTable::new(settings.track_columns());
//! let mut run = settings.open()?;
//! run.pipeline_mut().observers.push(Box::new(track.clone()));
//! let summary = run.run().into_result()?;
//! assert!(summary.final_angle_deg.is_some_and(|angle_deg| (angle_deg - 20.0).abs() < 0.5));
//! assert!(track.take().iter().any(|(name, _)| name == "angle_deg"));
//! # anyhow::Ok(())
//! ```
//!
//! Notes and warnings go to [`tracing`], and are lost unless the program subscribes to them.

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

pub use {beamtrack_blocks as blocks, beamtrack_iq as iq, beamtrack_tracking as tracking};

pub use cli::main;
pub use run::{OptionHelp, Options, Outcome, Run, Settings, Stream};
pub use usage::UsageError;

/// The manual's examples are tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
