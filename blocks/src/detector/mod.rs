//! The pilot detector: samples in, observations out.

mod absence;
mod any;
mod arrivals;
mod band;
mod blockwise;
mod bulletin;
mod census;
mod evidence;
mod finder;
mod intake;
mod kinds;
mod liveness;
mod phase_step;
mod planner;
mod sequence;
mod slip;
mod tone;
mod watch;

use std::sync::Arc;
use std::time::Instant;

use anyhow::ensure;
use beamtrack_tracking::{Array, Miss};
use num_complex::Complex64;

use crate::dsp::History;
use crate::messages::{BATCH_ENTRIES, Event, Events, Heard, Horizon, SampleBatch, Slot};
use crate::runtime::{Block, Input, Output, Work, ready};
use crate::sighting::Sighting;
use crate::source::Inputs;
use crate::{Monitor, Pilot, Waveform};
pub(crate) use arrivals::arrivals;
use bulletin::Bulletin;
pub use census::Census;
pub(crate) use finder::{Finder, Finding, Listening, ONE_CHAIN, Observations, Wants, observe_all};
pub(crate) use intake::VirtualShifters;
use intake::{Intake, Marks};
pub(crate) use kinds::finder;
use kinds::finder_for;
use liveness::Liveness;
use planner::Planner;
pub use planner::ShifterTiming;
use watch::ChannelWatch;

/// What the detector is told.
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
    pub channels: usize,
    pub inputs: Inputs,
    pub calibrates: bool,
    /// Whether a sound channel may be far weaker than the others.
    pub allows_weak: bool,
}

pub(crate) struct Detector {
    stage: Stage,
    input: Input<SampleBatch>,
    /// Whether the input's current batch has been looked at.
    has_opened_batch: bool,
    has_started: bool,
    output: Output<Events>,
    /// The samples travel on to the combiner of `--beam-out`.
    onward: Option<Output<SampleBatch>>,
}

impl Detector {
    pub fn new(
        setup: DetectorSetup,
        input: Input<SampleBatch>,
        output: Output<Events>,
        onward: Option<Output<SampleBatch>>,
    ) -> Self {
        let DetectorSetup { array, pilot, listening, .. } = setup;
        let rig = array.rig();
        let history = History::new(
            rig.chains(),
            2 * pilot.period.max(2048) + 12 * pilot.length().min(16_384),
        );
        let stage = Stage {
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
            watch: ChannelWatch::new(
                array.layout().positions(),
                &setup.inputs,
                (setup.channels, pilot),
            ),
            liveness: Liveness::new(
                setup.channels,
                setup.inputs,
                setup.allows_weak,
                pilot.waveform != Waveform::Any,
            ),
            is_digital: rig.is_digital(),
            counts_dead_chains: pilot.waveform != Waveform::Any,
            watches_pilots: rig.is_digital()
                && rig.chains() == setup.channels
                && setup.wants.sources == 1,
            uses_settings_once: matches!(setup.timing, Some(ShifterTiming::Settling { .. })),
            used_setting: None,
            beams: listening.beams as u64,
            length: pilot.length() as i64,
            period: pilot.period as i64,
            consumed: 0,
            left_source: Instant::now(),
        };
        Self { stage, input, has_opened_batch: false, has_started: false, output, onward }
    }
}

impl Block for Detector {
    fn name(&self) -> &'static str {
        "detector"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        let stage = &mut self.stage;
        if stage.intake.shifters.as_mut().is_some_and(|shifters| !shifters.schedule.receive()) {
            return Ok(Work::Done);
        }
        if let Some(onward) = &mut self.onward {
            ready!(onward.batch());
        }
        let events = ready!(self.output.batch());
        events.events.clear();
        events.values.clear();
        events.sightings.clear();
        if !std::mem::replace(&mut self.has_started, true) {
            stage.plan(events);
        }
        let mut has_consumed = false;
        let outcome = match self.input.batch() {
            Err(Work::Done) => {
                stage.drain(events).and_then(|()| stage.watch.see_end()).map(|()| Work::Done)
            }
            Err(work) => Ok(work),
            Ok(batch) => {
                stage.consume(batch, &mut self.has_opened_batch, events).map(|is_used_up| {
                    has_consumed = is_used_up;
                    if is_used_up { Work::Progress } else { Work::Idle }
                })
            }
        };
        if has_consumed {
            self.has_opened_batch = false;
            self.input.forward(self.onward.as_mut());
        }
        events.horizon = Horizon { consumed: stage.consumed, decided: stage.finder.wanted().start };
        let has_news = !events.events.is_empty() || (has_consumed && self.onward.is_some());
        if has_news {
            self.output.send();
        }
        outcome.map(|work| if has_news && work == Work::Idle { Work::Progress } else { work })
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.stage
            .finder
            .catalogue()
            .inspect(|(catalogue, _)| self.stage.bulletin.close(catalogue));
        Ok(())
    }
}

