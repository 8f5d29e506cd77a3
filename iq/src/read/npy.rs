//! NumPy's `.npy` arrays.
//!
//! The header is parsed here because `npyz` multiplies the axes of a damaged one unchecked.

use std::io::{self, Read};
use std::sync::Arc;

use tracing::warn;

use super::input::Input;
use super::packets::Feed;
use super::segments::{Listed, Segment, SegmentSource};
use super::shape::Layout;
use super::span::{Memory, Span};
use super::{Description, Hints};
use crate::bytes::{number_at, read_up_to};
use crate::error::Named;
use crate::format::Scalar;
use crate::limits::MAX_SAMPLE_INDEX;
use crate::{Error, SampleFormat};

const MAX_HEADER_BYTES: u64 = 64 << 10;

/// An array in memory, described as NumPy does, for [`Recording::of_arrays`](crate::Recording::of_arrays).
#[derive(Clone, Debug)]
pub struct NumpyArray {
    name: String,
    dtype: String,
    shape: Vec<u64>,
    is_fortran: bool,
    memory: Memory,
}

impl NumpyArray {
    /// `name` is for messages, and `dtype` is a type string such as `<c8`. The `bytes` are never
    /// copied as a whole. They are in C's order, with the last axis the fastest.
    pub fn new(
        name: &str,
        dtype: &str,
        shape: &[u64],
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
    ) -> Self {
        let (name, dtype, memory) = (name.into(), dtype.into(), Memory(Arc::new(bytes)));
        Self { name, dtype, shape: shape.into(), is_fortran: false, memory }
    }

    /// Says whether the first axis is the fastest instead.
    #[must_use]
    pub fn in_fortran_order(self, is_fortran: bool) -> Self {
        Self { is_fortran, ..self }
    }

    pub(super) fn open(&self, hints: &Hints) -> Result<Input, Error> {
        let header = (self.dtype.as_str(), self.is_fortran, self.shape.clone());
        let data = Span::in_memory(self.memory.clone(), &self.name);
        Array::new(header, &self.name, hints)?.with_data(data)
    }
}

struct Array {
    description: Description,
    /// The samples on each channel that the header promises.
    samples: u64,
    /// The distance between channels, if they are stored one after another.
    plane_bytes: Option<u64>,
}

pub(super) fn open(mut file: Span, hints: &Hints) -> Result<Input, Error> {
    let name = file.name.clone();
    Array::read(&mut file, &name, hints)?.with_data(file)
}

pub(super) fn produce(mut reader: impl Read, hints: &Hints, feed: &mut Feed) -> Result<(), Error> {
    let name = feed.name.clone();
    let array = Array::read(&mut reader, &name, hints)?;
    feed.header(&array.description)?;
    let row_bytes = array.description.row_bytes();
    let mut reader = reader.take(array.samples * row_bytes as u64);
    let Some(plane_bytes) = array.plane_bytes else {
        let len = feed.pump(reader, &array.description)?;
        return array.samples_present(&name, len).map(drop);
    };
    // The last channel comes after all of the others, which must wait on disk.
    let spool_name = format!("the temporary copy of {name}");
    let mut spool = tempfile::tempfile().named(&spool_name)?;
    io::copy(&mut reader, &mut spool).named(&spool_name)?;
    let spool = Span::whole(spool, &spool_name)?;
    let total = array.samples_present(&name, spool.len)?;
    feed.planes(total, &array.description, |channel, offset_bytes, bytes| {
        spool.read_at(channel as u64 * plane_bytes + offset_bytes, bytes)
    })
}

impl Array {
    fn read(reader: &mut impl Read, name: &str, hints: &Hints) -> Result<Self, Error> {
        let text = header_text(reader, name)?;
        let problem = "its NumPy header is damaged, or its dtype is structured";
        Self::new(parse_header(&text).ok_or_else(|| Error::invalid(name, problem))?, name, hints)
    }

    fn new(
        (dtype, is_fortran, mut axes): (&str, bool, Vec<u64>),
        name: &str,
        hints: &Hints,
    ) -> Result<Self, Error> {
        let refuse = |problem: String| Error::invalid(name, problem);
        let mut format = parse_dtype(dtype).ok_or_else(|| {
            refuse(format!(
                "dtype {dtype:.20} is not a sample type; save it with astype(complex64)"
            ))
        })?;
        let bytes = axes
            .iter()
            .try_fold(format.bytes() as u64, |bytes, &axis| bytes.checked_mul(axis.max(1)));
        if bytes.is_none_or(|bytes| bytes > MAX_SAMPLE_INDEX) {
            return Err(refuse(format!("its shape {axes:?} is impossibly large")));
        }
        let shape = format!("{axes:?}");
        // From here on the axes are in storage order, the fastest last.
        if is_fortran {
            axes.reverse();
        }
        if axes.len() > 2 {
            axes.retain(|&axis| axis != 1);
        }
        match (hints.format, axes.as_mut_slice()) {
            (None, _) => {}
            (Some(given), _)
                if given.scalar == format.scalar && given.complex == format.complex => {}
            (Some(given), [.., last])
                if given.scalar == format.scalar && given.complex && *last % 2 == 0 =>
            {
                (format.complex, *last) = (true, *last / 2);
                axes.retain(|&axis| axis != 1);
            }
            (Some(given), _) => {
                return Err(refuse(format!(
                    "holds {format} in shape {shape}, which --format {given} does not fit"
                )));
            }
        }
        let pairs_advice = "if the last axis is I and Q, give a complex --format";
        let Layout { channels, samples, is_planar } =
            Layout::find(name, (&axes, &shape), hints.interleaved, pairs_advice)?;
        if !format.complex && hints.format.is_none() && channels.is_multiple_of(2) {
            warn!(
                "{name}: read as {channels} real channels; if they are pairs of I and Q, give --format c{format}"
            );
        }
        Ok(Self {
            description: Description::new("NumPy", format, channels),
            samples,
            plane_bytes: is_planar.then(|| samples * format.bytes() as u64),
        })
    }

