//! Joins the blocks.
//!
//! ```text
//! source → [recorder] → [yours] → [calibrator] → detector → [learner] → tracker → weights → track
//!    ▲                                            ▲    │                             │        │
//!    │                                            │    └─ samples ───────────────────│──▶ [beam-out]
//!    └────────────────── commands ────────────────┴──────────────────────────────────┘
//! ```

use anyhow::{Context, bail};

use super::graph::{Graph, Threads};
use super::summary::Results;
use super::{Pipeline, Source};

pub(super) fn connect(pipeline: Pipeline, results: &Results) -> anyhow::Result<Graph> {
    let mut graph = Graph::of(&pipeline)?;
    let Pipeline { source, recording, sample_blocks, calibration, trackers, .. } = pipeline;
    let Pipeline { survey, weights, observers, beam_out, .. } = pipeline;
    let (commands, mut schedule) = graph.loop_of_virtual_shifters().unzip();
    graph.loop_of_real_shifters(weights.is_some(), results)?;

    let mut samples = match source {
        Source::Simulated(scene) => graph.simulator(scene, schedule.take()),
        Source::Stream(stream) => graph.stream(stream),
    };
    if let Some(writer) = recording {
        samples = graph.recorder(samples, writer);
    }
    for block in sample_blocks {
        samples = graph.sample_block(samples, block);
    }
    if let Some(calibration) = calibration {
        samples = graph.calibrator(samples, calibration)?;
    }
    let (events, samples) = graph.detector(samples, schedule, beam_out.is_some());
    let events = graph.learner(events, survey)?;
    let reports = graph.tracker(events, trackers);
    let commands = commands.or_else(|| graph.loop_of_caller());
    let reports = graph.weights(reports, weights, commands, results)?;
    let reports = graph.track(reports, observers, results, beam_out.is_some());
    if let Some((writer, inputs)) = beam_out.zip(samples.zip(reports)) {
        graph.beam_out(inputs, writer);
    }
    Ok(graph)
}

pub(super) fn connect_generator(pipeline: Pipeline, lead_in_slots: u64) -> anyhow::Result<Threads> {
    let graph = Graph::of(&pipeline)?;
    let Source::Simulated(scene) = pipeline.source else {
        bail!("only a simulated source can be generated")
    };
    let writer = pipeline.recording.context("generating needs a recording to write")?;
    Ok(graph.generator(scene, lead_in_slots, writer))
}
