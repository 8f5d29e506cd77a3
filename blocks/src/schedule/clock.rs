//! Ties a live stream's samples to the host's clock, up to the constant delay of its buffers.

use std::time::{Duration, Instant};

/// The sample that would be arriving at a given time, even while our reads lag behind.
pub(super) struct StreamClock {
    rate_hz: f64,
    epoch: Instant,
    /// The samples read, less those that the time accounts for. The read that was least late
    /// gives the most.
    lead: f64,
    /// The most in this window and the last, which bounds it for a stream that has slipped.
    window_leads: [f64; 2],
    window_start: Instant,
    window_reads: u32,
    last_read: Option<Instant>,
    /// When the lead last leapt, as it does while the reader catches up, and what it has been since.
    steady: (Instant, f64),
    /// The end of what has been read.
    pub received: i64,
}

impl StreamClock {
    /// How much slower than the host's the radio's clock may run.
    const DRIFT: f64 = 1.2e-4;
    const WINDOW: (Duration, u32) = (Duration::from_secs(2), 16);
    /// A longer wait for a read is a stall, through which the drift is likelier to have been none.
    const LONGEST_DRIFT: Duration = Duration::from_millis(100);
    /// The reads are prompt once the lead has not leapt by the first of these for the second.
    const WARM_UP: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(20)];

    pub fn new(rate_hz: f64, epoch: Instant) -> Self {
        Self {
            rate_hz,
            epoch,
            lead: f64::NEG_INFINITY,
            window_leads: [f64::NEG_INFINITY; 2],
            window_start: epoch,
            window_reads: 0,
            last_read: None,
            steady: (epoch, f64::NEG_INFINITY),
            received: 0,
        }
    }

    /// The stream has lost count of its samples.
    pub fn restart(&mut self) {
        *self = Self { received: self.received, ..Self::new(self.rate_hz, self.epoch) };
    }

    /// The samples up to `end` have been read by `now`.
    pub fn observe(&mut self, end: i64, now: Instant) {
        if now - self.window_start > Self::WINDOW.0 && self.window_reads >= Self::WINDOW.1 {
            self.window_leads = [f64::NEG_INFINITY, self.window_leads[0]];
            (self.window_start, self.window_reads) = (now, 0);
        }
        let lead = end as f64 - self.nominal(now);
        let waited = now - self.last_read.replace(now).unwrap_or(now);
        let drift = Self::DRIFT * self.samples_in(waited.min(Self::LONGEST_DRIFT));
        self.window_leads[0] = self.window_leads[0].max(lead);
        self.lead =
            (self.lead - drift).max(lead).min(self.window_leads[0].max(self.window_leads[1]));
        let (since, steady_lead) = self.steady;
        self.steady = match self.lead - steady_lead > self.samples_in(Self::WARM_UP[0]) {
            true => (now, self.lead),
            false => (since, self.lead.min(steady_lead + 2.0 * drift)),
        };
        (self.received, self.window_reads) = (end, self.window_reads + 1);
    }

    pub fn is_warm(&self) -> bool {
        self.last_read.is_some_and(|last| last - self.steady.0 >= Self::WARM_UP[1])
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
    fn it_follows_a_drifting_radio_through_late_reads_and_a_stall() {
        for ppm in [-100.0, 0.0, 100.0] {
            let epoch = Instant::now();
            let mut clock = StreamClock::new(1e6, epoch);
            let due = |end: i64| epoch + Duration::from_secs_f64(end as f64 / (1e6 + ppm));
            let mut now = epoch;
            for read in 1..=10_000 {
                let late_us = if read == 5000 { 300_000 } else { read as u64 % 7 * 100 };
                now = now.max(due(1000 * read) + Duration::from_micros(late_us));
                clock.observe(1000 * read, now);
                // The stall hides 0.3 s of drift.
                let allowed = if (5000..5400).contains(&read) { 60 } else { 4 };
                let error = clock.sample_at(due(1000 * read)) - 1000 * read;
                assert!(read < 7 || error.abs() <= allowed, "{ppm} ppm, read {read}: {error}");
            }
        }
    }
}
