//! Arrays that are not their drawing: dead channels, echoes, and other people's measurements.

use std::path::PathBuf;

use num_complex::Complex64;

use crate::support::scene::*;
use crate::support::space::*;
use crate::support::*;

fn warnings(run: &Run) -> Vec<&str> {
    run.stderr.lines().filter(|line| line.starts_with("warning")).collect()
}

#[test]
fn dead_channels_leave_the_model_with_or_without_calibration() {
    let (whole, silence) = (
        Capture::new(8, 300 * PERIOD).with(|_| 20.0, |n| 2.0 * bursts(n)),
        Capture::new(8, 300 * PERIOD),
    );
    for is_zero in [true, false] {
        let scene = whole.map(|channel, n, x| match channel {
            1..=3 => x[n],
            _ if is_zero => Complex64::ZERO,
            _ => silence.0[channel][n],
        });
        for flags in ["", "--calibrate-at 20"] {
            let run = scene.replay(&format!("{ZC} {flags}")).follows(|_| 20.0, 0.6, 0.7);
            assert!(
                warnings(&run).len() == 5 && !run.stderr.contains("plane wave"),
                "{}",
                run.stderr
            );
            // One pilot's Cramér–Rao bound for three elements at 24 dB is 0.61°.
            let std_deg = run.rows().last().unwrap().get("std_deg").unwrap();
            assert!(std_deg < 1.5 * 0.61, "{is_zero} {flags}: {std_deg}°");
        }
    }
}

#[test]
fn one_dead_channel_of_four_draws_only_its_own_warning() {
    let (signal, silence) = (noise(9, 60_000), Capture::new(4, 60_000));
    let scene = Capture::new(4, 60_000).with(|_| 20.0, |n| signal[n]);
    let run =
        scene.map(|channel, n, x| if channel == 3 { silence.0[3][n] } else { x[n] }).replay("");
    let run = run.follows(|_| 20.0, 0.9, 0.5);
    assert!(matches!(warnings(&run)[..], [only] if only.contains("channel 3")), "{}", run.stderr);
}

#[test]
fn each_beam_s_fit_is_judged_alone() {
    let in_turn = |beam: usize| move |n: usize| bursts(n) * 2.0 * f64::from(n / PERIOD % 2 == beam);
    let bent = || {
        Capture::new(8, 200 * PERIOD)
            .with(|_| 20.0, in_turn(0))
            .with(|_| -35.0, |n| 0.95 * in_turn(0)(n))
    };
    let last_std_deg = |run: &Run, beam| {
        run.rows().iter().rfind(|row| row.beam == beam).unwrap().get("std_deg").unwrap()
    };
    let alone = bent().replay(&format!("{ZC} --pilot-period 512")).says(&["do not trust"]);
    let together = bent().with(|_| 50.0, in_turn(1)).replay(&format!("{ZC} --beams 2"));
    assert!(last_std_deg(&alone, 0) > 20.0 && last_std_deg(&together, 0) > 20.0);
    assert!(last_std_deg(&together, 1) < 0.3);
}

#[test]
fn a_rough_panel_whose_direction_stands_out_is_trusted_with_a_wider_deviation() {
    let places = grid(4, 6, [0.5; 2]);
    let errors = noise(3, 24);
    let scene =
        Capture::new(24, 100 * PERIOD).hearing(&places, |_| [15.0, -10.0], |n| 3.0 * bursts(n));
    let run = scene
        .map(|channel, n, x| x[n] * Complex64::cis(1.2 * errors[channel].re))
        .replay(&format!("{ZC} --array grid:4x6"));
    let run = run.without_warning().says(&["no plane wave fits closely"]);
    let last = run.follows_in_space(|_| [15.0, -10.0], 0.9, [4.0, 6.0]).rows().pop().unwrap();
    let (error_deg, std_deg) =
        ((last.angle_deg.unwrap() - 15.0).abs(), last.get("std_deg").unwrap());
    assert!(error_deg < 3.0 * std_deg && std_deg < 5.0, "{error_deg}° ± {std_deg}°");
}

#[test]
fn the_simulator_s_element_errors_show_in_the_deviation() {
    for chains in [1, 2, 16] {
        let rows = simulate(&format!(
            "--chains {chains} --snr-db 30 --element-error-deg 12 --motion triangle:0.002"
        ))
        .rows();
        let pairs: Vec<_> =
            rows.iter().filter_map(|row| row.error_deg().zip(row.get("std_deg"))).collect();
        let beyond =
            pairs.iter().filter(|(error_deg, std_deg)| error_deg.abs() > 3.0 * std_deg).count();
        let errors_deg: Vec<_> = pairs.iter().map(|(error_deg, _)| *error_deg).collect();
        assert!(rms(&errors_deg) > 0.1 && beyond < pairs.len() / 20, "{chains} chains: {beyond}");
    }
}

/// The measured arrays lie beside the captures.
pub fn measured(name: &str) -> PathBuf {
    let captures = std::env::var_os("BEAMTRACK_CAPTURES")
        .expect("BEAMTRACK_CAPTURES names the captures' folder");
    std::path::absolute(captures).unwrap().with_file_name("arrays").join(name)
}

/// Each row of a pattern file: its direction, and the elements' gains.
pub fn measured_rows(name: &str) -> Vec<([f64; 2], Vec<Complex64>)> {
    let text = std::fs::read_to_string(measured(name)).unwrap();
    let angles = if text.lines().next().unwrap().contains("elevation_deg") { 2 } else { 1 };
    let row = |line: &str| {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let gain = |pair: &[f64]| turns(pair[1] / 360.0) * 10_f64.powf(pair[0] / 20.0);
        (
            [cells[0], if angles == 2 { cells[1] } else { 0.0 }],
            cells[angles..].chunks(2).map(gain).collect(),
        )
    };
    text.lines().skip(1).map(row).collect()
}

/// Plays each row for this many pilots.
pub fn played(rows: &[&([f64; 2], Vec<Complex64>)], pilots: usize) -> Capture {
    let dwell = pilots * PERIOD;
    Capture::new(rows[0].1.len(), rows.len() * dwell)
        .map(|channel, n, x| x[n] + 4.0 * bursts(n) * rows[n / dwell].1[channel])
}

#[test]
#[ignore = "needs the measured arrays beside BEAMTRACK_CAPTURES"]
fn captures_pyramic_s_positions_give_its_directions_as_well_as_a_bartlett_scan() {
    let rows = measured_rows("pyramic-pattern.csv");
    let mut rows: Vec<_> = rows.iter().step_by(2).collect();
    rows.sort_by(|a, b| a.0[1].total_cmp(&b.0[1]).then(a.0[0].total_cmp(&b.0[0])));
    let run = played(&rows, 2)
        .replay(&format!("{ZC} --array {}", measured("pyramic-places.csv").display()));
    // The scan's errors are 1.2° and 1.8°, to one decimal.
    run.without_warning().follows_in_space(
        |sample| rows[sample as usize / (2 * PERIOD)].0,
        0.98,
        [1.25, 1.85],
    );
}
