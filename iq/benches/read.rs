//! Reading from the page cache, in each format and layout, beside reading the bytes alone.

use std::fs::{self, File};
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use beamtrack_iq::{Chunk, Hints, Recording, SampleStream, Samples};
use criterion::{Criterion, Throughput};

/// Over all channels: 128 MiB of cf32, more than a processor's caches hold.
const SAMPLES: usize = 1 << 24;

fn read_samples(paths: &[PathBuf], hints: &Hints) {
    let mut recording = Recording::open(paths, hints).unwrap();
    let mut buffer = Samples::new(recording.channels(), 4096);
    while recording.read(&mut buffer).unwrap() != Chunk::End {}
}

fn read_bytes(paths: &[PathBuf]) {
    let mut buffer = vec![0; 128 << 10];
    for path in paths {
        let mut file = File::open(path).unwrap();
        while file.read(&mut buffer).unwrap() > 0 {}
    }
}

fn read(criterion: &mut Criterion) {
    for (format, sample_bytes) in [("cf32", 8), ("cs16", 4), ("cs8", 2)] {
        let folder = tempfile::tempdir().unwrap();
        let make = |files: usize| -> Vec<PathBuf> {
            let bytes = vec![0x3c; SAMPLES * sample_bytes / files];
            let paths = (0..files).map(|n| folder.path().join(format!("{n}of{files}.{format}")));
            paths.inspect(|path| fs::write(path, &bytes).unwrap()).collect()
        };
        let (one_file, eight_files) = (make(1), make(8));
        let mut group = criterion.benchmark_group(format);
        group.throughput(Throughput::Elements(SAMPLES as u64));
        group.bench_function("bytes alone", |b| b.iter(|| read_bytes(&one_file)));
        group.bench_function("8 files", |b| {
            b.iter(|| read_samples(&eight_files, &Hints::default()))
        });
        for channels in [2, 5, 8, 80] {
            let hints = Hints { format: None, interleaved: Some(channels) };
            let name = format!("{channels} interleaved");
            group.bench_function(name, |b| b.iter(|| read_samples(&one_file, &hints)));
        }
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    read(&mut criterion);
    criterion.final_summary();
}
