//! MAT-files, apart from the other containers so that they get the fuzzer's whole attention.
#![no_main]

use beamtrack_fuzz::{check_files, with_hints};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (hints, bytes) = with_hints(input);
    check_files(&[("a.mat", bytes)], &hints);
});
