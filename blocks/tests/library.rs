//! What a program can do to a pipeline from outside the crate.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

use beamtrack_blocks::{
    Feed, Pilot, Pipeline, SampleBlock, Scene, ShifterTiming, Source, Stream, Threading,
    TrackColumns, TrackTable, TrackValues, Waveform,
};
use beamtrack_iq::Samples;
use beamtrack_tracking::model::{Channel, Motion};
use beamtrack_tracking::{Array, Layout, Ranges, Rig, TrackerConfig, TrackerKind};
use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const TONE_PERIOD: usize = 128;

fn rig(elements: usize, chains: usize) -> Rig {
    Rig::new(elements, chains, 0.5).unwrap()
}

fn simulation(rig: Rig) -> Pipeline {
    let source = Source::Simulated(Scene::new(Motion::Still(20.0), 20.0));
    let mut pipeline = Pipeline::new(source, rig, Pilot::new(Waveform::zadoff_chu(31, 1), 64), 1e6);
    pipeline.slots = Some(300);
    pipeline
}

/// As text, in which NaN equals itself.
fn track_of(mut pipeline: Pipeline, rig: Rig) -> String {
    let table = TrackTable::new(TrackColumns::new(rig, None));
    pipeline.observers.push(Box::new(table.clone()));
    let (summary, outcome) = pipeline.run();
    outcome.unwrap();
    assert!(summary.locked_fraction > 0.5);
    format!("{:?} {:?}", table.take(), summary.capacity_fraction)
}

#[test]
fn every_tracker_follows_a_changed_rig() {
    let changes = [
        (rig(8, 1), rig(16, 1)),
        (rig(8, 8), rig(8, 1)),
        (rig(8, 2), Rig::new(8, 2, 0.3).unwrap()),
    ];
    for (&kind, (old, new)) in
        TrackerKind::ALL.iter().flat_map(|kind| changes.map(|rigs| (kind, rigs)))
    {
        let made_for = |rig| {
            let (mut pipeline, mut config) = (simulation(rig), TrackerConfig::new(rig));
            config.path_gain = Some(Channel::PATH_GAIN);
            (pipeline.trackers, pipeline.path_gain_is_known) = (vec![kind.build(&config)], true);
            pipeline
        };
        let mut changed = made_for(old);
        changed.rig = new;
        assert!(track_of(changed, new) == track_of(made_for(new), new), "{kind:?} on {new:?}");
    }
}

#[test]
fn a_tracker_for_lines_gives_no_bearing_on_another_array() {
    let square = Layout::at([[0.0, 0.0, 0.0], [0.4, 0.0, 0.0], [0.4, 0.4, 0.0], [0.0, 0.4, 0.0]]);
    let square = Array::new(square, 4, Ranges::default()).unwrap();
    let mut pipeline = simulation(square.rig());
    pipeline.trackers = vec![TrackerKind::Recursive.build(&TrackerConfig::new(square.rig()))];
    pipeline.array = Some(square);
    let (summary, outcome) = pipeline.run();
    assert!(outcome.is_ok() && summary.used_pilots > 200 && summary.locked_fraction == 0.0);
}

struct Closure<F>(F);

impl<F: FnMut(&mut Samples, u64) -> anyhow::Result<()> + Send> SampleBlock for Closure<F> {
    fn name(&self) -> &'static str {
        "mine"
    }

    fn process(&mut self, samples: &mut Samples, first_sample: u64) -> anyhow::Result<()> {
        self.0(samples, first_sample)
    }
}

#[test]
fn any_number_of_blocks_change_the_samples_on_any_threads() {
    for threading in [Threading::Single, Threading::PerBlock] {
        let mut pipeline = simulation(rig(4, 4));
        pipeline.threading = threading;
        // Each adds 0.01 to the sine of the angle.
        let tilt = |samples: &mut Samples, _| {
            for (element, channel) in samples.iter_mut().enumerate() {
                let turn = Complex32::cis(-0.01 * PI as f32 * element as f32);
                channel.iter_mut().for_each(|sample| *sample *= turn);
            }
            Ok(())
        };
        pipeline.sample_blocks.extend((0..40).map(|_| Box::new(Closure(tilt)) as _));
        let (summary, outcome) = pipeline.run();
        outcome.unwrap();
        let sine = summary.final_angle_deg.unwrap().to_radians().sin();
        // One pilot alone gives the sine to 0.01.
        assert!((sine - 20_f64.to_radians().sin() - 0.4).abs() < 0.01, "{sine}");
        assert_eq!(summary.blocks.iter().filter(|block| block.name == "mine").count(), 40);
    }
}

#[test]
fn a_block_that_misbehaves_fails_the_run_by_its_name() {
    type Fault = fn(&mut Samples, u64) -> anyhow::Result<()>;
    let shorten: Fault = |samples, _| {
        samples.set_len(0);
        Ok(())
    };
    let faults: [(Fault, _); 3] = [
        (|_, _| anyhow::bail!("no taps"), "no taps"),
        (|_, _| panic!("on purpose"), "it panicked"),
        (shorten, "it changed the number of samples or channels"),
    ];
    for (fault, cause) in faults {
        let mut pipeline = simulation(rig(4, 4));
        pipeline.sample_blocks.push(Box::new(Closure(fault)));
        let error = pipeline.run().1.unwrap_err();
        assert_eq!(format!("{error:#}"), format!("the mine block failed: {cause}"));
    }
}

