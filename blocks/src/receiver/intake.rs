//! Takes the samples that the finder wants, through virtual shifters if there are any, and keeps
//! the marks that go with them.

use beamtrack_iq::Samples;
use beamtrack_tracking::Rig;
use beamtrack_tracking::model::Position;
use num_complex::Complex32;

use crate::dsp::{History, combiner_weights, kernels};
use crate::messages::{Fact, Mark, Pace, PhaseDoubt};
use crate::schedule::{InForce, Schedule, Timeline};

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
            if self.marks.in_force.set(first, Some(&command.probe)) {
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
        self.marks.in_force.forget_before(sample - probe_memory);
        self.marks.paces.forget_before(sample);
        self.marks.truths.forget_before(sample);
        self.marks.carrier_ratios.forget_before(sample);
    }
}

/// What held when.
pub(super) struct Marks {
    pub in_force: InForce,
    pub paces: Timeline<Pace>,
    pub truths: Timeline<Position>,
    /// The frequency that the receiver is tuned to, over the first.
    pub carrier_ratios: Timeline<f64>,
    /// The sample at which calibration is over, and what that has left open.
    pub tracking_from: i64,
    pub doubt: Option<PhaseDoubt>,
}

impl Marks {
    pub fn new(in_force: InForce, calibrates: bool) -> Self {
        let tracking_from = if calibrates { i64::MAX } else { i64::MIN };
        let (paces, truths, carrier_ratios) = (Timeline::new(), Timeline::new(), Timeline::new());
        Self { in_force, paces, truths, carrier_ratios, tracking_from, doubt: None }
    }

    pub fn add(&mut self, marks: &[Mark]) {
        for Mark { sample, fact } in marks {
            match fact {
                Fact::Probe(probe) => drop(self.in_force.set(*sample, probe.as_ref())),
                Fact::Pace(pace) => self.paces.push(*sample, *pace),
                Fact::Truth(truth) => self.truths.push(*sample, *truth),
                Fact::Retuned(ratio) => self.carrier_ratios.push(*sample, *ratio),
                Fact::CalibratingUntil(end) => self.tracking_from = *end,
                Fact::Calibrated(doubt) => self.doubt = Some(*doubt),
                Fact::LeftOut(_) => {}
            }
        }
    }
}
