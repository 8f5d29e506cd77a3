//! The track, in memory.

use std::collections::TryReserveError;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use num_complex::Complex64;

use super::Observer;
use super::columns::{Column, Kind, TrackColumns};
use super::text::{fixed, phase};
use crate::Row;

/// One column of a [`TrackTable`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum TrackValues {
    /// Whole numbers, such as the sample.
    Counts(Vec<u64>),
    /// Names, such as the state.
    Words(Vec<&'static str>),
    /// Rounded as in a track file. What is unknown is NaN.
    Numbers(Vec<f64>),
}

/// Gathers the track as columns. Clones share them: give the pipeline one as an [`Observer`], and
/// [`take`](Self::take) from another.
#[derive(Clone)]
pub struct TrackTable {
    layout: TrackColumns,
    columns: Arc<Mutex<Vec<(Column, TrackValues)>>>,
}

impl TrackTable {
    /// An empty table.
    pub fn new(layout: TrackColumns) -> Self {
        let with_values = |column: Column| {
            let values = no_values(&column.kind);
            (column, values)
        };
        let columns = layout.list().into_iter().map(with_values).collect();
        Self { layout, columns: Arc::new(Mutex::new(columns)) }
    }

    /// Each column's name, and its values since the last call.
    pub fn take(&self) -> Vec<(String, TrackValues)> {
        let take = |(column, values): &mut (Column, _)| {
            (column.name.clone(), std::mem::replace(values, no_values(&column.kind)))
        };
        self.lock().iter_mut().map(take).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<(Column, TrackValues)>> {
        self.columns.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn no_values(kind: &Kind) -> TrackValues {
    match kind {
        Kind::Count(_) => TrackValues::Counts(Vec::new()),
        Kind::Word(_) => TrackValues::Words(Vec::new()),
        Kind::Number(..) | Kind::Phase(_) => TrackValues::Numbers(Vec::new()),
    }
}

impl TrackValues {
    fn make_room(&mut self) -> Result<(), TryReserveError> {
        match self {
            Self::Counts(values) => values.try_reserve(1),
            Self::Words(values) => values.try_reserve(1),
            Self::Numbers(values) => values.try_reserve(1),
        }
    }
}

impl Observer for TrackTable {
    fn observe(&mut self, row: &Row, _values: &[Complex64]) -> anyhow::Result<ControlFlow<()>> {
        let (mut columns, facts) = (self.lock(), self.layout.facts(row));
        // For all columns first, so that a failure leaves them equally long.
        let room = columns.iter_mut().try_for_each(|(_, values)| values.make_room());
        room.context("the track does not fit in memory; end the run sooner with --pilots")?;
        for (column, values) in columns.iter_mut() {
            match (&column.kind, values) {
                (Kind::Count(read), TrackValues::Counts(values)) => values.push(read(&facts)),
                (Kind::Word(read), TrackValues::Words(values)) => values.push(read(&facts)),
                (Kind::Number(decimals, read), TrackValues::Numbers(values)) => {
                    values.push(read(&facts).map_or(f64::NAN, |value| fixed(value, *decimals)));
                }
                (Kind::Phase(element), TrackValues::Numbers(values)) => {
                    values.push(phase(facts.phase_deg(*element)));
                }
                _ => unreachable!("a column's values are made for its kind"),
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
