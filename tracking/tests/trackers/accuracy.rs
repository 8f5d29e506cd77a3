//! How close `adaptive` comes, and whether its deviation means what it says.

use beamtrack_tracking::model::Motion;
use beamtrack_tracking::{Steering, bounds};

use crate::motions::{CHECKED, FAMILIAR, Route, STILL, THROUGH_ENDFIRE, UNSEEN, path};
use crate::support::{Gain, Tally, adaptive, rig, trial};

fn assert_follows_honestly(routes: &[Route]) {
    for (name, motion) in routes {
        for (chains, gain) in
            [(1, Gain::Unknown), (1, Gain::Known), (2, Gain::Unknown), (16, Gain::Unknown)]
        {
            let tally =
                Tally::of(0..6, |seed| trial(rig(16, chains), motion(seed), 10.0, gain, seed));
            let case = format!("{name}, {chains} chains, {gain:?}: {tally:?}");
            assert!(tally.capacity_fraction() >= 0.95, "{case}");
            assert!((0.90..=0.99).contains(&tally.coverage()), "{} {case}", tally.coverage());
            assert_eq!(tally.blunder_fraction(), 0.0, "{case}");
        }
    }
}

#[test]
fn on_familiar_paths_90_to_99_percent_of_errors_are_within_two_deviations() {
    assert_follows_honestly(&FAMILIAR);
}

#[test]
fn on_unseen_paths_90_to_99_percent_of_errors_are_within_two_deviations() {
    assert_follows_honestly(&CHECKED);
    assert_follows_honestly(&UNSEEN);
}

/// The least shares are those of release 0.1.0, on the same seeds.
#[test]
fn an_ideal_digital_line_is_covered_on_its_worst_path_as_well_as_it_was_when_released() {
    for (elements, least) in [(16, 0.939), (4, 0.902)] {
        for (name, motion) in FAMILIAR {
            let rig = rig(elements, elements);
            let tally = Tally::of(10_000..10_020, |seed| {
                trial(rig, motion(seed), 10.0, Gain::Unknown, seed)
            });
            assert!(tally.coverage() >= least, "M = {elements}, {name}: {}", tally.coverage());
        }
    }
}

#[test]
fn it_passes_through_endfire_without_sticking_or_changing_sides() {
    for (elements, chains) in [(16, 1), (16, 16), (8, 2), (4, 4)] {
        let rig = rig(elements, chains);
        let tally =
            Tally::of(0..6, |seed| trial(rig, THROUGH_ENDFIRE.1(seed), 10.0, Gain::Unknown, seed));
        assert!(tally.capacity_fraction() >= 0.95, "{rig:?}: {tally:?}");
        assert!(tally.locked_fraction() >= 0.99, "{rig:?}: {tally:?}");
        assert_eq!(tally.blunder_fraction(), 0.0, "{rig:?}");
    }
}

#[test]
fn a_source_first_seen_at_endfire_is_not_placed_on_a_side_by_guess() {
    let tally =
        Tally::of(0..20, |seed| trial(rig(8, 1), Motion::Still(90.0), 10.0, Gain::Unknown, seed));
    // The side is claimed at four deviations, which 40,000 pilots of noise may just reach.
    assert!(tally.locked_fraction() > 0.99 && tally.blunder_fraction() < 0.01, "{tally:?}");
}

#[test]
fn on_a_still_source_a_digital_rig_beats_the_one_pilot_bound() {
    for (elements, snr_db) in [(4, 10.0), (16, 0.0), (16, 10.0), (16, 30.0)] {
        let rig = rig(elements, elements);
        let tally = Tally::of(0..4, |seed| trial(rig, STILL.1(seed), snr_db, Gain::Unknown, seed));
        let bound = bounds::digital_sine_variance(&rig, 10_f64.powf(snr_db / 10.0));
        assert!(tally.sine_mse() < bound, "M = {elements}, {snr_db} dB: {tally:?}");
    }
}

#[test]
fn probes_stray_less_from_a_source_that_is_better_known() {
    let rig = rig(16, 1);
    let probe_power = |snr_db: f64| {
        let trial = trial(rig, path(|_| 20.0), snr_db, Gain::Unknown, 0);
        let mut sum = 0.0;
        let power = |probe: &Steering, sine: f64| rig.gain(probe, sine).norm_sqr() / 16.0;
        trial.run(adaptive(&trial).as_mut(), 1000, |pilot| {
            sum += power(pilot.probe, pilot.truth.sine())
        });
        sum / 1000.0
    };
    let [weak, strong] = [0.0, 20.0].map(probe_power);
    // Within 1 dB of a beam aimed straight.
    assert!(strong > weak && strong > 0.79, "{weak}, {strong}");
}
