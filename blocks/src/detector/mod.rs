//! What was heard: samples in, measurements out. It knows nothing of directions or tracks.

mod any;
mod arrivals;
mod band;
mod blockwise;
mod census;
mod finder;
mod kinds;
mod likelihood;
mod sequence;
#[cfg(test)]
mod test_signals;
mod tone;

pub(crate) use arrivals::arrivals;
pub use census::Census;
pub(crate) use finder::{
    Finder, Finding, Listening, ONE_CHAIN, Observations, SlotGrid, Wants, observe_all,
};
pub(crate) use kinds::{finder, finder_for};
