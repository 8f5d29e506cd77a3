//! Walks a finder through the samples and their gaps, and makes events of what it finds.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use anyhow::ensure;
use beamtrack_iq::Samples;
use beamtrack_tracking::{Array, Miss};

use super::intake::{Intake, Marks, VirtualShifters};
use crate::detector::{Finder, Finding, Listening, Wants, finder_for};
use crate::dsp::History;
use crate::health::{Gains, Health};
use crate::messages::{BATCH_ENTRIES, Event, Events, Horizon, SampleBatch, Slot};
use crate::schedule::{InForce, Loudness, Planner, Progress, SharedLedger, Timekeeper};
use crate::source::Inputs;
use crate::{Monitor, Pilot, ShifterTiming};

/// The slots from one showing of the band to the next.
const SHOWING_SLOTS: u64 = 32;

/// What the block is told.
pub(crate) struct DetectorSetup<'a> {
    pub array: &'a Array,
    pub pilot: &'a Pilot,
    pub listening: Listening,
    pub wants: Wants,
    pub rate_hz: f64,
    pub monitor: Arc<Monitor>,
    /// `None` where nobody needs plans.
    pub timing: Option<ShifterTiming>,
    pub shifters: Option<VirtualShifters>,
    /// Only behind real shifters.
    pub ledger: Option<SharedLedger>,
    pub channels: usize,
    pub inputs: Inputs,
    pub calibrates: bool,
    pub gains: Gains,
}

/// The block without its ports.
pub(super) struct Stage {
    finder: Box<dyn Finder>,
    monitor: Arc<Monitor>,
    rate_hz: f64,
    intake: Intake,
    planner: Option<Planner>,
    timekeeper: Option<Timekeeper>,
    health: Health,
    has_settings: bool,
    carrier_ratio: f64,
    beams: u64,
    length: i64,
    period: i64,
    /// The end of the last whole batch.
    consumed: i64,
    left_source: Instant,
    /// What a batch holds while its samples are lent to the intake.
    stand_in: Option<Samples>,
}

impl Stage {
    pub fn new(setup: DetectorSetup) -> Self {
        let DetectorSetup { array, pilot, listening, .. } = setup;
        let history = History::new(
            array.rig().chains(),
            2 * pilot.period.max(2048) + 12 * pilot.length().min(16_384),
        );
        let in_force = InForce::new(setup.timing.and_then(ShifterTiming::settle_samples).is_some());
        let marks = Marks::new(in_force, setup.calibrates);
        Self {
            health: Health::new(
                array,
                (pilot, setup.wants.sources),
                (setup.channels, &setup.inputs),
                setup.gains,
            ),
            finder: finder_for(pilot, listening, setup.wants),
            monitor: setup.monitor,
            rate_hz: setup.rate_hz,
            has_settings: listening.sweep_len > 1,
            carrier_ratio: 1.0,
            intake: Intake { history, shifters: setup.shifters, marks },
            planner: setup.timing.map(|timing| Planner::new(timing, pilot, listening)),
            timekeeper: setup.ledger.zip(setup.timing).map(|(ledger, timing)| {
                Timekeeper::new(ledger, timing, (pilot, listening, setup.rate_hz))
            }),
            beams: listening.beams as u64,
            length: pilot.length() as i64,
            period: pilot.period as i64,
            consumed: 0,
            left_source: Instant::now(),
            stand_in: None,
        }
    }

    /// Takes the virtual shifters' commands, and says whether more can come.
    pub fn receive_commands(&mut self) -> bool {
        self.intake.shifters.as_mut().is_none_or(|shifters| shifters.schedule.receive())
    }

    pub fn horizon(&self) -> Horizon {
        Horizon { consumed: self.consumed, decided: self.finder.wanted().start }
    }

    pub fn see_end(&mut self, events: &mut Events) -> anyhow::Result<()> {
        self.drain(events)?;
        self.timekeeper.iter_mut().for_each(Timekeeper::see_end);
        self.health.see_end()
    }

    /// Unless it `waits`, it leaves that to the next time if someone is reading.
    pub fn show_band(&self, waits: bool) {
        if let Some(catalogue) = self.finder.catalogue() {
            self.monitor.publish_band(catalogue.signals(self.rate_hz), &catalogue.spectrum, waits);
        }
    }

    /// Works through `batch`, and says whether it is used up. It is not when the events are full,
    /// or when the shifters' next command has yet to come round the loop.
    pub fn consume(
        &mut self,
        batch: &mut SampleBatch,
        is_open: &mut bool,
        events: &mut Events,
    ) -> anyhow::Result<bool> {
        if !std::mem::replace(is_open, true) {
            if batch.first > self.consumed || !batch.first_is_exact {
                self.cross_gap(batch, events)?;
            }
            self.left_source = batch.left_source;
            self.intake.marks.add(&batch.marks);
            self.health.see_batch(batch)?;
        }
        let stretch = batch.first..batch.end();
        let stand_in = self.stand_in.take().unwrap_or_else(|| Samples::new(0, 0));
        let mut samples = Some(std::mem::replace(&mut batch.samples, stand_in));
        let outcome = self.work_through(&mut samples, stretch, events);
        let samples = samples.or_else(|| self.intake.history.give_back());
        self.stand_in = samples.map(|samples| std::mem::replace(&mut batch.samples, samples));
        outcome
    }

