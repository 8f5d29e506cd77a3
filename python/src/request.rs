//! From Python's arguments to an open run.

use std::sync::Arc;

use beamtrack::blocks::TrackTable;
use beamtrack::{Options, Run, Settings};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

use crate::control::Control;
use crate::errors;
use crate::tracker::{Array, PythonTracker};

/// What every kind of run is given.
#[derive(FromPyObject)]
pub struct Request {
    /// Each keyword, with its values as they would be typed.
    options: Vec<(String, Vec<String>)>,
    /// A name, and what makes a tracker for an array.
    tracker: Option<(String, Py<PyAny>)>,
}

impl Request {
    /// Checks the options against the source that `choose` takes, and opens the outputs.
    pub fn open(
        self,
        choose: impl FnOnce(&Options) -> anyhow::Result<Settings>,
        control: &Arc<Control>,
    ) -> PyResult<(Run, TrackTable)> {
        let options = self
            .options
            .iter()
            .fold(Options::new(), |all, (name, values)| all.set_list(name, values));
        let settings = choose(&options).map_err(errors::of_request)?;
        // A pipe may have kept it waiting until long after the caller gave up.
        if control.is_stopping() {
            return Err(PyKeyboardInterrupt::new_err(()));
        }
        let (table, array) = (TrackTable::new(settings.track_columns()), Array::of(&settings));
        let opened = match &self.tracker {
            None => settings.open(),
            Some((name, make)) => settings.open_with_tracker(name, || {
                Ok(Box::new(PythonTracker::new(make, &array, Arc::clone(control))?))
            }),
        };
        let mut run = opened.map_err(errors::of_request)?;
        run.pipeline_mut().observers.push(Box::new(table.clone()));
        control.watch(run.monitor());
        Ok((run, table))
    }
}
