//! From SigMF's captures to segments of the data file and the gaps between them.
//!
//! There may be millions, so they are parsed once for the description and again while reading.

use num_complex::Complex32;
use serde_json::{Map, Value};
use tracing::{info, warn};

use super::clock::Clock;
use super::json::Items;
use super::metadata::Fields;
use crate::read::description::positive;
use crate::read::input::{Gap, Start};
use crate::read::segments::{Segment, Segments, whole_rows};
use crate::read::{Notices, span::Span};
use crate::{Description, Error};

/// A recording's captures, and the data that they lie in.
pub(super) struct Captures {
    pub array: Option<Span>,
    /// `core:offset`.
    pub offset: u64,
    pub data: Span,
}

/// The first of each that a capture gives.
#[derive(Default)]
pub(super) struct Facts {
    pub geometry: Option<Value>,
    pub start: Start,
}

impl Captures {
    /// Counts the samples and gaps into `description`, and gives the segments to read.
    pub fn survey(
        &self,
        name: &str,
        description: &mut Description,
    ) -> Result<(Facts, Walk), Error> {
        let layout = description.clone();
        let mut count = |notices, skips_calibration| {
            let mut walk = Walk::new(self, &layout, notices, skips_calibration)?;
            let start = Start { index: self.offset.into(), time: None };
            walk.facts = Some(Facts { start, ..Facts::default() });
            *description = Description { samples: Some(0), ..layout.clone() };
            while let (capture, Some(segment)) = (walk.current, walk.next()?) {
                description
                    .tune(description.samples.unwrap_or(0), capture.and_then(|it| it.frequency_hz));
                description.count(&segment);
            }
            Ok::<_, Error>((walk, description.samples == Some(0)))
        };
        let (walk, is_empty) = count(Notices::new(name), true)?;
        whole_rows(&self.data.name, walk.spare_bytes, &layout);
        // Whoever opens a recording of nothing else means to calibrate with it.
        let is_all_calibration = walk.has_skipped && is_empty;
        if is_all_calibration {
            warn!(
                "{name}: spatial:calibration marks all of it as a calibration signal, so its \
                 bearings are not those of a transmitter"
            );
            count(Notices::muted(), false)?;
        } else if walk.has_skipped {
            warn!("{name}: captures that spatial:calibration marks are passed over, as gaps");
        }
        if let Some((_, hz)) = description.retunes.first() {
            info!(
                "{name}: the frequency changes between captures, first to {} MHz; each is taken at its own",
                hz / 1e6
            );
        }
        let segments = Walk::new(self, &layout, Notices::muted(), !is_all_calibration)?;
        Ok((walk.facts.unwrap_or_default(), segments))
    }
}

#[derive(Clone, Copy, Default)]
struct Capture {
    /// From the start of the data.
    sample_start: u64,
    header_bytes: u64,
    gap_before: Gap,
    rotation: Option<Complex32>,
    is_calibration: bool,
    frequency_hz: Option<f64>,
}

/// Goes from capture to capture.
pub(super) struct Walk {
    items: Option<Items>,
    /// The capture of the next segment.
    current: Option<Capture>,
    /// That of the latest capture parsed, as it is written.
    sample_start: Option<u64>,
    /// `core:offset`, and after the first capture what `core:sample_start` counts from.
    offset: u64,
    clock: Clock,
    data: Span,
    position_bytes: u64,
    row_bytes: u64,
    /// Of a last sample that is cut off.
    spare_bytes: u64,
    skips_calibration: bool,
    has_skipped: bool,
    /// Only the survey gathers them.
    facts: Option<Facts>,
    notices: Notices,
}

impl Walk {
    fn new(
        captures: &Captures,
        layout: &Description,
        notices: Notices,
        skips_calibration: bool,
    ) -> Result<Self, Error> {
        Ok(Self {
            items: captures.array.clone().map(Items::new).transpose()?,
            // The samples before the first capture, which as a rule are none.
            current: Some(Capture::default()),
            sample_start: None,
            offset: captures.offset,
            clock: Clock::new(layout.rate_hz),
            data: captures.data.clone(),
            position_bytes: 0,
            row_bytes: layout.row_bytes() as u64,
            spare_bytes: 0,
            skips_calibration,
            has_skipped: false,
            facts: None,
            notices,
        })
    }

