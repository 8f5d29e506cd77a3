//! The block that takes samples through health, the detector and the schedule, and gives slots.

mod intake;
mod stage;

use crate::messages::{Events, SampleBatch};
use crate::runtime::{Block, Input, Output, Work, ready};
pub(crate) use intake::VirtualShifters;
pub(crate) use stage::DetectorSetup;
use stage::Stage;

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
        let stage = Stage::new(setup);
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
        if !stage.receive_commands() {
            return Ok(Work::Done);
        }
        if let Some(onward) = &mut self.onward {
            ready!(onward.batch());
        }
        let events = ready!(self.output.batch());
        events.events.clear();
        events.measurements.clear();
        if !std::mem::replace(&mut self.has_started, true) {
            stage.plan(events)?;
        }
        let mut has_consumed = false;
        let outcome = match self.input.batch() {
            Err(Work::Done) => stage.see_end(events).map(|()| Work::Done),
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
        events.horizon = stage.horizon();
        let has_news = !events.events.is_empty() || (has_consumed && self.onward.is_some());
        if has_news {
            self.output.send();
        }
        outcome.map(|work| if has_news && work == Work::Idle { Work::Progress } else { work })
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.stage.show_band(true);
        Ok(())
    }
}
