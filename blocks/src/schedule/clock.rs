//! Ties a live stream's samples to the host's clock, up to the constant delay of its buffers.

use std::time::{Duration, Instant};

/// The sample that would be arriving at a given time, even while our reads lag behind.
///
/// A read's lead is the samples so far, less those that the time accounts for. The clock follows a
/// high quantile of that. The highest would not do: one lucky read would move it, and with it the
/// delay that was measured against it.
pub(super) struct StreamClock {
    rate_hz: f64,
    epoch: Instant,
    lead: f64,
    /// The highest in this window and the last, which bounds it for a stream that has slipped.
    window_leads: [f64; 2],
    window_start: Instant,
    window_reads: u32,
    /// With its lead.
    last_read: Option<(Instant, f64)>,
    /// When the lead last leapt, as it does while the reader catches up, and to what.
    leap: (Instant, f64),
    /// The end of what has been read.
    pub received: i64,
}

impl StreamClock {
    /// How fast the lead may fall and rise, which is more than two crystals differ. A fifth of the
    /// reads are then ahead of it.
    const SLEW: [f64; 2] = [1.5e-4, 6e-4];
    /// At first it moves faster, by this time over its age.
    const SETTLING: Duration = Duration::from_secs(1);
    const WINDOW: (Duration, u32) = (Duration::from_secs(1), 16);
    /// What counts as a leap while it warms up, and after that.
    const LEAPS: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(3)];
    /// The reads are prompt once it has not leapt for this long.
    const WARM_UP: Duration = Duration::from_millis(20);

    pub fn new(rate_hz: f64, epoch: Instant) -> Self {
        Self {
            rate_hz,
            epoch,
            lead: f64::NEG_INFINITY,
            window_leads: [f64::NEG_INFINITY; 2],
            window_start: epoch,
            window_reads: 0,
            last_read: None,
            leap: (epoch, f64::NEG_INFINITY),
            received: 0,
        }
    }

    /// The stream has lost count of its samples.
    pub fn restart(&mut self) {
        *self = Self { received: self.received, ..Self::new(self.rate_hz, self.epoch) };
    }

    /// The samples up to `end` have been read by `now`.
    pub fn observe(&mut self, end: i64, now: Instant) {
        let lead = end as f64 - self.nominal(now);
        // A read counts until the next, so a backlog and all but the end of a transfer hardly do.
        if let Some((then, last_lead)) = self.last_read.replace((now, lead)) {
            let haste =
                1.0 + Self::SETTLING.div_duration_f64((now - self.leap.0).max(Self::WARM_UP));
            let [fall, rise] = Self::SLEW.map(|slew| slew * haste * self.samples_in(now - then));
            self.lead = last_lead.clamp(self.lead - fall, self.lead + rise);
        }
        let is_warm = self.is_warm();
        let from = if is_warm { self.lead } else { self.leap.1 };
        if lead - from > self.samples_in(Self::LEAPS[usize::from(is_warm)]) {
            self.leap = (now, lead);
        }
        if !self.is_warm() {
            self.lead = self.lead.max(lead);
        }
        if now - self.window_start > Self::WINDOW.0 && self.window_reads >= Self::WINDOW.1 {
            self.window_leads = [f64::NEG_INFINITY, self.window_leads[0]];
            (self.window_start, self.window_reads) = (now, 0);
        }
        self.window_leads[0] = self.window_leads[0].max(lead);
        self.lead = self.lead.min(self.window_leads[0].max(self.window_leads[1]));
        (self.received, self.window_reads) = (end, self.window_reads + 1);
    }

    pub fn is_warm(&self) -> bool {
        self.last_read.is_some_and(|(last, _)| last - self.leap.0 >= Self::WARM_UP)
    }

    pub fn sample_at(&self, at: Instant) -> i64 {
        self.last_read.map_or(self.received, |_| (self.nominal(at) + self.lead).ceil() as i64)
    }

    /// `None` before the first read.
    pub fn instant_of(&self, sample: i64) -> Option<Instant> {
        let since_s = self.last_read.map(|_| (sample as f64 - self.lead) / self.rate_hz)?;
        self.epoch.checked_add(Duration::try_from_secs_f64(since_s.max(0.0)).ok()?)
    }

    pub fn samples_in(&self, time: Duration) -> f64 {
        time.as_secs_f64() * self.rate_hz
    }

    fn nominal(&self, at: Instant) -> f64 {
        self.samples_in(at.saturating_duration_since(self.epoch))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_not_trusted_until_a_backlog_has_been_worked_off() {
        let epoch = Instant::now();
        let mut clock = StreamClock::new(1e6, epoch);
        // 400 ms are waiting, and are read five times as fast as more come.
        for read in 1..=600 {
            let now_us = (200 * read).max(1000 * read - 400_000);
            clock.observe(1000 * read, epoch + Duration::from_micros(now_us as u64));
            assert!(clock.is_warm() == (read > 510) || (510..525).contains(&read), "read {read}");
        }
    }

    #[test]
    fn it_follows_a_drifting_radio_through_late_reads_lucky_ones_and_a_stall() {
        for ppm in [-100.0, 0.0, 100.0] {
            let epoch = Instant::now();
            let mut clock = StreamClock::new(1e6, epoch);
            let due = |end: i64| epoch + Duration::from_secs_f64(end as f64 / (1e6 + ppm));
            let mut now = epoch;
            for read in 1..=10_000 {
                let late_us = match read {
                    5001 => 300_000,
                    _ if read % 300 == 0 => 0,
                    _ => 400 + read as u64 % 2 * 250,
                };
                now = now.max(due(1000 * read) + Duration::from_micros(late_us));
                clock.observe(1000 * read, now);
                // The stall hides 0.3 s of drift.
                let allowed = if (5000..6500).contains(&read) { 50 } else { 8 };
                let error = clock.sample_at(due(1000 * read)) - (1000 * read - 400);
                assert!(read < 100 || error.abs() <= allowed, "{ppm} ppm, read {read}: {error}");
            }
        }
    }
}
