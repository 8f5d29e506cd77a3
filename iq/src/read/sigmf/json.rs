//! Finds where JSON values begin and end without holding them, so that `serde_json` can parse
//! just the wanted ones, one at a time.

use std::io::{BufRead, BufReader};
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::Error;
use crate::error::Named;
use crate::limits::{MAX_OBJECT_BYTES, MAX_OBJECT_VALUES};
use crate::read::span::Span;

const BUFFER_BYTES: usize = 64 << 10;

/// An array or object sets aside room for this many values, however few it holds.
const CONTAINER_VALUES: u64 = 4;

pub(super) struct Scanner {
    reader: BufReader<Span>,
    /// The number of bytes consumed.
    pub position: u64,
    /// The latest value scanned, and about how many are inside it.
    text: Vec<u8>,
    values: u64,
}

/// How a search for the end of a value came out.
#[derive(PartialEq)]
pub(super) enum Extent {
    Whole,
    CutOff,
    TooLong,
}

impl Scanner {
    pub fn new(file: Span) -> Self {
        let reader = BufReader::with_capacity(BUFFER_BYTES, file);
        Self { reader, position: 0, text: Vec::new(), values: 0 }
    }

    pub fn invalid(&self, problem: impl std::fmt::Display) -> Error {
        self.reader.get_ref().invalid(problem)
    }

    /// Reads on if need be. The buffer stays empty at the end of the file.
    fn refill(&mut self) -> Result<(), Error> {
        let outcome = self.reader.fill_buf().map(drop);
        outcome.named(&self.reader.get_ref().name)
    }

    fn consume(&mut self, bytes: usize) {
        self.reader.consume(bytes);
        self.position += bytes as u64;
    }

    /// The next byte that is not white space.
    pub fn peek(&mut self) -> Result<Option<u8>, Error> {
        loop {
            self.refill()?;
            let buffer = self.reader.buffer();
            let rest = buffer.trim_ascii_start();
            let (next, blanks) = (rest.first().copied(), buffer.len() - rest.len());
            self.consume(blanks);
            if next.is_some() || blanks == 0 {
                return Ok(next);
            }
        }
    }

    /// Consumes `byte` if it comes next.
    pub fn accept(&mut self, byte: u8) -> Result<bool, Error> {
        let found = self.peek()? == Some(byte);
        self.consume(usize::from(found));
        Ok(found)
    }

    pub fn expect(&mut self, byte: u8) -> Result<(), Error> {
        if self.accept(byte)? {
            return Ok(());
        }
        let fault = if self.peek()?.is_some() { "not valid JSON" } else { "cut off" };
        let wanted = char::from(byte);
        Err(self.invalid(format!("the metadata is {fault}: a '{wanted}' is missing")))
    }

    /// Passes over a value of at most `limit_bytes`.
    pub fn skip(&mut self, limit_bytes: u64) -> Result<Extent, Error> {
        self.scan(limit_bytes, false)
    }

    /// Parses a value, unless the file ends inside it.
    pub fn parse<T: DeserializeOwned>(&mut self, what: &str) -> Result<Option<T>, Error> {
        let extent = self.scan(MAX_OBJECT_BYTES, true)?;
        if let Err(error) = std::str::from_utf8(&self.text)
            && error.error_len().is_some()
        {
            return Err(self.invalid(format!(
                "{what} is in a legacy code page, such as Windows-1252; save the file as UTF-8, \
                 as SigMF requires"
            )));
        }
        let value = match extent {
            Extent::CutOff => return Ok(None),
            Extent::TooLong => return Err(self.too_long(what, MAX_OBJECT_BYTES)),
            Extent::Whole if self.values > MAX_OBJECT_VALUES => {
                let problem = format!("{what} is beyond the limit of {MAX_OBJECT_VALUES} values");
                return Err(self.invalid(problem));
            }
            Extent::Whole => serde_json::from_slice(&self.text)
                .map_err(|error| self.invalid(format!("{what} is not valid: {error} of it")))?,
        };
        self.text.clear();
        self.text.shrink_to(BUFFER_BYTES);
        Ok(Some(value))
    }

    pub fn too_long(&self, what: &str, limit_bytes: u64) -> Error {
        self.invalid(format!("{what} is beyond the limit of {} MiB", limit_bytes >> 20))
    }

    fn scan(&mut self, limit_bytes: u64, keep: bool) -> Result<Extent, Error> {
        self.peek()?;
        self.text.clear();
        let (start, mut nesting) = (self.position, Nesting::default());
        loop {
            self.refill()?;
            let buffer = self.reader.buffer();
            if buffer.is_empty() {
                return Ok(Extent::CutOff);
            }
            let end = nesting.find_end(buffer);
            let used = end.unwrap_or(buffer.len());
            if self.position - start + used as u64 > limit_bytes {
                return Ok(Extent::TooLong);
            }
            if keep {
                self.text.extend_from_slice(&buffer[..used]);
            }
            self.consume(used);
            if end.is_some() {
                self.values = nesting.values;
                return Ok(Extent::Whole);
            }
        }
    }
}

/// How deep inside a value the scan is.
#[derive(Default)]
struct Nesting {
    depth: u64,
    /// Counted by the opening brackets and the commas.
    values: u64,
    in_string: bool,
    escaped: bool,
}

impl Nesting {
    /// The offset just past the value, if it ends in `bytes`.
    fn find_end(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut at = 0;
        loop {
            if self.escaped {
                bytes.get(at)?;
                (at, self.escaped) = (at + 1, false);
            }
            if self.in_string {
                at += bytes[at..].iter().position(|b| matches!(b, b'"' | b'\\'))?;
                self.escaped = bytes[at] == b'\\';
                self.in_string = self.escaped;
            } else {
                let marks = |b: &u8| matches!(b, b'"' | b'{' | b'}' | b'[' | b']' | b',');
                at += bytes[at..].iter().position(marks)?;
                match bytes[at] {
                    b'"' => self.in_string = true,
                    b'{' | b'[' => {
                        self.depth += 1;
                        self.values += CONTAINER_VALUES;
                    }
                    // A number or a word ends where its container goes on.
                    _ if self.depth == 0 => return Some(at),
                    b',' => self.values += 1,
                    _ => self.depth -= 1,
                }
            }
            at += 1;
            if self.depth == 0 && !self.in_string {
                return Some(at);
            }
        }
    }
}

/// The items of an array, in turn. A file that is cut off ends them early.
pub(super) struct Items {
    scanner: Scanner,
    started: bool,
}

impl Items {
    pub fn new(array: Span) -> Result<Self, Error> {
        let mut scanner = Scanner::new(array);
        scanner.expect(b'[')?;
        Ok(Self { scanner, started: false })
    }

    pub fn file_name(&self) -> Arc<str> {
        self.scanner.reader.get_ref().name.clone()
    }

    pub fn next<T: DeserializeOwned>(&mut self, what: &str) -> Result<Option<T>, Error> {
        if matches!(self.scanner.peek()?, Some(b']') | None) {
            return Ok(None);
        }
        if std::mem::replace(&mut self.started, true) {
            self.scanner.expect(b',')?;
        }
        self.scanner.parse(what)
    }
}
