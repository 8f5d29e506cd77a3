//! Against GNU Radio's ZeroMQ blocks, over loopback, and its File Meta Sink.

use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use beamtrack_iq::IqWriter;

use crate::support::*;

/// The test signal repeats after this many samples.
const PERIOD: usize = 251;

/// Stops the flowgraph even if the test fails.
struct Flowgraph(Child);

impl Flowgraph {
    fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new("/usr/bin/python3");
        command.arg(python_helper("flowgraph.py")).args(arguments).stdin(Stdio::piped());
        Self(command.spawn().unwrap())
    }
}

impl Drop for Flowgraph {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs GNU Radio; scripts/test runs it"]
fn every_kind_of_sink_is_read_with_and_without_tags() {
    let period = signal(3, PERIOD);
    for kind in ["pub", "keyed", "push", "rep"] {
        for tags in ["tags", "plain"] {
            let address = free_address();
            let _flowgraph = Flowgraph::start(&["send", &address, kind, tags]);
            let mut recording = open_with(format!("zmq://{address}"), &hints("", 3));
            let found = try_read(&mut recording, 4096, 30_000).unwrap();
            assert!(found.signal[0].len() >= 30_000 && found.gaps.is_empty(), "{kind} {tags}");
            // A subscriber joins in mid-stream.
            let start = period[0].iter().position(|z| *z == found.signal[0][0]).unwrap();
            for (got, sent) in found.signal.iter().zip(&period) {
                assert!(
                    got.iter().eq(sent.iter().cycle().skip(start).take(got.len())),
                    "{kind} {tags}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs GNU Radio; scripts/test runs it"]
fn a_sub_source_receives_our_samples() {
    let (folder, address, signal) = (Folder::new(), free_address(), signal(1, 8 * PERIOD));
    let path = folder.path("received.cf32");
    let mut writer = IqWriter::create(&format!("zmq://{address}"), None, None, false).unwrap();
    let mut flowgraph = Flowgraph::start(&["receive", &address, path.to_str().unwrap()]);
    let deadline = Instant::now() + Duration::from_secs(30);
    while flowgraph.0.try_wait().unwrap().is_none() {
        assert!(Instant::now() < deadline, "GNU Radio received too little");
        writer.write(&signal[0]).unwrap();
        thread::sleep(Duration::from_millis(10));
    }
    let got = read(open(path)).signal.remove(0);
    let start = signal[0].iter().position(|z| *z == got[0]).unwrap();
    assert!(got.iter().eq(signal[0].iter().cycle().skip(start).take(10_000)));
}

#[test]
#[ignore = "needs GNU Radio; scripts/test runs it"]
fn detached_headers_give_the_format_channels_rate_frequency_and_gaps() {
    let (folder, signal) = (Folder::new(), signal(3, 1000));
    let mut flowgraph = Flowgraph::start(&["record", folder.path("").to_str().unwrap()]);
    assert!(flowgraph.0.wait().unwrap().success());
    for name in ["floats.dat", "floats.dat.hdr"] {
        let recording = expect_warnings(&["rx_time jumps"], || open(folder.path(name)));
        let description = recording.description();
        assert_eq!((description.rate_hz, description.frequency_hz), (Some(1e3), Some(433e6)));
        assert_eq!(description.files.len(), 2);
        assert_eq!(
            read(recording),
            Contents { signal: signal.clone(), gaps: vec![(700, 250, false)] }
        );
    }
    let whole = Contents { signal, gaps: Vec::new() };
    assert_eq!(read(expect_warnings(&[], || open(folder.path("shorts")))), whole);
    expect_warnings(&["give --format cs16"], || open(folder.path("pairs.dat")));
    let pairs = expect_warnings(&[], || open_with(folder.path("pairs.dat"), &hints("cs16", 0)));
    assert_eq!(read(pairs), whole);

    // Wherever the headers are cut off, the samples are whole or refused.
    let headers = std::fs::read(folder.path("shorts.hdr")).unwrap();
    for len in 0..headers.len() {
        folder.file("shorts.hdr", &headers[..len]);
        match beamtrack_iq::Recording::open(&[folder.path("shorts")], &hints("", 0)) {
            Ok(recording) => assert_eq!(read(recording), whole),
            Err(error) => assert!(len < 150 && error.to_string().contains("--format"), "{error}"),
        }
    }
}
