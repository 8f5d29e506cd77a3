//! The track, as CSV or JSON Lines.

use std::io::{ErrorKind, Write};
use std::ops::ControlFlow;

use anyhow::Context;
use beamtrack_tracking::Rig;
use num_complex::Complex64;

use super::Observer;
use super::text::{push_fixed, push_integer, push_phase};
use crate::Row;

/// The rows that are held back before a write.
const BUFFER_BYTES: usize = 1 << 16;

/// How a track is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackFormat {
    /// A header, then a line for each row. What is unknown is empty.
    Csv,
    /// An object for each row, with the same names. What is unknown is `null`.
    JsonLines,
}

/// Writes the track, in whole rows only.
pub struct TrackWriter {
    name: String,
    out: Box<dyn Write + Send>,
    format: TrackFormat,
    rig: Rig,
    rate_hz: Option<f64>,
    has_truth: bool,
    has_elevation: bool,
    /// What goes before each field.
    leads: Vec<String>,
    text: Vec<u8>,
    is_closed: bool,
}

impl TrackWriter {
    /// `name` is for error messages, and `rig` is the array that carries data.
    pub fn new(
        name: String,
        out: Box<dyn Write + Send>,
        format: TrackFormat,
        rig: Rig,
        rate_hz: Option<f64>,
        has_truth: bool,
    ) -> Self {
        let (leads, text) = (Vec::new(), Vec::new());
        Self {
            name,
            out,
            format,
            rig,
            rate_hz,
            has_truth,
            has_elevation: false,
            leads,
            text,
            is_closed: false,
        }
        .with_header()
    }

    /// Adds the columns of an array that tracks elevation.
    #[must_use]
    pub fn with_elevation(self) -> Self {
        Self { has_elevation: true, ..self }.with_header()
    }

    fn with_header(mut self) -> Self {
        let named = |names: &[&str], is_there: bool| -> Vec<String> {
            names.iter().filter(|_| is_there).map(|&name| name.into()).collect()
        };
        let columns = [
            named(&["time_s", "sample", "beam", "state", "angle_deg", "std_deg", "snr_db"], true),
            (0..self.rig.elements()).map(|element| format!("phase_deg_{element}")).collect(),
            named(&["true_angle_deg"], self.has_truth),
            named(&["elevation_deg", "elevation_std_deg"], self.has_elevation),
            named(&["true_elevation_deg"], self.has_elevation && self.has_truth),
        ]
        .concat();
        let lead = |(index, column): (usize, &String)| match (self.format, index) {
            (TrackFormat::Csv, 0) => String::new(),
            (TrackFormat::Csv, _) => ",".into(),
            (TrackFormat::JsonLines, 0) => format!("{{\"{column}\":"),
            (TrackFormat::JsonLines, _) => format!(",\"{column}\":"),
        };
        self.leads = columns.iter().enumerate().map(lead).collect();
        self.text = Vec::with_capacity(BUFFER_BYTES + 32 * columns.len());
        if self.format == TrackFormat::Csv {
            self.text.extend_from_slice((columns.join(",") + "\n").as_bytes());
        }
        self
    }

    fn push_row(&mut self, row: &Row) {
        let (quote, unknown, ending): (&[u8], &[u8], &[u8]) = match self.format {
            TrackFormat::Csv => (b"", b"", b"\n"),
            TrackFormat::JsonLines => (b"\"", b"null", b"}\n"),
        };
        let (text, mut leads) = (&mut self.text, self.leads.iter());
        let mut field = |text: &mut Vec<u8>| {
            text.extend_from_slice(leads.next().map_or(&[], |lead| lead.as_bytes()))
        };
        let number = |text: &mut Vec<u8>, value: Option<f64>, decimals| match value
            .filter(|value| value.is_finite())
        {
            Some(value) => push_fixed(text, value, decimals),
            None => text.extend_from_slice(unknown),
        };
        field(text);
        number(text, self.rate_hz.map(|rate_hz| row.sample as f64 / rate_hz), 9);
        for integer in [row.sample, row.beam as u64] {
            field(text);
            push_integer(text, integer);
        }
        field(text);
        [quote, row.state.name().as_bytes(), quote]
            .iter()
            .for_each(|part| text.extend_from_slice(part));
        let (fix, truth) = (row.fix(), row.position().map(|position| position.direction));
        for (value, decimals) in [
            (fix.map(|fix| fix.direction.azimuth_deg()), 6),
            (fix.map(|fix| fix.azimuth_std_deg.max(1e-6)), 6),
            (row.snr.map(|snr| 10.0 * snr.log10()), 2),
        ] {
            field(text);
            number(text, value, decimals);
        }
        for element in 0..self.rig.elements() {
            field(text);
            push_phase(text, self.rig.phase_deg(&row.data_beam, element));
        }
        for (is_there, value) in [
            (self.has_truth, truth.map(|truth| truth.azimuth_deg())),
            (self.has_elevation, fix.map(|fix| fix.direction.elevation_deg())),
            (self.has_elevation, fix.map(|fix| fix.elevation_std_deg.max(1e-6))),
            (self.has_elevation && self.has_truth, truth.map(|truth| truth.elevation_deg())),
        ] {
            if is_there {
                field(text);
                number(text, value, 6);
            }
        }
        text.extend_from_slice(ending);
    }
}

impl Observer for TrackWriter {
    fn observe(&mut self, row: &Row, _values: &[Complex64]) -> anyhow::Result<ControlFlow<()>> {
        self.push_row(row);
        if self.text.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        Ok(if self.is_closed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        let written = self.out.write_all(&self.text).and_then(|()| self.out.flush());
        self.text.clear();
        self.is_closed |=
            written.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe);
        if self.is_closed {
            Ok(())
        } else {
            written.with_context(|| format!("cannot write the track to {}", self.name))
        }
    }
}
