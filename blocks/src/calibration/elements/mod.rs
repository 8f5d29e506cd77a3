//! Measures each element's phase through its chain, by stepping the shifters and listening.
//!
//! It goes by the marks that say which setting held when, so a recording of it gives the same.

mod inquiry;
mod retrieval;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use anyhow::ensure;
use beamtrack_tracking::{Array, Direction, Miss, Steering};

use super::sum::PilotSum;
use crate::Pilot;
use crate::detector::{Finder, Finding, Listening, ONE_CHAIN, finder};
use crate::dsp::History;
use crate::measurement::Measurements;
use crate::messages::{Fact, SampleBatch};
use crate::runtime::Output;
use inquiry::Inquiry;

/// A setting is listened through for half as long as it took to settle, but within these periods.
const DWELL_PERIODS: [i64; 2] = [3, 256];

/// What the elements need added to their shifters' phases.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ElementOffsets {
    /// For each element, against the first that is used. Those that are left out have 0.
    pub phases_deg: Vec<f64>,
    /// The elements that are dead, or whose shifters are stuck.
    pub left_out: Vec<usize>,
    /// The rms error to expect of the phases.
    pub std_deg: f64,
    /// The settings of the shifters that were listened through.
    pub settings: usize,
}

impl ElementOffsets {
    /// The most elements behind one chain that can be measured.
    pub const MAX_ELEMENTS_PER_CHAIN: usize = 256;
}

/// Calibrator → weight sink: a setting to send at once.
#[derive(Clone, Default)]
pub(crate) struct Order {
    pub setting: Option<Steering>,
    /// To be added to this setting and all later ones.
    pub offsets_deg: Option<Arc<[f64]>>,
}

/// The samples over which one setting is listened through.
struct Dwell {
    setting: Steering,
    samples: Range<i64>,
    sum: PilotSum,
}

pub(super) struct Stepper {
    inquiry: Inquiry,
    finder: Box<dyn Finder>,
    history: History,
    /// The settings that the finder has yet to reach the end of.
    dwells: VecDeque<Dwell>,
    dwell_samples: i64,
    pilot_length: i64,
    last_beam: Steering,
    /// `None` for a recording.
    orders: Option<Output<Order>>,
    result: Option<ElementOffsets>,
    heard: Measurements,
}

impl Stepper {
    pub fn new(
        (array, pilot, direction): (&Array, &Pilot, Direction),
        settle_samples: u64,
        orders: Option<Output<Order>>,
    ) -> anyhow::Result<Self> {
        let rig = array.rig();
        ensure!(
            rig.elements_per_chain() <= ElementOffsets::MAX_ELEMENTS_PER_CHAIN,
            "{} elements behind one chain are beyond the limit of {} that can be measured",
            rig.elements_per_chain(),
            ElementOffsets::MAX_ELEMENTS_PER_CHAIN
        );
        ensure!(
            rig.phase_bits() != Some(1),
            "shifters of 1 bit cannot tell a phase from its opposite, so the elements cannot be measured"
        );
        let [least, most] = DWELL_PERIODS.map(|periods| periods * pilot.period as i64);
        let listening =
            Listening { chains: rig.chains(), sweep_len: rig.elements_per_chain(), ..ONE_CHAIN };
        Ok(Self {
            inquiry: Inquiry::new(array, direction),
            finder: finder(pilot, listening),
            history: History::new(rig.chains(), 4 * pilot.period),
            dwells: VecDeque::new(),
            dwell_samples: ((settle_samples / 2) as i64).clamp(least, most),
            pilot_length: pilot.length() as i64,
            last_beam: array.beam_toward(direction),
            orders,
            result: None,
            heard: Measurements::default(),
        })
    }

    /// Once it is over, gives the result, and the sample of `batch` from which the shifters point
    /// at the transmitter with it.
    pub fn see(&mut self, batch: &SampleBatch) -> anyhow::Result<Option<(ElementOffsets, i64)>> {
        if batch.first > self.history.end() || !batch.first_is_exact {
            self.finder.skip_to(batch.first, batch.first_is_exact);
            self.history.restart_at(batch.first);
        }
        for mark in &batch.marks {
            let Fact::Probe(probe) = &mark.fact else { continue };
            if let Some(last) = self.dwells.back_mut() {
                last.samples.end = last.samples.end.min(mark.sample);
            }
            self.dwells.extend(probe.clone().map(|setting| Dwell {
                setting,
                samples: mark.sample..mark.sample + self.dwell_samples,
                sum: PilotSum::new(self.history.channels()),
            }));
        }
        while self.result.is_none() && self.take_wanted(batch) {
            self.heard.clear();
            if let Some(finding) = self.finder.step(&self.history, &mut self.heard) {
                self.count(&finding);
            }
            // The earliest that a pilot which is still to be measured can end.
            let next_end = match self.finder.slots().filter(|_| self.finder.has_found()) {
                Some(slots) => slots.start_of(slots.next) + self.pilot_length,
                None => self.history.end(),
            };
            let is_over = |dwell: &Dwell| dwell.samples.end < next_end;
            while self.result.is_none() && self.dwells.front().is_some_and(is_over) {
                self.end_dwell()?;
            }
        }
        let settled = self.dwells.front().map(|dwell| dwell.samples.start.max(batch.first));
        Ok(settled.and_then(|sample| Some((self.result.take()?, sample))))
    }

    /// Says whether the finder now has all that it wants.
    fn take_wanted(&mut self, batch: &SampleBatch) -> bool {
        let wanted = self.finder.wanted();
        self.history.forget_before(wanted.start.min(batch.end()));
        let [from, to] = [self.history.end(), wanted.end.min(batch.end())];
        if from < to {
            let range = (from - batch.first) as usize..(to - batch.first) as usize;
            self.history.extend(batch.samples.iter(), range);
        }
        self.history.end() >= wanted.end
    }

    fn count(&mut self, finding: &Finding) {
        let end = finding.sample + self.pilot_length;
        let holds = |it: &&mut Dwell| it.samples.start <= finding.sample && end <= it.samples.end;
        let Some(dwell) = self.dwells.iter_mut().find(holds) else { return };
        let heard = self.heard.strongest(0..self.heard.list.len());
        match heard.map(|index| self.heard.observation(index)).ok_or(finding.miss) {
            Ok((values, noise_variance)) => _ = dwell.sum.add(values, noise_variance),
            // A setting that nulls the pilot says as much as one that hears it.
            Err(Miss::Silent) if self.finder.has_found() => dwell.sum.add_silence(),
            Err(_) => {}
        }
    }

    fn end_dwell(&mut self) -> anyhow::Result<()> {
        let Some(Dwell { setting, sum, .. }) = self.dwells.pop_front() else { return Ok(()) };
        self.result = self.inquiry.hear(&setting, (sum.pilots() > 0).then(|| sum.by_powers()))?;
        let order = match &self.result {
            None => Order { setting: Some(self.inquiry.next_setting()), offsets_deg: None },
            Some(result) => Order {
                setting: Some(self.last_beam.clone()),
                offsets_deg: Some(result.phases_deg.as_slice().into()),
            },
        };
        // One is on its way at a time, so there is room unless the sink has gone.
        if let Some(orders) = &mut self.orders
            && let Ok(free) = orders.batch()
        {
            *free = order;
            orders.send();
        }
        Ok(())
    }
}