/// A tone from `angle_deg` at each element of a half-wave line, 15 dB above uniform noise.
fn tone(
    elements: usize,
    angle_deg: f64,
    sample: usize,
    noise: &mut Xoshiro256PlusPlus,
) -> Vec<Complex64> {
    let phase =
        |element| PI * (sample as f64 / 4.0 - element as f64 * angle_deg.to_radians().sin());
    let mut noise = || noise.random_range(-0.22..0.22);
    (0..elements)
        .map(|element| Complex64::cis(phase(element)) + Complex64::new(noise(), noise()))
        .collect()
}

fn channels_of(frames: &[Vec<Complex64>]) -> Vec<Vec<Complex32>> {
    let narrow = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
    (0..frames[0].len())
        .map(|channel| frames.iter().map(|frame| narrow(frame[channel])).collect())
        .collect()
}

fn feed(channels: usize, rig: Rig, adjust: impl FnOnce(&mut Pipeline)) -> (Feed, TrackTable) {
    let (source, pilot) =
        (Source::Stream(Stream::fed(channels)), Pilot::new(Waveform::Tone, TONE_PERIOD));
    let (mut pipeline, table) =
        (Pipeline::new(source, rig, pilot, 1e6), TrackTable::new(TrackColumns::new(rig, None)));
    pipeline.observers.push(Box::new(table.clone()));
    adjust(&mut pipeline);
    (pipeline.start().unwrap(), table)
}

#[test]
fn a_feed_s_rows_do_not_depend_on_the_cuts() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let frames: Vec<_> = (0..100 * TONE_PERIOD).map(|n| tone(4, -25.0, n, &mut random)).collect();
    for chains in [4, 2] {
        let tracks = [1, 7, 300, frames.len()].map(|longest| {
            let ((mut feed, table), mut rest) = (feed(4, rig(4, chains), |_| {}), &frames[..]);
            while let Some(piece) = rest
                .split_off(..random.random_range(1..=longest).min(rest.len()))
                .filter(|piece| !piece.is_empty())
            {
                feed.push(&channels_of(piece)).unwrap();
            }
            let rows = table.take();
            assert!(matches!(&rows[1].1, TrackValues::Counts(samples) if samples.len() > 90));
            assert!((feed.finish().0.final_angle_deg.unwrap() + 25.0).abs() < 0.3);
            format!("{rows:?}")
        });
        assert!(tracks.iter().all(|track| *track == tracks[0]), "{chains} chains");
    }
}

#[test]
fn a_feed_s_caller_closes_the_analog_loop_in_pieces_of_any_size() {
    for (chains, piece_len) in [(1, 50), (2, TONE_PERIOD), (2, 3 * TONE_PERIOD + 1)] {
        let (rig, mut noise) = (rig(8, chains), Xoshiro256PlusPlus::seed_from_u64(2));
        let (mut feed, _) =
            feed(chains, rig, |it| it.shifter_timing = ShifterTiming::Settling { samples: 0 });
        for first in (0..400 * TONE_PERIOD).step_by(piece_len) {
            let probe = feed.next_probe().unwrap().clone();
            let heard = |sample| {
                let mut frame = vec![Complex64::ZERO; chains];
                rig.receive(&probe, &tone(8, 35.0, sample, &mut noise), &mut frame);
                frame
            };
            let frames: Vec<_> = (first..first + piece_len).map(heard).collect();
            feed.hold(Some(probe));
            feed.push(&channels_of(&frames)).unwrap();
        }
        let (summary, outcome) = feed.finish();
        outcome.unwrap();
        assert!(summary.locked_fraction > 0.7, "{summary:?}");
        // A thirtieth of the beam's width.
        assert!((summary.final_angle_deg.unwrap() - 35.0).abs() < 0.5, "{summary:?}");
    }
}

/// Notes each batch's first sample, and `None` for a reset.
struct Witness(Arc<Mutex<Vec<Option<u64>>>>);

impl SampleBlock for Witness {
    fn name(&self) -> &'static str {
        "witness"
    }

    fn process(&mut self, _: &mut Samples, first_sample: u64) -> anyhow::Result<()> {
        self.0.lock().unwrap().push(Some(first_sample));
        Ok(())
    }

    fn reset(&mut self) {
        self.0.lock().unwrap().push(None);
    }
}

#[test]
fn a_feed_refuses_a_wrong_piece_goes_on_and_counts_its_gaps() {
    let seen = Arc::default();
    let witness = Box::new(Witness(Arc::clone(&seen)));
    let (mut feed, _) = feed(2, rig(2, 2), |it| it.sample_blocks.push(witness));
    let samples = [Complex32::ONE; 10];
    assert!(feed.push(&[samples]).is_err() && feed.push(&[&samples[..], &samples[1..]]).is_err());
    feed.push(&[samples, samples]).unwrap();
    feed.skip(90, true);
    feed.push(&[samples, samples]).unwrap();
    let (summary, outcome) = feed.finish();
    outcome.unwrap();
    assert_eq!((summary.samples, summary.dropped_samples), (20, 90));
    assert_eq!(*seen.lock().unwrap(), [Some(0), None, Some(100)]);
}
