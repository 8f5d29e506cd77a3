//! WAV in a file, where the file's length can correct the sizes in its header.

use super::chunk::ChunkHeader;
use super::header::Header;
use crate::error::Named;
use crate::read::input::Input;
use crate::read::segments::{Segment, SegmentSource, Segments, whole_rows};
use crate::read::{Notices, span::Span};
use crate::{Error, Hints};

/// Bytes after the last chunk that are taken for a tag or padding, not for unannounced samples.
const MAX_TRAILER_BYTES: u64 = 128;

/// A hole of zeros would otherwise be walked eight bytes at a time.
const MAX_CHUNKS_WITHOUT_DATA: usize = 4096;

pub(in crate::read) fn open(file: Span, hints: &Hints) -> Result<Input, Error> {
    let name = &*file.name;
    // The format may follow the samples, so a first walk finds it and a second counts.
    let mut survey = Walk::new(&file, Notices::new(name))?;
    let mut has_data = false;
    while survey.next_data()?.is_some() {
        has_data = true;
    }
    let mut description = survey.header.describe(name, hints)?;
    if !has_data {
        return Err(file.invalid("has no data chunk; is it cut off?"));
    }
    let row_bytes = description.row_bytes() as u64;
    let (mut count, mut samples, mut spare_bytes) = (Walk::new(&file, Notices::muted())?, 0, 0);
    while let Some((_, bytes)) = count.next_data()? {
        samples += bytes / row_bytes;
        spare_bytes = spare_bytes.max(bytes % row_bytes);
    }
    whole_rows(name, spare_bytes, &description);
    description.samples = Some(samples);
    let walk = Walk::new(&file, Notices::muted())?;
    let source = SegmentSource::new(DataChunks { walk, row_bytes }, &description);
    Ok(Input::new(name, description, source))
}

struct DataChunks {
    walk: Walk,
    row_bytes: u64,
}

impl Segments for DataChunks {
    fn next(&mut self) -> Result<Option<Segment>, Error> {
        Ok(self.walk.next_data()?.map(|(offset_bytes, bytes)| Segment {
            offset_bytes,
            samples: bytes / self.row_bytes,
            ..Segment::default()
        }))
    }

    fn file(&self) -> &Span {
        &self.walk.file
    }
}

/// Goes from chunk to chunk. A KiwiSDR writes a `data` chunk for every 512 samples.
struct Walk {
    file: Span,
    header: Header,
    position: u64,
    previous_size: u64,
    notices: Notices,
}

impl Walk {
    fn new(file: &Span, notices: Notices) -> Result<Self, Error> {
        Ok(Self {
            header: Header::start(&mut file.clone(), &file.name)?,
            file: file.clone(),
            position: 12,
            previous_size: 0,
            notices,
        })
    }

    /// The offset and true size of the next `data` chunk's contents.
    fn next_data(&mut self) -> Result<Option<(u64, u64)>, Error> {
        for _ in 0..MAX_CHUNKS_WITHOUT_DATA {
            let (chunk, body) = self.chunk_at(self.position, self.previous_size)?;
            if !chunk.is_whole() {
                return Ok(None);
            }
            let offset = self.file.len - body.len;
            if chunk.id() == b"data" {
                let (size, is_last) = self.true_size(offset, self.header.data_bytes(&chunk))?;
                self.position = if is_last { self.file.len } else { offset + size };
                self.previous_size = size;
                return Ok(Some((offset, size)));
            }
            if chunk.size() > body.len {
                self.notices.once("a chunk runs past the end of the file, which may be cut off");
            }
            self.header.absorb(&chunk, body, &self.file.name)?;
            (self.position, self.previous_size) = (offset + chunk.size(), chunk.size());
        }
        self.notices.once("the chunks are damaged; the rest of the file is ignored");
        Ok(None)
    }

    fn chunk_at(&self, position: u64, previous_size: u64) -> Result<(ChunkHeader, Span), Error> {
        let mut rest = self.file.after(position);
        let chunk = ChunkHeader::read(&mut rest, previous_size).named(&self.file.name)?;
        Ok((chunk, rest))
    }

    /// The size after which the file ends or a chunk follows, and whether to stop after it.
    fn true_size(&mut self, offset: u64, stated: u64) -> Result<(u64, bool), Error> {
        let rest = self.file.len - offset;
        let Some(excess) = rest.checked_sub(stated) else {
            self.notices.once("the file is shorter than its header says; reading what is there");
            return Ok((rest, true));
        };
        for wraps in 0..=excess >> 32 {
            let size = stated + (wraps << 32);
            let (next, body) = self.chunk_at(offset + size, size)?;
            if next.is_end_of_file() || next.is_plausible(body.len) {
                if wraps > 0 {
                    self.notices
                        .once("the header's size has wrapped at 4 GiB; reading all of the samples");
                }
                return Ok((size, false));
            }
        }
        if stated > 0 && excess <= MAX_TRAILER_BYTES {
            self.notices.once("a few bytes after the samples are not a chunk, and are ignored");
            return Ok((stated, true));
        }
        self.notices.once("the header's size is zero or too small; reading to the end of the file");
        Ok((rest, true))
    }
}
