//! Which trackers are built in, and what they are told.

use num_complex::Complex64;

use crate::Rig;

/// The step rule of the recursive trackers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Step {
    /// The step stays the same, aₙ = α: for a moving source.
    #[default]
    Fixed,
    /// The step shrinks, aₙ = α/(n + N₀): for a still source. Least squares and compressed sensing
    /// then keep all their pilots.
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
    /// The path's complex gain at element 0, β, when it is known.
    pub path_gain: Option<Complex64>,
    /// Whether the recursive trackers' step stays or shrinks.
    pub step: Step,
    /// The size of the step, α, as a multiple of the optimal α*.
    pub step_scale: f64,
    /// The pilots that a diminishing step counts as past already, N₀.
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

    /// Whether it cannot work on `rig` without the path gain. Told none, it takes that as 1.
    pub fn needs_path_gain(self, rig: &Rig) -> bool {
        match self {
            Self::Adaptive | Self::Ieee80211ad => false,
            Self::Recursive | Self::RecursiveAngle => rig.chains() == 1,
            Self::LeastSquares | Self::CompressedSensing | Self::Kalman => true,
        }
    }
}
