//! Channels that are stored one after another.

use std::f64::consts::TAU;

use beamtrack_iq::Recording;
use num_complex::{Complex32, Complex64};

use crate::support::*;

#[test]
fn each_channel_comes_whole_from_one_file_or_several() {
    let (folder, signal) = (Folder::new(), signal(6, 2500));
    let halves = [("a.cs16", &signal[..3]), ("b.cs16", &signal[3..])]
        .map(|(name, half)| folder.file(name, half.chunks(1).flat_map(cs16).collect::<Vec<_>>()));
    assert_eq!(read(Recording::open_planar(&halves, None, 3).unwrap()).signal, signal);
    let whole = [folder.file("all.dat", planar_cf32(&signal))];
    assert_eq!(
        read(Recording::open_planar(&whole, "cf32".parse().ok(), 6).unwrap()).signal,
        signal
    );
}

#[test]
fn an_input_whose_channels_cannot_be_placed_is_refused() {
    let folder = Folder::new();
    for (path, channels, words) in [
        (folder.file("cut.cf32", [0; 24]), 2, "cut off"),
        (folder.file("a.cf32", b"RIFF\0\0\0\0WAVEfmt "), 2, "has a header"),
        (folder.empty_fifo("pipe.cf32"), 2, "is no file"),
        ("-".into(), 2, "is no file"),
        (folder.path("cut.cf32"), 0, "limits"),
    ] {
        let message = Recording::open_planar(&[path], None, channels).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

/// A wave in unit noise, whose phase steps by so many turns from channel to channel.
fn heard(channels: usize, step_turns: f64, sent: impl Fn(f64) -> Complex64) -> Signal {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut uniform = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((state >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    };
    let mut sample = |channel: usize, n: u32| {
        let noise = Complex64::from_polar((-uniform().ln()).sqrt(), TAU * uniform());
        let sum = noise + sent(n.into()) * Complex64::cis(TAU * step_turns * channel as f64);
        Complex32::new(sum.re as f32, sum.im as f32)
    };
    (0..channels).map(|channel| (0..50_000).map(|n| sample(channel, n)).collect()).collect()
}

#[test]
fn one_stream_that_is_taken_for_interleaved_channels_draws_a_warning_and_an_array_does_not() {
    let folder = Folder::new();
    let signals: [fn(f64) -> Complex64; 6] = [
        |n| 10.0 * Complex64::cis(TAU * 0.13 * n),
        // Symbols of any phase, which fill the band or last for four samples.
        |n| Complex64::cis(n * n * n.sqrt()),
        |n| 3.0 * Complex64::cis((n / 4.0).floor().powf(2.5)),
        |n| 0.5 * Complex64::cis(TAU * -0.31 * n),
        |n| 2.0 * Complex64::cis(40.0 * (n / 170.0).sin()),
        |n| Complex64::cis(TAU * 0.21 * n) * if n % 9000.0 < 2000.0 { 2.0 } else { 0.0 },
    ];
    for channels in [2, 3, 8] {
        for (sent, step_turns) in signals.into_iter().flat_map(|it| [(it, 0.0), (it, 0.26)]) {
            let (signal, hints) = (heard(channels, step_turns, sent), hints("", channels));
            let planar = folder.file("planar.cf32", planar_cf32(&signal));
            expect_warnings(&["--planar"], || open_with(planar, &hints));
            let interleaved = folder.file("interleaved.cf32", cf32(&signal));
            expect_warnings(&[], || open_with(interleaved, &hints));
        }
        // The receivers' offsets alone, which are all alike.
        let idle = folder.file("idle.cf32", cf32(&heard(channels, 0.0, |_| Complex64::ONE)));
        expect_warnings(&[], || open_with(idle, &hints("", channels)));
    }
}
