//! `simulate`, `replay` and `live`: one pipeline, three sources.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use beamtrack_blocks::{Pipeline, Source, Summary};

use super::report;
use crate::cli::{Live, Replay, Request, Simulate};
use crate::console;
use crate::setup::{Setup, outputs, source};
use crate::view::Subject;
use crate::view::page::Page;
use crate::view::plot::Plot;

pub fn check_simulation(options: Simulate) -> anyhow::Result<()> {
    source::simulated(&options.scene, options.run).map(drop)
}

pub fn simulate(options: Simulate, request: &Request) -> anyhow::Result<()> {
    let (setup, scene) = source::simulated(&options.scene, options.run)?;
    let subject = Subject::simulation(&setup, &options.scene);
    run(setup, Source::Simulated(scene), &subject, request)
}

pub fn replay(options: Replay, request: &Request) -> anyhow::Result<()> {
    let (setup, stream) = source::recorded(&options.files, options.calibration, options.run)?;
    let subject = Subject::recording(&setup, &options.files);
    run(setup, Source::Stream(stream), &subject, request)
}

pub fn live(options: Live, request: &Request) -> anyhow::Result<()> {
    let (setup, stream) = source::live(&options.radio, options.calibration, options.run)?;
    let subject = Subject::radio(&setup, &options.radio);
    run(setup, Source::Stream(stream), &subject, request)
}

fn run(
    mut setup: Setup,
    source: Source,
    subject: &Subject,
    request: &Request,
) -> anyhow::Result<()> {
    setup.origin.files.extend(request.flowgraph_file.map(Path::to_owned));
    request.flags.check_tracking(&setup);
    let mut pipeline = setup.pipeline(source);
    let output = &setup.options.output;
    // Before any file is made, so that a port in use leaves the files as they were.
    let listener = output.ui.as_ref().map(|address| address.listen()).transpose()?;
    outputs::attach(&setup, &mut pipeline)?;
    if let Some(path) = &output.plot {
        let plot = Plot::new(path.clone(), subject.clone(), Arc::clone(&pipeline.monitor));
        pipeline.observers.push(Box::new(plot));
    }
    console::stop_on_interrupt(Arc::clone(&pipeline.monitor))?;
    outputs::wait_for_subscribers(&setup, &mut pipeline);
    let page = listener.map(|listener| Page::open(listener, subject, &setup, &mut pipeline));
    let page = page.transpose()?;

    let outcome = run_and_report(pipeline, &setup);
    if let Some(page) = page {
        page.stay_up(&outcome);
    }
    outcome
}

fn run_and_report(pipeline: Pipeline, setup: &Setup) -> anyhow::Result<()> {
    let monitor = Arc::clone(&pipeline.monitor);
    let (summary, outcome) =
        console::with_progress(&monitor, setup.total_samples(), || pipeline.run());

    let written =
        setup.options.output.summary.as_ref().map_or(Ok(()), |path| write_summary(&summary, path));
    if summary.pilots > 0 {
        console::say(&report::readable(&summary, setup));
    }
    outcome.and(written).and_then(|()| report::check_lock(&summary, setup))
}

fn write_summary(summary: &Summary, path: &Path) -> anyhow::Result<()> {
    let text = serde_json::to_string_pretty(summary)? + "\n";
    if outputs::is_standard_output(path) {
        return console::print(&text);
    }
    std::fs::write(path, text)
        .with_context(|| format!("cannot write the summary to {}", path.display()))
}
