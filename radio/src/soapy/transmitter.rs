//! Sends on one channel of one device.

use std::thread::sleep;
use std::time::{Duration, Instant};

use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode, TxStream};

use super::devices::{self, Radio, cause};
use super::lane::{LONG_TRANSFER_SAMPLES, LONGEST_TRANSFER_SAMPLES};
use super::outbox::Outbox;
use super::tuning;
use super::watchdog::{IDLE_LIMIT, Watchdog};
use crate::{Error, RadioSettings};

const STATUS_INTERVAL: Duration = Duration::from_millis(500);
const TIMEOUT_US: i64 = IDLE_LIMIT.as_micros() as i64;
/// Some drivers return only when they have taken everything, so none is offered more than this,
/// or than one transfer.
const LONGEST_WRITE_S: f64 = 20e-3;
/// The most that a driver is taken to have queued.
const DRAIN_LIMIT: Duration = Duration::from_secs(2);
/// The transfers that are on their way to the radio when the driver has none left: libhackrf's
/// four, and one to spare.
const TRANSFERS_IN_FLIGHT: u32 = 5;
/// SoapySDR's flag on the status that says that a burst has gone out.
const END_BURST: i32 = 2;

pub struct Transmitter {
    link: Link,
    /// For a driver with long transfers.
    outbox: Option<Outbox>,
    /// How long samples can take from the driver to the air.
    flight: Duration,
}

struct Link {
    radio: Radio,
    stream: TxStream<Complex32>,
    rate_hz: f64,
    watchdog: Watchdog,
    /// When the driver will have used the last sample written, unless that is beyond `DRAIN_LIMIT`.
    drained_at: Instant,
    /// `None` until the driver has taken samples.
    status_due: Option<Instant>,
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
        let is_long =
            |mtu: &usize| (LONG_TRANSFER_SAMPLES..=LONGEST_TRANSFER_SAMPLES).contains(mtu);
        let transfer_samples = stream.mtu().ok().filter(is_long);
        let link = Link {
            radio,
            stream,
            rate_hz,
            watchdog: Watchdog::default(),
            drained_at: Instant::now(),
            status_due: None,
            has_warned: false,
        };
        let flight = link.air_time(transfer_samples.unwrap_or(0)) * TRANSFERS_IN_FLIGHT;
        Ok(Self { link, outbox: transfer_samples.map(Outbox::new), flight })
    }

    pub fn rate_hz(&self) -> f64 {
        self.link.rate_hz
    }

    pub fn write(&mut self, samples: &[Complex32]) -> Result<usize, Error> {
        if samples.is_empty() {
            return Ok(0);
        }
        self.link.activate()?;
        let Some(outbox) = &mut self.outbox else {
            let most = ((self.link.rate_hz * LONGEST_WRITE_S) as usize).clamp(1, samples.len());
            return self.link.send(&samples[..most], false);
        };
        if let Some(transfer) = outbox.due() {
            outbox.note_sent(self.link.send(transfer, false)?);
        }
        Ok(outbox.fill(samples))
    }

    /// Returns once all that was written has gone out.
    pub fn finish(&mut self) -> Result<(), Error> {
        if !self.link.stream.active() {
            return Ok(());
        }
        let outcome = self.flush();
        let _ = self.link.stream.deactivate(None);
        outcome
    }

    fn flush(&mut self) -> Result<(), Error> {
        if let Some(outbox) = &mut self.outbox {
            outbox.pad();
            while let Some(transfer) = outbox.due() {
                outbox.note_sent(self.link.send(transfer, false)?);
            }
        }
        self.link.check_status();
        // Without an end of burst a radio reports an underflow, and may leave its carrier on.
        while self.link.send(&[Complex32::ZERO], true)? == 0 {}
        // Deactivating discards whatever is still queued.
        self.link.await_drain(self.flight);
        sleep(self.flight);
        Ok(())
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

impl Link {
    fn activate(&mut self) -> Result<(), Error> {
        if self.stream.active() {
            return Ok(());
        }
        self.stream.activate(None).map_err(|error| {
            let cause = cause(&error);
            self.radio.error(format!("cannot start sending: {cause}; check its connection"))
        })
    }

    fn air_time(&self, samples: usize) -> Duration {
        Duration::from_secs_f64((samples as f64 / self.rate_hz).min(DRAIN_LIMIT.as_secs_f64()))
    }

    /// Calls the driver once, and returns how many samples it took.
    fn send(&mut self, samples: &[Complex32], ends_burst: bool) -> Result<usize, Error> {
        let began = Instant::now();
        let error = match self.stream.write(&[samples], None, ends_burst, TIMEOUT_US) {
            Ok(0) => None,
            Ok(count) => {
                self.watchdog.feed();
                let count = count.min(samples.len());
                let drained_at = self.drained_at.max(began) + self.air_time(count);
                self.drained_at = drained_at.min(began + DRAIN_LIMIT);
                if !ends_burst {
                    self.poll_status(began);
                }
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

    fn poll_status(&mut self, now: Instant) {
        match self.status_due {
            // A radio that was started has asked for samples before it could be given any.
            None => drop(self.status(0)),
            Some(due) if now < due => return,
            Some(_) => self.check_status(),
        }
        self.status_due = Some(now + STATUS_INTERVAL);
    }

    /// Most drivers report an underflow here and not from a write.
    fn check_status(&mut self) {
        if let Err(error) = self.status(0) {
            self.warn_of_underflow(&error);
        }
    }

    /// The flags of the driver's next report.
    fn status(&mut self, timeout_us: i64) -> Result<i32, soapysdr::Error> {
        let mut flags = 0;
        self.stream.read_status(&mut 0, &mut flags, &mut 0, timeout_us).map(|_| flags)
    }

    /// Waits until the driver must be empty by the clock, and then for it to say so if it can. It
    /// does that by acknowledging the burst, or by an underflow.
    fn await_drain(&mut self, flight: Duration) {
        sleep(self.drained_at.saturating_duration_since(Instant::now()));
        // Counting the waits leaves out any time for which the whole program was held up.
        for _ in 0..2 + 4 * flight.as_millis() / IDLE_LIMIT.as_millis() {
            let is_busy = match self.status(TIMEOUT_US) {
                Ok(flags) => flags & END_BURST == 0,
                Err(error) => error.code == ErrorCode::Timeout,
            };
            if !is_busy {
                return;
            }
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
