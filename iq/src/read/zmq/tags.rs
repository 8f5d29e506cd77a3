//! The header that a GNU Radio sink puts before the items when it passes tags.

use std::io::{self, ErrorKind, Read, Take};

use crate::bytes::{discard, number_at, read_array};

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
            skip_values(body, 3)
        });
        match skipped {
            // The message ended, rather than the connection.
            Err(_) if body.limit() == 0 => Err(damaged()),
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

/// Passes over serialised PMT values. They state no overall length, so each must be parsed.
fn skip_values(reader: &mut impl Read, mut values: u64) -> io::Result<()> {
    while values > 0 {
        let (bytes, children) = match read_array(reader)? {
            // True, false and nil.
            [0 | 1 | 6] => (0, 0),
            // A symbol.
            [2] => (u16::from_be_bytes(read_array(reader)?).into(), 0),
            // i32; f64, u64 and i64; a complex f64.
            [3] => (4, 0),
            [4 | 11 | 13] => (8, 0),
            [5] => (16, 0),
            // A pair, and a dictionary, which is made of pairs.
            [7 | 9] => (0, 2),
            // A vector and a tuple.
            [8 | 12] => (0, u32::from_be_bytes(read_array(reader)?)),
            [10] => (uniform_vector_bytes(reader)?, 0),
            _ => return Err(damaged()),
        };
        if !discard(reader, bytes)? {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        values = (values - 1).saturating_add(children.into());
    }
    Ok(())
}

fn uniform_vector_bytes(reader: &mut impl Read) -> io::Result<u64> {
    // u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32, c64.
    const ELEMENT_BYTES: [u64; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];
    let [kind, count @ .., padding] = read_array::<6>(reader)?;
    let element_bytes = ELEMENT_BYTES.get(usize::from(kind & 0x7f)).ok_or_else(damaged)?;
    Ok(u64::from(padding) + u64::from(u32::from_be_bytes(count)) * element_bytes)
}
