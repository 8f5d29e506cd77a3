//! The files that describe a run.

pub mod calibration;
pub mod extension;
pub mod flowgraph;
pub mod motion;
mod text;
