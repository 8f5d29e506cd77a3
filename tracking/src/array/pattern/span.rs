//! The directions that a table covers.

use super::PatternError;
use crate::direction::wrapped_deg;
use crate::{ArrayError, Direction, Ranges};

/// An angle that varies by no more than this was meant to stay fixed.
const FIXED_DEG: f64 = 2.0;
/// A circle is whole if its widest gap is within the first of these. One that has a gap of the
/// second is whole only if that is its usual step.
const GAPS_DEG: [f64; 2] = [15.0, 90.0];

#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    /// From the first to the second, which may be beyond 180°.
    pub azimuth_deg: [f64; 2],
    pub elevation_deg: [f64; 2],
}

impl Span {
    /// `listed` has the empty rows too, which show that a gap among the `measured` is to be bridged.
    pub fn of(measured: &[Direction], listed: &[Direction]) -> Result<Self, PatternError> {
        let (arc, listed) = (Arc::of(measured), Arc::of(listed));
        let azimuth_deg = match arc.is_whole() || listed.is_whole() && arc.gap_deg < GAPS_DEG[1] {
            true => [-180.0, 180.0],
            false => [arc.from_deg, arc.from_deg + 360.0 - arc.gap_deg],
        };
        let elevations = measured.iter().map(Direction::elevation_deg);
        let elevation_deg =
            elevations.fold([90.0, -90.0], |[low, high], deg| [deg.min(low), deg.max(high)]);
        let [azimuth_deg, elevation_deg] = [azimuth_deg, elevation_deg].map(|[from, to]| {
            if to - from > FIXED_DEG { [from, to] } else { [(from + to) / 2.0; 2] }
        });
        let span = Self { azimuth_deg, elevation_deg };
        match measured.len() >= 3 && span.varies().contains(&true) {
            true => Ok(span),
            false => Err(PatternError::TooFewDirections),
        }
    }

    /// Whether the azimuth does, and the elevation.
    pub fn varies(&self) -> [bool; 2] {
        [self.azimuth_deg, self.elevation_deg].map(|[from, to]| from < to)
    }

    /// The part of `ranges` that lies within it.
    pub fn within(&self, ranges: Ranges) -> Result<Ranges, ArrayError> {
        let overlap = |[from, to]: [f64; 2], [low, high]: [f64; 2]| {
            let common = [from.max(low), to.min(high)];
            // A range that only touches the table's would fix an angle by accident.
            let is_fixed = from == to || low == high;
            (common[0] < common[1] || is_fixed && common[0] == common[1]).then_some(common)
        };
        let azimuth_deg = match ranges.checked()?.azimuth_deg {
            None => Some(self.azimuth_deg),
            given if self.azimuth_deg[1] - self.azimuth_deg[0] >= 360.0 => given,
            Some([from, to]) if to - from >= 360.0 => Some(self.azimuth_deg),
            Some(given) => [-720.0, -360.0, 0.0, 360.0, 720.0]
                .into_iter()
                .filter_map(|turn| overlap(given.map(|deg| deg + turn), self.azimuth_deg))
                .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))),
        };
        let elevation_deg =
            overlap(ranges.elevation_deg.unwrap_or(self.elevation_deg), self.elevation_deg);
        let (azimuth_deg, elevation_deg) =
            azimuth_deg.zip(elevation_deg).ok_or(ArrayError::NotMeasured)?;
        let turn = if azimuth_deg[1] > 360.0 { 360.0 } else { 0.0 };
        Ok(Ranges::new(Some(azimuth_deg.map(|deg| deg - turn)), Some(elevation_deg)))
    }
}

/// The shortest arc that holds some azimuths.
struct Arc {
    from_deg: f64,
    /// What it leaves of the circle.
    gap_deg: f64,
    /// The widest step within it, and the middle one.
    steps_deg: [f64; 2],
}

impl Arc {
    fn of(directions: &[Direction]) -> Self {
        let off_the_poles = directions.iter().filter(|it| it.elevation_deg().abs() < 89.99);
        let mut azimuths: Vec<_> = off_the_poles.map(Direction::azimuth_deg).collect();
        azimuths.sort_by(f64::total_cmp);
        azimuths.dedup_by(|a, b| *a - *b < 1e-6);
        let before = azimuths.last().map(|last| last - 360.0).into_iter().chain(azimuths.clone());
        let mut gaps: Vec<_> = before.zip(&azimuths).map(|(from, &to)| (to - from, to)).collect();
        gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (gap_deg, from_deg) = gaps.pop().unwrap_or((360.0, 0.0));
        let step = |index: usize| gaps.get(index).map_or(0.0, |gap| gap.0);
        let steps_deg = [step(gaps.len().saturating_sub(1)), step(gaps.len() / 2)];
        // 180° to 270° reads better as −180° to −90°.
        Self { from_deg: -wrapped_deg(-from_deg), gap_deg, steps_deg }
    }

    fn is_whole(&self) -> bool {
        let [widest_deg, usual_deg] = self.steps_deg;
        let bridged_deg = GAPS_DEG[0].max(1.5 * widest_deg).max(2.5 * usual_deg);
        self.gap_deg <= 1.01 * widest_deg || self.gap_deg <= bridged_deg.min(GAPS_DEG[1] - 1e-6)
    }
}
