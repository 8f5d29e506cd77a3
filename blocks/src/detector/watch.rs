//! Watches for devices that fall out of step, and for samples that are no numbers.

use anyhow::ensure;
use num_complex::Complex64;
use tracing::warn;

use super::phase_step::PhaseStepWatch;
use super::slip::SlipWatch;
use crate::Pilot;
use crate::dsp::kernels;
use crate::messages::SampleBatch;
use crate::source::Inputs;

pub(super) struct ChannelWatch {
    /// For separate devices, which can fall out of step.
    steps: Option<PhaseStepWatch>,
    slips: Option<SlipWatch>,
    has_reported_damage: bool,
}

impl ChannelWatch {
    /// `places` are those of the elements.
    pub fn new(places: &[[f64; 3]], inputs: &Inputs, (channels, pilot): (usize, &Pilot)) -> Self {
        Self {
            steps: inputs.separate_devices.then(|| PhaseStepWatch::new(places)),
            slips: inputs.separate_devices.then(|| SlipWatch::new(channels, inputs.clone(), pilot)),
            has_reported_damage: false,
        }
    }

    pub fn see_batch(&mut self, batch: &SampleBatch) -> anyhow::Result<()> {
        self.slips.as_mut().map_or(Ok(()), |slips| slips.see_batch(batch))
    }

    pub fn see_end(&self) -> anyhow::Result<()> {
        self.slips.as_ref().map_or(Ok(()), SlipWatch::see_end)
    }

    /// Whether the devices may be out of step in the observation of the pilot at `sample`.
    pub fn doubts(&mut self, values: &[Complex64], noise_variance: f64, sample: i64) -> bool {
        self.slips.as_mut().is_some_and(|slips| slips.doubts(values, noise_variance, sample))
    }

    /// Takes an observation of a rig without shifters.
    pub fn see_pilot(&mut self, values: &[Complex64], noise_variance: f64) -> anyhow::Result<()> {
        let energy: f64 = values.iter().map(Complex64::norm_sqr).sum();
        let snr = energy / (values.len() as f64 * noise_variance) - 1.0;
        ensure!(
            !self.steps.as_mut().is_some_and(|steps| steps.sees_step(values, snr)),
            "the phase of one channel has jumped against the others: its device dropped a whole number of pilot \
             periods, so the calibration is lost; lower --rate, and run again"
        );
        Ok(())
    }

    /// Takes the samples of a pilot that gave nothing.
    pub fn see_silence<'a>(
        &mut self,
        mut chains: impl Iterator<Item = &'a [num_complex::Complex32]>,
        sample: i64,
    ) -> bool {
        let is_damaged = chains.any(|chain| !kernels::energy(chain).is_finite());
        if is_damaged && !std::mem::replace(&mut self.has_reported_damage, true) {
            warn!(
                "the pilot at sample {sample} holds NaN or infinite values; it and any others that do are left out"
            );
        }
        is_damaged
    }
}
