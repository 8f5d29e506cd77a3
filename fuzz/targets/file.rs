//! WAV, NumPy, Heimdall's frames, SigMF archives and the recognition of containers.
#![no_main]

use beamtrack_fuzz::{check_files, with_hints};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (hints, bytes) = with_hints(input);
    check_files(&[("a.dat", bytes)], &hints);
});
