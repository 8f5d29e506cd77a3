//! Warns once when channels reach full scale.

use beamtrack_iq::Samples;
use num_complex::Complex32;

/// Just under 127/128, the positive full scale of 8 bits.
const FULL_SCALE: f32 = 0.99;
/// Only the first samples of each cycle are looked at. The cycle is prime, so that the window
/// comes to cover every part of a pilot's period.
const WINDOW_SAMPLES: usize = 8192;
const CYCLE_SAMPLES: usize = 65_521;
/// Fewer in a window are stray peaks, which do no harm.
const FEWEST_CLIPPED: u32 = 8;

pub struct ClippingWatch {
    /// What to call each channel.
    names: Vec<String>,
    clipped: Vec<u32>,
    /// Samples since the cycle began.
    phase: usize,
    has_warned: bool,
}

impl ClippingWatch {
    pub fn new(names: Vec<String>) -> Self {
        Self { clipped: vec![0; names.len()], names, phase: 0, has_warned: false }
    }

    pub fn inspect(&mut self, buffer: &Samples) {
        if self.has_warned {
            return;
        }
        if self.phase < WINDOW_SAMPLES {
            let count = buffer.len().min(WINDOW_SAMPLES - self.phase);
            for (clipped, channel) in self.clipped.iter_mut().zip(buffer.iter()) {
                *clipped += count_clipped(&channel[..count]);
            }
            if self.phase + count == WINDOW_SAMPLES {
                self.close_window();
            }
        }
        self.phase += buffer.len();
        if self.phase >= CYCLE_SAMPLES {
            self.phase = (self.phase - CYCLE_SAMPLES) % WINDOW_SAMPLES;
        }
    }

    fn close_window(&mut self) {
        let culprits: Vec<_> = (self.names.iter().zip(&self.clipped))
            .filter(|&(_, &clipped)| clipped >= FEWEST_CLIPPED)
            .map(|(name, _)| name.as_str())
            .collect();
        if !culprits.is_empty() {
            let culprits = culprits.join(", ");
            tracing::warn!("clipping on {culprits}, which bends the bearing; lower --gain");
            self.has_warned = true;
        }
        self.clipped.fill(0);
    }
}

fn count_clipped(samples: &[Complex32]) -> u32 {
    let is_clipped = |part: f32| u32::from(part.abs() >= FULL_SCALE);
    let parts = |sample: &Complex32| is_clipped(sample.re) + is_clipped(sample.im);
    samples.iter().map(parts).sum()
}
