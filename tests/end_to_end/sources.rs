//! Several sources at once, and nulls. The rate is 1 MS/s.

use num_complex::Complex64;

use crate::support::scene::*;
use crate::support::signals::*;
use crate::support::space::*;
use crate::support::*;

const LEN: usize = 128 * 1024;

fn last_frequency_hz(run: &Run) -> f64 {
    run.rows().iter().rev().find_map(|row| row.get("frequency_hz")).unwrap()
}

#[test]
fn two_antennas_follow_four_stations_with_their_frequencies() {
    let stations = [(-50.0, -0.3, 5.0), (-10.0, -0.1, -5.0), (20.0, 0.15, 10.0), (45.0, 0.18, 0.0)];
    for pilot in ["any", "tone"] {
        let mut capture = Capture::new(2, LEN);
        for (seed, (angle_deg, centre, db)) in (0..).zip(stations) {
            capture = capture.and(
                angle_deg,
                db,
                &if pilot == "any" { fm(seed, LEN, centre, 0.01) } else { carrier(LEN, centre) },
            );
        }
        let run = capture.replay(&format!("--pilot {pilot} --sources 5")).without_warning();
        assert_eq!((run.rows().len(), run.locked_numbers()), (5 * 128, 4));
        for (angle_deg, centre, _) in stations {
            let own = run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.9, 1.0);
            assert!((last_frequency_hz(&own) - 1e6 * centre).abs() < 1000.0);
        }
    }
}

#[test]
fn six_antennas_resolve_two_sources_12_degrees_apart_in_one_band() {
    for width in [1.0, 0.1, 0.02] {
        let capture = Capture::new(6, LEN).and(10.0, 5.0, &band(1, LEN, 0.1, width)).and(
            22.0,
            5.0,
            &band(2, LEN, 0.1, width),
        );
        let run = capture.replay("--sources 3").without_warning();
        assert_eq!(run.locked_numbers(), 2);
        for angle_deg in [10.0, 22.0] {
            run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.9, 0.4);
        }
    }
}

#[test]
fn without_the_flag_two_sources_are_never_one_confident_bearing_between_them() {
    for (elements, width, apart_deg) in
        [(2, 0.02, 20.0), (3, 0.005, 20.0), (5, 0.02, 20.0), (5, 0.02, 3.0), (6, 1.0, 12.0)]
    {
        let (first, second) = (fm(1, LEN, 0.1, width), fm(2, LEN, 0.1, width));
        let run = Capture::new(elements, LEN)
            .and(5.0, 10.0, &first)
            .and(5.0 + apart_deg, 9.0, &second)
            .replay("");
        for row in run.rows() {
            let Some((angle_deg, std_deg)) = row.angle_deg.zip(row.get("std_deg")) else {
                continue;
            };
            let error_deg = (angle_deg - 5.0).abs().min((angle_deg - 5.0 - apart_deg).abs());
            assert!(
                error_deg < (3.0 * std_deg).max(1.0),
                "{elements} elements: {angle_deg}° ± {std_deg}°"
            );
        }
    }
}

#[test]
fn a_pilot_s_echo_is_a_source_of_its_own() {
    for phase in [0.0, 0.25, 0.5] {
        let capture = Capture::new(8, 400 * PERIOD).with(|_| 10.0, |n| TEN_DB * bursts(n));
        assert_eq!(capture.replay(&format!("{ZC} --sources 3")).locked_numbers(), 1);
        let capture = capture.with(|_| 30.0, |n| 0.6 * TEN_DB * turns(phase) * bursts(n));
        let run = capture.replay(&format!("{ZC} --sources 3")).without_warning();
        assert_eq!(run.locked_numbers(), 2);
        for angle_deg in [10.0, 30.0] {
            run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.9, 1.0);
        }
    }
}

#[test]
fn a_signal_s_echo_is_one_too_on_a_circle() {
    let (places, wave) = (circle(5, 0.4), fm(1, LEN, 0.1, 0.03));
    let capture = Capture::new(5, LEN).hearing(&places, |_| [100.0, 0.0], |n| 3.0 * wave[n]);
    let capture = capture.hearing(&places, |_| [-150.0, 0.0], |n| 2.0 * turns(0.3) * wave[n]);
    let run = capture.replay("--array circle --spacing 0.4 --elevation-range 0 --sources 2");
    for angle_deg in [100.0, -150.0] {
        run.source_ending_at(angle_deg).follows(|_| angle_deg, 0.9, 0.5);
    }
}

