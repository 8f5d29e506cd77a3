//! The interface between a tracker and whatever feeds it.

use num_complex::Complex64;

use crate::{Array, Bearing, Fix, Miss, Observation, Steering};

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

    /// Tells it that the pilots from now on are another source's, so that what it has learnt of the
    /// last is void.
    fn restart(&mut self) {
        self.miss(Miss::Silent, 64);
    }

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
