//! What the targets share. `scripts/fuzz` runs them.

use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::path::{Path, PathBuf};

use beamtrack_iq::{Chunk, Hints, Recording, SampleStream, Samples};

/// Takes the flags from an input's first byte. Zero gives none.
pub fn with_hints(input: &[u8]) -> (Hints, &[u8]) {
    let (&flags, rest) = input.split_first().unwrap_or((&0, &[]));
    let formats = ["", "cf32", "cs16", "cu8", "f32", "s16", "cf64", "cs24_be"];
    let format = formats[usize::from(flags % 8)].parse().ok();
    let interleaved = [0, 1, 2, 3, 4, 5, 8, 1024][usize::from(flags / 8 % 8)];
    (Hints { format, interleaved: (interleaved > 0).then_some(interleaved) }, rest)
}

/// Writes the files into a new folder, and checks the first.
pub fn check_files(files: &[(&str, &[u8])], hints: &Hints) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    check(&folder.path().join(files[0].0), hints);
}

/// An input is refused, or else ends, and delivers the samples that it announces.
pub fn check(path: &Path, hints: &Hints) {
    let Ok(mut recording) = Recording::open(&[PathBuf::from(path)], hints) else { return };
    let announced = recording.description().samples;
    let (mut buffer, mut delivered) = (Samples::new(recording.channels(), 61), 0);
    loop {
        match recording.read(&mut buffer) {
            Ok(Chunk::Samples) => delivered += buffer.len() as u64,
            Ok(Chunk::Gap { .. } | Chunk::Idle) => {}
            Ok(Chunk::End) => break,
            Err(error) => return assert!(announced.is_none(), "{error}"),
        }
    }
    assert!(announced.is_none_or(|samples| samples == delivered));
    if let Ok(annotations) = recording.annotations::<serde_json::Value>() {
        annotations.for_each(drop);
    }
}

/// Sends a ZeroMQ greeting and `bytes`, and waits for the other end to hang up.
pub fn greet_and_send(mut peer: TcpStream, bytes: &[u8]) {
    let greeting = [&b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL"[..], &[0; 48]].concat();
    // It may hang up at any point.
    let _ = peer.write_all(&[&greeting, bytes].concat());
    let _ = peer.shutdown(Shutdown::Write);
    let _ = std::io::copy(&mut peer, &mut std::io::sink());
}
