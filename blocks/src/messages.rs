//! What travels between blocks, in pipeline order. Sample indices count from the stream's start,
//! gaps included.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use beamtrack_iq::Samples;
use beamtrack_tracking::model::{Position, Truth};
use beamtrack_tracking::{Array, Bearing, Fix, Miss, Steering};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::measurement::Measurements;

/// The entries that a batch of events or reports starts with room for.
pub(crate) const BATCH_ENTRIES: usize = 256;

/// Source → detector. A `first` beyond the last batch's end is a gap.
pub(crate) struct SampleBatch {
    pub samples: Samples,
    pub first: i64,
    /// False when the gap before it is only an estimate.
    pub first_is_exact: bool,
    /// In order of sample.
    pub marks: Vec<Mark>,
    pub left_source: Instant,
}

impl SampleBatch {
    pub fn new(channels: usize, capacity: usize, marks: usize) -> Self {
        let (samples, marks) = (Samples::new(channels, capacity), Vec::with_capacity(marks));
        Self { samples, first: 0, first_is_exact: true, marks, left_source: Instant::now() }
    }

    pub fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }
}

/// Something that holds from a sample on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mark {
    pub sample: i64,
    pub fact: Fact,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fact {
    /// The beam in force, or `None` while the shifters settle.
    Probe(Option<Steering>),
    /// Where the pilot that starts here really comes from. It is only ever copied to the track.
    Truth(Position),
    /// The transmitter stands where it is calibrated against until this sample.
    CalibratingUntil(i64),
    /// The calibration has set this channel to zero.
    LeftOut(usize),
    /// The calibration is applied, and leaves this open.
    Calibrated(PhaseDoubt),
    /// The receiver is tuned to this many times its first frequency.
    Retuned(f64),
    /// Real shifters get their settings at this pace.
    Pace(Pace),
}

/// How trackers are asked for the probes of real shifters. Every `check_interval`th setting is a
/// check in place of a probe, unless that is 0.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Pace {
    /// The next follows once a pilot has been heard through the last, which takes about a turn.
    OneAtATime { turn_samples: u64, check_interval: u32 },
    /// One for every `hold_slots`th slot, so many slots ahead.
    InFlight { lead_slots: u32, hold_slots: u32, check_interval: u32 },
    /// None, while the loop's delay is measured.
    Paused,
}

impl Default for Pace {
    fn default() -> Self {
        Self::OneAtATime { turn_samples: 0, check_interval: 0 }
    }
}

/// The variance of a calibrated channel's phase, which grows away from where it was measured.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PhaseDoubt {
    /// In turns a sample.
    pub measured_at: f64,
    pub square_radians: f64,
    /// That of its delay.
    pub square_samples: f64,
}

impl PhaseDoubt {
    /// In square radians.
    pub fn at(&self, frequency: f64) -> f64 {
        let turn = std::f64::consts::TAU * (frequency - self.measured_at);
        self.square_radians + self.square_samples * turn * turn
    }
}

/// Detector → tracker.
pub(crate) struct Events {
    pub events: Vec<Event>,
    pub measurements: Measurements,
    pub horizon: Horizon,
}

impl Events {
    pub fn new(chains: usize) -> Self {
        Self {
            events: Vec::with_capacity(2 * BATCH_ENTRIES),
            measurements: Measurements::with_capacity(BATCH_ENTRIES, chains),
            horizon: Horizon::default(),
        }
    }
}

/// How far the detector has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Horizon {
    /// It has taken the samples before this one.
    pub consumed: i64,
    /// No later row changes the data beam before this sample.
    pub decided: i64,
}

pub(crate) enum Event {
    Slot(Slot),
    /// These slots, by number, fell in a gap.
    Skipped(Range<u64>),
    Plan(Plan),
    /// The last pilots may have had the wrong settings, so what they showed is void.
    Mislabelled,
    /// The run has measured its array, which is this from here on.
    Array(Array),
    Calibrated(PhaseDoubt),
    /// From here on, the source's channel at this place hears something, or does not.
    Channel {
        place: usize,
        is_alive: bool,
    },
}

pub(crate) struct Slot {
    pub sample: u64,
    pub beam: usize,
    /// Where they are in the batch, and what it means if there are none.
    pub measurements: Range<usize>,
    pub miss: Miss,
    /// The frequency that the receiver is tuned to, over the one that the array is described at.
    pub carrier_ratio: f64,
    pub is_calibrating: bool,
    /// The sample from which this slot's data beam applies.
    pub applies_from: i64,
    pub truth: Option<Position>,
    pub left_source: Instant,
}

/// A request to say what the shifters hold next.
pub(crate) struct Plan {
    pub purpose: Purpose,
    /// The sample up to which virtual shifters hold it.
    pub until: i64,
    pub cue: Cue,
}

/// When real shifters take a setting, and what for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cue {
    /// The sample that the detector had come to.
    pub planned_at: Option<i64>,
    pub due: Due,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Due {
    #[default]
    Now,
    /// It leaves at this sample.
    At(i64),
    /// It is in force for the pilot that starts at this one.
    Before(i64),
}

/// Who gets the pilots that come through a setting.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Role {
    /// A tracker, or a calibration.
    #[default]
    Probe,
    /// The watch on the loop's delay.
    Check,
    /// The measurement of that delay.
    Sounding(Symbol),
    /// Only the search for their timing.
    Unheeded,
}

/// One of the two settings between which a bar of a sounding switches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Symbol {
    pub bar: u32,
    pub is_muted: bool,
}

