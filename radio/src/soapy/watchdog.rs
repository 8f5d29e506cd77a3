//! Decides when a device that moves no samples is given up, and keeps the waiting from spinning.

use std::thread::sleep;
use std::time::{Duration, Instant};

use soapysdr::ErrorCode;

use super::devices::cause;

/// The longest that one read or write keeps its caller waiting.
pub const IDLE_LIMIT: Duration = Duration::from_millis(100);
const SILENCE_LIMIT: Duration = Duration::from_secs(2);
/// More than this in one step is the caller's absence or a stall of the whole program, and not
/// the device's silence.
const LONGEST_STEP: Duration = Duration::from_millis(250);
const RETRY_PAUSE: Duration = Duration::from_micros(500);

#[derive(Default)]
pub struct Watchdog {
    /// When the last fruitless call ended, or when samples are first due.
    counted_to: Option<Instant>,
    silence: Duration,
    last_error: Option<soapysdr::Error>,
}

impl Watchdog {
    /// A watchdog that counts no silence before `start`.
    pub fn from(start: Instant) -> Self {
        Self { counted_to: Some(start), ..Self::default() }
    }

    /// Notes that samples moved.
    pub fn feed(&mut self) {
        *self = Self::default();
    }

    /// Notes a call, begun at `began` with `timeout`, that moved none. Fails with the symptom
    /// once that has gone on for too long.
    pub fn starve(
        &mut self,
        error: Option<soapysdr::Error>,
        began: Instant,
        timeout: Duration,
    ) -> Result<(), String> {
        // A failing driver, and some idle ones, return at once whatever the timeout.
        sleep(timeout.min(RETRY_PAUSE).saturating_sub(began.elapsed()));

        if let Some(error) = error.filter(|error| error.code != ErrorCode::Timeout) {
            self.last_error = Some(error);
        }
        let (now, counted_to) = (Instant::now(), self.counted_to.unwrap_or(began));
        let step = now.saturating_duration_since(counted_to);
        self.silence += step.min(LONGEST_STEP);
        self.counted_to = Some(now.max(counted_to));
        if self.silence < SILENCE_LIMIT {
            return Ok(());
        }
        let seconds = SILENCE_LIMIT.as_secs();
        Err(match &self.last_error {
            None => format!("it went silent, with no samples for {seconds} s"),
            Some(error) => {
                format!("its stream failed ({}), with no samples for {seconds} s", cause(error))
            }
        })
    }
}