    fn work_through(
        &mut self,
        samples: &mut Option<Samples>,
        stretch: Range<i64>,
        events: &mut Events,
    ) -> anyhow::Result<bool> {
        while events.events.len() < BATCH_ENTRIES {
            let wanted = self.finder.wanted();
            self.intake.forget_before(wanted.start, self.period + self.length);
            if !self.intake.take((samples, stretch.start), wanted.end.min(stretch.end)) {
                return Ok(false);
            }
            if self.intake.history.end() < wanted.end {
                self.consumed = stretch.end;
                return Ok(true);
            }
            self.step(events)?;
            self.plan(events)?;
        }
        Ok(false)
    }

    pub fn plan(&mut self, events: &mut Events) -> anyhow::Result<()> {
        if let Some(planner) = &mut self.planner {
            let Intake { history, marks, .. } = &self.intake;
            let progress = Progress {
                wanted: self.finder.wanted(),
                now: history.end(),
                slots: self.finder.slots().filter(|_| self.finder.has_found()),
                tracking_from: marks.tracking_from,
                pace: marks.paces.before(history.end()).map(|it| it.1).unwrap_or_default(),
            };
            if let Some(timekeeper) = &mut self.timekeeper {
                timekeeper.plan(&progress, &mut events.events)?;
            }
            planner.plan(progress, &marks.in_force, &mut events.events);
        }
        Ok(())
    }

    /// Uses what has been taken, as no more follows it.
    fn drain(&mut self, events: &mut Events) -> anyhow::Result<()> {
        while self.finder.least_end() <= self.intake.history.end().min(self.consumed) {
            self.step(events)?;
        }
        Ok(())
    }

    fn cross_gap(&mut self, batch: &SampleBatch, events: &mut Events) -> anyhow::Result<()> {
        ensure!(
            batch.first_is_exact || self.beams == 1,
            "an unknown number of samples was lost near sample {}, so there is no telling whose pilot comes next; \
             with --beams, use a source that has timestamps",
            self.consumed
        );
        self.drain(events)?;
        let before = self.finder.slots();
        self.finder.skip_to(batch.first, batch.first_is_exact);
        self.intake.history.restart_at(batch.first);
        if let (Some(before), Some(after)) = (before, self.finder.slots()) {
            let mut skipped = before.next..after.next;
            let sample = before.start_of(before.next);
            if sample < self.consumed
                && let Some(slot) = skipped.next()
            {
                let first = events.measurements.list.len();
                self.report(Finding { slot, sample, miss: Miss::Unusable }, first, events)?;
            }
            events.events.push(Event::Skipped(skipped));
        }
        self.plan(events)
    }

    fn step(&mut self, events: &mut Events) -> anyhow::Result<()> {
        let first = events.measurements.list.len();
        match self.finder.step(&self.intake.history, &mut events.measurements) {
            Some(finding) => self.report(finding, first, events),
            None => Ok(()),
        }
    }

    /// Makes a slot of the measurements from `first` on, and labels them with their setting.
    fn report(
        &mut self,
        finding: Finding,
        first: usize,
        events: &mut Events,
    ) -> anyhow::Result<()> {
        let (Finding { slot, sample, mut miss }, Intake { history, marks, .. }) =
            (finding, &mut self.intake);
        let (end, measurements) = (sample + self.length, &mut events.measurements);
        let ratio = marks.carrier_ratios.before(end).map_or(1.0, |(_, ratio)| *ratio);
        let is_retuned = std::mem::replace(&mut self.carrier_ratio, ratio) != ratio;
        let has_changed = self.health.tell(end, &mut events.events) || is_retuned;
        if has_changed {
            self.finder.forget();
        }
        let is_heard = measurements.list.len() > first;
        let setting = marks.in_force.label(sample..end, is_heard).filter(|_| self.has_settings);
        if let Some(timekeeper) =
            self.timekeeper.as_mut().filter(|_| is_heard || miss == Miss::Silent)
        {
            let loudness = measurements.strongest(first..measurements.list.len()).map(|index| {
                let (values, variance) = measurements.observation(index);
                Loudness { power: measurements.power(index), noise: variance * values.len() as f64 }
            });
            timekeeper.hear(sample..end, loudness.unwrap_or_default(), setting.is_some());
        }
        if has_changed
            || self.has_settings && setting.is_none()
            || !is_heard && miss == Miss::Silent && self.health.is_damaged(history, sample..end)
        {
            miss = Miss::Unusable;
            measurements.list.truncate(first);
        }
        measurements.list[first..].iter_mut().for_each(|it| it.setting.clone_from(&setting));
        let heard = first..measurements.list.len();
        events.events.extend(marks.doubt.take().map(Event::Calibrated));
        events.events.push(match self.health.vet(measurements, heard.clone(), sample)? {
            // As in a gap there is no row, which would show a tracker's coasting as a lock.
            false => Event::Skipped(slot..slot + 1),
            true => Event::Slot(Slot {
                sample: sample.max(0) as u64,
                beam: (slot % self.beams) as usize,
                measurements: heard,
                miss,
                carrier_ratio: ratio,
                is_calibrating: sample < marks.tracking_from,
                applies_from: end,
                truth: marks
                    .truths
                    .before(sample + self.length.min(self.period / 2))
                    .map(|it| it.1),
                left_source: self.left_source,
            }),
        });
        if slot % SHOWING_SLOTS == 1 {
            self.show_band(false);
        }
        Ok(())
    }
}
