//! Finding signals without a pilot, and choosing one. The rate is 1 MS/s, so 0.1 is 100 kHz.

use num_complex::Complex64;

use crate::real_arrays::measured;
use crate::support::scene::*;
use crate::support::signals::*;
use crate::support::space::*;
use crate::support::*;

const BLOCK: usize = 1024;
const LEN: usize = 128 * BLOCK;

fn quiet(elements: usize) -> Capture {
    Capture::new(elements, LEN)
}

fn blocks(range: std::ops::Range<usize>) -> impl Fn(u64, usize) -> bool {
    move |sample, _| range.contains(&(sample as usize / BLOCK))
}

#[test]
fn the_strongest_is_followed_whether_it_is_wide_or_narrow() {
    let (wide, narrow) = (band(1, LEN, 0.02, 0.8), carrier(LEN, 0.21));
    for elements in [2, 3, 16] {
        let run = quiet(elements).and(25.0, 12.0, &wide).and(-40.0, 2.0, &narrow).replay("");
        run.without_warning().says(&["following", "also heard: +210"]).follows(|_| 25.0, 0.95, 0.3);
        let run = quiet(elements).and(25.0, 2.0, &wide).and(-40.0, 12.0, &narrow).replay("");
        run.follows(|_| -40.0, 0.95, 0.3);
    }
}

#[test]
fn the_summary_gives_each_signal_s_frequency_width_and_level() {
    let signals = [(-0.3, 0.1, 10.0), (0.1, 0.02, -3.0), (0.35, 0.1, -14.0)];
    let mut capture = quiet(4);
    for (index, (centre, width, db)) in signals.into_iter().enumerate() {
        capture =
            capture.and(30.0 * index as f64 - 20.0, db, &band(index as u64, LEN, centre, width));
    }
    let run = capture.replay("");
    let listed = run.summary["signals"].as_array().unwrap();
    assert_eq!(listed.len(), 3, "{listed:?}");
    for (signal, (centre, width, db)) in listed.iter().zip(signals) {
        let get = |key: &str| signal[key].as_f64().unwrap();
        assert!((get("frequency_hz") / 1e6 - centre).abs() < 0.12 * width, "{signal}");
        assert!((get("bandwidth_hz") / 1e6 / width - 1.0).abs() < 0.3, "{signal}");
        assert!((get("level_db") - db).abs() < 1.5, "{signal}");
        assert_eq!(signal["followed"], db == 10.0);
    }
    let folder = Folder::new();
    let info = capture.save(&folder).replace("replay", "info --signals");
    let listing = folder.run(&info).succeeded().stdout;
    assert!(listing.lines().filter(|line| line.contains("kHz wide")).count() == 3, "{listing}");
}

#[test]
fn a_faint_source_that_moves_is_reported_where_it_is_and_not_where_it_was() {
    const LEN: usize = 600 * BLOCK;
    // A reading takes about 15 blocks, in which it moves by a quarter of a beamwidth.
    let angle_deg = |n: u64| -50.0 + 100.0 * n as f64 / LEN as f64;
    let (wave, amplitude) = (band(1, LEN, 0.0, 1.0), amplitude(-20.0));
    let run = Capture::new(8, LEN).with(angle_deg, |n| amplitude * wave[n]).replay("");
    let error = |row: &Row| Some((row.angle_deg? - angle_deg(row.sample), row.get("std_deg")?));
    let errors: Vec<_> = run.rows().iter().filter_map(error).collect();
    let lag_deg = -errors.iter().map(|(error, _)| error).sum::<f64>() / errors.len() as f64;
    let beyond = errors.iter().filter(|(error, std)| error.abs() > 3.0 * std).count();
    assert!(errors.len() > 450 && lag_deg.abs() < 0.6, "{} rows lag {lag_deg}°", errors.len());
    assert!(20 * beyond < errors.len(), "{beyond} of {}", errors.len());
}

#[test]
fn a_channel_is_followed_beside_one_that_is_30_db_stronger() {
    let (wanted, neighbour) = (fm(1, LEN, 0.125, 0.005), fm(2, LEN, 0.1355, 0.005));
    for elements in [2, 4] {
        let capture = quiet(elements).and(25.0, -3.0, &wanted).and(-40.0, 27.0, &neighbour);
        for flags in
            ["--pilot-offset 125k", "--pilot-offset 126k", "--pilot-offset 125k --bandwidth 5k"]
        {
            capture.replay(flags).follows(|_| 25.0, 0.9, 0.7);
        }
        capture.replay("").follows(|_| -40.0, 0.95, 0.1);
    }
}

#[test]
fn a_signal_at_0_hz_is_followed_and_the_leak_under_it_is_not() {
    let voice = keyed(band(1, LEN, 0.0, 0.004), |n| !(40..80).contains(&(n / BLOCK)));
    let capture = quiet(4).and(25.0, 5.0, &voice).and(-40.0, -7.0, &fm(2, LEN, 0.2, 0.005));
    let capture = capture.map(|channel, n, x| x[n] + 4.0 * turns(0.3 * (channel * channel) as f64));
    capture.replay("").follows(|_| 25.0, 0.6, 0.7);
}

