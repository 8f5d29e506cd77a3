//! A stretch of a file: all of it, or one member of an archive.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::Error;
use crate::error::Named;

/// Clones share the file but not a position in it.
#[derive(Clone, Debug)]
pub(super) struct Span {
    file: Arc<File>,
    pub name: Arc<str>,
    start: u64,
    pub len: u64,
}

impl Span {
    pub fn open(path: &Path) -> Result<Self, Error> {
        // Opening a pipe would wait for its writer, so look first.
        if !path.metadata().named(path.display())?.is_file() {
            return Err(Error::invalid(path.display(), "is not a regular file"));
        }
        Self::whole(File::open(path).named(path.display())?, &path.to_string_lossy())
    }

    pub fn whole(file: File, name: &str) -> Result<Self, Error> {
        Ok(Self {
            len: file.metadata().named(name)?.len(),
            file: Arc::new(file),
            name: name.into(),
            start: 0,
        })
    }

    /// As much of `len` bytes from `offset` as there is.
    pub fn part(&self, offset: u64, len: u64) -> Self {
        let offset = offset.min(self.len);
        Self { start: self.start + offset, len: len.min(self.len - offset), ..self.clone() }
    }

    /// Everything from `offset` on.
    pub fn after(&self, offset: u64) -> Self {
        self.part(offset, u64::MAX)
    }

    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), Error> {
        match self.after(offset).read_exact(bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(self.invalid("became shorter while it was being read"))
            }
            other => other.named(&self.name),
        }
    }

    /// Up to `len` bytes from `offset`.
    pub fn bytes(&self, offset: u64, len: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = vec![0; self.part(offset, len).len as usize];
        self.read_at(offset, &mut bytes)?;
        Ok(bytes)
    }

    pub fn invalid(&self, problem: impl std::fmt::Display) -> Error {
        Error::invalid(&self.name, problem)
    }
}

/// Reading takes bytes off the front.
impl Read for Span {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let wanted = self.len.min(bytes.len() as u64) as usize;
        let bytes = &mut bytes[..wanted];
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(&*self.file, bytes, self.start)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(&*self.file, bytes, self.start)?;
        self.start += count as u64;
        self.len -= count as u64;
        Ok(count)
    }
}
