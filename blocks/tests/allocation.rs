//! The running sample path allocates nothing, on any thread.
//!
//! The allocator counts for the whole process, so this file holds a single test.

use std::alloc::System;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use beamtrack_blocks::{
    Calibration, ChannelError, Observer, Pilot, Pipeline, Row, Scene, Source, Stream, TrackFormat,
    TrackWriter, Waveform, WeightsLink,
};
use beamtrack_iq::{Hints, IqWriter, Recording, SampleFormat, SigmfHeader, SigmfWriter};
use beamtrack_tracking::model::Motion;
use beamtrack_tracking::{Rig, TrackerConfig, TrackerKind};
use num_complex::Complex64;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const SLOTS: u64 = 40_000;
/// The rows that are watched. The source runs ahead of them, and must not reach its end meanwhile.
const WATCHED: std::ops::Range<u64> = 12_000..24_000;

struct Watch {
    rows: u64,
    at_start: usize,
    result: Arc<OnceLock<usize>>,
}

impl Observer for Watch {
    fn observe(&mut self, _: &Row, _: &[Complex64]) -> anyhow::Result<ControlFlow<()>> {
        let count = ALLOCATOR.stats().allocations + ALLOCATOR.stats().reallocations;
        self.rows += 1;
        if self.rows == WATCHED.start {
            self.at_start = count;
        } else if self.rows == WATCHED.end {
            self.result.get_or_init(|| count - self.at_start);
        }
        Ok(ControlFlow::Continue(()))
    }
}

fn allocations_while_running(mut pipeline: Pipeline) -> usize {
    let (result, rig) = (Arc::default(), pipeline.rig);
    let listener = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    pipeline.weights = Some(
        WeightsLink::open(&format!("udp://{}", listener.local_addr().unwrap()), rig, &[]).unwrap(),
    );
    pipeline.beam_out = Some(IqWriter::create("/dev/null", None, None, false).unwrap());
    pipeline.observers.push(Box::new(TrackWriter::new(
        "nowhere".into(),
        Box::new(std::io::sink()),
        TrackFormat::Csv,
        rig,
        None,
        true,
    )));
    pipeline.observers.push(Box::new(Watch { rows: 0, at_start: 0, result: Arc::clone(&result) }));
    pipeline.slots = Some(SLOTS);
    pipeline.run().1.unwrap();
    *result.get().unwrap()
}

#[test]
fn a_running_pipeline_allocates_nothing() {
    let rig = |chains| Rig::new(4, chains, 0.5).unwrap();
    let burst = || Pilot::new(Waveform::zadoff_chu(31, 1), 64);
    let simulated = |chains, pilot| {
        let mut scene = Scene::new(Motion::Sine, 20.0);
        scene.carrier_offset = 0.01;
        Pipeline::new(Source::Simulated(scene), rig(chains), pilot, 1e6)
    };
    let folder = tempfile::tempdir().unwrap();
    let writer = |name: &str, channels| {
        let header = SigmfHeader {
            channels,
            format: SampleFormat::CF32,
            rate_hz: None,
            frequency_hz: None,
            global: serde_json::Map::from_iter([("beamtrack:format_version".into(), 1.into())]),
        };
        Some(SigmfWriter::create(&folder.path().join(name), header, true).unwrap())
    };
    let mut generator = simulated(4, burst());
    (generator.recording, generator.slots) = (writer("scene", 4), Some(SLOTS));
    generator.generate(100).unwrap();
    let replayed = |chains| {
        let recording = Recording::open(&[folder.path().join("scene")], &Hints::default()).unwrap();
        Pipeline::new(
            Source::Stream(Stream::from_recording(recording, None).unwrap()),
            rig(chains),
            burst(),
            1e6,
        )
    };

    let (mut recorded, mut calibrated, mut many) =
        (simulated(1, burst()), replayed(4), simulated(1, burst()));
    recorded.recording = writer("copy", 1);
    calibrated.calibration = Some(Calibration::Known(vec![ChannelError::default(); 4]));
    many.trackers =
        (0..100).map(|_| TrackerKind::Recursive.build(&TrackerConfig::new(rig(1)))).collect();
    for (name, pipeline) in [
        ("recorded", recorded),
        ("many beams", many),
        ("tone", simulated(2, Pilot::new(Waveform::Tone, 100))),
        ("any", simulated(4, Pilot::new(Waveform::Any, 64))),
        ("virtual shifters", replayed(1)),
        ("calibrated", calibrated),
    ] {
        assert_eq!(allocations_while_running(pipeline), 0, "{name}");
    }
}
