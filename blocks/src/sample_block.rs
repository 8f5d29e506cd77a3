//! A user's own block on the sample path.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, anyhow, ensure};
use beamtrack_iq::Samples;

use crate::messages::SampleBatch;
use crate::runtime::{Block, Input, Output, Work, ready};

/// Changes the samples in place, as a filter does. It goes into
/// [`Pipeline::sample_blocks`](crate::Pipeline::sample_blocks).
///
/// Samples keep their numbers, by which the shifters' settings are known, so a block cannot change
/// the rate, and behind shifters its delay must be short beside the pause between pilots.
///
/// ```
/// use beamtrack_blocks::{Pilot, Pipeline, SampleBlock, Scene, Source, Waveform};
/// use beamtrack_iq::Samples;
/// use beamtrack_tracking::{Rig, model::Motion};
///
/// /// Negates Q, which mirrors every direction.
/// struct Conjugate;
///
/// impl SampleBlock for Conjugate {
///     fn name(&self) -> &'static str {
///         "conjugate"
///     }
///
///     fn process(&mut self, samples: &mut Samples, _first_sample: u64) -> anyhow::Result<()> {
///         samples.iter_mut().flatten().for_each(|sample| *sample = sample.conj());
///         Ok(())
///     }
/// }
///
/// let source = Source::Simulated(Scene::new(Motion::Still(20.0), 10.0));
/// let mut pipeline = Pipeline::new(source, Rig::new(4, 4, 0.5)?, Pilot::new(Waveform::Any, 256), 1e6);
/// pipeline.slots = Some(100);
/// pipeline.sample_blocks.push(Box::new(Conjugate));
/// let (summary, outcome) = pipeline.run();
/// outcome?;
/// assert!(summary.final_angle_deg.is_some_and(|angle_deg| (angle_deg + 20.0).abs() < 0.5));
/// # anyhow::Ok(())
/// ```
pub trait SampleBlock: Send {
    /// Names it in the summary and in errors.
    fn name(&self) -> &'static str;

    /// Takes the next samples of every channel, of which the first is number `first_sample` of the
    /// stream. Batches come in any size, and the result should not depend on that.
    ///
    /// # Errors
    /// An error, a panic or a change of the number of samples ends the run, which then fails.
    fn process(&mut self, samples: &mut Samples, first_sample: u64) -> anyhow::Result<()>;

    /// Says that samples were lost before the next batch, so that a filter can forget its past.
    fn reset(&mut self) {}

    /// Completes any output of its own. Called once, however the run ends.
    ///
    /// # Errors
    /// An error makes the run fail.
    fn finish(&mut self) -> anyhow::Result<()> {
        Ok(())
    }
}

/// Gives a [`SampleBlock`] its ports.
pub(crate) struct Hosted {
    block: Box<dyn SampleBlock>,
    end: i64,
    input: Input<SampleBatch>,
    output: Output<SampleBatch>,
}

impl Hosted {
    pub fn new(
        block: Box<dyn SampleBlock>,
        input: Input<SampleBatch>,
        output: Output<SampleBatch>,
    ) -> Self {
        Self { block, end: 0, input, output }
    }
}

impl Block for Hosted {
    fn name(&self) -> &'static str {
        self.block.name()
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        ready!(self.output.batch());
        let batch = ready!(self.input.batch());
        let shape = |samples: &Samples| (samples.channels(), samples.len(), samples.capacity());
        let (before, follows_gap) =
            (shape(&batch.samples), batch.first > self.end || !batch.first_is_exact);
        self.end = batch.end();
        blame(self.block.as_mut(), |block| {
            if follows_gap {
                block.reset();
            }
            block.process(&mut batch.samples, batch.first as u64)?;
            ensure!(
                shape(&batch.samples) == before,
                "it changed the number of samples or channels"
            );
            Ok(())
        })?;
        self.input.forward(Some(&mut self.output));
        Ok(Work::Progress)
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        blame(self.block.as_mut(), |block| block.finish())
    }
}

/// The runner would take a panic for a bug of ours.
fn blame(
    block: &mut dyn SampleBlock,
    action: impl FnOnce(&mut dyn SampleBlock) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    catch_unwind(AssertUnwindSafe(|| action(block)))
        .unwrap_or_else(|_| Err(anyhow!("it panicked")))
        .with_context(|| format!("the {} block failed", block.name()))
}
