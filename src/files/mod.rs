//! The files that describe a run.

pub mod calibration;
pub mod extension;
pub mod flowgraph;
pub mod motion;
pub mod pattern;
pub mod places;
mod table;
pub mod text;
