//! Correlates only around the expected time, follows the clocks, and coasts through missed pilots.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::{Complex32, Complex64};

use super::carrier::Carrier;
use super::clock::Clock;
use super::correlator::{Correlator, Look};
use super::search::Hit;
use super::template::{Template, alias_turns};
use crate::Pilot;
use crate::detector::evidence::{Evidence, NoiseAverage};
use crate::detector::finder::{Finding, Listening, SlotGrid};
use crate::dsp::{History, phasor, widen, wrapped};

/// The evidence at which a pilot steers the clocks, and at which it is beyond doubt.
const HEARD: f32 = 2.0;
const CLEAR: f32 = 7.0;
/// The summed evidence at which another lag takes over.
const TAKEOVER: f32 = 16.0;
/// The furthest lag that is tried beside the expected one. The search finds the rest.
const MAX_REACH: i64 = 32;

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
    evidence: Evidence,
    noise: NoiseAverage,
    /// The summed evidence that the pilot has moved to each lag.
    rivals: [f32; 2 * MAX_REACH as usize + 1],
    unheard_slots: u64,
    /// The carrier offset, in turns, that nearly makes up for being one sample late, if any does.
    alias_turns: Option<f64>,
    /// The summed evidence for the aliases before and after.
    aliases: [f32; 2],
    clear_pilots: u64,
}

