//! The beam tracker block: one [`Tracker`] for each transmitter or source.

mod beam;
mod nulls;
mod paths;
mod sources;
mod team;

use beamtrack_tracking::Tracker;

use crate::messages::{Event, Events, Report, Reports};
use crate::runtime::{Block, Input, Output, Work, ready};
pub use nulls::Nulls;
use sources::Evidence;
use team::Team;
pub(crate) use team::TeamSetup;

pub(crate) struct TrackerBlock {
    team: Team,
    input: Input<Events>,
    output: Output<Reports>,
}

impl TrackerBlock {
    pub fn new(
        trackers: Vec<Box<dyn Tracker>>,
        setup: TeamSetup,
        input: Input<Events>,
        output: Output<Reports>,
    ) -> Self {
        Self { team: Team::new(trackers, setup), input, output }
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
        std::mem::swap(&mut out.values, &mut events.values);
        for event in events.events.drain(..) {
            match event {
                Event::Slot(slot) => {
                    let evidence = Evidence {
                        slot: &slot,
                        sightings: &events.sightings,
                        values: &mut out.values,
                    };
                    self.team.track(evidence, &mut out.reports)
                }
                Event::Plan(plan) => out.reports.push(Report::Command(self.team.command(&plan))),
                Event::Skipped(slots) => self.team.skip(slots),
                Event::Array(array) => self.team.adopt(array),
                Event::Channel { place, is_alive } => {
                    self.team.mark_channel(place, is_alive);
                    out.reports.push(Report::Channel { place, is_alive })
                }
            }
        }
        self.input.release();
        self.output.send();
        Ok(Work::Progress)
    }
}
