//! A run, described and then started.

mod feed;
mod graph;
mod layout;
mod summary;
mod wiring;

use std::sync::Arc;

use beamtrack_iq::{IqWriter, SigmfWriter};
use beamtrack_tracking::{Array, Rig, Tracker, TrackerConfig, TrackerKind};

use crate::{
    Calibration, Monitor, Nulls, Observer, Pilot, SampleBlock, Scene, ShifterTiming, Stream,
    Survey, WeightsLink,
};
pub use feed::Feed;
pub use summary::{Latency, Summary};

/// Where the samples come from.
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub enum Source {
    /// The channel model, behind the shifters that the pipeline commands.
    Simulated(Scene),
    /// A file, socket or radio. With a channel for each element, a rig of fewer chains gets virtual
    /// shifters. With a channel for each chain, its shifters are real or recorded.
    Stream(Stream),
}

/// How blocks share threads. The results are the same in every case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Threading {
    /// Whatever is fastest for this source and loop.
    #[default]
    Auto,
    /// A thread for each block.
    PerBlock,
    /// All blocks in turn on one thread.
    Single,
}

/// Everything that a run needs. Start from [`new`](Self::new) and set the fields.
#[non_exhaustive]
pub struct Pipeline {
    /// The samples.
    pub source: Source,
    /// The elements and chains that track. The trackers are told of it when the run starts.
    pub rig: Rig,
    /// The array that carries data, of which `rig` is the first elements or all. Left as it
    /// was made, it follows a changed `rig` that is not its first elements.
    pub data_rig: Rig,
    /// Where the elements of `rig` are, if not on its line. `rig` must have its elements and chains.
    pub array: Option<Array>,
    /// The same for `data_rig`, where that has more elements.
    pub data_array: Option<Array>,
    /// What to listen for.
    pub pilot: Pilot,
    /// The sample rate, which sets the pace of a motion file.
    pub rate_hz: f64,
    /// One for each transmitter. They take the slots in turn.
    pub trackers: Vec<Box<dyn Tracker>>,
    /// Whether the trackers follow sources that are there at once instead. Each slot then has a row
    /// for each, and `beam_out` may have a channel for each.
    pub sources_at_once: bool,
    /// What the data beams reject.
    pub nulls: Nulls,
    /// Whether the trackers rely on the path's phase, so that no carrier offset may be removed.
    pub path_gain_is_known: bool,
    /// How the rig's shifters follow their commands.
    pub shifter_timing: ShifterTiming,
    /// Your own blocks, such as filters. The samples pass them in order, after the recording and
    /// before the calibration.
    pub sample_blocks: Vec<Box<dyn SampleBlock>>,
    /// The channels' errors. Without it, they are taken to have none.
    pub calibration: Option<Calibration>,
    /// Measures the array's pattern first. `adaptive` then tracks by that.
    pub survey: Option<Survey>,
    /// The run ends after this many slots.
    pub slots: Option<u64>,
    /// Slows the source to this many samples a second.
    pub pace: Option<f64>,
    /// Takes the weights.
    pub weights: Option<WeightsLink>,
    /// Take the track.
    pub observers: Vec<Box<dyn Observer>>,
    /// Takes the steered, summed IQ.
    pub beam_out: Option<IqWriter>,
    /// Takes the source's samples.
    pub recording: Option<SigmfWriter>,
    /// How blocks share threads.
    pub threading: Threading,
    /// The samples in a batch, if not the usual number.
    pub batch_samples: Option<usize>,
    /// Shows the run's progress, and stops it.
    pub monitor: Arc<Monitor>,
    /// What `data_rig` was at first.
    first_rig: Rig,
}

impl Pipeline {
    /// One transmitter, the default tracker, and no outputs.
    pub fn new(source: Source, rig: Rig, pilot: Pilot, rate_hz: f64) -> Self {
        Self {
            source,
            rig,
            data_rig: rig,
            array: None,
            data_array: None,
            pilot,
            rate_hz,
            trackers: vec![TrackerKind::default().build(&TrackerConfig::new(rig))],
            sources_at_once: false,
            nulls: Nulls::default(),
            path_gain_is_known: false,
            shifter_timing: ShifterTiming::Exact { delay_pilots: 0 },
            sample_blocks: Vec::new(),
            calibration: None,
            survey: None,
            slots: None,
            pace: None,
            weights: None,
            observers: Vec::new(),
            beam_out: None,
            recording: None,
            threading: Threading::Auto,
            batch_samples: None,
            monitor: Arc::default(),
            first_rig: rig,
        }
    }

    /// The same on any array.
    pub fn on(source: Source, array: &Array, pilot: Pilot, rate_hz: f64) -> Self {
        Self { array: Some(array.clone()), ..Self::new(source, array.rig(), pilot, rate_hz) }
    }

    /// The transmitters that take the slots in turn.
    fn turns(&self) -> usize {
        if self.sources_at_once { 1 } else { self.trackers.len() }
    }

    /// The array that tracks, and the one that carries data.
    fn arrays(&self) -> anyhow::Result<(Array, Array)> {
        let array = self.array.clone().unwrap_or_else(|| self.rig.into());
        let is_part = self.rig.elements() < self.data_rig.elements()
            && self.rig.spacing_wavelengths() == self.data_rig.spacing_wavelengths();
        let follows = self.data_rig == self.first_rig && self.data_array.is_none() && !is_part;
        let data_rig = if follows { self.rig } else { self.data_rig };
        let data_array = match &self.data_array {
            Some(data_array) => data_array.clone(),
            None if data_rig == self.rig => array.clone(),
            None => data_rig.into(),
        };
        anyhow::ensure!(
            array.rig() == self.rig && data_array.rig() == data_rig,
            "the pipeline's rig is not that of its array; change both"
        );
        Ok((array, data_array))
    }

    /// Runs until the source ends, a block fails, or the monitor is told to stop.
    ///
    /// Every output is finished however it ends, and the summary covers what was done until then.
    /// The result is the first failure: fields that contradict each other, or an error or panic of
    /// the source, a block or an output.
    pub fn run(self) -> (Summary, anyhow::Result<()>) {
        let (monitor, results) = (Arc::clone(&self.monitor), summary::Results::default());
        let outcome = wiring::connect(self, &results)
            .and_then(graph::Graph::into_threads)
            .and_then(|groups| crate::runtime::run(groups, &monitor));
        (Summary::new(&results, &monitor), outcome)
    }

    /// Starts a pipeline whose source is [`Stream::fed`].
    ///
    /// # Errors
    /// If it has another source, or fields that contradict each other.
    pub fn start(self) -> anyhow::Result<Feed> {
        let results = summary::Results::default();
        wiring::connect(self, &results)?.into_feed(results)
    }

    /// Only records a simulated source, with nothing to steer it. As there is no lock to wait for,
    /// the transmitters stand still for `lead_in_slots`.
    ///
    /// # Errors
    /// If the source is not simulated, or the recording is missing or cannot be written.
    pub fn generate(self, lead_in_slots: u64) -> anyhow::Result<()> {
        let monitor = Arc::clone(&self.monitor);
        crate::runtime::run(wiring::connect_generator(self, lead_in_slots)?, &monitor)
    }
}
