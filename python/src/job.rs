//! A whole run on a thread of its own, so that Python's stays free for Ctrl-C.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use beamtrack::{Options, Settings};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::arrays;
use crate::control::Control;
use crate::logs::Log;
use crate::request::Request;
use crate::results::Ending;

/// The longest that Ctrl-C waits to be noticed.
const PATIENCE: Duration = Duration::from_millis(50);

#[pyclass(frozen, module = "beamtrack._native")]
pub struct Job {
    ending: Mutex<Receiver<PyResult<Ending>>>,
    control: Arc<Control>,
}

#[pymethods]
impl Job {
    #[staticmethod]
    fn simulate(request: Request, log: Log) -> PyResult<Self> {
        Self::start(request, log, Options::simulate)
    }

    #[staticmethod]
    fn live(request: Request, log: Log) -> PyResult<Self> {
        Self::start(request, log, Options::live)
    }

    #[staticmethod]
    fn replay_files(request: Request, log: Log, files: Vec<PathBuf>) -> PyResult<Self> {
        Self::start(request, log, move |options| options.replay(&files))
    }

    #[staticmethod]
    fn replay_arrays(
        request: Request,
        log: Log,
        arrays: Vec<(String, Bound<'_, PyAny>)>,
    ) -> PyResult<Self> {
        let arrays = arrays::borrow_all(&arrays)?;
        Self::start(request, log, move |options| options.replay_arrays(&arrays))
    }

    /// Waits a moment for the end, which it gives once.
    fn wait(&self, py: Python<'_>) -> PyResult<Option<Ending>> {
        let wait =
            || self.ending.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(PATIENCE);
        match py.detach(wait) {
            Ok(ending) => ending.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(PyRuntimeError::new_err("the run is over")),
        }
    }

    /// Says whether the run had begun, so that its end is worth waiting for.
    fn stop(&self) -> bool {
        self.control.stop()
    }
}

impl Job {
    fn start(
        request: Request,
        log: Log,
        choose: impl FnOnce(&Options) -> anyhow::Result<Settings> + Send + 'static,
    ) -> PyResult<Self> {
        let (sender, ending) = mpsc::channel();
        let job = Self { ending: Mutex::new(ending), control: Arc::default() };
        let control = Arc::clone(&job.control);
        let work = move || {
            let (run, table) = request.open(choose, &control)?;
            Ending::new(run.run(), table, &control)
        };
        std::thread::Builder::new()
            .name("beamtrack".into())
            .spawn(move || drop(sender.send(log.during(work))))?;
        Ok(job)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.control.stop();
    }
}
