//! Versions 5 to 7: nested elements, each behind a tag of its type and size. Version 7 compresses
//! those at the top.

use std::io::{self, BufReader, ErrorKind, Read};

use flate2::read::ZlibDecoder;
use tracing::warn;

use super::variable::{Element, MAX_VARIABLES, Number, Part, Place, Variable, too_many};
use crate::Error;
use crate::bytes::{discard, read_array};
use crate::error::Named;
use crate::format::Scalar;
use crate::read::span::Span;

pub(super) const HEADER_BYTES: u64 = 128;
const TAG_BYTES: u64 = 8;

/// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

const STRUCTURE_CLASS: u32 = 2;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
const LOGICAL_FLAG: u32 = 0x200;
const COMPLEX_FLAG: u32 = 0x800;

/// Structures nested deeper are passed over.
const MAX_DEPTH: usize = 8;
/// MATLAB's names have up to 63 letters, and its arrays far fewer axes than this would hold.
const MAX_NAME_BYTES: u64 = 256;

pub(super) fn has_magic(start: &[u8]) -> bool {
    // The text is free, but for not beginning with zeros.
    let has_version = matches!(start.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI"));
    start.starts_with(b"MATLAB 5.0") || has_version && start[..4].iter().all(u8::is_ascii_graphic)
}

pub(super) fn list(file: &Span) -> Result<Vec<Variable>, Error> {
    let is_big_endian = file.bytes(HEADER_BYTES - 2, 2)? == b"MI";
    let mut listing = Listing::default();
    let mut rest = file.after(HEADER_BYTES);
    while rest.len > 0 {
        let plain = Element { stored: rest.clone(), is_compressed: false, is_big_endian };
        let outcome = plain.reader().tag().and_then(|tag| {
            let element = match tag.kind {
                COMPRESSED => Element {
                    stored: rest.part(TAG_BYTES, tag.bytes),
                    is_compressed: true,
                    is_big_endian,
                },
                _ => Element { stored: rest.part(0, TAG_BYTES + tag.bytes), ..plain },
            };
            let is_cut_off = rest.len < TAG_BYTES + tag.bytes;
            rest = rest.after(TAG_BYTES + tag.bytes);
            listing.add(&mut element.reader(), &element, None, 0)?;
            if is_cut_off { Err(damaged()) } else { Ok(()) }
        });
        if listing.count > MAX_VARIABLES {
            return Err(too_many(file));
        }
        match outcome {
            Err(_) if listing.variables.is_empty() => {
                return Err(file.invalid("is a MAT-file that is damaged or cut off"));
            }
            Err(_) => {
                warn!("{}: is damaged or cut off, and may lack variables", file.name);
                break;
            }
            Ok(_) => {}
        }
    }
    Ok(listing.variables)
}

fn damaged() -> io::Error {
    ErrorKind::InvalidData.into()
}

#[derive(Default)]
struct Listing {
    variables: Vec<Variable>,
    /// Of any class.
    count: usize,
}

impl Listing {
    /// Reads as much of the next array as describes it, and returns the position of its end.
    fn add(
        &mut self,
        reader: &mut Reader,
        element: &Element,
        field_name: Option<String>,
        depth: usize,
    ) -> io::Result<u64> {
        self.count += 1;
        let tag = reader.tag()?;
        let end = reader.position + tag.bytes;
        if tag.kind != MATRIX || self.count > MAX_VARIABLES {
            return Err(damaged());
        } else if tag.bytes == 0 {
            return Ok(end);
        }
        let flags = *reader.words()?.first().ok_or_else(damaged)?;
        let class = flags & 0xff;
        if class != STRUCTURE_CLASS && !NUMERIC_CLASSES.contains(&class) {
            return Ok(end);
        }
        let axes: Vec<u64> = reader.words()?.into_iter().map(u64::from).collect();
        let own_name = name_in(&reader.small_element(MAX_NAME_BYTES)?.1);
        let name = field_name.unwrap_or(own_name);
        let is_single = axes.iter().all(|&axis| axis == 1);
        // What has no name is MATLAB's own store of objects.
        if name.is_empty() || flags & LOGICAL_FLAG != 0 {
            return Ok(end);
        }
        if class != STRUCTURE_CLASS {
            let (is_complex, offset) = (flags & COMPLEX_FLAG != 0, reader.position);
            let mut value = None;
            if is_single && !is_complex {
                let (kind, bytes) = reader.small_element(8)?;
                value = element.number(kind)?.first(&bytes);
            }
            use Scalar::*;
            let scalar = [F64, F32, I8, U8, I16, U16, I32, U32].get(class as usize - 6).copied();
            let place = Place::Tagged { element: element.clone(), offset };
            self.variables.push(Variable { name, axes, scalar, is_complex, value, place });
        } else if is_single && depth < MAX_DEPTH {
            let width = u64::from(*reader.words()?.first().ok_or_else(damaged)?);
            let width = width.clamp(1, MAX_NAME_BYTES);
            let (_, names) = reader.small_element(width * MAX_VARIABLES as u64)?;
            for field in names.chunks(width as usize) {
                let field_name = format!("{name}.{}", name_in(field));
                let field_end = self.add(reader, element, Some(field_name), depth + 1)?;
                reader.skip_to(field_end)?;
            }
        }
        Ok(end)
    }
}

fn name_in(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)).into_owned()
}

