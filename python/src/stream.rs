//! A run that works on the caller's thread, whenever that brings samples.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use beamtrack::Options;
use beamtrack::blocks::TrackTable;
use beamtrack::iq::{Chunk, Hints, Recording, SampleFormat, SampleStream, Samples, StreamError};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::control::Control;
use crate::logs::Log;
use crate::request::Request;
use crate::results::{Columns, Ending, take_columns};
use crate::{arrays, errors};

/// The longest that Ctrl-C waits to be noticed.
const PATIENCE: Duration = Duration::from_millis(50);

#[pyclass(module = "beamtrack._native")]
pub struct Stream {
    /// `None` once it is finished. Python's classes must be `Sync`.
    stream: Mutex<Option<beamtrack::Stream>>,
    format: Option<SampleFormat>,
    table: TrackTable,
    control: Arc<Control>,
    log: Log,
}

#[pymethods]
impl Stream {
    /// `format` is that among the options, which check it.
    #[new]
    fn new(py: Python<'_>, request: Request, log: Log, format: Option<String>) -> PyResult<Self> {
        let control = Arc::default();
        let start = || {
            let (run, table) = request.open(Options::stream, &control)?;
            Ok((run.start().map_err(errors::of_request)?, table))
        };
        let (stream, table) = py.detach(|| log.during(start))?;
        let format = format.and_then(|format| format.parse().ok());
        Ok(Self { stream: Mutex::new(Some(stream)), format, table, control, log })
    }

    /// Takes `arrays` side by side, each with this many `channels`.
    fn push(
        &mut self,
        py: Python<'_>,
        arrays: Vec<(String, Bound<'_, PyAny>)>,
        channels: usize,
    ) -> PyResult<()> {
        let (arrays, control) = (arrays::borrow_all(&arrays)?, Arc::clone(&self.control));
        let hints = Hints { format: self.format, interleaved: Some(channels) };
        self.work(py, |stream| {
            let piece = Recording::of_arrays(&arrays, &hints)?;
            stream.push_from(&mut Interruptible { piece, control, looked: Instant::now() })
        })
    }

    fn skip(&mut self, py: Python<'_>, samples: u64, exact: bool) -> PyResult<()> {
        self.work(py, |stream| {
            stream.skip(samples, exact);
            Ok(())
        })
    }

    fn hold(&mut self, phases_deg: Option<Vec<f64>>) -> PyResult<()> {
        self.open()?.hold(phases_deg.as_deref()).map_err(errors::of_request)
    }

    fn next_probe_deg(&mut self) -> PyResult<Option<Vec<f64>>> {
        Ok(self.open()?.next_probe_deg())
    }

    fn is_complex(&self) -> bool {
        self.format.is_none_or(SampleFormat::is_complex)
    }

    fn has_ended(&mut self) -> PyResult<bool> {
        Ok(self.control.is_stopping() || self.open()?.has_ended())
    }

    fn take_columns<'py>(&self, py: Python<'py>) -> PyResult<Columns<'py>> {
        take_columns(py, &self.table)
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Ending> {
        let stream = self.slot().take().ok_or_else(closed)?;
        py.detach(|| {
            self.log.during(|| Ending::new(stream.finish(), self.table.clone(), &self.control))
        })
    }
}

impl Stream {
    fn slot(&mut self) -> &mut Option<beamtrack::Stream> {
        self.stream.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn open(&mut self) -> PyResult<&mut beamtrack::Stream> {
        self.slot().as_mut().ok_or_else(closed)
    }

    fn work(
        &mut self,
        py: Python<'_>,
        work: impl FnOnce(&mut beamtrack::Stream) -> anyhow::Result<()> + Send,
    ) -> PyResult<()> {
        let (log, stream) = (self.log.clone(), self.open()?);
        py.detach(|| log.during(|| work(stream).map_err(errors::of_request)))
    }
}

fn closed() -> PyErr {
    PyValueError::new_err("the stream's run has ended")
}

/// Looks for Ctrl-C while a long piece is read, which happens on the caller's thread.
struct Interruptible {
    piece: Recording,
    control: Arc<Control>,
    looked: Instant,
}

impl SampleStream for Interruptible {
    fn channels(&self) -> usize {
        self.piece.channels()
    }

    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError> {
        if self.looked.elapsed() > PATIENCE {
            Python::attach(|py| py.check_signals())
                .unwrap_or_else(|signal| self.control.fail(signal));
            self.looked = Instant::now();
        }
        self.piece.read(buffer)
    }
}
