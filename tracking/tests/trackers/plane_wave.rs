//! The warning that the channels hold no plane wave.

use beamtrack_tracking::model::complex_noise;
use beamtrack_tracking::{Observation, PlaneWaveMonitor, Steering};

use crate::motions;
use crate::support::rig;

/// Whether 200 pilots on four channels, wired in `order`, bring a warning.
fn warns(order: [usize; 4], amplitude: f64) -> bool {
    let (rig, mut random) = (rig(4, 4), motions::random(0));
    let wave: Vec<_> = rig.steering_vector(0.4).collect();
    let mut monitor = PlaneWaveMonitor::new(rig);
    (0..200).any(|_| {
        let values = order.map(|element| amplitude * wave[element] + complex_noise(&mut random));
        monitor.observe(&Observation::new(&values, 1.0, &Steering::Toward(0.0))).is_some()
    })
}

#[test]
fn swapped_channels_bring_a_warning() {
    assert!(warns([0, 2, 1, 3], 10.0));
}

#[test]
fn a_plane_wave_or_noise_brings_none() {
    for amplitude in [0.0, 1.0, 3.0, 100.0] {
        assert!(!warns([0, 1, 2, 3], amplitude), "amplitude {amplitude}");
    }
}
