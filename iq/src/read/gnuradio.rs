//! GNU Radio's File Meta Sink with detached headers: bare samples, and beside them `NAME.hdr`.
//!
//! It writes a header for each run of items, and starts a new run at every tag.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tracing::warn;

use super::description::positive;
use super::input::{Gap, Input};
use super::names::{NameFacts, extension};
use super::segments::{Listed, Segment, SegmentSource, whole_rows};
use super::{Description, Hints, Notices, pmt, raw, span::Span};
use crate::format::Scalar;
use crate::limits::{MAX_METADATA_BYTES, MAX_SAMPLE_INDEX, check_channels};
use crate::{Error, SampleFormat};

/// A serialised dictionary, whose keys come in no fixed order.
pub(super) fn has_magic(start: &[u8]) -> bool {
    const RATE_KEY: &[u8] = b"\x02\0\x07rx_rate";
    matches!(start, [7 | 9, 7, 2, 0, ..]) && start.windows(RATE_KEY.len()).any(|s| s == RATE_KEY)
}

/// The files of a recording.
pub(super) struct Pair {
    samples: PathBuf,
    headers: PathBuf,
}

impl Pair {
    /// `path` may be either of them.
    pub fn of(path: &Path) -> Option<Self> {
        let (samples, headers) = match extension(path).as_str() {
            "hdr" => (path.with_extension(""), path.to_owned()),
            _ => {
                let mut headers = path.as_os_str().to_owned();
                headers.push(".hdr");
                (path.to_owned(), headers.into())
            }
        };
        let start = Span::open(&headers).and_then(|file| Span::bytes(&file, 0, 256));
        start.is_ok_and(|start| has_magic(&start)).then_some(Self { samples, headers })
    }

    pub fn open(self, hints: &Hints) -> Result<Input, Error> {
        let (file, headers) = (Span::open(&self.samples)?, Span::open(&self.headers)?);
        if headers.len > MAX_METADATA_BYTES {
            let limit_mib = MAX_METADATA_BYTES >> 20;
            return Err(headers.invalid(format!("is larger than the limit of {limit_mib} MiB")));
        }
        let mut reader = BufReader::new(headers.clone());
        let mut input = match Header::read(&mut reader) {
            Ok(first) => described(file, first, reader, hints)?,
            Err(_) if raw::describe(&file.name, hints).is_ok() => {
                warn!("{}: is damaged or cut off, and is ignored", headers.name);
                raw::open(file, hints)?
            }
            Err(_) => {
                return Err(headers.invalid(
                    "is damaged or cut off; give --format, --interleaved N and --rate to do without it",
                ));
            }
        };
        input.description.files.extend([self.samples, self.headers]);
        Ok(input)
    }
}

#[derive(Clone, Copy)]
struct Header {
    /// `None` for a number type that is not read.
    format: Option<SampleFormat>,
    item_bytes: u64,
    items: u64,
    rate_hz: Option<f64>,
    frequency_hz: Option<f64>,
    /// Of the first item. It stays zero unless the source sends `rx_time`.
    time: Duration,
}

impl Header {
    fn read(reader: &mut impl Read) -> io::Result<Self> {
        let mut reader = reader.take(u64::MAX);
        let keys = ["strt", "bytes", "size", "type", "cplx", "rx_rate", "rx_time"];
        let [fields @ .., time] = pmt::look_up(&mut reader, keys)?;
        let [
            Some(own_bytes),
            Some(bytes),
            Some(item_bytes @ 1.0..),
            Some(kind),
            Some(complex),
            rate_hz,
        ] = fields.map(|[number, _]| number)
        else {
            return Err(ErrorKind::InvalidData.into());
        };
        // Every other tag that has been seen follows, in a dictionary of its own.
        let has_extras = own_bytes as u64 > u64::MAX - reader.limit();
        let [[frequency_hz, _]] =
            if has_extras { pmt::look_up(&mut reader, ["rx_freq"])? } else { [[None; 2]] };
        let scalar = match kind {
            0.0 => Some(Scalar::I8),
            1.0 => Some(Scalar::I16),
            2.0 => Some(Scalar::I32),
            5.0 => Some(Scalar::F32),
            6.0 => Some(Scalar::F64),
            _ => None,
        };
        let [whole, fraction] = time
            .map(|part_s| Duration::try_from_secs_f64(part_s.unwrap_or(0.0)).unwrap_or_default());
        Ok(Self {
            format: scalar.map(|scalar| SampleFormat::new(scalar, complex != 0.0, false)),
            item_bytes: item_bytes as u64,
            items: bytes as u64 / item_bytes as u64,
            rate_hz: rate_hz.and_then(positive),
            frequency_hz: frequency_hz.and_then(positive),
            time: whole.saturating_add(fraction),
        })
    }

