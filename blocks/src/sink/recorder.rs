//! Keeps the source's samples, gaps and marks as SigMF.

use beamtrack_iq::SigmfWriter;

use crate::annotation::Annotation;
use crate::messages::{BATCH_ENTRIES, Fact, Mark, SampleBatch};
use crate::runtime::{Block, Input, Output, Work, ready};

pub(crate) struct Recorder {
    writer: Option<SigmfWriter>,
    /// Marks for samples that have yet to come.
    pending: Vec<Mark>,
    end: i64,
    input: Input<SampleBatch>,
    onward: Option<Output<SampleBatch>>,
}

impl Recorder {
    pub fn new(
        writer: SigmfWriter,
        input: Input<SampleBatch>,
        onward: Option<Output<SampleBatch>>,
    ) -> Self {
        Self {
            writer: Some(writer),
            pending: Vec::with_capacity(2 * BATCH_ENTRIES),
            end: 0,
            input,
            onward,
        }
    }
}

impl Block for Recorder {
    fn name(&self) -> &'static str {
        "recorder"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        if let Some(onward) = &mut self.onward {
            ready!(onward.batch());
        }
        let (batch, writer) =
            (ready!(self.input.batch()), ready!(self.writer.as_mut().ok_or(Work::Done)));
        if batch.first > self.end {
            writer.gap((batch.first - self.end) as u64)?;
        }
        if !batch.first_is_exact {
            writer.annotate(&Annotation::after_estimated_gap(writer.stored_samples()))?;
        }
        self.end = batch.end();
        for mark in &batch.marks {
            let place = self.pending.partition_point(|earlier| earlier.sample <= mark.sample);
            self.pending.insert(place, mark.clone());
        }
        let due = self.pending.partition_point(|mark| mark.sample < batch.end());
        for mark in self.pending.drain(..due) {
            let stored = writer.stored_samples() + (mark.sample - batch.first).max(0) as u64;
            match mark.fact {
                Fact::Retuned(ratio) => writer.retune(stored, ratio)?,
                fact => writer.annotate(&Annotation::new(stored, &fact))?,
            }
        }
        writer.write(&batch.samples)?;
        self.input.forward(self.onward.as_mut());
        Ok(Work::Progress)
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        Ok(self.writer.take().map_or(Ok(()), SigmfWriter::finish)?)
    }
}
