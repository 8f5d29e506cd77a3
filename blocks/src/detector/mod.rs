//! The pilot detector: samples in, observations out.

mod absence;
mod any;
mod arrivals;
mod band;
mod block;
mod blockwise;
mod bulletin;
mod census;
mod evidence;
mod finder;
mod intake;
mod kinds;
mod liveness;
mod phase_step;
mod planner;
mod sequence;
mod slip;
mod stage;
mod tone;
mod vetting;
mod watch;

use std::sync::Arc;

use beamtrack_tracking::Array;

use crate::source::Inputs;
use crate::{Monitor, Pilot};
pub(crate) use arrivals::arrivals;
pub(crate) use block::Detector;
pub use census::Census;
pub(crate) use finder::{Finder, Finding, Listening, ONE_CHAIN, Observations, Wants, observe_all};
pub(crate) use intake::VirtualShifters;
pub(crate) use kinds::finder;
pub use planner::ShifterTiming;

/// What the detector is told.
pub(crate) struct DetectorSetup<'a> {
    pub array: &'a Array,
    pub pilot: &'a Pilot,
    pub listening: Listening,
    pub wants: Wants,
    pub rate_hz: f64,
    pub monitor: Arc<Monitor>,
    /// `None` where nobody needs plans.
    pub timing: Option<ShifterTiming>,
    pub shifters: Option<VirtualShifters>,
    pub channels: usize,
    pub inputs: Inputs,
    pub calibrates: bool,
    /// Whether a sound channel may be far weaker than the others.
    pub allows_weak: bool,
}
