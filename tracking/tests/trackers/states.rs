//! Whether `acquiring`, `locked` and `lost` tell the truth.

use beamtrack_tracking::model::{Motion, complex_noise};
use beamtrack_tracking::{Estimate, Observation, TrackerConfig, TrackerKind, bounds};
use num_complex::Complex64;

use crate::motions;
use crate::support::{Gain, Recovery, adaptive, is_blunder, rig, trial};

const RIGS: [(usize, usize); 7] = [(16, 1), (16, 2), (16, 16), (8, 1), (8, 2), (4, 1), (4, 4)];
const GAINS: [Gain; 2] = [Gain::Known, Gain::Unknown];

#[test]
fn a_blockage_is_reported_within_20_pilots_and_over_within_four_sweeps() {
    for (elements, chains) in RIGS {
        for (gain, seed) in GAINS.into_iter().flat_map(|gain| (0..50).map(move |seed| (gain, seed)))
        {
            let recovery = Recovery::measure(rig(elements, chains), gain, 30 + seed, seed);
            let case = format!("M = {elements}, K = {chains}, {gain:?}, seed {seed}: {recovery:?}");
            assert!(recovery.lost_after.is_some_and(|pilots| pilots <= 20), "{case}");
            assert!(
                recovery.locked_after.is_some_and(|pilots| pilots <= 4 * elements as u64),
                "{case}"
            );
        }
    }
}

#[test]
fn a_faint_false_lead_does_not_hold_up_the_search() {
    for seed in 0..1000 {
        let recovery = Recovery::measure(rig(16, 1), Gain::Unknown, 30 + seed % 50, seed);
        // A sweep of 16 that gets four probes in five, and three pilots to lock.
        assert!(recovery.locked_after.is_some_and(|pilots| pilots <= 23), "{seed}: {recovery:?}");
    }
}

#[test]
fn a_source_that_comes_back_far_fainter_is_found_and_kept() {
    for seed in 0..50 {
        let motion = motions::scene(|n| match n as u64 {
            ..150 => (20.0, None),
            150..200 => (20.0, Some(-100.0)),
            _ => (seed as f64 - 50.0, Some(-3.0)),
        });
        let (rig, mut right) = (rig(16, 1), 0);
        let trial = trial(rig, motion, 20.0, Gain::Unknown, seed);
        trial.run(adaptive(&trial).as_mut(), 600, |pilot| {
            let is_right = pilot.estimate.bearing().is_some() && !is_blunder(&rig, pilot);
            right += u32::from(pilot.number >= 400 && is_right);
        });
        assert!(right >= 190, "seed {seed}: {right}");
    }
}

/// On few elements a jump can send the filter through several aliases, so those get more runs.
#[test]
fn a_jump_never_leaves_a_wrong_lock_standing() {
    for (elements, chains) in RIGS {
        let seeds = if elements == 4 { 0..400 } else { 0..50 };
        for (gain, seed) in
            GAINS.into_iter().flat_map(|gain| seeds.clone().map(move |seed| (gain, seed)))
        {
            let recovery = Recovery::measure(rig(elements, chains), gain, 0, seed);
            let case = format!("M = {elements}, K = {chains}, {gain:?}, seed {seed}: {recovery:?}");
            // As for a blockage: 20 pilots to notice, and then four sweeps.
            let allowed = 20 + 4 * elements as u64;
            assert!(recovery.locked_after.is_some_and(|pilots| pilots <= allowed), "{case}");
            assert!(recovery.blunders <= 20, "{case}");
        }
    }
}

#[test]
fn a_short_leap_is_not_taken_for_errors_of_the_array() {
    let rig = rig(4, 4);
    for (seed, beamwidths) in (0..40).map(|seed| (seed, 0.4 + 0.015 * seed as f64)) {
        let after_deg = (beamwidths * rig.beamwidth()).asin().to_degrees();
        let motion = motions::path(|n| if n < 150.0 { 0.0 } else { after_deg });
        let trial = trial(rig, motion, 10.0, Gain::Unknown, seed);
        let mut least_std_sine = f64::MAX;
        trial.run(adaptive(&trial).as_mut(), 250, |pilot| {
            let bearing = pilot.estimate.bearing().filter(|_| pilot.number > 200);
            least_std_sine = bearing.map_or(least_std_sine, |it| it.std_sine.min(least_std_sine));
        });
        // Fifty pilots on, it is known better than from one.
        let bound = bounds::digital_sine_variance(&rig, 10.0).sqrt();
        assert!(least_std_sine < bound, "{beamwidths} beamwidths: {least_std_sine}");
    }
}

