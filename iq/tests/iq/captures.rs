//! Files from other people's equipment, against the facts listed with them.

use std::path::PathBuf;

use beamtrack_iq::{Hints, Recording};

use crate::support::*;

fn capture(name: &str) -> PathBuf {
    PathBuf::from(
        std::env::var_os("BEAMTRACK_CAPTURES").expect("BEAMTRACK_CAPTURES names their folder"),
    )
    .join(name)
}

#[test]
#[ignore = "needs the recordings in BEAMTRACK_CAPTURES"]
fn captures_match_their_listed_facts() {
    let kiwi = "20200813T065220Z_77500_pa0rdt_iq.wav";
    let cases: [(_, _, _, _, _, &[f32]); 6] = [
        ("radar-8ch.sigmf-meta", "", (8, 16_384), None, None, &[]),
        (
            "V16-beacon-NB-IoT-uplink",
            "",
            (1, 512_000),
            Some(640e3),
            Some(832_344_126.0),
            &[-5.0, -1.0, -2.0, 1.0],
        ),
        (kiwi, "", (1, 356_352), Some(12_001.0), Some(77_500.0), &[5391.0, -14_211.0]),
        (
            "test_16bit_1chunk.wav",
            "",
            (1, 4),
            Some(8e3),
            None,
            &[-16_384.0, 0.0, 0.0, 0.0, 16_384.0, 0.0, 9010.0],
        ),
        ("modes1.bin", "cu8", (1, 356_868), None, None, &[129.0, 127.0, 126.0, 125.0]),
        ("dot11n_19.5mbps.dat", "cs16", (1, 24_240), None, None, &[-4.0, 4.0, 3.0, 0.0]),
    ];
    for (name, format, shape, rate_hz, frequency_hz, first_values) in cases {
        let recording = expect_warnings(&[], || open_with(capture(name), &hints(format, 0)));
        let found = recording.description();
        assert_eq!((found.rate_hz, found.frequency_hz), (rate_hz, frequency_hz), "{name}");
        let signal = read(recording).signal;
        assert_eq!((signal.len(), signal[0].len()), shape, "{name}");
        let stored = |x: &f32| if format == "cu8" { x * 128.0 + 127.5 } else { x * 32_768.0 };
        let values: Vec<_> =
            interleave(&signal).iter().take(first_values.len()).map(stored).collect();
        assert_eq!(values, first_values, "{name}");
    }
}

#[test]
#[ignore = "needs the recordings in BEAMTRACK_CAPTURES"]
fn captures_of_microphones_agree_with_hound() {
    let paths = [2, 3, 4].map(|n| capture(&format!("U1001_1M_16k_b16_c{n}.wav")));
    let recording = Recording::open(&paths, &Hints::default()).unwrap();
    let found = recording.description();
    assert_eq!((found.real_valued, found.rate_hz, found.samples), (true, Some(16e3), Some(78_064)));
    for (channel, path) in read(recording).signal.iter().zip(&paths) {
        let expected = hound::WavReader::open(path).unwrap().into_samples::<i16>();
        assert!(
            channel.iter().map(|z| z.re * 32_768.0).eq(expected.map(|x| f32::from(x.unwrap())))
        );
    }
}

#[test]
#[ignore = "needs the recordings in BEAMTRACK_CAPTURES"]
fn captures_that_cannot_be_read_say_why() {
    for (name, words) in
        [("ntia.sigmf-meta", "rf16"), ("ntia.sigmf-meta", "data file"), ("modes1.bin", "--format")]
    {
        assert_refused(&[capture(name)], &Hints::default(), words);
    }
}
