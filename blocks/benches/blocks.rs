//! Each kernel beside its scalar formula, and the ring beside a channel.

// These modules are not public, so they are compiled in here.
#[allow(unused)]
#[path = "../src/dsp/kernels.rs"]
mod kernels;
#[allow(unused)]
#[path = "../src/runtime/mod.rs"]
mod runtime;
#[allow(unused)]
#[path = "../src/signal.rs"]
mod signal;

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use num_complex::Complex32;

fn signal(len: usize) -> Vec<Complex32> {
    (0..len).map(|n| Complex32::cis((n * n) as f32)).collect()
}

fn correlation(criterion: &mut Criterion) {
    let (samples, template) = (signal(127), signal(127));
    let mut group = criterion.benchmark_group("correlate 127");
    group.throughput(Throughput::Elements(127));
    group.bench_function("simd", |bencher| {
        bencher.iter(|| kernels::correlate(black_box(&samples), &template))
    });
    group.bench_function("simd with energy and sum", |bencher| {
        bencher.iter(|| kernels::moments(black_box(&samples), &template))
    });
    group.bench_function("scalar", |bencher| {
        bencher.iter(|| {
            black_box(&samples).iter().zip(&template).map(|(x, t)| x * t.conj()).sum::<Complex32>()
        })
    });
}

fn combination(criterion: &mut Criterion) {
    let (channels, weights, mut out) = (vec![signal(1024); 8], signal(8), signal(1024));
    let terms = || weights.iter().copied().zip(black_box(&channels).iter().map(Vec::as_slice));
    let mut group = criterion.benchmark_group("combine 8 × 1024");
    group.throughput(Throughput::Elements(8 * 1024));
    group.bench_function("simd", |bencher| {
        bencher.iter(|| kernels::combine(black_box(&mut out), terms()))
    });
    group.bench_function("scalar", |bencher| {
        bencher.iter(|| {
            black_box(&mut out)
                .iter_mut()
                .enumerate()
                .for_each(|(n, sum)| *sum = terms().map(|(weight, x)| weight * x[n]).sum())
        });
    });
}

fn ring(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("a batch there and back");
    let (mut output, mut input) = runtime::link(4, || 0_u64);
    group.bench_function("ring", |bencher| {
        bencher.iter(|| {
            output.batch().map(|batch| *batch += 1).expect("a batch is free");
            output.send();
            black_box(input.batch().copied()).expect("a batch has come");
            input.release();
        });
    });
    let [(full, received), (spent, free)] = [(); 2].map(|()| crossbeam_channel::bounded(4));
    spent.send(Box::new(0_u64)).expect("there is room");
    group.bench_function("crossbeam", |bencher| {
        bencher.iter(|| {
            full.send(free.recv().expect("a batch is free")).expect("there is room");
            spent
                .send(black_box(received.recv().expect("a batch has come")))
                .expect("there is room");
        });
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    [correlation, combination, ring].iter().for_each(|benchmark| benchmark(&mut criterion));
    criterion.final_summary();
}
