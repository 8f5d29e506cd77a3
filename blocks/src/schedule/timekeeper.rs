//! Measures how long real shifters take, sets the pace of their settings by that, and watches it.

use std::ops::Range;

use anyhow::ensure;
use tracing::{debug, info, warn};

use super::ledger::{Bounds, Ledger, Regime, SharedLedger};
use super::planner::{Progress, ShifterTiming};
use super::sounding::{Delay, LEAST_SYMBOLS, Slots, Sounding};
use super::watch::{Alarm, Loudness, Watch};
use crate::Pilot;
use crate::detector::Listening;
use crate::messages::{Event, Pace};

/// The settings from one check to the next, while the watch is wary and while it is not.
const CHECK_INTERVALS: [u32; 2] = [8, 48];
const ONE_AT_A_TIME_CHECK_INTERVALS: [u32; 2] = [12, 32];
/// A given time to settle is measured at the start if that takes no longer than this.
const BRIEF_SOUNDING_S: f64 = 0.5;
/// Shifters are said not to obey after so long a sounding, with so many failed attempts: at first,
/// and once they have been known to be quick.
const DISOBEDIENCE: [(f64, u32); 2] = [(1.0, 3), (0.3, 2)];
/// How late a sleeping thread usually sends, and what a plan is allowed beyond its usual age.
const SEND_SLACK_S: f64 = 10e-6;
const PLAN_SLACK_S: f64 = 250e-6;
/// The share of the free time between pilots that follows a change, as lateness is the likelier.
const LATE_SHARE: f64 = 0.6;
/// Of the free time, these shares before and after a change are kept in doubt all the same, for
/// what the sounding was too short to see.
const RESERVE_SHARES: [f64; 2] = [0.1, 0.2];
/// A link that has failed at a faster pace may need this share of the time between two settings.
const SERVICE_SHARE: f64 = 0.85;
/// A link that is held up for no longer than this has not changed its delay.
const HICCUP_S: f64 = 0.008;
/// Timestamps may be off by the length of a radio's filters. Pins that are earlier still, by this
/// much, are not timed at all.
const FILTER_SAMPLES: f64 = 64.0;
const EARLIEST_PINS_S: f64 = 200e-6;
/// Transfers come later than usual until a driver has been round its ring of buffers. That takes
/// fewer than so many, or than this time.
const COLD_START: (i64, f64) = (24, 0.5);
/// An alarm before so many checks have passed says that the pace was too fast.
const PROVEN_PASSES: u32 = 32;

enum Phase {
    /// A calibration comes first.
    Waiting,
    Sounding(Box<Sounding>, i64),
    Tracking(Watch),
}

/// When the shifters change and how often, in samples.
#[derive(Clone, Copy)]
struct Flight {
    bounds: Bounds,
    hold_slots: u32,
    advance: i64,
}

pub(crate) struct Timekeeper {
    ledger: SharedLedger,
    slots: Slots,
    beams: u32,
    /// The user's time to settle, for as long as it is believed.
    given: Option<i64>,
    phase: Phase,
    delay: Option<Delay>,
    /// `None` for one setting at a time.
    flight: Option<Flight>,
    pace: Pace,
    /// The last alarm with the checks that had passed before it, and what alarms have taught.
    alarm: Option<(Alarm, u32)>,
    least_hold_slots: u32,
    tolerance: u32,
    has_named_disobedience: bool,
}

impl Timekeeper {
    pub fn new(
        ledger: SharedLedger,
        timing: ShifterTiming,
        (pilot, listening, rate_hz): (&Pilot, Listening, f64),
    ) -> Self {
        let (length, period) = (pilot.length() as f64, pilot.period as f64);
        let given = match timing {
            ShifterTiming::Settling { samples } => Some(samples.min(1 << 48) as i64),
            _ => None,
        };
        Self {
            ledger,
            slots: Slots { length, period, rate_hz, sweep_len: listening.sweep_len as u32 },
            beams: listening.beams as u32,
            given,
            phase: Phase::Waiting,
            delay: None,
            flight: None,
            pace: Pace::default(),
            alarm: None,
            least_hold_slots: 1,
            tolerance: 1,
            has_named_disobedience: false,
        }
    }

