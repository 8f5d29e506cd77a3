//! Every option, defined once. A flowgraph's keys are these flags, and its sections their headings. Python's
//! keywords are these flags too, and `=> "key"` after a field makes recordings keep it.
//!
//! An option that a recording can fill in has no default here. `setup` gives it one afterwards.

pub mod address;
pub mod commands;
mod emitter;
pub mod recorded;
pub mod repeats;
pub mod values;

use std::path::PathBuf;

use beamtrack_blocks::{Emitter, Modulation};
use beamtrack_iq::{Hints, Recording, SampleFormat};
use beamtrack_tracking::model::Path;
use beamtrack_tracking::{Direction, TrackerKind};
use clap::{ArgAction, Args, ValueEnum, ValueHint};
use serde::{Deserialize, Serialize};

use crate::limits;
use recorded::{Directions, Holds, Kept, TrackerName, recorded_options};
use values::{MotionChoice, Places, Shape, Spacing, Spacings, count, within};

/// What `simulate`, `replay` and `live` share.
#[derive(Args, Clone, Default)]
pub struct RunOptions {
    #[command(flatten)]
    pub signal: SignalOptions,
    #[command(flatten)]
    pub array: ArrayOptions,
    #[command(flatten)]
    pub shifters: ShifterOptions,
    #[command(flatten)]
    pub detector: DetectorOptions,
    #[command(flatten)]
    pub tracking: TrackingOptions,
    #[command(flatten)]
    pub output: OutputOptions,
    #[command(flatten)]
    pub runtime: RuntimeOptions,
}

