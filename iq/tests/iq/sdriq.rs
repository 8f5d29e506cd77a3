//! SDRangel's recordings.

use beamtrack_iq::{Hints, Recording};

use crate::support::*;

/// At 2 MS/s and 5.8 GHz. The checksums that go with it are zlib's.
fn header(bits: u32, time: u64, crc: u32) -> Vec<u8> {
    let long = [5_800_000_000, time].map(u64::to_le_bytes);
    let short = [bits, 0, crc].map(u32::to_le_bytes);
    [&2_000_000_u32.to_le_bytes(), long.as_flattened(), short.as_flattened()].concat()
}

#[test]
fn both_widths_are_read_at_full_scale_and_starts_that_differ_are_named() {
    let (folder, signal) = (Folder::new(), signal(1, 300));
    let wide =
        interleave(&signal).into_iter().flat_map(|x| ((x * 8_388_608.0) as i32).to_le_bytes());
    // Older versions count seconds, and newer ones milliseconds.
    let files = [
        folder.file("a.sdriq", [header(16, 1_700_000_000, 0x12f9_fb58), cs16(&signal)].concat()),
        folder.file("b.dat", [header(24, 1_700_000_000_000, 0x947c_647c), wide.collect()].concat()),
        folder
            .file("c.sdriq", [header(16, 1_700_000_000_250, 0x30b1_9b08), cs16(&signal)].concat()),
    ];
    let recording =
        expect_warnings(&[], || Recording::open(&files[..2], &Hints::default()).unwrap());
    let description = recording.description();
    assert_eq!((description.rate_hz, description.frequency_hz), (Some(2e6), Some(5.8e9)));
    assert_eq!(read(recording).signal, [signal.clone(), signal].concat());
    expect_warnings(&["0.250000 s apart"], || Recording::open(&files, &Hints::default()).unwrap());
}

#[test]
fn a_header_that_fails_its_checksum_is_not_trusted() {
    let folder = Folder::new();
    let path = folder.file("a.sdriq", [header(16, 1_700_000_000, 1), vec![0; 64]].concat());
    assert_refused(&[path], &Hints::default(), "lacks the header");
}
