//! When each setting left for real shifters, and so which samples are sure to show it.
//!
//! The link's thread writes it, and the source marks the stream from it. So it does not matter
//! how many samples are queued later on, or how long any thread is held up.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use beamtrack_tracking::Steering;

use super::clock::StreamClock;
use crate::messages::{BATCH_ENTRIES, Command, Cue, Due, Fact, Mark, Pace, Role, Symbol};

/// How long before its time a timed write is made, if the queue allows.
const WRITE_AHEAD: Duration = Duration::from_micros(2500);
/// One that may have reached the radio less than this before its time may have been late.
const WRITE_MARGIN: Duration = Duration::from_micros(250);
/// The least time that a queue must span, for a write to be made within it.
const QUEUE_SPAN: Duration = Duration::from_micros(800);
/// The reading of the radio's clock is set against the stream's for this long, while that improves.
const TYING: Duration = Duration::from_millis(300);
/// The oldest plan in each window of this length shows how far ahead to plan.
const AGE_WINDOW: Duration = Duration::from_millis(20);
/// Beyond this, a host that cannot keep up is not helped by planning further ahead.
const OLDEST_PLAN: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub(crate) struct SharedLedger(Arc<Mutex<Ledger>>);

impl SharedLedger {
    /// It starts with one setting at a time, each given `settle_samples`.
    pub fn new(rate_hz: f64, settle_samples: u64) -> Self {
        let regime = Regime::one_at_a_time(settle_samples.min(1 << 48) as i64, Pace::default());
        Self(Arc::new(Mutex::new(Ledger {
            clock: StreamClock::new(rate_hz, Instant::now()),
            has_lost_count: false,
            regime,
            marked_pace: regime.pace,
            changes: VecDeque::with_capacity(4 * BATCH_ENTRIES),
            is_labelled: false,
            checks: VecDeque::with_capacity(BATCH_ENTRIES),
            symbols: Vec::new(),
            pins: None,
            served: i64::MIN,
            send_samples: Latest::default(),
            plan_ages: Latest::default(),
            age_window: None,
            measured: None,
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// How settings are sent and labelled. All is in samples.
#[derive(Clone, Copy)]
pub(super) struct Regime {
    /// Without them, nothing is labelled.
    pub bounds: Option<Bounds>,
    /// How long before its pilot a setting leaves, and how long after that it is of no more use.
    pub advance: i64,
    pub shelf_life: i64,
    pub pace: Pace,
}

impl Regime {
    pub fn one_at_a_time(settle_samples: i64, pace: Pace) -> Self {
        let bounds = Bounds { earliest: i64::MIN / 2, latest: settle_samples, ..Bounds::default() };
        Self { bounds: Some(bounds), advance: 0, shelf_life: 0, pace }
    }
}

/// When a change shows, from when it began to leave, if the sending takes `usual_send`.
#[derive(Clone, Copy, Default)]
pub(super) struct Bounds {
    pub earliest: i64,
    pub latest: i64,
    pub usual_send: i64,
    /// The far end may take this long over each, and queue those that come sooner.
    pub service: i64,
}

/// When a link is to send a setting.
#[derive(Clone, Copy)]
pub(crate) struct Departure {
    pub leaves: Instant,
    pub expires: Instant,
    /// For pins, the sample at which they change.
    pub sample: Option<i64>,
}

/// A change that the stream has not passed.
struct Change {
    setting: Steering,
    role: Role,
    is_locked: bool,
    began: Instant,
    timed_at: Option<i64>,
    /// The first sample that may show it, and the first that must, once that is known.
    earliest: i64,
    latest: Option<i64>,
    is_sent: bool,
    /// Whether it is known to have reached the shifters within the bounds.
    is_sure: bool,
}

struct Pins {
    /// The timed writes that can wait without holding the next one up, and the latest so many.
    room: usize,
    written: VecDeque<i64>,
    reading: Option<(Instant, i64)>,
    /// How far the radio is ahead of its stream, when a command gets to it.
    reach: i64,
}

pub(crate) struct Ledger {
    clock: StreamClock,
    has_lost_count: bool,
    regime: Regime,
    marked_pace: Pace,
    changes: VecDeque<Change>,
    /// Whether the last mark gave a setting.
    is_labelled: bool,
    /// The samples that are sure to show a check, with whether its source was locked.
    checks: VecDeque<(Range<i64>, bool)>,
    /// The sounding's, each with when it left and the sample that it was timed for.
    symbols: Vec<(Symbol, Instant, Option<i64>)>,
    pins: Option<Pins>,
    /// When the far end is sure to have served all that was sent.
    served: i64,
    send_samples: Latest<15>,
    plan_ages: Latest<15>,
    age_window: Option<(Instant, i64)>,
    /// The delay and its jitter in seconds, for the summary.
    pub measured: Option<(f64, f64)>,
}

/// For the link.
impl Ledger {
    pub fn use_pins(&mut self, queue_len: usize) {
        let room = queue_len.max(2) - 1;
        let written = VecDeque::with_capacity(room + 1);
        self.pins = Some(Pins { room, written, reading: None, reach: 0 });
    }

    pub fn is_one_at_a_time(&self) -> bool {
        matches!(self.regime.pace, Pace::OneAtATime { .. })
    }

    pub fn needs_clock_reading(&self) -> bool {
        self.pins.as_ref().is_some_and(|pins| pins.reading.is_none())
    }

    /// A command that was given at `asked` reached the radio at `sample`.
    pub fn tie_clock(&mut self, (asked, sample): (Instant, i64)) {
        if let Some(pins) = &mut self.pins {
            pins.reading = Some((asked, sample));
            pins.reach = sample - self.clock.sample_at(asked);
        }
    }

    /// A plan's answer has come as far as the link.
    pub fn note_arrival(&mut self, cue: &Cue, now: Instant) {
        let Some(planned_at) = cue.planned_at else { return };
        let age = self.clock.sample_at(now) - planned_at;
        let ended = self.age_window.take_if(|(start, _)| now - *start > AGE_WINDOW);
        ended.into_iter().for_each(|(_, oldest)| self.plan_ages.push(oldest));
        let (_, oldest) = self.age_window.get_or_insert((now, age));
        *oldest = age.max(*oldest);
    }

    /// `None` for at once. A link that `is_timed` writes ahead, as far as its queue has room.
    pub fn departure(&self, cue: &Cue, is_timed: bool) -> Option<Departure> {
        let sample = match cue.due {
            Due::Now => return None,
            Due::At(sample) => sample,
            Due::Before(pilot) => pilot - self.regime.advance,
        };
        let (leaves, expires) = match self.pins.as_ref().filter(|_| is_timed) {
            None => (sample, sample + self.regime.shelf_life),
            Some(Pins { room, written, reach, .. }) => {
                let margin = self.samples(WRITE_MARGIN);
                let has_room = written.front().filter(|_| written.len() == *room);
                let has_room = has_room.map_or(i64::MIN, |oldest| oldest + margin / 2);
                let leaves = (sample - self.samples(WRITE_AHEAD)).max(has_room);
                (leaves - reach, sample - margin - reach)
            }
        };
        let (leaves, expires) =
            self.clock.instant_of(leaves).zip(self.clock.instant_of(expires))?;
        Some(Departure { leaves, expires, sample: is_timed.then_some(sample) })
    }

    /// Call before the shifters are touched.
    pub fn begin(&mut self, command: &Command, timed_at: Option<i64>, now: Instant) {
        let from = timed_at.unwrap_or_else(|| self.clock.sample_at(now));
        let bounds = self.regime.bounds.filter(|_| self.trusts_clock());
        self.changes.push_back(Change {
            setting: command.probe.clone(),
            role: command.cue.role,
            is_locked: command.locked_beam.is_some(),
            began: now,
            timed_at,
            earliest: bounds.map_or(i64::MIN, |bounds| from + bounds.earliest),
            latest: None,
            is_sent: false,
            is_sure: self.regime.bounds.is_some(),
        });
    }

    /// Call once it has gone out, or has failed to.
    pub fn end(&mut self, has_gone: bool, now: Instant) {
        let Some(mut change) = self.changes.pop_back() else { return };
        let took = self.samples(now - change.began);
        self.send_samples.push(took);
        let (arrived, mut timed_at) = (self.arrival(now), change.timed_at);
        if let (Some(pins), Some(sample)) = (&mut self.pins, &mut timed_at) {
            pins.written.push_back(*sample);
            pins.written.drain(..pins.written.len().saturating_sub(pins.room));
            change.is_sure &= arrived <= *sample;
            *sample = arrived.max(*sample);
        }
        if let (Role::Sounding(symbol), true) = (change.role, has_gone) {
            self.symbols.push((symbol, change.began, timed_at));
        }
        let Bounds { latest, usual_send, service, .. } = self.regime.bounds.unwrap_or_default();
        change.earliest = change.earliest.saturating_sub((usual_send - took).max(0));
        let left = timed_at.unwrap_or(arrived - took.min(usual_send)).max(self.served);
        self.served = if service > 0 { left + service } else { i64::MIN };
        change.latest = self.trusts_clock().then_some(left + latest);
        (change.is_sent, change.is_sure) = (true, change.is_sure && has_gone);
        self.changes.push_back(change);
    }

    /// A time to settle also serves a source that keeps no pace of its own.
    fn trusts_clock(&self) -> bool {
        self.clock.is_warm() || self.is_one_at_a_time() && !self.has_lost_count
    }

    /// The latest sample from which the bounds count, for what was sent by `now`.
    fn arrival(&self, now: Instant) -> i64 {
        let beyond = self.pins.as_ref().map_or(0, |pins| pins.reach + self.samples(WRITE_MARGIN));
        self.clock.sample_at(now).max(self.clock.received) + beyond
    }

    fn samples(&self, time: Duration) -> i64 {
        self.clock.samples_in(time).ceil() as i64
    }
}

/// For the source.
impl Ledger {
    /// Adds the marks for `samples`, which were read at `now`. Unless their count `is_exact`, no
    /// change that is under way can be placed among them.
    pub fn mark(
        &mut self,
        samples: Range<i64>,
        is_exact: bool,
        now: Instant,
        marks: &mut Vec<Mark>,
    ) {
        if !is_exact {
            self.clock.restart();
            self.has_lost_count = true;
            self.changes.iter_mut().for_each(|it| (it.earliest, it.latest) = (i64::MIN, None));
        }
        self.clock.observe(samples.end, now);
        if let Some(reading) = self.pins.as_ref().and_then(|pins| pins.reading)
            && now.saturating_duration_since(reading.0) < TYING
        {
            self.tie_clock(reading);
        }
        let mut mark =
            |sample: i64, fact| marks.push(Mark { sample: sample.max(samples.start), fact });
        if std::mem::replace(&mut self.marked_pace, self.regime.pace) != self.regime.pace {
            mark(samples.start, Fact::Pace(self.regime.pace));
        }
        if self.regime.bounds.is_none() && std::mem::take(&mut self.is_labelled) {
            mark(samples.start, Fact::Probe(None));
        }
        let by_now = self.arrival(now) + self.regime.bounds.map_or(0, |bounds| bounds.latest);
        while let Some(mut change) = self.changes.pop_front() {
            if change.is_sent && self.trusts_clock() {
                change.latest.get_or_insert(by_now.max(change.timed_at.unwrap_or(i64::MIN)));
            }
            if change.earliest < samples.end {
                if std::mem::take(&mut self.is_labelled) {
                    mark(change.earliest, Fact::Probe(None));
                }
                if let Some((check, _)) = self.checks.back_mut() {
                    check.end = check.end.min(change.earliest.max(samples.start));
                }
            }
            let Some(latest) = change.latest.filter(|_| change.earliest < samples.end) else {
                return self.changes.push_front(change);
            };
            // Until this one has shown for certain, it may yet undo the next.
            if let Some(next) = self.changes.front_mut().filter(|next| next.earliest <= latest) {
                next.earliest = next.earliest.min(change.earliest);
                next.latest = next.latest.map(|own| own.max(latest));
                continue;
            }
            match change.role {
                _ if latest >= samples.end => return self.changes.push_front(change),
                Role::Probe if change.is_sure => {
                    mark(latest, Fact::Probe(Some(change.setting)));
                    self.is_labelled = true;
                }
                Role::Check if change.is_sure => {
                    self.checks.push_back((latest..i64::MAX, change.is_locked))
                }
                _ => {}
            }
        }
    }
}

/// For the timekeeper.
impl Ledger {
    pub(super) fn set_regime(&mut self, regime: Regime) {
        if regime.bounds.is_none() {
            self.changes.iter_mut().for_each(|change| change.is_sure = false);
            self.checks.clear();
        }
        self.regime = regime;
    }

    pub(super) fn has_pins(&self) -> bool {
        self.pins.is_some()
    }

    /// If `pilot` is the first that is sure to show a check: whether its source was locked.
    pub(super) fn take_check(&mut self, pilot: &Range<i64>) -> Option<bool> {
        while self.checks.front()?.0.start <= pilot.start {
            let (samples, is_locked) = self.checks.pop_front()?;
            if pilot.end <= samples.end {
                return Some(is_locked);
            }
        }
        None
    }

    /// The symbols that have left since these were last cleared, each with the sample of that.
    pub(super) fn symbols(&self) -> impl Iterator<Item = (Symbol, i64)> {
        let sample = |began, timed_at: Option<i64>| timed_at.unwrap_or(self.clock.sample_at(began));
        self.symbols.iter().map(move |&(symbol, began, timed_at)| (symbol, sample(began, timed_at)))
    }

    pub(super) fn clear_symbols(&mut self) {
        self.symbols.clear();
    }

    /// How long the link usually takes over a setting. Timed pins do not count from that.
    pub(super) fn usual_send(&self) -> i64 {
        self.send_samples.quantile(0.5).filter(|_| self.pins.is_none()).unwrap_or(0)
    }

    /// The fewest samples from one setting to the next that the link can keep up.
    pub(super) fn least_spacing(&self) -> i64 {
        let by_queue =
            self.pins.as_ref().map_or(0, |pins| self.samples(QUEUE_SPAN) / pins.room as i64);
        by_queue.max(self.send_samples.quantile(0.5).unwrap_or(0) * 5 / 4)
    }

    /// How far ahead of the detector a setting's departure must lie, for it to be ready in time.
    pub(super) fn planning_horizon(&self) -> i64 {
        // This passes over a stall, whose backlog all comes within one window.
        let age = self.plan_ages.quantile(0.75).or(self.age_window.map(|(_, oldest)| oldest));
        let ahead = self.pins.as_ref().map_or(0, |pins| pins.reach + self.samples(WRITE_AHEAD));
        age.unwrap_or(0).clamp(0, self.samples(OLDEST_PLAN)) + ahead.max(0)
    }
}

/// The last `N` values.
struct Latest<const N: usize> {
    values: [i64; N],
    count: usize,
}

impl<const N: usize> Default for Latest<N> {
    fn default() -> Self {
        Self { values: [0; N], count: 0 }
    }
}

impl<const N: usize> Latest<N> {
    fn push(&mut self, value: i64) {
        self.values[self.count % N] = value;
        self.count += 1;
    }

    fn quantile(&self, share: f64) -> Option<i64> {
        let (mut values, len) = (self.values, self.count.min(N));
        (len > 0).then(|| *values[..len].select_nth_unstable(((len - 1) as f64 * share) as usize).1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A ledger at 1 MS/s, so that a sample is a microsecond, whose stream has come to 100,000.
    struct Bench {
        ledger: SharedLedger,
        start: Instant,
    }

    impl Bench {
        fn new(settle_samples: u64) -> Self {
            let bench =
                Self { ledger: SharedLedger::new(1e6, settle_samples), start: Instant::now() };
            bench.read(0..1000, 1000);
            bench.read(1000..100_000, 100_000);
            bench
        }

        fn within(earliest: i64, latest: i64, service: i64) -> Self {
            let (bench, bounds) =
                (Self::new(0), Some(Bounds { earliest, latest, service, usual_send: 0 }));
            let regime = Regime { bounds, advance: 0, shelf_life: 0, pace: Pace::default() };
            bench.ledger.lock().set_regime(regime);
            bench
        }

        fn at(&self, us: u64) -> Instant {
            self.start + Duration::from_micros(us)
        }

        fn send(&self, sine: f64, [began, ended]: [u64; 2], timed_at: Option<i64>) {
            let command = Command::at_once(Steering::Toward(sine));
            self.ledger.lock().begin(&command, timed_at, self.at(began));
            self.ledger.lock().end(true, self.at(ended));
        }

        /// Each mark to the nearest hundred samples, which leaves out the drift.
        fn read(&self, samples: Range<i64>, us: u64) -> Vec<(i64, Option<f64>)> {
            let mut marks = Vec::new();
            self.ledger.lock().mark(samples, true, self.at(us), &mut marks);
            let sine = |fact| match fact {
                Fact::Probe(Some(Steering::Toward(sine))) => Some(sine),
                _ => None,
            };
            marks.into_iter().map(|it| ((it.sample + 50) / 100 * 100, sine(it.fact))).collect()
        }
    }

    #[test]
    fn samples_that_were_queued_in_the_radio_do_not_count_as_settled() {
        let bench = Bench::new(10_000);
        // The reader stalls for 200 ms, and then finds old samples waiting.
        bench.send(0.5, [300_000; 2], None);
        assert_eq!(bench.read(100_000..101_000, 301_000), []);
        assert_eq!(bench.read(101_000..400_000, 400_000), [(310_000, Some(0.5))]);
    }

    #[test]
    fn a_send_that_is_held_up_leaves_its_samples_in_doubt() {
        let bench = Bench::within(2000, 2200, 0);
        bench.send(0.1, [101_000; 2], None);
        bench.send(0.2, [102_000, 104_000], None);
        bench.send(0.3, [104_100; 2], None);
        bench.send(0.4, [105_000; 2], None);
        let expected =
            [(103_200, Some(0.1)), (104_000, None), (106_300, Some(0.3)), (107_000, None)];
        assert_eq!(bench.read(100_000..107_100, 107_100), expected);
    }

    #[test]
    fn a_setting_that_follows_a_late_one_may_have_to_queue() {
        let bench = Bench::within(0, 0, 900);
        bench.send(0.1, [101_700; 2], None);
        bench.send(0.2, [102_000; 2], None);
        let expected = [(101_700, Some(0.1)), (102_000, None), (102_600, Some(0.2))];
        assert_eq!(bench.read(100_000..103_000, 103_000), expected);
    }

    #[test]
    fn a_timed_write_that_may_have_been_late_is_unknown() {
        let bench = Bench::within(0, 0, 0);
        bench.ledger.lock().use_pins(85);
        bench.ledger.lock().tie_clock((bench.at(100_000), 100_500));
        bench.send(0.1, [101_000; 2], Some(103_000));
        bench.send(0.2, [102_000, 103_400], Some(104_000));
        bench.send(0.3, [103_500; 2], Some(105_000));
        let expected = [(103_000, Some(0.1)), (104_000, None), (105_000, Some(0.3))];
        assert_eq!(bench.read(100_000..106_000, 106_000), expected);
    }
}
