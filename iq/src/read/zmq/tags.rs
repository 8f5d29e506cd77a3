//! The header that a GNU Radio sink puts before the items when it passes tags.

use std::io::{self, ErrorKind, Read, Take};

use crate::bytes::{number_at, read_array};
use crate::read::pmt;

/// The magic number 0x5FF0 and version 1. An item offset and a tag count follow.
const MAGIC: [u8; 3] = [0xf0, 0x5f, 1];
const HEADER_BYTES: usize = 19;

/// An offset and three one-byte values.
const LEAST_TAG_BYTES: u64 = 11;

/// The first bytes of a message, which are a header or else samples.
#[derive(Default)]
pub(super) struct Start {
    bytes: [u8; HEADER_BYTES],
    len: usize,
}

impl Start {
    pub fn read(body: &mut Take<impl Read>) -> io::Result<Self> {
        let len = body.limit().min(HEADER_BYTES as u64) as usize;
        let mut bytes = [0; HEADER_BYTES];
        body.read_exact(&mut bytes[..len])?;
        Ok(Self { bytes, len })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    pub fn is_tag_header(&self, rest_bytes: u64) -> bool {
        self.len == HEADER_BYTES
            && self.bytes.starts_with(&MAGIC)
            && self.tag_count() <= rest_bytes / LEAST_TAG_BYTES
    }

    /// Reads on to the first item, and returns that item's offset in the sender's stream.
    pub fn skip_tags(&self, body: &mut Take<impl Read>) -> io::Result<u64> {
        if !self.is_tag_header(body.limit()) {
            return Err(damaged());
        }
        let skipped = (0..self.tag_count()).try_for_each(|_| {
            read_array::<8>(body)?;
            // Key, value and source.
            pmt::skip(body, 3)
        });
        match skipped {
            // The message ended, rather than the connection.
            Err(_) if body.limit() == 0 => Err(damaged()),
            Err(error) if error.kind() == ErrorKind::InvalidData => Err(damaged()),
            other => other.map(|()| number_at(&self.bytes, 3, 8)),
        }
    }

    fn tag_count(&self) -> u64 {
        number_at(&self.bytes, 11, 8)
    }
}

fn damaged() -> io::Error {
    io::Error::other("a message's tags cannot be read; turn off Pass Tags in the sink")
}
