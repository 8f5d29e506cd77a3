//! What each command does.

pub mod beacon;
pub mod describe;
pub mod generate;
pub mod track;
