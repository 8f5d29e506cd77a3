//! What a run gives back.

use beamtrack::Outcome;
use beamtrack::blocks::{TrackTable, TrackValues};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::control::Control;
use crate::errors;

/// Each column's name, NumPy type and bytes.
pub type Columns<'py> = Vec<(String, String, Bound<'py, PyByteArray>)>;

/// The rows since the last call.
pub fn take_columns<'py>(py: Python<'py>, table: &TrackTable) -> PyResult<Columns<'py>> {
    let column = |(name, values): (String, TrackValues)| {
        let (dtype, bytes) = match values {
            TrackValues::Counts(counts) => ("i8".into(), copy(py, &counts)?),
            TrackValues::Numbers(numbers) => ("f8".into(), copy(py, &numbers)?),
            TrackValues::Words(words) => fixed_width(py, &words)?,
            _ => return Err(PyRuntimeError::new_err(format!("{name} has no type in Python"))),
        };
        Ok((name, dtype, bytes))
    };
    table.take().into_iter().map(column).collect()
}

fn copy<'py>(py: Python<'py>, values: &[impl bytemuck::Pod]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        bytes.copy_from_slice(bytemuck::cast_slice(values));
        Ok(())
    })
}

/// NumPy's text: four bytes a letter, padded with zeros.
fn fixed_width<'py>(
    py: Python<'py>,
    words: &[&str],
) -> PyResult<(String, Bound<'py, PyByteArray>)> {
    let width = words.iter().map(|word| word.len()).fold(1, usize::max);
    let bytes = PyByteArray::new_with(py, 4 * width * words.len(), |bytes| {
        for (cell, word) in bytes.as_chunks_mut().0.chunks_mut(width).zip(words) {
            for (place, letter) in cell.iter_mut().zip(word.chars()) {
                *place = u32::from(letter).to_ne_bytes();
            }
        }
        Ok(())
    })?;
    Ok((format!("U{width}"), bytes))
}

/// How a run ended.
#[pyclass(frozen, module = "beamtrack._native")]
pub struct Ending {
    #[pyo3(get)]
    summary_json: String,
    /// The table that the command prints.
    #[pyo3(get)]
    report: String,
    failure: Option<PyErr>,
    table: TrackTable,
}

impl Ending {
    /// Warns if nothing locked, as a result of that kind is still one to look at.
    pub fn new(outcome: Outcome, table: TrackTable, control: &Control) -> PyResult<Self> {
        let summary_json = serde_json::to_string(outcome.summary())
            .map_err(|error| errors::of_run(error.into()))?;
        let (report, lock) = (outcome.to_string(), outcome.check_lock());
        let failure = outcome.into_result().err().map(errors::of_run);
        let failure = control.take_exception().or(failure);
        if let (Err(problem), None, false) = (lock, &failure, control.is_stopping()) {
            tracing::warn!("{problem:#}");
        }
        Ok(Self { summary_json, report, failure, table })
    }
}

#[pymethods]
impl Ending {
    #[getter]
    fn failure(&self, py: Python<'_>) -> Option<Py<PyAny>> {
        self.failure.as_ref().map(|failure| failure.clone_ref(py).into_value(py).into_any())
    }

    fn take_columns<'py>(&self, py: Python<'py>) -> PyResult<Columns<'py>> {
        take_columns(py, &self.table)
    }
}
