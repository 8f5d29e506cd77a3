//! From options to a pipeline: fills in the defaults, refuses what cannot work, and says what was
//! assumed.

mod calibration;
pub mod limits;
pub mod outputs;
pub mod pilot;
mod rig;
pub mod source;
mod tracking;

use std::path::PathBuf;

use beamtrack_blocks::{Pilot, Pipeline, ShifterTiming, Source, Threading};
use beamtrack_tracking::{Rig, TrackerConfig, TrackerKind};
use num_complex::Complex64;

use crate::files::calibration::CalibrationFile;
use crate::options::{ChannelOptions, RunOptions, Threads};

/// What is known of the source beside the options.
#[derive(Default)]
pub struct Origin {
    /// `None` for the simulator, which has whatever the rig needs.
    pub channels: Option<usize>,
    /// Whether it happens now, so that weights can change it.
    pub is_live: bool,
    /// Whether it says which beams were in force.
    pub has_recorded_beams: bool,
    pub has_truth: bool,
    pub real_valued: bool,
    pub separate_devices: bool,
    /// And has been put right by the time that the samples are recorded.
    pub spectrum_was_inverted: bool,
    pub path_gain: Option<Complex64>,
    pub calibration: Option<CalibrationFile>,
    pub samples: Option<u64>,
    /// Every file that is read, none of which may be written.
    pub files: Vec<PathBuf>,
}

/// A run that has been checked. Its options hold the values in use, so a recording can keep them.
pub struct Setup {
    pub options: RunOptions,
    pub calibration: ChannelOptions,
    pub origin: Origin,
    /// What the source delivers.
    pub channels: usize,
    pub rig: Rig,
    pub data_rig: Rig,
    pub pilot: Pilot,
    pub beams: usize,
    shifter_timing: ShifterTiming,
    tracker_config: TrackerConfig,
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
        origin
            .files
            .extend(options.detector.pilot_file.iter().chain(&calibration.calibration).cloned());
        let beams = options.detector.beams.unwrap_or(1);
        let (rig, data_rig) = rig::resolve(&mut options, &origin)?;
        let channels = origin.channels.unwrap_or(rig.chains());
        let shifter_timing = rig::shifter_timing(&mut options, &origin, (&rig, &pilot, beams))?;
        limits::check_product(
            "--beams × --elements",
            [beams, data_rig.elements()],
            limits::BEAM_ELEMENTS,
        )?;
        limits::check_product(
            "--pilot-period × the channels",
            [pilot.period, channels],
            limits::HELD_SAMPLES,
        )?;
        limits::check_product(
            "--batch × the channels",
            [options.runtime.batch.unwrap_or(1), channels],
            limits::BATCH_SAMPLES,
        )?;
        if options.tracking.tracker == Some(TrackerKind::CompressedSensing) {
            limits::check(
                "--beams for compressed-sensing",
                beams,
                1,
                limits::COMPRESSED_SENSING_BEAMS,
            )?;
        }
        let tracker_config = tracking::resolve(&mut options.tracking, rig, &pilot, &origin)?;
        calibration::resolve(&mut calibration, &mut origin, &options, (&data_rig, &pilot, beams))?;
        Ok(Self {
            options,
            calibration,
            origin,
            channels,
            rig,
            data_rig,
            pilot,
            beams,
            shifter_timing,
            tracker_config,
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

    /// The pipeline, still without outputs.
    pub fn pipeline(&self, source: Source) -> Pipeline {
        let RunOptions { signal, tracking, runtime, .. } = &self.options;
        let mut pipeline =
            Pipeline::new(source, self.rig, self.pilot.clone(), signal.rate.unwrap_or(1.0));
        let tracker = |beam: usize| {
            let mut config = self.tracker_config;
            config.seed = beam as u64;
            tracking.tracker.unwrap_or_default().build(&config)
        };
        pipeline.data_rig = self.data_rig;
        pipeline.trackers = (0..self.beams).map(tracker).collect();
        pipeline.path_gain_is_known = self.tracker_config.path_gain.is_some();
        pipeline.shifter_timing = self.shifter_timing;
        pipeline.calibration = calibration::stage(self);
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
