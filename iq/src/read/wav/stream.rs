//! WAV in a pipe, whose writer cannot go back to fill in the sizes.

use std::io::Read;

use tracing::warn;

use super::chunk::ChunkHeader;
use super::header::Header;
use crate::bytes::discard;
use crate::error::Named;
use crate::read::packets::Feed;
use crate::{Error, Hints};

/// Sizes that programs write when they do not know it: just under 2 GiB or 4 GiB, or 2 GiB.
fn is_placeholder(size: u64) -> bool {
    matches!(size, 0x7ff0_0000..=0x8000_0000 | 0xfff0_0000..=0xffff_ffff)
}

pub(in crate::read) fn produce(
    mut reader: impl Read,
    hints: &Hints,
    feed: &mut Feed,
) -> Result<(), Error> {
    let name = &feed.name.clone();
    let mut header = Header::start(&mut reader, name)?;
    let mut chunk = ChunkHeader::read(&mut reader, 0).named(name)?;
    while chunk.is_whole() && chunk.id() != b"data" {
        pass_over(&chunk, &mut reader, &mut header, name)?;
        chunk = ChunkHeader::read(&mut reader, chunk.size()).named(name)?;
    }
    if !chunk.is_whole() {
        return Err(feed.invalid("ended before the WAV data chunk"));
    }
    let description = header.describe(name, hints)?;
    feed.header(&description)?;
    while chunk.is_whole() {
        let mut size = chunk.size();
        if chunk.id() == b"data" {
            size = header.data_bytes(&chunk);
            let limit = if is_placeholder(size) { u64::MAX } else { size };
            let count = feed.pump(reader.by_ref().take(limit), &description)?;
            if count < limit {
                if limit == size {
                    warn!(
                        "{name}: ended after {count} of the {size} bytes that its header promises"
                    );
                }
                break;
            }
        } else {
            pass_over(&chunk, &mut reader, &mut header, name)?;
        }
        let was_data = chunk.id() == b"data";
        chunk = ChunkHeader::read(&mut reader, size).named(name)?;
        if chunk.is_whole() && !chunk.is_plausible(u64::MAX) {
            if size > 0 {
                warn!("{name}: more follows than the WAV header says");
            }
            if was_data {
                feed.pump(chunk.consumed().chain(reader).take(u64::MAX), &description)?;
            }
            break;
        }
    }
    feed.drop_partial(&description);
    Ok(())
}

fn pass_over(
    chunk: &ChunkHeader,
    reader: impl Read,
    header: &mut Header,
    name: &str,
) -> Result<(), Error> {
    let mut body = reader.take(chunk.size());
    header.absorb(chunk, &mut body, name)?;
    discard(&mut body, u64::MAX).map(drop).named(name)
}
