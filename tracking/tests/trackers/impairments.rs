//! `adaptive` under what real radios do: fades, bursts, missed slots, lag and coarse shifters.

use beamtrack_tracking::Miss;
use beamtrack_tracking::model::{Path, Trial};
use num_complex::Complex64;
use rand::RngExt;

use crate::motions::{self, SMOOTH};
use crate::support::{Gain, Gappy, Tally, adaptive, rig, trial};

/// Runs `measure` on analog, hybrid and digital rigs of 16 elements.
fn assert_holds(measure: impl Fn(usize) -> Tally) {
    for chains in [1, 2, 16] {
        let tally = measure(chains);
        assert!(tally.capacity_fraction() >= 0.95, "{chains} chains: {tally:?}");
        assert!(tally.blunder_fraction() < 0.001, "{chains} chains: {tally:?}");
    }
}

fn assert_holds_with(impair: impl Fn(&mut Trial)) {
    assert_holds(|chains| {
        Tally::of(0..4, |seed| {
            let mut trial = trial(rig(16, chains), SMOOTH.1(seed), 10.0, Gain::Unknown, seed);
            impair(&mut trial);
            trial
        })
    });
}

fn assert_holds_without<F: FnMut(u64) -> Option<Miss> + Send>(withheld: impl Fn(u64) -> F) {
    assert_holds(|chains| {
        let mut tally = Tally::default();
        for seed in 0..4 {
            let motion = motions::path(|n| 40.0 * (n / 200.0).sin());
            let trial = trial(rig(16, chains), motion, 10.0, Gain::Unknown, seed);
            tally.add(&trial, &mut Gappy::new(adaptive(&trial), withheld(seed)));
        }
        tally
    });
}

#[test]
fn it_holds_through_fades_of_15_db() {
    assert_holds_with(|trial| trial.motion = motions::fading(10.0, 15.0, 200.0));
}

#[test]
fn on_one_chain_deep_fast_fades_keep_97_percent_and_short_bursts_60() {
    let on_one_chain =
        |motion, snr_db, seed| trial(rig(16, 1), motion, snr_db, Gain::Unknown, seed);
    let fading =
        Tally::of(0..10, |seed| on_one_chain(motions::fading(20.0, 25.0, 60.0), 20.0, seed));
    assert!(fading.capacity_fraction() >= 0.97, "{fading:?}");
    let mut bursts = Tally::default();
    for seed in 0..20 {
        let trial = on_one_chain(motions::path(|n| 40.0 * (n / 200.0).sin()), 10.0, seed);
        let withhold = |slot| (slot % 50 >= 5).then_some(Miss::Silent);
        bursts.add(&trial, &mut Gappy::new(adaptive(&trial), withhold));
    }
    assert!(bursts.capacity_fraction() >= 0.6, "{bursts:?}");
}

#[test]
fn it_holds_when_weights_are_8_pilots_late() {
    assert_holds_with(|trial| trial.loop_delay = 8);
}

#[test]
fn it_holds_with_2_bit_shifters() {
    assert_holds_with(|trial| trial.rig = trial.rig.with_phase_bits(Some(2)).unwrap());
}

#[test]
fn it_holds_beside_a_reflection_6_db_down() {
    assert_holds_with(|trial| trial.paths = vec![reflection(70.0)]);
}

/// Within a beamwidth of each other the two make one wave, whose direction is not the source's, so
/// only the rate can be asked for here.
#[test]
fn it_stays_on_the_direct_path_when_that_crosses_a_reflection() {
    for chains in [1, 2, 16] {
        let tally = Tally::of(0..4, |seed| {
            let mut trial = trial(rig(16, chains), SMOOTH.1(seed), 10.0, Gain::Unknown, seed);
            trial.paths = vec![reflection(30.0)];
            trial
        });
        assert!(tally.capacity_fraction() >= 0.95, "{chains} chains: {tally:?}");
    }
}

fn reflection(angle_deg: f64) -> Path {
    Path { angle_deg, relative_gain: Complex64::new(0.3, 0.4) }
}

#[test]
fn it_holds_when_the_source_is_silent_for_10_slots_in_30() {
    assert_holds_without(|_| |slot| (slot % 30 >= 20).then_some(Miss::Silent));
}

#[test]
fn it_holds_when_half_of_the_slots_are_unusable_at_random() {
    assert_holds_without(|seed| {
        let mut random = motions::random(seed);
        move |_| random.random_bool(0.5).then_some(Miss::Unusable)
    });
}

/// An even stride would otherwise leave it hearing one side, and half of the sweep, for ever.
#[test]
fn it_holds_when_only_every_second_or_tenth_slot_is_usable() {
    for stride in [2, 10] {
        assert_holds_without(|_| move |slot| (slot % stride > 0).then_some(Miss::Unusable));
    }
}