pub(crate) enum Purpose {
    /// Stay on the transmitter that is being calibrated against.
    Calibrate,
    /// Try the next direction, as the slots' timing is unknown.
    Search,
    /// Probe for the pilot of `beam` that comes `lead_pilots` after its last.
    Probe { beam: usize, lead_pilots: u32 },
    /// Keep the last setting for longer.
    Hold,
    /// Be deaf to the source that is being followed.
    Check,
    /// Take this beam of the sweep, widened to one of so many sectors, and perhaps muted.
    Sound { beam: usize, sectors: u32, is_muted: bool },
}

/// Tracker → sinks.
pub(crate) struct Reports {
    pub reports: Vec<Report>,
    pub values: Vec<Complex64>,
    pub horizon: Horizon,
}

impl Reports {
    pub fn new(chains: usize) -> Self {
        let (values, horizon) = (Vec::with_capacity(BATCH_ENTRIES * chains), Horizon::default());
        Self { reports: Vec::with_capacity(2 * BATCH_ENTRIES), values, horizon }
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.reports.iter().filter_map(Report::as_row)
    }
}

#[allow(clippy::large_enum_variant, reason = "a boxed row would be allocated for each pilot")]
pub(crate) enum Report {
    Row(Row),
    Command(Command),
    /// An [`Event::Channel`] that the trackers have taken.
    Channel {
        place: usize,
        is_alive: bool,
    },
}

impl Report {
    pub fn as_row(&self) -> Option<&Row> {
        if let Self::Row(row) = self { Some(row) } else { None }
    }

    pub fn as_row_mut(&mut self) -> Option<&mut Row> {
        if let Self::Row(row) = self { Some(row) } else { None }
    }

    pub fn as_command(&self) -> Option<&Command> {
        if let Self::Command(command) = self { Some(command) } else { None }
    }
}

/// Weight sink → shifters.
#[derive(Clone, Debug)]
pub(crate) struct Command {
    pub probe: Steering,
    pub until: i64,
    /// The beam that it probes for, if that one is locked.
    pub locked_beam: Option<usize>,
    pub cue: Cue,
}

impl Command {
    pub fn at_once(probe: Steering) -> Self {
        Self { probe, until: i64::MAX, locked_beam: None, cue: Cue::default() }
    }
}

/// The state of one beam.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// The transmitter stands at a known angle, and the channels are being measured.
    Calibrating,
    /// It has not been found yet.
    Acquiring,
    /// It is being followed.
    Locked,
    /// It was followed, and is being searched for.
    Lost,
}

impl State {
    /// Its name in the track.
    pub fn name(self) -> &'static str {
        match self {
            Self::Calibrating => "calibrating",
            Self::Acquiring => "acquiring",
            Self::Locked => "locked",
            Self::Lost => "lost",
        }
    }
}

/// One row of the track: a pilot slot, and what the tracker made of it.
#[derive(Clone, Debug)]
pub struct Row {
    /// The pilot's first sample.
    pub sample: u64,
    /// Which transmitter or source, from 0.
    pub beam: usize,
    /// Its state after this pilot.
    pub state: State,
    /// The estimate of a line, when locked. [`fix`](Self::fix) has it for any array.
    pub bearing: Option<Bearing>,
    /// The estimated SNR of one element and one pilot, as a power ratio, once there is one.
    pub snr: Option<f64>,
    /// The beam that carries data: from the last lock, or broadside before the first.
    pub data_beam: Steering,
    /// Where the transmitter really was, if that is known, as a line sees it.
    /// [`position`](Self::position) has it for any array.
    pub truth: Option<Truth>,
    /// These two are left empty where `bearing` and `truth` say it all.
    pub(crate) fix: Option<Fix>,
    pub(crate) position: Option<Position>,
    pub(crate) frequency: Option<f64>,
    /// Each element's amplitude gain in the data beam, if they are not all 1.
    pub(crate) gains: Option<Arc<[f32]>>,
    /// The beam toward its own path, where the shifters' data beam is toward the best of several.
    pub(crate) own_beam: Option<Steering>,
    /// Where the observation's values are in the batch; empty without one.
    pub(crate) values: Range<usize>,
    pub(crate) applies_from: i64,
    pub(crate) left_source: Instant,
}

impl Row {
    /// The row of `beam` in `slot`, with nothing known yet.
    pub(crate) fn blank(slot: &Slot, beam: usize) -> Self {
        Self {
            sample: slot.sample,
            beam,
            state: State::Acquiring,
            bearing: None,
            snr: None,
            data_beam: Steering::Toward(0.0),
            truth: None,
            fix: None,
            position: None,
            frequency: None,
            gains: None,
            own_beam: None,
            values: 0..0,
            applies_from: slot.applies_from,
            left_source: slot.left_source,
        }
    }

    /// The source's frequency from the carrier, in turns a sample, when it is locked and known.
    pub fn frequency(&self) -> Option<f64> {
        self.frequency
    }

    /// The gain of `element` in the data beam. It is 0 dB unless nulls have shaped that.
    pub fn gain_db(&self, element: usize) -> f64 {
        let gain = self.gains.as_ref().and_then(|gains| gains.get(element));
        gain.map_or(0.0, |&gain| 20.0 * f64::from(gain).max(1e-10).log10())
    }

    /// The direction and its deviation, when locked.
    pub fn fix(&self) -> Option<Fix> {
        self.fix.or_else(|| self.bearing.map(Fix::from))
    }

    /// Where the transmitter really was, if that is known, as far as the array can tell.
    pub fn position(&self) -> Option<Position> {
        self.position.or_else(|| self.truth.map(Position::from))
    }
}
