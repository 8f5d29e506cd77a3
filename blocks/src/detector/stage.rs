//! Walks a finder through the samples and their gaps, and makes events of what it finds.

use std::ops::Range;
use std::time::Instant;

use anyhow::ensure;
use beamtrack_iq::Samples;
use beamtrack_tracking::Miss;

use super::DetectorSetup;
use super::bulletin::Bulletin;
use super::finder::{Finder, Finding};
use super::intake::{Intake, Marks};
use super::kinds::finder_for;
use super::planner::Planner;
use super::vetting::Vetting;
use crate::dsp::History;
use crate::messages::{BATCH_ENTRIES, Event, Events, Horizon, SampleBatch, Slot};
use crate::sighting::Sighting;

/// The detector without its ports.
pub(super) struct Stage {
    finder: Box<dyn Finder>,
    bulletin: Bulletin,
    intake: Intake,
    planner: Option<Planner>,
    vetting: Vetting,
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
        Self {
            vetting: Vetting::new(&setup),
            finder: finder_for(pilot, listening, setup.wants),
            bulletin: Bulletin::new(
                setup.monitor,
                setup.rate_hz,
                (pilot.period, pilot.usable_bins().len()),
                setup.calibrates || setup.allows_weak,
            ),
            intake: Intake {
                history,
                shifters: setup.shifters,
                marks: Marks::new(setup.calibrates),
            },
            planner: setup.timing.map(|timing| Planner::new(timing, pilot, listening)),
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
        self.vetting.see_end()
    }

    /// Says what was heard, however the run has ended.
    pub fn close(&mut self) {
        self.finder.catalogue().inspect(|(catalogue, _)| self.bulletin.close(catalogue));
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
            self.vetting.see_batch(batch)?;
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
            self.plan(events);
        }
        Ok(false)
    }

    pub fn plan(&mut self, events: &mut Events) {
        if let Some(planner) = &mut self.planner {
            planner.plan(self.finder.as_ref(), &self.intake, &mut events.events);
        }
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
                self.report(
                    Finding { slot, sample, noise_variance: Err(Miss::Unusable) },
                    false,
                    events,
                )?;
            }
            events.events.push(Event::Skipped(skipped));
        }
        self.plan(events);
        Ok(())
    }

    fn step(&mut self, events: &mut Events) -> anyhow::Result<()> {
        match self.finder.step(&self.intake.history, &mut events.values) {
            Some(finding) => self.report(finding, true, events),
            None => Ok(()),
        }
    }

    fn report(
        &mut self,
        finding: Finding,
        has_sightings: bool,
        events: &mut Events,
    ) -> anyhow::Result<()> {
        let (slot, sample, marks) = (finding.slot, finding.sample, &self.intake.marks);
        let end = sample + self.length;
        self.vetting.tell(end, &mut events.events);
        self.finder.catalogue().inspect(|&catalogue| self.bulletin.see(catalogue, slot));
        let sightings = self.finder.sightings().filter(|_| has_sightings);
        let is_plain =
            sightings.is_none_or(|sightings| sightings.list.iter().all(Sighting::is_plain));
        let Some(heard) = self.vetting.vet(finding, is_plain, &self.intake, &mut events.values)?
        else {
            // As in a gap there is no row, which would show a tracker's coasting as a lock.
            events.events.push(Event::Skipped(slot..slot + 1));
            return Ok(());
        };
        events.events.push(Event::Slot(Slot {
            sample: sample.max(0) as u64,
            beam: (slot % self.beams) as usize,
            sightings: sightings.map_or(0..0, |sightings| events.sightings.append(sightings)),
            heard,
            is_calibrating: sample < marks.tracking_from,
            applies_from: end,
            truth: marks.truth_before(sample + self.length.min(self.period / 2)),
            left_source: self.left_source,
        }));
        Ok(())
    }
}
