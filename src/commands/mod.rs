//! What each command does.

pub mod beacon;
pub mod describe;
pub mod generate;
mod report;
pub mod track;
