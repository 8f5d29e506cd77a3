//! Works out from a device's timestamps how many samples it has lost.
//!
//! The `soapysdr` crate hides the flag that says whether a timestamp is valid. So a timestamp of
//! zero, or one that has not changed (as on the later parts of a packet), counts as none, and a
//! device that took no timed start must first show timestamps that agree with its samples.
//! SoapyRTLSDR's never do: they count bytes, and so run at twice the speed of the wall clock.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// How much faster than the wall clock a device's may run.
const CLOCK_ERROR: f64 = 1e-3;
/// Timestamps are given up after this many that go backwards or outrun the wall clock, or this
/// many unexplained jumps in a row.
const MOST_DOUBTS: u32 = 4;

/// The samples missing just before a read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    None,
    Exact(u64),
    Estimated(u64),
}

/// A sample, and its time on the device's clock.
#[derive(Clone, Copy)]
pub struct Anchor {
    time_ns: i64,
    sample: i64,
    rate_hz: f64,
}

impl Anchor {
    pub fn time_ns_of(&self, sample: i64) -> i64 {
        self.time_ns.saturating_add(((sample - self.sample) as f64 * 1e9 / self.rate_hz) as i64)
    }

    pub fn sample_at(&self, time_ns: i64) -> i64 {
        let since_s = time_ns.saturating_sub(self.time_ns) as f64 * 1e-9;
        self.sample.saturating_add((since_s * self.rate_hz).ceil() as i64)
    }
}

/// A stream's latest anchor for another thread, and whether it has failed to give one.
#[derive(Clone, Default)]
pub struct Timestamps(Arc<Mutex<(Option<Anchor>, bool)>>);

impl Timestamps {
    /// A stream that has given no timestamps in this long has none.
    const PATIENCE_S: f64 = 0.5;

    pub fn publish(&self, timeline: &Timeline) {
        let Timeline { rate_hz, position, anchor: (time_ns, sample), .. } = *timeline;
        let anchor = Anchor { time_ns, sample: sample as i64, rate_hz };
        let has_none = !timeline.has_ticked && position as f64 > Self::PATIENCE_S * rate_hz;
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) =
            (timeline.is_reliable().then_some(anchor), has_none || timeline.is_discredited());
    }

    pub fn anchor(&self) -> Result<Option<Anchor>, String> {
        match *self.0.lock().unwrap_or_else(PoisonError::into_inner) {
            (anchor, false) => Ok(anchor),
            (_, true) => Err("the radio's samples have no true timestamps to time its pins by; \
                 check --rate and --time-source, or use another link"
                .into()),
        }
    }
}

pub struct Timeline {
    rate_hz: f64,
    is_trusted: bool,
    impossible_steps: u32,
    jumps_in_a_row: u32,
    /// No sample was taken before this.
    started: Instant,
    /// Whether a timestamp has moved on from the first.
    has_ticked: bool,
    /// When the first sample arrived.
    began: Option<Instant>,
    /// The samples so far, lost ones included.
    position: u64,
    /// The last timestamp, and the position that it belongs to.
    anchor: (i64, u64),
    /// The driver has reported a fault since the last samples.
    is_interrupted: bool,
}

