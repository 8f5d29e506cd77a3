//! Marks where a recording goes on at another frequency.

use std::collections::VecDeque;

use beamtrack_iq::Description;

use crate::messages::{Fact, Mark, SampleBatch};

#[derive(Default)]
pub(super) struct Retunes {
    /// Each with its stored sample, and its frequency over the first.
    coming: VecDeque<(u64, f64)>,
    stored_samples: u64,
}

impl Retunes {
    pub fn of(description: &Description) -> Self {
        let ratio = |&(sample, hz): &(u64, f64)| Some((sample, hz / description.frequency_hz?));
        Self { coming: description.retunes.iter().filter_map(ratio).collect(), stored_samples: 0 }
    }

    /// Adds the marks that fall within `batch`, the recording's next samples.
    pub fn mark(&mut self, batch: &mut SampleBatch) {
        let first = self.stored_samples;
        self.stored_samples += batch.samples.len() as u64;
        let due = self.coming.partition_point(|(stored, _)| *stored < self.stored_samples);
        for (stored, ratio) in self.coming.drain(..due) {
            let sample = batch.first + (stored - first) as i64;
            let place = batch.marks.partition_point(|mark| mark.sample <= sample);
            batch.marks.insert(place, Mark { sample, fact: Fact::Retuned(ratio) });
        }
    }
}
