//! The files that describe a run.

pub mod calibration;
pub mod extension;
pub mod flowgraph;
pub mod motion;
pub mod places;
mod table;
mod text;
