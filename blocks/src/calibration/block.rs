//! The block between source and detector that measures and applies a calibration.

use std::collections::VecDeque;
use std::time::Instant;

use anyhow::{bail, ensure};
use beamtrack_tracking::{Array, Direction};

use super::aligner::Aligner;
use super::elements::Stepper;
use super::measure::measure;
use super::{
    Calibration, ChannelError, ElementOffsets, FaultyElements, OnElementsCalibrated, Order,
};
use crate::Pilot;
use crate::dsp::History;
use crate::messages::{BATCH_ENTRIES, Fact, Mark, PhaseDoubt, SampleBatch};
use crate::runtime::{Block, Input, Output, Work, ready};
use crate::source::Inputs;

/// The samples, over all channels, that are kept to measure on. It sets the memory, and the
/// largest delay that a signal without a period can show.
const MEASURED_SAMPLES: usize = 1 << 20;
/// However long the period, it keeps this many pilots.
const LEAST_PILOTS: usize = 8;

/// Holds the stream back until it has measured, so that even the first samples come out corrected.
/// Any stepping of the shifters comes before that, and its samples pass as they are.
pub(crate) struct Calibrator {
    stepper: Option<(Stepper, FaultyElements)>,
    measurement: Option<Measurement>,
    aligner: Aligner,
    held: History,
    marks: VecDeque<Mark>,
    /// Whether the gap before the next output, if any, is of known length.
    is_exact: bool,
    left_source: Instant,
    input: Input<SampleBatch>,
    output: Output<SampleBatch>,
}

struct Measurement {
    pilot: Pilot,
    array: Array,
    inputs: Inputs,
    direction: Direction,
    /// How long the transmitter stands still.
    samples: i64,
    /// From when. With real shifters, that is once they point at it.
    start: Option<i64>,
    elements: ElementOffsets,
    on_done: OnElementsCalibrated,
}

/// What measuring the elements takes.
pub(crate) struct Stepping {
    pub settle_samples: u64,
    /// `None` where the shifters' settings are recorded.
    pub orders: Option<Output<Order>>,
    pub faulty: FaultyElements,
}

impl Measurement {
    /// Where to stop collecting, having begun at `first`.
    fn end(&self, first: i64) -> Option<i64> {
        let most = (MEASURED_SAMPLES / self.array.chains()).max(LEAST_PILOTS * self.pilot.period);
        self.start
            .map(|start| start.saturating_add(self.samples).min(first.max(start) + most as i64))
    }
}

impl Calibrator {
    /// `array` has a chain for each channel.
    pub fn new(
        (calibration, stepping): (Calibration, Option<Stepping>),
        (array, pilot): (Array, &Pilot),
        inputs: Inputs,
        input: Input<SampleBatch>,
        output: Output<SampleBatch>,
    ) -> anyhow::Result<Self> {
        let (channels, direction) = (array.chains(), calibration.direction().unwrap_or_default());
        let stepper = stepping.map(|Stepping { settle_samples, orders, faulty }| {
            Stepper::new((&array, pilot, direction), settle_samples, orders).map(|it| (it, faulty))
        });
        let measurement = |pilots: u64, on_done| Measurement {
            pilot: pilot.clone(),
            start: array.rig().is_digital().then_some(0),
            array,
            inputs,
            direction,
            samples: i64::try_from(pilots.saturating_mul(pilot.period as u64)).unwrap_or(i64::MAX),
            elements: ElementOffsets::default(),
            on_done,
        };
        let (errors, measurement) = match calibration {
            Calibration::Known(errors) => (errors, None),
            Calibration::Measure { pilots, on_done, .. }
            | Calibration::MeasureToward { pilots, on_done, .. } => {
                (Vec::new(), Some(measurement(pilots, Box::new(|_, errors| on_done(errors)))))
            }
            Calibration::MeasureElements { pilots, on_done, .. } => {
                (Vec::new(), Some(measurement(pilots, on_done)))
            }
        };
        let mut calibrator = Self {
            stepper: stepper.transpose()?,
            measurement,
            aligner: Aligner::new(&[]),
            held: History::new(channels, 0),
            marks: VecDeque::with_capacity(2 * BATCH_ENTRIES),
            is_exact: true,
            left_source: Instant::now(),
            input,
            output,
        };
        calibrator.correct_for(&errors);
        Ok(calibrator)
    }

    /// Passes the next batch on, as far as the shifters are being stepped in it.
    fn step_shifters(&mut self) -> anyhow::Result<Work> {
        let Some((stepper, faulty)) = &mut self.stepper else { return Ok(Work::Progress) };
        let out = ready!(self.output.batch());
        let batch = match self.input.batch() {
            Err(Work::Done) => bail!(
                "the run ended before the elements were measured; run for longer, or lower --settle"
            ),
            other => ready!(other),
        };
        let Some((elements, start)) = stepper.see(batch)? else {
            self.input.forward(Some(&mut self.output));
            return Ok(Work::Progress);
        };
        if start > batch.first {
            out.samples.set_len((start - batch.first) as usize);
            for (out, channel) in out.samples.iter_mut().zip(batch.samples.iter()) {
                out.copy_from_slice(&channel[..out.len()]);
            }
            (out.first, out.left_source) = (batch.first, batch.left_source);
            out.first_is_exact = std::mem::replace(&mut batch.first_is_exact, true);
            let due = batch.marks.iter().take_while(|mark| mark.sample < start).count();
            out.marks.clear();
            out.marks.extend(batch.marks.drain(..due));
            self.output.send();
        }
        faulty.get_or_init(|| elements.left_out.clone());
        self.held.restart_at(start);
        self.stepper = None;
        if let Some(lone) = self.measurement.take_if(|it| it.array.chains() == 1) {
            self.correct_for(&[ChannelError::default()]);
            self.marks.push_front(Mark { sample: i64::MIN, fact: Fact::CalibratingUntil(start) });
            (lone.on_done)(&elements, &[])?;
        } else if let Some(measurement) = &mut self.measurement {
            measurement.array = measurement.array.without_elements(&elements.left_out);
            (measurement.start, measurement.elements) = (Some(start), elements);
        }
        Ok(Work::Progress)
    }

