//! Correlates only around the expected time, follows the clocks, and coasts through missed pilots.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::{Complex32, Complex64};

use super::carrier::Carrier;
use super::clock::Clock;
use super::correlator::{Correlator, Look};
use super::judge::{CLEAR, HEARD, Judge};
use super::rivals::{Aliases, MAX_REACH, Rivals};
use super::search::Hit;
use super::template::{Template, alias_turns};
use crate::Pilot;
use crate::detector::finder::{Finding, Listening, SlotGrid};
use crate::dsp::{History, phasor, widen, wrapped};

pub(super) struct Follower {
    length: i64,
    period: usize,
    nominal_frequency: f64,
    keeps_phase: bool,
    /// The samples past a pilot that can be had before the shifters move on.
    lookahead: i64,
    clock: Clock,
    /// One for each transmitter.
    carriers: Vec<Carrier>,
    correlator: Correlator,
    judge: Judge,
    rivals: Rivals,
    /// If the sequence has any.
    aliases: Option<Aliases>,
    unheard_slots: u64,
}

impl Follower {
    pub fn new(sequence: &[Complex32], pilot: &Pilot, listening: Listening) -> Self {
        let nominal_frequency = pilot.offset.unwrap_or(0.0);
        let half_guard = (pilot.period - sequence.len()) as i64 / 2;
        let length = sequence.len() as i64;
        Self {
            length,
            period: pilot.period,
            nominal_frequency,
            keeps_phase: listening.keeps_phase,
            lookahead: if listening.sweep_len > 1 { half_guard } else { half_guard.max(2) },
            clock: Clock::new(0, pilot.period),
            carriers: vec![Carrier::near(0.0); listening.beams],
            correlator: Correlator::new(
                Template::new(sequence, nominal_frequency),
                listening.chains,
            ),
            judge: Judge::new(listening.chains, length),
            rivals: Rivals::new(length),
            aliases: alias_turns(sequence)
                .filter(|_| !listening.keeps_phase)
                .map(|turns| Aliases::new(length, turns)),
            unheard_slots: 0,
        }
    }

    pub fn start(&mut self, hit: Hit) {
        self.clock = Clock::new(hit.sample, self.period);
        self.carriers.fill(Carrier::near(hit.turns));
    }

    /// Moves the slots the shortest way to where the search found a pilot.
    pub fn retime(&mut self, hit: Hit) {
        let slots = self.slots();
        let late_samples = wrapped(hit.sample as f64 - slots.start, slots.period);
        if late_samples.abs() > 0.55 {
            self.clock.jump(late_samples);
        }
        for carrier in
            self.carriers.iter_mut().filter(|carrier| (carrier.turns - hit.turns).abs() > 0.35)
        {
            *carrier = Carrier::near(hit.turns);
        }
        self.unheard_slots = 0;
        self.aliases.iter_mut().for_each(Aliases::suspect);
    }

    pub fn skip_to(&mut self, sample: i64, is_exact: bool) {
        self.clock.advance(self.slots().slots_before(sample));
        if !is_exact {
            self.unheard_slots = u64::MAX;
        }
    }

    pub fn slots(&self) -> SlotGrid {
        self.clock.slots()
    }

    pub fn unrounded_start(&self) -> f64 {
        self.clock.unrounded_start()
    }

    pub fn frequency(&self) -> f64 {
        self.nominal_frequency + self.carriers[0].turns / self.length as f64
    }

    /// The next pilot's first sample and its wave, as they are expected.
    pub fn expected(&mut self) -> (i64, &[Complex32]) {
        let (start, turns) = (self.slots().start, self.carrier().turns);
        self.correlator.template.tune(start - start.round(), turns);
        (start.round() as i64, &self.correlator.template.shape.wave)
    }

    pub fn pilot_energy(&self) -> f64 {
        self.correlator.template.energy.into()
    }

    pub fn unheard_slots(&self) -> u64 {
        self.unheard_slots
    }

    pub fn least_end(&self) -> i64 {
        self.slots().start.round() as i64 + self.length
    }

