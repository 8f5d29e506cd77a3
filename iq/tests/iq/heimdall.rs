//! Reading KrakenSDR frames.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::thread;

use beamtrack_iq::{Hints, Recording};

use crate::forms::frame;
use crate::support::*;

fn patched(mut frame: Vec<u8>, offset: usize, value: u32) -> Vec<u8> {
    frame[offset..][..4].copy_from_slice(&value.to_le_bytes());
    frame
}

/// A start-up, a lost pair of frames and a recalibration, with what they should read as.
fn session() -> (Vec<Vec<u8>>, Contents) {
    let signal = signal(5, 400);
    let data = |index, n: usize| frame(index, &part(&signal, 100 * n..100 * (n + 1)));
    let calibration = |index| patched(patched(data(index, 3), 4, 3), 56, 2_400_000);
    let dummy = patched(frame(0, &part(&signal, 0..0)), 4, 1);
    let unsynchronised = patched(data(2, 3), 240, 0);
    let frames = vec![
        dummy,
        calibration(1),
        unsynchronised,
        data(3, 0),
        data(4, 1),
        data(7, 2),
        calibration(8),
        data(9, 3),
    ];
    (frames, Contents { signal, gaps: vec![(200, 200, true), (300, 100, false)] })
}

#[test]
fn files_follow_each_other_in_time() {
    let (folder, (frames, expected)) = (Folder::new(), session());
    let file = |(n, frame): (usize, &Vec<u8>)| {
        folder.file(&format!("{n}.iqf"), [frame, &[0; 262_144][..]].concat())
    };
    let mut paths: Vec<_> = frames.iter().enumerate().map(file).collect();
    paths.swap(3, 5);
    let warnings = ["time stamps", "calibration", "synchronised"];
    let recording =
        expect_warnings(&warnings, || Recording::open(&paths, &Hints::default()).unwrap());
    let found = recording.description();
    assert_eq!((found.rate_hz, found.frequency_hz, found.gaps), (Some(1.2e6), Some(433e6), 2));
    assert_eq!(expect_warnings(&[], || read(recording)), expected);
}

#[test]
fn the_server_is_asked_for_each_frame() {
    let (frames, expected) = session();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("kraken://{}", listener.local_addr().unwrap());
    let server = thread::spawn(move || {
        let (mut client, _) = listener.accept().unwrap();
        for (index, frame) in frames.iter().enumerate() {
            let wanted = if index == 0 { "streaming" } else { "IQDownload" };
            let mut request = [0; 64];
            let len = client.read(&mut request).unwrap();
            assert_eq!(&request[..len], wanted.as_bytes());
            client.write_all(frame).unwrap();
        }
    });
    let recording = open(url);
    assert!(recording.description().live);
    assert_eq!(read(recording), expected);
    server.join().unwrap();
}

#[test]
fn a_cut_off_frame_keeps_what_every_channel_has() {
    let (folder, signal) = (Folder::new(), signal(2, 100));
    let path = folder.file("a.iqf", &frame(0, &signal)[..1024 + 8 * 130]);
    assert_eq!(expect_warnings(&["cut off"], || read(open(path))).signal, part(&signal, 0..30));
}

#[test]
fn unusable_frames_are_refused_with_the_cause() {
    let (folder, good) = (Folder::new(), frame(0, &signal(2, 10)));
    for (bytes, words) in [
        (patched(good.clone(), 64, u32::MAX), "256 MiB"),
        (patched(good.clone(), 28, 2000), "2000 channels"),
        (patched(good.clone(), 100, 8), "8-bit"),
        (patched(good.clone(), 236, 0), "calibrating"),
        ([good, frame(1, &signal(3, 10))].concat(), "change from 2 channels"),
    ] {
        assert_refused(&[folder.file("a.iqf", bytes)], &Hints::default(), words);
    }
    assert_refused(
        &[format!("kraken://{}", free_address()).into()],
        &Hints::default(),
        "cannot connect",
    );
}
