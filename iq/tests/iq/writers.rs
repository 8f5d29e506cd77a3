//! Writing SigMF and single channels.

use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use beamtrack_iq::{Error, IqWriter, SampleFormat, SigmfHeader, SigmfWriter};
use num_complex::Complex32;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

pub fn header(channels: usize, format: SampleFormat) -> SigmfHeader {
    SigmfHeader {
        channels,
        format,
        rate_hz: Some(320e3),
        frequency_hz: Some(2.4e9),
        global: Default::default(),
    }
}

fn create(name: &Path, channels: usize) -> SigmfWriter {
    SigmfWriter::create(name, header(channels, SampleFormat::CF32), false).unwrap()
}

fn metadata(name: &Path) -> Value {
    serde_json::from_slice(&fs::read(&SigmfWriter::paths(name)[0]).unwrap()).unwrap()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn samples_gaps_and_annotations_round_trip(
        channels in 1..12usize,
        format in prop::sample::select(&["cf32", "cf64_be", "cs8", "cs16", "ci16_be", "cu16", "cs32", "cu32_be"][..]),
        pieces in prop::collection::vec((prop_oneof![Just(0), 1..1u64 << 40], 0..1500usize), 0..8),
        capacity in 1..5000usize,
    ) {
        let folder = Folder::new();
        let name = folder.path("a.1");
        let signal = signal(channels, pieces.iter().map(|(_, len)| len).sum());
        let mut writer = SigmfWriter::create(&name, header(channels, format.parse().unwrap()), false).unwrap();
        let (mut gaps, mut annotations) = (Vec::<(usize, u64, bool)>::new(), Vec::new());
        for (gap, len) in pieces {
            let at = writer.stored_samples() as usize;
            match gaps.last_mut() {
                Some(last) if last.0 == at => last.1 += gap,
                _ if gap > 0 => gaps.push((at, gap, true)),
                _ => {}
            }
            annotations.push(json!({"core:sample_start": at, "x:value": gap as f64 / 3.0}));
            writer.gap(gap).unwrap();
            writer.annotate(annotations.last().unwrap()).unwrap();
            writer.write(&to_samples(&part(&signal, at..at + len))).unwrap();
        }
        writer.finish().unwrap();
        let mut recording = open(&name);
        let found: Vec<Value> = recording.annotations().unwrap().map(Result::unwrap).collect();
        prop_assert_eq!(found, annotations);
        prop_assert_eq!(recording.description().frequency_hz, Some(2.4e9));
        prop_assert_eq!(try_read(&mut recording, capacity, usize::MAX).unwrap(), Contents { signal, gaps });
    }
}

#[test]
fn the_metadata_is_valid_and_ahead_of_the_data_after_every_call() {
    let folder = Folder::new();
    let (name, samples) = (folder.path("a"), to_samples(&signal(4, 500)));
    let mut writer = create(&name, 4);
    for _ in 0..300 {
        let (meta, stored) = (metadata(&name), open(&name).description().samples.unwrap());
        assert!(meta["annotations"].as_array().unwrap().len() as u64 >= stored.div_ceil(500));
        assert!(meta["captures"].as_array().unwrap().len() as u64 >= stored.div_ceil(500));
        writer.annotate(&json!({"core:sample_start": writer.stored_samples()})).unwrap();
        writer.write(&samples).unwrap();
        writer.gap(3).unwrap();
    }
    writer.finish().unwrap();
    assert_eq!(read(open(&name)).gaps.len(), 300);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}

