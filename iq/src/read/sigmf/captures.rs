//! From SigMF's captures to segments of the data file and the gaps between them.

use num_complex::Complex32;
use serde_json::{Map, Value};
use tracing::warn;

use super::json::Items;
use super::metadata::Fields;
use crate::limits::MAX_SAMPLE_INDEX;
use crate::read::description::positive;
use crate::read::input::Gap;
use crate::read::segments::{Segment, whole_rows};
use crate::read::{Notices, span::Span};
use crate::{Description, Error};

#[derive(Clone, Copy, Default)]
struct Capture {
    sample_start: u64,
    header_bytes: u64,
    gap_before: Gap,
    rotation: Option<Complex32>,
}

#[derive(Default)]
pub(super) struct Captures {
    list: Vec<Capture>,
    /// The first of each that a capture gives.
    pub frequency_hz: Option<f64>,
    pub geometry: Option<Value>,
}

impl Captures {
    pub fn read(
        global: &Fields<'_>,
        array: Option<Span>,
        rate_hz: Option<f64>,
    ) -> Result<Self, Error> {
        let name = global.file_name;
        let mut captures = Self::default();
        let (mut clock, mut notices) = (Clock::default(), Notices::new(name));
        let mut items = array.map(Items::new).transpose()?;
        while let Some(items) = &mut items
            && let Some(mut object) = items.next::<Map<String, Value>>("a capture")?
        {
            let geometry = object.remove("spatial:element_geometry");
            captures.geometry = captures.geometry.or(geometry);
            let fields = Fields { file_name: name, object: &object };
            let sample_start = match (fields.count("core:sample_start")?, captures.list.last()) {
                (start, None) => start.unwrap_or(0),
                (Some(start), Some(last)) if start >= last.sample_start => start,
                _ => {
                    let problem = "the captures are not in ascending order of core:sample_start";
                    return Err(Error::invalid(name, problem));
                }
            };
            let frequency_hz = fields.number("core:frequency")?.and_then(positive);
            captures.frequency_hz = captures.frequency_hz.or(frequency_hz);
            if frequency_hz.is_some() && frequency_hz != captures.frequency_hz {
                notices.once("the frequency changes between captures; the first is used, unless --freq is given");
            }
            let phase_deg = fields.number("spatial:phase_offset")?.filter(|&deg| deg != 0.0);
            captures.list.push(Capture {
                sample_start,
                header_bytes: fields.count("core:header_bytes")?.unwrap_or(0),
                gap_before: clock.gap_before(sample_start, &fields, rate_hz, &mut notices)?,
                rotation: phase_deg.map(|deg| Complex32::cis(-(deg % 360.0).to_radians() as f32)),
            });
        }
        // Some programs count sample_start from core:offset, and others from the file's start.
        let offset = global.count("core:offset")?.unwrap_or(0);
        if captures.list.first().is_some_and(|first| first.sample_start >= offset) {
            captures.list.iter_mut().for_each(|capture| capture.sample_start -= offset);
        }
        if captures.list.first().is_none_or(|first| first.sample_start > 0) {
            let rotation = captures.list.first().and_then(|first| first.rotation);
            captures.list.insert(0, Capture { rotation, ..Capture::default() });
        }
        Ok(captures)
    }

    /// Lays the captures out over a data file of `data_bytes`.
    pub fn into_segments(
        self,
        name: &str,
        data_bytes: u64,
        description: &Description,
    ) -> Vec<Segment> {
        let row_bytes = description.row_bytes() as u64;
        let mut segments = Vec::with_capacity(self.list.len());
        let mut offset_bytes = 0u64;
        for (index, capture) in self.list.iter().enumerate() {
            offset_bytes = offset_bytes.saturating_add(capture.header_bytes);
            let Some(rest_bytes) = data_bytes.checked_sub(offset_bytes) else {
                warn!("{name}: the data ends inside the core:header_bytes of capture {index}");
                break;
            };
            let stated =
                self.list.get(index + 1).map(|next| next.sample_start - capture.sample_start);
            let complete = stated.filter(|&samples| samples <= rest_bytes / row_bytes);
            let samples = complete.unwrap_or_else(|| whole_rows(name, rest_bytes, description));
            segments.push(Segment {
                gap_before: capture.gap_before,
                offset_bytes,
                samples,
                plane_bytes: None,
                rotation: capture.rotation,
            });
            offset_bytes += samples * row_bytes;
            if stated != complete {
                warn!("{name}: the data is cut off in capture {index} of {}", self.list.len());
                break;
            }
        }
        segments
    }
}

