//! A SigMF metadata file that grows and stays valid JSON.
//!
//! ```text
//! {"global": {…}, "captures": [{…}, {…}   blanks   ], "annotations": [{…}, {…}]}
//!                                      ^ free       ^ reserved_end            ^ end
//! ```
//!
//! A capture is written over blanks. Annotations are written over the closing brackets, together
//! with new ones.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const BEFORE_ANNOTATIONS: &[u8] = b"\n  ],\n  \"annotations\": [";
const CLOSING: &[u8] = b"\n  ]\n}\n";
const FIRST_RESERVE_BYTES: u64 = 1024;

/// A killed process's write stops only at a multiple of this.
const PAGE_BYTES: u64 = 4096;

pub(super) struct MetaFile {
    pub path: PathBuf,
    file: File,
    free: u64,
    reserved_end: u64,
    end: u64,
}

impl MetaFile {
    /// Puts the file in place. `head` runs up to the end of the first capture.
    pub fn create(path: &Path, head: &[u8], like: &File) -> io::Result<Self> {
        let file = replace(path, like, |file| {
            file.write_all(head)?;
            write_blanks(file, FIRST_RESERVE_BYTES)?;
            file.write_all(&[BEFORE_ANNOTATIONS, CLOSING].concat())
        })?;
        let free = head.len() as u64;
        let reserved_end = free + FIRST_RESERVE_BYTES;
        Ok(Self {
            path: path.to_owned(),
            file,
            free,
            reserved_end,
            end: reserved_end + BEFORE_ANNOTATIONS.len() as u64,
        })
    }

    /// Adds a capture, given with its leading comma.
    pub fn add_capture(&mut self, text: &[u8]) -> io::Result<()> {
        let len = text.len() as u64;
        let start = match self.free % PAGE_BYTES + len > PAGE_BYTES {
            true => self.free.next_multiple_of(PAGE_BYTES),
            false => self.free,
        };
        if start + len > self.reserved_end {
            // Growing with the file keeps the total of all copying in proportion to its size.
            self.reserve(self.free.max(self.end / 16) + PAGE_BYTES + len)?;
        }
        self.write_at(start, text)?;
        self.free = start + len;
        Ok(())
    }

    /// Adds annotations, given with their commas, and empties `text`. On failure nothing changes.
    pub fn add_annotations(&mut self, text: &mut Vec<u8>) -> io::Result<()> {
        let len = text.len();
        if len == 0 {
            return Ok(());
        }
        text.extend_from_slice(CLOSING);
        if let Err(error) = self.write_at(self.end, text) {
            text.truncate(len);
            self.file.set_len(self.end + CLOSING.len() as u64)?;
            self.write_at(self.end, CLOSING)?;
            return Err(error);
        }
        self.end += len as u64;
        text.clear();
        Ok(())
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.write_all(bytes)
    }

    /// Replaces the file with a copy that has more blanks.
    fn reserve(&mut self, more_bytes: u64) -> io::Result<()> {
        let mut old = &self.file;
        old.rewind()?;
        self.file = replace(&self.path, &self.file, |new| {
            io::copy(&mut old.take(self.reserved_end), new)?;
            write_blanks(new, more_bytes)?;
            io::copy(&mut old, new).map(drop)
        })?;
        self.reserved_end += more_bytes;
        self.end += more_bytes;
        Ok(())
    }
}

fn write_blanks(file: &mut File, count: u64) -> io::Result<()> {
    io::copy(&mut io::repeat(b' ').take(count), file).map(drop)
}

/// Fills a new file, with the permissions of `like`, and only then renames it to `path`.
fn replace(
    path: &Path,
    like: &File,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<File> {
    let mut new = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
    // File systems without permissions, such as a memory card's, refuse; the file is still good.
    let _ = new.as_file().set_permissions(like.metadata()?.permissions());
    fill(new.as_file_mut())?;
    Ok(new.persist(path)?)
}
