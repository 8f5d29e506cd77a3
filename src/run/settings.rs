//! Options that have been checked against their source.

use std::path::Path;
use std::sync::Arc;

use beamtrack_blocks::{Source, TrackColumns};
use beamtrack_tracking::Array;

use super::Run;
use crate::options::commands::{Live, Replay, Simulate};
use crate::setup::idle::GivenFlags;
use crate::setup::{Setup, outputs, source};
use crate::view::Subject;
use crate::view::plot::Plot;

/// How a command was asked for.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub flowgraph_file: Option<&'a Path>,
    pub flags: GivenFlags,
}

/// Options that have been checked, with the defaults filled in and the source open. Nothing has
/// been written yet.
pub struct Settings {
    setup: Setup,
    source: Source,
    subject: Subject,
}

impl Settings {
    pub(crate) fn simulation(options: Simulate, request: &Request) -> anyhow::Result<Self> {
        let (setup, scene) = source::simulated(&options.scene, options.run)?;
        let subject = Subject::simulation(&setup, &options.scene);
        Ok(Self::new(setup, Source::Simulated(scene), subject, request))
    }

    pub(crate) fn recording(options: Replay, request: &Request) -> anyhow::Result<Self> {
        let (setup, stream) = source::recorded(&options.files, options.calibration, options.run)?;
        let subject = Subject::recording(&setup, &options.files);
        Ok(Self::new(setup, Source::Stream(stream), subject, request))
    }

    pub(crate) fn radio(options: Live, request: &Request) -> anyhow::Result<Self> {
        let (setup, stream) = source::live(&options.radio, options.calibration, options.run)?;
        let subject = Subject::radio(&setup, &options.radio);
        Ok(Self::new(setup, Source::Stream(stream), subject, request))
    }

    fn new(mut setup: Setup, source: Source, subject: Subject, request: &Request) -> Self {
        setup.origin.files.extend(request.flowgraph_file.map(Path::to_owned));
        request.flags.check_tracking(&setup);
        Self { setup, source, subject }
    }

    /// The array that tracks, which a tracker of your own needs to know.
    pub fn array(&self) -> &Array {
        &self.setup.array
    }

    /// The columns that the track has with these options.
    pub fn track_columns(&self) -> TrackColumns {
        self.setup.track_columns()
    }

    /// The samples on each channel that the run will take, if that is known.
    pub fn total_samples(&self) -> Option<u64> {
        self.setup.total_samples()
    }

    /// Builds the pipeline, and opens the outputs that the options name.
    ///
    /// # Errors
    /// If an output cannot be made or reached, or would destroy an input or a recording.
    pub fn open(self) -> anyhow::Result<Run> {
        let Self { setup, source, subject } = self;
        let (mut pipeline, output) = (setup.pipeline(source), &setup.options.output);
        // Before any file is made, so that a port in use leaves the files as they were.
        let listener = output.ui.as_ref().map(|address| address.listen()).transpose()?;
        outputs::attach(&setup, &mut pipeline)?;
        if let Some(path) = &output.plot {
            let plot = Plot::new(path.clone(), subject.clone(), Arc::clone(&pipeline.monitor));
            pipeline.observers.push(Box::new(plot));
        }
        Ok(Run { setup, subject, pipeline, has_started_outputs: false, listener, page: None })
    }
}