    fn parse_next(&mut self) -> Result<Option<Capture>, Error> {
        let Some(items) = &mut self.items else {
            return Ok(None);
        };
        let Some(object) = items.next::<Map<String, Value>>("a capture")? else {
            self.items = None;
            return Ok(None);
        };
        let file_name = &*items.file_name();
        let fields = Fields { file_name, object: &object };
        let (stated_offset, is_first) = (self.offset, self.sample_start.is_none());
        let sample_start = match (fields.count("core:sample_start")?, self.sample_start) {
            (start, None) => start.unwrap_or(0),
            (Some(start), Some(last)) if start >= last => start,
            _ => {
                let problem = "the captures are not in ascending order of core:sample_start";
                return Err(Error::invalid(file_name, problem));
            }
        };
        self.sample_start = Some(sample_start);
        // Some programs count sample_start from core:offset, and others from the file's start.
        if sample_start < self.offset {
            self.offset = 0;
        }
        if let Some(facts) = &mut self.facts {
            if is_first {
                facts.start = Start::of(&fields, sample_start - self.offset, stated_offset)?;
            }
            if facts.geometry.is_none() {
                facts.geometry = object.get("spatial:element_geometry").cloned();
            }
        }
        let phase_deg = fields.number("spatial:phase_offset")?.filter(|&deg| deg != 0.0);
        Ok(Some(Capture {
            sample_start: sample_start - self.offset,
            header_bytes: fields.count("core:header_bytes")?.unwrap_or(0),
            gap_before: self.clock.gap_before(sample_start, &fields, &mut self.notices)?,
            rotation: phase_deg.map(|deg| Complex32::cis(-(deg % 360.0).to_radians() as f32)),
            frequency_hz: fields.number("core:frequency")?.and_then(positive),
            is_calibration: match object.get("spatial:calibration") {
                None | Some(Value::Null | Value::Bool(false)) => false,
                Some(calibration) => !calibration.as_object().is_some_and(Map::is_empty),
            },
        }))
    }
}

impl Segments for Walk {
    fn next(&mut self) -> Result<Option<Segment>, Error> {
        let Some(mut capture) = self.current.take() else {
            return Ok(None);
        };
        let is_first = self.sample_start.is_none();
        let following = self.parse_next()?;
        if let (true, Some(first)) = (is_first, following) {
            capture.rotation = first.rotation;
        }
        let offset_bytes = self.position_bytes.saturating_add(capture.header_bytes);
        let Some(rest_bytes) = self.data.len.checked_sub(offset_bytes) else {
            self.notices.once("the data ends inside the core:header_bytes of a capture");
            return Ok(None);
        };
        let stated = following.map(|next| next.sample_start - capture.sample_start);
        let present = rest_bytes / self.row_bytes;
        let samples = stated.unwrap_or(present).min(present);
        if stated == Some(samples) {
            self.current = following;
        } else {
            self.spare_bytes = rest_bytes % self.row_bytes;
            if stated.is_some() {
                self.notices.once("the data is cut off before its last capture");
            }
        }
        self.position_bytes = offset_bytes + samples * self.row_bytes;
        let mut segment = Segment {
            gap_before: capture.gap_before,
            offset_bytes,
            samples,
            plane_bytes: None,
            rotation: capture.rotation,
        };
        if capture.is_calibration && self.skips_calibration {
            self.has_skipped = true;
            segment.gap_before.samples += std::mem::take(&mut segment.samples);
        }
        Ok(Some(segment))
    }

    fn file(&self) -> &Span {
        &self.data
    }
}

impl Start {
    /// From the first capture, which begins `stored_before` samples into the data.
    fn of(fields: &Fields<'_>, stored_before: u64, offset: u64) -> Result<Self, Error> {
        Ok(match fields.count("core:global_index")? {
            Some(index) => {
                Self { index: i128::from(index) - i128::from(stored_before), time: None }
            }
            None => Self { index: offset.into(), time: fields.datetime().flatten() },
        })
    }
}
