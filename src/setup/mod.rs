//! From options to a pipeline: fills in the defaults, refuses what cannot work, and says what was
//! assumed.

mod calibration;
mod channel_order;
mod geometry;
pub mod idle;
mod mirrored;
pub mod outputs;
mod pattern;
pub mod pilot;
mod recorded_array;
pub mod recording;
mod rig;
mod size;
pub mod source;
mod sources;
mod tracking;

use std::path::PathBuf;

use beamtrack_blocks::{
    Nulls, Pilot, Pipeline, ShifterTiming, Source, Threading, TrackColumns, Waveform,
};
use beamtrack_tracking::model::Motion;
use beamtrack_tracking::{Array, Rig, TrackerConfig};

use crate::files::calibration::CalibrationFile;
use crate::limits;
use crate::options::{ChannelOptions, RunOptions, Threads};
use mirrored::Mirrored;
pub use tracking::KnownGain;

/// What is known of the source beside the options.
#[derive(Default)]
pub struct Origin {
    /// `None` for the simulator, which has whatever the rig needs.
    pub channels: Option<usize>,
    /// The source's channels, if known, and those that `--channels` takes of them.
    pub offered_channels: Option<usize>,
    pub chosen_channels: Option<Vec<usize>>,
    /// Whether it happens now, so that weights can change it.
    pub is_live: bool,
    /// Whether a program brings the samples, and sets any shifters.
    pub is_fed: bool,
    /// Whether it says which beams were in force.
    pub has_recorded_beams: bool,
    pub has_truth: bool,
    pub real_valued: bool,
    pub separate_devices: bool,
    /// And has been put right by the time that the samples are recorded.
    pub spectrum_was_inverted: bool,
    pub path_gain: Option<KnownGain>,
    pub calibration: Option<CalibrationFile>,
    /// Whether it is a recording of a run that used or measured a calibration.
    pub was_calibrated: bool,
    /// Whether that run measured its elements.
    pub has_stepped_shifters: bool,
    pub samples: Option<u64>,
    /// In the gaps that are known beforehand.
    pub missing_samples: u64,
    /// Every file that is read, none of which may be written.
    pub files: Vec<PathBuf>,
}

impl Origin {
    pub fn is_simulated(&self) -> bool {
        self.channels.is_none()
    }

    /// Whether a saved calibration applies to the channels.
    pub fn corrects_channels(&self) -> bool {
        self.calibration.as_ref().is_some_and(|file| !file.channels.is_empty())
    }
}

/// A run that has been checked. Its options hold the values in use, so a recording can keep them.
pub struct Setup {
    pub options: RunOptions,
    pub calibration: ChannelOptions,
    pub origin: Origin,
    /// What the source delivers.
    pub channels: usize,
    /// The array that tracks, and the one that carries data.
    pub array: Array,
    pub data_array: Array,
    /// Their chains and shifters.
    pub rig: Rig,
    pub data_rig: Rig,
    pub pilot: Pilot,
    /// The transmitters that take turns, and the sources that are followed at once.
    pub beams: usize,
    pub sources: usize,
    nulls: Nulls,
    /// That of `--calibrate-along`, and its duration in seconds.
    pub known_path: Option<(Motion, f64)>,
    /// For people. It may be that of a program's own tracker.
    pub tracker_name: String,
    shifter_timing: ShifterTiming,
    tracker_config: TrackerConfig,
    /// Whether the trackers are told the path gain of the last element.
    is_mirrored: bool,
}

impl Setup {
    /// For a source that only listens.
    pub fn new(
        mut options: RunOptions,
        calibration: ChannelOptions,
        origin: Origin,
    ) -> anyhow::Result<Self> {
        let pilot = pilot::resolve(&mut options.detector, options.signal.rate, false)?;
        Self::with_pilot(options, pilot, calibration, origin)
    }

