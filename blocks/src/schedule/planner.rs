//! Decides when the shifters need their next setting.

use std::ops::Range;

use super::in_force::InForce;
use crate::detector::{Listening, SlotGrid};
use crate::messages::{Cue, Due, Event, Pace, Plan, Purpose, Role};
use crate::{Pilot, Waveform};

/// No recording's marks can ask for more plans at once.
const MOST_LEAD_SLOTS: u32 = 1 << 16;
/// A setting that has not been heard after so many turns was lost on its way.
const LOST_TURNS: i64 = 16;

/// How shifters follow their commands.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ShifterTiming {
    /// Virtual or simulated: they switch between two pilots.
    Exact {
        /// The pilots by which they lag.
        delay_pilots: u32,
    },
    /// Real: they take a while, during which pilots are not used.
    Settling {
        /// How many samples pass until they have settled.
        samples: u64,
    },
    /// Real, with several settings in flight: the run measures their delay from the signal.
    Measured {
        /// How many samples a calibration, which comes before that, gives them to settle.
        calibration_samples: u64,
    },
}

impl ShifterTiming {
    /// What real shifters are given until more is known.
    pub(crate) fn settle_samples(self) -> Option<u64> {
        match self {
            Self::Exact { .. } => None,
            Self::Settling { samples } | Self::Measured { calibration_samples: samples } => {
                Some(samples)
            }
        }
    }
}

/// How far the detector has come.
pub(crate) struct Progress {
    /// The samples that it wants next, and the end of those that it has.
    pub wanted: Range<i64>,
    pub now: i64,
    /// The coming slots, once they are worth steering by.
    pub slots: Option<SlotGrid>,
    /// The sample at which calibration is over.
    pub tracking_from: i64,
    pub pace: Pace,
}

pub(crate) struct Planner {
    timing: ShifterTiming,
    /// Without them, plans only tell the simulator of a lock.
    has_shifters: bool,
    beams: u64,
    length: i64,
    period: i64,
    /// How long a search stays on one beam, so that a whole pilot falls within it.
    dwell: i64,
    /// The sample that the plans reach. For real shifters, where the last plan was made.
    planned_until: Option<i64>,
    /// The first slot without a plan.
    next_slot: u64,
    /// For real shifters: the last pace, and the settings since the last check.
    pace: Pace,
    unchecked: u32,
    /// The sample at which the next of one at a time is due, whatever has been heard.
    due_anyway: i64,
    has_probed: bool,
}

impl Planner {
    pub fn new(timing: ShifterTiming, pilot: &Pilot, listening: Listening) -> Self {
        let (length, period) = (pilot.length() as i64, pilot.period as i64);
        let dwell =
            if matches!(pilot.waveform, Waveform::Sequence(_)) { period + length } else { period };
        Self {
            timing,
            has_shifters: listening.sweep_len > 1,
            beams: listening.beams as u64,
            length,
            period,
            dwell,
            planned_until: None,
            next_slot: 0,
            pace: Pace::default(),
            unchecked: 0,
            due_anyway: i64::MAX,
            has_probed: false,
        }
    }

    /// Adds the plans that are due before the finder's next step. Call it at the start, and after
    /// each step or gap.
    pub fn plan(&mut self, progress: Progress, in_force: &InForce, events: &mut Vec<Event>) {
        if let ShifterTiming::Exact { delay_pilots } = self.timing {
            let mut emit = |purpose, until| {
                events.push(Event::Plan(Plan { purpose, until, cue: Cue::default() }))
            };
            return self.plan_ahead(progress, delay_pilots, &mut emit);
        }
        let was_paused = std::mem::replace(&mut self.pace, progress.pace) == Pace::Paused;
        if progress.pace == Pace::Paused && std::mem::take(&mut self.has_probed) {
            events.push(Event::Mislabelled);
        }
        let planned_at = Some(progress.now);
        let mut emit = |purpose, due| {
            let role = if matches!(purpose, Purpose::Check) { Role::Check } else { Role::Probe };
            events.push(Event::Plan(Plan {
                purpose,
                until: i64::MAX,
                cue: Cue { planned_at, due, role },
            }));
        };
        match progress.pace {
            Pace::Paused => {}
            Pace::InFlight { lead_slots, hold_slots, .. } => {
                let slots = [lead_slots, hold_slots].map(|it| it.clamp(1, MOST_LEAD_SLOTS).into());
                self.plan_in_flight(&progress, slots, was_paused, &mut emit)
            }
            Pace::OneAtATime { turn_samples, .. } => {
                let is_overdue = was_paused || progress.now >= self.due_anyway;
                let Some(purpose) = self.next_of_one_at_a_time(&progress, in_force, is_overdue)
                else {
                    return;
                };
                // No mark shows when a check has been heard.
                let turns = if matches!(purpose, Purpose::Check) { 1 } else { LOST_TURNS };
                self.due_anyway = match turn_samples.min(1 << 48) as i64 {
                    0 => i64::MAX,
                    turn_samples => progress.now + turns * turn_samples,
                };
                self.planned_until = Some(progress.now);
                emit(purpose, Due::Now);
            }
        }
    }

