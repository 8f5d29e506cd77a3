//! Failures as Python's exceptions, with the command line's messages.

use std::collections::TryReserveError;
use std::io;

use beamtrack::{UsageError, iq};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// Before a run, all that the system has not refused is wrong with what was given.
pub fn of_request(error: anyhow::Error) -> PyErr {
    convert(error, PyValueError::new_err)
}

pub fn of_run(error: anyhow::Error) -> PyErr {
    convert(error, PyRuntimeError::new_err)
}

fn convert(error: anyhow::Error, otherwise: fn(String) -> PyErr) -> PyErr {
    let error = match error.downcast::<PyErr>() {
        Ok(exception) => return exception,
        Err(error) => error,
    };
    let message = format!("{error:#}");
    let system_error = error.chain().find_map(|cause| match cause.downcast_ref() {
        Some(iq::Error::Io { cause, .. }) => Some(cause.kind()),
        Some(iq::Error::Exists(_)) => Some(io::ErrorKind::AlreadyExists),
        _ => cause.downcast_ref().map(io::Error::kind),
    });
    match system_error {
        _ if error.is::<UsageError>() => PyValueError::new_err(message),
        _ if error.is::<TryReserveError>() => PyMemoryError::new_err(message),
        Some(kind) => io::Error::new(kind, message).into(),
        None => otherwise(message),
    }
}