#[test]
fn a_source_that_jumps_onto_a_side_lobe_is_found_in_the_main_lobe() {
    let rig = rig(16, 1);
    // At 30 dB the first side lobe, 13 dB down, is still far above the noise.
    let side_lobe_deg = (1.43 * rig.beamwidth()).asin().to_degrees();
    for (gain, seed) in GAINS.into_iter().flat_map(|gain| (0..10).map(move |seed| (gain, seed))) {
        let motion = motions::path(|n| if n < 300.0 { 0.0 } else { side_lobe_deg });
        let trial = trial(rig, motion, 30.0, gain, seed);
        let (mut tracker, mut blunders) = (adaptive(&trial), 0);
        trial.run(tracker.as_mut(), 400, |pilot| blunders += u32::from(is_blunder(&rig, pilot)));
        let angle_deg = tracker.estimate().bearing().unwrap().angle_deg();
        assert!((angle_deg - side_lobe_deg).abs() < 0.5 && blunders <= 20, "{gain:?}, seed {seed}");
    }
}

#[test]
fn no_tracker_locks_on_noise() {
    let mut random = motions::random(0);
    for &kind in TrackerKind::ALL {
        let pilots = if kind == TrackerKind::Adaptive { 50_000 } else { 5000 };
        for (elements, chains) in RIGS.into_iter().chain([(2, 2)]) {
            for path_gain in [None, Some(Complex64::ONE)] {
                let mut config = TrackerConfig::new(rig(elements, chains));
                config.path_gain = path_gain;
                let mut tracker = kind.build(&config);
                for _ in 0..pilots {
                    let probe = tracker.next_probe(1);
                    let values: Vec<_> = (0..chains).map(|_| complex_noise(&mut random)).collect();
                    tracker.observe(&Observation::new(&values, 1.0, &probe));
                    assert_eq!(tracker.estimate(), Estimate::Acquiring, "{kind:?}, {config:?}");
                }
            }
        }
    }
}

#[test]
fn it_stays_lost_for_as_long_as_the_source_is_gone() {
    for (elements, chains) in RIGS {
        let motion = motions::scene(|n| (20.0, (n >= 100.0).then_some(-100.0)));
        let trial = trial(rig(elements, chains), motion, 10.0, Gain::Unknown, 0);
        let score = trial.run(adaptive(&trial).as_mut(), 20_000, |pilot| {
            assert!(pilot.number < 120 || pilot.estimate == Estimate::Lost, "{}", pilot.number);
        });
        assert!(score.mean_rate().is_some(), "it never locked");
    }
}

#[test]
fn a_source_is_first_found_in_the_main_lobe_without_phase() {
    for (elements, chains) in RIGS {
        for seed in 0..100 {
            let (rig, angle_deg) = (rig(elements, chains), 1.2 * seed as f64 - 60.0);
            let trial = trial(rig, Motion::Still(angle_deg), 10.0, Gain::Unknown, seed);
            let mut tracker = adaptive(&trial);
            let pilots = trial.acquire(tracker.as_mut()).unwrap();
            let error = tracker.estimate().bearing().unwrap().sine - angle_deg.to_radians().sin();
            // On four elements the main lobe of a source at 60° reaches round to the other endfire.
            let wrapped = error - 2.0 * (error / 2.0).round();
            assert!(wrapped.abs() < rig.beamwidth(), "{rig:?}, {angle_deg}°");
            assert!(pilots <= 20 + 4 * elements as u64, "{rig:?}, {angle_deg}°: {pilots}");
        }
    }
}
