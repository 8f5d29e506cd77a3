//! The default tracker through the whole pipeline. `tracking/tests` holds its speed limits.

use std::f64::consts::TAU;

use crate::support::scene::*;
use crate::support::*;

const SLOT_S: f64 = 0.0002;

fn simulate_path(pilots: usize, at: impl Fn(usize) -> (f64, f64), flags: &str) -> Run {
    let folder = Folder::new();
    let row = |pilot: usize| format!("{},{},{}\n", pilot as f64 * SLOT_S, at(pilot).0, at(pilot).1);
    folder.write(
        "path.csv",
        "time_s,angle_deg,snr_db\n".to_owned() + &(0..=pilots).map(row).collect::<String>(),
    );
    folder.track(&format!("simulate --motion path.csv {flags}"))
}

#[test]
fn it_holds_capacity_at_a_degree_a_pilot_without_the_path_gain() {
    let path = |pilot: usize| (50.0 * (pilot.saturating_sub(100) as f64 / 50.0).sin(), 10.0);
    for rig in ["--chains 1", "--chains 2", "--chains 16", "--phase-bits 4 --loop-delay 2"] {
        for seed in 1..=2 {
            let run =
                simulate_path(3000, path, &format!("{rig} --seed {seed} --carrier-offset 2500"));
            assert!(run.figure("capacity_fraction") > 0.95, "{rig}: {}", run.summary);
        }
    }
}

#[test]
fn it_reports_a_blockage_and_finds_the_source_wherever_it_went() {
    for (chains, seed, afterwards_deg) in
        [(1, 1, -55.0), (1, 2, 14.0), (2, 3, 70.0), (16, 4, -30.0)]
    {
        let path = |pilot| match pilot {
            ..300 => (10.0, 10.0),
            300..600 => (10.0, -100.0),
            _ => (afterwards_deg, 10.0),
        };
        let rows = simulate_path(800, path, &format!("--chains {chains} --seed {seed}")).rows();
        for row in rows {
            match row.sample / 64 {
                320..599 => {
                    assert!(row.state == "lost" && row.angle_deg.is_none(), "{chains}: {row:?}")
                }
                100..299 | 664.. => assert!(
                    row.error_deg().is_some_and(|error| error.abs() < 5.0),
                    "{chains}: {row:?}"
                ),
                _ => {}
            }
        }
    }
}

#[test]
fn its_deviation_means_what_it_says() {
    let path =
        |pilot: usize| (40.0 * (TAU * pilot.saturating_sub(100) as f64 / 1500.0).sin(), 10.0);
    for chains in [1, 2, 16] {
        let rows = simulate_path(4000, path, &format!("--chains {chains}")).rows();
        let within: Vec<_> = rows
            .iter()
            .filter_map(|row| Some(row.error_deg()?.abs() < 2.0 * row.get("std_deg")?))
            .collect();
        let share =
            within.iter().filter(|is_within| **is_within).count() as f64 / within.len() as f64;
        assert!((0.90..0.99).contains(&share), "{chains} chains: {share}");
    }
}

#[test]
fn a_thousand_beams_each_follow_their_own_transmitter() {
    for tracker in ["adaptive", "recursive"] {
        let rows =
            simulate(&format!("--elements 8 --beams 1000 --pilots 40000 --tracker {tracker}"))
                .rows();
        assert!(rows.iter().all(|row| row.beam as u64 == row.sample / 64 % 1000));
        let last_round = &rows[rows.len() - 1000..];
        let errors: Vec<_> = last_round.iter().filter_map(Row::error_deg).collect();
        let angles: Vec<_> = last_round.iter().filter_map(|row| row.angle_deg).collect();
        assert!(
            errors.len() > 990 && rms(&errors) < 2.0 && rms(&angles) > 30.0,
            "{tracker}: {}",
            rms(&errors)
        );
    }
}

#[test]
fn several_beams_replay_from_a_recording() {
    let folder = Folder::new();
    folder
        .run("generate -o scene --elements 8 --beams 3 --motion static:10 --pilots 600")
        .succeeded();
    for chains in [1, 8] {
        let run = folder.track(&format!("replay scene --chains {chains}"));
        assert!(run.figure("rms_error_deg") < 1.5 && run.figure("locked_fraction") > 0.9);
    }
}

#[test]
fn channels_out_of_order_draw_a_warning_that_channels_settles() {
    let Capture(channels) = Capture::new(4, 100 * PERIOD).with(|_| 15.0, |n| 2.0 * bursts(n));
    let shuffled = Capture([2, 3, 0, 1].map(|channel| channels[channel].clone()).to_vec());
    shuffled.replay(ZC).says(&["no plane wave fits", "--channels", "calibration", "--spacing"]);
    shuffled.replay(&format!("{ZC} --channels 2,3,0,1")).without_warning().follows(
        |_| 15.0,
        0.95,
        0.3,
    );
}

#[test]
fn a_bearing_that_no_plane_wave_supports_is_not_given_as_certain() {
    let errors_in_turns = [0.0, 0.1, 0.45, 0.05, 0.2, 0.8, 0.1, 0.3];
    let capture = Capture::new(8, 400 * PERIOD)
        .with(|_| 15.0, |n| 2.0 * bursts(n))
        .map(|channel, n, x| x[n] * turns(errors_in_turns[channel]));
    let rows =
        capture.replay(&format!("{ZC} --tracker recursive")).says(&["no plane wave fits"]).rows();
    let deviations: Vec<_> = rows[12..].iter().filter_map(|row| row.get("std_deg")).collect();
    assert!(!deviations.is_empty() && deviations.iter().all(|&std_deg| std_deg > 20.0));
}

#[test]
fn a_wide_spacing_is_called_ambiguous() {
    simulate("--spacing 1 --motion static:10 --pilots 200").says(&["ambiguous", "±30.0°"]);
}
