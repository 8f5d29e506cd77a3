//! Bare samples, whose layout comes from the flags or the name.

use std::path::Path;

use tracing::warn;

use super::input::Input;
use super::names::NameFacts;
use super::segments::{Listed, Segment, SegmentSource, whole_rows};
use super::{Description, Hints, one_stream, span::Span};
use crate::Error;

pub(super) fn describe(name: &str, hints: &Hints) -> Result<Description, Error> {
    let format = hints.format.or(NameFacts::of(Path::new(name)).format).ok_or_else(|| {
        Error::invalid(
            name,
            "neither its name nor its contents tell the sample format; give --format (cf32 for \
             GNU Radio, cs16 for UHD, cs8 for HackRF, cu8 for RTL-SDR, f32 or s16 for real \
             samples), and --interleaved N if it holds N channels",
        )
    })?;
    Ok(Description::new("raw", format, hints.interleaved.unwrap_or(1)))
}

pub(super) fn open(file: Span, hints: &Hints) -> Result<Input, Error> {
    let description = describe(&file.name, hints)?;
    if one_stream::is_likely(&file, &description)? {
        let (name, channels) = (&file.name, description.channels);
        warn!(
            "{name}: the {channels} channels of --interleaved look like neighbouring samples of one \
             stream, which would give a steady and wrong bearing; if the file holds one channel \
             after another, as from UHD's rx_to_file.py, give --planar {channels} instead"
        );
    }
    Ok(input(file, description, None))
}

/// For a file that holds all of one channel, and then all of the next.
pub(super) fn open_planar(file: Span, hints: &Hints) -> Result<Input, Error> {
    let description = describe(&file.name, hints)?;
    let (channels, format) = (description.channels, description.format);
    if !file.len.is_multiple_of(description.row_bytes() as u64) {
        return Err(file.invalid(format!(
            "its {} bytes are not {channels} equal channels of {format}, so there is no telling \
             where each starts; it is cut off, or --planar or --format is wrong",
            file.len
        )));
    }
    let plane_bytes = file.len / channels as u64;
    Ok(input(file, description, Some(plane_bytes)))
}

fn input(file: Span, mut description: Description, plane_bytes: Option<u64>) -> Input {
    let samples = whole_rows(&file.name, file.len, &description);
    let segment = Segment { samples, plane_bytes, ..Segment::default() };
    description.samples = Some(samples);
    let source = SegmentSource::new(Listed::new(file.clone(), vec![segment]), &description);
    Input::new(&file.name, description, source)
}
