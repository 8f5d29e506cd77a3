//! The source block for samples that the caller brings, perhaps through shifters that it sets.

use beamtrack_iq::SampleStream;
use beamtrack_tracking::Steering;

use super::stream::StreamSource;
use crate::messages::{Fact, Mark};
use crate::runtime::{Block, Work};

pub(crate) struct FedSource {
    source: StreamSource,
    settle_samples: i64,
}

impl FedSource {
    pub fn new(source: StreamSource, settle_samples: u64) -> Self {
        Self { source, settle_samples: settle_samples.min(1 << 48) as i64 }
    }

    /// Marks a new setting of the shifters, from the next sample on.
    pub fn hold(&mut self, probe: Option<Steering>) {
        let StreamSource { told, position, .. } = &mut self.source;
        // The first mark makes it a new setting even if it equals the last.
        told.clear();
        told.push(Mark { sample: *position, fact: Fact::Probe(None) });
        if probe.is_some() {
            told.push(Mark { sample: *position + self.settle_samples, fact: Fact::Probe(probe) });
        }
    }

    /// A block that is idle once it has delivered `piece`.
    pub fn with<'a>(
        &'a mut self,
        piece: &'a mut dyn SampleStream,
    ) -> anyhow::Result<impl Block + 'a> {
        self.source.prepare_for(piece)?;
        Ok(Lent(&mut self.source, piece))
    }

    /// A number of channels that a piece may have.
    pub fn offered_channels(&self) -> usize {
        self.source.offered_channels()
    }

    pub fn name(&self) -> &'static str {
        self.source.name()
    }
}

struct Lent<'a>(&'a mut StreamSource, &'a mut dyn SampleStream);

impl Block for Lent<'_> {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        self.0.take(self.1)
    }
}