impl Follower {
    pub fn new(sequence: &[Complex32], pilot: &Pilot, listening: Listening) -> Self {
        let nominal_frequency = pilot.offset.unwrap_or(0.0);
        let half_guard = (pilot.period - sequence.len()) as i64 / 2;
        Self {
            length: sequence.len() as i64,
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
            evidence: Evidence::new(listening.chains, 1),
            noise: NoiseAverage::default(),
            rivals: [0.0; _],
            unheard_slots: 0,
            alias_turns: alias_turns(sequence).filter(|_| !listening.keeps_phase),
            aliases: [0.0; 2],
            clear_pilots: 0,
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
        (self.unheard_slots, self.clear_pilots) = (0, 0);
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

    /// `signal` in units of what it leaves of the energy in `look`.
    fn power(&self, signal: f32, look: &Look) -> f32 {
        let dimensions = self.correlator.correlations.len() as i64 * (self.length - 1);
        -dimensions as f32 * (1.0 - signal / look.total).max(1e-6).ln()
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

    pub fn step(&mut self, history: &History, values: &mut Vec<Complex64>) -> Finding {
        let look = self.find(history);
        let noise_variance = look.map(|look| self.observe(&look, values));
        let is_clear = look.is_ok_and(|look| self.evidence_in(&look) > CLEAR);
        self.unheard_slots = if is_clear { 0 } else { self.unheard_slots.saturating_add(1) };
        let slots = self.slots();
        let sample = look.map_or(slots.start_of(slots.next), |look| look.start);
        if let (true, Ok(look)) = (is_clear, look) {
            self.leave_alias(history, &look);
        }
        self.clock.advance(1);
        Finding { slot: slots.next, sample, noise_variance }
    }

    /// Looks at the expected time, and again wherever that look points.
    fn find(&mut self, history: &History) -> Result<Look, Miss> {
        let mut look = self.look(history)?;
        if let Some(lag) = self.winning_rival(history, &look) {
            self.clock.jump(lag as f64);
            look = self.look(history)?;
        }
        for _ in 0..3 {
            if self.evidence_in(&look) < HEARD || !self.steer(&look) {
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

    /// The noise that a pilot has to stand out from: interference that the chains share counts
    /// in full.
    fn noise_to_beat(&self, look: &Look) -> f32 {
        let chains = self.correlator.correlations.len() as f32;
        let mean = (look.noise_along + (chains - 1.0) * look.noise_beside) / chains;
        let by_chance = 1.0 + 3.5 / (self.length as f32).sqrt();
        if look.noise_along > by_chance * mean { look.noise_along } else { mean }
    }

    fn evidence_in(&self, look: &Look) -> f32 {
        let (noise, chains) = (self.noise_to_beat(look), self.correlator.correlations.len() as f32);
        let beside = look.noise_beside.min(noise);
        // Only one of the K dimensions holds the shared interference.
        self.evidence.of(look.signal / noise + (chains - 1.0) * (1.0 - beside / noise))
    }

    fn winning_rival(&mut self, history: &History, look: &Look) -> Option<i64> {
        let incumbent = self.evidence_in(look);
        if incumbent > CLEAR {
            self.rivals.fill(0.0);
            return None;
        }
        let reach = self.reach();
        let lags = (history.start() - look.start).max(-reach)
            ..=(history.end() - self.length - look.start).min(reach);
        let inflation = (self.noise_to_beat(look) / look.noise_beside).max(1.0);
        let mut winner = (TAKEOVER, None);
        for lag in lags.filter(|&lag| lag != 0) {
            let signal = self.correlator.signal_at(history, look.start + lag);
            let z = self.power(signal, look);
            let sum = &mut self.rivals[(lag + MAX_REACH) as usize];
            *sum = (*sum + self.evidence.discount(inflation)(z) - incumbent.max(0.0)).max(0.0);
            // The evidence saturates, so the power breaks ties.
            let score = *sum + signal / look.total;
            if score > winner.0 && signal.is_finite() {
                winner = (score, Some(lag));
            }
        }
        winner.1.inspect(|_| self.rivals.fill(0.0))
    }

    /// The search may have settled on a lag and an offset that nearly make up for each other, as
    /// its pilot was faint or fell on a change of beam. Clear pilots show that: each of the first,
    /// and then one now and then.
    fn leave_alias(&mut self, history: &History, look: &Look) {
        self.clear_pilots += 1;
        let is_due = self.clear_pilots <= 64 || self.clear_pilots.is_multiple_of(61);
        let Some(alias_turns) = self.alias_turns.filter(|_| is_due) else { return };
        let (delay, turns) = (self.slots().start - look.start as f64, self.carrier().turns);
        for (side, lag) in [-1, 1].into_iter().enumerate() {
            let start = look.start + lag;
            if start < history.start() || start + self.length > history.end() {
                continue;
            }
            self.correlator.template.tune(delay.clamp(-0.5, 0.5), turns + lag as f64 * alias_turns);
            let gain = (self.correlator.signal_at(history, start) - look.signal)
                / self.noise_to_beat(look);
            self.aliases[side] = (self.aliases[side] + gain.min(TAKEOVER / 2.0)).max(0.0);
            if self.aliases[side] > TAKEOVER {
                self.clock.jump(lag as f64);
                self.carriers.iter_mut().for_each(|carrier| {
                    *carrier = Carrier::near(carrier.turns + lag as f64 * alias_turns)
                });
                (self.aliases, self.clear_pilots) = ([0.0; 2], 0);
                return;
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

    /// Appends the observation, and gives its noise variance.
    fn observe(&mut self, look: &Look, values: &mut Vec<Complex64>) -> f64 {
        let energy = f64::from(self.correlator.template.energy);
        let scale = phasor(-self.nominal_frequency * look.start as f64) / energy;
        values.extend(
            self.correlator.correlations.iter().map(|&correlation| widen(correlation) * scale),
        );

        let dimensions = (self.correlator.correlations.len() as i64 - 1).max(1) * (self.length - 1);
        let steady = self.noise.update(look.noise_beside.into(), dimensions as f64);
        // Without a pilot, interference from one direction must not pass for one.
        let is_interference =
            self.noise_to_beat(look) > 1.5 * look.noise_beside && self.evidence_in(look) < CLEAR;
        (if is_interference { f64::from(look.noise_along).max(steady) } else { steady }) / energy
    }
}
