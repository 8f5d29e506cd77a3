//! The truth and the beams in force, read back from a recording.

use std::iter::Peekable;

use beamtrack_iq::{Annotations, Recording};
use beamtrack_tracking::Direction;

use crate::annotation::Annotation;
use crate::messages::{Fact, Mark, SampleBatch};

pub(crate) struct RecordedMarks {
    annotations: Peekable<Annotations<Annotation>>,
    stored_samples: u64,
    /// Whether the channels run the other way, which changes the sign of an angle.
    pub is_mirrored: bool,
}

impl RecordedMarks {
    /// `channels` are those that the run uses, if not all as they are.
    pub fn new(recording: &Recording, channels: Option<&[usize]>) -> anyhow::Result<Self> {
        let is_mirrored =
            channels.is_some_and(|chosen| chosen.len() > 1 && chosen.iter().rev().is_sorted());
        Ok(Self {
            annotations: recording.annotations()?.peekable(),
            stored_samples: 0,
            is_mirrored,
        })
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
            for mut fact in annotation.into_facts() {
                if let (Fact::Truth(truth), true) = (&mut fact, self.is_mirrored) {
                    truth.direction = Direction::new(
                        0.0 - truth.direction.azimuth_deg(),
                        truth.direction.elevation_deg(),
                    );
                }
                batch.marks.push(Mark { sample, fact });
            }
        }
        Ok(())
    }
}