impl Timeline {
    pub fn new(rate_hz: f64, is_timed: bool, started: Instant) -> Self {
        Self {
            rate_hz,
            is_trusted: is_timed,
            started,
            has_ticked: false,
            impossible_steps: 0,
            jumps_in_a_row: 0,
            began: None,
            position: 0,
            anchor: (0, 0),
            is_interrupted: false,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.began.is_some()
    }

    /// Whether the timestamps have contradicted the samples too often to be of use.
    pub fn is_discredited(&self) -> bool {
        self.impossible_steps.max(self.jumps_in_a_row) >= MOST_DOUBTS
    }

    pub fn is_reliable(&self) -> bool {
        self.has_ticked && self.is_trusted && !self.is_discredited()
    }

    /// Notes a fault that may have cost samples. Before the first sample there is nothing to lose.
    pub fn interrupt(&mut self) {
        self.is_interrupted = self.has_begun();
    }

    /// Notes `count` samples that arrived at `now` with the timestamp `time_ns`.
    pub fn advance(&mut self, count: usize, time_ns: i64, now: Instant) -> Loss {
        let Some(began) = self.began else {
            self.began = Some(now);
            self.anchor = (time_ns, 0);
            self.position = count as u64;
            return Loss::None;
        };
        let elapsed_s = (now - began).as_secs_f64();
        let is_fresh = time_ns != 0 && time_ns != self.anchor.0;
        let measured = if is_fresh && !self.is_discredited() {
            self.measure(time_ns, count, now)
        } else {
            None
        };
        let loss = match measured {
            Some(0) => Loss::None,
            Some(lost) => Loss::Exact(lost),
            None if self.is_interrupted => {
                // Too large by whatever the driver still holds, which it does not tell.
                let due = (elapsed_s * self.rate_hz) as u64;
                Loss::Estimated(due.saturating_sub(self.position).max(1))
            }
            None => Loss::None,
        };
        if let Loss::Exact(lost) | Loss::Estimated(lost) = loss {
            self.position += lost;
        }
        if is_fresh {
            self.anchor = (time_ns, self.position);
            self.has_ticked = true;
        }
        self.position += count as u64;
        self.is_interrupted = false;
        loss
    }

    /// The loss that a fresh timestamp shows, if it can be believed.
    fn measure(&mut self, time_ns: i64, count: usize, now: Instant) -> Option<u64> {
        // Only the short step from the last timestamp meets floating point, so no error builds up.
        let step_s = time_ns.saturating_sub(self.anchor.0) as f64 * 1e-9;
        let jump = step_s * self.rate_hz - (self.position - self.anchor.1) as f64;
        // Rounding both timestamps moves the step by less than a nanosecond.
        let rounding = (self.rate_hz * 1e-9).max(0.5);
        if jump.abs() <= rounding {
            self.is_trusted = true;
            self.jumps_in_a_row = 0;
            return Some(0);
        }
        let most_taken = (now - self.started).as_secs_f64() * self.rate_hz * (1.0 + CLOCK_ERROR);
        if jump < 0.0 || (self.position + count as u64) as f64 + jump > most_taken {
            self.impossible_steps += 1;
            self.is_trusted = false;
        } else if !self.is_interrupted {
            self.jumps_in_a_row += 1;
        }
        (self.is_trusted && !self.is_discredited()).then_some(jump.round() as u64)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Feeds reads of 100 samples at 1 MS/s, so that a timestamp in µs is a sample index.
    fn losses(is_timed: bool, stamps_us: &[i64], interrupted_before: usize) -> Vec<Loss> {
        let started = Instant::now();
        let mut timeline = Timeline::new(1e6, is_timed, started);
        let now = started + Duration::from_secs(1);
        let advance = |(read, stamp_us): (usize, &i64)| {
            if read == interrupted_before {
                timeline.interrupt();
            }
            timeline.advance(100, stamp_us * 1000, now)
        };
        let all = stamps_us.iter().enumerate().map(advance);
        all.filter(|&loss| loss != Loss::None).collect()
    }

    const NEVER: usize = usize::MAX;

    #[test]
    fn rounded_nanoseconds_neither_make_nor_hide_a_gap() {
        const EPOCH_NS: i128 = 1_800_000_000_000_000_000;
        for rate_hz in [320_000, 30_720_000, 61_440_000, 245_760_000, 491_520_000] {
            let started = Instant::now();
            let now = started + Duration::from_secs(60);
            let mut timeline = Timeline::new(rate_hz as f64, true, started);
            let mut index = 0;
            for read in 0..10_000 {
                let lost = u64::from(read % 100 == 50);
                index += i128::from(lost);
                let time_ns = (EPOCH_NS + index * 1_000_000_000 / rate_hz) as i64;
                let expected = [Loss::None, Loss::Exact(1)][lost as usize];
                assert_eq!(timeline.advance(363, time_ns, now), expected);
                index += 363;
            }
        }
    }

    #[test]
    fn a_packet_read_in_parts_has_one_timestamp() {
        let stamps = [500, 500, 500, 800, 0, 1007];
        assert_eq!(losses(true, &stamps, NEVER), [Loss::Exact(7)]);
    }

    #[test]
    fn an_overflow_that_cost_nothing_is_no_gap() {
        assert_eq!(losses(true, &[0, 100, 200], 2), []);
    }

    #[test]
    fn timestamps_earn_trust_on_a_device_that_took_no_timed_start() {
        assert_eq!(losses(false, &[0, 100, 250], 2), [Loss::Exact(50)]);
        assert_eq!(losses(false, &[0, 150, 333, 470], NEVER), []);
    }

    #[test]
    fn a_clock_that_is_set_is_no_gap() {
        let stamps = [500, 600, 20, 120, 9_000_000_000, 9_000_000_100];
        assert_eq!(losses(true, &stamps, NEVER), []);
    }

    #[test]
    fn timestamps_that_outrun_the_wall_clock_are_no_gap() {
        let started = Instant::now();
        let mut timeline = Timeline::new(1e6, true, started);
        for read in 0..20 {
            let now = started + Duration::from_micros(100 * (read + 1));
            assert_eq!(timeline.advance(100, 200_000 * read as i64, now), Loss::None);
            assert!(!timeline.is_reliable());
        }
    }

    #[test]
    fn timestamps_that_never_agree_are_given_up() {
        let stamps: Vec<_> = (0..100).map(|read| read * 110).collect();
        assert_eq!(losses(true, &stamps, NEVER).len() as u32, MOST_DOUBTS - 1);
    }

    #[test]
    fn without_timestamps_the_wall_clock_sizes_the_gap() {
        for constant_ns in [0, 12_345] {
            let start = Instant::now();
            let mut timeline = Timeline::new(1000.0, true, start);
            timeline.advance(100, constant_ns, start);
            timeline.interrupt();
            let loss = timeline.advance(100, constant_ns, start + Duration::from_secs(2));
            assert_eq!(loss, Loss::Estimated(1900));
        }
    }
}
