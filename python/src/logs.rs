//! Notes and warnings, kept until Python comes for them.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tracing::field::Field;
use tracing::{Dispatch, Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Between two visits from Python.
const MOST_MESSAGES: usize = 1000;

/// Those of the threads that read sockets and pipes, which belong to no call.
static STRAYS: LazyLock<Messages> = LazyLock::new(|| {
    let messages = Messages::default();
    // Only in the command is there one already.
    let _ = tracing::dispatcher::set_global_default(messages.dispatch());
    // The module has a standard library of its own, so no other module's panics are affected.
    std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
    messages
});

/// Each with its level in Python's `logging`.
#[derive(Clone, Default)]
struct Messages(Arc<Mutex<Vec<(u8, String)>>>);

impl Messages {
    fn dispatch(&self) -> Dispatch {
        Dispatch::new(tracing_subscriber::registry().with(self.clone()))
    }

    fn take(&self) -> Vec<(u8, String)> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<S: Subscriber> Layer<S> for Messages {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = match *event.metadata().level() {
            _ if !event.metadata().target().starts_with("beamtrack") => return,
            Level::ERROR | Level::WARN => 30,
            Level::INFO => 20,
            _ => 10,
        };
        event.record(&mut |_: &Field, message: &dyn Debug| {
            let text = format!("{message:?}");
            let mut messages = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            if messages.len() < MOST_MESSAGES {
                messages.push((level, text));
            }
        });
    }
}

/// The messages of one run, apart from those of runs on other threads.
#[pyclass(frozen, from_py_object, module = "beamtrack._native")]
#[derive(Clone)]
pub struct Log {
    messages: Messages,
    dispatch: Dispatch,
}

#[pymethods]
impl Log {
    #[new]
    fn new() -> Self {
        LazyLock::force(&STRAYS);
        let messages = Messages::default();
        Self { dispatch: messages.dispatch(), messages }
    }

    fn take(&self) -> Vec<(u8, String)> {
        [STRAYS.take(), self.messages.take()].concat()
    }
}

impl Log {
    /// Keeps what `work` says. A panic in it becomes an ordinary exception.
    pub fn during<T>(&self, work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
        tracing::dispatcher::with_default(&self.dispatch, || catch_unwind(AssertUnwindSafe(work)))
            .unwrap_or_else(|_| {
                Err(PyRuntimeError::new_err("beamtrack crashed, which is a bug in it"))
            })
    }
}
