//! Measured patterns: tracking by them, measuring them, and calibrations that go stale.

use num_complex::Complex64;

use crate::real_arrays::{measured, measured_rows, played};
use crate::support::scene::*;
use crate::support::space::*;
use crate::support::*;

type Gains = Vec<Complex64>;

/// Two antennas 0.4 wavelengths apart, each of which hears a third of the other, on unlike cables.
fn coupled([angle_deg, _]: [f64; 2]) -> Gains {
    let [a, b] = [Complex64::ONE, turns(-0.4 * angle_deg.to_radians().sin())];
    let coupling = turns(0.15) / 3.0;
    vec![a + coupling * b, (b + coupling * a) * turns(0.3) * 0.8]
}

/// Elements whose gains vary by 20 dB, and whose phases stray by 40°.
fn bent(places: Vec<Place>) -> impl Fn([f64; 2]) -> Gains {
    move |direction| {
        let [x, y, z] = unit(direction);
        let gain = |(m, wave): (u8, Complex64)| {
            let m = f64::from(m);
            let size = 10_f64.powf(0.5 * (2.0 * (x * m.cos() + y * m.sin()) + z + m).sin());
            wave * size * turns(0.3 * m * m + 0.11 * (2.0 * y + z - m).cos())
        };
        (0..).zip(wave(&places, direction)).map(gain).collect()
    }
}

fn table(rows: impl IntoIterator<Item = ([f64; 2], Gains)>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let names = (0..rows[0].1.len()).map(|m| format!(",gain_db_{m},phase_deg_{m}"));
    let line = |(index, ([azimuth, elevation], gains)): (u32, &([f64; 2], Gains))| {
        let own_deg = f64::from(index * index * 37 % 360);
        let cell = |it: &Complex64| {
            format!(",{:.3},{:.3}", 20.0 * it.norm().log10(), it.arg().to_degrees() + own_deg)
        };
        format!("{azimuth},{elevation}{}\n", gains.iter().map(cell).collect::<String>())
    };
    let lines: String = (0..).zip(&rows).map(line).collect();
    format!("angle_deg,elevation_deg{}\n{lines}", names.collect::<String>())
}

fn level_table(antennas: impl Fn([f64; 2]) -> Gains, angles: impl Iterator<Item = i32>) -> String {
    table(angles.map(|deg| [deg.into(), 0.0]).map(|direction| (direction, antennas(direction))))
}

/// `pilots` periods of `signal` from `direction`, which holds for 16 samples at a time.
fn heard_by(
    antennas: impl Fn([f64; 2]) -> Gains,
    (pilots, direction): (usize, impl Fn(u64) -> [f64; 2]),
    signal: impl Fn(usize) -> Complex64,
) -> Capture {
    let gains: Vec<_> =
        (0..pilots * PERIOD / 16).map(|run| antennas(direction(16 * run as u64 + 8))).collect();
    Capture::new(gains[0].len(), pilots * PERIOD)
        .map(|channel, n, x| x[n] + gains[n / 16][channel] * signal(n))
}

#[test]
fn a_table_stands_for_the_array_on_every_rig_and_its_recording_keeps_it() {
    let (folder, antennas) = (Folder::new(), bent(circle(8, 0.45)));
    folder.write("ring.csv", level_table(&antennas, (0..360).step_by(6)));
    let round = |sample| [150.0 + sample as f64 / PERIOD as f64 / 4.0, 0.0];
    let replay = heard_by(&antennas, (400, round), |n| 2.0 * bursts(n)).save(&folder);
    for (rig, most_deg) in [("", 0.6), ("--chains 2", 1.5), ("--chains 1 --phase-bits 5", 2.0)] {
        let run =
            folder.track(&format!("{replay} {ZC} --pattern ring.csv {rig} --record copy --force"));
        let run = run.without_warning().follows_in_space(round, 0.85, [most_deg, 0.0]);
        assert!(folder.track("replay copy").stdout == run.stdout, "{rig}");
    }
    assert_eq!(folder.json("copy.sigmf-meta")["global"]["beamtrack:format_version"], 2);
    for channels in ["6,0,3,1,4", "7,6,5,4,3,2,1,0"] {
        folder.track(&format!("replay copy --channels {channels}")).follows_in_space(
            round,
            0.95,
            [1.0, 0.0],
        );
    }

    let run = folder.track(&format!("{replay} {ZC} --pattern ring.csv --track-elements 6"));
    let last = run.rows().pop().unwrap();
    let terms = antennas(round(last.sample)).into_iter().enumerate();
    let shifted: Gains = terms
        .map(|(m, a)| a * turns(last.get(&format!("phase_deg_{m}")).unwrap() / 360.0))
        .collect();
    let most: f64 = shifted.iter().map(|term| term.norm()).sum();
    assert!(shifted.iter().sum::<Complex64>().norm() > 0.995 * most, "the data beam");
}

