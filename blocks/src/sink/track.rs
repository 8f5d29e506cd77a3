//! The track, as CSV or JSON Lines.

use std::io::{ErrorKind, Write};
use std::ops::ControlFlow;

use anyhow::Context;
use beamtrack_tracking::Rig;
use num_complex::Complex64;

use super::Observer;
use super::columns::{Column, Kind, TrackColumns};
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
    columns: TrackColumns,
    /// Each column, with what goes before it.
    fields: Vec<(String, Kind)>,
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
        Self::of_columns(name, out, format, TrackColumns::new(rig, rate_hz).with_truth(has_truth))
    }

    /// The same, for a track with any columns.
    pub fn of_columns(
        name: String,
        out: Box<dyn Write + Send>,
        format: TrackFormat,
        columns: TrackColumns,
    ) -> Self {
        let list = columns.list();
        let mut text = Vec::with_capacity(BUFFER_BYTES + 32 * list.len());
        if format == TrackFormat::Csv {
            let names: Vec<_> = list.iter().map(|column| column.name.as_str()).collect();
            text.extend_from_slice((names.join(",") + "\n").as_bytes());
        }
        let field = |(index, Column { name, kind })| {
            let lead = match (format, index) {
                (TrackFormat::Csv, 0) => String::new(),
                (TrackFormat::Csv, _) => ",".into(),
                (TrackFormat::JsonLines, 0) => format!("{{\"{name}\":"),
                (TrackFormat::JsonLines, _) => format!(",\"{name}\":"),
            };
            (lead, kind)
        };
        let fields = list.into_iter().enumerate().map(field).collect();
        Self { name, out, format, columns, fields, text, is_closed: false }
    }

    fn push_row(&mut self, row: &Row) {
        let (quote, unknown, ending): (&[u8], &[u8], &[u8]) = match self.format {
            TrackFormat::Csv => (b"", b"", b"\n"),
            TrackFormat::JsonLines => (b"\"", b"null", b"}\n"),
        };
        let (text, facts) = (&mut self.text, self.columns.facts(row));
        for (lead, kind) in &self.fields {
            text.extend_from_slice(lead.as_bytes());
            match kind {
                Kind::Count(read) => push_integer(text, read(&facts)),
                Kind::Word(read) => [quote, read(&facts).as_bytes(), quote]
                    .iter()
                    .for_each(|part| text.extend_from_slice(part)),
                Kind::Number(decimals, read) => match read(&facts) {
                    Some(value) => push_fixed(text, value, *decimals),
                    None => text.extend_from_slice(unknown),
                },
                Kind::Phase(element) => push_phase(text, facts.phase_deg(*element)),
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
