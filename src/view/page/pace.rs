//! How fast a simulation or recording goes by when somebody watches.

use beamtrack_blocks::{Pipeline, Scene, Source};
use beamtrack_tracking::model::Motion;

use crate::limits;
use crate::setup::Setup;
use crate::view::Subject;

/// Of each beam. The paper's motion then swings to and fro in ten seconds.
const PILOTS_PER_S: f64 = 100.0;
/// Of all beams together, so that watching thousands does not take a whole core.
const MOST_SLOTS_PER_S: f64 = 100e3;
/// What follows a clock is slowed down to last this long at most.
const STRETCHED_S: f64 = 30.0;
/// Whatever would last longer is sped up.
const LONGEST_S: f64 = 180.0;
/// A pipe may come from a radio whose clock runs fast, and which must not be held up.
const PIPE_MARGIN: f64 = 1.001;
/// The charts show this much wall time, and at least this many of a beam's pilots.
const WINDOW_S: f64 = 30.0;
const WINDOW_PILOTS: u64 = 50;
/// Samples move in batches, which must come more often than the page is drawn.
const BATCHES_PER_S: f64 = 50.0;
/// From here on, the pipeline's own batches are short enough.
const SHORT_BATCH_SAMPLES: usize = 8192;

pub struct Pace {
    /// `None` leaves it to the source.
    samples_per_s: Option<f64>,
    /// How far back the charts reach.
    pub window_samples: u64,
    pub description: String,
}

impl Pace {
    pub fn of(setup: &Setup, subject: &Subject, source: &Source) -> Self {
        let (rate_hz, total_samples) = (subject.rate_hz, setup.total_samples());
        let slow =
            subject.slot_samples as f64 * MOST_SLOTS_PER_S.min(PILOTS_PER_S * subject.turns as f64);
        let length = total_samples.map(|samples| samples as f64);
        let samples_per_s = match source {
            _ if setup.origin.is_live => None,
            Source::Simulated(scene) => Some(match timeline_s(scene).zip(rate_hz) {
                Some((time_s, rate_hz)) => {
                    by_clock(length.unwrap_or(time_s * rate_hz), slow, rate_hz)
                }
                None => by_pilots(length, slow),
            }),
            _ => match (setup.origin.samples.and(length), rate_hz) {
                (Some(length), Some(rate_hz)) => Some(by_clock(length, slow, rate_hz)),
                (Some(_), None) => Some(by_pilots(length, slow)),
                (None, _) => rate_hz.map(|rate_hz| rate_hz * PIPE_MARGIN),
            },
        };
        let window_samples = (WINDOW_S * samples_per_s.or(rate_hz).unwrap_or(slow)) as u64;
        let window_samples = window_samples.max(WINDOW_PILOTS * subject.round_samples());
        Self {
            samples_per_s,
            window_samples: window_samples.min(total_samples.unwrap_or(u64::MAX)).max(1),
            description: describe(samples_per_s, subject),
        }
    }

    pub fn apply(&self, pipeline: &mut Pipeline, channels: usize) {
        pipeline.pace = self.samples_per_s;
        let batch_samples = self.samples_per_s.map(|pace| (pace / BATCHES_PER_S).ceil() as usize);
        let batch_samples = batch_samples
            .filter(|&samples| samples < SHORT_BATCH_SAMPLES)
            .map(|samples| samples.min(limits::BATCH_SAMPLES as usize / channels));
        pipeline.batch_samples = pipeline.batch_samples.or(batch_samples);
    }
}

/// How long the scene's motion file lasts, if it has one that goes anywhere.
fn timeline_s(scene: &Scene) -> Option<f64> {
    let Motion::Timeline(waypoints) = &scene.motion else { return None };
    waypoints.last().map(|last| last.time_s).filter(|&time_s| time_s > 0.0)
}

/// Samples a second for what knows no clock: `slow`, unless that takes too long.
fn by_pilots(length_samples: Option<f64>, slow: f64) -> f64 {
    slow.max(length_samples.unwrap_or(0.0) / LONGEST_S)
}

/// Samples a second for what happened at its own speed: that speed, unless it is over too soon or
/// takes too long.
fn by_clock(length_samples: f64, slow: f64, rate_hz: f64) -> f64 {
    slow.max(length_samples / STRETCHED_S).min(rate_hz).max(length_samples / LONGEST_S)
}

fn describe(samples_per_s: Option<f64>, subject: &Subject) -> String {
    let short =
        |factor: f64| if factor < 10.0 { (factor * 10.0).round() / 10.0 } else { factor.round() };
    let Some(pace) = samples_per_s else { return "in real time".into() };
    match subject.rate_hz.map(|rate_hz| pace / rate_hz) {
        Some(speed) if speed < 0.95 => format!("{}× slower than real time", short(1.0 / speed)),
        Some(speed) if speed > 1.05 => format!("up to {}× faster than real time", short(speed)),
        Some(_) => "in real time".into(),
        None => format!("at {} pilots a second", short(pace / subject.slot_samples as f64)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recording_is_slowed_if_short_and_hurried_if_long() {
        let (rate_hz, slow) = (320e3, 64.0 * PILOTS_PER_S);
        for (recorded_s, watched_s) in [(0.1, 5.0), (5.0, 30.0), (60.0, 60.0), (36e3, 180.0)] {
            let length = recorded_s * rate_hz;
            assert!((length / by_clock(length, slow, rate_hz) - watched_s).abs() < 1e-9);
        }
    }

    #[test]
    fn a_simulation_is_hurried_only_if_it_has_a_distant_end() {
        assert_eq!(by_pilots(None, 6400.0), 6400.0);
        assert_eq!(by_pilots(Some(128e3), 6400.0), 6400.0);
        assert_eq!(by_pilots(Some(180e6), 6400.0), 1e6);
    }
}
