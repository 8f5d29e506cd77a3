//! Finding, choosing and setting up devices.

use beamtrack_iq::SampleStream;
use beamtrack_radio::{Error, RadioSettings, Receiver, list_devices};

use crate::harness::{RATE_HZ, open, record, settings, with_virtual_radio};
use crate::support::{assert_fails, assert_mentions, assert_warns, warnings_of};

type Change = fn(&mut RadioSettings);

fn open_with(devices: &[&str], change: Change) -> Result<Receiver, Error> {
    let mut asked = settings(devices);
    change(&mut asked);
    Receiver::open(&asked)
}

#[test]
fn unusable_settings_name_their_flag() {
    let cases: &[(Change, &[&str])] = &[
        (|s| s.devices.clear(), &["--device"]),
        (|s| s.devices[0] += ",hackrf", &["key=value"]),
        (|s| s.devices[0] += "a=\0", &["key=value"]),
        (|s| s.devices[0] = "driver=absent".into(), &["cannot open", "module"]),
        (|s| s.devices[0] += "busy=1", &["cannot open", "is busy"]),
        (|s| s.devices[0] += "channels=0", &["no receive channel"]),
        (|s| s.rate_hz = 0.0, &["--rate"]),
        (|s| s.rate_hz = 1e9, &["out of range", "--rate from 1000 to"]),
        (|s| s.frequency_hz = f64::NAN, &["--freq"]),
        (|s| s.frequency_hz = 9e9, &["runs at 6000000000 Hz", "--freq from"]),
        (|s| s.devices[0] += "master_clock=1e5", &["runs at 100000 Hz", "--rate"]),
        (|s| s.gain_db = Some(f64::INFINITY), &["--gain"]),
        (|s| s.channels = Some(vec![]), &["--channels"]),
        (|s| s.channels = Some(vec![0, 4]), &["no channel 4", "0 to 3"]),
        (|s| s.channels = Some(vec![1, 1]), &["channel 1 twice"]),
        (|s| s.antenna = Some("J3".into()), &["--antenna J3", "TX/RX, RX2"]),
        (|s| s.antenna = Some("\0".into()), &["--antenna"]),
        (|s| s.clock_source = Some("gps".into()), &["--clock-source", "external"]),
        (|s| s.time_source = Some("gps".into()), &["--time-source", "external"]),
    ];
    with_virtual_radio(|| {
        for &(change, phrases) in cases {
            assert_fails(open_with(&[""], change), phrases);
        }
    });
}

#[test]
fn one_device_under_two_names_is_refused() {
    with_virtual_radio(|| {
        for second in ["model=hackrf", "serial=0,model=hackrf"] {
            let opened = Receiver::open(&settings(&["model=hackrf", second]));
            assert_fails(opened, &["same device", "serial="]);
        }
    });
}

#[test]
fn the_channel_count_is_an_upper_limit() {
    with_virtual_radio(|| {
        let devices = ["channels=2", "channels=2,serial=1"];
        let shape = |change| {
            let receiver = open_with(&devices, change).unwrap();
            (receiver.channels(), receiver.separate_devices())
        };
        assert_eq!(shape(|s| s.channel_count = Some(2)), (2, false));
        assert_eq!(shape(|s| s.channel_count = Some(3)), (3, true));
        assert_eq!(shape(|s| s.channel_count = Some(8)), (4, true));
    });
}

#[test]
fn rate_and_frequency_are_what_the_device_reports() {
    with_virtual_radio(|| {
        let divided = assert_warns(&["--rate 320000 became"], || open(&["master_clock=1e7"]));
        assert_eq!(divided.rate_hz(), 1e7 / 31.0);
        let stepped = assert_warns(&["--freq"], || open(&["freq_step=7000"]));
        assert_eq!(stepped.frequency_hz(), 2_399_999_000.0);
        let mute = open(&["minimal=1"]);
        assert_eq!((mute.rate_hz(), mute.frequency_hz()), (RATE_HZ, 2.4e9));
    });
}