/// The detector without its ports.
struct Stage {
    finder: Box<dyn Finder>,
    bulletin: Bulletin,
    intake: Intake,
    planner: Option<Planner>,
    watch: ChannelWatch,
    liveness: Liveness,
    is_digital: bool,
    counts_dead_chains: bool,
    watches_pilots: bool,
    /// Real shifters hold a probe until the next has come round the loop. A tracker would take the
    /// pilots in between for new tries, and a probe into a null for a run of misses.
    uses_settings_once: bool,
    /// The sample at which the setting that was last used took effect.
    used_setting: Option<i64>,
    beams: u64,
    length: i64,
    period: i64,
    /// The end of the last whole batch.
    consumed: i64,
    left_source: Instant,
}

impl Stage {
    /// Works through `batch`, and says whether it is used up. It is not when the events are full,
    /// or when the shifters' next command has yet to come round the loop.
    fn consume(
        &mut self,
        batch: &SampleBatch,
        is_open: &mut bool,
        events: &mut Events,
    ) -> anyhow::Result<bool> {
        if !std::mem::replace(is_open, true) {
            if batch.first > self.consumed || !batch.first_is_exact {
                self.cross_gap(batch, events)?;
            }
            self.left_source = batch.left_source;
            self.intake.marks.add(&batch.marks);
            self.watch.see_batch(batch)?;
            self.liveness.see_batch(batch);
        }
        while events.events.len() < BATCH_ENTRIES {
            let wanted = self.finder.wanted();
            self.intake.forget_before(wanted.start, self.period + self.length);
            if !self.intake.take(batch, wanted.end) {
                return Ok(false);
            }
            if self.intake.history.end() < wanted.end {
                self.consumed = batch.end();
                return Ok(true);
            }
            self.step(events)?;
            self.plan(events);
        }
        Ok(false)
    }

    fn plan(&mut self, events: &mut Events) {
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
        Finding { slot, sample, noise_variance }: Finding,
        has_sightings: bool,
        events: &mut Events,
    ) -> anyhow::Result<()> {
        let Intake { history, marks, .. } = &self.intake;
        let end = sample + self.length;
        self.liveness.tell(end, &mut events.events);
        self.finder.catalogue().inspect(|&catalogue| self.bulletin.see(catalogue, slot));
        let sightings = self.finder.sightings().filter(|_| has_sightings);
        let is_plain =
            sightings.is_none_or(|sightings| sightings.list.iter().all(Sighting::is_plain));
        let is_held = sample >= history.start() && end <= history.end();
        let setting =
            marks.probe_over(sample..end).filter(|(since, _)| self.used_setting != Some(*since));
        if self.uses_settings_once && noise_variance.is_ok() {
            self.used_setting = setting.map(|(since, _)| since).or(self.used_setting);
        }
        let probe = if self.is_digital {
            Some(None)
        } else {
            setting.map(|(_, probe)| Some(probe.clone()))
        };
        let heard = match (noise_variance, probe) {
            (Ok(noise_variance), Some(probe)) => {
                let values = events.values.len() - history.channels()..events.values.len();
                let noise_variance = match self.counts_dead_chains {
                    true => among_live_chains(noise_variance, &events.values[values.clone()]),
                    false => noise_variance,
                };
                if self.watches_pilots && is_plain {
                    let observed = &events.values[values.clone()];
                    if self.watch.doubts(observed, noise_variance, sample) {
                        // As in a gap there is no row, which would show a tracker's coasting as a lock.
                        events.values.truncate(values.start);
                        events.events.push(Event::Skipped(slot..slot + 1));
                        return Ok(());
                    }
                    self.watch.see_pilot(observed, noise_variance)?;
                    self.liveness.see_pilot(observed, noise_variance);
                }
                Ok(Heard { values, noise_variance, probe })
            }
            (Err(Miss::Silent), Some(_)) => {
                let is_damaged = is_held
                    && self.watch.see_silence(history.slices(sample, self.length as usize), sample);
                Err(if is_damaged { Miss::Unusable } else { Miss::Silent })
            }
            _ => Err(Miss::Unusable),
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

/// A finder of a pilot gives the mean noise of all its chains, of which those that give only zeros have none.
fn among_live_chains(noise_variance: f64, values: &[Complex64]) -> f64 {
    match values.iter().filter(|value| **value != Complex64::ZERO).count() {
        live if live == 0 || live == values.len() => noise_variance,
        live => noise_variance * values.len() as f64 / live as f64,
    }
}
