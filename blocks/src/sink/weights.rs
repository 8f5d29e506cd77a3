//! The phase-weight sink: sends the weights out, and closes the loop.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use hdrhistogram::Histogram;

use super::weights_link::OpenLinks;
use crate::calibration::Order;
use crate::messages::{Command, Report, Reports};
use crate::runtime::{Block, Input, Monitor, Output, Work, ready};

/// Nanoseconds from a pilot's last sample leaving the source to its weights leaving the sink.
pub(crate) type Latencies = Histogram<u64>;

const LONGEST_LATENCY_NS: u64 = 1 << 40;

pub(crate) struct WeightSink {
    links: Option<OpenLinks>,
    latencies: Latencies,
    result: Arc<OnceLock<Latencies>>,
    input: Input<Reports>,
    /// To virtual shifters or the simulator.
    commands: Option<Output<Vec<Command>>>,
    onward: Output<Reports>,
    /// From the calibrator, while it steps the shifters.
    orders: Option<Input<Order>>,
    monitor: Arc<Monitor>,
}

impl WeightSink {
    pub fn new(
        links: Option<OpenLinks>,
        result: Arc<OnceLock<Latencies>>,
        (input, commands, onward): (Input<Reports>, Option<Output<Vec<Command>>>, Output<Reports>),
        monitor: Arc<Monitor>,
    ) -> anyhow::Result<Self> {
        let latencies = Histogram::new_with_max(LONGEST_LATENCY_NS, 2)?;
        Ok(Self { links, latencies, result, input, commands, onward, orders: None, monitor })
    }

    pub fn taking(self, orders: Option<Input<Order>>) -> Self {
        Self { orders, ..self }
    }
}

impl Block for WeightSink {
    fn name(&self) -> &'static str {
        "weights"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        self.links.iter_mut().try_for_each(OpenLinks::check)?;
        if let (Some(links), Some(orders)) = (&mut self.links, &mut self.orders)
            && let Ok(order) = orders.batch()
        {
            self.monitor.count_drops("weights", links.obey(&std::mem::take(order)));
            orders.release();
            return Ok(Work::Progress);
        }
        ready!(self.onward.batch());
        let reports = &ready!(self.input.batch()).reports;
        if let Some(output) = &mut self.commands {
            match output.batch() {
                Err(Work::Idle) => return Ok(Work::Idle),
                // The source has ended, and the last rows are still on their way.
                Err(_) => {}
                Ok(commands) => {
                    commands.extend(reports.iter().filter_map(Report::as_command).cloned());
                    if !commands.is_empty() {
                        output.send();
                    }
                }
            }
        }

        let mut now = Instant::now();
        let mut reports = reports.iter().peekable();
        while let Some(report) = reports.next() {
            let row = report.as_row();
            if let Some(links) = &mut self.links {
                // A row and the command that it led to make one message.
                let command = report
                    .as_command()
                    .or_else(|| reports.next_if(|next| next.as_row().is_none())?.as_command());
                self.monitor.count_drops("weights", links.send(row, command));
                now = Instant::now();
            }
            if let Some(row) = row {
                self.latencies.saturating_record((now - row.left_source).as_nanos() as u64);
            }
        }
        self.input.forward(Some(&mut self.onward));
        Ok(Work::Progress)
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.result.get_or_init(|| self.latencies.clone());
        self.links.take().map_or(Ok(()), OpenLinks::close)
    }
}
