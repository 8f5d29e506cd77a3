//! A stretch of a file: all of it, or one member of an archive. Memory can stand in for the file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::Error;
use crate::error::Named;

/// Bytes that somebody else owns.
#[derive(Clone)]
pub(super) struct Memory(pub Arc<dyn AsRef<[u8]> + Send + Sync>);

impl Memory {
    fn bytes(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}

impl std::fmt::Debug for Memory {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} bytes", self.bytes().len())
    }
}

#[derive(Clone, Debug)]
enum Store {
    File(Arc<File>),
    Memory(Memory),
}

/// Clones share the file but not a position in it.
#[derive(Clone, Debug)]
pub(super) struct Span {
    store: Store,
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
            store: Store::File(Arc::new(file)),
            name: name.into(),
            start: 0,
        })
    }

    pub fn in_memory(memory: Memory, name: &str) -> Self {
        let len = memory.bytes().len() as u64;
        Self { store: Store::Memory(memory), name: name.into(), start: 0, len }
    }

    /// `len` bytes from `offset`, if they can be had without a copy.
    pub fn borrow(&self, offset: u64, len: usize) -> Option<&[u8]> {
        let Store::Memory(memory) = &self.store else { return None };
        memory
            .bytes()
            .get(self.start as usize..)?
            .get(..self.len as usize)?
            .get(offset as usize..)?
            .get(..len)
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
        let count = match &self.store {
            #[cfg(unix)]
            Store::File(file) => std::os::unix::fs::FileExt::read_at(&**file, bytes, self.start)?,
            #[cfg(windows)]
            Store::File(file) => {
                std::os::windows::fs::FileExt::seek_read(&**file, bytes, self.start)?
            }
            Store::Memory(_) => self.borrow(0, wanted).unwrap_or_default().read(bytes)?,
        };
        self.start += count as u64;
        self.len -= count as u64;
        Ok(count)
    }
}
