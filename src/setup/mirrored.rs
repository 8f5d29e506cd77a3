//! A tracker that counts the elements from the array's other end.

use std::f64::consts::TAU;

use beamtrack_tracking::{Array, Bearing, Estimate, Miss, Observation, Rig, Steering, Tracker};
use num_complex::Complex64;

/// A tracker takes the path gain for that of element 0. This one is for a gain that is known at the
/// last element: from there to element 0 the phase turns with the very angle that is sought.
pub struct Mirrored {
    inner: Box<dyn Tracker>,
    rig: Rig,
    values: Vec<Complex64>,
}

impl Mirrored {
    pub fn new(inner: Box<dyn Tracker>, rig: Rig) -> Self {
        Self { inner, rig, values: Vec::with_capacity(rig.chains()) }
    }
}

/// A line without ranges, seen from the other end.
pub fn array(line: &Array) -> Array {
    line.with_live_elements(|element| line.is_alive(line.elements() - 1 - element))
}

/// The same beam, seen from the other end.
fn mirror(steering: &Steering) -> Steering {
    match steering {
        Steering::Toward(sine) => Steering::Toward(-sine),
        Steering::PhasesDeg(phases) => Steering::PhasesDeg(phases.iter().rev().copied().collect()),
    }
}

impl Tracker for Mirrored {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        mirror(&self.inner.next_probe(lead_pilots))
    }

    fn observe(&mut self, observation: &Observation) {
        // A beam toward a direction adds no phase to its element 0, so the two ends' beams differ by
        // what this one adds to its last.
        let turns = match observation.probe {
            Steering::Toward(sine) if !self.rig.is_digital() => {
                self.rig.spacing_wavelengths() * (self.rig.elements() - 1) as f64 * sine
            }
            _ => 0.0,
        };
        let rotation = Complex64::cis(-TAU * turns);
        self.values.clear();
        self.values.extend(observation.values.iter().rev().map(|value| value * rotation));
        let probe = mirror(observation.probe);
        self.inner.observe(&Observation::new(&self.values, observation.noise_variance, &probe));
    }

    fn miss(&mut self, why: Miss, slots: u64) {
        self.inner.miss(why, slots);
    }

    fn use_array(&mut self, line: &Array) {
        self.inner.use_array(&array(line));
    }

    fn restart(&mut self) {
        self.inner.restart();
    }

    fn estimate(&self) -> Estimate {
        match self.inner.estimate() {
            Estimate::Locked(bearing) => {
                Estimate::Locked(Bearing { sine: -bearing.sine, ..bearing })
            }
            other => other,
        }
    }

    fn data_beam(&self, elements: usize) -> Option<Steering> {
        self.inner.data_beam(elements).as_ref().map(mirror)
    }
}
