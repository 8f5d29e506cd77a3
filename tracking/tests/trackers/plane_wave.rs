//! The warning that the channels hold no plane wave.

use beamtrack_tracking::model::complex_noise;
use beamtrack_tracking::{Observation, PhaseFault, PlaneWaveMonitor, Steering};
use num_complex::Complex64;
use rand::RngExt;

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

/// The fault that holds at each of 3000 pilots at 20 dB, whose channels hold `wave`.
fn faults(
    mut monitor: PlaneWaveMonitor,
    wave: impl Fn(f64) -> Vec<Complex64>,
) -> Vec<Option<PhaseFault>> {
    let (mut random, mut verdict) = (motions::random(0), (None, 0));
    let fault_at = |pilot: u32| {
        let values: Vec<_> =
            wave(pilot.into()).iter().map(|a| 10.0 * a + complex_noise(&mut random)).collect();
        let observation = Observation::new(&values, 1.0, &Steering::Toward(0.0));
        if let Some(fit) = monitor.judge(&observation, || None) {
            assert!(!(fit.is_telling && fit.phase_fault.is_some()));
            verdict = (fit.phase_fault, pilot + PlaneWaveMonitor::VERDICT_LIFE);
        }
        verdict.0.filter(|_| pilot < verdict.1)
    };
    (0..3000).map(fault_at).collect()
}

fn bent(phases_rad: &[f64], sine: f64) -> Vec<Complex64> {
    let wave = rig(phases_rad.len(), phases_rad.len()).steering_vector(sine);
    wave.zip(phases_rad).map(|(a, &phase)| a * Complex64::cis(phase)).collect()
}

#[test]
fn a_drift_is_named_and_a_wrong_lobe_that_then_fits_is_not_trusted() {
    // The channels end up just where a source half a turn of phase away would put them.
    let drifted = |pilot: f64| [0.0, 1.0, 0.0, 1.0].map(|it| it * (pilot / 600.0).min(3.15));
    for speed in [0.0, 2e-4] {
        let wave = |pilot| bent(&drifted(pilot), speed * pilot - 0.3);
        let faults = faults(PlaneWaveMonitor::new(rig(4, 4)), wave);
        assert!(faults[..200].iter().all(Option::is_none));
        assert!(faults[800..].iter().all(|fault| *fault == Some(PhaseFault::Drifting)), "{speed}");
    }
}

#[test]
fn an_echo_that_grows_or_a_step_is_no_drift() {
    for echo_sine in [-0.8, -0.4, 0.0] {
        let with_echo = |pilot: f64| {
            let [direct, echo] = [0.5, echo_sine].map(|sine| bent(&[0.0; 4], sine));
            direct.iter().zip(echo).map(|(a, b)| a + b * pilot / 4000.0).collect()
        };
        let monitor = PlaneWaveMonitor::new(rig(4, 4)).with_saved_calibration();
        assert!(faults(monitor, with_echo).iter().all(Option::is_none), "{echo_sine}");
    }
    let step = |pilot: f64| bent(&[0.0, 1.5 * f64::from(pilot > 999.0), 0.0, 0.0], 0.2);
    assert!(faults(PlaneWaveMonitor::new(rig(4, 4)), step).iter().all(Option::is_none));
}

#[test]
fn a_saved_calibration_is_doubted_on_random_phases_and_not_on_small_errors() {
    let mut random = motions::random(0);
    let mut passes = |most_rad: f64| {
        let phases_rad = [(); 4].map(|()| random.random_range(-most_rad..most_rad));
        let (wave, monitor) = (bent(&phases_rad, 0.3), PlaneWaveMonitor::new(rig(4, 4)));
        let (mut monitor, mut noise) = (monitor.with_saved_calibration(), motions::random(1));
        (0..100).all(|_| {
            let values: Vec<_> =
                wave.iter().map(|a| 30.0 * a + complex_noise(&mut noise)).collect();
            monitor
                .judge(&Observation::new(&values, 1.0, &Steering::Toward(0.0)), || None)
                .is_none()
        })
    };
    // By the volume of the phases within 15° of a wave's, 5 % of random ones are.
    let unnoticed = (0..300).filter(|_| passes(std::f64::consts::PI)).count();
    assert!(unnoticed <= 24, "{unnoticed}");
    assert!((0..100).all(|_| passes(0.17)));
}
