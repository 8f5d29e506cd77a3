//! Measures the loop's delay by switching, in a random pattern, between a beam and its muted twin.
//!
//! The beams are wide, so that a source need not be found first and may move. For a faint source
//! they are narrower. While nothing shows, the symbols grow longer, as jitter or a slow link may hide
//! short ones.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::delay_fit::{DelayFit, Pattern, Reading};
use super::ledger::Ledger;
use super::watch::Loudness;
use crate::messages::{Cue, Due, Plan, Purpose, Role, Symbol};

const BAR_SYMBOLS: u32 = 16;
/// An attempt's length, and the least that must have come back for it to end early.
const ATTEMPT_SYMBOLS: u32 = 256;
pub(super) const LEAST_SYMBOLS: f64 = 64.0;
/// The widest beams hear one of so many sectors.
const LEAST_SECTORS: u32 = 2;
/// An attempt has this many bars for each sector, within a limit of symbols.
const SWEEPS: (u32, u32) = (4, 4096);
/// Multiples of this spread evenly over a turn.
const GOLDEN_SHARE: f64 = 0.381_966;
/// A symbol is this much longer than whole periods. So changes fall all over the slot, and still
/// come almost as fast as when tracking, which tries the link.
const ODD_PERIODS: f64 = GOLDEN_SHARE / 4.0;
/// Each attempt's symbols are this many times as long as the last's, up to about this time.
const GROWTH: f64 = 3.0;
const LONGEST_SYMBOL_S: f64 = 0.05;
/// More pilots than this in a symbol are averaged.
const MOST_READINGS: f64 = 10.0;
/// Noise seldom has the first SNR. With the second through a beam, its twin is told from it.
const HEARD_SNR: f64 = 6.0;
const AMPLE_SNR: f64 = 9.0;
/// Noise alone has fewer pilots heard than this.
const HEARD_SHARE: f64 = 0.012;

/// The share of a period that a setting's slots should have to spare.
const SPARE_PERIODS: f64 = 0.2;

/// What is known of the slots. All is in samples.
#[derive(Clone, Copy)]
pub(super) struct Slots {
    pub length: f64,
    pub period: f64,
    pub rate_hz: f64,
    pub sweep_len: u32,
}

/// The loop's delay, in samples.
#[derive(Clone, Copy)]
pub(super) struct Delay {
    pub middle: f64,
    /// How far to each side of that a change was seen, and how far one may yet come.
    pub jitter: f64,
    pub doubt: f64,
    /// The spacing at which the link was shown to work, and whether it failed at a closer one.
    pub spacing: f64,
    pub needs_spacing: bool,
}

pub(super) struct Sounding {
    slots: Slots,
    /// The closest that settings may follow each other, by the user's word.
    least_spacing: f64,
    /// Whether the radio's own clock times the changes, so that no jitter can lie hidden.
    is_timed: bool,
    attempt: Attempt,
    /// The attempts that came to nothing, and those of them whose signal was strong enough.
    pub misses: u32,
    pub failures: u32,
    /// Whether a delay has shown, and is being measured once more.
    pub has_started_over: bool,
    /// When the next symbol leaves.
    next: f64,
    bars: u32,
    is_muted: bool,
    is_repeat: bool,
    random: Xoshiro256PlusPlus,
}

#[derive(Default)]
struct Attempt {
    /// The length that is asked for, and the one in use once the first symbol has been planned.
    asked_len: f64,
    symbol_len: Option<f64>,
    shortest_len: f64,
    sectors: u32,
    first_bar: u32,
    symbols: u32,
    fitted_at: u32,
    readings: Vec<Reading>,
    /// The sums of the pilots that make the next reading, and their number.
    partial: (Reading, f64),
    pilots: f64,
    heard_pilots: f64,
    total: Loudness,
}

impl Sounding {
    pub fn new(slots: Slots, least_spacing: f64, is_timed: bool) -> Self {
        Self {
            slots,
            least_spacing,
            is_timed,
            attempt: Attempt { sectors: LEAST_SECTORS, ..Attempt::default() },
            misses: 0,
            failures: 0,
            has_started_over: false,
            next: 0.0,
            bars: 0,
            is_muted: false,
            is_repeat: false,
            random: Xoshiro256PlusPlus::seed_from_u64(0),
        }
    }

