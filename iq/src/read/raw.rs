//! Bare samples, whose layout comes from the flags or the name.

use std::path::Path;

use super::input::Input;
use super::names::NameFacts;
use super::segments::{Listed, Segment, SegmentSource, whole_rows};
use super::{Description, Hints, span::Span};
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
    let mut description = describe(&file.name, hints)?;
    let segment =
        Segment { samples: whole_rows(&file.name, file.len, &description), ..Segment::default() };
    description.samples = Some(segment.samples);
    let source = SegmentSource::new(Listed::new(file.clone(), vec![segment]), &description);
    Ok(Input::new(&file.name, description, source))
}
