//! One device's receive stream: starting it, reading it, and knowing what it lost.

use std::time::{Duration, Instant};

use num_complex::Complex32;
use smallvec::SmallVec;
use soapysdr::{ErrorCode, RxStream};

use super::devices::{Radio, cause};
use super::timeline::{Loss, Timeline, Timestamps};
use super::watchdog::Watchdog;
use crate::Error;

/// How far ahead a timed start is set. Each late start doubles it.
const FIRST_LEAD: Duration = Duration::from_millis(200);
const LONGEST_LEAD: Duration = Duration::from_millis(1600);
/// A read asks for whole transfers: one that spans two can lose samples, and a driver that is left
/// holding part of one can misplace the next. Short ones are read several at a time, to keep the
/// cost of the call small.
const SHORTEST_READ_S: f64 = 50e-6;
/// A driver's MTU is a transfer from this size on, and a packet below it.
pub const LONG_TRANSFER_SAMPLES: usize = 1 << 14;
pub const LONGEST_TRANSFER_SAMPLES: usize = 1 << 20;

/// One slice for each channel of a device, without allocating for any device that exists.
pub type Slices<'a> = SmallVec<[&'a mut [Complex32]; 64]>;

/// The outcome of one call to the driver.
pub enum Arrival {
    /// The driver is empty.
    Nothing,
    /// It reported an overflow or another fault.
    Fault,
    /// The start time had passed when the device learnt of it.
    LateStart,
    Samples {
        count: usize,
        loss: Loss,
    },
}

pub struct Lane {
    pub radio: Radio,
    /// The most samples that one read should ask for.
    pub read_size: usize,
    stream: RxStream<Complex32>,
    pub rate_hz: f64,
    has_clock: bool,
    /// The lead of the timed start, if the start was timed.
    lead: Option<Duration>,
    timeline: Timeline,
    /// Only for a device whose pins are in use.
    pub timestamps: Option<Timestamps>,
    watchdog: Watchdog,
}

/// Starts all devices as nearly at once as they allow; again and later, after a late start.
pub fn start_all(lanes: &mut [Lane]) -> Result<(), Error> {
    let last_lead = lanes.iter().filter_map(|lane| lane.lead).max();
    let lead = last_lead.map_or(FIRST_LEAD, |lead| lead * 2);
    let start = Instant::now() + lead;
    for lane in lanes.iter_mut() {
        if lane.start(start, lead)? == Start::Late {
            return start_all(lanes);
        }
    }
    Ok(())
}

#[derive(PartialEq)]
enum Start {
    Accepted,
    Late,
}

impl Lane {
    pub fn open(radio: Radio, rate_hz: f64) -> Result<Self, Error> {
        let stream = radio.device.rx_stream(&radio.channels).map_err(|error| {
            radio.error(format!(
                "cannot set up a stream of its channels {:?}: {}; try fewer --channels or a \
                 lower --rate",
                radio.channels,
                cause(&error)
            ))
        })?;
        let packet = stream.mtu().ok().filter(|&mtu| mtu > 0).unwrap_or(1024);
        let packets = ((rate_hz * SHORTEST_READ_S) as usize / packet).max(1);
        let read_size = (packets * packet).min(LONGEST_TRANSFER_SAMPLES);
        let has_clock = radio.device.has_hardware_time(None).unwrap_or(false);
        Ok(Self {
            radio,
            read_size,
            stream,
            rate_hz,
            has_clock,
            lead: None,
            timeline: Timeline::new(rate_hz, false, Instant::now()),
            timestamps: None,
            watchdog: Watchdog::default(),
        })
    }

    fn start(&mut self, start: Instant, lead: Duration) -> Result<Start, Error> {
        if self.stream.active() {
            let stopped = self.stream.deactivate(None);
            stopped.map_err(|error| self.start_error(&error))?;
        }
        self.timeline = Timeline::new(self.rate_hz, self.has_clock, Instant::now());
        self.watchdog = Watchdog::from(start);
        self.lead = self.has_clock.then_some(lead);
        let Err(refusal) = self.activate(self.has_clock.then_some(start)) else {
            return Ok(Start::Accepted);
        };
        if self.is_late(&refusal) && lead < LONGEST_LEAD {
            return Ok(Start::Late);
        }
        // A clock does not promise a timed start, and some devices that need one report no clock.
        let is_timed = !self.has_clock;
        self.lead = is_timed.then_some(lead);
        self.timeline = Timeline::new(self.rate_hz, false, Instant::now());
        match self.activate(is_timed.then_some(start)) {
            Ok(()) => Ok(Start::Accepted),
            Err(_) => Err(self.start_error(&refusal)),
        }
    }

    fn activate(&mut self, start: Option<Instant>) -> Result<(), soapysdr::Error> {
        let Some(start) = start else {
            return self.stream.activate(None);
        };
        let now_ns = self.radio.device.get_hardware_time(None)?;
        let wait_ns = start.saturating_duration_since(Instant::now()).as_nanos() as i64;
        self.stream.activate(Some(now_ns.saturating_add(wait_ns)))
    }

    fn is_late(&self, error: &soapysdr::Error) -> bool {
        self.lead.is_some()
            && !self.timeline.has_begun()
            && matches!(error.code, ErrorCode::StreamError | ErrorCode::TimeError)
    }

    fn start_error(&self, error: &soapysdr::Error) -> Error {
        self.radio.error(format!(
            "cannot start its stream: {}; check its connection and --time-source, or try fewer \
             --channels",
            cause(error)
        ))
    }

    /// Calls the driver once. The slices are of equal length, and not empty.
    pub fn read(&mut self, slices: &mut Slices, timeout: Duration) -> Result<Arrival, Error> {
        let began = Instant::now();
        let error = match self.stream.read(slices, timeout.as_micros() as i64) {
            Ok(0) => None,
            Ok(count) if count <= slices[0].len() => return Ok(self.accept(count)),
            Ok(count) => {
                return Err(self.radio.error(format!(
                    "its driver returned {count} samples when asked for {}; update the driver",
                    slices[0].len()
                )));
            }
            Err(error) if self.is_late(&error) => {
                return if self.lead < Some(LONGEST_LEAD) {
                    Ok(Arrival::LateStart)
                } else {
                    Err(self.start_error(&error))
                };
            }
            Err(error) => {
                if error.code != ErrorCode::Timeout {
                    self.timeline.interrupt();
                }
                Some(error)
            }
        };
        let is_fault = error.as_ref().is_some_and(|error| error.code != ErrorCode::Timeout);
        match self.watchdog.starve(error, began, timeout) {
            Ok(()) => Ok(if is_fault { Arrival::Fault } else { Arrival::Nothing }),
            Err(symptom) => Err(self
                .radio
                .error(format!("{symptom}; check its cable and power, or try a lower --rate"))),
        }
    }

    /// Whether the device's timestamps show its losses.
    pub fn has_timestamps(&self) -> bool {
        self.timeline.is_reliable()
    }

    fn accept(&mut self, count: usize) -> Arrival {
        self.watchdog.feed();
        let was_discredited = self.timeline.is_discredited();
        let loss = self.timeline.advance(count, self.stream.time_ns(), Instant::now());
        self.timestamps.iter().for_each(|timestamps| timestamps.publish(&self.timeline));
        // Without a timed start, the clock is only the driver's count.
        if self.has_clock
            && self.lead.is_some()
            && self.timeline.is_discredited()
            && !was_discredited
        {
            tracing::warn!(
                "{}: its timestamps disagree with its samples, so gaps can only be estimated; \
                 check --rate and --time-source",
                self.radio
            );
        }
        Arrival::Samples { count, loss }
    }
}