/// Runs itself again under a limit on file size, which cuts a write short as a full disk does.
#[test]
fn what_was_recorded_before_the_disk_filled_opens() {
    const NAME: &str = "BEAMTRACK_TEST_FULL_DISK";
    if let Some(folder) = env::var_os(NAME) {
        let mut writer = create(&Path::new(&folder).join("data"), 3);
        let samples = to_samples(&signal(3, 251));
        assert!((0..1000).any(|_| writer.write(&samples).is_err()));
        let mut writer = create(&Path::new(&folder).join("meta"), 3);
        assert!((0..1_000_000).any(|n| writer.annotate(&json!({"core:sample_start": n})).is_err()));
        return;
    }
    let folder = Folder::new();
    let script =
        "trap '' XFSZ; ulimit -f 1001; exec \"$0\" what_was_recorded_before_the_disk_filled";
    let mut child = Command::new("sh");
    child.args(["-c", script]).arg(env::current_exe().unwrap()).env(NAME, folder.path(""));
    assert!(child.output().unwrap().status.success());
    let found = expect_warnings(&[], || read(open(folder.path("data")))).signal;
    assert!(found[0].len() > 20_000 && found == signal(3, found[0].len()));
    assert!(metadata(&folder.path("meta"))["annotations"].as_array().unwrap().len() > 5000);
}

#[test]
fn recording_allocates_nothing_once_running() {
    let folder = Folder::new();
    let (mut writer, samples) = (create(&folder.path("a"), 4), to_samples(&signal(4, 64)));
    let annotation = json!({"core:sample_start": 0, "x:phase_deg": [1.5, 2.5]});
    let counts = allocation_counter::measure(|| {
        for _ in 0..2000 {
            writer.write(&samples).unwrap();
            writer.annotate(&annotation).unwrap();
        }
    });
    assert_eq!(counts.count_total, 0);
}

#[test]
fn a_recording_is_replaced_only_on_request() {
    let folder = Folder::new();
    let old = folder.file("a.sigmf-data", "precious");
    let create = |overwrite| {
        SigmfWriter::create(&folder.path("a.sigmf-meta"), header(1, SampleFormat::CF32), overwrite)
    };
    assert!(matches!(create(false), Err(Error::Exists(path)) if path == old));
    assert_eq!(fs::read(&old).unwrap(), b"precious");
    create(true).unwrap().finish().unwrap();
    assert_eq!(fs::read(&old).unwrap(), b"");
}

fn write_one(path: &Path, samples: &[Complex32]) {
    let mut writer = IqWriter::create(path.to_str().unwrap(), Some(48e3), None, false).unwrap();
    samples.chunks(777).for_each(|piece| writer.write(piece).unwrap());
    writer.finish().unwrap();
}

#[test]
fn one_channel_is_written_as_its_extension_says() {
    let (folder, signal) = (Folder::new(), signal(1, 5000));
    for name in ["a.cf32", "a.CS16", "a.cs8", "a.wav", "a.npy", "a.sigmf-data"] {
        let path = folder.path(name);
        expect_warnings(&[], || write_one(&path, &signal[0]));
        let recording = open(&path);
        assert_eq!(recording.description().files, IqWriter::paths(path.to_str().unwrap()));
        assert!(read(recording).signal == signal, "{name}");
    }
    write_one(&folder.path("a.iq"), &signal[0]);
    assert_eq!(fs::read(folder.path("a.iq")).unwrap(), cf32(&signal));
    expect_warnings(&["clipped"], || {
        write_one(&folder.path("a.cu8"), &[Complex32::new(2.0, -2.0); 2000])
    });
    assert_eq!(fs::read(folder.path("a.cu8")).unwrap(), [255, 0].repeat(2000));
    let no_rate = IqWriter::create(folder.path("b.wav").to_str().unwrap(), None, None, false);
    assert!(no_rate.err().unwrap().to_string().contains("--rate"));
}

#[test]
fn a_closed_pipe_is_told_from_other_failures() {
    let folder = Folder::new();
    let path = folder.empty_fifo("pipe");
    let name = path.to_str().unwrap().to_owned();
    thread::spawn(move || drop(fs::File::open(path)));
    let mut writer = IqWriter::create(&name, None, None, false).unwrap();
    assert!(writer.write(&signal(1, 1 << 18)[0]).unwrap_err().is_broken_pipe());
}
