//! Takes the samples that the finder wants, through virtual shifters if there are any, and keeps
//! the marks that go with them.

use std::collections::VecDeque;
use std::ops::Range;

use beamtrack_iq::Samples;
use beamtrack_tracking::model::Position;
use beamtrack_tracking::{Rig, Steering};
use num_complex::Complex32;

use crate::dsp::{History, combiner_weights, kernels};
use crate::messages::{BATCH_ENTRIES, Fact, Mark};
use crate::schedule::Schedule;

/// A combiner in front of a digital array that makes it a rig with fewer chains.
pub(crate) struct VirtualShifters {
    rig: Rig,
    pub(super) schedule: Schedule,
    weights: Vec<Complex32>,
}

impl VirtualShifters {
    pub fn new(rig: Rig, schedule: Schedule) -> Self {
        Self { rig, schedule, weights: Vec::with_capacity(rig.elements()) }
    }
}

pub(super) struct Intake {
    pub history: History,
    pub shifters: Option<VirtualShifters>,
    pub marks: Marks,
}

impl Intake {
    /// Takes the samples of a batch that starts at `origin`, up to `end`. False if the shifters' next
    /// command has not come. See [`History::extend_from`].
    pub fn take(&mut self, (batch, origin): (&mut Option<Samples>, i64), end: i64) -> bool {
        let (Some(VirtualShifters { rig, schedule, weights }), Some(samples)) =
            (&mut self.shifters, &batch)
        else {
            self.history.extend_from((batch, origin), end);
            return true;
        };
        while self.history.end() < end {
            let first = self.history.end();
            let until = |end: i64| (first - origin) as usize..(end - origin) as usize;
            let Some(command) = schedule.at(first) else { return false };
            if self.marks.set_probe(first, Some(&command.probe)) {
                weights.clear();
                weights.extend(combiner_weights(rig, &command.probe, rig.elements_per_chain()));
            }
            let range = until(end.min(command.until));
            let mut terms =
                weights.iter().copied().zip(samples.iter().map(|channel| &channel[range.clone()]));
            for chain in self.history.tails(range.len()) {
                let old_len = chain.len();
                chain.resize(old_len + range.len(), Complex32::ZERO);
                kernels::combine(
                    &mut chain[old_len..],
                    terms.by_ref().take(rig.elements_per_chain()),
                );
            }
        }
        true
    }

    /// The beams in force are remembered for `probe_memory` samples longer.
    pub fn forget_before(&mut self, sample: i64, probe_memory: i64) {
        self.history.forget_before(sample);
        forget_before(&mut self.marks.probes, sample - probe_memory);
        forget_before(&mut self.marks.truths, sample);
    }
}

/// What held when.
pub(super) struct Marks {
    probes: VecDeque<(i64, Option<Steering>)>,
    truths: VecDeque<(i64, Position)>,
    /// The sample at which calibration is over.
    pub tracking_from: i64,
}

impl Marks {
    pub fn new(calibrates: bool) -> Self {
        let tracking_from = if calibrates { i64::MAX } else { i64::MIN };
        Self {
            probes: VecDeque::with_capacity(2 * BATCH_ENTRIES),
            truths: VecDeque::with_capacity(2 * BATCH_ENTRIES),
            tracking_from,
        }
    }

    pub fn add(&mut self, marks: &[Mark]) {
        for Mark { sample, fact } in marks {
            match fact {
                Fact::Probe(probe) => drop(self.set_probe(*sample, probe.as_ref())),
                Fact::Truth(truth) => self.truths.push_back((*sample, *truth)),
                Fact::CalibratingUntil(end) => self.tracking_from = *end,
                Fact::LeftOut(_) => {}
            }
        }
    }

    /// Whether that is a change.
    fn set_probe(&mut self, sample: i64, probe: Option<&Steering>) -> bool {
        let is_change = self.probes.back().is_none_or(|(_, last)| last.as_ref() != probe);
        if is_change {
            self.probes.push_back((sample, probe.cloned()));
        }
        is_change
    }

    /// The one beam that was in force for all of `samples`, and since when.
    pub fn probe_over(&self, samples: Range<i64>) -> Option<(i64, &Steering)> {
        let (since, probe) = last_before(&self.probes, samples.end)?;
        probe.as_ref().filter(|_| *since <= samples.start).map(|probe| (*since, probe))
    }

    pub fn truth_before(&self, sample: i64) -> Option<Position> {
        last_before(&self.truths, sample).map(|(_, truth)| *truth)
    }
}

fn last_before<T>(marks: &VecDeque<(i64, T)>, sample: i64) -> Option<&(i64, T)> {
    marks.iter().take_while(|(since, _)| *since < sample).last()
}

/// Keeps the mark that holds at `sample`, and those after it.
fn forget_before<T>(marks: &mut VecDeque<(i64, T)>, sample: i64) {
    while marks.get(1).is_some_and(|(since, _)| *since <= sample) {
        marks.pop_front();
    }
}
