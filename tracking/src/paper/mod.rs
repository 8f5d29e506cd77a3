//! The trackers of "Fast Analog Beam Tracking in Phased Antenna Arrays".
//!
//! Each is a [`Follower`], which starts from an estimate made beforehand. [`Supervised`] makes that
//! estimate with a sweep, and notices when the beam is lost.

mod compressed_sensing;
mod ieee80211ad;
mod kalman;
mod least_squares;
mod power_scan;
mod recursive;
mod supervised;
mod sweep;

pub(crate) use compressed_sensing::CompressedSensing;
pub(crate) use ieee80211ad::Ieee80211ad;
pub(crate) use kalman::Kalman;
pub(crate) use least_squares::LeastSquares;
pub(crate) use recursive::Recursive;
pub(crate) use supervised::Supervised;

use num_complex::Complex64;

use crate::{Bearing, Observation, Rig, Steering, TrackerConfig};

/// An update rule, with no notion of having found or lost the source.
pub(crate) trait Follower: Send + 'static {
    fn start(&mut self, sine: f64);

    fn next_probe(&mut self) -> Steering;

    fn observe(&mut self, observation: &Observation);

    /// The estimate, with the deviation that noise and the method's resolution account for.
    fn bearing(&self) -> Bearing;

    fn channel(&self) -> Option<&[Complex64]> {
        None
    }
}

/// The paper's observation y = wᴴa(x) + z/√ρ, with ρ.
fn normalised(config: &TrackerConfig, observation: &Observation) -> (Complex64, f64) {
    let path_gain = config.path_gain.unwrap_or(Complex64::ONE);
    let output = config.rig.single_chain_output(observation.probe, observation.values);
    (output / path_gain, path_gain.norm_sqr() / observation.noise_variance)
}

/// Beam `index` of the paper's M sweep beams.
fn codebook_beam(rig: &Rig, index: usize) -> Steering {
    Steering::Toward(rig.spread_sine(index, rig.elements()))
}

/// Which of `count` evenly spread beams `probe` is, if any.
fn codebook_index(rig: &Rig, probe: &Steering, count: usize) -> Option<usize> {
    let &Steering::Toward(sine) = probe else { return None };
    let index = rig.nearest_spread_index(sine, count);
    ((rig.spread_sine(index, count) - sine).abs() < 1e-9).then_some(index)
}
