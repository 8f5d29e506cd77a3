//! Collects samples into whole transfers, for the drivers that send nothing less.

use num_complex::Complex32;

pub struct Outbox {
    samples: Vec<Complex32>,
    transfer_samples: usize,
    /// How many of a whole transfer the driver has taken.
    taken: usize,
}

impl Outbox {
    pub fn new(transfer_samples: usize) -> Self {
        Self { samples: Vec::with_capacity(transfer_samples), transfer_samples, taken: 0 }
    }

    /// Takes as many of `samples` as there is room for.
    pub fn fill(&mut self, samples: &[Complex32]) -> usize {
        let count = samples.len().min(self.transfer_samples - self.samples.len());
        self.samples.extend_from_slice(&samples[..count]);
        count
    }

    /// Completes a transfer that has been begun, with silence.
    pub fn pad(&mut self) {
        if !self.samples.is_empty() {
            self.samples.resize(self.transfer_samples, Complex32::ZERO);
        }
    }

    /// What is left to send of a whole transfer.
    pub fn due(&self) -> Option<&[Complex32]> {
        (self.samples.len() == self.transfer_samples).then(|| &self.samples[self.taken..])
    }

    pub fn note_sent(&mut self, count: usize) {
        self.taken += count;
        if self.taken == self.transfer_samples {
            self.samples.clear();
            self.taken = 0;
        }
    }
}