#[test]
fn a_calibration_at_one_angle_renews_a_table_after_the_cables_have_changed() {
    let (folder, antennas) = (Folder::new(), bent(circle(5, 0.4)));
    folder.write("ring.csv", level_table(&antennas, (0..360).step_by(5)));
    let path = |sample: u64| [if sample < 60 * PERIOD as u64 { 20.0 } else { -130.0 }, 0.0];
    let recabled = |direction| {
        let cables = [0.0, 0.2, 0.7, 0.4, 0.9].map(|it| turns(it) * (1.0 - 0.3 * it));
        antennas(direction).iter().zip(cables).map(|(a, cable)| a * cable).collect()
    };
    let replay = heard_by(recabled, (200, path), |n| 8.0 * bursts(n)).save(&folder);
    let run = folder.track(&format!(
        "{replay} {ZC} --pattern ring.csv --calibrate-at 20 --calibrate-pilots 50"
    ));
    let last = run.without_warning().rows().pop().unwrap();
    assert!((last.angle_deg.unwrap() + 130.0).abs() < 0.5, "{last:?}");
}

/// The mean error of the last 90 rows. One pilot on two antennas is 3° off by noise alone.
fn bias_at_60_deg(run: &Run) -> f64 {
    let errors_deg = run.errors_deg(|_| 60.0);
    errors_deg[errors_deg.len() - 90..].iter().sum::<f64>() / 90.0
}

#[test]
fn a_turn_with_any_pilot_cuts_the_error_of_coupled_antennas_to_a_fifth() {
    let signal = noise(7, 700 * PERIOD);
    let pilots: [(&str, &dyn Fn(usize) -> Complex64); 3] = [
        (ZC, &|n| 2.0 * bursts(n)),
        ("--pilot tone --pilot-period 256", &|n| turns(n as f64 * 0.113)),
        ("--pilot any --pilot-period 256", &|n| 3.0 * signal[n]),
    ];
    for (pilot, signal) in pilots {
        let folder = Folder::new();
        // 600 pilots from −75° to 75°, and then at 60°.
        folder.write("turn.csv", "time_s,angle_deg\n0,-75\n0.1536,75\n");
        let turn = |sample: u64| {
            [if sample < 153_600 { sample as f64 / 1024.0 - 75.0 } else { 60.0 }, 0.0]
        };
        let replay = heard_by(coupled, (700, turn), signal).save(&folder);
        let run = folder
            .track(&format!("{replay} {pilot} --calibrate-along turn.csv --save-pattern learnt.csv --record copy"))
            .without_warning()
            .says(&["cover azimuths -7", "held out"]);
        assert!(
            run.rows().iter().all(|row| (row.state == "calibrating") == (row.sample < 153_600))
        );
        assert!(bias_at_60_deg(&run).abs() < 1.5, "{pilot}: {}°", bias_at_60_deg(&run));
        assert!(folder.track("replay copy").stdout == run.stdout);

        let moved = |sample: u64| [if sample < 100 * PERIOD as u64 { 0.0 } else { 60.0 }, 0.0];
        let replay = heard_by(coupled, (250, moved), signal).save(&folder);
        let [at_one_angle, by_pattern] = ["--spacing 0.4 --calibrate-at 0", "--pattern learnt.csv"]
            .map(|flags| bias_at_60_deg(&folder.track(&format!("{replay} {pilot} {flags}"))));
        assert!(
            by_pattern.abs() < at_one_angle.abs() / 5.0,
            "{pilot}: {by_pattern}°, {at_one_angle}°"
        );
    }
}

