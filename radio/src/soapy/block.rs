//! What one read of a device brought.

use beamtrack_iq::Samples;

pub struct Block {
    /// In the device's order of channels.
    pub samples: Samples,
    /// The index of the first in the device's stream, lost samples included.
    pub first: u64,
    /// False if the loss just before it is only an estimate.
    pub is_exact: bool,
}

impl Block {
    pub fn new(channels: usize, capacity: usize) -> Self {
        Self { samples: Samples::new(channels, capacity), first: 0, is_exact: true }
    }

    pub fn end(&self) -> u64 {
        self.first + self.samples.len() as u64
    }

    /// Fills the channels `places` of `buffer` with the samples from index `first` on.
    pub fn copy_into(&self, buffer: &mut Samples, places: &[usize], first: u64) {
        let (skipped, count) = ((first - self.first) as usize, buffer.len());
        for (channel, &place) in self.samples.iter().zip(places) {
            buffer.channel_mut(place).copy_from_slice(&channel[skipped..][..count]);
        }
    }
}
