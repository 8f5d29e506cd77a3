//! Measures what the channels and the elements add to a wave, and takes it out again.

mod aligner;
mod block;
mod delay;
mod elements;
mod learner;
mod measure;
mod sum;
mod survey;

use beamtrack_tracking::{Direction, Pattern};
use serde::{Deserialize, Serialize};

pub(crate) use block::{Calibrator, Stepping};
pub use elements::ElementOffsets;
pub(crate) use elements::Order;
pub(crate) use learner::{FaultyElements, Learner};
pub use survey::{OnSurveyed, Survey};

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
    /// The deviation of the gain, or 0 if that is not known.
    #[serde(skip_serializing_if = "is_zero")]
    pub gain_std_db: f64,
    /// That of the phase, at the frequency at which it was measured.
    #[serde(skip_serializing_if = "is_zero")]
    pub phase_std_deg: f64,
    /// That of the delay, by which the phase grows less sure away from that frequency.
    #[serde(skip_serializing_if = "is_zero")]
    pub delay_std_samples: f64,
    /// That frequency, from the carrier and in units of the sample rate.
    #[serde(skip_serializing_if = "is_zero")]
    pub offset_per_rate: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

impl ChannelError {
    /// The longest delay that can be taken out.
    pub const MAX_DELAY_SAMPLES: f64 = (1 << 20) as f64;
}

/// Takes the result of a calibration, as soon as there is one.
pub type OnCalibrated = Box<dyn FnOnce(&[ChannelError]) -> anyhow::Result<()> + Send>;

/// The same for one that measures the elements too. A single chain has no errors of its own.
pub type OnElementsCalibrated =
    Box<dyn FnOnce(&ElementOffsets, &[ChannelError]) -> anyhow::Result<()> + Send>;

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
    /// The same behind real or recorded shifters, after each element's phase has been measured
    /// through its chain. The weights link then adds those offsets, in place of any that it was given.
    MeasureElements {
        /// Where the transmitter stands.
        direction: Direction,
        /// For how many pilots after that, if there are several chains.
        pilots: u64,
        /// Gets the result.
        on_done: OnElementsCalibrated,
    },
}

impl Calibration {
    /// Where the transmitter stands while it is measured, if it is.
    pub(crate) fn direction(&self) -> Option<Direction> {
        match self {
            Self::Known(_) => None,
            Self::Measure { angle_deg, .. } => Some(Direction::level(*angle_deg)),
            Self::MeasureToward { direction, .. } | Self::MeasureElements { direction, .. } => {
                Some(*direction)
            }
        }
    }
}

/// Whether a sound element may be so much weaker than the others that it would pass for dead.
pub(crate) fn has_weak_elements(pattern: &Pattern) -> bool {
    /// 9 dB, which leaves room for echoes before the 13 dB at which a channel is given up.
    const WEAK_SHARE: f32 = 0.125;
    pattern.rows().iter().any(|row| {
        let live = row.gains.iter().enumerate().filter(|(element, _)| pattern.is_alive(*element));
        let mut powers: Vec<_> =
            live.filter_map(|(_, gain)| Some(gain.as_ref()?.norm_sqr() as f32)).collect();
        let least = powers.iter().copied().fold(f32::INFINITY, f32::min);
        !powers.is_empty() && least < WEAK_SHARE * crate::dsp::quantile(&mut powers, 0.5)
    })
}
