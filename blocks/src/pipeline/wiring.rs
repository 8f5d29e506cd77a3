//! Joins the blocks.
//!
//! ```text
//! source → [recorder] → [calibrator] → detector → tracker → weights → track
//!    ▲                                  ▲    │                 │        │
//!    │                                  │    └─ samples ───────│──▶ [beam-out]
//!    └───────────── commands ───────────┴──────────────────────┘
//! ```

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};

use super::layout::{Layout, Shifters};
use super::summary::Results;
use super::{Pipeline, Source};
use crate::calibration::Calibrator;
use crate::detector::{Detector, DetectorSetup, Listening, VirtualShifters};
use crate::messages::{BATCH_ENTRIES, Events, Reports};
use crate::runtime::{Block, link};
use crate::schedule::Schedule;
use crate::sink::{BeamOut, Recorder, Reporter, WeightSink};
use crate::source::{Allowance, Inputs, Settling, Simulator, StreamSource};
use crate::tracker::TrackerBlock;
use crate::{Calibration, ShifterTiming};

/// The batches of events, reports or commands that a link holds.
const DEPTH: usize = 8;

type Threads = Vec<Vec<Box<dyn Block>>>;

pub(super) fn connect(pipeline: Pipeline, results: &Results) -> anyhow::Result<Threads> {
    let layout = Layout::of(&pipeline)?;
    let (allowance, (array, data_array)) = (allowance(&pipeline), pipeline.arrays()?);
    let Pipeline { rig, data_rig, pilot, rate_hz, trackers, monitor, shifter_timing, .. } =
        pipeline;
    let (beams, channels) = (trackers.len(), layout.channels);
    let reports_link = |depth| link(depth, || Reports::new(rig.chains()));
    let mut blocks: Vec<Box<dyn Block>> = Vec::new();

    let has_schedule = matches!(layout.shifters, Shifters::Simulated | Shifters::Virtual);
    let (commands, schedule) =
        has_schedule.then(|| link(DEPTH, || Vec::with_capacity(2 * BATCH_ENTRIES))).unzip();
    let mut schedule =
        schedule.map(|input| Schedule::new(input, layout.commands_ahead + 2 * BATCH_ENTRIES));
    let (news, settling) = match (layout.shifters, shifter_timing) {
        (Shifters::Real, ShifterTiming::Settling { samples }) => {
            ensure!(pipeline.weights.is_some(), "real shifters need a link to take the weights");
            let (sender, receiver) = crossbeam_channel::bounded(4 * BATCH_ENTRIES);
            (
                Some(sender),
                Some(Settling::new(
                    receiver,
                    Duration::try_from_secs_f64(samples as f64 / rate_hz)?,
                    rate_hz,
                )),
            )
        }
        _ => (None, None),
    };

    let (output, mut samples) = layout.source_link();
    let mut inputs = Inputs::default();
    blocks.push(match pipeline.source {
        Source::Simulated(scene) => {
            let mut simulator = Simulator::new(
                scene,
                (&array, &pilot, beams, rate_hz),
                allowance,
                output,
                Arc::clone(&monitor),
            );
            schedule.take().into_iter().for_each(|schedule| simulator.close_loop(schedule));
            Box::new(simulator)
        }
        Source::Stream(mut stream) => {
            stream.plan_recovery(&pilot, rig.is_digital() && rig.chains() == channels);
            inputs = stream.inputs.clone();
            Box::new(StreamSource::new(stream, settling, allowance, output, Arc::clone(&monitor)))
        }
    });

    if let Some(writer) = pipeline.recording {
        let (output, input) = layout.sample_link();
        blocks.push(Box::new(Recorder::new(
            writer,
            std::mem::replace(&mut samples, input),
            Some(output),
        )));
    }

    let calibration_direction = pipeline.calibration.as_ref().and_then(Calibration::direction);
    if let Some(calibration) = pipeline.calibration {
        ensure!(layout.shifters != Shifters::Simulated, "the simulator has nothing to calibrate");
        ensure!(
            !matches!(&calibration, Calibration::Known(errors) if errors.len() != channels),
            "the calibration is not for {channels} channels"
        );
        let (output, input) = layout.sample_link();
        let input = std::mem::replace(&mut samples, input);
        blocks.push(Box::new(Calibrator::new(
            calibration,
            (data_array.with_chains(channels)?, &pilot),
            inputs.clone(),
            input,
            output,
        )));
    }

    let (onward_samples, beam_out_samples) =
        pipeline.beam_out.is_some().then(|| layout.sample_link()).unzip();
    let (output, events) = link(DEPTH, || Events::new(rig.chains()));
    let setup = DetectorSetup {
        array: &array,
        pilot: &pilot,
        listening: Listening {
            chains: rig.chains(),
            beams,
            sweep_len: if rig.is_digital() { 1 } else { array.sweep_len().max(2) },
            keeps_phase: pipeline.path_gain_is_known,
        },
        timing: (layout.shifters != Shifters::None).then_some(shifter_timing),
        shifters: schedule.map(|schedule| VirtualShifters::new(rig, schedule)),
        channels,
        inputs,
        calibrates: calibration_direction.is_some(),
    };
    blocks.push(Box::new(Detector::new(setup, samples, output, onward_samples)));

    let (output, reports) = reports_link(DEPTH);
    blocks.push(Box::new(TrackerBlock::new(
        trackers,
        (&array, &data_array, channels),
        calibration_direction.unwrap_or_default(),
        events,
        output,
    )));

    // A disk that stalls must not hold a radio's weights up at once.
    let (output, sent_reports) =
        reports_link(if layout.is_live && rig.chains() <= 64 { 16 * DEPTH } else { DEPTH });
    let weights_link = pipeline
        .weights
        .map(|weights| weights.start(news, array.view().tracks_elevation()))
        .transpose()?;
    blocks.push(Box::new(WeightSink::new(
        weights_link,
        Arc::clone(&results.latencies),
        (reports, commands, output),
        Arc::clone(&monitor),
    )?));

    let (onward_reports, beam_out_reports) =
        pipeline.beam_out.is_some().then(|| reports_link(DEPTH)).unzip();
    let ports = (sent_reports, onward_reports);
    blocks.push(Box::new(Reporter::new(
        pipeline.observers,
        (data_array, beams),
        Arc::clone(&results.tally),
        ports,
        Arc::clone(&monitor),
    )));

    if let (Some(writer), Some(ports)) = (pipeline.beam_out, beam_out_samples.zip(beam_out_reports))
    {
        let beam_out = BeamOut::new(writer, (data_rig, channels), (&pilot, beams), ports, monitor);
        blocks.push(Box::new(beam_out));
    }
    Ok(layout.threads(blocks))
}

pub(super) fn connect_generator(pipeline: Pipeline, lead_in_slots: u64) -> anyhow::Result<Threads> {
    let (output, samples) = Layout::of(&pipeline)?.source_link();
    let (allowance, (array, _)) = (allowance(&pipeline), pipeline.arrays()?);
    let Source::Simulated(scene) = pipeline.source else {
        bail!("only a simulated source can be generated")
    };
    let description = (&array, &pipeline.pilot, pipeline.trackers.len(), pipeline.rate_hz);
    let mut simulator = Simulator::new(scene, description, allowance, output, pipeline.monitor);
    simulator.hold_until(lead_in_slots);
    let recorder = Recorder::new(
        pipeline.recording.context("generating needs a recording to write")?,
        samples,
        None,
    );
    Ok(vec![vec![Box::new(simulator)], vec![Box::new(recorder)]])
}

fn allowance(pipeline: &Pipeline) -> Allowance {
    Allowance::new(
        pipeline.slots.map(|slots| slots.saturating_mul(pipeline.pilot.period as u64)),
        pipeline.pace,
    )
}
