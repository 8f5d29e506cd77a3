//! Checks, while tracking, that settings still show when they should.
//!
//! Now and then one setting is muted. Its pilot must be quiet between loud ones, and a CUSUM counts
//! those that are not.

/// A check can be read if the pilots around it have this SNR, and this share of the recent best.
const TELLING_SNR: f64 = 16.0;
const AIMED_SHARE: f64 = 0.15;
/// It has failed with this share of their power, beside this many times the noise's.
const LOUD: (f64, f64) = (0.3, 4.0);
/// What a check that passes takes off the sum, to which a failure adds 1.
const RELIEF: f64 = 0.15;
const ALARM: f64 = 2.5;
/// The share of the best power that is remembered after each pilot.
const PEAK_MEMORY: f64 = 0.98;
/// So many strong pilots show that a source is there.
const STRONG_PILOTS: u32 = 4;

/// A pilot's power and that of its noise, over all chains.
#[derive(Clone, Copy, Default)]
pub(crate) struct Loudness {
    pub power: f64,
    pub noise: f64,
}

impl Loudness {
    pub(super) fn exceeds(&self, snr: f64) -> bool {
        self.power > snr * self.noise
    }

    fn louder(self, other: Self) -> Self {
        if other.power > self.power { other } else { self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Alarm {
    /// Muted settings are heard.
    Failing,
    /// There is a source, but the beam is never on it for long enough to check.
    Blind,
}

pub(super) struct Watch {
    /// The last two labelled pilots, and the best of late.
    recent: [Loudness; 2],
    peak: f64,
    /// A check's power, the louder pilot before it, and the pilots since.
    open: Option<(f64, Loudness, u32)>,
    doubt: f64,
    /// The pilots since a check last failed, and how many make the next failure a new one.
    since_failure: u32,
    hiccup_pilots: u32,
    pub passes: u32,
    /// The pilots since the last check passed, and the strong ones among them.
    unchecked: u32,
    strong: u32,
    /// How many of those make it blind, and how many times the usual evidence an alarm needs.
    patience: u32,
    tolerance: u32,
}

impl Watch {
    pub fn new(patience: u32, tolerance: u32, hiccup_pilots: u32) -> Self {
        Self {
            recent: Default::default(),
            peak: 0.0,
            open: None,
            doubt: 1.0,
            since_failure: u32::MAX,
            hiccup_pilots,
            passes: 0,
            unchecked: 0,
            strong: 0,
            patience,
            tolerance,
        }
    }

    /// Whether checks should come close together: at first, and after one has failed.
    pub fn is_wary(&self) -> bool {
        self.doubt > 0.0
    }

    pub fn hear_check(&mut self, heard: Loudness) {
        self.open = Some((heard.power, self.recent[0].louder(self.recent[1]), 0));
    }

    pub fn hear_probe(&mut self, heard: Loudness) -> Option<Alarm> {
        self.recent = [self.recent[1], heard];
        self.peak = heard.power.max(PEAK_MEMORY * self.peak);
        self.since_failure = self.since_failure.saturating_add(1);
        self.unchecked = self.unchecked.saturating_add(1);
        self.strong = self.strong.saturating_add(heard.exceeds(2.0 * TELLING_SNR).into());
        if self.strong == 0 {
            self.unchecked = 0;
        }
        self.open.iter_mut().for_each(|(.., since)| *since += 1);
        if let Some((power, before, _)) = self.open.take_if(|(.., since)| *since == 2) {
            // If the settings are a slot out, one of the neighbours is the quiet one.
            let after = self.recent[0].louder(self.recent[1]);
            self.judge(power, if before.power < after.power { before } else { after });
        }
        if self.doubt >= ALARM * f64::from(self.tolerance) {
            return Some(Alarm::Failing);
        }
        if self.unchecked <= self.patience.saturating_mul(self.tolerance) {
            return None;
        }
        // A source that has gone was strong only at first.
        let is_there = self.strong >= STRONG_PILOTS && self.peak > TELLING_SNR * heard.noise;
        (self.unchecked, self.strong) = (0, 0);
        is_there.then_some(Alarm::Blind)
    }

    fn judge(&mut self, power: f64, around: Loudness) {
        if !around.exceeds(TELLING_SNR) || around.power < AIMED_SHARE * self.peak {
            return;
        }
        if power > LOUD.0 * around.power + LOUD.1 * around.noise {
            if self.since_failure >= self.hiccup_pilots {
                (self.doubt, self.since_failure) = (self.doubt + 1.0, 0);
            }
        } else {
            self.doubt = (self.doubt - RELIEF).max(0.0);
            (self.passes, self.unchecked, self.strong) = (self.passes.saturating_add(1), 0, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first alarm, where every eighth setting is a check and `power` gives each pilot's.
    fn alarm(power: impl Fn(u32) -> f64) -> Option<Alarm> {
        let mut watch = Watch::new(200, 1, 40);
        (0..2000).find_map(|slot| {
            let heard = Loudness { power: power(slot), noise: 1.0 };
            if slot % 8 == 7 { (watch.hear_check(heard), None).1 } else { watch.hear_probe(heard) }
        })
    }

    #[test]
    fn it_knows_late_and_frozen_shifters_from_a_hiccup_and_a_source_that_has_gone() {
        let late_by =
            |slots: u32| move |slot: u32| if (slot + 8 - slots) % 8 == 7 { 1.0 } else { 99.0 };
        assert_eq!(alarm(late_by(0)), None);
        assert_eq!(alarm(|slot| if slot < 500 { late_by(0)(slot) } else { 1.0 }), None);
        assert_eq!(
            alarm(|slot| if (500..530).contains(&slot) { 99.0 } else { late_by(0)(slot) }),
            None
        );
        assert_eq!(alarm(late_by(1)), Some(Alarm::Failing));
        assert_eq!(alarm(|_| 99.0), Some(Alarm::Failing));
        assert_eq!(alarm(|slot| if slot % 16 == 3 { 99.0 } else { 1.0 }), Some(Alarm::Blind));
    }
}
