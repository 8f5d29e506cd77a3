//! Measuring, saving and loading the channels' errors.

use num_complex::Complex64;

use crate::support::scene::*;
use crate::support::*;

const GAINS_DB: [f64; 4] = [0.0, 2.0, -3.0, 1.0];
const PHASES_DEG: [f64; 4] = [0.0, 40.0, -75.0, 160.0];
const HOLD: usize = 130 * PERIOD;
const SAMPLES: usize = 400 * PERIOD;

fn still_then_moving(sample: u64) -> f64 {
    swing(sample.saturating_sub(HOLD as u64))
}

fn through_cables(signal: impl Fn(usize) -> Complex64, delays: [usize; 4]) -> Capture {
    Capture::new(4, SAMPLES).with(still_then_moving, signal).map(|channel, n, x| {
        x[n.saturating_sub(delays[channel])]
            * Complex64::from_polar(
                10_f64.powf(GAINS_DB[channel] / 20.0),
                PHASES_DEG[channel].to_radians(),
            )
    })
}

fn saved(folder: &Folder, key: &str) -> Vec<f64> {
    let file: toml::Table = toml::from_slice(&folder.read("saved.toml")).unwrap();
    file["channel"]
        .as_array()
        .unwrap()
        .iter()
        .map(|channel| channel[key].as_float().unwrap())
        .collect()
}

#[test]
fn every_kind_of_pilot_shows_gain_phase_and_what_it_can_of_delay() {
    let wide = noise(99, SAMPLES);
    for (flags, capture, delays) in [
        (ZC, through_cables(bursts, [0, 3, 100, 41]), [0.0, 3.0, 100.0, 41.0]),
        (
            "--pilot tone --pilot-period 256",
            through_cables(|n| 0.5 * turns(0.11 * n as f64), [0; 4]),
            [0.0; 4],
        ),
        (
            "--pilot any --pilot-period 256",
            through_cables(|n| wide[n], [40, 0, 700, 41]),
            [0.0, -40.0, 660.0, 1.0],
        ),
    ] {
        let folder = Folder::new();
        let replay = format!("{} {flags}", capture.save(&folder));
        let run = folder
            .track(&format!("{replay} --calibrate-at 10 --save-calibration saved.toml"))
            .without_warning();
        assert!(
            run.rows()
                .iter()
                .all(|row| (row.state == "calibrating") == (row.sample < 100 * PERIOD as u64))
        );
        run.follows(still_then_moving, 0.7, 0.8);
        assert_eq!(saved(&folder, "delay_samples"), delays, "{flags}");
        for channel in 0..4 {
            // 100 pilots at 18 dB measure a phase to 0.7° and a gain to 0.1 dB.
            assert!(
                (saved(&folder, "phase_deg")[channel] - PHASES_DEG[channel]).abs() < 3.0,
                "{flags}"
            );
            assert!(
                (saved(&folder, "gain_db")[channel] - GAINS_DB[channel]).abs() < 0.5,
                "{flags}"
            );
        }
        folder.track(&format!("{replay} --calibration saved.toml")).without_warning().follows(
            still_then_moving,
            0.98,
            0.8,
        );
    }
}

#[test]
fn a_delay_between_samples_is_measured_and_removed() {
    // Tones at random frequencies make a wide signal that is known between its samples too.
    let tones = noise(5, 100);
    let signal = |time: f64| {
        tones.iter().map(|x| turns(0.1 * x.arg() * time + 9.0 * x.norm())).sum::<Complex64>()
    };
    let capture = Capture::new(2, 30 * 1024)
        .map(|channel, n, x| x[n] + signal(n as f64 - 2.4 * channel as f64));
    let folder = Folder::new();
    folder
        .track(&format!(
            "{} --calibrate-at 0 --calibrate-pilots 20 --save-calibration saved.toml",
            capture.save(&folder)
        ))
        .follows(|_| 0.0, 0.25, 0.2);
    assert!((saved(&folder, "delay_samples")[1] - 2.4).abs() < 0.05);
}

#[test]
fn faulty_channels_are_named_and_the_rest_carry_on() {
    let (good, hiss) = (through_cables(bursts, [0; 4]), noise(99, SAMPLES));
    let with_channel_2 = |sample: &dyn Fn(usize, Complex64) -> Complex64| {
        good.map(|channel, n, x| if channel == 2 { sample(n, x[n]) } else { x[n] })
    };
    for (capture, fault) in [
        (with_channel_2(&|_, _| Complex64::ZERO), "channel 2 is dead"),
        (with_channel_2(&|_, x| x * 0.1), "dB weaker"),
        (with_channel_2(&|n, _| hiss[n]), "channel 2 lacks the pilot"),
    ] {
        let run = capture.replay(&format!("{ZC} --calibrate-at 10")).ended(0, &[fault]).follows(
            still_then_moving,
            0.7,
            1.0,
        );
        assert_eq!(run.stderr.matches("warning").count(), 1, "{}", run.stderr);
        capture.replay(&format!("{ZC} --channels 3,2,1,0 --calibrate-at -10")).says(&[fault]);
    }
}

#[test]
fn a_calibration_that_cannot_hold_is_refused() {
    let flags = format!("{ZC} --calibrate-at 10");
    Capture::new(4, SAMPLES).replay(&flags).ended(1, &["calibration found no pilot"]);
    Capture::new(4, SAMPLES)
        .with(swing, bursts)
        .replay(&flags)
        .ended(1, &["drifts", "transmitter moved"]);
}

#[test]
fn the_first_format_version_opens_in_any_encoding_and_a_newer_one_is_refused() {
    let folder = Folder::new();
    let replay = format!(
        "{} {ZC} --calibration file.toml",
        through_cables(bursts, [0, 3, 0, 0]).save(&folder)
    );
    let text = include_str!("../fixtures/calibration-1.toml");
    let with_file = |contents: &[u8], flags: &str| {
        folder.write("file.toml", contents);
        folder.attempt(&format!("{replay} {flags}"))
    };
    let expected = with_file(text.as_bytes(), "--freq 2.4G")
        .without_warning()
        .follows(still_then_moving, 0.98, 0.6)
        .stdout;
    let from_notepad: Vec<_> = format!("\u{feff}{}", text.to_uppercase().replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(with_file(&from_notepad, "").stdout, expected);
    with_file(text.as_bytes(), "--freq 2.45G").ended(0, &["another frequency", "2400 MHz"]);
    with_file(text.as_bytes(), "--channels 3,2,1,0").follows(
        |sample| -still_then_moving(sample),
        0.98,
        0.6,
    );
    with_file(text.replace("[0, 1, 2, 3]", "[4, 5, 6, 7]").as_bytes(), "")
        .ended(1, &["for channels [4, 5, 6, 7]"]);
    with_file(text.replace("measured_channels", "# ").as_bytes(), "--channels 0,1")
        .ended(1, &["for 4 channels"]);
    with_file(b"format_version = 2\nnew_key = 1", "")
        .ended(1, &["file.toml", "version 2", "upgrade"]);
    with_file(b"format_version = 1\n[[channel]]\nphase_dgr = 1", "")
        .ended(1, &["file.toml, line 3", "phase_deg"]);
    with_file(b"format_version = 1\n[[channel]]\ngain_db = nan", "").ended(1, &["channel 0"]);
}