#[test]
fn a_bent_array_makes_no_ghosts() {
    let wave = fm(1, LEN, 0.1, 0.03);
    for seed in 0..6 {
        let errors = noise(seed, 8);
        let capture = Capture::new(8, LEN).and(20.0, 25.0, &wave);
        let run = capture
            .map(|channel, n, x| x[n] * (1.0 + 0.15 * errors[channel]))
            .replay("--sources 3");
        assert_eq!(run.locked_numbers(), 1);
    }
}

#[test]
fn each_source_keeps_its_number_through_a_crossing() {
    let len = 300 * 1024;
    let rising = |sample: u64| -25.0 + 60.0 * sample as f64 / len as f64;
    let falling = |sample: u64| 20.0 - 40.0 * sample as f64 / len as f64;
    for second_centre in [0.1, -0.2] {
        let (first, second) = (band(1, len, 0.1, 0.1), band(2, len, second_centre, 0.1));
        let run = Capture::new(6, len)
            .with(rising, |n| first[n])
            .with(falling, |n| second[n])
            .replay("--sources 2");
        run.source_ending_at(35.0).follows(rising, 0.95, 1.0);
        run.source_ending_at(-20.0).follows(falling, 0.95, 1.0);
    }
}

#[test]
fn one_chain_follows_two_paths_and_its_data_beam_leaves_a_blocked_one_at_once() {
    let is_blocked = |n: usize| (500..700).contains(&(n / PERIOD));
    let capture = Capture::new(16, 900 * PERIOD)
        .with(|_| -25.0, |n| TEN_DB * f64::from(!is_blocked(n)) * bursts(n))
        .with(|_| 35.0, |n| 0.6 * TEN_DB * bursts(n));
    for (chains, sources) in [(1, 2), (1, 3), (2, 2)] {
        let run = capture.replay(&format!("{ZC} --chains {chains} --sources {sources}"));
        assert_eq!(run.locked_numbers(), 2);
        let slots = |range: std::ops::Range<u64>| {
            run.only(move |sample, _| range.contains(&(sample / PERIOD as u64)))
        };
        slots(200..900).source_ending_at(35.0).follows(|_| 35.0, 0.97, 1.0);
        slots(200..900).source_ending_at(-25.0).follows(|_| -25.0, 0.6, 1.0);
        for (range, angle_deg) in [(300..500, -25.0_f64), (506..700, 35.0), (800..900, -25.0)] {
            let step_deg = 180.0 * angle_deg.to_radians().sin();
            let is_aimed =
                |row: &Row| phase_error_deg(row.get("phase_deg_1").unwrap(), step_deg).abs() < 8.0;
            assert!(slots(range).rows().iter().all(is_aimed), "{chains} chains, {angle_deg}°");
        }
    }
}

/// The weights of a row, as they multiply the elements.
fn weights(row: &Row, elements: usize, has_gains: bool) -> Vec<Complex64> {
    let gain =
        |m| if has_gains { amplitude(row.get(&format!("gain_db_{m}")).unwrap()) } else { 1.0 };
    (0..elements)
        .map(|m| turns(row.get(&format!("phase_deg_{m}")).unwrap() / 360.0) * gain(m))
        .collect()
}

fn power_toward(weights: &[Complex64], angle_deg: f64) -> f64 {
    let places = line(weights.len(), 0.5);
    wave(&places, [angle_deg, 0.0])
        .zip(weights)
        .map(|(wave, weight)| wave * weight)
        .sum::<Complex64>()
        .norm_sqr()
}

#[test]
fn under_a_jammer_the_pilot_is_followed_and_the_data_beam_is_all_but_the_best() {
    let len = 400 * PERIOD;
    let (payload, jammer) = (noise(98, len), noise(99, len));
    let sent = |n| if bursts(n) == Complex64::ZERO { payload[n] } else { bursts(n) };
    for (db, jammer_deg) in [(0.0, -30.0), (20.0, 32.0)] {
        let capture = Capture::new(6, len).with(|_| 20.0, |n| amplitude(db) * sent(n)).and(
            jammer_deg,
            db + 30.0,
            &jammer,
        );
        capture.replay(ZC).without_warning().follows(|_| 20.0, 0.9, 1.0);
        let folder = Folder::new();
        folder.track(&format!("{} {ZC} --null --beam-out beam.cf32", capture.save(&folder)));
        let beam = from_cf32(&folder.read("beam.cf32"));
        let late = || len / 4..len;
        let gain =
            late().map(|n| beam[n] * sent(n).conj()).sum::<Complex64>() / late().len() as f64;
        let left = late().map(|n| (beam[n] - gain * sent(n)).norm_sqr()).sum::<f64>()
            / late().len() as f64;
        // aᴴQ⁻¹a, for a jammer that is as good as infinitely strong.
        let toward: Vec<_> = wave(&line(6, 0.5), [20.0, 0.0]).map(|it| it.conj()).collect();
        let best = amplitude(db).powi(2) * (6.0 - power_toward(&toward, jammer_deg) / 6.0);
        let loss_db = 10.0 * (best * left / gain.norm_sqr()).log10();
        assert!(loss_db < 2.0, "{loss_db} dB");
    }
}

