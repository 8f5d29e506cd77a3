//! Streaming from several devices as one array.

use beamtrack_radio::{RadioSettings, Receiver};

use crate::harness::{exact_gap, open, record, settings, with_virtual_radio};

#[test]
fn unequal_reads_come_out_level_and_in_the_order_asked_for() {
    with_virtual_radio(|| {
        let asked = RadioSettings {
            channels: Some(vec![2, 0, 1]),
            ..settings(&[
                "model=hackrf,pilot=count,serial=0,start=0,packet=131072",
                "model=hackrf,pilot=count,serial=1,start=5000,packet=97",
                "model=hackrf,pilot=count,serial=2,start=1234,minimal=1",
            ])
        };
        let mut receiver = Receiver::open(&asked).unwrap();
        assert!(receiver.separate_devices());
        let recording = record(&mut receiver, 140_000);
        recording.assert_gaps(&[]);
        recording.assert_counts(&[(2, 1234), (0, 0), (1, 5000)]);
    });
}

#[test]
fn waiting_for_a_late_device_does_not_overflow_an_early_one() {
    with_virtual_radio(|| {
        // The second starts 1.9 s after the first, whose driver holds 1.5 s.
        let asked = RadioSettings {
            rate_hz: 20e3,
            ..settings(&[
                "model=hackrf,pilot=count,packet=100,serial=0,buffer=1.5",
                "model=hackrf,pilot=count,packet=100,serial=1,start=38000",
            ])
        };
        let recording = record(&mut Receiver::open(&asked).unwrap(), 2000);
        recording.assert_gaps(&[]);
        recording.assert_counts(&[(0, 0), (1, 38_000)]);
    });
}

#[test]
fn an_overflow_without_timestamps_loses_the_calibration() {
    with_virtual_radio(|| {
        let mut receiver = open(&[
            "model=hackrf,pilot=count",
            "model=hackrf,pilot=count,serial=1,start=100,overflow_at=20000,overflow_size=64",
        ]);
        let recording = record(&mut receiver, u64::MAX);
        recording.assert_failed(&["serial=1", "overflow", "calibration is lost", "--rate"]);
        recording.assert_counts(&[(0, 0), (1, 100)]);
        record(&mut receiver, 1).assert_failed(&["calibration is lost"]);
    });
}

#[test]
fn with_timestamps_the_devices_stay_aligned_through_their_gaps() {
    with_virtual_radio(|| {
        let mut receiver = open(&[
            "pilot=count,channels=2,serial=0,overflow_at=5000,overflow_size=3000",
            "pilot=count,channels=2,serial=1,overflow_at=7000,overflow_size=99000,start=40",
            "pilot=count,channels=1,serial=4,overflow_at=110000,overflow_size=1,overflow_code=none",
        ]);
        let recording = record(&mut receiver, 120_000);
        recording.assert_gaps(&[exact_gap(5000, 101_000), exact_gap(110_000, 1)]);
        recording.assert_counts(&[(0, 0), (1, 0), (2, 40), (3, 40), (4, 0)]);
    });
}

#[test]
fn one_late_start_restarts_every_device() {
    with_virtual_radio(|| {
        let mut receiver =
            open(&["pilot=count,channels=1", "pilot=count,channels=1,serial=1,late_starts=1"]);
        let recording = record(&mut receiver, 5000);
        recording.assert_gaps(&[]);
        recording.assert_counts(&[(0, 0), (1, 0)]);
    });
}

#[test]
fn the_device_that_stops_is_the_one_named() {
    with_virtual_radio(|| {
        for (fault, symptom) in [("silent_at", "went silent"), ("vanish_at", "stream failed")] {
            let faulty = format!("model=hackrf,serial=1,{fault}=9000");
            let recording = record(&mut open(&["model=hackrf,buffer=1.5", &faulty]), u64::MAX);
            assert_eq!(recording.indices.len(), 9000);
            recording.assert_failed(&["serial=1", symptom]);
        }
    });
}
