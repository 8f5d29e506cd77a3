//! Measures an array's pattern while the transmitter follows a known path.

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use beamtrack_tracking::model::{Motion, Transmitter};
use beamtrack_tracking::{Direction, Pattern, PatternError, PatternRow};
use num_complex::Complex64;

use super::sum::PilotSum;
use crate::Pilot;
use crate::dsp::best_by;

/// The pilots within this of each other make a row, with one angle and with two. An array of more
/// than this many elements gets finer rows in one.
const ROW_DEG: [f64; 2] = [1.0, 2.0];
const FINER_FROM_ELEMENTS: f64 = 32.0;
/// A pilot during which the path jumps by more than this comes from nowhere in particular.
const JUMP_DEG: f64 = 10.0;
/// A row with this many times the middle row's pilots is a stop of the turntable. Where it mostly
/// stood still, the few pilots on the way from one stop to the next would only add noise.
const STOP_PILOTS: u64 = 8;
const NEAR_A_STOP_DEG: f64 = 8.0;

/// Takes a measured pattern, as soon as there is one.
pub type OnSurveyed = Box<dyn FnOnce(&Pattern) -> anyhow::Result<()> + Send>;

/// The measurement of a [`Pattern`] at the start of a run, which then tracks by it. It needs a
/// chain for each element, and one transmitter.
#[non_exhaustive]
pub struct Survey {
    /// Where the transmitter is, in seconds from the stream's first sample.
    pub path: Motion,
    /// When the measurement ends, unless the stream does first.
    pub duration_s: f64,
    /// Gets the result.
    pub on_done: OnSurveyed,
}

impl Survey {
    /// Gathers the parts of a survey.
    pub fn new(path: Motion, duration_s: f64, on_done: OnSurveyed) -> Self {
        Self { path, duration_s, on_done }
    }
}

struct Row {
    sum: PilotSum,
    /// The pilots' unit vectors, weighed as they are in the sum.
    vector: [f64; 3],
}

/// A survey under way.
pub(super) struct Surveyor {
    transmitter: Transmitter,
    duration_s: f64,
    on_done: OnSurveyed,
    rate_hz: f64,
    /// The length of a pilot, and of a slot.
    pilot_s: [f64; 2],
    row_deg: f64,
    /// By elevation, and then by azimuth.
    rows: BTreeMap<[i32; 2], Row>,
    reached_s: f64,
}

impl Surveyor {
    pub fn new(survey: Survey, elements: usize, pilot: &Pilot, rate_hz: f64) -> Self {
        let Survey { path, duration_s, on_done } = survey;
        let row_deg = match &path {
            Motion::Flight(_, up_deg) if up_deg.iter().any(|deg| *deg != up_deg[0]) => ROW_DEG[1],
            _ => ROW_DEG[0] / (elements as f64 / FINER_FROM_ELEMENTS).clamp(1.0, 5.0),
        };
        Self {
            transmitter: Transmitter::new(path, 0.0, 0, 0),
            duration_s,
            on_done,
            rate_hz,
            pilot_s: [pilot.length(), pilot.period].map(|samples| samples as f64 / rate_hz),
            row_deg,
            rows: BTreeMap::new(),
            reached_s: 0.0,
        }
    }

    /// Takes the news of a slot, and says whether the survey is still on.
    pub fn reach(&mut self, sample: u64) -> bool {
        self.reached_s = sample as f64 / self.rate_hz;
        self.reached_s < self.duration_s
    }

    /// Takes that slot's observation.
    pub fn hear(&mut self, values: &[Complex64], noise_variance: f64) -> anyhow::Result<()> {
        let [first, middle, last] = [0.0, 0.5, 1.0].map(|share| {
            self.transmitter.advance_in_space(self.reached_s + share * self.pilot_s[0]).direction
        });
        if first.separation_deg(last) > JUMP_DEG {
            return Ok(());
        }
        let key = [middle.elevation_deg(), middle.azimuth_deg()]
            .map(|angle_deg| (angle_deg / self.row_deg).round() as i32);
        let new_row = || Row { sum: PilotSum::new(values.len()), vector: [0.0; 3] };
        let row = self.rows.entry(key).or_insert_with(new_row);
        let weight = row.sum.add(values, noise_variance);
        row.vector.iter_mut().zip(middle.vector()).for_each(|(sum, part)| *sum += weight * part);
        ensure!(self.rows.len() * values.len() <= Pattern::MAX_GAINS, PatternError::TooLarge);
        Ok(())
    }

    pub fn conclude(self) -> anyhow::Result<Pattern> {
        if self.reached_s + 3.0 * self.pilot_s[1] < 0.98 * self.duration_s {
            tracing::warn!(
                "the last pilot came {:.2} s into a path of {:.2} s, so the pattern covers only a part of it",
                self.reached_s,
                self.duration_s
            );
        }
        let heard: Vec<_> = self.rows.values().filter(|row| row.sum.is_signal()).collect();
        ensure!(
            !heard.is_empty(),
            "calibration found no pilot along the path; check that the transmitter is on and that the --pilot flags match it"
        );
        let pattern = Pattern::new(table(&without_passages(heard)))
            .context("what was heard along the path makes no pattern")?;
        (self.on_done)(&pattern).map(|()| pattern)
    }
}

fn without_passages(mut rows: Vec<&Row>) -> Vec<&Row> {
    let mut counts: Vec<_> = rows.iter().map(|row| row.sum.pilots()).collect();
    counts.sort_unstable();
    let is_stop = |row: &&Row| row.sum.pilots() >= STOP_PILOTS * counts[counts.len() / 2];
    let stops: Vec<_> = rows.iter().copied().filter(is_stop).collect();
    let at_stops: u64 = stops.iter().map(|row| row.sum.pilots()).sum();
    if stops.len() >= 5 && 3 * at_stops > 2 * counts.iter().sum::<u64>() {
        let stops: Vec<_> = stops.iter().map(|row| Direction::of_vector(row.vector)).collect();
        rows.retain(|row| {
            let here = Direction::of_vector(row.vector);
            is_stop(row) || stops.iter().all(|stop| stop.separation_deg(here) > NEAR_A_STOP_DEG)
        });
    }
    rows
}

/// With a mean power of 1, and phases against the strongest element.
fn table(rows: &[&Row]) -> Vec<PatternRow> {
    let means: Vec<_> = rows.iter().map(|row| row.sum.by_proportions()).collect();
    let elements = means[0].len();
    let power = |element: usize| means.iter().map(|mean| mean[element].norm_sqr()).sum::<f64>();
    let reference = best_by(0..elements, power).unwrap_or(0);
    let level = ((0..elements).map(power).sum::<f64>() / (elements * rows.len()) as f64).sqrt();
    let row = |(row, mean): (&&Row, &Vec<Complex64>)| {
        let scale = Complex64::from_polar(level.recip(), -mean[reference].arg());
        let gains = mean.iter().map(|&gain| (gain != Complex64::ZERO).then(|| gain * scale));
        let exact = Direction::of_vector(row.vector);
        let [azimuth_deg, elevation_deg] =
            [exact.azimuth_deg(), exact.elevation_deg()].map(|deg| (deg * 1e3).round() / 1e3 + 0.0);
        PatternRow::new(Direction::new(azimuth_deg, elevation_deg), gains)
    };
    rows.iter().zip(&means).map(row).collect()
}
