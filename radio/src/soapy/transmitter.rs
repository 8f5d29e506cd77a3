//! Sends on one channel of one device.

use std::thread::sleep;
use std::time::{Duration, Instant};

use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode, TxStream};

use super::devices::{self, Radio, cause};
use super::tuning;
use super::watchdog::{IDLE_LIMIT, Watchdog};
use crate::{Error, RadioSettings};

const STATUS_INTERVAL: Duration = Duration::from_millis(500);
const TIMEOUT_US: i64 = IDLE_LIMIT.as_micros() as i64;
/// Some drivers return only when they have taken everything, so none is offered more than this.
const LONGEST_WRITE_S: f64 = 20e-3;
/// The longest wait, on closing, for the samples that are still queued.
const DRAIN_LIMIT: Duration = Duration::from_secs(2);

pub struct Transmitter {
    radio: Radio,
    stream: TxStream<Complex32>,
    rate_hz: f64,
    watchdog: Watchdog,
    /// When the last sample written will have gone out, unless that is beyond `DRAIN_LIMIT`.
    drained_at: Instant,
    status_due: Instant,
    has_warned: bool,
}

impl Transmitter {
    pub fn open(settings: &RadioSettings) -> Result<Self, Error> {
        if settings.devices.len() > 1 || settings.channels.as_ref().is_some_and(|c| c.len() > 1) {
            return Err(Error::new(
                "a transmitter has one channel: give --device once, and one number to --channels",
            ));
        }
        let settings = RadioSettings { channel_count: Some(1), ..settings.clone() };
        let mut radios = devices::open(&settings, Direction::Tx)?;
        let rate_hz = tuning::apply(&radios, &settings)?.rate_hz;
        let radio = radios.remove(0);
        let stream = radio.device.tx_stream(&radio.channels).map_err(|error| {
            radio.error(format!(
                "cannot set up a transmit stream: {}; check --channels and --rate",
                cause(&error)
            ))
        })?;
        Ok(Self {
            radio,
            stream,
            rate_hz,
            watchdog: Watchdog::default(),
            drained_at: Instant::now(),
            status_due: Instant::now() + STATUS_INTERVAL,
            has_warned: false,
        })
    }

    pub fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    pub fn write(&mut self, samples: &[Complex32]) -> Result<usize, Error> {
        if samples.is_empty() {
            return Ok(0);
        }
        if !self.stream.active() {
            self.stream.activate(None).map_err(|error| {
                let cause = cause(&error);
                self.radio.error(format!("cannot start sending: {cause}; check its connection"))
            })?;
        }
        let most = ((self.rate_hz * LONGEST_WRITE_S) as usize).clamp(1, samples.len());
        let began = Instant::now();
        self.poll_status(began);
        let error = match self.stream.write(&[&samples[..most]], None, false, TIMEOUT_US) {
            Ok(0) => None,
            Ok(count) => {
                self.watchdog.feed();
                let count = count.min(most);
                let air_time_s = (count as f64 / self.rate_hz).min(DRAIN_LIMIT.as_secs_f64());
                let drained_at = self.drained_at.max(began) + Duration::from_secs_f64(air_time_s);
                self.drained_at = drained_at.min(began + DRAIN_LIMIT);
                return Ok(count);
            }
            Err(error) => {
                self.warn_of_underflow(&error);
                Some(error)
            }
        };
        match self.watchdog.starve(error, began, IDLE_LIMIT) {
            Ok(()) => Ok(0),
            Err(symptom) => Err(self.radio.error(format!(
                "cannot send: {symptom}; check its cable and power, or try a lower --rate"
            ))),
        }
    }

    /// Most drivers report an underflow here and not from a write.
    fn poll_status(&mut self, now: Instant) {
        if self.has_warned || now < self.status_due {
            return;
        }
        self.status_due = now + STATUS_INTERVAL;
        if let Err(error) = self.stream.read_status(&mut 0, &mut 0, &mut 0, 0) {
            self.warn_of_underflow(&error);
        }
    }

    fn warn_of_underflow(&mut self, error: &soapysdr::Error) {
        if error.code == ErrorCode::Underflow && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "{}: an underflow broke the pilots' rhythm; lower --rate if it goes on",
                self.radio
            );
        }
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        // Without an end of burst a radio reports an underflow, and may leave its carrier on.
        if self.stream.active() {
            let _ = self.stream.write(&[&[Complex32::ZERO]], None, true, TIMEOUT_US);
            // The stream deactivates itself next, which discards whatever is still queued.
            sleep(self.drained_at.saturating_duration_since(Instant::now()));
        }
    }
}
