//! What the page knows of every beam, in memory that does not grow with the run.

use std::collections::VecDeque;

use beamtrack_blocks::{Row, State};
use num_complex::Complex64;

use super::feed::Inbox;
use super::history::History;
use crate::view::Subject;
use crate::view::scope::Scope;
use crate::view::span::Span;

/// About one for each pixel or two of the chart.
const FINE_SPANS: usize = 750;
/// Shared among the beams, which leaves 4 each at the most beams.
const ALL_SPANS: usize = 1 << 18;
/// The beams last asked for have a fine history however many beams there are.
const WATCHED_BEAMS: usize = 16;
/// More would steady the spectrum further, but smear a transmitter that moves.
const SPECTRUM_PILOTS: usize = 4;
const ALL_VALUES: usize = 1 << 20;

pub struct Beam {
    pub latest: Option<Row>,
    pub history: History,
    /// The last few observations, one after another.
    pub values: Vec<Complex64>,
}

pub struct Board {
    inbox: Inbox,
    pub beams: Vec<Beam>,
    pub rows: u64,
    pub locked_rows: u64,
    pub locked_beams: usize,
    /// Least recently asked for first.
    watched: VecDeque<usize>,
    usual_spans: usize,
    kept_values: usize,
    window_samples: u64,
    scope: Scope,
}

impl Board {
    pub fn new(inbox: Inbox, subject: &Subject, chains: usize, window_samples: u64) -> Self {
        let beams = subject.beams;
        let usual_spans = (ALL_SPANS / beams).clamp(2, FINE_SPANS);
        let kept_values = chains * (ALL_VALUES / (beams * chains.max(1))).clamp(1, SPECTRUM_PILOTS);
        let beam = |_| Beam {
            latest: None,
            history: History::new(usual_spans, window_samples),
            values: Vec::with_capacity(kept_values),
        };
        Self {
            inbox,
            beams: (0..beams).map(beam).collect(),
            rows: 0,
            locked_rows: 0,
            locked_beams: 0,
            watched: VecDeque::new(),
            usual_spans,
            kept_values,
            window_samples,
            scope: subject.scope,
        }
    }

    /// Takes in the rows that the pipeline has sent.
    pub fn catch_up(&mut self) {
        let is_locked = |row: &Row| row.state == State::Locked;
        self.inbox.drain(|row, values| {
            let beam = &mut self.beams[row.beam];
            self.rows += 1;
            self.locked_rows += u64::from(is_locked(&row));
            self.locked_beams += usize::from(is_locked(&row));
            self.locked_beams -= usize::from(beam.latest.as_ref().is_some_and(is_locked));
            if values.is_empty() && !is_locked(&row) {
                // The spectrum of a signal that has gone would mislead.
                beam.values.clear();
            }
            beam.values
                .drain(..(beam.values.len() + values.len()).saturating_sub(self.kept_values));
            beam.values.extend_from_slice(values);
            beam.history.add(Span::of(&row, &self.scope));
            beam.latest = Some(row);
        });
    }

    /// Notes that somebody looks at this beam.
    pub fn watch(&mut self, beam: usize) {
        self.watched.retain(|&other| other != beam);
        self.watched.push_back(beam);
        self.beams[beam].history.resize(FINE_SPANS, self.window_samples);
        if self.watched.len() > WATCHED_BEAMS
            && let Some(forgotten) = self.watched.pop_front()
        {
            self.beams[forgotten].history.resize(self.usual_spans, self.window_samples);
        }
    }

    pub fn skipped_rows(&self) -> u64 {
        self.inbox.skipped_rows()
    }
}