    /// The shortest symbol of at least `len` that the link carries, and a pilot fits into.
    fn symbol_len(&self, len: f64, ledger: &Ledger) -> f64 {
        let Slots { length, period, .. } = self.slots;
        let least =
            len.max(self.least_spacing).max(ledger.least_spacing() as f64).max(2.0 * length);
        ((least / period - ODD_PERIODS).ceil().max(1.0) + ODD_PERIODS) * period
    }

    pub fn spacing(&self, ledger: &Ledger) -> f64 {
        self.attempt.symbol_len.unwrap_or_else(|| self.symbol_len(0.0, ledger))
    }

    /// Plans what must leave within `departures`. Until the pilot `is_found`, that is a sweep.
    pub fn plan(
        &mut self,
        departures: Range<i64>,
        (now, is_found): (i64, bool),
        ledger: &Ledger,
        emit: &mut impl FnMut(Plan),
    ) {
        self.next = self.next.max(departures.start as f64);
        while self.next < departures.end as f64 {
            let due = Due::At(self.next as i64);
            let (purpose, role, len) = if is_found {
                self.attempt.shortest_len = self.symbol_len(0.0, ledger);
                let len = self.symbol_len(self.attempt.asked_len, ledger);
                let len = *self.attempt.symbol_len.get_or_insert(len);
                let (purpose, symbol) = self.next_symbol();
                (purpose, Role::Sounding(symbol), len)
            } else {
                let dwell = self.slots.period + self.slots.length;
                (Purpose::Search, Role::Unheeded, self.symbol_len(dwell, ledger))
            };
            emit(Plan { purpose, until: i64::MAX, cue: Cue { planned_at: Some(now), due, role } });
            self.next += len;
        }
    }

    fn next_symbol(&mut self) -> (Purpose, Symbol) {
        self.bars += u32::from(self.attempt.symbols.is_multiple_of(BAR_SYMBOLS));
        self.attempt.symbols += 1;
        // Runs of one or two symbols have many changes, and still no period.
        self.is_repeat = !self.is_repeat && self.random.random();
        self.is_muted ^= !self.is_repeat;
        let (bar, is_muted, sectors) = (self.bars, self.is_muted, self.attempt.sectors);
        let place = (f64::from(bar) * GOLDEN_SHARE).fract() * f64::from(self.slots.sweep_len);
        (Purpose::Sound { beam: place as usize, sectors, is_muted }, Symbol { bar, is_muted })
    }

    /// The pilots that make one reading.
    fn averaged(&self, symbol_len: f64) -> f64 {
        (symbol_len / self.slots.period / MOST_READINGS).ceil()
    }

    pub fn hear(&mut self, pilot: &Range<i64>, heard: Loudness) {
        let Some(averaged) = self.attempt.symbol_len.map(|len| self.averaged(len)) else { return };
        let Attempt { readings, partial, pilots, heard_pilots, total, .. } = &mut self.attempt;
        (*pilots, *heard_pilots) =
            (*pilots + 1.0, *heard_pilots + f64::from(heard.exceeds(HEARD_SNR)));
        *total = Loudness { power: total.power + heard.power, noise: total.noise + heard.noise };
        let ((middles, amplitudes), count) = partial;
        *middles += (pilot.start + pilot.end) as f64 / 2.0;
        (*amplitudes, *count) = (*amplitudes + heard.power.sqrt(), *count + 1.0);
        if *count >= averaged {
            readings.push((*middles / *count, *amplitudes / *count));
            *partial = Default::default();
        }
    }

    /// The pattern that has gone out, if it is time to look for it.
    pub fn pattern(&mut self, ledger: &Ledger) -> Option<Pattern> {
        let attempt = &mut self.attempt;
        // Each fit takes longer than the last, and the stream does not wait.
        let is_due = attempt.symbols >= attempt.fitted_at + attempt.fitted_at / 5
            && f64::from(attempt.symbols) >= LEAST_SYMBOLS;
        let symbol_len = attempt.symbol_len.filter(|_| is_due)?;
        attempt.fitted_at = attempt.symbols;
        let symbols = ledger.symbols().filter(|(symbol, _)| symbol.bar > attempt.first_bar);
        Some(Pattern::new(symbols, symbol_len))
    }

    fn attempt_symbols(&self) -> u32 {
        (SWEEPS.0 * BAR_SYMBOLS * self.attempt.sectors).clamp(ATTEMPT_SYMBOLS, SWEEPS.1)
    }

