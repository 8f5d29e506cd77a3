//! What holds for every container, and raw and NumPy files.

use beamtrack_iq::{Chunk, Hints, MAX_CHANNELS, Recording, SampleStream, Samples};
use num_complex::Complex32;

use crate::forms::*;
use crate::support::*;

/// The signal as files of every form.
fn every_form(folder: &Folder, signal: &Signal) -> Vec<(Vec<std::path::PathBuf>, Hints)> {
    let channels = signal.len();
    let cs8: Vec<u8> = interleave(signal).iter().map(|x| (x * 128.0) as i8 as u8).collect();
    folder.file("a.b.sigmf-data", cs16(signal));
    folder.file("a.b.sigmf-meta", meta("ci16_le", channels).to_string());
    let each = |ending: &str, bytes: &dyn Fn(&Signal) -> Vec<u8>| {
        let file =
            |c: usize| folder.file(&format!("{c}.{ending}"), bytes(&vec![signal[c].clone()]));
        ((0..channels).map(file).collect(), Hints::default())
    };
    let mut forms = vec![
        (vec![folder.file("all.CF32", cf32(signal))], hints("", channels)),
        (vec![folder.file("all.sc16", cs16(signal))], hints("", channels)),
        (vec![folder.file("misnamed.cf32", cs8)], hints("cs8", channels)),
        each("cfile", &|one| cf32(one)),
        each("cs16", &|one| cs16(one)),
        each("wav", &wav),
    ];
    let mut files = self_describing(signal);
    files.extend(matlab(signal));
    files.push(("packed.sigmf", archive(&meta("cf32_le", channels), &cf32(signal))));
    let files = files.into_iter().map(|(name, bytes)| folder.file(name, bytes));
    let names = ["a.b", "a.b.sigmf-meta", "a.b.sigmf-data", "a.b.sigmf-", "packed"];
    let paths = files.chain(names.map(|name| folder.path(name)));
    forms.extend(paths.map(|path| (vec![path], Hints::default())));
    forms
}

#[test]
fn one_signal_reads_the_same_in_every_form_at_any_capacity() {
    for (channels, len) in [(1, 40_000), (2, 100), (5, 9001), (8, 2500)] {
        let (folder, signal) = (Folder::new(), signal(channels, len));
        for (paths, hints) in every_form(&folder, &signal) {
            for capacity in [1, 37, 4096, 1 << 17] {
                let mut recording = Recording::open(&paths, &hints).unwrap();
                assert_eq!(recording.description().samples, Some(len as u64), "{paths:?}");
                let contents = try_read(&mut recording, capacity, usize::MAX).unwrap();
                assert!(
                    contents.signal == signal && contents.gaps.is_empty(),
                    "{paths:?} by {capacity}"
                );
            }
        }
    }
}

#[test]
fn reading_allocates_nothing_once_running() {
    let folder = Folder::new();
    for (paths, hints) in every_form(&folder, &signal(4, 5000)) {
        let mut recording = Recording::open(&paths, &hints).unwrap();
        let mut buffer = Samples::new(4, 256);
        recording.read(&mut buffer).unwrap();
        let counts = allocation_counter::measure(|| {
            while recording.read(&mut buffer).unwrap() != Chunk::End {}
        });
        assert_eq!(counts.count_total, 0, "{paths:?}");
    }
}

#[test]
fn the_most_channels_read_and_one_more_is_refused() {
    let (folder, signal) = (Folder::new(), signal(MAX_CHANNELS, 50));
    let path = folder.file("wide.cs16", cs16(&signal));
    assert!(read(open_with(&path, &hints("", MAX_CHANNELS))).signal == signal);
    assert_refused(&[path.clone(), path.clone()], &hints("", 513), "1026 channels");
    assert_refused(&[path], &hints("", MAX_CHANNELS + 1), "--interleaved");
}

