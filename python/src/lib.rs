//! `beamtrack._native`, on which the Python package in `../beamtrack` stands.
//!
//! It knows no option, column or summary key: all of those come from the `beamtrack` crate.

mod arrays;
mod control;
mod errors;
mod job;
mod logs;
mod request;
mod results;
mod stream;
mod tracker;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the command, and gives its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| beamtrack::main(arguments))
}

/// Each option's name and meaning.
#[pyfunction]
fn options(source: &str) -> Vec<(String, String)> {
    beamtrack::Options::help(source).into_iter().map(|help| (help.name, help.text)).collect()
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(options, module)?)?;
    module.add_class::<job::Job>()?;
    module.add_class::<logs::Log>()?;
    module.add_class::<results::Ending>()?;
    module.add_class::<stream::Stream>()?;
    module.add_class::<tracker::Array>()
}
