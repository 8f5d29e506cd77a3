//! Measures what each channel's cable and receiver add, and takes it out again.

mod aligner;
mod block;
mod delay;
mod measure;
mod realigner;

use beamtrack_tracking::Direction;
use serde::{Deserialize, Serialize};

pub(crate) use block::Calibrator;
pub(crate) use delay::arrivals;
pub(crate) use realigner::{Realigner, Recovery};

/// What one channel adds to its signal, relative to the first channel that is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ChannelError {
    /// How much stronger it is.
    pub gain_db: f64,
    /// How far its phase leads.
    pub phase_deg: f64,
    /// How much later it comes.
    pub delay_samples: f64,
    /// Whether it is left out, being dead or too weak to help.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub unused: bool,
}

impl ChannelError {
    /// The longest delay that can be taken out.
    pub const MAX_DELAY_SAMPLES: f64 = (1 << 20) as f64;
}

/// Takes the result of a calibration, as soon as there is one.
pub type OnCalibrated = Box<dyn FnOnce(&[ChannelError]) -> anyhow::Result<()> + Send>;

/// Where the channels' errors come from.
#[non_exhaustive]
pub enum Calibration {
    /// An earlier run, with one entry for each channel.
    Known(Vec<ChannelError>),
    /// The start of this run.
    Measure {
        /// Where the transmitter stands.
        angle_deg: f64,
        /// For how many pilots.
        pilots: u64,
        /// Gets the result.
        on_done: OnCalibrated,
    },
    /// The same, with the transmitter at any elevation.
    MeasureToward {
        /// Where the transmitter stands.
        direction: Direction,
        /// For how many pilots.
        pilots: u64,
        /// Gets the result.
        on_done: OnCalibrated,
    },
}

impl Calibration {
    /// Where the transmitter stands while it is measured, if it is.
    pub(crate) fn direction(&self) -> Option<Direction> {
        match self {
            Self::Known(_) => None,
            Self::Measure { angle_deg, .. } => Some(Direction::level(*angle_deg)),
            Self::MeasureToward { direction, .. } => Some(*direction),
        }
    }
}
