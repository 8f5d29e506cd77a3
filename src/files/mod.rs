//! The files that describe a run.

pub mod calibration;
pub mod extension;
pub mod flowgraph;
pub mod motion;
mod numbering;
pub mod pattern;
pub mod places;
pub mod remarks;
mod table;
pub mod text;
