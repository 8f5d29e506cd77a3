//! The time that each tracker takes for a pilot, without the channel model's.

use std::hint::black_box;

use beamtrack_tracking::model::{Channel, Motion, Trial};
use beamtrack_tracking::{
    Estimate, Observation, Rig, Steering, Tracker, TrackerConfig, TrackerKind,
};
use criterion::{Criterion, Throughput};
use num_complex::Complex64;

const PILOTS: usize = 2000;

/// Keeps what a tracker was shown. A new tracker then takes the same course through it.
struct Recorder {
    tracker: Box<dyn Tracker>,
    pilots: Vec<(Vec<Complex64>, f64, Steering)>,
}

impl Tracker for Recorder {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        self.tracker.next_probe(lead_pilots)
    }

    fn observe(&mut self, observation: &Observation) {
        let Observation { values, noise_variance, probe, .. } = *observation;
        self.pilots.push((values.to_vec(), noise_variance, probe.clone()));
        self.tracker.observe(observation);
    }

    fn estimate(&self) -> Estimate {
        self.tracker.estimate()
    }
}

fn bench(criterion: &mut Criterion, kind: TrackerKind, rig: Rig, path_gain: Option<Complex64>) {
    let mut config = TrackerConfig::new(rig);
    config.path_gain = path_gain;
    let mut recorder = Recorder { tracker: kind.build(&config), pilots: Vec::new() };
    Trial::new(rig, Motion::Triangle(0.002), 10.0).run(&mut recorder, PILOTS as u64, |_| {});

    let gain = if path_gain.is_some() { "known" } else { "unknown" };
    let name = format!("{}-elements/{}-chains/{gain}-gain", rig.elements(), rig.chains());
    let mut group = criterion.benchmark_group(kind.name());
    group.throughput(Throughput::Elements(PILOTS as u64)).bench_function(name, |bencher| {
        bencher.iter(|| {
            let mut tracker = kind.build(&config);
            for (values, noise_variance, probe) in &recorder.pilots[..PILOTS] {
                black_box(tracker.next_probe(1));
                tracker.observe(&Observation::new(values, *noise_variance, probe));
                black_box(tracker.estimate());
            }
        });
    });
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    let rig = |elements, chains| Rig::new(elements, chains, 0.5).expect("the rig is valid");
    for &kind in TrackerKind::ALL {
        bench(criterion, kind, rig(16, 1), Some(Channel::PATH_GAIN));
    }
    for (elements, chains) in [(4, 4), (16, 1), (16, 2), (16, 16), (128, 1)] {
        bench(criterion, TrackerKind::Adaptive, rig(elements, chains), None);
    }
    criterion.final_summary();
}
