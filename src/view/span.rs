//! Any number of the track's rows, summed up in a fixed size.

use beamtrack_blocks::{Row, State};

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

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

/// One or more rows that follow each other.
#[derive(Clone, Copy)]
pub struct Span {
    pub first_sample: u64,
    pub last_sample: u64,
    pub state_rows: [u64; 4],
    pub angle_deg: Spread,
    /// What the rows' bands of uncertainty cover together.
    pub band_deg: Extent,
    pub truth_deg: Spread,
    pub snr_db: Spread,
}

impl Span {
    /// The row's time and state alone, which cost next to nothing.
    pub fn of_state(row: &Row) -> Self {
        Self {
            first_sample: row.sample,
            last_sample: row.sample,
            state_rows: STATES.map(|state| u64::from(state == row.state)),
            angle_deg: Spread::default(),
            band_deg: Extent::default(),
            truth_deg: Spread::default(),
            snr_db: Spread::default(),
        }
    }

    pub fn of(row: &Row) -> Self {
        let angle_deg = row.bearing.map(|bearing| bearing.angle_deg());
        let band_deg = row.bearing.zip(angle_deg).map(|(bearing, angle_deg)| {
            let edge = |sigmas: f64| (angle_deg + sigmas * bearing.std_deg()).clamp(-90.0, 90.0);
            Extent(edge(-BAND_SIGMAS) as f32, edge(BAND_SIGMAS) as f32)
        });
        Self {
            angle_deg: Spread::of(angle_deg),
            band_deg: band_deg.unwrap_or_default(),
            truth_deg: Spread::of(row.truth.map(|truth| truth.angle_deg)),
            snr_db: Spread::of(row.snr.map(|snr| 10.0 * snr.log10())),
            ..Self::of_state(row)
        }
    }

    pub fn merge(&mut self, later: &Self) {
        self.last_sample = later.last_sample;
        for (rows, more) in self.state_rows.iter_mut().zip(later.state_rows) {
            *rows += more;
        }
        self.angle_deg.merge(later.angle_deg);
        self.band_deg.merge(later.band_deg);
        self.truth_deg.merge(later.truth_deg);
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