    pub fn wanted(&self) -> Range<i64> {
        let (end, reach) = (self.least_end(), self.reach());
        end - self.length - reach..end + reach.min(self.lookahead)
    }

    fn reach(&self) -> i64 {
        (2 + self.clock.uncertainty() as i64).min(MAX_REACH).min(self.period as i64 / 2 - 1)
    }

    /// Makes `values` the observation, if there is one, and gives its noise variance.
    pub fn step(
        &mut self,
        history: &History,
        values: &mut Vec<Complex64>,
    ) -> (Finding, Option<f64>) {
        let look = self.find(history);
        let noise_variance = look.map(|look| self.observe(&look, values));
        let is_clear = look.is_ok_and(|look| self.judge.evidence_in(&look) > CLEAR);
        self.unheard_slots = if is_clear { 0 } else { self.unheard_slots.saturating_add(1) };
        let slots = self.slots();
        let sample = look.map_or(slots.start_of(slots.next), |look| look.start);
        if let (true, Ok(look)) = (is_clear, look) {
            self.leave_alias(history, &look);
        }
        self.clock.advance(1);
        let miss = noise_variance.err().unwrap_or(Miss::Silent);
        (Finding { slot: slots.next, sample, miss }, noise_variance.ok())
    }

    /// Looks at the expected time, and again wherever that look points.
    fn find(&mut self, history: &History) -> Result<Look, Miss> {
        let mut look = self.look(history)?;
        let reach = self.reach();
        if let Some(lag) =
            self.rivals.winner((&mut self.correlator, &self.judge), history, &look, reach)
        {
            self.clock.jump(lag as f64);
            look = self.look(history)?;
        }
        for _ in 0..3 {
            if self.judge.evidence_in(&look) < HEARD || !self.steer(&look) {
                break;
            }
            look = self.look(history)?;
        }
        Ok(look)
    }

    fn carrier(&mut self) -> &mut Carrier {
        let beam = self.slots().next % self.carriers.len() as u64;
        &mut self.carriers[beam as usize]
    }

    fn look(&mut self, history: &History) -> Result<Look, Miss> {
        let start = self.slots().start;
        let first = start.round() as i64;
        if first < history.start() || first + self.length > history.end() {
            return Err(Miss::Unusable);
        }
        let turns = self.carrier().turns;
        self.correlator.template.tune(start - first as f64, turns);
        self.correlator.look(history, first).ok_or(Miss::Silent)
    }

    fn leave_alias(&mut self, history: &History, look: &Look) {
        let tuning = (self.slots().start - look.start as f64, self.carrier().turns);
        if let Some(aliases) = &mut self.aliases
            && let Some(lag) =
                aliases.winner((&mut self.correlator, &self.judge), history, look, tuning)
        {
            self.clock.jump(lag as f64);
            for carrier in &mut self.carriers {
                *carrier = Carrier::near(carrier.turns + lag as f64 * aliases.turns);
            }
        }
    }

    /// Corrects the clock and the carrier, and says whether by enough to look again.
    fn steer(&mut self, look: &Look) -> bool {
        let [(late_samples, variance), turns] = self.correlator.errors(look);
        if !(late_samples + variance + turns.0 + turns.1).is_finite() {
            return false;
        }
        let before = self.slots().start;
        // The estimates are linear, and so no better than this when far off.
        self.clock.correct(
            late_samples.clamp(-0.5, 0.5),
            variance + 0.02 * late_samples.powi(2).min(1.0),
        );
        let turned = if self.keeps_phase {
            0.0
        } else {
            self.carrier().correct((turns.0, turns.1 + 0.02 * turns.0.powi(2).min(1.0)))
        };
        (self.slots().start - before).abs() > 0.1 || turned.abs() > 0.1
    }

    fn observe(&mut self, look: &Look, values: &mut Vec<Complex64>) -> f64 {
        let energy = f64::from(self.correlator.template.energy);
        let scale = phasor(-self.nominal_frequency * look.start as f64) / energy;
        values.clear();
        values.extend(
            self.correlator.correlations.iter().map(|&correlation| widen(correlation) * scale),
        );
        self.judge.noise_of(look) / energy
    }
}
