//! Notices when channels reach full scale.

use num_complex::Complex32;

use crate::Samples;

/// Just under 127/128, the positive full scale of 8 bits.
const FULL_SCALE: f32 = 0.99;
/// Only the first samples of each cycle are looked at. The cycle is prime, so that the window
/// comes to cover every part of a pilot's period.
const WINDOW_SAMPLES: usize = 8192;
const CYCLE_SAMPLES: usize = 65_521;
/// Fewer in a window are stray peaks, which do no harm.
const FEWEST_CLIPPED: u32 = 8;

/// Watches a stream whose full scale is 1.
pub struct ClippingWatch {
    /// Of each channel, in the present window.
    clipped: Vec<u32>,
    /// Samples since the cycle began.
    phase: usize,
    has_told: bool,
}

impl ClippingWatch {
    /// For buffers of this many channels.
    pub fn new(channels: usize) -> Self {
        Self { clipped: vec![0; channels], phase: 0, has_told: false }
    }

    /// Gives the channels that clip, the first time that any does.
    pub fn inspect(&mut self, buffer: &Samples) -> Option<Vec<usize>> {
        if self.has_told {
            return None;
        }
        let count = buffer.len().min(WINDOW_SAMPLES.saturating_sub(self.phase));
        for (clipped, channel) in self.clipped.iter_mut().zip(buffer.iter()) {
            *clipped += count_clipped(&channel[..count]);
        }
        let clips = |channel: &usize| self.clipped[*channel] >= FEWEST_CLIPPED;
        let culprits: Vec<_> = (0..self.clipped.len()).filter(clips).collect();
        self.phase += buffer.len();
        if self.phase >= CYCLE_SAMPLES {
            self.phase = (self.phase - CYCLE_SAMPLES) % WINDOW_SAMPLES;
            self.clipped.fill(0);
        }
        self.has_told = !culprits.is_empty();
        self.has_told.then_some(culprits)
    }
}

fn count_clipped(samples: &[Complex32]) -> u32 {
    let is_clipped = |part: f32| u32::from(part.abs() >= FULL_SCALE);
    let parts = |sample: &Complex32| is_clipped(sample.re) + is_clipped(sample.im);
    samples.iter().map(parts).sum()
}