    /// Takes a pilot, and whether the marks gave it a setting.
    pub fn hear(&mut self, pilot: Range<i64>, heard: Loudness, is_labelled: bool) {
        let alarm = match &mut self.phase {
            Phase::Sounding(sounding, _) => return sounding.hear(&pilot, heard),
            // The pilots around a check would be other transmitters'.
            Phase::Tracking(watch) if self.beams == 1 && is_labelled => {
                watch.hear_probe(heard).map(|alarm| (alarm, watch.passes))
            }
            Phase::Tracking(watch) => {
                if self.ledger.lock().take_check(&pilot) == Some(true) {
                    watch.hear_check(heard);
                }
                None
            }
            Phase::Waiting => None,
        };
        if let Some(alarm) = alarm {
            debug!("the checks at sample {} raise the alarm {alarm:?}", pilot.start);
            // With a long time to settle, the measurement may outlast the run.
            if self.given.is_some() && self.alarm.is_none() {
                warn!(
                    "the pilots do not follow the settings as they should, so the last bearings may be wrong: --settle may be too short, or the shifters may not obey --weights; measuring their delay"
                );
            }
            self.sound(pilot.end, Some(alarm));
        }
    }

    /// Call after each of the finder's steps.
    pub fn plan(&mut self, progress: &Progress, events: &mut Vec<Event>) -> anyhow::Result<()> {
        match &mut self.phase {
            Phase::Waiting if progress.now < progress.tracking_from => {}
            Phase::Waiting => {
                let is_brief = |settle: i64| {
                    let spacing = (settle as f64).max(self.slots.period + self.slots.length);
                    self.beams == 1 && self.seconds(LEAST_SYMBOLS * spacing) <= BRIEF_SOUNDING_S
                };
                if self.given.is_none_or(is_brief) {
                    self.sound(progress.now, None)
                } else {
                    self.track()
                }
            }
            // Until the planner has seen the pause, its probes would get in the way.
            Phase::Sounding(..) if progress.pace != Pace::Paused => {}
            Phase::Sounding(..) => {
                if let Some(delay) = self.go_on_sounding(progress, events) {
                    let early_s = self.seconds(-delay.middle - delay.doubt - FILTER_SAMPLES);
                    ensure!(
                        early_s < EARLIEST_PINS_S || !self.ledger.lock().has_pins(),
                        "the radio's pins change {:.1} ms before their time, so its driver ignores command times; \
                         --weights gpio:// needs a USRP",
                        1e3 * self.seconds(-delay.middle)
                    );
                    self.adopt(delay);
                }
            }
            Phase::Tracking(_) => self.set_pace(),
        }
        Ok(())
    }

    fn sound(&mut self, now: i64, alarm: Option<(Alarm, u32)>) {
        let mut ledger = self.ledger.lock();
        let sounding = Sounding::new(self.slots, self.given.unwrap_or(0) as f64, ledger.has_pins());
        ledger.clear_symbols();
        let regime = paused(&sounding, &ledger);
        ledger.set_regime(regime);
        (self.phase, self.pace) = (Phase::Sounding(Box::new(sounding), now), Pace::Paused);
        self.alarm = alarm;
    }

    fn go_on_sounding(&mut self, progress: &Progress, events: &mut Vec<Event>) -> Option<Delay> {
        let Phase::Sounding(sounding, began) = &mut self.phase else { return None };
        let mut ledger = self.ledger.lock();
        if sounding.is_fresh() {
            ledger.clear_symbols();
        }
        let horizon = ledger.planning_horizon() + (PLAN_SLACK_S * self.slots.rate_hz) as i64;
        let departures = progress.now + horizon / 2..progress.wanted.end + horizon;
        let state = (progress.now, progress.slots.is_some());
        sounding.plan(departures, state, &ledger, &mut |plan| events.push(Event::Plan(plan)));
        let regime = paused(sounding, &ledger);
        ledger.set_regime(regime);
        let warm_from = (COLD_START.0 * horizon).min((COLD_START.1 * self.slots.rate_hz) as i64);
        if progress.now < warm_from && !ledger.has_pins() {
            return None;
        }
        let pattern = sounding.pattern(&ledger)?;
        // The link and the source must not wait for the fit.
        drop(ledger);
        // A source may hand its samples over before their time, but not before it has read the last.
        let least = -(horizon as f64) - 2.0 * self.slots.period;
        if let Some(delay) = sounding.conclude(&pattern, least) {
            return Some(delay);
        }
        let (failures, spent_s) =
            (sounding.failures, (progress.now - *began) as f64 / self.slots.rate_hz);
        let (patience_s, most_failures) = DISOBEDIENCE[usize::from(self.delay.is_some())];
        if failures >= most_failures && spent_s > patience_s && !sounding.has_started_over {
            self.name_disobedience();
        } else if failures == 0
            && sounding.misses > 0
            && spent_s > patience_s
            && self.given.is_some()
        {
            // Too faint to measure, which says nothing against the user's word.
            self.tolerance = self.tolerance.saturating_mul(2);
            self.track();
        }
        None
    }

