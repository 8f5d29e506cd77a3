//! The tracker block: measurements in, rows and probes out. Start at `TrackManager::track`.

mod association;
mod contact;
mod data_beam;
mod fit_watch;
mod follower;
mod front_end;
mod manager;
mod notes;
mod nulls;

use beamtrack_tracking::Tracker;

use crate::messages::{Event, Events, Report, Reports};
use crate::runtime::{Block, Input, Output, Work, ready};
pub(crate) use manager::ManagerSetup;
use manager::TrackManager;
pub use nulls::Nulls;

pub(crate) struct TrackerBlock {
    manager: TrackManager,
    input: Input<Events>,
    output: Output<Reports>,
}

impl TrackerBlock {
    pub fn new(
        trackers: Vec<Box<dyn Tracker>>,
        setup: ManagerSetup,
        input: Input<Events>,
        output: Output<Reports>,
    ) -> Self {
        Self { manager: TrackManager::new(trackers, setup), input, output }
    }
}

impl Block for TrackerBlock {
    fn name(&self) -> &'static str {
        "tracker"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        let out = ready!(self.output.batch());
        let events = ready!(self.input.batch());
        out.reports.clear();
        // The first batch has a command for every beam, and room for twice as many might not fit.
        out.reports.reserve_exact(events.events.len());
        out.horizon = events.horizon;
        for event in events.events.drain(..) {
            match event {
                Event::Slot(slot) => {
                    self.manager.track(&slot, &mut events.measurements, &mut out.reports)
                }
                Event::Calibrated(doubt) => self.manager.phase_doubt = doubt,
                Event::Plan(plan) => out.reports.push(Report::Command(self.manager.command(&plan))),
                Event::Mislabelled => self.manager.restart(),
                Event::Skipped(slots) => self.manager.skip(slots),
                Event::Array(array) => self.manager.adopt(array),
                Event::Channel { place, is_alive } => {
                    self.manager.mark_channel(place, is_alive);
                    out.reports.push(Report::Channel { place, is_alive })
                }
            }
        }
        std::mem::swap(&mut out.values, &mut events.measurements.values);
        self.input.release();
        self.output.send();
        Ok(Work::Progress)
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.manager.notes.close();
        Ok(())
    }
}
