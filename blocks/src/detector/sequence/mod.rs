//! A known burst, once a period: search for its timing, then follow it.

mod canceller;
mod carrier;
mod clock;
mod correlator;
mod faint;
mod follower;
mod judge;
mod matched_filter;
mod rivals;
mod search;
mod template;

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::finder::{Finder, Finding, Listening, SlotGrid};
use crate::Pilot;
use crate::dsp::History;
use crate::measurement::{Measurements, Sender};
use canceller::Canceller;
use follower::Follower;
use search::Search;

pub(crate) struct SequenceFinder {
    search: Search,
    follower: Follower,
    has_timing: bool,
    /// It runs until the timing is known, and again beside the follower while that hears nothing.
    is_searching: bool,
    /// The slots without a clear pilot after which the timing is in doubt.
    patience: u64,
    /// Only with a chain an element.
    canceller: Option<Box<Canceller>>,
    /// The steps of the search or the follower so far, and those between two looks at a quiet band.
    steps: u64,
    look_interval: u64,
    /// The last slot's.
    values: Vec<Complex64>,
    /// What a burst is said to be from.
    sender: Sender,
    length: i64,
    period: i64,
}

impl SequenceFinder {
    pub fn new(sequence: &[Complex32], pilot: &Pilot, listening: Listening) -> Self {
        Self {
            search: Search::new(sequence, pilot, listening),
            follower: Follower::new(sequence, pilot, listening),
            has_timing: false,
            is_searching: true,
            patience: 8 + 2 * listening.sweep_len as u64,
            canceller: (listening.sweep_len == 1
                && (2..=Listening::MANY_CHAINS).contains(&listening.chains))
            .then(|| Box::new(Canceller::new(listening.chains, sequence.len()))),
            steps: 0,
            look_interval: (4 * listening.chains as u64).max(32),
            values: Vec::with_capacity(listening.chains),
            sender: Sender::at(pilot.offset.unwrap_or(0.0), 1.0),
            length: sequence.len() as i64,
            period: pilot.period as i64,
        }
    }

    /// Has it learn even the interference that is too weak to bend a bearing.
    pub fn for_nulls(mut self, has_nulls: bool) -> Self {
        self.canceller.iter_mut().for_each(|canceller| canceller.is_for_nulls = has_nulls);
        self
    }

    /// The frequency at which the first transmitter is heard, in turns a sample.
    pub fn frequency(&self) -> f64 {
        self.follower.frequency()
    }

    /// Where the next pilot is expected, to a fraction of a sample.
    pub fn unrounded_start(&self) -> f64 {
        self.follower.unrounded_start()
    }

    /// Whether to learn the interference now. A quiet band is looked at only now and then.
    fn is_look_due(&self, canceller: &Canceller) -> bool {
        let unheard = self.follower.unheard_slots();
        canceller.is_up()
            || self.steps % self.look_interval == 2
            || self.has_timing && unheard.is_power_of_two()
    }

    fn step_behind(
        &mut self,
        canceller: &mut Canceller,
        history: &History,
        out: &mut Measurements,
    ) -> Option<Finding> {
        let is_due = self.is_look_due(canceller);
        self.steps += 1;
        if !self.has_timing {
            self.step_plainly(canceller.cover(history), out);
            // Only from the past, and not at first, or a strong pilot would be taken for interference.
            let has_waited = history.start() > 2 * self.period
                && !self.search.has_candidate()
                && !self.search.has_heard_inverted;
            if self.search.has_heard_inverted {
                canceller.lower();
            }
            if self.has_timing {
                self.steps = 0;
            } else if has_waited && (is_due || self.search.hears_shared_noise()) {
                canceller.learn_from_all(history);
            }
            return None;
        }
        if is_due {
            let (start, wave) = self.follower.expected();
            canceller.learn_beside(history, start, wave);
        }
        let index = out.list.len();
        let finding = self.step_plainly(canceller.cover(history), out)?;
        if canceller.is_up() && out.list.len() > index {
            canceller.whitening.undo(out.parts_mut(index).0);
            out.add_interference(canceller.interference.iter().copied());
            out.add_others(canceller.interference.iter().copied());
        }
        Some(finding)
    }

    fn step_plainly(&mut self, history: &History, out: &mut Measurements) -> Option<Finding> {
        if self.has_timing {
            let (finding, variance) = self.follower.step(history, &mut self.values);
            if let Some(variance) = variance {
                let heard = (finding.sample..finding.sample + self.length, self.sender);
                let measurement = out.push(heard, self.values.iter().copied(), [variance]);
                measurement.noise_power = variance * self.follower.pilot_energy();
            }
            self.search_beside_follower(history);
            return Some(finding);
        }
        let hit = self.search.step(history)?;
        self.follower.start(hit);
        (self.has_timing, self.is_searching) = (true, false);
        None
    }

    fn search_beside_follower(&mut self, history: &History) {
        let is_in_doubt = self.follower.unheard_slots() > self.patience;
        if is_in_doubt && !self.is_searching {
            self.search.restart_at(history.end());
        }
        self.is_searching = is_in_doubt;
        while self.is_searching && self.search.wanted().end <= history.end() {
            if let Some(hit) = self.search.step(history) {
                self.follower.retime(hit);
                self.is_searching = false;
            }
        }
    }
}

impl Finder for SequenceFinder {
    fn wanted(&self) -> Range<i64> {
        if !self.has_timing {
            return self.search.wanted();
        }
        let Range { start, end } = self.follower.wanted();
        if self.is_searching { start.min(self.search.wanted().start)..end } else { start..end }
    }

    fn least_end(&self) -> i64 {
        if self.has_timing { self.follower.least_end() } else { self.search.least_end() }
    }

    fn step(&mut self, history: &History, out: &mut Measurements) -> Option<Finding> {
        let Some(mut canceller) = self.canceller.take() else {
            return self.step_plainly(history, out);
        };
        let finding = self.step_behind(&mut canceller, history, out);
        self.canceller = Some(canceller);
        finding
    }

    fn skip_to(&mut self, sample: i64, is_exact: bool) {
        if self.has_timing {
            self.follower.skip_to(sample, is_exact);
        }
        self.is_searching |= !is_exact;
        self.search.skip_to(sample, is_exact);
    }

    fn slots(&self) -> Option<SlotGrid> {
        self.has_timing.then(|| self.follower.slots())
    }

    fn has_found(&self) -> bool {
        self.has_timing
    }
}

#[cfg(test)]
mod tests;
