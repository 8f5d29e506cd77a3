//! Runs a test where SoapySDR finds the virtual radio, and records what a receiver delivers.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use beamtrack_iq::{Chunk, SampleStream, Samples, StreamError};
use beamtrack_radio::{RadioSettings, Receiver};
use num_complex::Complex32;

use crate::rig::virtual_radio::{PLUGIN_VARIABLE, plugin_path};

pub const RATE_HZ: f64 = 320e3;
const CHILD_VARIABLE: &str = "BEAMTRACK_TEST_CHILD";
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Runs the calling test again in a child that has the driver, and `body` there. SoapySDR takes the
/// path from the environment, which a process cannot safely change for itself.
pub fn with_virtual_radio(body: impl FnOnce()) {
    let log = in_child(Command::new, body);
    assert!(!log.contains("without an end of burst"), "{log}");
}

/// As [`with_virtual_radio`], through the given command. Returns what the drivers logged.
pub fn in_child(command_for: impl FnOnce(PathBuf) -> Command, body: impl FnOnce()) -> String {
    if env::var_os(CHILD_VARIABLE).is_some() {
        body();
        return String::new();
    }
    let test = thread::current().name().unwrap().to_owned();
    let output = command_for(env::current_exe().unwrap())
        .args([&test, "--exact", "--include-ignored"])
        .env(CHILD_VARIABLE, "1")
        .env(PLUGIN_VARIABLE, plugin_path())
        .output()
        .expect("cannot start the test's child process");
    let [report, log] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    let has_passed = output.status.success() && report.contains(" 1 passed");
    assert!(has_passed, "{report}\n{log}");
    log.into_owned()
}

/// Settings for virtual devices with these arguments, and a buffer that outlasts any stall.
pub fn settings(devices: &[&str]) -> RadioSettings {
    let device = |args| format!("driver=virtual,buffer=60,{args}");
    RadioSettings {
        devices: devices.iter().map(device).collect(),
        frequency_hz: 2.4e9,
        rate_hz: RATE_HZ,
        ..RadioSettings::default()
    }
}

pub fn open(devices: &[&str]) -> Receiver {
    Receiver::open(&settings(devices)).unwrap()
}

#[derive(Debug, PartialEq)]
pub struct Gap {
    pub at: u64,
    pub samples: u64,
    pub exact: bool,
}

pub fn exact_gap(at: u64, samples: u64) -> Gap {
    let exact = true;
    Gap { at, samples, exact }
}

#[derive(Default)]
pub struct Recording {
    pub channels: Vec<Vec<Complex32>>,
    /// Each sample's index in the stream, gaps included.
    pub indices: Vec<u64>,
    pub gaps: Vec<Gap>,
    pub idle_reads: usize,
    pub error: Option<StreamError>,
}

/// Reads up to stream index `end`, or to an error, with buffers of awkward sizes in turn.
pub fn record(receiver: &mut Receiver, end: u64) -> Recording {
    let channels = receiver.channels();
    let mut buffers = [4096, 100, 777].map(|capacity| Samples::new(channels, capacity));
    let mut recording = Recording { channels: vec![Vec::new(); channels], ..Recording::default() };
    let (began, mut at) = (Instant::now(), 0);
    while at < end && recording.error.is_none() {
        assert!(began.elapsed() < PATIENCE, "stuck at sample {at}");
        buffers.rotate_left(1);
        let buffer = &mut buffers[0];
        match receiver.read(buffer) {
            Ok(Chunk::Samples) => {
                assert!(!buffer.is_empty());
                for (all, new) in recording.channels.iter_mut().zip(buffer.iter()) {
                    all.extend(new);
                }
                recording.indices.extend((at..).take(buffer.len()));
                at += buffer.len() as u64;
            }
            Ok(Chunk::Gap { samples, exact }) => {
                recording.gaps.push(Gap { at, samples, exact });
                at += samples;
            }
            Ok(Chunk::Idle) => recording.idle_reads += 1,
            Ok(Chunk::End) => panic!("a radio's stream does not end"),
            Err(error) => recording.error = Some(error),
        }
    }
    recording
}

impl Recording {
    /// Checks a `pilot=count` recording: every sample is the one that its index says, on channels
    /// with these numbers that began at these samples of the scene.
    #[track_caller]
    pub fn assert_counts(&self, numbers_and_starts: &[(u64, u64)]) {
        assert_eq!(self.channels.len(), numbers_and_starts.len());
        assert!(!self.indices.is_empty(), "{:?}", self.error);
        for (channel, &(number, start)) in self.channels.iter().zip(numbers_and_starts) {
            for (sample, index) in channel.iter().zip(&self.indices) {
                let [low, high] =
                    [sample.re, sample.im].map(|part| (part * 32768.0).round() as u64);
                assert_eq!((high % 32, high / 32 * 16384 + low), (number, start + index));
            }
        }
    }

    #[track_caller]
    pub fn assert_gaps(&self, gaps: &[Gap]) {
        assert!(self.error.is_none(), "{:?}", self.error);
        assert_eq!(self.gaps, gaps);
    }

    #[track_caller]
    pub fn assert_failed(&self, phrases: &[&str]) {
        crate::support::assert_mentions(self.error.as_ref().expect("no error"), phrases);
    }
}
