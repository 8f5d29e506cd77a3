//! The paper's trackers against its table, and on rigs that it did not have.

use beamtrack_tracking::model::{Channel, Motion, Trial};
use beamtrack_tracking::{Miss, Supervision, Tracker, TrackerConfig, TrackerKind};

use crate::support::{Gappy, PAPER_RECURSIVE, rig, triangle};

fn build(kind: TrackerKind, trial: &Trial, supervision: Supervision) -> Box<dyn Tracker> {
    let mut config = TrackerConfig::new(trial.rig);
    config.path_gain = Some(Channel::PATH_GAIN);
    config.supervision = supervision;
    if let Motion::Triangle(rad_per_pilot) = trial.motion {
        config.kalman_rad_per_pilot = rad_per_pilot;
    }
    kind.build(&config)
}

fn holds(kind: TrackerKind, trial: &Trial) -> bool {
    let mut tracker = build(kind, trial, Supervision::RepeatedSweep);
    trial.run(tracker.as_mut(), 10_000, |_| {}).capacity_fraction() >= Some(0.95)
}

/// Most runs hold at `tolerance` below the paper's speed, and most fail at as much above it.
fn assert_limit(
    kind: TrackerKind,
    (snr_db, elements, deg_per_s): (f64, usize, f64),
    tolerance: f64,
) {
    let held_runs = |factor: f64| {
        let mut trial = Trial::new(rig(elements, 1), triangle(factor * deg_per_s), snr_db);
        let mut holds_with = |&seed: &u64| {
            trial.seed = seed;
            holds(kind, &trial)
        };
        (0..5).filter(&mut holds_with).count()
    };
    let held = [1.0 - tolerance, 1.0 + tolerance].map(held_runs);
    assert!(held[0] >= 3 && held[1] <= 2, "{kind:?}, {snr_db} dB, M = {elements}: {held:?}");
}

#[test]
fn recursive_is_within_12_percent_of_the_papers_speeds() {
    for row in PAPER_RECURSIVE {
        assert_limit(TrackerKind::Recursive, row, 0.12);
    }
}

#[test]
fn kalman_is_within_20_percent_of_the_papers_speeds() {
    for (snr_db, speeds) in [(10.0, [8.31, 1.95, 0.49]), (0.0, [6.02, 1.83, 0.46])] {
        for (elements, deg_per_s) in [8, 32, 128].into_iter().zip(speeds) {
            assert_limit(TrackerKind::Kalman, (snr_db, elements, deg_per_s), 0.2);
        }
    }
}

#[test]
fn least_squares_is_within_30_percent_of_the_papers_speed() {
    assert_limit(TrackerKind::LeastSquares, (10.0, 8, 4.13), 0.3);
}

#[test]
fn a_subarray_follows_a_source_that_outruns_the_whole_array() {
    let whole = Trial::new(rig(16, 1), Motion::Triangle(0.05), 10.0);
    let mut subarray = whole.clone();
    subarray.rig = rig(8, 1);
    assert!(!holds(TrackerKind::Recursive, &whole));
    assert!(holds(TrackerKind::Recursive, &subarray));
}

#[test]
fn every_tracker_follows_on_every_rig_though_every_other_slot_is_unusable() {
    for &kind in TrackerKind::ALL {
        for chains in [1, 2, 8] {
            let trial = Trial::new(rig(8, chains), Motion::Triangle(0.002), 20.0);
            let tracker = build(kind, &trial, Supervision::Watched);
            let mut tracker = Gappy::new(tracker, |slot| (slot % 2 == 1).then_some(Miss::Unusable));
            let fraction = trial.run(&mut tracker, 2000, |_| {}).capacity_fraction();
            // Fixed beams, the coarsest method, lose up to 3.9 dB of 29.
            assert!(fraction > Some(0.87), "{kind:?} on {chains} chains: {fraction:?}");
        }
    }
}