    fn with_data(self, file: Span) -> Result<Input, Error> {
        let name = file.name.clone();
        let segment = Segment {
            samples: self.samples_present(&name, file.len)?,
            plane_bytes: self.plane_bytes,
            ..Segment::default()
        };
        let description = Description { samples: Some(segment.samples), ..self.description };
        let source = SegmentSource::new(Listed::new(file, vec![segment]), &description);
        Ok(Input::new(&name, description, source))
    }

    /// The samples that every channel has in `data_bytes`, with a warning if that is not as promised.
    fn samples_present(&self, name: &str, data_bytes: u64) -> Result<u64, Error> {
        let Description { channels, format, .. } = self.description;
        let row_bytes = self.description.row_bytes() as u64;
        if self.samples == 0 && data_bytes > 0 && self.plane_bytes.is_none() {
            warn!("{name}: the header was never completed; reading to the end of the file");
            return Ok(data_bytes / row_bytes);
        }
        let present = match self.plane_bytes {
            None => data_bytes / row_bytes,
            Some(plane_bytes) => {
                let last_plane = data_bytes.checked_sub((channels as u64 - 1) * plane_bytes);
                let problem = "is cut off before its last channel begins";
                last_plane.ok_or_else(|| Error::invalid(name, problem))? / format.bytes() as u64
            }
        };
        if present < self.samples {
            warn!("{name}: cut off after {present} of {} samples", self.samples);
        } else if present > self.samples {
            warn!("{name}: more follows the first array, and is ignored");
        }
        Ok(present.min(self.samples))
    }
}

fn header_text(reader: &mut impl Read, name: &str) -> Result<String, Error> {
    let mut read = |len: u64| {
        let mut bytes = vec![0; len as usize];
        let complete = read_up_to(reader, &mut bytes).named(name)? == bytes.len();
        complete.then_some(bytes).ok_or_else(|| Error::invalid(name, "its NumPy header is cut off"))
    };
    let size_bytes = match read(8)?[..] {
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _] => 2,
        [0x93, b'N', b'U', b'M', b'P', b'Y', 2 | 3, _] => 4,
        _ => return Err(Error::invalid(name, "is not a NumPy file of version 1, 2 or 3")),
    };
    let len = number_at(&read(size_bytes)?, 0, 4);
    if len > MAX_HEADER_BYTES {
        return Err(Error::invalid(name, "its NumPy header is beyond the limit of 64 KiB"));
    }
    let text = String::from_utf8_lossy(&read(len)?).replace('"', "'");
    Ok(text.split_whitespace().collect())
}

/// Reads `{'descr':'<c8','fortran_order':False,'shape':(4,100)}`, with its keys in any order.
fn parse_header(text: &str) -> Option<(&str, bool, Vec<u64>)> {
    let between = |start: &str, end: &[char]| Some(text.split_once(start)?.1.split_once(end)?.0);
    let is_fortran = match between("'fortran_order':", &[',', '}'])? {
        "True" => true,
        "False" => false,
        _ => return None,
    };
    let axes = between("'shape':(", &[')'])?.split_terminator(',');
    // Python 2 wrote its long integers as 100L.
    let axes = axes.map(|axis| axis.trim_end_matches('L').parse().ok());
    Some((between("'descr':'", &['\''])?, is_fortran, axes.collect::<Option<_>>()?))
}

fn parse_dtype(dtype: &str) -> Option<SampleFormat> {
    let mut letters = dtype.strip_prefix(['<', '>', '|', '=']).unwrap_or(dtype).chars();
    let (kind, bytes) = (letters.next()?, letters.as_str().parse::<usize>().ok()?);
    let scalar = match (kind, bytes) {
        ('c', 8 | 16) => Scalar::find('f', bytes / 2),
        _ => Scalar::find(kind, bytes),
    };
    Some(SampleFormat::new(scalar?, kind == 'c', dtype.starts_with('>')))
}
