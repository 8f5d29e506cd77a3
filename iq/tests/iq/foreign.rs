//! Containers that are named, with a way to convert them, but not read.

use beamtrack_iq::{Hints, Recording};
use proptest::prelude::*;

use crate::support::*;

/// As SDRplay's rsp-recorder writes it: two tuners at 2 MS/s and 7.1 MHz.
fn linrad_header(mode: u32) -> Vec<u8> {
    let words = [1, mode, 2, 4, 2_000_000].map(u32::to_le_bytes);
    let reals = [1.7e9, 7.1].map(f64::to_le_bytes);
    [&[0xff; 4], reals.as_flattened(), words.as_flattened(), &[0]].concat()
}

/// The first bytes of each, and words of its message.
fn specimens() -> Vec<(Vec<u8>, [&'static str; 2])> {
    let (hdf5, samples) = (b"\x89HDF\r\n\x1a\n", cs16(&signal(2, 300)));
    let then_samples = |start: &[u8]| [start, &samples].concat();
    let user_block = |text: &str| [format!("{text:512}").as_bytes(), hdf5].concat();
    let table = "i;q\r\n0,25;-0,5\r\n1e-3;7\r\n".repeat(50);
    let utf16 = format!("\u{feff}{table}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let gnu_radio = b"\x09\x07\x02\0\x04strt\x0b\0\0\0\0\0\0\0\x96\x09\x07\x02\0\x07rx_rate\x04";
    let npz = [&b"PK\x03\x04"[..], &[0; 22], b"\x05\0\0\0x.npy"].concat();
    vec![
        (then_samples(hdf5), ["HDF5", "h5py"]),
        (then_samples(&user_block("a lab's own header")), ["HDF5", "h5py"]),
        (then_samples(&user_block("MATLAB 7.3 MAT-file")), ["7.3", "'-v7'"]),
        (then_samples(b"\xd4\xc3\xb2\xa1\x02\0\x04\0"), ["pcap", "packets"]),
        (then_samples(b"\xa1\xb2\x3c\x4d\0\x02\0\x04"), ["pcap", "packets"]),
        (then_samples(b"\n\r\r\n\x1c\0\0\0\x4d\x3c\x2b\x1a"), ["pcapng", "packets"]),
        (then_samples(gnu_radio), ["GNU Radio", "File Meta Source"]),
        (
            then_samples(&linrad_header(38)),
            ["Linrad", "--interleaved 2 --rate 2000000 --freq 7.1M"],
        ),
        (then_samples(&linrad_header(39)), ["Linrad", "WAV"]),
        (then_samples(b"RIFX\0\0\0\0WAVE"), ["RIFX", "sox"]),
        (then_samples(&npz), [".npz", "unzip"]),
        (then_samples(b"\x1f\x8b\x08\x08"), ["compressed", "unpack"]),
        (b"# Created by Octave 8.4.0\n# name: x\n".into(), ["Octave", "'-v7'"]),
        ("(1.5e-01+2.0e-01j) (3.0e-01-1.0e+00j)\n".repeat(40).into(), ["text", "loadtxt"]),
        (table.into(), ["text", "loadtxt"]),
        (utf16, ["text", "loadtxt"]),
    ]
}

#[test]
fn each_is_named_whatever_its_name_and_format_is_never_suggested() {
    for (bytes, words) in specimens() {
        let folder = Folder::new();
        let files = ["a.dat", "a.cs16", "a.wav", "a.mat"].map(|name| folder.file(name, &bytes));
        for path in files.into_iter().chain([folder.fifo("pipe", bytes)]) {
            let message = Recording::open(&[path], &Hints::default()).unwrap_err().to_string();
            assert!(words.iter().all(|word| message.contains(word)), "{words:?}: {message}");
            assert!(!message.contains("--format"), "{message}");
        }
    }
}

#[test]
fn a_forced_format_reads_the_bytes_with_a_warning() {
    let folder = Folder::new();
    for (bytes, [what, _]) in specimens() {
        let path = folder.file("a.dat", &bytes);
        let recording = expect_warnings(&[what], || open_with(path, &hints("u8", 1)));
        assert_eq!(read(recording).signal[0].len(), bytes.len());
    }
}

#[test]
fn a_digital_rf_folder_is_named() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("ch0")).unwrap();
    folder.file("ch0/drf_properties.h5", "");
    for name in ["", "ch0"] {
        assert_refused(&[folder.path(name)], &Hints::default(), "Digital RF");
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    /// Weak signals give runs of the same few bytes, such as 0xff, 0 or the letters under 127.
    #[test]
    fn weak_samples_are_not_taken_for_a_container(
        levels in prop::collection::vec(-3..=3_i16, 64..1200),
        bias in -12..=12_i16,
    ) {
        let (folder, levels) = (Folder::new(), levels.iter().map(|level| level + bias));
        for (name, bytes) in [
            ("a.cs8", levels.clone().map(|level| level as u8).collect::<Vec<_>>()),
            ("a.cu8", levels.clone().map(|level| (127 + level) as u8).collect()),
            ("a.cs16", levels.clone().flat_map(i16::to_le_bytes).collect()),
            ("a.cf32", levels.flat_map(|level| f32::from(level).to_le_bytes()).collect()),
        ] {
            assert_eq!(open(folder.file(name, bytes)).description().container, "raw");
        }
    }
}
