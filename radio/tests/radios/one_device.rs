//! Streaming from one device.

use std::thread::sleep;
use std::time::Duration;

use beamtrack_iq::{SampleStream, Samples};
use beamtrack_radio::{RadioSettings, Receiver};

use crate::harness::{exact_gap, open, record, settings, with_virtual_radio};
use crate::support::{assert_fails, assert_warns, warnings_of};

const FOUR: [(u64, u64); 4] = [(0, 0), (1, 0), (2, 0), (3, 0)];

#[test]
fn every_sample_arrives_once_however_the_device_starts() {
    with_virtual_radio(|| {
        for quirk in ["", "minimal=1", "timed_start=0", "late_starts=1", "timestamps=packet"] {
            let (recording, warnings) = warnings_of(|| {
                let mut receiver = open(&[&format!("pilot=count,{quirk}")]);
                assert!(!receiver.separate_devices());
                record(&mut receiver, 20_000)
            });
            recording.assert_gaps(&[]);
            recording.assert_counts(&FOUR);
            assert_eq!(warnings, [""; 0], "{quirk}");
        }
    });
}

#[test]
fn streaming_starts_at_the_first_read() {
    with_virtual_radio(|| {
        let mut receiver = open(&["pilot=count,buffer=2"]);
        sleep(Duration::from_millis(2500));
        record(&mut receiver, 1).assert_counts(&FOUR);
    });
}

#[test]
fn channels_come_in_the_order_asked_for_across_a_gap() {
    with_virtual_radio(|| {
        let asked = RadioSettings {
            channels: Some(vec![2, 3, 0]),
            ..settings(&["pilot=count,overflow_at=3000"])
        };
        let recording = record(&mut Receiver::open(&asked).unwrap(), 9000);
        recording.assert_counts(&[(2, 0), (3, 0), (0, 0)]);
    });
}

#[test]
fn timestamps_size_a_gap_exactly_whatever_the_driver_calls_it() {
    with_virtual_radio(|| {
        for (quirk, lost) in [
            ("overflow_code=overflow", 12_345),
            ("overflow_code=corruption,timestamps=packet", 77),
            ("overflow_code=none,master_clock=61.44e6", 1),
            ("minimal=1", 500),
        ] {
            let args = format!("pilot=count,overflow_at=5001,overflow_size={lost},{quirk}");
            // A sample then lasts no whole number of nanoseconds.
            let asked = RadioSettings { rate_hz: 1.92e6, ..settings(&[&args]) };
            let recording = record(&mut Receiver::open(&asked).unwrap(), 30_000);
            recording.assert_gaps(&[exact_gap(5001, lost)]);
            recording.assert_counts(&FOUR);
        }
    });
}

#[test]
fn a_reader_that_falls_behind_gets_an_exact_gap() {
    with_virtual_radio(|| {
        let mut receiver = open(&["pilot=count,buffer=2"]);
        let before = record(&mut receiver, 1000);
        // Longer than a silent device is given, which this one must not be taken for.
        sleep(Duration::from_millis(2200));
        let gap = record(&mut receiver, 1).gaps.remove(0);
        assert!(gap.exact && gap.samples > 320_000, "{gap:?}");
        let start = before.indices.last().unwrap() + 1 + gap.samples;
        record(&mut receiver, 1000).assert_counts(&FOUR.map(|(number, _)| (number, start)));
    });
}

#[test]
fn without_timestamps_a_gap_is_an_estimate() {
    with_virtual_radio(|| {
        for device in ["model=hackrf", "timestamps=constant"] {
            let args = format!("{device},overflow_at=9000,overflow_size=64000");
            let recording = record(&mut open(&[&args]), 90_000);
            let [gap] = recording.gaps.as_slice() else {
                panic!("{:?}", recording.gaps);
            };
            assert!(gap.at == 9000 && gap.samples > 0 && !gap.exact, "{gap:?}");
            assert!(recording.error.is_none());
        }
    });
}

#[test]
fn a_silent_device_is_idle_and_then_an_error_for_good() {
    with_virtual_radio(|| {
        let mut receiver = open(&["silent_at=3000"]);
        let recording = record(&mut receiver, u64::MAX);
        assert_eq!(recording.indices.len(), 3000);
        assert!(recording.idle_reads > 0);
        recording.assert_failed(&["silent_at=3000", "went silent", "cable"]);
        record(&mut receiver, 1).assert_failed(&["went silent"]);
    });
}

#[test]
fn a_vanished_device_is_an_error() {
    with_virtual_radio(|| {
        let recording = record(&mut open(&["vanish_at=3000"]), u64::MAX);
        assert_eq!(recording.indices.len(), 3000);
        recording.assert_failed(&["vanish_at=3000", "stream failed (StreamError)"]);
    });
}

#[test]
fn a_device_that_is_always_late_is_given_up() {
    with_virtual_radio(|| {
        let recording = record(&mut open(&["late_starts=99"]), 1);
        recording.assert_failed(&["cannot start", "--time-source"]);
    });
}

#[test]
fn clipping_is_reported_once_by_channel() {
    with_virtual_radio(|| {
        let mut usrp = open(&["clip=2"]);
        let advice = ["clipping on channel 2, which", "--gain"];
        assert_warns(&advice, || record(&mut usrp, 80_000));

        // This offset holds I at 127/128, and never reaches the negative rail.
        let mut hackrfs = open(&["model=hackrf", "model=hackrf,serial=1,dc=1.2"]);
        let culprit = ["clipping on channel 1 (", "serial=1"];
        assert_warns(&culprit, || record(&mut hackrfs, 10_000));
    });
}

#[test]
fn a_buffer_of_the_wrong_shape_is_an_error() {
    with_virtual_radio(|| {
        let mut receiver = open(&[""]);
        assert_fails(receiver.read(&mut Samples::new(3, 64)), &["4 channels"]);
        assert_fails(receiver.read(&mut Samples::new(4, 0)), &["room"]);
    });
}

#[test]
fn a_running_receiver_allocates_nothing() {
    with_virtual_radio(|| {
        let one: &[&str] = &["channels=8,overflow_at=20000"];
        for devices in [one, &["serial=0,overflow_at=20000", "serial=1"]] {
            let mut receiver = open(devices);
            let mut buffer = Samples::new(8, 1024);
            record(&mut receiver, 1);
            let counted = allocation_counter::measure(|| {
                let mut received = 0;
                while received < 40_000 {
                    receiver.read(&mut buffer).unwrap();
                    received += buffer.len();
                }
            });
            assert_eq!(counted.count_total, 0);
        }
    });
}
