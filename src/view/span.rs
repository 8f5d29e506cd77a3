//! Any number of the track's rows, summed up in a fixed size.

use beamtrack_blocks::{Row, State};

use super::scope::{Scope, turns_toward};

/// The order of [`Span::state_rows`].
pub const STATES: [State; 4] = [State::Calibrating, State::Acquiring, State::Locked, State::Lost];
/// The band of uncertainty reaches this many standard deviations to each side.
const BAND_SIGMAS: f64 = 2.0;

/// The least and the greatest of some values.
#[derive(Clone, Copy)]
pub struct Extent(f32, f32);

impl Default for Extent {
    fn default() -> Self {
        Self(f32::INFINITY, f32::NEG_INFINITY)
    }
}

impl Extent {
    pub fn merge(&mut self, other: Self) {
        *self = Self(self.0.min(other.0), self.1.max(other.1));
    }

    fn shift(&mut self, by: f64) {
        *self = Self(self.0 + by as f32, self.1 + by as f32);
    }

    pub fn ends(self) -> Option<(f64, f64)> {
        (self.0 <= self.1).then_some((self.0.into(), self.1.into()))
    }
}

/// The mean and extent of some values.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    pub extent: Extent,
    sum: f64,
    count: u64,
}

impl Spread {
    fn of(value: Option<f64>) -> Self {
        let single = |sum: f64| Self { extent: Extent(sum as f32, sum as f32), sum, count: 1 };
        value.filter(|value| value.is_finite()).map(single).unwrap_or_default()
    }

    fn merge(&mut self, other: Self) {
        self.extent.merge(other.extent);
        self.sum += other.sum;
        self.count += other.count;
    }

    /// Moves angles by whole turns, until their mean is near `near_deg`. Says by how much.
    fn turn_toward(&mut self, near_deg: Option<f64>) -> f64 {
        let by_deg = near_deg.zip(self.mean()).map_or(0.0, |(near, mean)| turns_toward(near, mean));
        self.extent.shift(by_deg);
        self.sum += by_deg * self.count as f64;
        by_deg
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

/// An azimuth or an elevation in degrees. The means are within ±180°, and the rest lies about them.
#[derive(Clone, Copy, Default)]
pub struct Angle {
    pub estimate: Spread,
    /// What the rows' bands of uncertainty cover together.
    pub band: Extent,
    pub truth: Spread,
}

impl Angle {
    fn of(estimate: Option<[f64; 2]>, truth_deg: Option<f64>, [from, to]: [f64; 2]) -> Self {
        let band = estimate.map(|[angle_deg, std_deg]| {
            let [from, to] = match to - from {
                360.0.. => [angle_deg - 180.0, angle_deg + 180.0],
                _ => [from, to].map(|end| end + turns_toward(angle_deg, from.midpoint(to))),
            };
            let edge = |sigmas: f64| (angle_deg + sigmas * std_deg).clamp(from, to) as f32;
            Extent(edge(-BAND_SIGMAS), edge(BAND_SIGMAS))
        });
        Self {
            estimate: Spread::of(estimate.map(|[angle_deg, _]| angle_deg)),
            band: band.unwrap_or_default(),
            truth: Spread::of(truth_deg),
        }
    }

    fn merge(&mut self, mut later: Self) {
        later.turn_toward(self.estimate.mean(), self.truth.mean());
        self.estimate.merge(later.estimate);
        self.band.merge(later.band);
        self.truth.merge(later.truth);
        self.turn_toward(Some(0.0), Some(0.0));
    }

    fn turn_toward(&mut self, estimate_deg: Option<f64>, truth_deg: Option<f64>) {
        self.band.shift(self.estimate.turn_toward(estimate_deg));
        self.truth.turn_toward(truth_deg);
    }
}

/// One or more rows that follow each other.
#[derive(Clone, Copy)]
pub struct Span {
    pub first_sample: u64,
    pub last_sample: u64,
    pub state_rows: [u64; 4],
    pub azimuth: Angle,
    pub elevation: Angle,
    pub snr_db: Spread,
}

impl Span {
    /// The row's time and state alone, which cost next to nothing.
    pub fn of_state(row: &Row) -> Self {
        Self {
            first_sample: row.sample,
            last_sample: row.sample,
            state_rows: STATES.map(|state| u64::from(state == row.state)),
            azimuth: Angle::default(),
            elevation: Angle::default(),
            snr_db: Spread::default(),
        }
    }

    pub fn of(row: &Row, scope: &Scope) -> Self {
        let (fix, truth) = (row.fix(), row.position().map(|position| position.direction));
        Self {
            azimuth: Angle::of(
                fix.map(|fix| [fix.direction.azimuth_deg(), fix.azimuth_std_deg]),
                truth.map(|truth| truth.azimuth_deg()),
                scope.azimuth_deg,
            ),
            elevation: Angle::of(
                fix.map(|fix| [fix.direction.elevation_deg(), fix.elevation_std_deg]),
                truth.map(|truth| truth.elevation_deg()),
                scope.elevation_deg,
            ),
            snr_db: Spread::of(row.snr.map(|snr| 10.0 * snr.log10())),
            ..Self::of_state(row)
        }
    }

    pub fn merge(&mut self, later: &Self) {
        self.last_sample = later.last_sample;
        for (rows, more) in self.state_rows.iter_mut().zip(later.state_rows) {
            *rows += more;
        }
        self.azimuth.merge(later.azimuth);
        self.elevation.merge(later.elevation);
        self.snr_db.merge(later.snr_db);
    }

    /// Whether `later` starts in the same one of the columns, each this wide, that divide the run.
    pub fn shares_column(&self, later: &Self, column_samples: u64) -> bool {
        self.first_sample / column_samples == later.first_sample / column_samples
    }

    pub fn rows_in(&self, state: State) -> u64 {
        STATES.iter().position(|&other| other == state).map_or(0, |index| self.state_rows[index])
    }

    /// Locked only if every row is, so that a short loss cannot hide.
    pub fn worst_state(&self) -> State {
        let troubles = [State::Lost, State::Acquiring, State::Calibrating];
        troubles.into_iter().find(|&state| self.rows_in(state) > 0).unwrap_or(State::Locked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_on_both_sides_of_the_back_have_their_mean_there() {
        let angle = |deg| Angle::of(Some([deg, 1.0]), Some(deg), [-180.0, 180.0]);
        let mut both = angle(178.0);
        both.merge(angle(-172.0));
        assert_eq!([both.estimate.mean(), both.truth.mean()], [Some(-177.0); 2]);
        assert_eq!(both.band.ends(), Some((-184.0, -170.0)));
    }

    #[test]
    fn a_band_ends_with_the_view_or_after_one_turn() {
        let band = |view| Angle::of(Some([-100.0, 120.0]), None, view).band.ends();
        assert_eq!(band([90.0, 270.0]), Some((-270.0, -90.0)));
        assert_eq!(band([-180.0, 180.0]), Some((-280.0, 80.0)));
    }
}
