//! Finding and following each kind of pilot, in scenes that the product did not make.

use num_complex::Complex64;

use crate::support::scene::*;
use crate::support::*;

const SAMPLES: usize = 400 * PERIOD;
/// A rig, and the rms error that it stays under at 10 dB on [`swing`].
const RIGS: [(&str, f64); 2] = [("--chains 8", 0.6), ("--chains 1", 1.2)];

fn quiet() -> Capture {
    Capture::new(8, SAMPLES)
}

/// An observation of a whole block shows the angle at its middle.
fn mid_block(sample: u64) -> f64 {
    swing(sample + 256)
}

#[track_caller]
fn assert_every_rig_follows(capture: &Capture, flags: &str, share: f64) -> Vec<Run> {
    RIGS.map(|(rig, rms_deg)| {
        capture.replay(&format!("{flags} {rig}")).succeeded().follows(swing, share, rms_deg)
    })
    .into()
}

#[test]
fn a_burst_is_locked_within_20_pilots_on_every_chain_and_5m_on_one() {
    for (elements, chains, most_pilots) in
        [(2, 2, 20), (16, 16, 20), (8, 1, 40), (16, 1, 80), (64, 1, 320)]
    {
        for seed in 0..5 {
            let angle_deg = 27 * seed - 55;
            let rows = simulate(&format!("--elements {elements} --chains {chains} --seed {seed} --motion static:{angle_deg} --pilots {most_pilots}")).rows();
            assert!(rows.iter().any(|row| row.state == "locked"));
        }
    }
}

#[test]
fn a_burst_that_starts_after_a_long_search_is_found_at_once() {
    for first in [1500, 1501, 1502, 1503] {
        let late = |n: usize| TEN_DB * f64::from(n / PERIOD >= first) * bursts(n);
        let rows = Capture::new(4, 1540 * PERIOD).with(|_| 20.0, late).replay(ZC).rows();
        let locked = rows.iter().find(|row| row.state == "locked").unwrap();
        assert!(locked.sample as usize / PERIOD < first + 20);
    }
}

#[test]
fn rows_fall_on_the_pilot_s_first_sample_and_give_its_snr() {
    for run in assert_every_rig_follows(&quiet().with(swing, |n| TEN_DB * bursts(n)), ZC, 0.9) {
        let rows = run.rows();
        assert!(rows.windows(2).all(|pair| pair[1].sample - pair[0].sample == PERIOD as u64));
        assert_eq!(rows[0].sample as usize % PERIOD, FIRST);
        assert_eq!(rows[7].get("time_s"), Some(rows[7].sample as f64 / 1e6));
        let snr_db = rows[100..].iter().map(|row| row.get("snr_db").unwrap()).sum::<f64>()
            / (rows.len() - 100) as f64;
        assert!((snr_db - 10.0).abs() < 0.5, "{snr_db}");
    }
}

#[test]
fn carrier_offsets_of_several_turns_are_removed() {
    for turns_across_pilot in [0.25, -0.5, 2.3] {
        let capture = quiet().with(swing, |n| {
            TEN_DB * bursts(n) * turns(turns_across_pilot * n as f64 / LENGTH as f64)
        });
        for run in assert_every_rig_follows(&capture, ZC, 0.9) {
            assert_eq!(run.rows().last().unwrap().sample as usize % PERIOD, FIRST);
        }
    }
}

#[test]
fn a_chirp_s_offset_is_not_mistaken_for_a_delay() {
    for seed in 0..6 {
        let last = |flags: &str| {
            simulate(&format!("--snr-db 20 --pilots 300 --seed {seed} {flags}"))
                .rows()
                .pop()
                .unwrap()
        };
        assert_eq!(last("--carrier-offset 30k").sample, last("--path-gain known").sample);
    }
}

#[test]
fn drifting_slipping_and_jumping_clocks_are_followed() {
    assert_every_rig_follows(&quiet().with(swing, |n| TEN_DB * bursts(n + n / 9000)), ZC, 0.9);
    assert_every_rig_follows(
        &quiet().with(swing, |n| TEN_DB * bursts(n + if n > SAMPLES / 2 { 77 } else { 0 })),
        ZC,
        0.8,
    );
    for flags in [
        "--clock-error-ppm 100 --pilots 4000",
        "--clock-error-ppm -80 --pilot-period 30000 --pilots 100 --elements 4 --chains 4",
    ] {
        let rows = simulate(&format!("{flags} --motion static:20")).rows();
        let late = &rows[rows.len() / 2..];
        let snr_db =
            late.iter().map(|row| row.get("snr_db").unwrap()).sum::<f64>() / late.len() as f64;
        assert!(snr_db > 9.0, "{flags}: {snr_db}");
    }
}

#[test]
fn leaks_filters_payloads_and_scale_do_not_disturb_a_burst() {
    let clean = quiet().with(swing, |n| TEN_DB * bursts(n));
    assert_every_rig_follows(
        &clean.map(|channel, n, x| x[n] + 8.0 * turns(0.3 * (channel * channel) as f64)),
        ZC,
        0.9,
    );
    assert_every_rig_follows(&clean.map(|_, n, x| x[n] * 1e-8), ZC, 0.9);
    assert_every_rig_follows(
        &quiet().with(swing, |n| 20.0 * (bursts(n) + 2.0 * bursts(n + 1) + bursts(n + 2))),
        ZC,
        0.9,
    );
    assert_every_rig_follows(&quiet().map(|_, _, _| Complex64::ZERO).with(swing, bursts), ZC, 0.9);
    let payload = noise(99, SAMPLES);
    assert_every_rig_follows(
        &quiet().with(swing, |n| {
            2.0 * if bursts(n) == Complex64::ZERO { payload[n] } else { bursts(n) }
        }),
        ZC,
        0.9,
    );
}

