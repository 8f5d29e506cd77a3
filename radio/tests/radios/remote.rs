//! The same radios behind the real SoapyRemote server, in a private network.

use beamtrack_radio::{RadioSettings, Receiver, list_devices};

use crate::harness::{Recording, exact_gap, in_child, record, settings};
use crate::rig::network::{REMOTE_DEVICE, isolated, with_soapy_remote};
use crate::scene::{bearing_deg, observe};
use crate::support::assert_fails;
use crate::transmitting::{pilots, send};

fn remote(devices: &[&str]) -> RadioSettings {
    let device = |args| format!("{REMOTE_DEVICE},buffer=60,{args}");
    RadioSettings { devices: devices.iter().map(device).collect(), ..settings(&[]) }
}

fn record_remote(devices: &[&str], end: u64) -> Recording {
    record(&mut Receiver::open(&remote(devices)).unwrap(), end)
}

#[test]
#[ignore = "needs SoapyRemote, dbus-daemon, iproute2 and a namespace; scripts/test runs it"]
fn a_remote_usrp_keeps_its_count_through_a_late_start_and_an_overflow() {
    in_child(with_soapy_remote, || {
        let args = "pilot=count,late_starts=1,overflow_at=9000,overflow_size=4321";
        let recording = record_remote(&[args], 40_000);
        recording.assert_counts(&[(0, 0), (1, 0), (2, 0), (3, 0)]);
        // The server drops the part of a datagram that it had filled before the overflow.
        let at = recording.gaps[0].at;
        recording.assert_gaps(&[exact_gap(at, 9000 + 4321 - at)]);
    });
}

#[test]
#[ignore = "needs SoapyRemote, dbus-daemon, iproute2 and a namespace; scripts/test runs it"]
fn a_remote_usrp_is_set_up_in_phase() {
    in_child(with_soapy_remote, || {
        let channels = record_remote(&["snr_db=70,angle0=35"], 64).channels;
        for pair in channels.windows(2) {
            assert!((bearing_deg(observe(&pair[0]), observe(&pair[1])) - 35.0).abs() < 0.1);
        }
    });
}

#[test]
#[ignore = "needs SoapyRemote, dbus-daemon, iproute2 and a namespace; scripts/test runs it"]
fn remote_hackrfs_stay_level_until_an_overflow_loses_the_calibration() {
    in_child(with_soapy_remote, || {
        let first = "model=hackrf,snr_db=70,dc=0";
        let second = format!("{first},serial=1,start=640,overflow_at=30000");
        let recording = record_remote(&[first, &second], u64::MAX);
        recording.assert_failed(&["serial=1", "calibration is lost"]);
        assert!(recording.indices.len() > 10_000);
        for pilot in recording.channels.iter().flat_map(|all| all.chunks_exact(64)) {
            assert!((observe(pilot).norm() - 0.1).abs() < 0.005);
        }
        let twice = Receiver::open(&remote(&["model=hackrf", "model=hackrf,serial=0"]));
        assert_fails(twice, &["same device"]);
    });
}

#[test]
#[ignore = "needs SoapyRemote, dbus-daemon, iproute2 and a namespace; scripts/test runs it"]
fn a_remote_device_that_stops_is_an_error() {
    in_child(with_soapy_remote, || {
        record_remote(&["silent_at=3000"], u64::MAX).assert_failed(&["went silent"]);
        record_remote(&["vanish_at=3000"], u64::MAX).assert_failed(&["stream failed"]);
    });
}

#[test]
#[ignore = "needs SoapyRemote, dbus-daemon, iproute2 and a namespace; scripts/test runs it"]
fn a_remote_transmitter_sends() {
    in_child(with_soapy_remote, || {
        let air = tempfile::NamedTempFile::new().unwrap();
        let sender = remote(&[&format!("tx_file={}", air.path().display())]);
        let samples = pilots(5000);
        send(&sender, &samples).unwrap();
        let sent = std::fs::read(air.path()).unwrap();
        let parts = samples.iter().flat_map(|sample| [sample.re, sample.im]);
        let expected: Vec<_> = parts.flat_map(f32::to_le_bytes).collect();
        // A server that is short of processor time may not reach the end before the stream closes.
        let common = sent.len().min(expected.len());
        assert!(common > 0 && sent[..common] == expected[..common]);
    });
}

#[test]
#[ignore = "needs SoapyRemote, dbus-daemon, iproute2 and a namespace; scripts/test runs it"]
fn a_listed_remote_device_opens_by_its_arguments() {
    in_child(with_soapy_remote, || {
        let listed = list_devices(REMOTE_DEVICE).unwrap();
        assert_eq!(listed.len(), 5);
        let asked = RadioSettings { devices: vec![listed[2].args.clone()], ..settings(&[]) };
        let recording = record(&mut Receiver::open(&asked).unwrap(), 1000);
        recording.assert_gaps(&[]);
        assert_eq!(recording.channels.len(), 1);
    });
}

#[test]
#[ignore = "needs iproute2 and a network namespace; scripts/test runs it"]
fn a_search_without_a_filter_finds_the_radios() {
    in_child(isolated, || {
        let routes = std::fs::read_to_string("/proc/net/route").unwrap();
        assert!(routes.lines().count() <= 1, "a route leads out");
        let listed = list_devices("").unwrap();
        assert!(listed.iter().any(|device| device.label == "Virtual usrp 0"));
    });
}
