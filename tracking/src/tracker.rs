//! The interface between a tracker and whatever feeds it.

use num_complex::Complex64;

use crate::{Array, Fix, Steering};

/// What one pilot showed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Observation<'a> {
    /// For each chain, its correlation with the pilot divided by the pilot's energy.
    pub values: &'a [Complex64],
    /// σ², the variance of the noise in each value.
    pub noise_variance: f64,
    /// The beam that was really in force, which need not be the last one asked for.
    pub probe: &'a Steering,
}

impl<'a> Observation<'a> {
    /// Gathers the parts of an observation.
    pub fn new(values: &'a [Complex64], noise_variance: f64, probe: &'a Steering) -> Self {
        Self { values, noise_variance, probe }
    }

    /// ‖y‖².
    pub fn energy(&self) -> f64 {
        self.values.iter().map(Complex64::norm_sqr).sum()
    }
}

/// Why a pilot slot gave no observation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    /// The slot tells nothing: it fell in a gap or on a change of beam.
    Unusable,
    /// The slot held no signal.
    Silent,
}

/// A direction and its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bearing {
    /// The sine of the angle from broadside.
    pub sine: f64,
    /// The standard deviation of `sine`.
    pub std_sine: f64,
}

impl Bearing {
    /// Degrees from broadside, positive toward element 0.
    pub fn angle_deg(&self) -> f64 {
        self.sine.clamp(-1.0, 1.0).asin().to_degrees()
    }

    /// Half of the longer side of the 2σ interval, which stays finite at endfire.
    pub fn std_deg(&self) -> f64 {
        let angle_deg = self.angle_deg();
        let reach_deg = |sigmas: f64| {
            let end = Self { sine: self.sine + sigmas * self.std_sine, ..*self };
            (end.angle_deg() - angle_deg).abs()
        };
        reach_deg(2.0).max(reach_deg(-2.0)) / 2.0
    }
}

/// What a tracker believes. Only a lock carries a bearing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Estimate {
    /// It has not found the source yet.
    Acquiring,
    /// It follows the source.
    Locked(Bearing),
    /// It had the source and is searching again.
    Lost,
}

impl Estimate {
    /// The bearing, when locked.
    pub fn bearing(&self) -> Option<Bearing> {
        match self {
            Self::Locked(bearing) => Some(*bearing),
            Self::Acquiring | Self::Lost => None,
        }
    }
}

/// A state machine that follows one transmitter.
///
/// Each of the transmitter's pilot slots brings one call of [`observe`](Self::observe) or
/// [`miss`](Self::miss). Probes may be asked for ahead of their use, and may be used more than
/// once or not at all.
pub trait Tracker: Send {
    /// The beam to hold for the pilot `lead_pilots` slots after the last one seen: 1 is the next.
    fn next_probe(&mut self, lead_pilots: u32) -> Steering;

    /// Takes a pilot.
    fn observe(&mut self, observation: &Observation);

    /// Lets slots pass that gave no observation.
    fn miss(&mut self, _why: Miss, _slots: u64) {}

    /// Where the source is, after the last slot.
    fn estimate(&self) -> Estimate;

    /// The direction, when locked. A tracker for a line need not write this. For any other array
    /// it is the whole answer, and the estimate's sine is only the direction's y.
    fn fix(&self) -> Option<Fix> {
        self.estimate().bearing().map(Fix::from)
    }

    /// Tells it that its array is now `array`: at the start of a run, and when an element dies or
    /// comes back. A dead element adds nothing but noise to an observation.
    fn use_array(&mut self, _array: &Array) {}

    /// The channel β·a(x), from a tracker that estimates it element by element. The data beam then
    /// takes its phases in place of the bearing's.
    fn channel(&self) -> Option<&[Complex64]> {
        None
    }

    /// The beam to carry data for an array of `elements`, when locked.
    fn data_beam(&self, elements: usize) -> Option<Steering> {
        let bearing = self.estimate().bearing()?;
        Some(match self.channel() {
            Some(channel) if channel.len() == elements => Steering::PhasesDeg(
                channel
                    .iter()
                    .map(|value| (channel[0] * value.conj()).arg().to_degrees())
                    .collect(),
            ),
            _ => Steering::Toward(bearing.sine),
        })
    }
}
