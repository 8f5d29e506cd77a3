//! The other lags at which the pilot may really be, and the evidence that each has gathered.

use super::correlator::{Correlator, Look};
use super::judge::{CLEAR, Judge};
use crate::dsp::History;

/// The summed evidence at which another lag takes over.
const TAKEOVER: f32 = 16.0;
/// The furthest lag that is tried beside the expected one. The search finds the rest.
pub(super) const MAX_REACH: i64 = 32;

/// The lags that a pilot which is not heard clearly may have moved to.
pub(super) struct Rivals {
    length: i64,
    sums: [f32; 2 * MAX_REACH as usize + 1],
}

impl Rivals {
    pub fn new(length: i64) -> Self {
        Self { length, sums: [0.0; _] }
    }

    /// The lag within `reach` of `look` that takes over, if one does.
    pub fn winner(
        &mut self,
        (correlator, judge): (&mut Correlator, &Judge),
        history: &History,
        look: &Look,
        reach: i64,
    ) -> Option<i64> {
        let incumbent = judge.evidence_in(look);
        if incumbent > CLEAR {
            self.sums.fill(0.0);
            return None;
        }
        let lags = (history.start() - look.start).max(-reach)
            ..=(history.end() - self.length - look.start).min(reach);
        let mut winner = (TAKEOVER, None);
        for lag in lags.filter(|&lag| lag != 0) {
            let signal = correlator.signal_at(history, look.start + lag);
            let sum = &mut self.sums[(lag + MAX_REACH) as usize];
            *sum = (*sum + judge.evidence_beside(signal, look) - incumbent.max(0.0)).max(0.0);
            // The evidence saturates, so the power breaks ties.
            let score = *sum + signal / look.total;
            if score > winner.0 && signal.is_finite() {
                winner = (score, Some(lag));
            }
        }
        winner.1.inspect(|_| self.sums.fill(0.0))
    }
}

/// The search may have settled on a lag and an offset that nearly make up for each other, as
/// its pilot was faint or fell on a change of beam. Clear pilots show that: each of the first,
/// and then one now and then.
pub(super) struct Aliases {
    length: i64,
    /// The carrier offset, in turns, that nearly makes up for being one sample late.
    pub turns: f64,
    /// The summed evidence for the aliases before and after.
    sums: [f32; 2],
    clear_pilots: u64,
}

impl Aliases {
    pub fn new(length: i64, turns: f64) -> Self {
        Self { length, turns, sums: [0.0; 2], clear_pilots: 0 }
    }

    /// Makes it look at each of the next pilots.
    pub fn suspect(&mut self) {
        self.clear_pilots = 0;
    }

    /// Takes a clear `look` at this `delay` and offset, and gives the lag that takes over, if one does.
    pub fn winner(
        &mut self,
        (correlator, judge): (&mut Correlator, &Judge),
        history: &History,
        look: &Look,
        (delay, turns): (f64, f64),
    ) -> Option<i64> {
        self.clear_pilots += 1;
        if self.clear_pilots > 64 && !self.clear_pilots.is_multiple_of(61) {
            return None;
        }
        for (side, lag) in [-1, 1].into_iter().enumerate() {
            let start = look.start + lag;
            if start < history.start() || start + self.length > history.end() {
                continue;
            }
            correlator.template.tune(delay.clamp(-0.5, 0.5), turns + lag as f64 * self.turns);
            let gain =
                (correlator.signal_at(history, start) - look.signal) / judge.noise_to_beat(look);
            self.sums[side] = (self.sums[side] + gain.min(TAKEOVER / 2.0)).max(0.0);
            if self.sums[side] > TAKEOVER {
                (self.sums, self.clear_pilots) = ([0.0; 2], 0);
                return Some(lag);
            }
        }
        None
    }
}
