//! Samples from an array whose real and imaginary parts are stored apart.

use std::time::Instant;

use num_complex::Complex32;

use super::variable::Part;
use crate::Error;
use crate::convert::transpose;
use crate::format::Scalar;
use crate::read::input::{Ahead, Source};
use crate::read::shape::Layout;
use crate::samples::Planes;

/// Numbers fetched at once. At least one of every channel.
const PIECE_LEN: usize = 16 << 10;

pub(super) struct MatSource {
    parts: Vec<Part>,
    layout: Layout,
    /// What brings an integer class's full scale to ±1, as in the other containers.
    zero: f64,
    scale: f64,
    position: u64,
    bytes: Vec<u8>,
    piece: Vec<Complex32>,
}

impl MatSource {
    pub fn new(parts: Vec<Part>, class: Scalar, layout: Layout) -> Self {
        let full_scale = 2_f64.powi(8 * class.bytes() as i32 - 1);
        let (zero, scale) = match class.kind() {
            'f' => (0.0, 1.0),
            'i' => (0.0, full_scale.recip()),
            _ if class == Scalar::U8 => (127.5, full_scale.recip()),
            _ => (full_scale, full_scale.recip()),
        };
        Self { parts, layout, zero, scale, position: 0, bytes: Vec::new(), piece: Vec::new() }
    }

    /// The `len` numbers from the array's `first` on.
    fn fetch(&mut self, first: u64, len: usize) -> Result<&[Complex32], Error> {
        let (zero, scale) = (self.zero, self.scale);
        let level = |number: f64| ((number - zero) * scale) as f32;
        self.piece.resize(len, Complex32::ZERO);
        for (index, Part { data, number }) in self.parts.iter().enumerate() {
            self.bytes.resize(len * number.bytes, 0);
            data.read_at(first * number.bytes as u64, &mut self.bytes)?;
            let samples = self.piece.iter_mut();
            match index {
                0 => number.read_into(&self.bytes, samples, |z, x| z.re = level(x)),
                _ => number.read_into(&self.bytes, samples, |z, x| z.im = level(x)),
            }
        }
        Ok(&self.piece)
    }
}

impl Source for MatSource {
    fn peek(&mut self, _: Instant) -> Result<Ahead, Error> {
        let left = self.layout.samples - self.position;
        Ok(if left > 0 { Ahead::Samples(left) } else { Ahead::End })
    }

    fn copy(&mut self, len: usize, mut out: Planes<'_>) -> Result<(), Error> {
        let Layout { channels, samples, is_planar } = self.layout;
        let most_rows = if is_planar { PIECE_LEN } else { PIECE_LEN / channels };
        for at in (0..len).step_by(most_rows) {
            let (row, rows) = (self.position + at as u64, most_rows.min(len - at));
            let mut out = out.after(at);
            if is_planar {
                for channel in 0..channels {
                    let plane = self.fetch(channel as u64 * samples + row, rows)?;
                    out.channel(channel, rows).copy_from_slice(plane);
                }
            } else {
                transpose(self.fetch(row * channels as u64, rows * channels)?, channels, out);
            }
        }
        Ok(())
    }

    fn advance(&mut self, samples: u64) {
        self.position += samples;
    }
}