    /// The stream is over.
    pub fn see_end(&mut self) {
        if matches!(&self.phase, Phase::Sounding(it, _) if it.failures > 0 && !it.has_started_over)
        {
            self.name_disobedience();
        }
    }

    fn name_disobedience(&mut self) {
        if !std::mem::replace(&mut self.has_named_disobedience, true) {
            warn!(
                "a pilot is heard, but does not change with the settings, so there is no bearing: the shifters do not obey --weights; check their link, power and wiring"
            );
        }
    }

    fn adopt(&mut self, delay: Delay) {
        let last = self.delay.replace(delay);
        let has_moved = last.is_some_and(|last| {
            (last.middle - delay.middle).abs() > last.doubt + delay.doubt + 0.3 * self.slots.period
        });
        // A pace that never passed a check has a fault of its own.
        let has_moved = has_moved && self.alarm.is_some_and(|(_, passes)| passes > 0);
        self.learn_from_alarm(&delay, has_moved);
        let (delay_s, jitter_s) = (self.seconds(delay.middle.max(0.0)), self.seconds(delay.jitter));
        let found = format!("{:.3} ms, with a jitter of ±{:.3} ms", 1e3 * delay_s, 1e3 * jitter_s);
        let usual_send = self.ledger.lock().usual_send() as f64;
        // The time to settle counts from when a setting has been sent.
        let needed = delay.middle - usual_send + delay.jitter.min(delay.doubt / 2.0);
        let is_short = |settle: &mut i64| needed - 0.1 * self.slots.period > *settle as f64;
        if let Some(settle) = self.given.take_if(is_short) {
            warn!(
                "--settle {} is too short, as a setting shows only after {found}; going by that instead. Any earlier bearing may be wrong; leave --settle out",
                (1e6 * self.seconds(settle as f64)).round() / 1e6
            );
        } else if self.given.is_some() {
            info!("the loop's delay is {found}, which the time to settle covers");
        } else if has_moved {
            warn!(
                "the loop's delay has changed to {found}; the last bearings before that may be wrong"
            );
        }
        let last_hold_slots = self.flight.map(|flight| flight.hold_slots);
        self.track();
        if self.given.is_none() {
            self.ledger.lock().measured = Some((delay_s, jitter_s));
        }
        let hold_slots = self.flight.map(|flight| flight.hold_slots);
        if self.given.is_none() && (hold_slots != last_hold_slots || self.has_named_disobedience) {
            let often = match hold_slots {
                Some(slots @ 2..) => format!("each setting is held for {slots} slots"),
                _ => "each slot gets a setting of its own".into(),
            };
            info!("the loop's delay is {found}; {often}");
        }
        self.has_named_disobedience = false;
    }

    /// An alarm that the delay does not explain says that settings need more time or, if they have
    /// had all that the sounding gave them, that the checks are unreliable on this array.
    fn learn_from_alarm(&mut self, delay: &Delay, has_moved: bool) {
        let proven_slots = (delay.spacing / self.slots.period).round() as u32;
        let hold_slots = self.flight.map_or(u32::MAX, |flight| flight.hold_slots);
        match self.alarm.filter(|&(_, passes)| passes < PROVEN_PASSES && !has_moved) {
            Some((alarm, passes))
                if hold_slots <= proven_slots
                    && (alarm == Alarm::Failing || passes == 0 && self.tolerance > 1) =>
            {
                self.least_hold_slots = 2 * hold_slots
            }
            Some(_) => self.tolerance = self.tolerance.saturating_mul(2),
            None => (self.least_hold_slots, self.tolerance) = (1, 1),
        }
        if delay.needs_spacing {
            self.least_hold_slots = self.least_hold_slots.max(proven_slots);
        }
    }

    fn track(&mut self) {
        let ledger = self.ledger.lock();
        let usual_send = ledger.usual_send();
        let bounds = match (self.given, self.delay) {
            (Some(latest), _) => {
                ledger.has_pins().then_some(Bounds { latest, usual_send, ..Bounds::default() })
            }
            (None, delay) => delay.map(|Delay { middle, doubt, .. }| Bounds {
                earliest: (middle - doubt).floor() as i64,
                latest: (middle + doubt).ceil() as i64,
                usual_send,
                service: 0,
            }),
        };
        self.flight = bounds.map(|bounds| self.flight_within(bounds, &ledger));
        let in_flight = self.flight.map_or(0, |flight| {
            let round_trip = (flight.advance + ledger.planning_horizon()) as f64;
            1 + (round_trip / self.slots.period) as u32 / flight.hold_slots
        });
        drop(ledger);
        // Time enough to find a source, with a few tries.
        let patience =
            (12 + self.slots.sweep_len) * if in_flight > 0 { 12 } else { 4 } + 8 * in_flight;
        let hiccup_pilots = self.flight.map_or(0.0, |flight| {
            HICCUP_S / self.seconds(f64::from(flight.hold_slots) * self.slots.period)
        });
        self.phase = Phase::Tracking(Watch::new(patience, self.tolerance, hiccup_pilots as u32));
        self.pace = Pace::Paused;
        self.set_pace();
    }