    /// `pilot` has been resolved from `options` already.
    fn with_pilot(
        mut options: RunOptions,
        mut pilot: Pilot,
        mut calibration: ChannelOptions,
        mut origin: Origin,
    ) -> anyhow::Result<Self> {
        pilot.real_valued = origin.real_valued;
        if origin.real_valued {
            tracing::info!(
                "assuming positive frequencies, as the samples are real: a signal from below a mixer's oscillator gives a mirrored angle"
            );
        }
        pilot.carrier =
            options.signal.freq.zip(options.signal.rate).map(|(freq, rate)| freq / rate);
        origin
            .files
            .extend(options.detector.pilot_file.iter().chain(&calibration.calibration).cloned());
        let beams = options.detector.beams.unwrap_or(1);
        let (array, data_array) = rig::resolve(&mut options, &mut origin)?;
        let (rig, data_rig) = (array.rig(), data_array.rig());
        let channels = origin.channels.unwrap_or(rig.chains());
        let shifter_timing = rig::shifter_timing(&mut options, &origin, (&rig, &pilot, beams))?;
        size::check_memory(&options, &pilot, (&array, &data_array, channels))?;
        let nulls = sources::resolve(&options, &pilot, (&array, &data_array))?;
        size::check_length(&options, &pilot, &origin)?;
        let (tracker_config, is_mirrored) =
            tracking::resolve(&mut options.tracking, (&array, data_rig), &pilot, &origin)?;
        let known_path =
            pattern::path(&mut calibration, &mut origin, &options, (&array, &data_array))?;
        calibration::resolve(
            &mut calibration,
            &mut origin,
            &options,
            (&data_array, &pilot, beams),
        )?;
        let [array, data_array] =
            [array, data_array].map(|array| calibration::without_unused(array, &origin));
        Ok(Self {
            known_path,
            sources: options.detector.sources.unwrap_or(1),
            nulls,
            tracker_name: options.tracking.tracker.unwrap_or_default().name().into(),
            options,
            calibration,
            origin,
            channels,
            array,
            data_array,
            rig,
            data_rig,
            pilot,
            beams,
            shifter_timing,
            tracker_config,
            is_mirrored,
        })
    }

    /// The samples that the run will take, if that is known.
    pub fn total_samples(&self) -> Option<u64> {
        let by_pilots = self
            .options
            .signal
            .pilots
            .map(|pilots| pilots.saturating_mul(self.pilot.period as u64));
        by_pilots.into_iter().chain(self.origin.samples).min()
    }

    /// The path gain of element 0, if the trackers are told it.
    pub fn told_path_gain(&self) -> Option<num_complex::Complex64> {
        self.tracker_config.path_gain.filter(|_| !self.is_mirrored)
    }

    /// The columns of its track, for files and for Python alike.
    pub fn track_columns(&self) -> TrackColumns {
        let columns = TrackColumns::new(self.data_rig, self.options.signal.rate);
        columns
            .with_truth(self.origin.has_truth)
            .with_elevation(self.array.view().tracks_elevation())
            .with_frequency(
                self.options.detector.sources.is_some()
                    && !matches!(self.pilot.waveform, Waveform::Sequence(_)),
            )
            .with_gains(!self.nulls.is_empty() && self.data_rig.is_digital())
    }

    /// The pipeline, still without outputs.
    pub fn pipeline(&self, source: Source) -> Pipeline {
        let RunOptions { signal, tracking, runtime, .. } = &self.options;
        let mut pipeline =
            Pipeline::on(source, &self.array, self.pilot.clone(), signal.rate.unwrap_or(1.0));
        let mirrored_array = self.is_mirrored.then(|| mirrored::array(&self.array));
        let tracker = |beam: usize| {
            let mut config = self.tracker_config;
            config.seed = beam as u64;
            let kind = tracking.tracker.unwrap_or_default();
            let build = |array| {
                kind.build_for(array, &config).expect("the tracker was checked against the array")
            };
            match &mirrored_array {
                Some(mirrored) => Box::new(Mirrored::new(build(mirrored), self.rig)),
                None => build(&self.array),
            }
        };
        pipeline.data_array = Some(self.data_array.clone());
        pipeline.data_rig = self.data_rig;
        pipeline.trackers = (0..self.beams * self.sources).map(tracker).collect();
        (pipeline.sources_at_once, pipeline.nulls) = (self.sources > 1, self.nulls.clone());
        pipeline.path_gain_is_known = self.tracker_config.path_gain.is_some();
        pipeline.shifter_timing = self.shifter_timing;
        pipeline.calibration = calibration::stage(self);
        pipeline.survey = pattern::survey(self);
        pipeline.slots = signal.pilots;
        pipeline.batch_samples = runtime.batch;
        pipeline.threading = match runtime.threads {
            Threads::Auto => Threading::Auto,
            Threads::PerBlock => Threading::PerBlock,
            Threads::Single => Threading::Single,
        };
        pipeline
    }
}
