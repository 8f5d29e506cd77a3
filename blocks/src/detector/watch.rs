//! Warns of channels that are not doing their share.

use anyhow::ensure;
use num_complex::Complex64;
use tracing::warn;

use super::phase_step::PhaseStepWatch;
use super::slip::SlipWatch;
use crate::Pilot;
use crate::dsp::{kernels, quantile};
use crate::messages::{Fact, SampleBatch};
use crate::source::Inputs;

/// A channel this far below the middle one is at fault: 13 dB.
const WEAK_SHARE: f32 = 0.05;
const PILOTS_PER_VERDICT: u32 = 24;

pub(super) struct ChannelWatch {
    /// For separate devices, which can fall out of step.
    steps: Option<PhaseStepWatch>,
    slips: Option<SlipWatch>,
    inputs: Inputs,
    batches: u64,
    pilots: u32,
    pilot_power: Vec<f32>,
    noise_power: f32,
    levels: Vec<f32>,
    scratch: Vec<f32>,
    is_reported: Vec<bool>,
    has_reported_damage: bool,
}

impl ChannelWatch {
    pub fn new(channels: usize, inputs: Inputs, pilot: &Pilot) -> Self {
        Self {
            steps: inputs.separate_devices.then(|| PhaseStepWatch::new(channels)),
            slips: inputs.separate_devices.then(|| SlipWatch::new(channels, inputs.clone(), pilot)),
            inputs,
            batches: 0,
            pilots: 0,
            pilot_power: vec![0.0; channels],
            noise_power: 0.0,
            levels: vec![0.0; channels],
            scratch: vec![0.0; channels],
            is_reported: vec![false; channels],
            has_reported_damage: false,
        }
    }

    pub fn see_batch(&mut self, batch: &SampleBatch) -> anyhow::Result<()> {
        self.compare_levels(batch);
        self.slips.as_mut().map_or(Ok(()), |slips| slips.see_batch(batch))
    }

    pub fn see_end(&self) -> anyhow::Result<()> {
        self.slips.as_ref().map_or(Ok(()), SlipWatch::see_end)
    }

    /// Whether the devices may be out of step in the observation of the pilot at `sample`.
    pub fn doubts(&mut self, values: &[Complex64], noise_variance: f64, sample: i64) -> bool {
        self.slips.as_mut().is_some_and(|slips| slips.doubts(values, noise_variance, sample))
    }

    /// Does so now and then.
    fn compare_levels(&mut self, SampleBatch { samples, marks, .. }: &SampleBatch) {
        for mark in marks {
            if let Fact::LeftOut(channel) = mark.fact {
                self.is_reported[channel] = true;
            }
        }
        self.batches += 1;
        if self.batches % 512 != 1 || samples.len() < 32 {
            return;
        }
        self.levels
            .iter_mut()
            .zip(samples.iter())
            .for_each(|(level, channel)| *level = kernels::energy(channel));
        self.scratch.copy_from_slice(&self.levels);
        let middle = quantile(&mut self.scratch, 0.5);
        for (channel, &level) in self.levels.iter().enumerate() {
            let number = self.inputs.number(channel);
            if level < WEAK_SHARE * middle
                && !std::mem::replace(&mut self.is_reported[channel], true)
            {
                if level == 0.0 {
                    warn!(
                        "channel {number} is dead: its samples are all zero; check its cable and gain"
                    );
                } else {
                    let below_db = 10.0 * (middle / level).log10();
                    warn!(
                        "channel {number} is {below_db:.0} dB weaker than the others; check its cable and gain"
                    );
                }
            }
        }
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
        if snr < 3.0 {
            return Ok(());
        }
        for (sum, value) in self.pilot_power.iter_mut().zip(values) {
            *sum += ((value.norm_sqr() - noise_variance) / energy) as f32;
        }
        self.noise_power += (noise_variance / energy) as f32;
        self.pilots += 1;
        if self.pilots < PILOTS_PER_VERDICT {
            return Ok(());
        }
        self.scratch.copy_from_slice(&self.pilot_power);
        let by_chance = 2.0 * self.noise_power / (self.pilots as f32).sqrt();
        let middle = quantile(&mut self.scratch, 0.5);
        let threshold = (WEAK_SHARE * middle).max(by_chance);
        for (channel, &power) in self.pilot_power.iter().enumerate() {
            let number = self.inputs.number(channel);
            let lacks_pilot = power < threshold && middle > 4.0 * threshold;
            if lacks_pilot && !std::mem::replace(&mut self.is_reported[channel], true) {
                warn!(
                    "channel {number} lacks the pilot that the others hear; check its antenna, or align it with --calibrate-at"
                );
            }
        }
        self.pilot_power.fill(0.0);
        (self.pilots, self.noise_power) = (0, 0.0);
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
