//! The truth and the beams in force, read back from a recording.

use std::iter::Peekable;

use beamtrack_iq::{Annotations, Recording};

use crate::annotation::Annotation;
use crate::messages::{Mark, SampleBatch};

pub(crate) struct RecordedMarks {
    annotations: Peekable<Annotations<Annotation>>,
    stored_samples: u64,
}

impl RecordedMarks {
    pub fn new(recording: &Recording) -> anyhow::Result<Self> {
        Ok(Self { annotations: recording.annotations()?.peekable(), stored_samples: 0 })
    }

    /// Adds the marks that fall within `batch`, the recording's next samples.
    pub fn mark(&mut self, batch: &mut SampleBatch) -> anyhow::Result<()> {
        let first = self.stored_samples;
        self.stored_samples += batch.samples.len() as u64;
        let is_due = |next: &Result<Annotation, _>| {
            next.as_ref().map_or(true, |next| next.sample_start < self.stored_samples)
        };
        while let Some(annotation) = self.annotations.next_if(is_due).transpose()? {
            let sample = batch.first + annotation.sample_start.saturating_sub(first) as i64;
            batch.first_is_exact &= !(annotation.gap_is_estimated && sample == batch.first);
            batch.marks.extend(annotation.into_facts().map(|fact| Mark { sample, fact }));
        }
        Ok(())
    }
}
