//! The trackers that the experiments compare, and how each is set up.

use beamtrack_tracking::model::{Channel, Motion, Score, Trial};
use beamtrack_tracking::{Supervision, Tracker, TrackerConfig, TrackerKind};
use plotters::style::RGBColor;

/// A tracker as it appears in tables and plots.
#[derive(Clone, Copy, PartialEq)]
pub struct Contender {
    pub name: &'static str,
    pub colour: RGBColor,
    pub kind: TrackerKind,
    pub knows_path_gain: bool,
    pub supervision: Supervision,
}

/// The paper's conditions: β is known, and a lost beam stays lost.
const fn paper(name: &'static str, kind: TrackerKind, colour: RGBColor) -> Contender {
    Contender { name, colour, kind, knows_path_gain: true, supervision: Supervision::RepeatedSweep }
}

pub const RECURSIVE: Contender = paper("recursive", TrackerKind::Recursive, RGBColor(213, 94, 0));
pub const RECURSIVE_ANGLE: Contender =
    paper("recursive-angle", TrackerKind::RecursiveAngle, RGBColor(0, 158, 115));
pub const LEAST_SQUARES: Contender =
    paper("least-squares", TrackerKind::LeastSquares, RGBColor(0, 158, 115));
pub const COMPRESSED_SENSING: Contender =
    paper("compressed-sensing", TrackerKind::CompressedSensing, RGBColor(204, 121, 167));
pub const IEEE80211AD: Contender =
    paper("ieee80211ad", TrackerKind::Ieee80211ad, RGBColor(140, 140, 140));
pub const KALMAN: Contender = paper("kalman", TrackerKind::Kalman, RGBColor(230, 175, 0));
pub const ADAPTIVE_KNOWN: Contender =
    paper("adaptive-known", TrackerKind::Adaptive, RGBColor(0, 84, 166));
pub const ADAPTIVE_UNKNOWN: Contender = Contender {
    knows_path_gain: false,
    ..paper("adaptive-unknown", TrackerKind::Adaptive, RGBColor(86, 180, 233))
};

/// The paper's five in the order of its table, then `adaptive` with and without β.
pub const ALL: [Contender; 7] = [
    RECURSIVE,
    LEAST_SQUARES,
    COMPRESSED_SENSING,
    IEEE80211AD,
    KALMAN,
    ADAPTIVE_KNOWN,
    ADAPTIVE_UNKNOWN,
];

impl Contender {
    /// Its settings for `trial`. Only `kalman` reads the speed: the paper gives it no process noise.
    pub fn config(&self, trial: &Trial) -> TrackerConfig {
        let mut config = TrackerConfig::new(trial.rig);
        config.path_gain = self.knows_path_gain.then_some(Channel::PATH_GAIN);
        config.supervision = self.supervision;
        // The random probes must not repeat the trial's noise.
        config.seed = trial.seed.rotate_left(32);
        match trial.motion {
            Motion::Still(_) => config.kalman_rad_per_pilot = 0.0,
            Motion::Triangle(rad_per_pilot) => config.kalman_rad_per_pilot = rad_per_pilot,
            _ => {}
        }
        config
    }

    pub fn tracker(&self, trial: &Trial) -> Box<dyn Tracker> {
        self.kind.build(&self.config(trial))
    }

    pub fn score(&self, trial: &Trial, pilots: u64) -> Score {
        trial.run(self.tracker(trial).as_mut(), pilots, |_| {})
    }

    /// A run that never locks carries no data.
    pub fn capacity_fraction(&self, trial: &Trial, pilots: u64) -> f64 {
        self.score(trial, pilots).capacity_fraction().unwrap_or(0.0)
    }
}
