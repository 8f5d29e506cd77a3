//! The paper's trackers through the whole pipeline.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::support::scene::{from_cf32, turns, zadoff_chu};
use crate::support::*;

#[test]
fn algorithm_1_holds_capacity_on_the_sine() {
    for seed in 1..=3 {
        let run =
            simulate(&format!("--tracker recursive --path-gain known --motion sine --seed {seed}"));
        assert!(run.figure("capacity_fraction") > 0.99);
        assert_eq!(run.figure("samples"), 2000.0 * 64.0);
    }
}

#[test]
fn a_generated_scene_replays_without_flags() {
    let folder = Folder::new();
    for format in ["cf32", "cs16", "cs8"] {
        folder
            .run(&format!("generate -o scene --force --pilots 800 --format {format}"))
            .succeeded()
            .without_warning();
        for flags in [
            "",
            "--chains 1",
            "--chains 4",
            "--tracker recursive",
            "--tracker recursive --chains 1",
        ] {
            let run = folder.track(&format!("replay scene {flags}")).without_warning();
            // The motion's own jitter is 0.29°.
            assert!(
                run.figure("rms_error_deg") < 0.6 && run.figure("locked_fraction") > 0.95,
                "{format} {flags}"
            );
        }
    }
}

#[test]
fn the_pipeline_s_algorithm_1_agrees_with_a_plain_loop_over_the_formulas() {
    const M: usize = 16;
    let folder = Folder::new();
    folder.run("generate -o scene --pilots 600 --seed 4").succeeded();
    let samples = from_cf32(&folder.read("scene.sigmf-data"));
    let beta = Complex64::new(1.0, 1.0) / 2_f64.sqrt();
    let observe = |start: usize, x: f64| {
        let beam = |n: usize| {
            (0..M)
                .map(|m| turns(0.5 * m as f64 * x) * samples[(start + n) * M + m])
                .sum::<Complex64>()
        };
        (0..31).map(|n| beam(n) * zadoff_chu(31, 1, n).conj()).sum::<Complex64>()
            / (31.0 * (M as f64).sqrt() * beta)
    };
    let best_step = 1.0 / ((M as f64).sqrt() * (M - 1) as f64 * PI * 0.5);

    for (rule, delay) in [("fixed", 0), ("fixed", 3), ("diminishing", 0)] {
        let run = folder.track(&format!("replay scene --chains 1 --tracker recursive --path-gain known --step {rule} --loop-delay {delay}"));
        let rows = run.rows();
        let rows: Vec<_> = rows.iter().skip_while(|row| row.state != "locked").collect();
        let sine = |row: &Row| row.angle_deg.unwrap().to_radians().sin();
        // The sweep ends on one of the 2M points (2k − 1 − 2M)/2M.
        let point = sine(rows[0]) * 2.0 * M as f64;
        assert!((point.rem_euclid(2.0) - 1.0).abs() < 1e-4, "{point}");
        // With a delay, the first probes after the lock are still the sweep's.
        let known = if delay == 0 { 1 } else { 2 * delay };
        let mut estimates: Vec<_> = rows[..known].iter().map(|row| sine(row)).collect();
        // The diminishing step cannot follow once the source starts to move.
        for (n, row) in
            rows.iter().enumerate().take(if rule == "fixed" { 500 } else { 30 }).skip(known)
        {
            let (applied, step) = (
                estimates[n - 1 - delay],
                if rule == "fixed" { best_step } else { best_step / n as f64 },
            );
            estimates
                .push((applied - step * observe(row.sample as usize, applied).im).clamp(-1.0, 1.0));
            let error_deg = estimates[n].asin().to_degrees() - row.angle_deg.unwrap();
            assert!(error_deg.abs() < 0.02, "{rule}, delay {delay}, pilot {n}: {error_deg}°");
        }
    }
}

#[test]
fn every_tracker_finds_a_still_source_on_every_kind_of_rig() {
    let folder = Folder::new();
    folder
        .run("generate -o scene --elements 8 --motion static:-25 --snr-db 15 --pilots 200")
        .succeeded();
    for tracker in [
        "adaptive",
        "recursive",
        "recursive-angle",
        "least-squares",
        "compressed-sensing",
        "ieee80211ad",
        "kalman",
    ] {
        for source in
            ["simulate --elements 8 --motion static:-25 --snr-db 15 --pilots 200", "replay scene"]
        {
            for chains in [1, 2, 8] {
                let run = folder.track(&format!("{source} --tracker {tracker} --chains {chains}"));
                let errors = run.errors_deg(|_| -25.0);
                // 802.11ad can only name a sweep beam, and the four random probes of compressed
                // sensing now and then fit another direction as well.
                let near = errors.iter().filter(|error| error.abs() < 4.0).count();
                assert!(
                    (tracker == "compressed-sensing" || run.figure("rms_error_deg") < 4.0)
                        && near * 100 >= errors.len() * 97
                        && run.figure("capacity_fraction") > 0.95,
                    "{tracker}, {chains}: {}",
                    run.summary
                );
            }
        }
    }
}

/// Each row is tried at 0.75 and 1.3 times the paper's speed.
#[test]
fn simulate_gives_the_verdicts_of_the_paper_s_table() {
    for (snr_db, elements, deg_per_s) in [
        (10, 8, 18.33),
        (10, 32, 4.18),
        (0, 8, 13.18),
        (0, 32, 3.84),
        (-5, 32, 2.98),
        (-5, 128, 0.92),
    ] {
        let holds = |factor: f64| {
            let speed = f64::to_radians(factor * deg_per_s / 5.0);
            let flags = format!(
                "--tracker recursive --snr-db {snr_db} --elements {elements} --motion triangle:{speed} --pilots 12000"
            );
            let run = Folder::new().run(&format!("simulate {flags} --summary -")).succeeded();
            serde_json::from_str::<serde_json::Value>(&run.stdout).unwrap()["capacity_fraction"]
                .as_f64()
                .unwrap()
                >= 0.95
        };
        assert!(holds(0.75) && !holds(1.3), "{snr_db} dB, M = {elements}");
    }
}

#[test]
fn the_table_s_row_at_the_threshold_is_still_acquired() {
    for seed in 1..=3 {
        let run = simulate(&format!(
            "--tracker recursive --snr-db -5 --elements 8 --motion triangle:0.005 --pilots 5000 --seed {seed}"
        ));
        assert!((0.85..0.97).contains(&run.figure("capacity_fraction")));
    }
}

#[test]
fn a_subarray_follows_a_source_too_fast_for_the_whole_array() {
    let capacity = |flags| simulate(&format!("--tracker recursive --motion triangle:0.05 {flags}"));
    let subarray = capacity("--track-elements 8");
    assert!(
        subarray.figure("capacity_fraction") > 0.95
            && capacity("").figure("capacity_fraction") < 0.9
    );
    assert!(subarray.rows()[100].get("phase_deg_15").is_some());
}

#[test]
fn a_tracker_that_needs_the_path_gain_says_so() {
    simulate("--tracker kalman --pilots 200").says(&["kalman", "takes it as known"]);
}
