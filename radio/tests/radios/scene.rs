//! What the receiver delivers from the virtual scene, against the array's formulas.

use std::f64::consts::PI;
use std::net::UdpSocket;

use num_complex::{Complex32, Complex64};

use crate::harness::{RATE_HZ, open, record, with_virtual_radio};
use crate::rig::network::free_udp_port;
use crate::rig::virtual_radio::Motion;

/// The matched filter's output for the default pilot, starting at `samples[0]`.
pub fn observe(samples: &[Complex32]) -> Complex64 {
    let product = |(n, sample): (usize, &Complex32)| {
        let conjugate_pilot = Complex64::cis(PI * (n * (n + 1)) as f64 / 31.0);
        Complex64::new(sample.re.into(), sample.im.into()) * conjugate_pilot
    };
    samples[..31].iter().enumerate().map(product).sum::<Complex64>() / 31.0
}

/// The bearing that two neighbours half a wavelength apart give.
pub fn bearing_deg(first: Complex64, second: Complex64) -> f64 {
    ((first / second).arg() / PI).asin().to_degrees()
}

fn mean_power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|s| f64::from(s.norm_sqr())).sum::<f64>() / samples.len() as f64
}

#[test]
fn a_usrp_is_set_up_in_phase_and_shows_the_motion_and_the_carrier_offset() {
    with_virtual_radio(|| {
        let motion = Motion {
            angle0_deg: 10.0,
            hold_samples: 6400,
            swing_deg: 30.0,
            period_samples: 40_000,
        };
        let args = format!("snr_db=70,offset=200,{}", motion.args());
        let channels = record(&mut open(&[&args]), 50_000).channels;
        for at in (0..49_000).step_by(640) {
            for pair in channels.windows(2) {
                let angle_deg = bearing_deg(observe(&pair[0][at..]), observe(&pair[1][at..]));
                // The source moves up to 0.08° in half a pilot.
                assert!((angle_deg - motion.angle_deg(at as u64)).abs() < 0.15);
            }
            let turn = (observe(&channels[0][at + 64..]) / observe(&channels[0][at..])).arg();
            assert!((turn - 2.0 * PI * 200.0 * 64.0 / RATE_HZ).abs() < 0.01);
        }
    });
}

#[test]
fn the_snr_is_for_one_element_after_the_matched_filter() {
    with_virtual_radio(|| {
        let channels = record(&mut open(&["snr_db=15"]), 64_000).channels;
        let pilots = channels.iter().flat_map(|all| all[..64_000].chunks(64));
        let observations: Vec<_> = pilots.map(observe).collect();
        let mean = observations.iter().sum::<Complex64>() / 4000.0;
        let noise = observations.iter().map(|y| (y - mean).norm_sqr()).sum::<f64>() / 4000.0;
        // 4000 pilots give a standard error of 0.07 dB.
        assert!((10.0 * (mean.norm_sqr() / noise).log10() - 15.0).abs() < 0.35);
    });
}

#[test]
fn channel_errors_and_faults_show_in_the_samples() {
    with_virtual_radio(|| {
        let args = "channels=5,snr_db=70,phases=0/90,gains=0/6.0206,dead=2,weak=3,no_pilot=4";
        let channels = record(&mut open(&[args]), 64).channels;
        let expected = [(1.0, 0.0), (0.0, 2.0), (0.0, 0.0), (0.1, 0.0), (0.0, 0.0)];
        for (channel, (re, im)) in channels.iter().zip(expected) {
            assert!((observe(channel) / 0.1 - Complex64::new(re, im)).norm() < 0.01);
        }
    });
}

#[test]
fn hackrfs_share_one_scene_in_eight_bits_with_a_spike() {
    with_virtual_radio(|| {
        let scene = "model=hackrf,pilot=noise,snr_db=70";
        let devices = [format!("{scene},serial=0"), format!("{scene},serial=1")];
        let channels = record(&mut open(&[&devices[0], &devices[1]]), 14_000).channels;
        assert!(channels[0].iter().all(|s| (s.re * 128.0).fract() == 0.0));
        let spike = channels[0].iter().sum::<Complex32>() / channels[0].len() as f32;
        assert!((spike.re - 0.04).abs() < 0.005);

        let likeness = |lag: usize| {
            let pairs = channels[0][lag..].iter().zip(&channels[1][..10_000]);
            let sum: Complex32 = pairs.map(|(a, b)| (a - spike) * (b - spike).conj()).sum();
            sum.norm() / 10_000.0 / 0.01
        };
        assert!(likeness(2731) > 0.9 && likeness(2730) < 0.1);
    });
}

#[test]
fn an_unshared_clock_moves_the_carrier() {
    with_virtual_radio(|| {
        let args = "model=hackrf,pilot=tone,snr_db=80,level=0.5,dc=0,offset=20000,ppm=2";
        let tone = record(&mut open(&[args]), 4000).channels.remove(0);
        let turn: Complex32 = tone.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
        let frequency_hz = f64::from(turn.arg()) / (2.0 * PI) * RATE_HZ;
        assert!((frequency_hz - (20e3 - 2e-6 * 2.4e9)).abs() < 10.0);
    });
}

#[test]
fn shifters_steer_the_analog_chain() {
    with_virtual_radio(|| {
        let port = free_udp_port();
        let args = format!("model=analog,elements=4,port={port},pilot=tone,snr_db=80,angle0=30");
        let mut receiver = open(&[&args]);
        // At 30° each element lags a quarter turn, so four of them cancel at broadside.
        assert!(mean_power(&record(&mut receiver, 1000).channels[0]) < 1e-5);

        let message = br#"{"phase_deg":[0,0,0,0],"probe_phase_deg": [0, 90.0, 1.8e2, 270]}"#;
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.send_to(message, ("127.0.0.1", port)).unwrap();
        let array_gain = |_| mean_power(&record(&mut receiver, 1000).channels[0]) / 0.01;
        assert!((0..10_000).map(array_gain).any(|gain| (gain - 4.0).abs() < 0.01));
    });
}
