//! Test signals, and ways to read them back.

use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use beamtrack_iq::{Chunk, Hints, Recording, SampleStream, Samples};
use num_complex::Complex32;
use proptest::test_runner::{Config, RngSeed};
use tracing::{Event, Level, Metadata, Subscriber, field::Field, span};

/// One vector a channel.
pub type Signal = Vec<Vec<Complex32>>;

/// Multiples of 1/128, which every signed format holds exactly. The Python helpers make the same.
pub fn signal(channels: usize, len: usize) -> Signal {
    let level = |n: usize| (n % 251) as f32 / 128.0 - 125.0 / 128.0;
    let sample = |c, n| Complex32::new(level(7 * n + 31 * c), level(13 * n + 17 * c + 5));
    (0..channels).map(|c| (0..len).map(|n| sample(c, n)).collect()).collect()
}

pub fn part(signal: &Signal, range: std::ops::Range<usize>) -> Signal {
    signal.iter().map(|channel| channel[range.clone()].to_vec()).collect()
}

/// I and Q of every channel, sample after sample.
pub fn interleave(signal: &[Vec<Complex32>]) -> Vec<f32> {
    let row = |n: usize| signal.iter().flat_map(move |channel| [channel[n].re, channel[n].im]);
    (0..signal[0].len()).flat_map(row).collect()
}

pub fn cf32(signal: &[Vec<Complex32>]) -> Vec<u8> {
    interleave(signal).iter().flat_map(|x| x.to_le_bytes()).collect()
}

pub fn cs16(signal: &[Vec<Complex32>]) -> Vec<u8> {
    interleave(signal).iter().flat_map(|x| ((x * 32768.0) as i16).to_le_bytes()).collect()
}

pub fn planar_cf32(signal: &Signal) -> Vec<u8> {
    signal.chunks(1).flat_map(cf32).collect()
}

pub fn to_samples(signal: &Signal) -> Samples {
    let mut samples = Samples::new(signal.len(), signal[0].len());
    samples.set_len(signal[0].len());
    samples.iter_mut().zip(signal).for_each(|(to, from)| to.copy_from_slice(from));
    samples
}

/// An empty format and zero channels give no hint.
pub fn hints(format: &str, channels: usize) -> Hints {
    Hints {
        format: (!format.is_empty()).then(|| format.parse().unwrap()),
        interleaved: (channels > 0).then_some(channels),
    }
}

pub fn open(path: impl AsRef<Path>) -> Recording {
    open_with(path, &Hints::default())
}

pub fn open_with(path: impl AsRef<Path>, hints: &Hints) -> Recording {
    Recording::open(&[path.as_ref().to_owned()], hints).unwrap()
}

#[track_caller]
pub fn assert_refused(paths: &[PathBuf], hints: &Hints, words: &str) {
    let message = Recording::open(paths, hints).unwrap_err().to_string();
    assert!(message.contains(words), "no \"{words}\" in: {message}");
}

#[derive(Debug, PartialEq)]
pub struct Contents {
    pub signal: Signal,
    /// The stored samples before each gap, its length, and whether that is exact.
    pub gaps: Vec<(usize, u64, bool)>,
}

/// Reads to the end, or until there are `enough` samples.
pub fn try_read(
    recording: &mut Recording,
    capacity: usize,
    enough: usize,
) -> Result<Contents, String> {
    let deadline = Instant::now() + Duration::from_secs(30);
    let mut buffer = Samples::new(recording.channels(), capacity);
    let (mut signal, mut gaps) = (vec![Vec::new(); recording.channels()], Vec::new());
    while signal[0].len() < enough {
        assert!(Instant::now() < deadline, "the stream never ended");
        match recording.read(&mut buffer).map_err(|error| error.to_string())? {
            Chunk::Samples => {
                signal.iter_mut().zip(buffer.iter()).for_each(|(all, new)| all.extend(new))
            }
            Chunk::Gap { samples, exact } => gaps.push((signal[0].len(), samples, exact)),
            Chunk::Idle => {}
            Chunk::End => break,
        }
    }
    Ok(Contents { signal, gaps })
}

/// Reads everything, and checks it against the description.
pub fn read(mut recording: Recording) -> Contents {
    let contents = try_read(&mut recording, 1000, usize::MAX).unwrap();
    if let Some(samples) = recording.description().samples {
        assert_eq!(samples, contents.signal[0].len() as u64);
    }
    contents
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn empty_fifo(&self, name: &str) -> PathBuf {
        assert!(process::Command::new("mkfifo").arg(self.path(name)).status().unwrap().success());
        self.path(name)
    }

    /// A FIFO that delivers `bytes` and ends.
    pub fn fifo(&self, name: &str, bytes: Vec<u8>) -> PathBuf {
        let path = self.empty_fifo(name);
        // A reader that refuses the header closes the pipe early.
        thread::spawn(move || fs::write(path, bytes));
        self.path(name)
    }
}

/// A loopback address that nothing listens on.
pub fn free_address() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

pub fn python_helper(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/python").join(name)
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Runs `work`, and checks that it warns on this thread exactly once for each of `expected`.
#[track_caller]
pub fn expect_warnings<T>(expected: &[&str], work: impl FnOnce() -> T) -> T {
    // With one subscriber alone, `tracing` would let other tests' threads switch a warning off.
    static SECOND: std::sync::Once = std::sync::Once::new();
    SECOND.call_once(|| tracing::subscriber::set_global_default(Warnings::default()).unwrap());
    let warnings = Warnings::default();
    let result = tracing::subscriber::with_default(warnings.clone(), work);
    let given = warnings.0.lock().unwrap();
    let agree = given.iter().zip(expected).all(|(given, expected)| given.contains(expected));
    assert!(agree && given.len() == expected.len(), "expected {expected:?}, got {given:?}");
    result
}

#[derive(Clone, Default)]
struct Warnings(Arc<Mutex<Vec<String>>>);

impl Subscriber for Warnings {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() == Level::WARN
    }
    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &Field, text: &dyn Debug| {
            self.0.lock().unwrap().push(format!("{text:?}"))
        });
    }
    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
