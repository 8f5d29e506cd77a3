//! SDRangel's `.sdriq`: a header of 32 bytes, and then one channel.

use std::time::Duration;

use num_complex::Complex32;
use tracing::warn;

use super::description::positive;
use super::input::Input;
use super::segments::{Listed, Segment, SegmentSource, whole_rows};
use super::{Description, Hints, span::Span};
use crate::bytes::number_at;
use crate::format::Scalar;
use crate::{Error, SampleFormat};

const HEADER_BYTES: u64 = 32;
const CHECKED_BYTES: usize = 28;
/// Older versions count seconds, which stay below this for three thousand years.
const LEAST_TIME_MS: u64 = 100_000_000_000;

/// It has no magic number, but its header ends in a CRC-32.
pub(super) fn has_magic(start: &[u8]) -> bool {
    let Some(header) = start.get(..HEADER_BYTES as usize) else { return false };
    let mut crc = flate2::Crc::new();
    crc.update(&header[..CHECKED_BYTES]);
    [16, 24].contains(&sample_bits(header))
        && u64::from(crc.sum()) == number_at(header, CHECKED_BYTES, 4)
}

fn sample_bits(header: &[u8]) -> u64 {
    number_at(header, 20, 4)
}

pub(super) fn open(file: Span, hints: &Hints) -> Result<Input, Error> {
    let (name, header) = (&*file.name, file.bytes(0, HEADER_BYTES)?);
    // 24 bits lie at the low end of 32.
    let (scalar, scale) =
        if sample_bits(&header) == 24 { (Scalar::I32, Some(256.0)) } else { (Scalar::I16, None) };
    let stated = SampleFormat::new(scalar, true, false);
    let (format, channels) = (hints.format.unwrap_or(stated), hints.interleaved.unwrap_or(1));
    if (format, channels) != (stated, 1) {
        warn!(
            "{name}: reading {channels}-channel {format} as --format and --interleaved say, though \
             its header says one channel of {stated}"
        );
    }
    let mut description = Description::new("SDRangel", format, channels);
    description.rate_hz = positive(number_at(&header, 0, 4) as f64);
    description.frequency_hz = positive(number_at(&header, 4, 8) as f64);
    let segment = Segment {
        offset_bytes: HEADER_BYTES,
        samples: whole_rows(name, file.len - HEADER_BYTES, &description),
        rotation: scale.filter(|_| format == stated).map(Complex32::from),
        ..Segment::default()
    };
    description.count(&segment);
    let start_time = match number_at(&header, 12, 8) {
        0 => None,
        time_ms @ LEAST_TIME_MS.. => Some(Duration::from_millis(time_ms)),
        time_s => Some(Duration::from_secs(time_s)),
    };
    let source = SegmentSource::new(Listed::new(file.clone(), vec![segment]), &description);
    Ok(Input { start_time, ..Input::new(name, description, source) })
}
