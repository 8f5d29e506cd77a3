//! Stops a run from Python's side.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use beamtrack::blocks::Monitor;
use pyo3::PyErr;

/// It can be told to stop before the run exists.
#[derive(Default)]
pub struct Control {
    is_stopping: AtomicBool,
    monitor: OnceLock<Arc<Monitor>>,
    exception: Mutex<Option<PyErr>>,
}

impl Control {
    pub fn watch(&self, monitor: Arc<Monitor>) {
        self.monitor.get_or_init(|| monitor);
        if self.is_stopping() {
            self.stop();
        }
    }

    /// Says whether the run has begun, and so has outputs to complete.
    pub fn stop(&self) -> bool {
        self.is_stopping.store(true, Ordering::SeqCst);
        self.monitor.get().inspect(|monitor| monitor.stop()).is_some()
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::SeqCst)
    }

    /// Stops the run for an exception, of which the first is kept.
    pub fn fail(&self, exception: PyErr) {
        self.exception.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(exception);
        self.stop();
    }

    pub fn take_exception(&self) -> Option<PyErr> {
        self.exception.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
