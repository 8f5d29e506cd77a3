//! Decides when the shifters need their next setting.

use std::ops::Range;

use super::in_force::InForce;
use crate::detector::{Listening, SlotGrid};
use crate::messages::{Event, Plan, Purpose};
use crate::{Pilot, Waveform};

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
        }
    }

    /// Adds the plans that are due before the finder's next step. Call it at the start, and after
    /// each step or gap.
    pub fn plan(&mut self, progress: Progress, in_force: &InForce, events: &mut Vec<Event>) {
        let mut emit = |purpose, until| events.push(Event::Plan(Plan { purpose, until }));
        match self.timing {
            ShifterTiming::Exact { delay_pilots } => {
                self.plan_ahead(progress, delay_pilots, &mut emit)
            }
            ShifterTiming::Settling { samples } => {
                if let Some(purpose) = self.next_for_real_shifters(&progress, in_force, samples) {
                    self.planned_until = Some(progress.now);
                    emit(purpose, i64::MAX);
                }
            }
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
    fn next_for_real_shifters(
        &mut self,
        &Progress { now, slots, tracking_from, .. }: &Progress,
        in_force: &InForce,
        settle_samples: u64,
    ) -> Option<Purpose> {
        let Some(planned_at) = self.planned_until else {
            return Some(if tracking_from > now { Purpose::Calibrate } else { Purpose::Search });
        };
        if now < tracking_from {
            return None;
        }
        let was_heard_over =
            |samples| in_force.over(samples).is_some_and(|(since, _)| since >= planned_at);
        let Some(slots) = slots else {
            return was_heard_over(now - self.dwell..now).then_some(Purpose::Search);
        };
        let last_start = slots.start_of(slots.next) - self.period;
        let is_due = slots.next != self.next_slot
            && (self.beams > 1 || was_heard_over(last_start..last_start + self.length));
        self.next_slot = slots.next;
        let lead_pilots =
            1 + (settle_samples / (self.period as u64 * self.beams)).min(1 << 20) as u32;
        is_due.then_some(Purpose::Probe { beam: (slots.next % self.beams) as usize, lead_pilots })
    }
}