#[test]
fn the_simulator_plays_a_pattern_untold_and_a_path_in_two_angles_learns_it() {
    let (folder, antennas) = (Folder::new(), bent(grid(2, 3, [0.5; 2])));
    let directions = (0..25 * 17).map(|i| [f64::from(i % 25 * 5 - 60), f64::from(i / 25 * 5 - 40)]);
    folder.write("panel.csv", table(directions.map(|direction| (direction, antennas(direction)))));
    let legs = (0..14).map(|i| {
        format!(
            "{},{},{}\n",
            0.02 * f64::from(i),
            [-50, 50, 50, -50][i as usize % 4],
            i / 2 * 10 - 30
        )
    });
    folder.write(
        "raster.csv",
        format!("time_s,angle_deg,elevation_deg\n{}", legs.collect::<String>()),
    );
    folder.run("generate -o turn --true-pattern panel.csv --motion raster.csv --snr-db 30 --format cs16").succeeded();
    folder
        .track("replay turn --calibrate-along raster.csv --save-pattern learnt.csv")
        .without_warning();
    let error_deg = |told: &str| {
        let scene = "simulate --true-pattern panel.csv --chains 6 --motion static:33,14 --snr-db 30 --pilots 100";
        let run = folder.track(&format!("{scene} {told}"));
        run.figure("rms_error_deg").hypot(run.figure("rms_elevation_error_deg"))
    };
    let [drawn, learnt] = ["--array grid:2x3", "--pattern learnt.csv"].map(error_deg);
    assert!(drawn > 5.0 && learnt < 0.7, "{drawn}°, {learnt}°");
}

#[test]
fn a_table_s_faults_and_flags_that_contradict_it_are_named() {
    let folder = Folder::new();
    let ring = bent(circle(4, 0.4));
    folder.write("gap.csv", level_table(&ring, (-90..-30).chain(50..90).step_by(3)));
    folder.write(
        "line.csv",
        level_table(|it| wave(&line(4, 0.4), it).collect(), (0..360).step_by(5)),
    );
    let dead = |direction| {
        ring(direction).into_iter().zip([1.0, 0.0, 1.0, 1.0]).map(|(a, on)| a * on).collect()
    };
    folder.write("dead.csv", level_table(dead, (0..360).step_by(5)));
    folder.write("still.csv", "time_s,angle_deg\n0,5\n1,5\n");
    let simulate = "simulate --chains 4 --pilots 60 --motion static:-50 --snr-db 30 --pattern";
    folder
        .track(&format!("{simulate} gap.csv"))
        .says(&["warning: the pattern is too coarse"])
        .follows(|_| -50.0, 0.9, 0.5);
    folder.track(&format!("{simulate} dead.csv")).says(&["element 1 hears nothing"]).follows(
        |_| -50.0,
        0.9,
        1.0,
    );
    let run = folder.track(&format!("{simulate} line.csv")).says(&["warning", "look alike"]);
    assert!(run.rows().last().unwrap().get("std_deg").unwrap() > 40.0);
    folder.track(&format!("{simulate} line.csv --azimuth-range -80:80")).without_warning();

    folder.run("generate -o scene --elements 3 --pilots 20").succeeded();
    for (arguments, status, words) in [
        ("simulate --pattern gap.csv --array circle", 2, "leave out --array"),
        ("simulate --pattern gap.csv --tracker kalman", 2, "--tracker adaptive"),
        ("simulate --pattern gap.csv --azimuth-range 120:170", 2, "outside"),
        ("simulate --pattern gap.csv --out gap.csv", 2, "is an input"),
        ("simulate --pattern still.csv", 1, "no header"),
        ("simulate --true-pattern gap.csv --elements 5", 2, "has 4 elements"),
        ("replay scene --pattern gap.csv", 2, "--pattern has 4 elements"),
        ("replay scene --save-pattern new.csv", 2, "needs --calibrate-along"),
        ("replay scene --calibrate-along still.csv", 1, "does not move"),
        ("replay scene --calibrate-along still.csv --chains 1", 2, "a chain for each element"),
        ("replay scene --calibrate-elements", 2, "needs --calibrate-at"),
        ("replay scene --calibrate-elements --calibrate-at 0", 2, "real phase shifters"),
    ] {
        folder.run(arguments).ended(status, &[words]);
    }
}

