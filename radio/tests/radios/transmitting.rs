//! Sending.

use std::f32::consts::PI;

use beamtrack_radio::{Error, RadioSettings, Transmitter};
use num_complex::Complex32;

use crate::harness::{RATE_HZ, open, record, settings, with_virtual_radio};
use crate::scene::{bearing_deg, observe};
use crate::support::{assert_fails, assert_warns};

pub fn pilots(count: usize) -> Vec<Complex32> {
    let sample = |n: usize| match n % 64 {
        n @ ..31 => Complex32::cis(-PI * (n * (n + 1)) as f32 / 31.0),
        _ => Complex32::ZERO,
    };
    (0..count * 64).map(sample).collect()
}

pub fn send(settings: &RadioSettings, mut samples: &[Complex32]) -> Result<(), Error> {
    let mut transmitter = Transmitter::open(settings)?;
    assert_eq!(transmitter.rate_hz(), RATE_HZ);
    assert_eq!(transmitter.write(&[])?, 0);
    while !samples.is_empty() {
        samples = &samples[transmitter.write(samples)?..];
    }
    Ok(())
}

#[test]
fn what_is_sent_comes_back_through_the_array_despite_an_underflow() {
    with_virtual_radio(|| {
        let air = tempfile::NamedTempFile::new().unwrap();
        let path = air.path().display();
        let sender = settings(&[&format!("tx_file={path},packet=100,underflow_at=5000")]);
        assert_warns(&["underflow", "--rate"], || send(&sender, &pilots(200)).unwrap());

        let mut receiver = open(&[&format!("pilot=file,file={path},snr_db=70,angle0=-25")]);
        let channels = record(&mut receiver, 201 * 64).channels;
        for at in (0..200 * 64).step_by(64) {
            let [first, second] = [0, 1].map(|element| observe(&channels[element][at..]));
            assert!((first - 0.1).norm() < 1e-3);
            assert!((bearing_deg(first, second) + 25.0).abs() < 0.1);
        }
        assert!(observe(&channels[0][200 * 64..]).norm() < 1e-3);
    });
}

#[test]
fn a_transmitter_that_stops_taking_samples_is_an_error() {
    with_virtual_radio(|| {
        for (fault, symptom) in [("silent_at=0", "went silent"), ("vanish_at=0", "stream failed")] {
            let sent = send(&settings(&[fault]), &pilots(1));
            assert_fails(sent, &[fault, "cannot send", symptom]);
        }
    });
}

#[test]
fn a_transmitter_has_one_channel() {
    with_virtual_radio(|| {
        let open = |settings| Transmitter::open(&settings);
        assert_fails(open(settings(&["", "serial=1"])), &["--device once"]);
        assert_fails(open(settings(&["channels=0"])), &["no transmit channel"]);
        let beyond = RadioSettings { channels: Some(vec![1]), ..settings(&[""]) };
        assert_fails(open(beyond), &["no channel 1"]);
    });
}