    fn correct_for(&mut self, errors: &[ChannelError]) {
        self.aligner = Aligner::new(errors);
        let measured =
            || errors.iter().filter(|error| error.phase_std_deg + error.delay_std_samples > 0.0);
        let mean = |value: fn(&ChannelError) -> f64| {
            measured().map(value).sum::<f64>() / measured().count() as f64
        };
        if measured().next().is_some() {
            let doubt = PhaseDoubt {
                measured_at: mean(|error| error.offset_per_rate),
                square_radians: mean(|error| error.phase_std_deg.to_radians().powi(2)),
                square_samples: mean(|error| error.delay_std_samples.powi(2)),
            };
            self.marks.push_front(Mark { sample: i64::MIN, fact: Fact::Calibrated(doubt) });
        }
        for channel in (0..errors.len()).filter(|&channel| errors[channel].unused) {
            self.marks.push_front(Mark { sample: i64::MIN, fact: Fact::LeftOut(channel) });
        }
    }

    /// Takes the next batch. Says `Done` only once there is nothing left to measure.
    fn take(&mut self) -> anyhow::Result<Work> {
        let batch = match self.input.batch() {
            Err(Work::Done)
                if self.measurement.is_some() && self.held.end() > self.held.start() =>
            {
                return self.conclude();
            }
            other => ready!(other),
        };
        if batch.first > self.held.end() || !batch.first_is_exact {
            // A gap cuts the calibration in two, of which the longer part is used.
            let (first, end) = (self.held.start(), self.held.end());
            let last =
                self.measurement.as_ref().and_then(|measurement| measurement.end(batch.first));
            if last.is_some_and(|last| end - first >= last - batch.first) {
                return self.conclude();
            }
            self.held.restart_at(batch.first);
            self.is_exact &= batch.first_is_exact;
        }
        let passed = (self.held.end() - batch.first) as usize;
        self.held
            .extend(batch.samples.iter(), passed.min(batch.samples.len())..batch.samples.len());
        self.left_source = batch.left_source;
        self.marks.extend(batch.marks.drain(..));
        self.input.release();

        let Some(measurement) = &mut self.measurement else { return Ok(Work::Progress) };
        if measurement.start.is_none() {
            let settled = self.marks.iter().find(|mark| matches!(mark.fact, Fact::Probe(Some(_))));
            measurement.start = settled.map(|mark| mark.sample);
            self.held.forget_before(measurement.start.unwrap_or(self.held.end()));
        }
        if measurement.end(self.held.start()).is_some_and(|end| self.held.end() >= end) {
            return self.conclude();
        }
        Ok(Work::Progress)
    }

    fn conclude(&mut self) -> anyhow::Result<Work> {
        let Some(measurement) = self.measurement.take() else { return Ok(Work::Progress) };
        let first = self.held.start();
        let end = measurement.end(first).unwrap_or(first).min(self.held.end());
        let Measurement { pilot, array, inputs, direction, samples, start, elements, on_done } =
            measurement;
        ensure!(
            end - first >= 2 * pilot.period as i64,
            "calibration got fewer than two pilots before the input ended or broke off"
        );
        let errors = measure(&self.held.copy_of(first..end), &pilot, &array, direction, &inputs)?;
        self.correct_for(&errors);
        self.marks.push_front(Mark {
            sample: i64::MIN,
            fact: Fact::CalibratingUntil(start.unwrap_or(0).saturating_add(samples)),
        });
        on_done(&elements, &errors).map(|()| Work::Progress)
    }
}

impl Block for Calibrator {
    fn name(&self) -> &'static str {
        "calibrator"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        if self.stepper.is_some() {
            return self.step_shifters();
        }
        ready!(self.output.batch());
        if self.measurement.is_some() || self.aligner.available(&self.held).is_empty() {
            let work = self.take()?;
            if self.measurement.is_some() || self.aligner.available(&self.held).is_empty() {
                return Ok(work);
            }
        }
        let (batch, range) = (ready!(self.output.batch()), self.aligner.available(&self.held));
        batch.samples.set_len(((range.end - range.start) as usize).min(batch.samples.capacity()));
        self.aligner.apply(&self.held, range.start, batch.samples.iter_mut());
        (batch.first, batch.left_source) = (range.start, self.left_source);
        batch.first_is_exact = std::mem::replace(&mut self.is_exact, true);
        let due = self.marks.iter().take_while(|mark| mark.sample < batch.end()).count();
        batch.marks.clear();
        batch.marks.extend(self.marks.drain(..due));
        self.held.forget_before(batch.end() + self.aligner.lags.0);
        self.output.send();
        Ok(Work::Progress)
    }
}
