//! `--plot`: a picture of the whole run.

mod columns;
mod directions;
mod elements;
mod figure;
mod panels;
mod pen;
mod style;
mod turns;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Context;
use beamtrack_blocks::{Monitor, Observer, Row};
use num_complex::Complex64;

use super::Subject;
use super::span::Span;
use crate::files::text;
use columns::Columns;

/// Sums up the track as it comes, and draws it when the run ends.
pub struct Plot {
    path: PathBuf,
    subject: Subject,
    /// One for each of the first beams, as many as colours can tell apart.
    tracks: Vec<Columns>,
    /// The last that each of them was locked at, in turns a sample.
    frequencies: Vec<Option<f64>>,
    /// Of all beams together.
    states: Columns,
    monitor: Arc<Monitor>,
}

impl Plot {
    pub fn new(path: PathBuf, subject: Subject, monitor: Arc<Monitor>) -> Self {
        let drawn_beams = subject.beams.min(style::BEAM_COLOURS.len());
        let tracks = (0..drawn_beams).map(|_| Columns::new(subject.round_samples())).collect();
        Self {
            path,
            tracks,
            frequencies: vec![None; drawn_beams],
            states: Columns::new(subject.round_samples()),
            subject,
            monitor,
        }
    }

    /// The run may have gone on past its last row, or have had none.
    fn end_sample(&self) -> u64 {
        let last_row = self.states.spans().last().map_or(0, |span| span.last_sample);
        (self.monitor.samples() + self.monitor.dropped_samples())
            .max(last_row + self.subject.slot_samples)
    }
}

impl Observer for Plot {
    fn observe(&mut self, row: &Row, _values: &[Complex64]) -> anyhow::Result<ControlFlow<()>> {
        self.states.add(Span::of_state(row));
        if let Some(track) = self.tracks.get_mut(row.beam) {
            track.add(Span::of(row, &self.subject.scope));
            self.frequencies[row.beam] = row.frequency().or(self.frequencies[row.beam]);
        }
        Ok(ControlFlow::Continue(()))
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        let written = figure::svg(self).and_then(|svg| Ok(text::replace(&self.path, &svg)?));
        written.with_context(|| format!("--plot: cannot write {}", self.path.display()))
    }
}
