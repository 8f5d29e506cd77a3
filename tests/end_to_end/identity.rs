//! Whose signal is it? Sources that pause, cross, take turns or hide each other. The rate is 1 MS/s.

use crate::support::scene::*;
use crate::support::signals::*;
use crate::support::space::*;
use crate::support::*;

const BLOCK: usize = 1024;
const LEN: usize = 200 * BLOCK;
const RING: &str = "--array circle --spacing 0.4 --elevation-range 0";

/// Still sources on a circle of five, each with its azimuth and its level in dB.
fn on_a_ring(sources: &[(f64, f64, &Wave)]) -> Capture {
    sources.iter().fold(Capture::new(5, LEN), |capture, &(azimuth_deg, db, wave)| {
        capture.hearing(&circle(5, 0.4), |_| [azimuth_deg, 0.0], |n| amplitude(db) * wave[n])
    })
}

/// Every bearing is within 5° of one of these.
#[track_caller]
fn assert_only(run: &Run, angles_deg: &[f64]) {
    for row in run.rows() {
        let Some(angle_deg) = row.angle_deg else { continue };
        let is_it = |truth_deg: &f64| phase_error_deg(angle_deg, *truth_deg).abs() < 5.0;
        assert!(angles_deg.iter().any(is_it), "{angle_deg}° at sample {}", row.sample);
    }
}

#[test]
fn the_stations_of_the_flowgraph_keep_their_numbers_as_they_cross() {
    for seed in 0..5 {
        let run =
            Folder::new().track(&format!("run {PROJECT}/flowgraphs/stations.toml --seed {seed}"));
        for (start_deg, speed_deg_per_s) in [(30.0, 0.0), (-60.0, 50.0), (150.0, -20.0)] {
            let truth_deg = |sample: u64| start_deg + speed_deg_per_s * sample as f64 / 1e6;
            run.source_ending_at(truth_deg(3000 * 1024)).follows(truth_deg, 0.98, 3.0);
        }
    }
}

#[test]
fn one_moving_source_takes_one_number() {
    for (seed, rig) in [
        "--elements 4 --chains 4",
        "--elements 16 --chains 16",
        "--elements 8 --chains 8 --pilot any",
        "--elements 8 --chains 8 --pilot tone",
        "--elements 5 --chains 5 --array circle --elevation-range 0",
    ]
    .into_iter()
    .enumerate()
    {
        let run = simulate(&format!("{rig} --snr-db 10 --pilots 1500 --sources 2 --seed {seed}"));
        assert_eq!(run.locked_numbers(), 1, "{rig}");
    }
}

#[test]
fn transmitters_that_take_turns_are_two_and_nothing_lies_between_them() {
    let pulses = |first: usize| keyed(carrier(LEN, 0.12), move |n| (n / BLOCK + first) % 50 < 12);
    let capture = on_a_ring(&[(140.0, 0.0, &pulses(0)), (-70.0, -1.0, &pulses(36))]);
    assert_only(&capture.replay(RING), &[140.0, -70.0]);
    let run = capture.replay(&format!("{RING} --sources 2"));
    for angle_deg in [140.0, -70.0] {
        let own = run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.2, 1.0);
        assert_only(&own, &[angle_deg]);
    }
}

#[test]
fn a_source_that_pauses_keeps_its_number_and_lends_it_to_no_other() {
    let pausing = keyed(fm(1, LEN, -0.2, 0.03), |n| !(60..140).contains(&(n / BLOCK)));
    let capture = on_a_ring(&[(40.0, 10.0, &pausing), (-120.0, 15.0, &fm(2, LEN, 0.1, 0.1))]);
    let run = capture.replay(&format!("{RING} --sources 2"));
    assert_only(&run.source_ending_at(40.0).follows(|_| 40.0, 0.55, 1.0), &[40.0]);
    run.source_ending_at(-120.0).follows(|_| -120.0, 0.97, 1.0);
    let in_pause =
        run.source_ending_at(40.0).only(|sample, _| (65..140).contains(&(sample / 1024)));
    assert!(in_pause.rows().iter().all(|row| row.state == "lost"));
}

#[test]
fn a_receiver_s_mirror_image_is_no_source() {
    let late = keyed(fm(2, LEN, -0.1, 0.02), |n| n > LEN / 2);
    for (image_db, wave) in [(-30.0, fm(1, LEN, 0.26, 0.03)), (-43.0, carrier(LEN, 0.26))] {
        let capture = Capture::new(4, LEN).and(-26.0, 30.0, &wave).and(45.0, -5.0, &late);
        let image = |channel: usize| amplitude(image_db) * turns(0.03 * channel as f64);
        let run =
            capture.map(|channel, n, x| x[n] + image(channel) * x[n].conj()).replay("--sources 2");
        assert_only(&run, &[-26.0, 45.0]);
        run.source_ending_at(45.0).follows(|_| 45.0, 0.45, 1.0);
    }
}

