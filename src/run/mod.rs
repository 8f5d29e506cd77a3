//! A run as a library call: [`Settings`] → [`Run`] → [`Outcome`].

mod outcome;
mod report;
mod settings;

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use beamtrack_blocks::{Monitor, Pipeline, Summary};

use crate::console;
use crate::setup::{Setup, outputs};
use crate::view::Subject;
use crate::view::page::{Listener, Page};
pub use outcome::Outcome;
pub(crate) use settings::Request;
pub use settings::Settings;

/// A pipeline with its source and outputs open, ready to go.
pub struct Run {
    setup: Setup,
    subject: Subject,
    pipeline: Pipeline,
    has_started_outputs: bool,
    listener: Option<Listener>,
    page: Option<Page>,
}

impl Run {
    /// The pipeline, to give it your own trackers, blocks or observers.
    pub fn pipeline_mut(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    /// Shows the run's progress to any thread, and stops it.
    pub fn monitor(&self) -> Arc<Monitor> {
        Arc::clone(&self.pipeline.monitor)
    }

    /// Waits for subscribers and serves the page, once the run can be stopped.
    pub(crate) fn start_outputs(&mut self) -> anyhow::Result<()> {
        let Self { setup, subject, pipeline, .. } = self;
        if !std::mem::replace(&mut self.has_started_outputs, true) {
            outputs::wait_for_subscribers(setup, pipeline);
        }
        if let Some(listener) = self.listener.take() {
            self.page = Some(Page::open(listener, subject, setup, pipeline)?);
        }
        Ok(())
    }

    /// Runs until the source ends, something fails, or the [`monitor`](Self::monitor) is told to
    /// stop. Every output is completed however it ends.
    pub fn run(mut self) -> Outcome {
        let (started, monitor) = (self.start_outputs(), self.monitor());
        if started.is_err() {
            monitor.stop();
        }
        let (summary, ran) = self.pipeline.run();
        let path = self.setup.options.output.summary.as_ref();
        let written = path.map_or(Ok(()), |path| write_summary(&summary, path));
        Outcome {
            summary,
            result: started.and(ran).and(written),
            was_stopped: monitor.is_stopping(),
            setup: self.setup,
            page: self.page,
        }
    }
}

fn write_summary(summary: &Summary, path: &Path) -> anyhow::Result<()> {
    let text = serde_json::to_string_pretty(summary)? + "\n";
    if outputs::is_standard_output(path) {
        return console::print(&text);
    }
    std::fs::write(path, text)
        .with_context(|| format!("cannot write the summary to {}", path.display()))
}
