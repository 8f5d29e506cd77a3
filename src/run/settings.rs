//! Options that have been checked against their source.

use std::path::Path;

use beamtrack_blocks::{Source, TrackColumns};
use beamtrack_iq::Recording;
use beamtrack_radio::PinLink;
use beamtrack_tracking::{Array, Tracker};
use num_complex::Complex64;

use super::Run;
use crate::options::FileOptions;
use crate::options::commands::{Live, Replay, Simulate, Stream};
use crate::setup::idle::GivenFlags;
use crate::setup::{Setup, source};
use crate::view::Subject;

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
    pins: Option<PinLink>,
}

impl Settings {
    pub(crate) fn simulation(options: Simulate, request: &Request) -> anyhow::Result<Self> {
        let (setup, scene) = source::simulated(&options.scene, options.run)?;
        let subject = Subject::simulation(&setup, &options.scene);
        Ok(Self::new(setup, Source::Simulated(scene), subject, request))
    }

    pub(crate) fn recording(options: Replay, request: &Request) -> anyhow::Result<Self> {
        Self::opened_by(FileOptions::open, options, request)
    }

    pub(super) fn opened_by(
        open: impl FnOnce(&FileOptions) -> Result<Recording, beamtrack_iq::Error>,
        options: Replay,
        request: &Request,
    ) -> anyhow::Result<Self> {
        let (setup, stream) =
            source::recorded(&options.files, open, options.calibration, options.run)?;
        let subject = Subject::recording(&setup, &options.files);
        Ok(Self::new(setup, Source::Stream(stream), subject, request))
    }

    pub(crate) fn radio(options: Live, request: &Request) -> anyhow::Result<Self> {
        let (setup, stream, pins) = source::live(&options.radio, options.calibration, options.run)?;
        let subject = Subject::radio(&setup, &options.radio);
        Ok(Self { pins, ..Self::new(setup, Source::Stream(stream), subject, request) })
    }

    pub(super) fn fed(options: Stream, request: &Request) -> anyhow::Result<Self> {
        let name = FileOptions { files: vec!["a stream".into()], ..FileOptions::default() };
        let (setup, stream) = source::fed(options)?;
        let subject = Subject::recording(&setup, &name);
        Ok(Self::new(setup, Source::Stream(stream), subject, request))
    }

    fn new(mut setup: Setup, source: Source, subject: Subject, request: &Request) -> Self {
        setup.origin.files.extend(request.flowgraph_file.map(Path::to_owned));
        request.flags.check_tracking(&setup);
        tracing::debug!("{}: {}", subject.title, subject.details);
        Self { setup, source, subject, pins: None }
    }

    /// The array that tracks, which a tracker of your own needs to know.
    pub fn array(&self) -> &Array {
        &self.setup.array
    }

    /// The path's complex gain at element 0, if the options let trackers know it.
    pub fn path_gain(&self) -> Option<Complex64> {
        self.setup.told_path_gain()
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
        let pipeline = self.setup.pipeline(self.source);
        Run::open(self.setup, self.subject, pipeline, self.pins)
    }

    /// The same with a tracker of your own, which `make` gives for each transmitter. `name` stands
    /// for it in the summary and the plot.
    ///
    /// # Errors
    /// As [`open`](Self::open), or that of `make`, which comes before anything is written.
    pub fn open_with_tracker(
        self,
        name: &str,
        mut make: impl FnMut() -> anyhow::Result<Box<dyn Tracker>>,
    ) -> anyhow::Result<Run> {
        let Self { mut setup, source, mut subject, pins } = self;
        let mut pipeline = setup.pipeline(source);
        for tracker in &mut pipeline.trackers {
            *tracker = make()?;
        }
        setup.tracker_name = name.into();
        subject.describe(&setup);
        Run::open(setup, subject, pipeline, pins)
    }
}
