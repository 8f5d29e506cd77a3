//! Samples from files, which every container describes as a series of segments.

use std::time::Instant;

use num_complex::Complex32;
use tracing::warn;

use super::input::{Ahead, Gap, Source};
use super::{Description, span::Span};
use crate::convert::{Deinterleaver, decode};
use crate::samples::Planes;
use crate::{Error, SampleFormat};

/// Bytes fetched at once: few system calls, yet still in the second cache when converted.
const PIECE_BYTES: usize = 128 << 10;

/// A run of consecutive samples in a file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Segment {
    pub gap_before: Gap,
    pub offset_bytes: u64,
    pub samples: u64,
    /// The distance between channels, if they are stored one after another.
    pub plane_bytes: Option<u64>,
    /// A factor for every sample.
    pub rotation: Option<Complex32>,
}

impl Description {
    /// Adds the next segment of a file to its length and its gaps.
    pub(super) fn count(&mut self, segment: &Segment) {
        self.samples = Some(self.samples.unwrap_or(0) + segment.samples);
        self.gaps += u64::from(segment.gap_before.samples > 0);
        self.missing_samples = self.missing_samples.saturating_add(segment.gap_before.samples);
    }
}

/// Finds a container's segments in order.
pub(super) trait Segments: Send {
    fn next(&mut self) -> Result<Option<Segment>, Error>;

    /// The file that holds the latest segment.
    fn file(&self) -> &Span;
}

/// Segments of one file that are known in advance.
pub(super) struct Listed(Span, std::vec::IntoIter<Segment>);

impl Listed {
    pub fn new(file: Span, segments: Vec<Segment>) -> Self {
        Self(file, segments.into_iter())
    }
}

impl Segments for Listed {
    fn next(&mut self) -> Result<Option<Segment>, Error> {
        Ok(self.1.next())
    }

    fn file(&self) -> &Span {
        &self.0
    }
}

/// The number of samples on each channel in `bytes`, with a warning if the last is incomplete.
pub(super) fn whole_rows(name: &str, bytes: u64, description: &Description) -> u64 {
    let row_bytes = description.row_bytes() as u64;
    let (spare, channels, format) = (bytes % row_bytes, description.channels, description.format);
    if spare > 0 {
        warn!(
            "{name}: the last sample is cut off after {spare} of its {row_bytes} bytes and is \
             ignored; unless the data are {channels}-channel {format}, correct --format or \
             --interleaved"
        );
    }
    bytes / row_bytes
}

pub(super) struct SegmentSource<S> {
    segments: S,
    /// What remains of the latest segment.
    current: Segment,
    format: SampleFormat,
    channels: usize,
    deinterleaver: Deinterleaver,
    piece: Piece,
}

impl<S: Segments> SegmentSource<S> {
    pub fn new(segments: S, description: &Description) -> Self {
        Self {
            segments,
            current: Segment::default(),
            format: description.format,
            channels: description.channels,
            deinterleaver: Deinterleaver::new(description.format, description.channels),
            piece: Piece::default(),
        }
    }

    fn copy_plane(&mut self, mut offset: u64, out: &mut [Complex32]) -> Result<(), Error> {
        let file = self.segments.file();
        if self.format.is_native() {
            return file.read_at(offset, bytemuck::cast_slice_mut(out));
        }
        for out in out.chunks_mut(PIECE_BYTES / self.format.bytes()) {
            let bytes = self.piece.fetch(file, offset, out.len() * self.format.bytes())?;
            decode(self.format, bytes, out);
            offset += bytes.len() as u64;
        }
        Ok(())
    }

    fn copy_interleaved(&mut self, len: usize, out: &mut Planes<'_>) -> Result<(), Error> {
        let row_bytes = self.channels * self.format.bytes();
        let rows = (PIECE_BYTES / row_bytes).next_multiple_of(16);
        for at in (0..len).step_by(rows) {
            let offset = self.current.offset_bytes + (at * row_bytes) as u64;
            let size = rows.min(len - at) * row_bytes;
            let bytes = self.piece.fetch(self.segments.file(), offset, size)?;
            self.deinterleaver.run(bytes, out.after(at));
        }
        Ok(())
    }
}

impl<S: Segments> Source for SegmentSource<S> {
    fn peek(&mut self, _: Instant) -> Result<Ahead, Error> {
        loop {
            if self.current.gap_before.samples > 0 {
                return Ok(Ahead::Gap(self.current.gap_before));
            }
            if self.current.samples > 0 {
                return Ok(Ahead::Samples(self.current.samples));
            }
            match self.segments.next()? {
                Some(segment) => self.current = segment,
                None => return Ok(Ahead::End),
            }
        }
    }

    fn copy(&mut self, len: usize, mut out: Planes<'_>) -> Result<(), Error> {
        match self.current.plane_bytes {
            None if self.channels > 1 => self.copy_interleaved(len, &mut out)?,
            plane_bytes => {
                for channel in 0..self.channels {
                    let plane_offset = channel as u64 * plane_bytes.unwrap_or(0);
                    let offset = self.current.offset_bytes + plane_offset;
                    self.copy_plane(offset, out.channel(channel, len))?;
                }
            }
        }
        if let Some(rotation) = self.current.rotation {
            for channel in 0..self.channels {
                out.channel(channel, len).iter_mut().for_each(|sample| *sample *= rotation);
            }
        }
        Ok(())
    }

    fn advance(&mut self, samples: u64) {
        let current = &mut self.current;
        if current.gap_before.samples > 0 {
            current.gap_before.samples -= samples;
        } else {
            let channels = if current.plane_bytes.is_some() { 1 } else { self.channels };
            current.offset_bytes += samples * (channels * self.format.bytes()) as u64;
            current.samples -= samples;
        }
    }
}

/// Room for the bytes being converted. It starts on a cache line, which speeds up the copy.
#[derive(Default)]
struct Piece(Vec<u8>);

impl Piece {
    fn fetch<'a>(&'a mut self, file: &'a Span, offset: u64, len: usize) -> Result<&'a [u8], Error> {
        const LINE_BYTES: usize = 64;
        if let Some(bytes) = file.borrow(offset, len) {
            return Ok(bytes);
        }
        if self.0.len() < len + LINE_BYTES {
            self.0.resize(len + LINE_BYTES, 0);
        }
        let start = self.0.as_ptr().addr().wrapping_neg() % LINE_BYTES;
        let bytes = &mut self.0[start..][..len];
        file.read_at(offset, bytes)?;
        Ok(bytes)
    }
}
