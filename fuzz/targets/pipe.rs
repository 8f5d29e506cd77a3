//! The containers as they are read from a pipe.
#![no_main]

use std::io::Write;
use std::os::fd::AsRawFd;

use beamtrack_fuzz::{check, with_hints};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (hints, bytes) = with_hints(input);
    let (reader, mut writer) = std::io::pipe().unwrap();
    // A pipe holds this much without a reader.
    writer.write_all(&bytes[..bytes.len().min(4096)]).unwrap();
    drop(writer);
    check(format!("/dev/fd/{}", reader.as_raw_fd()).as_ref(), &hints);
});
