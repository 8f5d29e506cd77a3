//! Kernels between stored bytes and planes of `Complex32`.

mod decode;
mod encode;
mod transpose;

use num_complex::Complex32;

use crate::SampleFormat;
use crate::samples::Planes;
pub(crate) use decode::decode;
pub(crate) use encode::encode;
pub(crate) use transpose::transpose;

/// Samples converted before they are transposed: 16 KiB, so that they stay in the first cache.
const TILE_SAMPLES: usize = 2048;

/// Splits interleaved bytes into channels.
pub(crate) struct Deinterleaver {
    format: SampleFormat,
    channels: usize,
    tile: Vec<Complex32>,
}

impl Deinterleaver {
    pub fn new(format: SampleFormat, channels: usize) -> Self {
        // Whole cache lines of every channel, however many channels there are.
        let rows = (TILE_SAMPLES / channels).next_multiple_of(16);
        Self { format, channels, tile: vec![Complex32::ZERO; rows * channels] }
    }

    /// Converts `bytes`, which hold the same whole number of samples for every channel.
    pub fn run(&mut self, bytes: &[u8], mut out: Planes<'_>) {
        let sample_bytes = self.format.bytes();
        if self.channels == 1 {
            return decode(self.format, bytes, out.channel(0, bytes.len() / sample_bytes));
        }
        let rows = self.tile.len() / self.channels;
        for (index, piece) in bytes.chunks(self.tile.len() * sample_bytes).enumerate() {
            let samples = match bytemuck::try_cast_slice(piece) {
                Ok(samples) if self.format.is_native() => samples,
                _ => {
                    let tile = &mut self.tile[..piece.len() / sample_bytes];
                    decode(self.format, piece, tile);
                    &*tile
                }
            };
            transpose(samples, self.channels, out.after(index * rows));
        }
    }
}
