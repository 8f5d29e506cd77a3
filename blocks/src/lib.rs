//! The beamtrack pipeline: source → pilot detector → beam tracker → phase-weight sink.
//!
//! Describe a run as a [`Pipeline`], and [`run`](Pipeline::run) it. Its blocks go on their own
//! threads, joined by lock-free rings. An [`Observer`] takes the track, and any
//! [`Tracker`](beamtrack_tracking::Tracker) can steer.
//!
//! ```
//! use beamtrack_blocks::{Pilot, Pipeline, Scene, Source, Waveform};
//! use beamtrack_tracking::{Rig, model::Motion};
//!
//! let source = Source::Simulated(Scene::new(Motion::Still(20.0), 10.0));
//! let pilot = Pilot::new(Waveform::zadoff_chu(31, 1), 64);
//! let mut pipeline = Pipeline::new(source, Rig::new(16, 1, 0.5)?, pilot, 320e3);
//! pipeline.slots = Some(500);
//! let (summary, outcome) = pipeline.run();
//! outcome?;
//! assert!(summary.final_angle_deg.is_some_and(|angle_deg| (angle_deg - 20.0).abs() < 0.5));
//! # anyhow::Ok(())
//! ```

mod annotation;
mod calibration;
mod detector;
mod dsp;
mod health;
mod measurement;
mod messages;
mod pilot;
mod pipeline;
mod preference;
mod realigner;
mod receiver;
mod runtime;
mod sample_block;
mod schedule;
mod signal;
mod sink;
mod source;
mod tracker;

pub use calibration::{
    Calibration, ChannelError, ElementOffsets, OnCalibrated, OnElementsCalibrated, OnSurveyed,
    Survey,
};
pub use detector::Census;
pub use messages::{Row, State};
pub use pilot::{Pilot, Waveform};
pub use pipeline::{Feed, Latency, Pipeline, Source, Summary, Threading};
pub use runtime::{BlockLoad, Monitor};
pub use sample_block::SampleBlock;
pub use schedule::ShifterTiming;
pub use signal::{Band, Signal};
pub use sink::{
    Observer, TrackColumns, TrackFormat, TrackTable, TrackValues, TrackWriter, WeightsLink,
};
pub use source::{Emitter, Modulation};
pub use source::{Scene, Stream};
pub use tracker::Nulls;