#[test]
fn each_signal_is_taken_at_its_own_wavelength() {
    for (pilot, wave) in [("any", fm(1, LEN, 0.4, 0.005)), ("tone", carrier(LEN, 0.4))] {
        // 400 kHz above a carrier of 8 MHz.
        let flags = format!("--freq 8M --pilot {pilot}");
        let on = |places: Vec<Place>| quiet(5).hearing(&places, |_| [55.0, 0.0], |n| 2.0 * wave[n]);
        on(line(5, 0.45 * 1.05)).replay(&format!("{flags} --spacing 0.45")).follows(
            |_| 55.0,
            0.9,
            0.3,
        );
        let run =
            on(circle(5, 0.4 * 1.05)).replay(&format!("{flags} --array circle --spacing 0.4"));
        run.follows_in_space(|_| [55.0, 0.0], 0.9, [0.3, 7.0]);
    }
    let capture =
        quiet(8).hearing(&line(8, 0.45 * 1.05), |_| [55.0, 0.0], |n| turns(0.4 * n as f64));
    capture.replay("--freq 8M --pilot tone --spacing 0.45 --chains 1").follows(|_| 55.0, 0.6, 0.8);
}

#[test]
fn rare_short_bursts_keep_a_lock() {
    let bursts = keyed(band(1, LEN, 0.05, 0.03), |n| n % 10_000 < 200);
    for elements in [2, 4] {
        quiet(elements).and(25.0, 12.0, &bursts).replay("").follows(|_| 25.0, 0.75, 1.5);
    }
}

#[test]
fn a_hopping_signal_is_one_source() {
    let hop = |n: usize| 0.07 * ((n / 1500 * 7) % 11) as f64 - 0.36;
    let base = band(1, LEN, 0.0, 0.02);
    let wave: Vec<_> = (0..LEN).map(|n| base[n] * turns(hop(n) * n as f64)).collect();
    let capture = quiet(4).and(25.0, 3.0, &wave).and(-40.0, -8.0, &carrier(LEN, 0.45));
    capture.replay("").follows(|_| 25.0, 0.9, 0.7);
    let run = capture.replay("--sources 3");
    assert_eq!(run.locked_numbers(), 2);
    run.source_ending_at(25.0).follows(|_| 25.0, 0.85, 0.7);
}

#[test]
fn a_transmitter_that_starts_in_a_pause_takes_over_and_one_that_was_there_does_not() {
    for (pilot, second_centre) in [("any", 0.1), ("any", -0.2), ("tone", -0.2)] {
        let wave = |seed, centre| {
            if pilot == "any" { fm(seed, LEN, centre, 0.03) } else { carrier(LEN, centre) }
        };
        let first = keyed(wave(1, 0.1), |n| (5..40).contains(&(n / BLOCK)) || n / BLOCK >= 100);
        let replay = |second: Wave| {
            quiet(4)
                .and(-40.0, 20.0, &first)
                .and(25.0, 0.0, &second)
                .replay(&format!("--pilot {pilot}"))
        };
        for start in [40, 60] {
            let run = replay(keyed(wave(2, second_centre), |n| (start..95).contains(&(n / BLOCK))));
            run.only(blocks(start + 6..95)).follows(|_| 25.0, 0.99, 0.7);
            run.only(blocks(104..128)).follows(|_| -40.0, 0.99, 0.2);
        }
        let run = replay(wave(2, second_centre));
        run.only(blocks(9..128)).follows(|_| -40.0, 0.4, 3.0);
    }
}

#[test]
fn a_brief_spur_does_not_keep_a_stronger_tone_out() {
    let spur = keyed(carrier(LEN, -0.2), |n| n < 10 * BLOCK);
    let capture = quiet(4).and(-30.0, -10.0, &spur).and(
        20.0,
        10.0,
        &keyed(carrier(LEN, 0.1), |n| n > 20 * BLOCK),
    );
    capture.replay("--pilot tone").only(blocks(26..128)).follows(|_| 20.0, 0.99, 0.1);
    capture.replay("--pilot tone --chains 1").only(blocks(64..128)).follows(|_| 20.0, 0.9, 1.0);
}

#[test]
fn a_signal_far_under_the_noise_is_gathered_until_it_shows() {
    let len = 400 * BLOCK;
    // 12 dB under the noise of its own band.
    let capture = Capture::new(2, len).and(25.0, -21.0, &band(1, len, 0.2, 0.125));
    capture.replay("--pilot-offset 200k --bandwidth 125k").follows(|_| 25.0, 0.6, 4.0);
    Capture::new(64, 24 * BLOCK)
        .and(25.0, -24.0, &band(1, 24 * BLOCK, 0.0, 1.0))
        .replay("")
        .follows(|_| 25.0, 0.6, 0.3);
}

