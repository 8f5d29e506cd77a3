//! A tracker that is written in Python. `beamtrack/_tracker.py` checks what it says.

use std::sync::Arc;

use beamtrack::Settings;
use beamtrack::tracking::{
    self, Bearing, Direction, Estimate, Fix, Miss, Observation, Steering, Tracker,
};
use num_complex::Complex64;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::control::Control;

/// What a tracker is told of the antennas.
#[pyclass(frozen, module = "beamtrack._native")]
#[derive(Clone)]
pub struct Array {
    array: tracking::Array,
    path_gain: Option<Complex64>,
}

impl Array {
    pub fn of(settings: &Settings) -> Self {
        Self { array: settings.array().clone(), path_gain: settings.path_gain() }
    }

    fn phases_deg(&self, beam: &Steering) -> Vec<f64> {
        let rig = self.array.rig();
        (0..rig.elements()).map(|element| rig.phase_deg(beam, element)).collect()
    }
}

#[pymethods]
impl Array {
    fn size(&self) -> (usize, usize) {
        (self.array.elements(), self.array.chains())
    }

    fn spacing_wavelengths(&self) -> Option<f64> {
        self.array.line().map(|rig| rig.spacing_wavelengths())
    }

    fn path_gain(&self) -> Option<(f64, f64)> {
        self.path_gain.map(|gain| (gain.re, gain.im))
    }

    fn response<'py>(
        &self,
        py: Python<'py>,
        angle_deg: f64,
        elevation_deg: f64,
    ) -> Bound<'py, PyByteArray> {
        let response: Vec<_> =
            self.array.response(Direction::new(angle_deg, elevation_deg)).collect();
        PyByteArray::new(py, bytemuck::cast_slice(&response))
    }

    fn phases_toward(&self, angle_deg: f64, elevation_deg: f64) -> Vec<f64> {
        self.phases_deg(&self.array.beam_toward(Direction::new(angle_deg, elevation_deg)))
    }
}

#[derive(FromPyObject)]
enum Probe {
    PhasesDeg(Vec<f64>),
    AngleDeg(f64),
}

/// The angle and its deviation, and the same for the elevation.
type Answer = Option<(f64, f64, f64, f64)>;

pub struct PythonTracker {
    /// `None` once it has raised, which stops the run.
    adapter: Option<Py<PyAny>>,
    array: Array,
    fix: Option<Fix>,
    was_locked: bool,
    control: Arc<Control>,
}

impl PythonTracker {
    pub fn new(make: &Py<PyAny>, array: &Array, control: Arc<Control>) -> PyResult<Self> {
        let adapter = Python::attach(|py| make.call1(py, (array.clone(),)))?;
        Ok(Self {
            adapter: Some(adapter),
            array: array.clone(),
            fix: None,
            was_locked: false,
            control,
        })
    }

    fn call<T>(&mut self, method: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Option<T> {
        let adapter = self.adapter.as_ref()?;
        // A run that was abandoned may outlive the interpreter.
        let answer = Python::try_attach(|py| method(adapter.bind(py)))?;
        answer
            .map_err(|exception| {
                self.adapter = None;
                self.control.fail(exception);
            })
            .ok()
    }

    fn update(&mut self, method: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<Answer>) {
        self.fix = self.call(method).flatten().map(|(angle, std, elevation, elevation_std)| {
            Fix::new(Direction::new(angle, elevation), std, elevation_std)
        });
        self.was_locked |= self.fix.is_some();
    }
}

impl Tracker for PythonTracker {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        match self.call(|adapter| adapter.call_method1("next_probe", (lead_pilots,))?.extract()) {
            Some(Probe::PhasesDeg(phases)) => Steering::PhasesDeg(phases.into()),
            Some(Probe::AngleDeg(angle)) => self.array.array.beam_toward(Direction::level(angle)),
            None => Steering::Toward(0.0),
        }
    }

    fn observe(&mut self, observation: &Observation) {
        let phases_deg = self.array.phases_deg(observation.probe);
        let angle_deg = match observation.probe {
            Steering::Toward(sine) if self.array.array.line().is_some() => {
                Some(sine.clamp(-1.0, 1.0).asin().to_degrees())
            }
            _ => None,
        };
        self.update(|adapter| {
            let values = PyByteArray::new(adapter.py(), bytemuck::cast_slice(observation.values));
            let parts = (values, observation.noise_variance, phases_deg, angle_deg);
            adapter.call_method1("observe", parts)?.extract()
        });
    }

    fn miss(&mut self, why: Miss, slots: u64) {
        self.update(|adapter| {
            adapter.call_method1("miss", (slots, why == Miss::Silent))?.extract()
        });
    }

    fn estimate(&self) -> Estimate {
        match self.fix {
            Some(fix) => Estimate::Locked(bearing_of(fix)),
            None if self.was_locked => Estimate::Lost,
            None => Estimate::Acquiring,
        }
    }

    fn fix(&self) -> Option<Fix> {
        self.fix
    }

    fn data_beam(&self, _elements: usize) -> Option<Steering> {
        self.fix.map(|fix| self.array.array.beam_toward(fix.direction))
    }
}

/// The bearing whose `std_deg` is the deviation that was stated: half the longer side of 2σ.
fn bearing_of(fix: Fix) -> Bearing {
    use std::f64::consts::FRAC_PI_2;
    let (sine, reach) = (fix.direction.sine(), 2.0 * fix.azimuth_std_deg.to_radians());
    let angle = sine.abs().min(1.0).asin();
    let end =
        if angle + reach <= FRAC_PI_2 { angle + reach } else { (angle - reach).max(-FRAC_PI_2) };
    Bearing { sine, std_sine: (end.sin() - sine.abs()).abs() / 2.0 }
}