    /// The delay, once `pattern` shows it. None can be less than `least`.
    pub fn conclude(&mut self, pattern: &Pattern, least: f64) -> Option<Delay> {
        let (Slots { period, .. }, symbol_len) = (self.slots, self.attempt.symbol_len?);
        let length = self.slots.length + (self.averaged(symbol_len) - 1.0) * period;
        let readings = &self.attempt.readings;
        let span = readings.last().zip(pattern.start()).map_or(0.0, |(last, start)| last.0 - start);
        // Symbols that are still on their way have not had their chance.
        let limit = self.attempt_symbols();
        let is_over = span >= f64::from(limit) * symbol_len || self.attempt.symbols > 3 * limit;
        let slots = |ramp, error| {
            ((length + 2.0 * doubt_about(ramp, error, length)) / period + SPARE_PERIODS).ceil()
        };
        let is_good = |fit: &DelayFit| {
            // A slot too few for each setting gives wrong labels, and one too many costs pilots.
            let least = slots(0.6 * fit.ramp, 0.0);
            let widest = if self.is_timed { fit.ramp } else { fit.widest };
            let is_settled = least == slots(widest, fit.error) || least > 2.0;
            span - fit.delay >= LEAST_SYMBOLS * symbol_len
                && (is_over || is_settled && fit.error <= 0.06 * period + 0.08 * fit.ramp)
        };
        let Some(fit) = pattern.fit(readings, length, least).filter(is_good) else {
            if is_over {
                self.try_harder(symbol_len);
            }
            return None;
        };
        if fit.ramp > 2.0 * symbol_len {
            self.begin_attempt(fit.ramp, self.attempt.sectors);
            return None;
        }
        // If no jitter, delay or noise explains why short symbols failed, the link cannot carry
        // them.
        let needs_spacing = self.failures > 0
            && self.attempt.sectors == LEAST_SECTORS
            && symbol_len > 2.0 * self.attempt.shortest_len
            && fit.ramp - length < symbol_len / GROWTH
            && fit.delay < LEAST_SYMBOLS * symbol_len / GROWTH;
        // That, or a jitter that costs one slot more, may have been a busy moment.
        let is_costly = slots(fit.ramp, fit.error) == slots(length, 0.0) + 1.0;
        if (needs_spacing || is_costly) && !std::mem::replace(&mut self.has_started_over, true) {
            let len = if needs_spacing {
                symbol_len / GROWTH - period / 2.0
            } else {
                symbol_len - period / 2.0
            };
            self.begin_attempt(len, self.attempt.sectors);
            return None;
        }
        let doubt = doubt_about(fit.ramp, fit.error, length);
        let jitter = (fit.ramp.powi(2) - length.powi(2)).max(0.0).sqrt() / 2.0;
        Some(Delay { middle: fit.delay, jitter, doubt, spacing: symbol_len, needs_spacing })
    }

    fn try_harder(&mut self, symbol_len: f64) {
        let Attempt { sectors, pilots, heard_pilots, total, asked_len, shortest_len, .. } =
            self.attempt;
        // Over all beams, an array has the gain of one element.
        let element_snr = (total.power / total.noise - 1.0).max(f64::MIN_POSITIVE);
        let is_ample = element_snr * f64::from(sectors) >= AMPLE_SNR;
        let is_heard = heard_pilots > HEARD_SHARE * pilots;
        self.misses += 1;
        self.failures += u32::from(is_heard && is_ample);
        let is_longest =
            symbol_len > LONGEST_SYMBOL_S * self.slots.rate_hz && symbol_len > shortest_len;
        if !is_ample && sectors < self.slots.sweep_len {
            let wanted = (1.5 * AMPLE_SNR / element_snr)
                .clamp(2.0 * f64::from(sectors), 8.0 * f64::from(sectors));
            self.begin_attempt(asked_len, (wanted as u32).min(self.slots.sweep_len));
        } else if is_heard && !is_longest {
            self.begin_attempt(GROWTH * symbol_len - self.slots.period, sectors);
        } else {
            self.begin_attempt(0.0, LEAST_SECTORS);
        }
    }

    fn begin_attempt(&mut self, asked_len: f64, sectors: u32) {
        self.attempt = Attempt { asked_len, sectors, first_bar: self.bars, ..Attempt::default() };
    }

    /// Whether the attempt has yet to send anything, so that earlier symbols can be forgotten.
    pub fn is_fresh(&self) -> bool {
        self.attempt.symbols == 0
    }
}

/// How far from the delay a change may come. A ramp is 3.2 deviations of a normal jitter, so that
/// allows for two of them and more.
fn doubt_about(ramp: f64, error: f64, length: f64) -> f64 {
    (0.66 * (ramp - length).max(0.0)).hypot(error)
}