impl Element {
    fn reader(&self) -> Reader {
        let inner: Box<dyn Read> = match self.is_compressed {
            true => Box::new(ZlibDecoder::new(self.stored.clone())),
            false => Box::new(BufReader::new(self.stored.clone())),
        };
        Reader { inner, position: 0, is_big_endian: self.is_big_endian }
    }

    fn number(&self, element_type: u32) -> io::Result<Number> {
        let (kind, bytes) = match element_type {
            1 => ('i', 1),
            2 => ('u', 1),
            3 => ('i', 2),
            4 => ('u', 2),
            5 => ('i', 4),
            6 => ('u', 4),
            7 => ('f', 4),
            9 => ('f', 8),
            12 => ('i', 8),
            13 => ('u', 8),
            _ => return Err(damaged()),
        };
        Ok(Number { kind, bytes, is_big_endian: self.is_big_endian })
    }

    /// The parts of `variable`, which begin at `offset`.
    pub fn parts(&self, offset: u64, variable: &Variable) -> Result<Vec<Part>, Error> {
        let faulty =
            || self.stored.invalid(format!("its variable {} is cut off or damaged", variable.name));
        let count = 1 + u64::from(variable.is_complex);
        let mut rest = self.stored.after(offset);
        if self.is_compressed {
            let most_bytes = count * (2 * TAG_BYTES + 8 * variable.len().min(u32::MAX.into()));
            rest = self.unpack(offset, most_bytes)?.ok_or_else(faulty)?;
        }
        let next_part = |_| {
            let mut reader = Self { stored: rest.clone(), is_compressed: false, ..*self }.reader();
            let tag = reader.tag()?;
            let data = rest.part(reader.position, tag.bytes);
            rest = rest.after((reader.position + tag.bytes).next_multiple_of(TAG_BYTES));
            Ok(Part { data, number: self.number(tag.kind)? })
        };
        (0..count).map(next_part).collect::<io::Result<_>>().map_err(|_| faulty())
    }

    /// The channels and their parts lie far apart, so they are read from a temporary file. Gives
    /// `None` if the data is damaged.
    fn unpack(&self, offset: u64, most_bytes: u64) -> Result<Option<Span>, Error> {
        let name = &format!("the unpacked copy of {} in the temporary folder", self.stored.name);
        let mut copy = tempfile::tempfile().named(name)?;
        let mut reader = self.reader();
        let outcome = reader.skip_to(offset).and_then(|()| {
            io::copy(&mut reader.inner.by_ref().take(most_bytes), &mut copy)?;
            // The checksum comes last.
            discard(&mut reader.inner, u32::MAX.into())
        });
        use ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        match outcome {
            Err(error) if matches!(error.kind(), InvalidData | InvalidInput | UnexpectedEof) => {
                Ok(None)
            }
            outcome => outcome.named(name).and_then(|_| Span::whole(copy, name)).map(Some),
        }
    }
}

struct Tag {
    kind: u32,
    bytes: u64,
}

struct Reader {
    inner: Box<dyn Read>,
    position: u64,
    is_big_endian: bool,
}

impl Reader {
    fn decode(&self, word: [u8; 4]) -> u32 {
        if self.is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
    }

    fn word(&mut self) -> io::Result<u32> {
        self.position += 4;
        read_array(&mut self.inner).map(|word| self.decode(word))
    }

    fn tag(&mut self) -> io::Result<Tag> {
        // Up to four bytes share eight with their tag.
        let first = self.word()?;
        let bytes = if first >> 16 == 0 { self.word()? } else { first >> 16 };
        Ok(Tag { kind: first & 0xffff, bytes: bytes.into() })
    }

    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let count = position.checked_sub(self.position).ok_or_else(damaged)?;
        self.position = position;
        discard(&mut self.inner, count)?.then_some(()).ok_or_else(damaged)
    }

    /// The type and the contents of the next element.
    fn small_element(&mut self, most_bytes: u64) -> io::Result<(u32, Vec<u8>)> {
        let tag = self.tag()?;
        if tag.bytes > most_bytes {
            return Err(damaged());
        }
        let mut bytes = vec![0; tag.bytes as usize];
        self.inner.read_exact(&mut bytes)?;
        self.position += tag.bytes;
        self.skip_to(self.position.next_multiple_of(TAG_BYTES))?;
        Ok((tag.kind, bytes))
    }

    fn words(&mut self) -> io::Result<Vec<u32>> {
        let (_, bytes) = self.small_element(MAX_NAME_BYTES)?;
        Ok(bytes.as_chunks().0.iter().map(|&word| self.decode(word)).collect())
    }
}
