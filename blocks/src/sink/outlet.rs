//! What a dispatcher sends through.

use std::time::Instant;

use beamtrack_radio::{PinLink, ShifterLink};
use beamtrack_tracking::Steering;

use super::messenger::Messenger;
use super::phases::Phases;
use crate::messages::Row;

pub(super) trait Outlet: Send {
    /// Sends `setting`, or else the last again, with the newest `row`. One that has a
    /// [queue](Self::queue_len) has it take effect at `sample`. Says whether it went out.
    fn send(
        &mut self,
        setting: Option<&Steering>,
        row: Option<&Row>,
        sample: Option<i64>,
    ) -> anyhow::Result<bool>;

    /// Whether it carries rows too, so that no message stands in for an earlier one.
    fn carries_rows(&self) -> bool {
        false
    }

    /// If it is timed by the radio's clock: see [`PinLink::queue_len`].
    fn queue_len(&self) -> Option<usize> {
        None
    }

    /// See [`PinLink::read_clock`].
    fn read_clock(&mut self) -> anyhow::Result<Option<(Instant, i64)>> {
        Ok(None)
    }
}

/// All of a run's sockets are one outlet, as there is no telling which has the shifters.
impl Outlet for Vec<Messenger> {
    fn send(
        &mut self,
        setting: Option<&Steering>,
        row: Option<&Row>,
        _: Option<i64>,
    ) -> anyhow::Result<bool> {
        let mut have_all_gone = true;
        for messenger in self {
            setting.inspect(|setting| messenger.hold(setting));
            have_all_gone &= messenger.send(row);
        }
        Ok(have_all_gone)
    }

    fn carries_rows(&self) -> bool {
        true
    }
}

/// A link that takes phases.
pub(super) struct Wired<Link> {
    link: Link,
    phases: Phases,
    phase_deg: Vec<f64>,
}

impl<Link> Wired<Link> {
    pub fn new(link: Link, phases: Phases) -> Self {
        Self { link, phase_deg: vec![0.0; phases.rig.elements()], phases }
    }

    fn load(&mut self, setting: Option<&Steering>) {
        let phases = setting.into_iter().flat_map(|setting| self.phases.of(setting));
        self.phase_deg.iter_mut().zip(phases).for_each(|(old, new)| *old = new);
    }
}

impl Outlet for Wired<ShifterLink> {
    fn send(
        &mut self,
        setting: Option<&Steering>,
        _: Option<&Row>,
        _: Option<i64>,
    ) -> anyhow::Result<bool> {
        self.load(setting);
        self.link.set_phases(&self.phase_deg)?;
        Ok(true)
    }
}

impl Outlet for Wired<PinLink> {
    fn send(
        &mut self,
        setting: Option<&Steering>,
        _: Option<&Row>,
        sample: Option<i64>,
    ) -> anyhow::Result<bool> {
        self.load(setting);
        Ok(self.link.set_phases(&self.phase_deg, sample)?)
    }

    fn queue_len(&self) -> Option<usize> {
        Some(self.link.queue_len())
    }

    fn read_clock(&mut self) -> anyhow::Result<Option<(Instant, i64)>> {
        Ok(self.link.read_clock()?)
    }
}