    fn flight_within(&self, bounds: Bounds, ledger: &Ledger) -> Flight {
        let Slots { length, period, rate_hz, .. } = self.slots;
        let busy = length + (bounds.latest - bounds.earliest) as f64;
        // A serial line's length depends on its codes.
        let slack =
            bounds.usual_send as f64 / 2.0 + f64::from(!ledger.has_pins()) * SEND_SLACK_S * rate_hz;
        let spacing = (busy + slack).max(ledger.least_spacing() as f64);
        let least =
            ((spacing / period).ceil() as u32).clamp(self.least_hold_slots.min(1 << 20), 1 << 20);
        // Or some transmitters would never get a setting.
        let reaches_all = |slots: &u32| (2..=self.beams).all(|it| slots % it + self.beams % it > 0);
        let hold_slots = (least..).find(reaches_all).unwrap_or(least);
        let free = f64::from(hold_slots) * period - busy;
        let advance = bounds.latest + (LATE_SHARE * free) as i64;
        let [before, after] = RESERVE_SHARES.map(|share| (share * free) as i64);
        let (earliest, latest) = (bounds.earliest - before, bounds.latest + after);
        let is_slow = self.least_hold_slots > 1;
        let service =
            if is_slow { (SERVICE_SHARE * f64::from(hold_slots) * period) as i64 } else { 0 };
        Flight { bounds: Bounds { earliest, latest, service, ..bounds }, hold_slots, advance }
    }

    /// Follows the watch's mood, and the time that plans take to reach the link.
    fn set_pace(&mut self) {
        let (Phase::Tracking(watch), Slots { length, period, rate_hz, .. }) =
            (&self.phase, self.slots)
        else {
            return;
        };
        let interval =
            |of: [u32; 2]| if self.beams > 1 { 0 } else { of[usize::from(!watch.is_wary())] };
        let mut ledger = self.ledger.lock();
        let horizon = ledger.planning_horizon() as f64 + PLAN_SLACK_S * rate_hz;
        // Each change is a mark in the stream, so a small one is not worth it.
        let steady = |old: Option<u64>, new: u64| {
            old.filter(|old| (new..=new + 1 + new / 8).contains(old)).unwrap_or(new)
        };
        let regime = match self.flight {
            Some(Flight { bounds, hold_slots, advance }) => {
                let old = match self.pace {
                    Pace::InFlight { lead_slots, .. } => Some(lead_slots.into()),
                    _ => None,
                };
                let lead_slots = ((length + advance as f64 + horizon) / period).ceil().max(1.0);
                let (lead_slots, check_interval) =
                    (steady(old, lead_slots as u64) as u32, interval(CHECK_INTERVALS));
                let pace = Pace::InFlight { lead_slots, hold_slots, check_interval };
                let shelf_life = (f64::from(hold_slots) * period) as i64;
                Regime { bounds: Some(bounds), advance, shelf_life, pace }
            }
            None => {
                let old = match self.pace {
                    Pace::OneAtATime { turn_samples, .. } => Some(turn_samples),
                    _ => None,
                };
                let settle = self.given.unwrap_or(0);
                let turn = (settle + ledger.least_spacing()) as f64 + horizon + 2.0 * period;
                let (turn_samples, check_interval) =
                    (steady(old, turn as u64), interval(ONE_AT_A_TIME_CHECK_INTERVALS));
                Regime::one_at_a_time(settle, Pace::OneAtATime { turn_samples, check_interval })
            }
        };
        self.pace = regime.pace;
        ledger.set_regime(regime);
    }

    fn seconds(&self, samples: f64) -> f64 {
        samples / self.slots.rate_hz
    }
}

fn paused(sounding: &Sounding, ledger: &Ledger) -> Regime {
    let shelf_life = sounding.spacing(ledger) as i64 / 2;
    Regime { bounds: None, advance: 0, shelf_life, pace: Pace::Paused }
}
