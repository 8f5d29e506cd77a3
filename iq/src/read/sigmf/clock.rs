//! Follows the captures' places in the original stream, to find the gaps between them.

use super::metadata::Fields;
use crate::Error;
use crate::limits::MAX_SAMPLE_INDEX;
use crate::read::Notices;
use crate::read::input::Gap;
use crate::read::timestamp::Timestamp;

#[derive(Default)]
pub(super) struct Clock {
    rate_hz: Option<f64>,
    /// How far `core:global_index` runs ahead of `core:sample_start`, from the first capture on.
    lead: Option<i128>,
    /// The latest `core:datetime`, if it can be read, and its place in the original stream.
    stamp: Option<(i128, Option<Timestamp>)>,
    missing: u64,
}

impl Clock {
    pub fn new(rate_hz: Option<f64>) -> Self {
        Self { rate_hz, ..Self::default() }
    }

    pub fn gap_before(
        &mut self,
        sample_start: u64,
        fields: &Fields<'_>,
        notices: &mut Notices,
    ) -> Result<Gap, Error> {
        let sample_start = i128::from(sample_start);
        let lead = fields.count("core:global_index")?.map(|index| i128::from(index) - sample_start);
        let time = fields.datetime();
        let gap = match (lead, self.lead, time) {
            (Some(now), Some(before), _) => {
                if now < before {
                    notices.once(
                        "core:global_index goes backwards; the captures are read as continuous",
                    );
                }
                Gap { samples: (now - before).clamp(0, u64::MAX.into()) as u64, estimated: false }
            }
            (None, Some(before), Some(time)) => {
                self.gap_by_time(sample_start + before, time, notices)
            }
            _ => Gap::default(),
        };
        let lead = lead.unwrap_or(self.lead.unwrap_or(0) + i128::from(gap.samples));
        self.lead = Some(lead);
        self.stamp = time.map(|time| (sample_start + lead, time)).or(self.stamp);
        self.missing = self.missing.saturating_add(gap.samples);
        if self.missing > MAX_SAMPLE_INDEX {
            let problem = "its gaps are beyond the limit of 2^62 samples";
            return Err(Error::invalid(fields.file_name, problem));
        }
        Ok(gap)
    }

    /// `place` is where the capture would be if nothing were missing.
    fn gap_by_time(&self, place: i128, time: Option<Timestamp>, notices: &mut Notices) -> Gap {
        let Some((earlier_place, earlier)) = self.stamp else {
            return Gap::default();
        };
        let elapsed = time.zip(earlier).and_then(|(now, earlier)| {
            Some((now.since_s(earlier)?, now.uncertainty_s.min(earlier.uncertainty_s)))
        });
        match (elapsed, self.rate_hz) {
            (None, _) => notices.once(
                "core:datetime is not of the form 2024-01-31T12:00:00.5Z throughout, so gaps \
                 between the captures may go unnoticed",
            ),
            (_, None) => notices.once(
                "without core:sample_rate, core:datetime cannot show gaps between the captures",
            ),
            (Some((elapsed_s, uncertainty_s)), _) if elapsed_s < -uncertainty_s => {
                notices.once("core:datetime goes backwards; the captures are read as continuous");
            }
            (Some((elapsed_s, uncertainty_s)), Some(rate_hz)) => {
                let missing_s = elapsed_s - (place - earlier_place) as f64 / rate_hz;
                if missing_s > uncertainty_s {
                    notices.once(
                        "core:datetime jumps between captures; the gaps' lengths are estimated from it",
                    );
                    return Gap { samples: (missing_s * rate_hz).round() as u64, estimated: true };
                }
            }
        }
        Gap::default()
    }
}
