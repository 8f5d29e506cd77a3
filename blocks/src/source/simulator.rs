//! The source block for the channel model.

use std::sync::Arc;
use std::time::Instant;

use beamtrack_tracking::{Array, Steering};

use super::renderer::Renderer;
use super::{Allowance, Scene};
use crate::Pilot;
use crate::messages::{Fact, Mark, SampleBatch};
use crate::runtime::{Block, Monitor, Output, Work, ready};
use crate::schedule::Schedule;

/// Renders a scene through the shifters that the weight sink commands.
///
/// It goes no further than the commands reach, so the result never depends on thread timing.
pub(crate) struct Simulator {
    renderer: Renderer,
    has_shifters: bool,
    schedule: Option<Schedule>,
    marked_until: i64,
    position: i64,
    allowance: Allowance,
    output: Output<SampleBatch>,
    monitor: Arc<Monitor>,
}

impl Simulator {
    /// A simulator that runs free, until [`close_loop`](Self::close_loop).
    pub fn new(
        scene: Scene,
        (array, pilot, beams, rate_hz): (&Array, &Pilot, usize, f64),
        allowance: Allowance,
        output: Output<SampleBatch>,
        monitor: Arc<Monitor>,
    ) -> Self {
        let renderer = Renderer::new(scene, array, pilot, beams, rate_hz);
        Self {
            renderer,
            has_shifters: !array.rig().is_digital(),
            schedule: None,
            marked_until: 0,
            position: 0,
            allowance,
            output,
            monitor,
        }
    }

    /// Obeys `schedule`, and holds each transmitter still until it is locked.
    pub fn close_loop(&mut self, schedule: Schedule) {
        self.schedule = Some(schedule);
    }

    /// Holds the transmitters still until this slot.
    pub fn hold_until(&mut self, slot: u64) {
        self.renderer.release_all_at(slot);
    }
}

impl Block for Simulator {
    fn name(&self) -> &'static str {
        "source"
    }

    fn waits(&self) -> bool {
        self.allowance.is_paced()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        let is_abandoned = self.schedule.as_mut().is_some_and(|schedule| !schedule.receive());
        if is_abandoned || self.position >= self.allowance.end || self.monitor.is_stopping() {
            return Ok(Work::Done);
        }
        if self.allowance.holds_back(self.position as u64) {
            return Ok(Work::Progress);
        }
        let batch = ready!(self.output.batch());
        let end = self.allowance.end.min(self.position + batch.samples.capacity() as i64);
        batch.first = self.position;
        batch.marks.clear();
        batch.samples.set_len((end - self.position) as usize);

        match &mut self.schedule {
            None => {
                self.renderer.render(batch, self.position..end, &Steering::Toward(0.0));
                self.position = end;
            }
            Some(schedule) => {
                while self.position < end
                    && let Some(command) = schedule.at(self.position)
                {
                    if command.until > self.marked_until {
                        self.marked_until = command.until;
                        command.locked_beam.inspect(|&beam| self.renderer.release(beam));
                        if self.has_shifters {
                            batch.marks.push(Mark {
                                sample: self.position,
                                fact: Fact::Probe(Some(command.probe.clone())),
                            });
                        }
                    }
                    let until = command.until.min(end);
                    self.renderer.render(batch, self.position..until, &command.probe);
                    self.position = until;
                }
            }
        }
        if self.position == batch.first {
            return Ok(Work::Idle);
        }
        batch.samples.set_len((self.position - batch.first) as usize);
        batch.left_source = Instant::now();
        self.monitor.count_samples(batch.samples.len());
        self.output.send();
        Ok(Work::Progress)
    }
}