#[test]
fn nor_is_the_image_of_a_carrier_that_starts_late_on_two_antennas() {
    let capture =
        Capture::new(2, LEN).and(-26.0, 25.0, &keyed(carrier(LEN, 0.26), |n| n > LEN / 4));
    for pilot in ["any", "tone"] {
        let mirrored = capture.map(|_, n, x| x[n] + amplitude(-30.0) * x[n].conj());
        assert_only(&mirrored.replay(&format!("--pilot {pilot} --sources 2")), &[-26.0]);
    }
}

#[test]
fn the_stated_frequency_is_followed_beside_a_stronger_neighbour() {
    let (own, neighbour) = (fm(1, LEN, 0.3, 0.004), fm(2, LEN, 0.31, 0.004));
    let run = on_a_ring(&[(-90.0, -5.0, &own), (20.0, 3.0, &neighbour)])
        .replay(&format!("{RING} --pilot-offset 300k"));
    assert_only(&run.follows(|_| -90.0, 0.9, 1.0), &[-90.0]);
}

#[test]
fn the_tones_of_one_fsk_signal_are_one_source() {
    let bits = noise(3, LEN / 400 + 1);
    let turn = |phase: &mut f64, n: usize| {
        *phase += 0.1 + 0.03 * bits[n / 400].re.signum();
        Some(turns(*phase))
    };
    let fsk: Wave = (0..LEN).scan(0.0, turn).collect();
    let run = on_a_ring(&[(170.0, 10.0, &fsk), (110.0, -5.0, &fm(1, LEN, -0.2, 0.005))])
        .replay(&format!("{RING} --sources 2"));
    for angle_deg in [170.0, 110.0] {
        run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.85, 1.0);
    }
}

#[test]
fn a_carrier_a_few_hundred_hertz_from_the_leak_has_its_own_bearing() {
    let leak = noise(7, 5);
    let capture =
        on_a_ring(&[(-90.0, -5.0, &carrier(LEN, 3e-4))]).map(|channel, n, x| x[n] + leak[channel]);
    for pilot in ["any", "tone"] {
        let run = capture.replay(&format!("{RING} --pilot {pilot} --pilot-offset 0"));
        let settled = run.only(|sample, _| sample > 20 * 1024).follows(|_| -90.0, 0.95, 2.0);
        assert!(settled.rows().iter().filter_map(|row| row.get("std_deg")).all(|it| it < 10.0));
    }
}

#[test]
fn a_carrier_is_found_within_a_chirp_s_band() {
    let chirp: Wave = (0..LEN)
        .map(|n| turns((n % 512) as f64 * (0.05 + 0.1 * (n % 512) as f64 / 512.0)))
        .collect();
    let run = on_a_ring(&[(-35.0, 15.0, &chirp), (-170.0, -12.0, &carrier(LEN, 0.17))])
        .replay(&format!("{RING} --sources 2"));
    assert_only(&run, &[-35.0, -170.0]);
    for angle_deg in [-35.0, -170.0] {
        run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.8, 2.0);
    }
}

#[test]
fn a_keyed_carrier_at_3_db_in_its_four_bins_has_a_bearing_for_most_of_its_time() {
    let (len, is_on) = (600 * BLOCK, |n: usize| n / BLOCK % 150 < 100);
    let db = 3.0 + 10.0 * (4.0 / BLOCK as f64).log10();
    let run = Capture::new(2, len).and(-2.0, db, &keyed(carrier(len, 0.2), is_on)).replay("");
    run.only(|sample, _| is_on(sample as usize)).follows(|_| -2.0, 0.7, 5.0);
}

#[test]
fn cables_of_unequal_length_make_no_second_source_of_a_wide_one() {
    let (places, spare) = (line(4, 0.5), "--sources 3");
    let delayed = |channel: usize| {
        let tones = noise(5, 60);
        let delay = 0.1 * (channel % 2) as f64;
        move |n: usize| {
            let tone = |x: &num_complex::Complex64| {
                turns(0.05 * x.arg() * (n as f64 - delay) + 9.0 * x.norm())
            };
            tones.iter().map(tone).sum::<num_complex::Complex64>()
        }
    };
    let (gains, signals): (Vec<_>, Vec<_>) =
        (wave(&places, [20.0, 0.0]).collect(), (0..4).map(delayed).collect());
    let capture = Capture::new(4, 64 * BLOCK)
        .map(|channel, n, x| x[n] + gains[channel] * signals[channel](n));
    assert_only(&capture.replay(spare), &[20.0]);
}
