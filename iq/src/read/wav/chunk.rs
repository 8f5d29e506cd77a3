//! The eight bytes that introduce each part of a RIFF file.

use std::io::{self, Read};

use crate::bytes::{number_at, read_up_to};

/// A chunk's name and size, or whatever stands where they should.
pub(super) struct ChunkHeader {
    bytes: [u8; 9],
    /// 1 if a padding byte came first.
    start: usize,
    len: usize,
}

impl ChunkHeader {
    /// A chunk of odd size should be followed by a byte of padding, but not every program adds it.
    pub fn read(reader: &mut impl Read, previous_size: u64) -> io::Result<Self> {
        let mut bytes = [0; 9];
        let mut len = read_up_to(reader, &mut bytes[..8])?;
        let padded = previous_size % 2 == 1 && len > 0 && !bytes[0].is_ascii_alphanumeric();
        if padded {
            len += read_up_to(reader, &mut bytes[len..][..1])?;
        }
        Ok(Self { bytes, start: usize::from(padded), len })
    }

    /// The bytes that were read, padding included.
    pub fn consumed(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    pub fn is_end_of_file(&self) -> bool {
        self.len == self.start
    }

    pub fn is_whole(&self) -> bool {
        self.len == self.start + 8
    }

    pub fn id(&self) -> &[u8] {
        &self.bytes[self.start..][..4]
    }

    pub fn size(&self) -> u64 {
        number_at(&self.bytes, self.start + 4, 4)
    }

    /// Whether it looks like a chunk rather than samples, given the bytes that can follow it.
    pub fn is_plausible(&self, room_bytes: u64) -> bool {
        let is_known =
            matches!(self.id(), b"data" | b"fmt " | b"LIST" | b"JUNK" | b"auxi" | b"kiwi");
        let is_word = self.id().iter().all(|b| b.is_ascii_alphanumeric() || b" _-".contains(b));
        self.is_whole() && (is_known || is_word && self.size() <= room_bytes.min(MAX_EXTRA_BYTES))
    }
}

/// The largest unknown chunk that is believed to follow the samples.
const MAX_EXTRA_BYTES: u64 = 16 << 20;
