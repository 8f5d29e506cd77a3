//! HackRFs and RTL-SDRs on one clock.

use crate::bench::{Bench, Track};

const TRANSFER: u64 = 131_072;

#[derive(Clone, Copy)]
enum Radios {
    TwoHackrfs { rate_hz: f64 },
    FourRtlSdrs,
}

const FAST: Radios = Radios::TwoHackrfs { rate_hz: 10e6 };
const SLOW: Radios = Radios::TwoHackrfs { rate_hz: 2e6 };

fn bench() -> Bench {
    Bench::new(31, 4093)
}

fn track(bench: &Bench, radios: Radios, flags: &str, seconds: f64) -> Track {
    let (driver, serials, rate_hz) = match radios {
        Radios::TwoHackrfs { rate_hz } => ("hackrf", &["A", "B"][..], rate_hz),
        Radios::FourRtlSdrs => ("rtlsdr", &["1000", "1001", "1002", "1003"][..], 2.4e6),
    };
    let devices = serials.iter().map(|serial| format!(" --device driver={driver},serial={serial}"));
    let devices: String = devices.collect();
    let flags =
        format!("--freq 868M --rate {rate_hz} --gain 30 --pilot zc --calibrate-at 0 {flags}");
    bench.track(&format!("live {devices} {flags}"), rate_hz, seconds)
}

fn track_prime(bench: &Bench, radios: Radios, seconds: f64) -> Track {
    track(bench, radios, "--pilot-period 4093", seconds)
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn hackrfs_follow_at_every_rate() {
    for rate_hz in [2e6, 3e6, 10e6] {
        track_prime(&bench(), Radios::TwoHackrfs { rate_hz }, 2.0).follows(0.9);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn hackrfs_follow_through_a_stall_of_the_reader() {
    for rate_hz in [10e6, 3e6, 2e6] {
        track_prime(&bench().with("STALL_MS", 20), Radios::TwoHackrfs { rate_hz }, 2.0)
            .follows(0.9);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn rtl_sdrs_follow_although_their_timestamps_run_at_double_speed() {
    let run = track_prime(&bench(), Radios::FourRtlSdrs, 2.0).follows(0.9).without_warning();
    assert_eq!(run.figure("dropped_samples"), 0.0);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_stale_transfer_is_a_gap_even_where_the_pilot_cannot_show_it() {
    // Only the carrier offset would tell it from the right one, as a wrong bearing.
    let bench = Bench::new(31, 1024).with("REPEAT", 1);
    let run = track(&bench, SLOW, "--pilot-period 1024", 2.0).follows(0.85);
    assert!(run.figure("dropped_samples") >= TRANSFER as f64);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn transfers_that_come_in_a_bunch_give_no_wrong_bearing() {
    for bunch in [4, 40] {
        let bench = Bench::new(31, 4096).with("BUNCH", bunch).with("FAULT_S", 0.5);
        track(&bench, FAST, "--pilot-period 4096", 2.5).follows(0.5);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_stall_longer_than_the_drivers_buffer_is_ridden_out() {
    // The driver holds 197 ms of the one, and 819 ms of the other.
    for (radios, stall_ms, share) in [(FAST, 400, 0.6), (Radios::FourRtlSdrs, 1000, 0.5)] {
        let run = track_prime(&bench().with("STALL_MS", stall_ms), radios, 3.0).follows(share);
        assert!(run.figure("dropped_samples") >= TRANSFER as f64);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn transfers_lost_in_silence_are_counted_by_the_clock_or_on_the_pilot() {
    for (radios, fault, device, transfers) in [
        (SLOW, "LOSE", 1, 1),
        (FAST, "LOSE", 0, 3),
        (FAST, "SKIP", 1, 2),
        (Radios::FourRtlSdrs, "SKIP", 0, 1),
    ] {
        let bench = bench().with(fault, transfers * TRANSFER).with("FAULTY", device);
        let run = track_prime(&bench, radios, 2.0).follows(0.75);
        assert!(run.figure("dropped_samples") >= (transfers * TRANSFER) as f64);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_run_that_was_realigned_replays_to_the_same_track() {
    let bench = bench().with("SKIP", TRANSFER);
    let run = track(&bench, SLOW, "--pilot-period 4093 --record copy", 2.0).follows(0.75);
    assert!(bench.folder.track("replay copy").stdout == run.stdout);
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_loss_that_cannot_be_counted_ends_the_run_without_a_wrong_bearing() {
    for (period, lost) in [(4093, 1000), (4093, 200_000), (4096, TRANSFER)] {
        let bench = Bench::new(31, period).with("LOSE", lost).with("FAULT_S", 0.6);
        track(&bench, SLOW, &format!("--pilot-period {period}"), 10.0)
            .has_no_wrong_bearing()
            .ended(1, &["calibration is lost"]);
    }
}