    /// The probe for `slot`, unless it is time for a check.
    fn probe_or_check(&mut self, slot: u64, lead_pilots: u32) -> Purpose {
        (self.unchecked, self.has_probed) = (self.unchecked.saturating_add(1), true);
        match self.pace {
            Pace::OneAtATime { check_interval, .. } | Pace::InFlight { check_interval, .. }
                if (1..=self.unchecked).contains(&check_interval) =>
            {
                self.unchecked = 0;
                Purpose::Check
            }
            _ => Purpose::Probe { beam: (slot % self.beams) as usize, lead_pilots },
        }
    }

    fn plan_in_flight(
        &mut self,
        Progress { wanted, now, slots, .. }: &Progress,
        [lead_slots, hold_slots]: [u64; 2],
        is_first: bool,
        emit: &mut impl FnMut(Purpose, Due),
    ) {
        let Some(slots) = slots else {
            let lead = lead_slots as i64 * self.period;
            let mut from = self.planned_until.unwrap_or(0).max(now + lead);
            while from <= wanted.end + lead {
                emit(Purpose::Search, Due::Before(from));
                from += self.dwell + hold_slots as i64 * self.period;
            }
            return self.planned_until = Some(from);
        };
        // After a gap or a pause it is too late for the nearest slots.
        let nearest = if is_first { lead_slots - 1 } else { lead_slots / 2 };
        self.next_slot = self.next_slot.max(slots.next + nearest);
        while self.next_slot < slots.next + lead_slots {
            let lead_pilots = ((self.next_slot - slots.next) / self.beams + 1) as u32;
            let purpose = self.probe_or_check(self.next_slot, lead_pilots);
            emit(purpose, Due::Before(slots.start_of(self.next_slot)));
            self.next_slot += hold_slots;
        }
    }

    fn plan_ahead(
        &mut self,
        Progress { wanted, slots, .. }: Progress,
        delay_pilots: u32,
        emit: &mut impl FnMut(Purpose, i64),
    ) {
        let until = self.planned_until.get_or_insert(0);
        let Some(slots) = slots else {
            while *until < wanted.end {
                *until = wanted.start.max(*until) + self.dwell;
                emit(Purpose::Search, *until);
            }
            return;
        };
        let horizon = slots.next + self.beams * (1 + u64::from(delay_pilots));
        for slot in self.next_slot.max(slots.next)..horizon {
            let start = slots.start_of(slot);
            if start >= *until || !self.has_shifters {
                // Half way to the next pilot, which leaves room for the clocks to drift.
                *until = (start + (self.length + self.period) / 2).max(*until);
                let lead_pilots = ((slot - slots.next) / self.beams + 1) as u32;
                emit(Purpose::Probe { beam: (slot % self.beams) as usize, lead_pilots }, *until);
            }
        }
        self.next_slot = self.next_slot.max(horizon);
        if *until < wanted.end {
            *until = wanted.end;
            emit(Purpose::Hold, *until);
        }
    }

    /// One setting at a time: the next is due once a pilot has been heard through the last.
    fn next_of_one_at_a_time(
        &mut self,
        &Progress { now, slots, tracking_from, .. }: &Progress,
        in_force: &InForce,
        is_overdue: bool,
    ) -> Option<Purpose> {
        let Some(planned_at) = self.planned_until else {
            return Some(if tracking_from > now { Purpose::Calibrate } else { Purpose::Search });
        };
        if now < tracking_from {
            return None;
        }
        let was_heard_over = |samples| {
            is_overdue || in_force.over(samples).is_some_and(|(since, _)| since >= planned_at)
        };
        let Some(slots) = slots else {
            return was_heard_over(now - self.dwell..now).then_some(Purpose::Search);
        };
        let last_start = slots.start_of(slots.next) - self.period;
        let is_due = (is_overdue || slots.next != self.next_slot)
            && (self.beams > 1 || was_heard_over(last_start..last_start + self.length));
        self.next_slot = slots.next;
        let settle_samples = self.timing.settle_samples().unwrap_or(0);
        let lead_pilots =
            1 + (settle_samples / (self.period as u64 * self.beams)).min(1 << 20) as u32;
        is_due.then(|| self.probe_or_check(slots.next, lead_pilots))
    }
}