#[test]
fn a_cut_off_sample_and_unequal_lengths_warn_once() {
    let (folder, signal) = (Folder::new(), signal(2, 100));
    let paths = [
        folder.file("0.cf32", cf32(&signal[..1])),
        folder.file("1.cf32", &cf32(&signal[1..])[..725]),
    ];
    let contents = expect_warnings(&["cut off", "1.cf32"], || {
        read(Recording::open(&paths, &Hints::default()).unwrap())
    });
    assert_eq!(contents.signal, part(&signal, 0..90));
}

#[test]
fn samples_that_are_not_finite_pass_unchanged() {
    let mut signal = signal(4, 20);
    signal[2][5] = Complex32::new(f32::NAN, f32::NEG_INFINITY);
    let folder = Folder::new();
    let contents = read(open_with(folder.file("a.cf32", cf32(&signal)), &hints("", 4)));
    assert_eq!(cf32(&contents.signal), cf32(&signal));
}

#[test]
fn names_give_rate_and_frequency_which_must_agree() {
    let folder = Folder::new();
    let gqrx = |rest: &str| folder.file(&format!("gqrx_20240101_120000_{rest}_fc.raw"), [0; 80]);
    let first = gqrx("433920000_1800000");
    let description = open(&first).description().clone();
    assert_eq!((description.rate_hz, description.frequency_hz), (Some(1.8e6), Some(433.92e6)));
    assert_eq!(description.files, std::slice::from_ref(&first));
    assert_refused(&[first.clone(), gqrx("433920000_900000")], &Hints::default(), "sample rate");
    assert_refused(&[first, gqrx("868000000_1800000")], &Hints::default(), "frequency");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause() {
    let folder = Folder::new();
    for (path, words) in [
        (folder.file("a.bin", [1; 64]), "--format"),
        (folder.file("a.s16", [1; 64]), "--format"),
        (folder.file("a.wav", [1; 64]), "lacks the header"),
        (folder.file("a.npz", b"PK\x03\x04...."), "unpack"),
        (folder.file("a.cf32", "version https://git-lfs.github.com/spec/v1"), "LFS"),
        (folder.file("b.npy", npy("<U4", "False", "4,", &[0; 64])), "astype"),
        (folder.file("c.npy", npy("<c8", "False", "2, 2, 2", &[0; 64])), "reshape"),
        (folder.file("d.npy", npy("<c8", "False", "4000, 5000", &[])), "4000 channels"),
        (folder.file("e.npy", npy("<c8", "False", "8, 9223372036854775807", &[])), "impossibly"),
        (folder.file("f.npy", npy("<c8", "False", "2, 100", &[0; 64])), "last channel"),
        (folder.path("absent.cf32"), "absent.cf32"),
        (folder.path(""), "folder"),
        ("udp://127.0.0.1:1".into(), "zmq://"),
        ("zmq://127.0.0.1".into(), "host:port"),
    ] {
        assert_refused(&[path], &Hints::default(), words);
    }
}

#[test]
fn flags_settle_the_layout_of_a_numpy_array() {
    let (folder, signal) = (Folder::new(), signal(6, 4));
    let short = folder.file("short.npy", npy("<c8", "False", "6, 4", &planar_cf32(&signal)));
    assert_eq!(expect_warnings(&["--interleaved"], || open(&short).channels()), 4);
    assert_eq!(read(open_with(&short, &hints("", 6))).signal, signal);
    assert_refused(&[short], &hints("", 5), "--interleaved 5");
    let pairs = folder.file("pairs.npy", npy("<i2", "False", "4, 6, 2", &cs16(&signal)));
    assert_eq!(read(open_with(pairs, &hints("cs16", 6))).signal, signal);
}

#[test]
fn a_cut_off_numpy_array_keeps_what_every_channel_has() {
    let (folder, signal) = (Folder::new(), signal(3, 100));
    let path =
        folder.file("a.npy", npy("<c8", "False", "3, 100", &planar_cf32(&signal)[..8 * 260]));
    assert_eq!(expect_warnings(&["cut off"], || read(open(path))).signal, part(&signal, 0..60));
}
