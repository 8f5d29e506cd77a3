//! Small helpers for binary headers.

use std::io::{self, Read};

/// Reads until `bytes` is full or the reader ends, and returns how many it got.
pub(crate) fn read_up_to(reader: &mut impl Read, bytes: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < bytes.len() {
        match reader.read(&mut bytes[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

pub(crate) fn read_array<const N: usize>(reader: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes).map(|()| bytes)
}

/// Reads and drops up to `count` bytes, and tells whether there were that many.
pub(crate) fn discard(reader: &mut impl Read, count: u64) -> io::Result<bool> {
    Ok(io::copy(&mut reader.take(count), &mut io::sink())? == count)
}

/// The little-endian number of `len` bytes at `offset`. Bytes beyond the end count as zero.
pub(crate) fn number_at(bytes: &[u8], offset: usize, len: usize) -> u64 {
    let field = bytes.iter().skip(offset).take(len);
    field.rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}