#[test]
fn a_saved_calibration_says_what_it_is_and_is_doubted_when_stale_or_drifting() {
    let folder = Folder::new();
    let scene = Capture::new(4, 900 * PERIOD).with(|_| 20.0, |n| 2.0 * bursts(n));
    let run = |turned: &dyn Fn(usize, f64) -> f64, flags: &str| {
        let bent = scene.map(|channel, n, x| x[n] * turns(turned(channel, (n / PERIOD) as f64)));
        folder.track(&format!("{} {ZC} --freq 2.4G {flags}", bent.save(&folder)))
    };
    run(&|_, _| 0.0, "--calibrate-at 20 --save-calibration saved.toml");
    let loaded = "--calibration saved.toml";
    run(&|_, _| 0.0, loaded).without_warning().says(&["4 channels at 2400 MHz", "void"]);

    // A wave from 49° explains 88 % of this.
    let stale =
        run(&|channel, _| [0.0, -0.33, -0.54, -0.64][channel], loaded).says(&["looks stale"]);
    assert!(stale.rows().last().unwrap().get("std_deg").unwrap() > 20.0);

    // By the end, a wave from −41° explains it all.
    let drifting = run(&|channel, pilot| (channel % 2) as f64 * (pilot / 1200.0).min(0.5), loaded);
    for row in drifting.says(&["the channels are drifting"]).rows().iter().skip(300) {
        assert!(row.get("std_deg").is_none_or(|std_deg| std_deg > 20.0), "{row:?}");
    }
}

/// Tracks by every other row of a real table, in the order of a walk, on the rows between them.
fn follows_the_rows_left_out(name: &str, pilots: usize, most_deg: f64) {
    let mut rows = measured_rows(name);
    rows.sort_by(|a, b| a.0[1].total_cmp(&b.0[1]).then(a.0[0].total_cmp(&b.0[0])));
    let folder = Folder::new();
    folder.write("half.csv", table(rows.iter().step_by(2).cloned()));
    let left_out: Vec<_> = rows.iter().skip(1).step_by(2).collect();
    let replay = played(&left_out, pilots).save(&folder);
    let run = folder.track(&format!("{replay} {ZC} --pattern half.csv")).without_warning();
    let errors = run.errors_in_space_deg(|sample| left_out[sample as usize / (pilots * PERIOD)].0);
    let errors_deg: Vec<_> = errors.iter().map(|[across, up]| across.hypot(*up)).collect();
    println!("{name}: {}° rms\n{}", rms(&errors_deg), run.stderr);
    assert!(errors.len() > run.rows().len() * 97 / 100 && rms(&errors_deg) < most_deg);
    let whole = format!(
        "simulate --pilots 300 --motion static:40,5 --pattern {}",
        measured(name).display()
    );
    folder.track(&whole).without_warning();
}

#[test]
#[ignore = "needs the measured arrays beside BEAMTRACK_CAPTURES"]
fn captures_a_dummy_head_is_followed_by_half_of_its_table() {
    follows_the_rows_left_out("head-pattern.csv", 10, 1.5);
}

#[test]
#[ignore = "needs the measured arrays beside BEAMTRACK_CAPTURES"]
fn captures_pyramic_is_followed_by_half_of_its_table() {
    follows_the_rows_left_out("pyramic-pattern.csv", 4, 1.0);
}