#[test]
fn a_faint_signal_s_lock_does_not_outlast_it() {
    let len = 300 * BLOCK;
    let wave = keyed(band(1, len, 0.0, 1.0), |n| n < 200 * BLOCK);
    let run = Capture::new(8, len).and(25.0, -20.0, &wave).replay("");
    run.only(blocks(80..200)).follows(|_| 25.0, 0.9, 1.5);
    // A reading takes about 25 blocks, and one may still be made of the signal's last few.
    assert!(run.only(blocks(250..300)).rows().iter().all(|row| row.state == "lost"));
}

#[test]
fn a_strong_source_that_moves_within_a_block_is_no_mixture() {
    let (wave, path) = (band(1, LEN, 0.0, 1.0), |n: u64| 40.0 * (n as f64 / 25_000.0).sin());
    let run = quiet(8).with(path, |n| 10.0 * wave[n]).replay("");
    // The signal's own fading moves a block's centre by 0.9 % of its length, or up to 0.015°.
    run.follows(|sample| path(sample + 512), 0.98, 0.025);
}

#[test]
fn a_signal_is_followed_under_stronger_noise_from_elsewhere() {
    let noise = band(9, LEN, 0.0, 1.0);
    let capture = quiet(2).and(25.0, 0.0, &carrier(LEN, 0.2)).and(-40.0, 10.0, &noise);
    // In the carrier's bin that noise is 20 dB down, which turns one block's bearing by 2.8° rms.
    capture.replay("--pilot-offset 200k --bandwidth 12k").follows(|_| 25.0, 0.9, 2.0);
    let capture = quiet(6).and(25.0, -5.0, &fm(1, LEN, 0.2, 0.02)).and(-40.0, 25.0, &noise);
    capture.replay("--pilot-offset 200k --bandwidth 25k").follows(|_| 25.0, 0.9, 1.0);
    let capture = quiet(6).and(25.0, -15.0, &carrier(LEN, 0.2)).and(-40.0, 15.0, &noise);
    capture.replay("--pilot tone").follows(|_| 25.0, 0.9, 1.0);
}

#[test]
fn shared_noise_draws_a_warning() {
    let noise = band(9, LEN, 0.0, 1.0);
    quiet(4)
        .and(0.0, -3.0, &noise)
        .replay("")
        .says(&["warning: the signal that is followed fills the band"]);
    quiet(4).and(20.0, -3.0, &noise).replay("").without_warning();
}

#[test]
fn humps_spurs_and_a_wandering_leak_that_the_channels_do_not_share_never_lock() {
    let own: Vec<_> = (0..4).map(|seed| band(seed, LEN, 0.2, 0.01)).collect();
    let wander = |channel: usize, n: usize| 1.0 + 0.02 * (n as f64 / 3000.0 + channel as f64).sin();
    for capture in [
        quiet(4).map(|channel, n, x| x[n] + own[channel][n]),
        quiet(2).map(|channel, n, x| x[n] + 3.0 * own[channel][n]),
        quiet(4).map(|channel, n, x| x[n] + f64::from(channel == 2) * turns(0.1 * n as f64)),
        quiet(4).map(|channel, n, x| {
            x[n] + Complex64::from_polar(20.0 * wander(channel, n), channel as f64)
        }),
    ] {
        for flags in ["", "--sources 2"] {
            capture.replay(flags).ended(1, &["never locked"]);
        }
    }
}

#[test]
#[ignore = "needs the measured arrays beside BEAMTRACK_CAPTURES"]
fn captures_lofar_gives_its_two_bright_sources() {
    let [recording, places] =
        ["lofar.sigmf-meta", "lofar-places.csv"].map(|name| measured(name).display().to_string());
    let replay = format!("replay {recording} --array {places} --elevation-range 0:90");
    let are_found = |run: &Run| {
        let rows = run.rows();
        let last = || rows.iter().filter(|row| row.sample == rows[rows.len() - 1].sample);
        let found = || last().filter_map(|row| Some([row.angle_deg?, row.get("elevation_deg")?]));
        // Cassiopeia A and Cygnus A, by ephemeris.
        [[150.0, 68.9], [154.0, 32.6]]
            .map(|source| found().any(|it| separation_deg(it, source) < 1.5))
    };
    assert!(are_found(&Folder::new().track(&replay)).contains(&true));
    assert_eq!(are_found(&Folder::new().track(&format!("{replay} --sources 3"))), [true; 2]);
}

#[test]
#[ignore = "needs BEAMTRACK_CAPTURES"]
fn captures_a_radar_s_reflector_is_found_with_no_flags() {
    let recording =
        measured("lofar").parent().unwrap().with_file_name("captures").join("radar-8ch.sigmf-meta");
    let run = Folder::new().track(&format!("replay {}", recording.display())).says(&["following"]);
    assert!(run.figure("locked_fraction") > 0.7);
}
