//! A known burst, once a period: search for its timing, then follow it.

mod carrier;
mod clock;
mod correlator;
mod faint;
mod follower;
mod matched_filter;
mod search;
mod template;

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::finder::{Finder, Finding, Listening, SlotGrid};
use crate::Pilot;
use crate::dsp::History;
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
}

impl SequenceFinder {
    pub fn new(sequence: &[Complex32], pilot: &Pilot, listening: Listening) -> Self {
        Self {
            search: Search::new(sequence, pilot, listening),
            follower: Follower::new(sequence, pilot, listening),
            has_timing: false,
            is_searching: true,
            patience: 8 + 2 * listening.sweep_len as u64,
        }
    }

    /// The frequency at which the first transmitter is heard, in turns a sample.
    pub fn frequency(&self) -> f64 {
        self.follower.frequency()
    }

    /// Where the next pilot is expected, to a fraction of a sample.
    pub fn unrounded_start(&self) -> f64 {
        self.follower.unrounded_start()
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

    fn step(&mut self, history: &History, values: &mut Vec<Complex64>) -> Option<Finding> {
        if self.has_timing {
            let finding = self.follower.step(history, values);
            self.search_beside_follower(history);
            return Some(finding);
        }
        let hit = self.search.step(history)?;
        self.follower.start(hit);
        (self.has_timing, self.is_searching) = (true, false);
        None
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
