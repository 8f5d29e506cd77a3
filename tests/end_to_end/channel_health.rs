//! Faults of single channels are named, whatever else the run has to do. The rate is 1 MS/s.

use crate::support::scene::*;
use crate::support::signals::*;

const LEN: usize = 128 * 1024;

#[test]
fn an_unplugged_antenna_is_named_with_several_sources_and_under_a_jammer() {
    let (hiss, jammer) = (noise(99, LEN), noise(98, LEN));
    let pilot = Capture::new(5, LEN).with(|_| 20.0, |n| 3.0 * TEN_DB * bursts(n));
    let stations = Capture::new(5, LEN).and(20.0, 10.0, &fm(1, LEN, 0.1, 0.03)).and(
        -40.0,
        5.0,
        &fm(2, LEN, -0.2, 0.03),
    );
    for (capture, flags) in [
        (pilot.clone(), format!("{ZC} --sources 2")),
        (pilot.and(-35.0, 10.0, &jammer), ZC.to_owned()),
        (stations, "--sources 2".to_owned()),
    ] {
        let unplugged = capture.map(|channel, n, x| if channel == 3 { hiss[n] } else { x[n] });
        let run = unplugged.replay(&flags).ended(0, &["channel 3"]);
        run.source_ending_at(20.0).follows(|_| 20.0, 0.9, 1.5);
        capture.replay(&flags).without_warning();
    }
}

#[test]
fn a_channel_that_is_weaker_noise_and_all_costs_nothing_but_a_warning() {
    for elements in [2, 4] {
        let capture = Capture::new(elements, LEN).and(-35.0, 0.0, &fm(1, LEN, 0.1, 0.03));
        let weakened =
            capture.map(|channel, n, x| x[n] * amplitude(-25.0 * f64::from(channel == 1)));
        let run = weakened.replay("").ended(0, &["channel 1 is 25 dB weaker"]);
        assert_eq!(run.stderr.matches("warning").count(), 1, "{}", run.stderr);
        let run = run.follows(|_| -35.0, 0.9, 0.5);
        assert!(run.rows().iter().filter_map(|row| row.get("std_deg")).all(|it| it < 2.0));
    }
}

#[test]
fn a_channel_with_more_noise_than_the_others_does_not_bend_the_bearing() {
    let hiss = noise(99, LEN);
    let capture = Capture::new(4, LEN).and(25.0, 5.0, &fm(1, LEN, 0.1, 0.03));
    let noisy = capture.map(|channel, n, x| x[n] + 5.0 * f64::from(channel == 2) * hiss[n]);
    noisy.replay("").follows(|_| 25.0, 0.9, 0.5);
}
