//! Keeps the latest probe for a caller that sets the shifters itself.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use beamtrack_tracking::Steering;

use crate::calibration::Order;
use crate::messages::Command;
use crate::runtime::{Block, Input, Work, ready};

#[derive(Default)]
pub(crate) struct Probes {
    latest: Mutex<Option<Steering>>,
    /// Set once the run has measured the elements.
    pub offsets_deg: OnceLock<Arc<[f64]>>,
}

impl Probes {
    /// The last to have been asked for since the last call.
    pub fn take(&self) -> Option<Steering> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn ask_for(&self, probe: Option<Steering>) {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = probe.or(latest.take());
    }
}

/// Takes every command at once, so that the weight sink never waits for the caller.
pub(crate) struct ProbeSink {
    pub commands: Input<Vec<Command>>,
    /// From the calibrator, while it steps the shifters.
    pub orders: Option<Input<Order>>,
    pub probes: Arc<Probes>,
}

impl Block for ProbeSink {
    fn name(&self) -> &'static str {
        "probes"
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        if let Some(orders) = &mut self.orders
            && let Ok(order) = orders.batch()
        {
            if let Some(offsets_deg) = order.offsets_deg.take() {
                self.probes.offsets_deg.get_or_init(|| offsets_deg);
            }
            self.probes.ask_for(order.setting.take());
            orders.release();
            return Ok(Work::Progress);
        }
        let last = ready!(self.commands.batch()).drain(..).next_back();
        self.probes.ask_for(last.map(|command| command.probe));
        self.commands.release();
        Ok(Work::Progress)
    }
}
