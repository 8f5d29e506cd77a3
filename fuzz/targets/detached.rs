//! GNU Radio's detached headers.
#![no_main]

use beamtrack_fuzz::{check_files, with_hints};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (hints, headers) = with_hints(input);
    check_files(&[("a.dat", &[1; 1000]), ("a.dat.hdr", headers)], &hints);
});