#[test]
fn an_interferer_does_not_take_a_blocked_pilot_s_place() {
    let (is_blocked, jammer) = (|n: usize| (150..220).contains(&(n / PERIOD)), noise(99, SAMPLES));
    let capture = quiet()
        .with(swing, |n| if is_blocked(n) { Complex64::ZERO } else { TEN_DB * bursts(n) })
        .with(|_| -40.0, |n| 0.8 * jammer[n]);
    for run in assert_every_rig_follows(&capture, ZC, 0.7) {
        assert!(
            run.rows()
                .iter()
                .filter(|row| (175..220).contains(&(row.sample as usize / PERIOD)))
                .all(|row| row.state == "lost")
        );
    }
}

#[test]
fn any_sequence_can_be_the_pilot() {
    let (folder, sequence) = (Folder::new(), noise(7, 100));
    folder.write("pilot.cf32", cf32(sequence.iter().copied()));
    let capture = quiet().with(swing, |n| 0.4 * sequence.get(n % 300).copied().unwrap_or_default());
    let run = folder
        .track(&format!("{} --pilot-file pilot.cf32 --pilot-period 300", capture.save(&folder)))
        .follows(swing, 0.95, 0.6);
    assert_eq!(run.rows()[0].sample % 300, 0);
}

#[test]
fn a_drifting_tone_is_followed_beside_a_stronger_leak_at_0_hz() {
    let drifting = |n: usize| 0.3 * turns(0.1 * n as f64 + 0.005 * (n * n) as f64 / SAMPLES as f64);
    let capture = quiet().with(swing, drifting).with(|_| -50.0, |_| 5.0.into());
    for (rig, rms_deg) in RIGS {
        capture
            .replay(&format!("--pilot tone --pilot-period 512 {rig}"))
            .follows(mid_block, 0.85, rms_deg);
    }
    capture.replay("--pilot tone --pilot-offset 0").follows(|_| -50.0, 0.95, 0.1);
}

#[test]
fn the_offset_picks_one_signal_among_several() {
    let capture = quiet()
        .with(swing, |n| 0.3 * turns(0.1003 * n as f64))
        .with(|_| -40.0, |n| 10.0 * turns(0.1307 * n as f64));
    for pilot in ["--pilot tone --pilot-period 512", "--pilot any --pilot-period 512"] {
        capture.replay(pilot).follows(|_| -40.0, 0.95, 0.1);
        capture
            .replay(&format!("{pilot} --pilot-offset 100k --bandwidth 40k"))
            .follows(mid_block, 0.95, 0.6);
    }
}

#[test]
fn pauses_and_a_weaker_source_in_them_do_not_move_a_bursty_signal() {
    let (wanted, other) = (noise(98, SAMPLES), noise(99, SAMPLES));
    let bursty =
        quiet().with(|_| 25.0, |n| if n % 6000 < 900 { 3.0 * wanted[n] } else { Complex64::ZERO });
    for capture in [bursty.clone(), bursty.with(|_| -40.0, |n| 0.3 * other[n])] {
        let errors = capture.replay("").succeeded().errors_deg(|_| 25.0);
        assert!(errors.len() > 80 && errors.iter().all(|error| error.abs() < 1.0), "{errors:?}");
    }
}

#[test]
fn any_signal_is_followed_behind_shifters_too() {
    let signal = noise(99, SAMPLES);
    let capture = quiet().with(swing, |n| signal[n]);
    for rig in ["--chains 2", "--chains 1"] {
        capture.replay(&format!("--pilot-period 512 {rig}")).follows(mid_block, 0.8, 1.2);
    }
}

#[test]
fn noise_never_locks() {
    let bursts_of_noise = |channel: usize, n: usize, x: &[Complex64]| {
        x[n] * (1 + channel % 3) as f64 * if (n / 3000).is_multiple_of(7) { 6.0 } else { 1.0 }
    };
    let coloured = |_, n: usize, x: &[Complex64]| x[n.saturating_sub(7)..=n].iter().sum();
    for capture in [
        quiet(),
        quiet().map(bursts_of_noise),
        quiet().map(coloured),
        quiet().with(|_| 20.0, |_| 5.0.into()),
    ] {
        let folder = Folder::new();
        let replay = capture.save(&folder);
        for flags in [ZC, "--pilot tone", "--pilot any"]
            .map(|pilot| RIGS.map(|(rig, _)| format!("{pilot} {rig}")))
            .concat()
        {
            let run = folder.attempt(&format!("{replay} {flags}")).ended(1, &["never locked"]);
            assert_eq!(run.figure("locked_fraction"), 0.0, "{flags}");
        }
    }
    Folder::new()
        .run("simulate --snr-db -200 --tracker recursive --pilots 20000")
        .ended(1, &["never locked", "--snr-db"]);
}

#[test]
fn damaged_samples_cost_only_the_pilots_that_they_touch() {
    let clean = quiet().with(swing, |n| TEN_DB * bursts(n));
    let is_damaged = |channel, n| {
        (channel, n) == (2, 200 * PERIOD + FIRST + 5) || (channel, n) == (0, 300 * PERIOD)
    };
    let damaged =
        clean.map(|channel, n, x| if is_damaged(channel, n) { f64::NAN.into() } else { x[n] });
    let run = damaged.replay(ZC).says(&["NaN"]).follows(swing, 0.98, 0.6);
    assert_eq!(run.figure("used_pilots"), clean.replay(ZC).figure("used_pilots") - 1.0);
}
