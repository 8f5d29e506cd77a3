//! `simulate`, `replay` and `live`: one pipeline, three sources.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use beamtrack_blocks::{Source, Summary};

use super::report;
use crate::cli::{Live, Replay, Simulate};
use crate::console;
use crate::setup::{Setup, outputs, source};

pub fn check_simulation(options: Simulate) -> anyhow::Result<()> {
    source::simulated(&options.scene, options.run).map(drop)
}

pub fn simulate(options: Simulate, flowgraph: Option<&Path>) -> anyhow::Result<()> {
    let (setup, scene) = source::simulated(&options.scene, options.run)?;
    run(setup, Source::Simulated(scene), flowgraph)
}

pub fn replay(options: Replay, flowgraph: Option<&Path>) -> anyhow::Result<()> {
    let (setup, stream) = source::recorded(&options.files, options.calibration, options.run)?;
    run(setup, Source::Stream(stream), flowgraph)
}

pub fn live(options: Live, flowgraph: Option<&Path>) -> anyhow::Result<()> {
    let (setup, stream) = source::live(&options.radio, options.calibration, options.run)?;
    run(setup, Source::Stream(stream), flowgraph)
}

fn run(mut setup: Setup, source: Source, flowgraph: Option<&Path>) -> anyhow::Result<()> {
    setup.origin.files.extend(flowgraph.map(Path::to_owned));
    let mut pipeline = setup.pipeline(source);
    outputs::attach(&setup, &mut pipeline)?;
    let monitor = Arc::clone(&pipeline.monitor);
    console::stop_on_interrupt(Arc::clone(&monitor))?;

    let (summary, outcome) =
        console::with_progress(&monitor, setup.total_samples(), || pipeline.run());

    let written =
        setup.options.output.summary.as_ref().map_or(Ok(()), |path| write_summary(&summary, path));
    if summary.pilots > 0 {
        console::say(&report::readable(&summary, &setup));
    }
    outcome.and(written).and_then(|()| report::check_lock(&summary, &setup))
}

fn write_summary(summary: &Summary, path: &Path) -> anyhow::Result<()> {
    let text = serde_json::to_string_pretty(summary)? + "\n";
    if outputs::is_standard_output(path) {
        return console::print(&text);
    }
    std::fs::write(path, text)
        .with_context(|| format!("cannot write the summary to {}", path.display()))
}
