//! Calibrations and bearings away from the frequency that a run began at. The rate is 1 MS/s.

use serde_json::json;

use crate::support::scene::*;
use crate::support::signals::*;
use crate::support::space::*;
use crate::support::*;

const LEN: usize = 128 * 1024;

/// Through two channels, the second 70° and `delay` samples behind.
fn station(seed: u64, angle_deg: f64, (centre, width): (f64, f64), delay: f64) -> Capture {
    let wave = fm(seed, LEN, centre, width);
    // Exact, as the transform takes the wave to repeat.
    let mut late = wave.clone();
    let mut planner = rustfft::FftPlanner::new();
    planner.plan_fft_forward(LEN).process(&mut late);
    for (bin, value) in late.iter_mut().enumerate() {
        let frequency = (bin as f64 / LEN as f64 + 0.5).fract() - 0.5;
        *value *= turns(-frequency * delay - 70.0 / 360.0) / LEN as f64;
    }
    planner.plan_fft_inverse(LEN).process(&mut late);
    let step = turns(-0.5 * angle_deg.to_radians().sin());
    Capture::new(2, LEN).map(|channel, n, x| x[n] + 3.0 * [wave[n], step * late[n]][channel])
}

/// Calibrates on a station at −250 kHz, and follows one at +250 kHz and 40°.
fn calibrated_elsewhere(seed: u64, width: f64, delay: f64) -> (f64, Run) {
    let folder = Folder::new();
    let replay = station(seed, 0.0, (-0.25, width), delay).save(&folder);
    folder.track(&format!("{replay} --calibrate-at 0 --save-calibration c.toml"));
    let file: toml::Table = toml::from_slice(&folder.read("c.toml")).unwrap();
    let replay = station(seed + 50, 40.0, (0.25, 0.05), delay).save(&folder);
    let run = folder.track(&format!("{replay} --calibration c.toml"));
    (file["channel"][1]["delay_samples"].as_float().unwrap(), run)
}

#[test]
fn a_calibration_on_one_station_invents_no_delay_and_holds_for_another() {
    for seed in 0..5 {
        let (delay, run) = calibrated_elsewhere(seed, 0.08, 0.0);
        assert_eq!(delay, 0.0);
        run.follows(|_| 40.0, 0.9, 1.0);
    }
}

#[test]
fn a_delay_that_the_station_shows_is_kept() {
    let (delay, run) = calibrated_elsewhere(1, 0.15, 0.3);
    assert!((delay - 0.3).abs() < 0.03, "{delay}");
    run.follows(|_| 40.0, 0.9, 2.5);
}

#[test]
fn a_delay_that_a_narrow_signal_cannot_show_is_in_the_deviation() {
    let (delay, run) = calibrated_elsewhere(1, 0.001, 0.1);
    assert_eq!(delay, 0.0);
    let last = run.rows().pop().unwrap();
    let (error_deg, std_deg) = (last.angle_deg.unwrap() - 40.0, last.get("std_deg").unwrap());
    // 0.1 samples over half of the rate is 18° of phase, and so 8° here.
    assert!((5.0..2.0 * std_deg).contains(&error_deg.abs()), "{error_deg}° ± {std_deg}°");
}

#[test]
fn a_noise_source_calibrates_a_circle_that_looks_only_at_the_horizon() {
    let (len, switch) = (2 * LEN, 110 * 1024);
    let (source, wave) = (noise(77, len), fm(1, len, 0.1, 0.05));
    let capture = Capture::new(4, len)
        .hearing(&circle(4, 0.35), |_| [0.0, 90.0], |n| 5.0 * f64::from(n < switch) * source[n])
        .hearing(&circle(4, 0.35), |_| [-90.0, 0.0], |n| 2.0 * f64::from(n >= switch) * wave[n])
        .map(|channel, n, x| x[n] * turns(0.23 * (channel * channel) as f64));
    let run = capture
        .replay("--array circle --spacing 0.35 --elevation-range 0 --calibrate-at 0,90")
        .without_warning()
        .follows(|_| -90.0, 0.5, 0.5);
    assert!(run.rows().iter().filter_map(|row| row.get("std_deg")).all(|it| it < 2.0));
}

#[test]
fn a_recording_that_retunes_is_followed_at_each_capture_s_wavelength() {
    // The elements are 125 mm apart: 0.4 wavelengths at 959.3 MHz, and 0.48 at 1151.2 MHz.
    let (first_hz, sine) = (0.4 * 299_792_458.0 / 0.125, 40_f64.to_radians().sin());
    let seen_deg = |n: u64| (sine * if n < LEN as u64 { 0.8 } else { 0.96 }).asin().to_degrees();
    let folder = Folder::new();
    let capture = Capture::new(8, 2 * LEN).with(seen_deg, |n| 2.0 * TEN_DB * bursts(n));
    folder.write("hop.sigmf-data", cf32(capture.interleaved()));
    let meta = json!({
        "global": { "core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 8, "core:sample_rate": 1e6 },
        "captures": [
            { "core:sample_start": 0, "core:frequency": first_hz },
            { "core:sample_start": LEN, "core:frequency": 1.2 * first_hz },
        ],
    });
    folder.write("hop.sigmf-meta", meta.to_string());
    for flags in ["", "--chains 1"] {
        let run = folder.track(&format!("replay hop {ZC} --spacing 125mm {flags}"));
        run.only(|sample, _| sample > LEN as u64 + 60 * PERIOD as u64).follows(|_| 40.0, 0.95, 0.7);
    }
    let run = folder.track(&format!("replay hop {ZC} --spacing 125mm --record copy"));
    assert!(folder.track("replay copy").stdout == run.follows(|_| 40.0, 0.95, 0.7).stdout);
}
