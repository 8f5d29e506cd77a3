//! What the simulator shows.

use beamtrack_tracking::Array;
use beamtrack_tracking::model::{Channel, Motion, Path};
use num_complex::Complex64;

use super::{Emitter, Modulation};
use crate::dsp::kernels;
use crate::{Pilot, Waveform};

/// Transmitters, their paths and their clocks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scene {
    /// How the transmitters move.
    pub motion: Motion,
    /// The SNR of one element and one pilot. For [`Waveform::Any`], which has no matched filter,
    /// that of each sample.
    pub snr_db: f64,
    /// The direct path's complex gain at that SNR.
    pub path_gain: Complex64,
    /// Paths beside the direct one.
    pub paths: Vec<Path>,
    /// The transmitters' frequency error, in turns a sample.
    pub carrier_offset: f64,
    /// By how much the pilots come slower than the receiver's clock expects, in parts per million.
    pub clock_error_ppm: f64,
    /// The rms of the elements' phase errors across the view, which no tracker is told.
    pub element_error_deg: f64,
    /// The antennas that really receive, if they are not those that the trackers are told of. It
    /// must have as many elements.
    pub true_array: Option<Array>,
    /// What is sent for [`Waveform::Any`], if not plain symbols of random phase.
    pub modulation: Option<Modulation>,
    /// Other transmitters.
    pub emitters: Vec<Emitter>,
    /// Seeds the noise, the timing, the motion and those errors.
    pub seed: u64,
}

impl Scene {
    /// The paper's path gain, and no impairments.
    pub fn new(motion: Motion, snr_db: f64) -> Self {
        Self {
            motion,
            snr_db,
            path_gain: Channel::PATH_GAIN,
            paths: Vec::new(),
            carrier_offset: 0.0,
            clock_error_ppm: 0.0,
            element_error_deg: 0.0,
            true_array: None,
            modulation: None,
            emitters: Vec::new(),
            seed: 0,
        }
    }

    /// The noise power in one sample of one element.
    pub fn noise_power(&self, pilot: &Pilot) -> f64 {
        let pilot_energy = match &pilot.waveform {
            Waveform::Sequence(sequence) => f64::from(kernels::energy(sequence)),
            Waveform::Tone => pilot.period as f64,
            Waveform::Any => 1.0,
        };
        self.path_gain.norm_sqr() * pilot_energy * 10_f64.powf(-self.snr_db / 10.0)
    }
}
