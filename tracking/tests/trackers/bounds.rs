//! The bounds against their definitions.

use std::f64::consts::PI;

use beamtrack_tracking::{Steering, bounds};

use crate::support::rig;

#[test]
fn fisher_information_is_the_squared_slope_of_the_gain() {
    const STEP: f64 = 1e-6;
    let (rig, probe, snr) = (rig(16, 1), Steering::Toward(0.2), 10.0);
    for sine in [0.2, 0.23, 0.3, -0.7] {
        let slope = (rig.gain(&probe, sine + STEP) - rig.gain(&probe, sine - STEP)) / (2.0 * STEP);
        let information = bounds::fisher_information(&rig, snr, sine, &probe);
        assert!((information / (2.0 * snr * slope.norm_sqr()) - 1.0).abs() < 1e-4, "x = {sine}");
    }
}

#[test]
fn a_probe_aimed_at_the_source_tells_the_most() {
    let rig = rig(16, 1);
    let information =
        |aim: f64| bounds::fisher_information(&rig, 10.0, 0.2, &Steering::Toward(aim));
    let most = 2.0 * 16.0 * 15_f64.powi(2) * (0.5 * PI).powi(2) * 10.0;
    assert!((bounds::max_fisher_information(&rig, 10.0) / most - 1.0).abs() < 1e-12);
    assert!((information(0.2) / most - 1.0).abs() < 1e-12);
    assert!((1..200).all(|step| information(0.2 + 0.01 * f64::from(step)) < most));
}

#[test]
fn at_a_stable_point_the_step_vanishes_and_points_back() {
    let rig = rig(8, 1);
    let step = |aim: f64| -rig.gain(&Steering::Toward(aim), 0.3).im;
    let points: Vec<_> = bounds::stable_points(&rig, 0.3).collect();
    assert_eq!(points.len(), 7);
    for point in points {
        assert!(step(point).abs() < 1e-9 && step(point - 1e-3) > 0.0 && step(point + 1e-3) < 0.0);
    }
}

#[test]
fn the_main_lobe_ends_at_the_first_nulls() {
    let rig = rig(16, 1);
    let lobe = bounds::main_lobe(&rig, 0.3);
    assert!((lobe.end - lobe.start - 0.25).abs() < 1e-12);
    for edge in [lobe.start, lobe.end] {
        assert!(rig.gain(&Steering::Toward(edge), 0.3).norm() < 1e-9);
    }
}