impl RunOptions {
    /// All that recordings keep as it is, of these and of `channels`.
    pub fn kept<'a>(&'a mut self, channels: &'a mut ChannelOptions) -> Vec<Kept<'a>> {
        let Self { array, shifters, detector, tracking, .. } = self;
        let groups =
            [array.kept(), shifters.kept(), detector.kept(), channels.kept(), tracking.kept()];
        groups.into_iter().flatten().collect()
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Scene")]
pub struct SceneOptions {
    /// static:DEG[,EL], sine (the paper's), triangle:RAD_PER_PILOT, or a CSV file of
    /// time_s,angle_deg and optionally elevation_deg and snr_db
    #[arg(long, default_value = "sine", value_parser = values::motion, value_hint = ValueHint::FilePath)]
    pub motion: MotionChoice,
    /// The SNR of one element and one pilot; for --pilot any, of one sample
    #[arg(long, value_name = "DB", default_value = "10", value_parser = within(limits::LEAST_SNR_DB, limits::MOST_SNR_DB))]
    pub snr_db: f64,
    /// A further path, with its gain and phase relative to the direct one. Repeat for more
    #[arg(long, value_name = "DEG:DB[:DEG]", value_parser = values::path, allow_hyphen_values = true)]
    pub path: Vec<Path>,
    /// What --pilot any sends: noise, carrier, fm, qpsk or chirp [default: symbols of random phase]
    #[arg(long, value_name = "KIND", value_parser = emitter::modulation)]
    pub modulation: Option<Modulation>,
    /// Another transmitter, such as -40,offset=100k,db=-6. Its keys are elevation, speed (degrees a
    /// second), db, offset, kind, bandwidth, and on and every (seconds). Repeat for more
    #[arg(long, value_name = "DEG[,KEY=VALUE…]", value_parser = emitter::emitter, allow_hyphen_values = true)]
    pub emitter: Vec<Emitter>,
    /// Noise that fills the band, so much stronger than the transmitter. Repeat for more
    #[arg(long, value_name = "DEG[,EL]:DB", value_parser = emitter::jammer, allow_hyphen_values = true)]
    pub jammer: Vec<Emitter>,
    /// The transmitter's frequency error
    #[arg(long, value_name = "HZ", default_value = "0", value_parser = values::hertz, allow_hyphen_values = true)]
    pub carrier_offset: f64,
    /// By how much the pilots come slower than the receiver's clock expects
    #[arg(long, value_name = "PPM", default_value = "0", value_parser = within(-1000.0, 1000.0))]
    pub clock_error_ppm: f64,
    /// The rms by which the elements' phases stray across the view. The tracker is not told
    #[arg(long, value_name = "DEG", default_value = "0", value_parser = within(0.0, 180.0))]
    pub element_error_deg: f64,
    /// The antennas really have this measured pattern. The tracker is not told
    #[arg(long, value_name = "FILE.csv", value_hint = ValueHint::FilePath)]
    pub true_pattern: Option<PathBuf>,
    /// The same seed gives the same output
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Source")]
pub struct FileOptions {
    /// One file with every channel, or one file a channel; also -, kraken://HOST or zmq://HOST:PORT
    #[arg(value_name = "FILE", required = true, value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    /// How a raw file stores a sample: cf32, cs16, cs8, cu8…
    #[arg(long)]
    pub format: Option<SampleFormat>,
    /// The channels in each raw file
    #[arg(long, value_name = "N", value_parser = count::<usize>(1, limits::ELEMENTS))]
    pub interleaved: Option<usize>,
    /// The same for a raw file that holds one channel after another, as from UHD's rx_to_file.py
    #[arg(long, value_name = "N", value_parser = count::<usize>(1, limits::ELEMENTS), conflicts_with = "interleaved")]
    pub planar: Option<usize>,
}

impl FileOptions {
    pub fn hints(&self) -> Hints {
        Hints { format: self.format, interleaved: self.interleaved }
    }

    pub fn open(&self) -> Result<Recording, beamtrack_iq::Error> {
        match self.planar {
            Some(channels) => Recording::open_planar(&self.files, self.format, channels),
            None => Recording::open(&self.files, &self.hints()),
        }
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Radio")]
pub struct RadioOptions {
    /// SoapySDR arguments, such as driver=uhd. Repeat for an array of single-channel radios
    #[arg(long, value_name = "ARGS", required = true)]
    pub device: Vec<String>,
    /// The overall gain
    #[arg(long, value_name = "DB", value_parser = within(-200.0, 200.0))]
    pub gain: Option<f64>,
    /// The antenna port, such as RX2
    #[arg(long, value_name = "NAME")]
    pub antenna: Option<String>,
    /// The frequency reference, such as external
    #[arg(long, value_name = "NAME")]
    pub clock_source: Option<String>,
    /// The pulse-per-second reference, such as external
    #[arg(long, value_name = "NAME")]
    pub time_source: Option<String>,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Source")]
pub struct SignalOptions {
    /// The carrier frequency: 2.4G, 2.4GHz or 2400e6
    #[arg(long, value_name = "HZ", value_parser = values::positive_hertz)]
    pub freq: Option<f64>,
    /// The sample rate [default: a file's own; 320k when simulating; 2M on a radio]
    #[arg(long, value_name = "HZ", value_parser = values::positive_hertz)]
    pub rate: Option<f64>,
    /// End after this many slots, of all beams together [default: 2000 or more when simulating
    /// without --ui]
    #[arg(long, value_name = "N", value_parser = count::<u64>(1, limits::PILOTS))]
    pub pilots: Option<u64>,
}

recorded_options! {
    #[derive(Args, Clone, Default)]
    #[command(next_help_heading = "Array")]
    pub struct ArrayOptions {
        /// line, circle, grid:RxC, or a CSV file of x_m,y_m,z_m [default: line, or a recording's own]
        #[arg(long, value_name = "SHAPE", value_parser = values::shape, value_hint = ValueHint::FilePath)]
        pub array: Option<Shape>,
        /// The array's measured response, in place of its shape: a CSV file of
        /// angle_deg,gain_db_0,phase_deg_0,gain_db_1,…
        #[arg(long, value_name = "FILE.csv", value_hint = ValueHint::FilePath)]
        pub pattern: Option<PathBuf>,
        /// The antennas [default: 16 when simulating, else the channels]
        #[arg(long, value_name = "M", value_parser = count::<usize>(2, limits::ELEMENTS))]
        pub elements: Option<usize> => "elements" if SameChannels,
        /// Between neighbours: wavelengths, or a length such as 62mm; H,V for a grid [default: 0.5]
        #[arg(long, value_name = "S", value_parser = values::spacings)]
        pub spacing: Option<Spacings>,
        /// A circle's radius, in place of its spacing: wavelengths, or a length such as 200mm
        #[arg(long, value_name = "R", value_parser = values::spacing)]
        pub radius: Option<Spacing>,
        /// Where the source can be, in degrees; one value fixes it [default: all that the array can tell]
        #[arg(long, value_name = "A:B", value_parser = values::range, allow_hyphen_values = true)]
        pub azimuth_range: Option<[f64; 2]>,
        /// The same upward
        #[arg(long, value_name = "A:B", value_parser = values::range, allow_hyphen_values = true)]
        pub elevation_range: Option<[f64; 2]>,
        /// The positions in a recording's metadata, or in the file of `array`.
        #[arg(skip)]
        pub places: Option<Places>,
        /// The text of a recording's pattern, or of the file of `pattern`.
        #[arg(skip)]
        pub pattern_table: Option<String> => "pattern_csv" if SameArray,
    }
}

impl ArrayOptions {
    /// Whether flags give its shape or its size.
    pub fn is_described(&self) -> bool {
        self.array.is_some()
            || self.pattern.is_some()
            || self.spacing.is_some()
            || self.radius.is_some()
    }

    /// Whether its size is given in metres, and so depends on the frequency.
    pub fn has_lengths(&self) -> bool {
        let sizes =
            [self.radius, self.spacing.map(|it| it.across), self.spacing.and_then(|it| it.down)];
        sizes.iter().any(|size| matches!(size, Some(Spacing::Metres(_))))
            || self.places.as_ref().is_some_and(|places| places.in_metres)
    }

    /// The number of elements, where the flags alone say it.
    pub fn stated_elements(&self) -> Option<usize> {
        match self.array {
            Some(Shape::Grid { rows, columns }) => Some(rows * columns),
            _ => self.elements,
        }
    }
}

recorded_options! {
    #[derive(Args, Clone, Default)]
    #[command(next_help_heading = "Array")]
    pub struct ShifterOptions {
        /// The RF chains, each behind M/K phase shifters [default: 1 when simulating, else the channels]
        #[arg(long, value_name = "K", value_parser = count::<usize>(1, limits::ELEMENTS))]
        pub chains: Option<usize> => "chains" if SameChannels,
        /// The shifters' resolution [default: unlimited, or that of the --weights link]
        #[arg(long, value_name = "B", value_parser = count::<u32>(1, 16))]
        pub phase_bits: Option<u32> => "phase_bits" if Always,
        /// The pilots by which virtual shifters lag [default: 0]
        #[arg(long, value_name = "N", value_parser = count::<u32>(0, limits::LOOP_DELAY))]
        pub loop_delay: Option<u32> => "loop_delay" if Always,
        /// How long real shifters and the radio's buffers take to show a new beam [default: measured]
        #[arg(long, value_name = "SECONDS", value_parser = within(0.0, limits::SETTLE_S))]
        pub settle: Option<f64> => "settle_s" if Always,
    }
}

recorded_options! {
    /// The channels of a recording or radio, and what is wrong with them.
    #[derive(Args, Clone, Default)]
    #[command(next_help_heading = "Array")]
    pub struct ChannelOptions {
        /// The channels to use, in the order of the elements, such as 2,3,0,1
        #[arg(long, value_name = "LIST", value_delimiter = ',', action = ArgAction::Set, value_parser = count::<usize>(0, limits::ELEMENTS))]
        pub channels: Option<Vec<usize>>,
        /// The transmitter stands at this angle at first: measure each channel, then track
        #[arg(long, value_name = "DEG[,EL]", value_parser = values::direction, allow_hyphen_values = true)]
        pub calibrate_at: Option<Direction>,
        /// For how many pilots it stands there [default: 100]
        #[arg(long, value_name = "N", value_parser = count::<u64>(2, limits::PILOTS))]
        pub calibrate_pilots: Option<u64> => "calibrate_pilots" if SameCalibration,
        /// With --calibrate-at and real shifters: first measure each element's phase through its chain
        #[arg(long)]
        pub calibrate_elements: bool => "calibrate_elements" if SameCalibration,
        /// Keep what was measured, as TOML
        #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
        pub save_calibration: Option<PathBuf>,
        /// Use a saved calibration
        #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
        pub calibration: Option<PathBuf>,
        /// The transmitter follows this path of time_s,angle_deg, as on a turntable: measure the
        /// array's pattern, then track by it
        #[arg(long, value_name = "MOTION.csv", value_hint = ValueHint::FilePath)]
        pub calibrate_along: Option<PathBuf>,
        /// Keep that pattern, for --pattern
        #[arg(long, value_name = "FILE.csv", value_hint = ValueHint::FilePath)]
        pub save_pattern: Option<PathBuf>,
        /// The text of a recording's path, or of the file of `calibrate_along`.
        #[arg(skip)]
        pub path_table: Option<String> => "calibrate_along_csv" if SameArray,
        /// The channels are in step and in phase as they are, even those of separate devices
        #[arg(long)]
        pub coherent: bool,
        /// A mixer has inverted the spectrum, or I and Q are swapped: undo that
        #[arg(long)]
        pub inverted_spectrum: bool,
    }
}

recorded_options! {
    #[derive(Args, Clone, Default)]
    #[command(next_help_heading = "Detector")]
    pub struct DetectorOptions {
        /// What the transmitter sends [default: zc when simulating or sending, else any]
        #[arg(long, value_name = "KIND")]
        pub pilot: Option<PilotKind> => "pilot" if Always,
        /// The samples in a Zadoff–Chu burst [default: 31]
        #[arg(long, value_name = "L", value_parser = count::<usize>(limits::SHORTEST_PILOT, limits::PILOT_LENGTH))]
        pub pilot_length: Option<usize> => "pilot_length" if SamePilot,
        /// Its root [default: 1]
        #[arg(long, value_name = "U", value_parser = count::<usize>(1, limits::PILOT_LENGTH))]
        pub pilot_root: Option<usize> => "pilot_root" if SamePilot,
        /// Any other burst: one channel of IQ, such as a .cf32 or .npy file
        #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with_all = ["pilot_length", "pilot_root"])]
        pub pilot_file: Option<PathBuf>,
        /// Samples from one pilot to the next [default: 64 for zc, or more if it is long; else 1024]
        #[arg(long, value_name = "N", value_parser = count::<usize>(limits::SHORTEST_PILOT, limits::PILOT_PERIOD))]
        pub pilot_period: Option<usize> => "pilot_period" if SameSlots,
        /// Where the signal is, from the carrier: the nearest is followed
        #[arg(long, value_name = "HZ", value_parser = values::hertz, allow_hyphen_values = true)]
        pub pilot_offset: Option<f64> => "pilot_offset_hz" if SamePilot,
        /// How wide a band to look in, for tone and any
        #[arg(long, value_name = "HZ", value_parser = values::positive_hertz)]
        pub bandwidth: Option<f64> => "bandwidth_hz" if SamePilot,
        /// Transmitters that take the slots in turn, each with its own tracker [default: 1]
        #[arg(long, value_name = "N", value_parser = count::<usize>(1, limits::BEAMS))]
        pub beams: Option<usize> => "beams" if Always,
        /// Follow up to this many transmitters or paths that are there at once
        #[arg(long, value_name = "N", value_parser = count::<usize>(1, limits::SOURCES))]
        pub sources: Option<usize> => "sources" if Always,
        /// A burst that came from a recording's metadata or from `pilot_file`.
        #[arg(skip)]
        pub sequence: Option<Vec<num_complex::Complex32>> => "pilot_sequence" if SameBurst,
    }
}

impl DetectorOptions {
    /// How many trackers the run has, and the flag that asks for them.
    pub fn trackers(&self) -> (&'static str, usize) {
        match self.sources > self.beams {
            true => ("--sources", self.sources.unwrap_or(1)),
            false => ("--beams", self.beams.unwrap_or(1)),
        }
    }

    /// Whether any option that only a burst has is given.
    pub fn gives_burst(&self) -> bool {
        self.pilot_file.is_some() || self.pilot_length.is_some() || self.pilot_root.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PilotKind {
    /// A Zadoff–Chu burst, or that of --pilot-file
    Zc,
    /// A carrier
    Tone,
    /// No pilot: the signals in the band
    Any,
}

recorded_options! {
    #[derive(Args, Clone, Default)]
    #[command(next_help_heading = "Tracking")]
    pub struct TrackingOptions {
        /// The algorithm [default: adaptive]
        #[arg(long, value_name = "NAME", value_parser = values::tracker())]
        pub tracker: Option<TrackerKind> => "tracker" as TrackerName if Always,
        /// Whether the tracker is told the path's complex gain [default: unknown]
        #[arg(long, value_name = "KIND")]
        pub path_gain: Option<PathGain> => "tracker_path_gain" if SameTracker,
        /// The step rule of the recursive trackers [default: fixed]
        #[arg(long, value_name = "RULE")]
        pub step: Option<StepRule> => "step" if SameTracker,
        /// The speed that kalman expects [default: the simulated motion's, else 0.01]
        #[arg(long, value_name = "RAD_PER_PILOT", value_parser = within(0.0, 2.0))]
        pub kalman_speed: Option<f64> => "kalman_speed" if SameTracker,
        /// Track on the first N elements only, while all carry data
        #[arg(long, value_name = "N", value_parser = count::<usize>(2, limits::ELEMENTS))]
        pub track_elements: Option<usize> => "track_elements" if SameChannels,
        /// The data beam also rejects whatever else is heard
        #[arg(long)]
        pub null: bool => "null" if Always,
        /// The data beam has a null in this direction. Repeat for more
        #[arg(long, value_name = "DEG[,EL]", value_parser = values::direction, allow_hyphen_values = true)]
        pub null_at: Vec<Direction> => "null_at_deg" as Directions if SameChannels,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PathGain {
    Known,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum StepRule {
    Fixed,
    Diminishing,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// The track: CSV, or JSON Lines for .jsonl; - is standard output
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub out: Option<PathBuf>,
    /// The closing summary as JSON; - is standard output
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub summary: Option<PathBuf>,
    /// Where the phase settings go: udp://HOST:PORT, zmq://HOST:PORT, serial:///dev/…, iio://HOST
    /// or the radio's own pins, as gpio://FP0. Repeat for more
    #[arg(long, value_name = "URL")]
    pub weights: Vec<String>,
    /// The steered, summed IQ: cf32, or as the extension says; also - or zmq://HOST:PORT
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub beam_out: Option<String>,
    /// Keep the input as SigMF, with all that replaying it needs
    #[arg(long, value_name = "NAME", value_hint = ValueHint::FilePath)]
    pub record: Option<PathBuf>,
    /// Draw the track, its uncertainty, the states and the SNR when the run ends
    #[arg(long, value_name = "FILE.svg", value_parser = values::plot_file(), value_hint = ValueHint::FilePath)]
    pub plot: Option<PathBuf>,
    /// Serve the live page at PORT or HOST:PORT, and slow a simulation or recording to be watched
    /// [default: 127.0.0.1:8642, or a free port]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "auto")]
    pub ui: Option<address::Address>,
    /// Replace an existing recording
    #[arg(long)]
    pub force: bool,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Runtime")]
pub struct RuntimeOptions {
    /// How blocks share threads. The output is the same
    #[arg(long, value_name = "HOW", default_value = "auto")]
    pub threads: Threads,
    /// The samples that blocks hand on at a time. The output is the same
    #[arg(long, value_name = "SAMPLES", value_parser = count::<usize>(1, limits::BATCH_SAMPLES))]
    pub batch: Option<usize>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Threads {
    #[default]
    Auto,
    PerBlock,
    Single,
}
