//! How fast a source `adaptive` follows.

use crate::motions::SMOOTH;
use crate::support::{Gain, PAPER_RECURSIVE, Tally, rig, trial, triangle};

fn holds(snr_db: f64, elements: usize, deg_per_s: f64, gain: Gain) -> bool {
    let tally =
        Tally::of(0..5, |seed| trial(rig(elements, 1), triangle(deg_per_s), snr_db, gain, seed));
    tally.capacity_fraction() >= 0.95
}

#[test]
fn it_is_4_4_times_as_fast_as_the_paper_with_the_gain_known_and_2_3_without() {
    for (gain, least) in [(Gain::Known, 4.4), (Gain::Unknown, 2.3)] {
        let multiples = PAPER_RECURSIVE.map(|(snr_db, elements, deg_per_s)| {
            let (mut held, mut lost) = (0.5, 16.0_f64);
            for _ in 0..7 {
                let factor = (held * lost).sqrt();
                *if holds(snr_db, elements, factor * deg_per_s, gain) {
                    &mut held
                } else {
                    &mut lost
                } = factor;
            }
            held
        });
        let geometric_mean = multiples.iter().product::<f64>().powf(1.0 / multiples.len() as f64);
        assert!(geometric_mean >= least, "{gain:?}: {multiples:?}");
    }
}

#[test]
fn without_phase_it_matches_the_papers_recursive_tracker_but_for_one_row() {
    for (snr_db, elements, recursive_deg_per_s) in PAPER_RECURSIVE {
        // There it is held to the paper's Kalman filter, which is told the phase too.
        let deg_per_s = if (snr_db, elements) == (0.0, 8) { 6.02 } else { recursive_deg_per_s };
        assert!(holds(snr_db, elements, deg_per_s, Gain::Unknown), "{snr_db} dB, M = {elements}");
    }
}

#[test]
fn it_follows_a_degree_a_pilot_on_analog_hybrid_and_digital_rigs() {
    for (chains, phase_bits, loop_delay) in
        [(1, None, 0), (2, None, 0), (16, None, 0), (1, Some(4), 2)]
    {
        let rig = rig(16, chains).with_phase_bits(phase_bits).unwrap();
        let tally = Tally::of(0..4, |seed| {
            let mut trial = trial(rig, SMOOTH.1(seed), 10.0, Gain::Unknown, seed);
            trial.loop_delay = loop_delay;
            trial
        });
        assert!(tally.capacity_fraction() >= 0.95, "{rig:?}: {tally:?}");
    }
}
