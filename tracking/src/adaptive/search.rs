//! Finding a source: near where it last was, then everywhere.

use crate::likelihood::Matcher;
use crate::scan::PowerScan;
use crate::{Observation, Rig, Steering};

/// A sweep's result is worth a trial at this significance. A false one costs a few pilots.
const PROMISING: f64 = 5.0;
/// One probe in this many returns to the last direction, as most blockages are brief.
const RETURN_EVERY: usize = 8;

/// What is remembered of a lost source.
#[derive(Clone, Copy, Debug)]
pub(super) struct LastKnown {
    pub sine: f64,
    pub amplitude: f64,
    /// Its typical speed, as a sine per pilot.
    pub speed: f64,
}

/// A place to start a track from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lead {
    pub sine: f64,
    pub amplitude: f64,
    /// Evidence, in nats, that the search has already collected.
    pub evidence: f64,
}

pub(super) struct Search {
    rig: Rig,
    scan: PowerScan,
    probes: usize,
    sweep_probes: usize,
    last_aim: f64,
    /// Whether the last sweep heard something, once there has been one.
    heard_before: Option<bool>,
}

impl Search {
    pub fn new(rig: Rig) -> Self {
        Self {
            rig,
            scan: PowerScan::new(rig),
            probes: 0,
            sweep_probes: 0,
            last_aim: 0.0,
            heard_before: None,
        }
    }

    pub fn start_near_last(&mut self) {
        self.probes = 0;
        self.sweep_probes = 0;
    }

    /// Drops what was heard. The probes go on in order, so that a false lead does not repeat.
    pub fn forget(&mut self) {
        self.scan.reset();
        self.heard_before = None;
    }

    pub fn strongest_sine(&mut self, matcher: &Matcher) -> f64 {
        self.scan.strongest_sine(matcher)
    }

    /// The next probe of the search, or the last one `again`.
    pub fn next_probe(&mut self, last: Option<&LastKnown>, again: bool) -> Steering {
        if !again || self.probes == 0 {
            self.last_aim = self.next_aim(last);
        }
        Steering::Toward(self.last_aim)
    }

    /// Sweeps outward from the last direction, on alternate sides.
    fn next_aim(&mut self, last: Option<&LastKnown>) -> f64 {
        self.probes += 1;
        if let Some(last) = last
            && self.probes % RETURN_EVERY == 1
        {
            return last.sine;
        }
        let beams = self.rig.sweep_len();
        let (sweep, turn) = (self.sweep_probes / beams, self.sweep_probes % beams);
        self.sweep_probes += 1;
        let centre = last.map_or(0.0, |last| self.rig.alias_near(last.sine, 0.0));
        let outward = if turn % 2 == 0 { turn / 2 } else { beams - turn.div_ceil(2) };
        let sine = self.rig.sweep_sine(self.rig.nearest_spread_index(centre, beams) + outward);
        // Every other sweep aims between the beams of the last, where those lose 4 dB.
        let half_step = self.rig.unambiguous_sine() / beams as f64;
        sine + half_step * (sweep % 2) as f64
    }

    pub fn observe(
        &mut self,
        matcher: &Matcher,
        observation: &Observation,
        last: Option<&LastKnown>,
    ) -> Option<Lead> {
        if let Some(lead) = last.and_then(|last| self.recognise(matcher, observation, last)) {
            return Some(lead);
        }
        let found = self.scan.add(matcher, observation.noise_variance)?;
        // Choosing the best of the grid makes noise look this much more significant.
        let selection = (4.0 * self.rig.elements() as f64).ln();
        let lead = Lead {
            sine: found.sine,
            amplitude: found.amplitude,
            evidence: found.significance - 2.0 * selection,
        };
        let is_loud_enough = last.is_some_and(|last| found.amplitude > 0.55 * last.amplitude);
        let is_unexpected = last.is_some() && !is_loud_enough;
        let heard =
            found.significance > PROMISING.max(selection) * if is_unexpected { 2.0 } else { 1.0 };
        // A source that came on in mid-sweep may have been heard through side lobes alone.
        let was_on_throughout = self.heard_before.replace(heard).unwrap_or(last.is_none());
        (heard && (was_on_throughout || is_loud_enough || self.rig.is_digital())).then_some(lead)
    }

    /// A pilot nearly as loud as the lost source can only have come through the main lobe, so the
    /// rest of the sweep is not needed.
    fn recognise(
        &mut self,
        matcher: &Matcher,
        observation: &Observation,
        last: &LastKnown,
    ) -> Option<Lead> {
        let full_power = last.amplitude.powi(2) * self.rig.elements() as f64;
        let noise_variance = observation.noise_variance;
        let signal = observation.energy() - self.rig.chains() as f64 * noise_variance;
        if self.rig.is_digital() || !(0.25 * full_power..3.0 * full_power).contains(&signal) {
            return None;
        }
        let sine = self.strongest_sine(matcher).clamp(-1.0, 1.0);
        let significance = matcher.at(sine).explained() / noise_variance;
        (significance > 6.0).then_some(Lead {
            sine,
            amplitude: last.amplitude,
            evidence: significance - 8.0,
        })
    }
}
