//! Blocks, the links between them, and the threads that run them.

mod link;
mod monitor;
mod runner;
mod wake;

pub(crate) use link::{Input, Output, link, ready};
pub use monitor::{BlockLoad, Monitor};
pub(crate) use runner::{Crew, Stepper, run};
pub(crate) use wake::MOST_THREADS;

/// What came of one [`Block::work`] step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    /// It did something, and may have more to do.
    Progress,
    /// A port that it needs is empty or full. Only that port will wake it, so a block that says
    /// this without having tried a port sleeps until the next poll for a stop.
    Idle,
    /// Its input has ended, or nobody takes its output.
    Done,
}

/// One stage of the pipeline.
pub(crate) trait Block: Send {
    /// Names its thread, and its line in the summary.
    fn name(&self) -> &'static str;

    /// Does a bounded amount of work, and waits for nothing but the outside world.
    fn work(&mut self) -> anyhow::Result<Work>;

    /// Completes its outputs. Called once, however the run ends.
    fn finish(&mut self) -> anyhow::Result<()> {
        Ok(())
    }

    /// Whether `work` waits for the outside world, which then does not count as load.
    fn waits(&self) -> bool {
        false
    }

    /// The batches in its input queue, and the room there.
    fn queue(&self) -> (usize, usize) {
        (0, 0)
    }
}
