//! The track's columns, defined once for every form that it takes.

use beamtrack_tracking::{Direction, Fix, Rig};

use crate::Row;

/// Which columns a track has.
#[derive(Clone, Copy, Debug)]
pub struct TrackColumns {
    rig: Rig,
    rate_hz: Option<f64>,
    has_truth: bool,
    has_elevation: bool,
    has_frequency: bool,
    has_gains: bool,
}

/// One column: its name, and how it is read from a row.
pub(super) struct Column {
    pub name: String,
    pub kind: Kind,
}

pub(super) enum Kind {
    Count(fn(&Facts) -> u64),
    Word(fn(&Facts) -> &'static str),
    /// With this many decimals. `None` is unknown.
    Number(u32, ReadNumber),
    /// An element's phase in the data beam.
    Phase(usize),
}

type ReadNumber = Box<dyn Fn(&Facts) -> Option<f64> + Send>;

/// A row, with what several columns need of it.
pub(super) struct Facts<'a> {
    row: &'a Row,
    rig: &'a Rig,
    fix: Option<Fix>,
    truth: Option<Direction>,
}

impl Facts<'_> {
    pub fn phase_deg(&self, element: usize) -> f64 {
        self.rig.phase_deg(&self.row.data_beam, element)
    }
}

impl TrackColumns {
    /// Those that every track has. `rig` is the array that carries data. Without a sample rate,
    /// the time is unknown.
    pub fn new(rig: Rig, rate_hz: Option<f64>) -> Self {
        Self {
            rig,
            rate_hz,
            has_truth: false,
            has_elevation: false,
            has_frequency: false,
            has_gains: false,
        }
    }

    /// Says whether the source knows where the transmitter really is.
    #[must_use]
    pub fn with_truth(self, has_truth: bool) -> Self {
        Self { has_truth, ..self }
    }

    /// Says whether the array tracks elevation.
    #[must_use]
    pub fn with_elevation(self, has_elevation: bool) -> Self {
        Self { has_elevation, ..self }
    }

    /// Says whether each source has a frequency of its own.
    #[must_use]
    pub fn with_frequency(self, has_frequency: bool) -> Self {
        Self { has_frequency, ..self }
    }

    /// Says whether the data beam has gains as well as phases.
    #[must_use]
    pub fn with_gains(self, has_gains: bool) -> Self {
        Self { has_gains, ..self }
    }

    /// In their order. A new column goes last, and only into the tracks that need it.
    pub(super) fn list(&self) -> Vec<Column> {
        let rate_hz = self.rate_hz;
        let mut columns = vec![
            number("time_s", 9, move |it| Some(it.row.sample as f64 / rate_hz?)),
            column("sample", Kind::Count(|it| it.row.sample)),
            column("beam", Kind::Count(|it| it.row.beam as u64)),
            column("state", Kind::Word(|it| it.row.state.name())),
            number("angle_deg", 6, |it| Some(it.fix?.direction.azimuth_deg())),
            number("std_deg", 6, |it| Some(it.fix?.azimuth_std_deg.max(1e-6))),
            number("snr_db", 2, |it| Some(10.0 * it.row.snr?.log10())),
        ];
        let phase = |element| column(format!("phase_deg_{element}"), Kind::Phase(element));
        columns.extend((0..self.rig.elements()).map(phase));
        if self.has_truth {
            columns.push(number("true_angle_deg", 6, |it| Some(it.truth?.azimuth_deg())));
        }
        if self.has_elevation {
            columns.extend([
                number("elevation_deg", 6, |it| Some(it.fix?.direction.elevation_deg())),
                number("elevation_std_deg", 6, |it| Some(it.fix?.elevation_std_deg.max(1e-6))),
            ]);
        }
        if self.has_elevation && self.has_truth {
            columns.push(number("true_elevation_deg", 6, |it| Some(it.truth?.elevation_deg())));
        }
        if self.has_frequency {
            columns.push(number("frequency_hz", 3, move |it| Some(it.row.frequency()? * rate_hz?)));
        }
        let gain = |element| {
            number(format!("gain_db_{element}"), 4, move |it| Some(it.row.gain_db(element)))
        };
        columns.extend((0..self.rig.elements()).filter(|_| self.has_gains).map(gain));
        columns
    }

    pub(super) fn facts<'a>(&'a self, row: &'a Row) -> Facts<'a> {
        let truth = row.position().map(|position| position.direction);
        Facts { row, rig: &self.rig, fix: row.fix(), truth }
    }
}

fn column(name: impl Into<String>, kind: Kind) -> Column {
    Column { name: name.into(), kind }
}

fn number(
    name: impl Into<String>,
    decimals: u32,
    read: impl Fn(&Facts) -> Option<f64> + Send + 'static,
) -> Column {
    let finite = move |facts: &Facts| read(facts).filter(|value| value.is_finite());
    column(name, Kind::Number(decimals, Box::new(finite)))
}
