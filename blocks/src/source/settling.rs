//! Which samples of a live stream show which setting of real shifters.

use std::time::{Duration, Instant};

use beamtrack_tracking::Steering;
use crossbeam_channel::{Receiver, Sender};

use crate::messages::{Fact, Mark};

/// Weight sink → source.
pub(crate) enum ShifterNews {
    /// Sent before the shifters are touched.
    Changing,
    /// They had been told this probe by this time.
    Changed(Steering, Instant),
}

impl ShifterNews {
    /// The source takes the news at every read, so only one that has ended misses it.
    pub fn tell(self, source: Option<&Sender<Self>>) {
        source.map(|source| source.try_send(self));
    }
}

/// Marks the stream at the source, so that it does not matter how many samples are queued later on.
pub(crate) struct Settling {
    news: Receiver<ShifterNews>,
    settle: Duration,
    clock: RadioClock,
    due: Option<Mark>,
}

impl Settling {
    pub fn new(news: Receiver<ShifterNews>, settle: Duration, rate_hz: f64) -> Self {
        let now = Instant::now();
        let clock =
            RadioClock { rate_hz, epoch: now, leads: [f64::NEG_INFINITY; 2], window_start: now };
        Self { news, settle, clock, due: None }
    }

    /// Adds the marks for `samples`, which have just been read.
    pub fn mark(&mut self, samples: std::ops::Range<i64>, now: Instant, marks: &mut Vec<Mark>) {
        self.clock.observe(samples.end, now);
        for news in self.news.try_iter() {
            match news {
                ShifterNews::Changing => {
                    self.due = None;
                    marks.push(Mark { sample: samples.start, fact: Fact::Probe(None) });
                }
                ShifterNews::Changed(probe, at) => {
                    let settle_samples =
                        (self.settle.as_secs_f64() * self.clock.rate_hz).ceil() as i64;
                    let sample = self.clock.sample_at(at).max(samples.start) + settle_samples;
                    self.due = Some(Mark { sample, fact: Fact::Probe(Some(probe)) });
                }
            }
        }
        marks.extend(self.due.take_if(|mark| mark.sample < samples.end));
    }
}

/// The sample that the radio is taking at a given time, even while our reads lag behind it.
struct RadioClock {
    rate_hz: f64,
    epoch: Instant,
    /// Samples read minus those that the time accounts for: the most in this window and the last.
    /// The most is from the read that was least late, and the windows let the clocks drift.
    leads: [f64; 2],
    window_start: Instant,
}

impl RadioClock {
    const WINDOW: Duration = Duration::from_secs(1);

    fn nominal(&self, at: Instant) -> f64 {
        at.saturating_duration_since(self.epoch).as_secs_f64() * self.rate_hz
    }

    fn observe(&mut self, sample: i64, now: Instant) {
        if now - self.window_start > Self::WINDOW {
            (self.leads, self.window_start) = ([f64::NEG_INFINITY, self.leads[0]], now);
        }
        self.leads[0] = self.leads[0].max(sample as f64 - self.nominal(now));
    }

    fn sample_at(&self, at: Instant) -> i64 {
        (self.nominal(at) + self.leads[0].max(self.leads[1])).ceil() as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_that_were_queued_in_the_radio_do_not_count_as_settled() {
        let (sender, news) = crossbeam_channel::bounded(4);
        let mut settling = Settling::new(news, Duration::from_millis(10), 1e6);
        let at_ms = |ms| settling.clock.epoch + Duration::from_millis(ms);
        let (prompt, changed, late) = (at_ms(1), at_ms(200), at_ms(201));
        let mut marks = Vec::new();
        settling.mark(0..1000, prompt, &mut marks);
        // The reader stalls for 200 ms, and then finds old samples waiting.
        sender.send(ShifterNews::Changing).unwrap();
        sender.send(ShifterNews::Changed(Steering::Toward(0.5), changed)).unwrap();
        settling.mark(1000..2000, late, &mut marks);
        settling.mark(2000..300_000, late + Duration::from_millis(100), &mut marks);
        let expected = [(1000, None), (210_000, Some(Steering::Toward(0.5)))];
        assert_eq!(
            marks,
            expected.map(|(sample, probe)| Mark { sample, fact: Fact::Probe(probe) })
        );
    }
}