/// Follows the captures' places in the original stream.
#[derive(Default)]
struct Clock {
    /// How far `core:global_index` runs ahead of `core:sample_start`, from the first capture on.
    lead: Option<i128>,
    /// The previous capture's first sample and its time.
    stamp: Option<(u64, Timestamp)>,
    missing: u64,
}

impl Clock {
    fn gap_before(
        &mut self,
        sample_start: u64,
        fields: &Fields<'_>,
        rate_hz: Option<f64>,
        notices: &mut Notices,
    ) -> Result<Gap, Error> {
        let global_index = fields.count("core:global_index")?;
        let lead = global_index.map(|index| i128::from(index) - i128::from(sample_start));
        let time = fields.object.get("core:datetime").and_then(Value::as_str);
        let time = time.and_then(Timestamp::parse);
        let mut gap = Gap::default();
        if let (Some(now), Some(before)) = (lead, self.lead) {
            if now < before {
                notices
                    .once("core:global_index goes backwards; the captures are read as continuous");
            }
            gap.samples = (now - before).clamp(0, u64::MAX.into()) as u64;
        } else if let (Some(now), Some((start, before)), Some(rate_hz)) =
            (time, self.stamp, rate_hz)
        {
            let missing_s = now.since_s(before) - (sample_start - start) as f64 / rate_hz;
            if missing_s > now.uncertainty_s.min(before.uncertainty_s) {
                notices.once(
                    "core:datetime jumps between captures; the gaps' lengths are estimated from it",
                );
                gap = Gap { samples: (missing_s * rate_hz).round() as u64, estimated: true };
            }
        }
        self.lead = lead.or(Some(self.lead.unwrap_or(0) + i128::from(gap.samples)));
        self.stamp = time.map(|time| (sample_start, time));
        self.missing = self.missing.saturating_add(gap.samples);
        if self.missing > MAX_SAMPLE_INDEX {
            return Err(Error::invalid(
                fields.file_name,
                "its gaps are beyond the limit of 2^62 samples",
            ));
        }
        Ok(gap)
    }
}

#[derive(Clone, Copy)]
struct Timestamp {
    day: i64,
    second: f64,
    uncertainty_s: f64,
}

impl Timestamp {
    /// Reads `2024-02-29T23:59:59.5Z`.
    fn parse(text: &str) -> Option<Self> {
        let parts: Vec<_> = text.strip_suffix('Z')?.split(['-', 'T', ':']).collect();
        let [year, month, day, hour, minute, second] = parts[..] else {
            return None;
        };
        let whole = |part: &str| part.parse::<u16>().ok().map(i64::from);
        // With years that start in March, the leap day is a year's last.
        let months = 12 * whole(year)? + whole(month)? - 3;
        let (year, month) = (months / 12, months % 12);
        let leap_days = year / 4 - year / 100 + year / 400;
        let minutes = 60 * whole(hour)? + whole(minute)?;
        Some(Self {
            day: 365 * year + leap_days + (153 * month + 2) / 5 + whole(day)?,
            second: 60.0 * minutes as f64 + second.parse::<f64>().ok().filter(|s| s.is_finite())?,
            // A computer stamps a buffer some milliseconds after its first sample.
            uncertainty_s: if second.contains('.') { 0.01 } else { 1.0 },
        })
    }

    fn since_s(self, earlier: Self) -> f64 {
        86_400.0 * (self.day - earlier.day) as f64 + (self.second - earlier.second)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_agree_with_unix_time() {
        let epoch = Timestamp::parse("1970-01-01T00:00:00Z").unwrap();
        for (text, unix_s) in
            [("2001-09-09T01:46:40Z", 1e9), ("2024-02-29T00:00:00.5Z", 1_709_164_800.5)]
        {
            assert_eq!(Timestamp::parse(text).unwrap().since_s(epoch), unix_s);
        }
    }
}
