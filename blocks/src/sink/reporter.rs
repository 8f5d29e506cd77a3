//! Hands the rows to whoever wants them, and keeps the score.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use beamtrack_tracking::Array;
use beamtrack_tracking::model::Score;
use num_complex::Complex64;

use crate::messages::{Report, Reports, Row, State};
use crate::runtime::{Block, Input, Monitor, Output, Work, ready};

/// The longest that an observer holds rows back, but for the wait until the block next wakes.
const FLUSH_INTERVAL: Duration = Duration::from_millis(100);

/// Takes every row of the track, after the weights have gone out.
///
/// It runs in the pipeline. A slow one slows a file or a simulation, and makes a radio drop samples.
pub trait Observer: Send {
    /// Takes a row and its observation, one value a chain or none. `Break` ends the run in good
    /// order.
    ///
    /// # Errors
    /// An error of any method ends the run, which then fails with it.
    fn observe(&mut self, row: &Row, values: &[Complex64]) -> anyhow::Result<ControlFlow<()>>;

    /// Passes on what it has held back. Called about ten times a second.
    ///
    /// # Errors
    /// See [`observe`](Self::observe).
    fn flush(&mut self) -> anyhow::Result<()> {
        Ok(())
    }

    /// Completes its output. Called once, however the run ends.
    ///
    /// # Errors
    /// See [`observe`](Self::observe).
    fn finish(&mut self) -> anyhow::Result<()> {
        self.flush()
    }
}

/// Totals over the rows.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    pub rows: u64,
    pub locked_rows: u64,
    pub calibrating_rows: u64,
    pub observations: u64,
    pub last_locked: Option<Row>,
    /// For each of several sources, its angle when it was last locked.
    pub last_angles_deg: Vec<Option<f64>>,
    pub has_elevation: bool,
    pub score: Score,
}

pub(crate) struct Reporter {
    observers: Vec<Box<dyn Observer>>,
    array: Array,
    has_locked: Vec<bool>,
    tally: Tally,
    result: Arc<OnceLock<Tally>>,
    flushed: Instant,
    input: Input<Reports>,
    onward: Option<Output<Reports>>,
    monitor: Arc<Monitor>,
}

impl Reporter {
    /// `array` is the one that carries data.
    pub fn new(
        observers: Vec<Box<dyn Observer>>,
        (array, beams, sources): (Array, usize, usize),
        result: Arc<OnceLock<Tally>>,
        (input, onward): (Input<Reports>, Option<Output<Reports>>),
        monitor: Arc<Monitor>,
    ) -> Self {
        let has_locked = vec![false; beams * sources];
        let tally = Tally {
            last_angles_deg: vec![None; if sources > 1 { sources } else { 0 }],
            has_elevation: array.view().tracks_elevation(),
            ..Tally::default()
        };
        Self {
            observers,
            array,
            has_locked,
            tally,
            result,
            flushed: Instant::now(),
            input,
            onward,
            monitor,
        }
    }
}

impl Block for Reporter {
    fn name(&self) -> &'static str {
        "track"
    }

    fn queue(&self) -> (usize, usize) {
        self.input.queue()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        if !self.observers.is_empty() && self.flushed.elapsed() >= FLUSH_INTERVAL {
            self.flushed = Instant::now();
            self.observers.iter_mut().try_for_each(|observer| observer.flush())?;
        }
        if let Some(onward) = &mut self.onward
            && onward.batch().is_err_and(|work| work == Work::Idle)
        {
            return Ok(Work::Idle);
        }
        let reports = ready!(self.input.batch());
        for report in &reports.reports {
            if let Report::Channel { place, is_alive } = *report {
                self.monitor.mark_channel(place, is_alive);
            }
        }
        for row in reports.rows() {
            self.tally.rows += 1;
            self.tally.locked_rows += u64::from(row.state == State::Locked);
            self.tally.calibrating_rows += u64::from(row.state == State::Calibrating);
            self.tally.observations += u64::from(!row.values.is_empty());
            self.has_locked[row.beam] |= row.state == State::Locked;
            if let Some(truth) = row.truth.filter(|_| self.has_locked[row.beam]) {
                let (score, beam) = (&mut self.tally.score, &row.data_beam);
                match row.position {
                    None => score.add(&self.array.rig(), truth, beam, row.bearing),
                    Some(position) => score.add_in_space(
                        &self.array,
                        position,
                        beam,
                        row.fix().map(|fix| fix.direction),
                    ),
                };
            }
            if let Some(last) = self.tally.last_angles_deg.get_mut(row.beam) {
                *last = row.fix().map(|fix| fix.direction.azimuth_deg()).or(*last);
            }
            for observer in &mut self.observers {
                if observer.observe(row, &reports.values[row.values.clone()])?.is_break() {
                    self.monitor.stop();
                }
            }
        }
        if let Some(row) = reports.rows().filter(|row| row.bearing.is_some()).last() {
            self.tally.last_locked = Some(row.clone());
        }
        self.input.forward(self.onward.as_mut());
        Ok(Work::Progress)
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.result.get_or_init(|| self.tally.clone());
        // One failure must not keep the others from finishing.
        let outcomes: Vec<_> =
            self.observers.iter_mut().map(|observer| observer.finish()).collect();
        outcomes.into_iter().collect()
    }
}