    fn describe(&self, name: &str, hints: &Hints) -> Result<Description, Error> {
        // The sink's dialog has no complex integers, so a name such as `.cs16` knows better.
        let named = NameFacts::of(Path::new(name)).format;
        let named = named.filter(|named| self.format.is_some_and(|own| own.scalar == named.scalar));
        let format = hints.format.or(named).or(self.format).ok_or_else(|| {
            Error::invalid(name, "its .hdr gives a type of number that is not read; give --format")
        })?;
        let is_whole = self.item_bytes.is_multiple_of(format.bytes() as u64);
        let stated = if is_whole { self.item_bytes / format.bytes() as u64 } else { 1 };
        let channels = hints.interleaved.map_or_else(|| check_channels(name, stated), Ok)?;
        match self.format {
            Some(own) if own.scalar != format.scalar || own.complex && !format.complex => {
                warn!("{name}: reading {format} as --format says, though its .hdr says {own}");
            }
            _ if hints.format.is_none() && format.is_integer() && !format.complex => warn!(
                "{name}: its .hdr says real {format}; if pairs of those are I and Q, give --format {}",
                SampleFormat { complex: true, ..format }
            ),
            _ if stated > 1 && stated != channels as u64 => warn!(
                "{name}: reading {channels} channels as --interleaved says, though its .hdr says {stated}"
            ),
            _ => {}
        }
        let mut description = Description::new("GNU Radio", format, channels);
        (description.rate_hz, description.frequency_hz) = (self.rate_hz, self.frequency_hz);
        Ok(description)
    }
}

fn described(file: Span, first: Header, rest: impl BufRead, hints: &Hints) -> Result<Input, Error> {
    let name = &*file.name;
    let mut description = first.describe(name, hints)?;
    let (samples, row_bytes) =
        (whole_rows(name, file.len, &description), description.row_bytes() as u64);
    let mut notices = Notices::new(name);
    let mut gaps = gaps(first, rest, (&mut description, &mut notices));
    gaps.retain(|(item, _)| item.saturating_mul(first.item_bytes) < samples * row_bytes);
    if first.item_bytes != row_bytes && !std::mem::take(&mut gaps).is_empty() {
        notices.once("an item is not one sample of every channel, so those gaps cannot be placed");
    }
    // The samples go on to the end of the file, as a sink that was killed has not counted its last.
    let ends = gaps.iter().map(|(item, _)| *item).chain([samples]);
    let starts = [(0, Gap::default())].into_iter().chain(gaps.iter().copied());
    let segment = |((start, gap_before), end): ((u64, Gap), u64)| Segment {
        gap_before,
        offset_bytes: start * row_bytes,
        samples: end - start,
        ..Segment::default()
    };
    let segments: Vec<_> = starts.zip(ends).map(segment).collect();
    segments.iter().for_each(|segment| description.count(segment));
    if description.missing_samples > MAX_SAMPLE_INDEX {
        return Err(file.invalid("its gaps are beyond the limit of 2^62 samples"));
    }
    NameFacts::complete(name, &mut description);
    let source = SegmentSource::new(Listed::new(file.clone(), segments), &description);
    let start_time = Some(first.time).filter(|time| !time.is_zero());
    Ok(Input { start_time, ..Input::new(name, description, source) })
}

/// Each gap, with the number of items before it. It adds the retunes to `description`.
fn gaps(
    first: Header,
    mut rest: impl BufRead,
    (description, notices): (&mut Description, &mut Notices),
) -> Vec<(u64, Gap)> {
    let items_since = |earlier: Duration, time: Duration| {
        let elapsed_s =
            time.abs_diff(earlier).as_secs_f64() * if time < earlier { -1.0 } else { 1.0 };
        elapsed_s * first.rate_hz.unwrap_or(0.0)
    };
    let (mut gaps, mut last, mut item) = (Vec::new(), first, 0_u64);
    // The latest time that the source gave, and its item.
    let mut stamp = (first.time, 0);
    while rest.fill_buf().is_ok_and(|bytes| !bytes.is_empty()) {
        let Ok(header) = Header::read(&mut rest) else {
            notices.once("its .hdr is damaged or cut off, so later gaps go unnoticed");
            break;
        };
        item = item.saturating_add(last.items);
        if header.rate_hz != first.rate_hz {
            notices.once("rx_rate changes; the first is used, unless --rate is given");
        }
        let stored = item.saturating_mul(first.item_bytes) / description.row_bytes() as u64;
        description.tune(stored, header.frequency_hz);
        // At any other tag the sink repeats the last time, and it counts on from that stale one.
        let step = items_since(last.time, header.time);
        let is_stamp = header.time != last.time && (step - last.items as f64).abs() >= 0.5;
        if is_stamp && !first.time.is_zero() {
            let samples =
                (items_since(stamp.0, header.time) - (item - stamp.1) as f64).round() as u64;
            if samples > 0 {
                notices.once("rx_time jumps; the gaps' lengths are estimated from it");
                gaps.push((item, Gap { samples, estimated: true }));
            }
            stamp = (header.time, item);
        }
        last = header;
    }
    gaps
}
