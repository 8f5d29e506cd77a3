//! Builds the built-in trackers.

use crate::adaptive::{self, model::MODEL};
use crate::paper::{CompressedSensing, Ieee80211ad, Kalman, LeastSquares, Recursive, Supervised};
use crate::{Array, Tracker, TrackerConfig, TrackerKind};

impl TrackerKind {
    /// A new tracker of this kind for `array`, which takes the place of the configuration's rig.
    /// The trackers of one array share its tables. `None` for one of the paper's, unless the array
    /// is a uniform line.
    pub fn build_for(self, array: &Array, config: &TrackerConfig) -> Option<Box<dyn Tracker>> {
        match self {
            Self::Adaptive => Some(adaptive::build(&MODEL, array, config.path_gain)),
            _ => array.line().map(|rig| self.build(&TrackerConfig { rig, ..*config })),
        }
    }

    /// A new tracker of this kind, for a line. If a run gives it another line, it starts anew on
    /// that. On any other array, one of the paper's never locks.
    pub fn build(self, config: &TrackerConfig) -> Box<dyn Tracker> {
        match self {
            Self::Adaptive => adaptive::build(&MODEL, &config.rig.into(), config.path_gain),
            Self::Recursive => Supervised::boxed(self, config, Recursive::on_sine),
            Self::RecursiveAngle => Supervised::boxed(self, config, Recursive::on_angle),
            Self::LeastSquares => Supervised::boxed(self, config, LeastSquares::new),
            Self::CompressedSensing => Supervised::boxed(self, config, CompressedSensing::new),
            Self::Ieee80211ad => Supervised::boxed(self, config, Ieee80211ad::new),
            Self::Kalman => Supervised::boxed(self, config, Kalman::new),
        }
    }
}