#[test]
fn devices_that_disagree_are_refused() {
    with_virtual_radio(|| {
        for (quirk, flag) in [("master_clock=1e7", "--rate"), ("freq_step=7000", "--freq")] {
            let opened = Receiver::open(&settings(&["serial=1", quirk]));
            assert_fails(opened, &[quirk, "serial=1", flag, "that all can do"]);
        }
    });
}

#[test]
fn settings_that_may_not_hold_are_one_warning_each() {
    let hackrfs: &[&str] = &["model=hackrf", "model=hackrf,serial=1"];
    let cases: &[(&[&str], Change, &[&str])] = &[
        (&[""], |s| s.gain_db = Some(90.0), &["76 dB", "--gain from 0 to 76"]),
        (&["stuck=1"], |_| (), &["automatic gain stays on"]),
        (&["no_pps=1"], |s| s.time_source = Some("external".into()), &["PPS"]),
        (hackrfs, |s| s.clock_source = Some("external".into()), &["--clock-source"]),
        (hackrfs, |s| s.frequency_hz = 9e9, &["--freq", "outside its range"]),
        (&["minimal=1"], |s| s.antenna = Some("RX2".into()), &["--antenna"]),
    ];
    with_virtual_radio(|| {
        for &(devices, change, phrases) in cases {
            assert_warns(phrases, || open_with(devices, change).unwrap());
        }
    });
}

fn outside_references(settings: &mut RadioSettings) {
    settings.clock_source = Some("external".into());
    settings.time_source = Some("External".into());
    settings.antenna = Some("rx2".into());
    settings.gain_db = Some(40.0);
}

#[test]
fn boards_on_shared_references_stream_as_one() {
    with_virtual_radio(|| {
        let (receiver, warnings) = warnings_of(|| open_with(&["boards=2"], outside_references));
        record(&mut receiver.unwrap(), 1000).assert_gaps(&[]);
        assert_eq!(warnings, [""; 0]);
    });
}

#[test]
fn a_reference_that_does_not_take_is_an_error() {
    with_virtual_radio(|| {
        let ignored = open_with(&["stuck=1"], outside_references);
        assert_fails(ignored, &["--clock-source external", "stays on internal"]);
        let unplugged = open_with(&["no_reference=1"], outside_references);
        assert_fails(unplugged, &["ref_locked", "10 MHz", "--clock-source internal"]);
    });
}

#[test]
fn listed_devices_are_described_and_open_by_their_arguments() {
    with_virtual_radio(|| {
        let listed = list_devices("driver=virtual").unwrap();
        assert_eq!(listed.len(), 5);
        assert_eq!(listed[0].label, "Virtual usrp 0");
        let usrp = [
            r#"("receive channels", "4")"#,
            r#"("frequency", "10 to 6000 MHz")"#,
            r#"("antennas", "TX/RX, RX2")"#,
            r#"("clock sources", "internal, external")"#,
            r#"("hardware time", "yes")"#,
        ];
        assert_mentions(format!("{:?}", listed[0].details), &usrp);
        assert_mentions(format!("{:?}", listed[1].details), &[r#"time", "no""#]);

        let all = RadioSettings {
            devices: listed.into_iter().map(|device| device.args).collect(),
            ..settings(&[])
        };
        assert_eq!(Receiver::open(&all).unwrap().channels(), 8);
    });
}

#[test]
fn devices_that_tell_little_are_still_listed() {
    with_virtual_radio(|| {
        let details = |args| list_devices(args).unwrap().remove(0).details;
        assert_mentions(&details("driver=virtual,busy=1")[0].1, &["is busy"]);
        assert_eq!(details("driver=virtual,minimal=1").len(), 3);
        assert!(list_devices("driver=absent").unwrap().is_empty());
    });
}
