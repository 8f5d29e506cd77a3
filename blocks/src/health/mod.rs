//! Which channels are alive and in step. It runs whatever the pilot and the number of sources.
//!
//! It looks at the samples before the detector does, and at the measurements after it.

mod absence;
mod levels;
mod liveness;
mod phase_step;
mod slip;

use std::ops::Range;

use anyhow::ensure;
use beamtrack_tracking::Array;
use num_complex::Complex64;
use tracing::warn;

use crate::dsp::{History, kernels};
use crate::measurement::Measurements;
use crate::messages::{Event, Fact, SampleBatch};
use crate::source::Inputs;
use crate::{Pilot, Waveform};
use levels::Levels;
use liveness::Liveness;
use phase_step::PhaseStepWatch;
use slip::SlipWatch;

/// The signal that the channels are judged by stays so while it has this share of the strongest's
/// power. Nothing is judged by one with less than the second share of the strongest so far, which
/// is forgotten by the third with each slot.
const KEPT_SHARE: f64 = 0.25;
const FAINTEST_SHARE: f64 = 0.01;
const PEAK_MEMORY: f64 = 0.998;

/// What is known of the channels' gains beforehand.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gains {
    Unknown,
    /// A calibration or a pattern accounts for them.
    Measured,
    /// The same, and a sound channel may be far weaker than the others.
    Uneven,
}

pub(crate) struct Health {
    levels: Levels,
    liveness: Liveness,
    /// For separate devices, which can fall out of step.
    devices: Option<(SlipWatch, PhaseStepWatch)>,
    /// Whether a measurement has a value for each channel.
    sees_each_channel: bool,
    /// Whether a measurement's noise is the mean of all chains', those that give only zeros too.
    counts_dead_chains: bool,
    /// The signal that the channels are judged by, and the power of the strongest of late.
    witness: Option<u64>,
    peak_power: f64,
    powers: Vec<f64>,
    has_reported_damage: bool,
}

impl Health {
    pub fn new(
        array: &Array,
        (pilot, sources): (&Pilot, usize),
        (channels, inputs): (usize, &Inputs),
        gains: Gains,
    ) -> Self {
        let has_pilot = pilot.waveform != Waveform::Any;
        Self {
            levels: Levels::new(channels, gains == Gains::Unknown),
            liveness: Liveness::new(
                channels,
                inputs.clone(),
                gains == Gains::Uneven,
                [has_pilot, sources > 1],
            ),
            devices: inputs.separate_devices.then(|| {
                let steps = PhaseStepWatch::new(array.layout().positions());
                (SlipWatch::new(channels, inputs.clone(), pilot), steps)
            }),
            sees_each_channel: [array.elements(), array.chains()] == [channels; 2],
            counts_dead_chains: has_pilot,
            witness: None,
            peak_power: 0.0,
            powers: Vec::with_capacity(channels),
            has_reported_damage: false,
        }
    }

    /// It scales up the channels that are weaker, noise and all.
    pub fn see_batch(&mut self, batch: &mut SampleBatch) -> anyhow::Result<()> {
        for mark in &batch.marks {
            if let Fact::LeftOut(channel) = mark.fact {
                self.liveness.leave_out(channel);
            }
        }
        self.levels.see_batch(batch);
        self.devices.as_mut().map_or(Ok(()), |(slips, _)| slips.see_batch(batch))
    }

    pub fn see_end(&self) -> anyhow::Result<()> {
        self.devices.as_ref().map_or(Ok(()), |(slips, _)| slips.see_end())
    }

    /// Announces the channels that have died or come back by `sample`. Gives whether one's gain has
    /// changed, which voids what has been heard of the band.
    pub fn tell(&mut self, sample: i64, events: &mut Vec<Event>) -> bool {
        let mut is_rescaled = false;
        while let Some(level) = self.levels.next_by(sample) {
            is_rescaled |= level.is_rescaled;
            self.liveness.take_level(&level);
        }
        self.liveness.tell(events);
        is_rescaled
    }

    /// Takes the measurements of the slot at `sample`, and gives whether the channels were in step.
    pub fn vet(
        &mut self,
        measurements: &mut Measurements,
        slot: Range<usize>,
        sample: i64,
    ) -> anyhow::Result<bool> {
        for index in slot.clone().filter(|_| self.counts_dead_chains) {
            let (values, variances) = measurements.parts_mut(index);
            let live = values.iter().filter(|value| **value != Complex64::ZERO).count();
            if (1..values.len()).contains(&live) {
                variances.iter_mut().for_each(|it| *it *= values.len() as f64 / live as f64);
            }
        }
        let last_witness = self.witness;
        let Some(index) = self.choose_witness(measurements, slot) else { return Ok(true) };
        let (mixture, chains) = (measurements.mixture(index, 1.0), self.liveness.channels());
        let variance = mixture.variances[0];
        let on = |columns: &[Complex64], chain: usize| -> f64 {
            columns[chain.min(columns.len())..]
                .iter()
                .step_by(chains)
                .map(Complex64::norm_sqr)
                .sum()
        };
        let snr = |chain| on(mixture.columns, chain) / variance;
        if let Some((slips, steps)) = &mut self.devices {
            self.powers.clear();
            self.powers
                .extend((0..chains).map(|it| snr(it) / (1.0 + on(mixture.interference, it))));
            if slips.doubts(&self.powers, sample) {
                return Ok(false);
            }
            // The phases of a mixture, or of another signal, step by themselves.
            let is_comparable = mixture.variances.len() == 1 && self.witness == last_witness;
            let mean_snr = self.powers.iter().sum::<f64>() / chains as f64 - 1.0;
            ensure!(
                !steps.sees_step(&mixture.columns[..chains], mean_snr * f64::from(is_comparable)),
                "the phase of one channel has jumped against the others: its device dropped a whole number of pilot \
                 periods, so the calibration is lost; lower --rate, and run again"
            );
        }
        // An antenna that hears the interference is alive, whatever is left of the pilot under that.
        self.powers.clear();
        self.powers.extend((0..chains).map(|it| snr(it) + on(mixture.interference, it)));
        self.liveness.see_pilot(&self.powers);
        Ok(true)
    }

    fn choose_witness(
        &mut self,
        measurements: &Measurements,
        mut slot: Range<usize>,
    ) -> Option<usize> {
        let strongest = measurements.strongest(slot.clone()).filter(|_| self.sees_each_channel)?;
        let signal = |index: usize| measurements.list[index].sender.signal;
        if signal(strongest).is_none() {
            return Some(strongest);
        }
        let power = measurements.power(strongest);
        self.peak_power = power.max(PEAK_MEMORY * self.peak_power);
        let is_kept =
            |&it: &usize| signal(it) == self.witness && measurements.power(it) > KEPT_SHARE * power;
        let index = slot.find(is_kept).unwrap_or(strongest);
        self.witness = signal(index);
        (power > FAINTEST_SHARE * self.peak_power).then_some(index)
    }

    /// Whether the `samples` of a pilot that gave nothing hold values that are no numbers.
    pub fn is_damaged(&mut self, history: &History, samples: Range<i64>) -> bool {
        let Range { start, end } = samples;
        let is_damaged = start >= history.start()
            && end <= history.end()
            && history
                .slices(start, (end - start) as usize)
                .any(|it| !kernels::energy(it).is_finite());
        if is_damaged && !std::mem::replace(&mut self.has_reported_damage, true) {
            warn!(
                "the pilot at sample {start} holds NaN or infinite values; it and any others that do are left out"
            );
        }
        is_damaged
    }
}
