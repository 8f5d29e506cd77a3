//! The built-in trackers, and what they are told.

use num_complex::Complex64;

use crate::adaptive::{self, model::MODEL};
use crate::paper::{CompressedSensing, Ieee80211ad, Kalman, LeastSquares, Recursive, Supervised};
use crate::{Array, Rig, Tracker};

/// The step rule of the recursive trackers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Step {
    /// aₙ = α, for a moving source.
    #[default]
    Fixed,
    /// aₙ = α/(n + N₀), for a still source. Least squares and compressed sensing then keep all
    /// their pilots.
    Diminishing,
}

/// How much the paper's trackers get beyond the paper. `adaptive` supervises itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Supervision {
    /// One sweep, whose result is trusted for ever.
    SingleSweep,
    /// The sweep repeats until its result stands clear of the noise, and is then trusted for ever.
    RepeatedSweep,
    /// As `RepeatedSweep`, and a beam that no longer hears the source is lost and swept for anew.
    #[default]
    Watched,
}

/// What a tracker is told. None of it describes where the source is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TrackerConfig {
    /// The elements and chains that it tracks with.
    pub rig: Rig,
    /// β, when it is known.
    pub path_gain: Option<Complex64>,
    /// The step rule.
    pub step: Step,
    /// α as a multiple of the optimal α*.
    pub step_scale: f64,
    /// N₀.
    pub step_offset: f64,
    /// The speed that `kalman` expects: its process variance is (2·speed)² a period.
    pub kalman_rad_per_pilot: f64,
    /// How the paper's trackers acquire and re-acquire.
    pub supervision: Supervision,
    /// Seeds the random probes of `compressed-sensing`.
    pub seed: u64,
}

impl TrackerConfig {
    /// Unknown path gain, the fixed step α*, and full supervision.
    pub fn new(rig: Rig) -> Self {
        Self {
            rig,
            path_gain: None,
            step: Step::Fixed,
            step_scale: 1.0,
            step_offset: 0.0,
            kalman_rad_per_pilot: 0.01,
            supervision: Supervision::Watched,
            seed: 0,
        }
    }
}

/// A built-in tracker.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackerKind {
    /// Learns level, noise and motion, needs no path gain, and finds a lost beam again.
    #[default]
    Adaptive,
    /// The paper's Algorithm 1.
    Recursive,
    /// The paper's Algorithm 2.
    RecursiveAngle,
    /// Solves for the whole channel from a running sweep.
    LeastSquares,
    /// Matches random probes against a grid of steering vectors.
    CompressedSensing,
    /// Keeps the strongest of a sweep beam and its two neighbours.
    Ieee80211ad,
    /// An extended Kalman filter on the angle.
    Kalman,
}

impl TrackerKind {
    /// Every built-in tracker.
    pub const ALL: &[Self] = &[
        Self::Adaptive,
        Self::Recursive,
        Self::RecursiveAngle,
        Self::LeastSquares,
        Self::CompressedSensing,
        Self::Ieee80211ad,
        Self::Kalman,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Adaptive => "adaptive",
            Self::Recursive => "recursive",
            Self::RecursiveAngle => "recursive-angle",
            Self::LeastSquares => "least-squares",
            Self::CompressedSensing => "compressed-sensing",
            Self::Ieee80211ad => "ieee80211ad",
            Self::Kalman => "kalman",
        }
    }

    /// Whether it cannot work on `rig` without β. Told none, it takes β as 1.
    pub fn needs_path_gain(self, rig: &Rig) -> bool {
        match self {
            Self::Adaptive | Self::Ieee80211ad => false,
            Self::Recursive | Self::RecursiveAngle => rig.chains() == 1,
            Self::LeastSquares | Self::CompressedSensing | Self::Kalman => true,
        }
    }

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
