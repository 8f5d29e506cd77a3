//! Drives a slow link from its own thread, which always takes the newest setting.

use std::thread::JoinHandle;
use std::time::Instant;

use anyhow::anyhow;
use beamtrack_radio::ShifterLink;
use beamtrack_tracking::Steering;
use crossbeam_channel::{Receiver, Sender};

use super::weights_link::Phases;
use crate::source::ShifterNews;

pub(super) struct ShifterThread {
    settings: Sender<Steering>,
    /// The same queue's other end, to take back a setting that a newer one replaces.
    unsent: Receiver<Steering>,
    thread: Option<JoinHandle<Result<(), beamtrack_radio::Error>>>,
}

impl ShifterThread {
    pub fn start(
        mut link: ShifterLink,
        phases: Phases,
        news: Option<Sender<ShifterNews>>,
    ) -> anyhow::Result<Self> {
        let (settings, unsent) = crossbeam_channel::bounded::<Steering>(1);
        let queue = unsent.clone();
        let thread = std::thread::Builder::new().name("shifters".into()).spawn(move || {
            let mut phase_deg = Vec::new();
            for steering in queue {
                phase_deg.clear();
                phase_deg.extend(phases.of(&steering));
                ShifterNews::Changing.tell(news.as_ref());
                link.set_phases(&phase_deg)?;
                ShifterNews::Changed(steering, Instant::now()).tell(news.as_ref());
            }
            Ok(())
        })?;
        Ok(Self { settings, unsent, thread: Some(thread) })
    }

    /// Says whether that replaced a setting which had not gone out.
    pub fn set(&self, steering: &Steering) -> bool {
        let replaces = self.unsent.try_recv().is_ok();
        self.settings.try_send(steering.clone()).is_err() || replaces
    }

    /// Fails if the link has.
    pub fn check(&mut self) -> anyhow::Result<()> {
        join(self.thread.take_if(|thread| thread.is_finished()))
    }

    /// Waits for the last setting to go out.
    pub fn close(self) -> anyhow::Result<()> {
        drop(self.settings);
        join(self.thread)
    }
}

fn join(thread: Option<JoinHandle<Result<(), beamtrack_radio::Error>>>) -> anyhow::Result<()> {
    let Some(thread) = thread else { return Ok(()) };
    Ok(thread
        .join()
        .map_err(|_| anyhow!("the link to the shifters crashed, which is a bug in beamtrack"))??)
}
