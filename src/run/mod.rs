//! A run as a library call: [`Options`] → [`Settings`] → [`Run`] → [`Outcome`].

mod options;
mod outcome;
mod report;
mod settings;
mod stream;

use std::sync::Arc;

use beamtrack_blocks::{Monitor, Pipeline};
use beamtrack_radio::PinLink;

use crate::setup::{Setup, outputs};
use crate::view::Subject;
use crate::view::page::{Listener, Page};
use crate::view::plot::Plot;
pub use options::{OptionHelp, Options};
use outcome::Ending;
pub use outcome::Outcome;
pub(crate) use settings::Request;
pub use settings::Settings;
pub use stream::Stream;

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
    fn open(
        setup: Setup,
        subject: Subject,
        mut pipeline: Pipeline,
        pins: Option<PinLink>,
    ) -> anyhow::Result<Self> {
        let output = &setup.options.output;
        // Before any file is made, so that a port in use leaves the files as they were.
        let listener = output.ui.as_ref().map(|address| address.listen()).transpose()?;
        outputs::attach(&setup, &mut pipeline, pins)?;
        if let Some(path) = &output.plot {
            let plot = Plot::new(path.clone(), subject.clone(), Arc::clone(&pipeline.monitor));
            pipeline.observers.push(Box::new(plot));
        }
        Ok(Self { setup, subject, pipeline, has_started_outputs: false, listener, page: None })
    }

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
        let started = self.start_outputs();
        let (pipeline, ending) = self.split();
        if started.is_err() {
            pipeline.monitor.stop();
        }
        let (summary, ran) = pipeline.run();
        ending.conclude((summary, started.and(ran)))
    }

    /// Starts a run whose settings came from [`Options::stream`].
    ///
    /// # Errors
    /// If it has another source, or the pipeline has been changed so that it cannot work.
    pub fn start(mut self) -> anyhow::Result<Stream> {
        self.start_outputs()?;
        let (pipeline, ending) = self.split();
        Ok(Stream::new(pipeline.start()?, ending))
    }

    fn split(self) -> (Pipeline, Ending) {
        let ending = Ending { monitor: self.monitor(), setup: self.setup, page: self.page };
        (self.pipeline, ending)
    }
}