#[test]
fn each_source_s_channel_rejects_the_others() {
    let waves = [band(1, LEN, 0.1, 0.1), band(2, LEN, 0.1, 0.1), band(3, LEN, -0.3, 0.05)];
    let capture = Capture::new(6, LEN)
        .and(-30.0, 25.0, &waves[0])
        .and(0.0, 20.0, &waves[1])
        .and(40.0, 15.0, &waves[2]);
    let folder = Folder::new();
    let run = folder
        .track(&format!("{} --sources 3 --null --beam-out beams.cf32", capture.save(&folder)));
    let beams = from_cf32(&folder.read("beams.cf32"));
    assert_eq!(beams.len(), 3 * LEN);
    for (angle_deg, wave) in [-30.0, 0.0, 40.0].into_iter().zip(&waves) {
        let last = run.source_ending_at(angle_deg).rows().pop().unwrap();
        let heard = || (LEN / 2..LEN).map(|n| (beams[3 * n + last.beam], wave[n]));
        let energy = |part: fn((Complex64, Complex64)) -> Complex64| {
            heard().map(|it| part(it).norm_sqr()).sum::<f64>()
        };
        let share = heard().map(|(a, b)| a * b.conj()).sum::<Complex64>().norm_sqr()
            / (energy(|it| it.0) * energy(|it| it.1));
        assert!(share > 0.98, "{angle_deg}°: {share}");
        let weights = weights(&last, 6, true);
        assert!((power_toward(&weights, angle_deg) / 36.0 - 1.0).abs() < 0.1);
    }
}

#[test]
fn sixteen_shifters_put_nulls_45_db_down_by_phase_alone() {
    for nulls_deg in [vec![-20.0], vec![31.0], vec![-20.0, 50.0]] {
        let flags: String = nulls_deg.iter().map(|it| format!(" --null-at {it}")).collect();
        let last = simulate(&format!("--motion static:10 --snr-db 20 --pilots 200{flags}"))
            .rows()
            .pop()
            .unwrap();
        let weights = weights(&last, 16, false);
        let main = power_toward(&weights, 10.0);
        assert!(main > 256.0 * amplitude(-1.0).powi(2));
        assert!(
            nulls_deg
                .iter()
                .all(|&it| power_toward(&weights, it) < main * amplitude(-45.0).powi(2))
        );
    }
    let run = simulate("--motion static:10 --snr-db 20 --pilots 200 --null-at 10");
    assert!(run.figure("capacity_fraction") > 0.99);
}

#[test]
fn the_simulator_plays_other_transmitters_and_a_jammer() {
    let rig = "--elements 6 --chains 6 --pilots 200 --motion static:20";
    simulate(&format!("{rig} --jammer -30:30")).follows(|_| 20.0, 0.9, 1.0);
    let others =
        "--emitter -40,speed=20,offset=80k,kind=qpsk --emitter 50,db=-6,offset=-100k,kind=chirp";
    let run = simulate(&format!(
        "{rig} --pilot any --modulation fm --pilot-offset 20k --bandwidth 300k {others} --sources 3"
    ));
    run.source_ending_at(-27.0).follows(|sample| -40.0 + 20.0 * sample as f64 / 320e3, 0.9, 0.5);
    assert!((last_frequency_hz(&run.source_ending_at(50.0)) + 100e3).abs() < 4e3);
}

#[test]
fn the_output_is_the_same_for_any_threads_and_batches() {
    let flags = "--elements 5 --chains 5 --pilots 60 --pilot any --emitter -40,offset=80k,kind=fm --jammer 60:-5 --sources 3 --null";
    assert_eq!(
        simulate(&format!("{flags} --threads single")).stdout,
        simulate(&format!("{flags} --threads per-block --batch 333")).stdout
    );
}

#[test]
fn what_cannot_be_done_at_once_is_refused() {
    for (flags, words) in [
        ("--sources 2 --beams 2", "--beams"),
        ("--sources 65", "64"),
        ("--sources 2 --tracker recursive", "adaptive"),
        ("--sources 2 --path-gain known", "--path-gain"),
        ("--null --chains 8 --track-elements 8", "--track-elements"),
        ("--emitter 10,colour=red", "colour"),
        ("--emitter 10,offset=1M", "half the rate"),
        ("--jammer 10", "DEG:DB"),
    ] {
        Folder::new().run(&format!("simulate {flags}")).ended(2, &[words]);
    }
}
