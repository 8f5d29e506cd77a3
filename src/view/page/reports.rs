//! The JSON that the page asks for. `assets/types.d.ts` describes it from the other side.

use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use beamtrack_blocks::{Band, Monitor, Row, Waveform};
use beamtrack_tracking::{Direction, Rig};
use serde::Serialize;
use serde_json::{Value, json};

use super::board::Board;
use super::pace::Pace;
use super::pattern::{Grid, Scanner};
use crate::console;
use crate::setup::Setup;
use crate::view::Subject;
use crate::view::span::{Extent, Span};

/// The beams whose angles are marked beside the chosen one's.
const MARKED_BEAMS: usize = 64;
/// Up to this many beams have all their histories drawn, each in its own colour.
const TRACED_BEAMS: usize = 8;

/// How the run ended.
#[derive(Serialize)]
pub struct Ending {
    pub error: Option<String>,
}

pub struct Reports {
    /// What does not change during the run.
    pub run: Value,
    pub board: Board,
    subject: Subject,
    data_rig: Rig,
    patterns: Scanner,
    spectra: Scanner,
    /// The last scans are kept, as a browser asks more often than slow pilots come.
    scanned: Option<((usize, u64), [Value; 2])>,
    monitor: Arc<Monitor>,
    ending: Arc<OnceLock<Ending>>,
}

impl Reports {
    pub fn new(
        subject: &Subject,
        setup: &Setup,
        pace: &Pace,
        board: Board,
        (monitor, ending): (Arc<Monitor>, Arc<OnceLock<Ending>>),
    ) -> Self {
        let started = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let grid = Grid::new(&subject.scope, &setup.data_array);
        let run = json!({
            "id": format!("{:x}-{:x}", started.as_micros(), std::process::id()),
            "title": subject.title,
            "details": subject.details,
            "pace": pace.description,
            "elements": setup.data_rig.elements(),
            "beams": subject.beams,
            "has_truth": subject.has_truth,
            "has_spectrum": setup.rig.is_digital(),
            "has_sources": subject.has_sources,
            "has_band": !matches!(setup.pilot.waveform, Waveform::Sequence(_)),
            "nulls_deg": subject.nulls.iter().map(|null| [null.azimuth_deg(), null.elevation_deg()].map(rounded)).collect::<Vec<_>>(),
            "rate_hz": subject.rate_hz,
            "round_samples": subject.round_samples(),
            "window_samples": pace.window_samples,
            "total_samples": setup.total_samples(),
            "view": subject.scope,
            "grid": grid,
            "sketch": subject.sketch,
        });
        Self {
            run,
            board,
            subject: subject.clone(),
            data_rig: setup.data_rig,
            patterns: Scanner::new(&setup.data_array, grid),
            spectra: Scanner::new(&setup.array, grid),
            scanned: None,
            monitor,
            ending,
        }
    }

    /// The run as it is now, with one beam's history from `since_sample` on.
    pub fn state(&mut self, beam_index: usize, since_sample: u64) -> Value {
        // In this order, a state that tells of the end has all the rows.
        let ending = json!(self.ending.get());
        self.board.watch(beam_index);
        self.board.catch_up();
        let dead_elements = self.subject.sketch.dead_elements(&self.monitor);
        let [pattern_db, spectrum_db] = self.scan(beam_index, &dead_elements);
        let (board, beam) = (&self.board, &self.board.beams[beam_index]);
        let marked = board.beams.iter().take(MARKED_BEAMS);
        let marked: Vec<_> =
            marked.map(|beam| self.angles_deg(beam.latest.as_ref().and_then(direction))).collect();
        let sources =
            board.beams.iter().take(if self.subject.has_sources { MARKED_BEAMS } else { 0 });
        let sources: Vec<_> =
            sources.map(|it| it.latest.as_ref().map(|row| self.reading(row))).collect();
        let history = |beam: usize| -> Vec<_> {
            board.beams[beam].history.since(since_sample).map(|span| self.point(span)).collect()
        };
        let traced = if board.beams.len() <= TRACED_BEAMS { 0..board.beams.len() } else { 0..0 };
        let others = traced
            .filter(|&beam| beam != beam_index)
            .map(|beam| json!({ "beam": beam, "history": history(beam) }));
        json!({
            "id": self.run["id"],
            "ending": ending,
            "pilots": board.rows + board.skipped_rows(),
            "locked_fraction": board.locked_rows as f64 / board.rows.max(1) as f64,
            "locked_beams": board.locked_beams,
            "samples": self.monitor.samples(),
            "dropped_samples": self.monitor.dropped_samples(),
            "skipped_rows": board.skipped_rows(),
            "blocks": self.monitor.loads(),
            "messages": console::recent_messages(),
            "dead_elements": dead_elements,
            "beam_angles_deg": marked.iter().map(|angles_deg| angles_deg[0]).collect::<Vec<_>>(),
            "beam_elevations_deg": marked.iter().map(|angles_deg| angles_deg[1]).collect::<Vec<_>>(),
            "beam": beam_index,
            "latest": beam.latest.as_ref().map(|row| self.latest(row, pattern_db)),
            "spectrum_db": spectrum_db,
            "sources": sources,
            "band": self.monitor.band().as_ref().map(band),
            "history": history(beam_index),
            "other_beams": others.collect::<Vec<_>>(),
        })
    }

    /// The beam's pattern and its spectrum.
    fn scan(&mut self, beam_index: usize, dead_elements: &[usize]) -> [Value; 2] {
        let beam = &self.board.beams[beam_index];
        let Some(row) = &beam.latest else { return Default::default() };
        self.scanned.take_if(|(of_row, _)| *of_row != (beam_index, row.sample));
        let scans = || {
            let gains_db: Vec<_> =
                (0..self.data_rig.elements()).map(|element| row.gain_db(element)).collect();
            let pattern_db = self.patterns.pattern_db(
                (&row.data_beam, &gains_db),
                direction(row),
                dead_elements,
            );
            (
                (beam_index, row.sample),
                [json!(pattern_db), json!(self.spectra.spectrum_db(&beam.values))],
            )
        };
        self.scanned.get_or_insert_with(scans).1.clone()
    }

    fn latest(&self, row: &Row, pattern_db: Value) -> Value {
        let phase_deg = |element| rounded(self.data_rig.phase_deg(&row.data_beam, element)) % 360.0;
        let mut latest = self.reading(row);
        latest["phase_deg"] = (0..self.data_rig.elements()).map(phase_deg).collect();
        latest["pattern_db"] = pattern_db;
        latest
    }

    fn reading(&self, row: &Row) -> Value {
        let fix = row.fix();
        let [angle_deg, elevation_deg] = self.angles_deg(direction(row));
        let [true_angle_deg, true_elevation_deg] =
            self.angles_deg(row.position().map(|truth| truth.direction));
        json!({
            "sample": row.sample,
            "state": row.state,
            "angle_deg": angle_deg,
            "std_deg": fix.map(|fix| rounded(fix.azimuth_std_deg)),
            "true_angle_deg": true_angle_deg,
            "elevation_deg": elevation_deg,
            "elevation_std_deg": elevation_deg.and(fix).map(|fix| rounded(fix.elevation_std_deg)),
            "true_elevation_deg": true_elevation_deg,
            "snr_db": row.snr.map(|snr| rounded(10.0 * snr.log10())),
            "frequency_hz": row.frequency().map(|turns| turns * self.subject.rate_hz.unwrap_or(1.0)),
        })
    }

    /// The azimuth, and the elevation if that is tracked.
    fn angles_deg(&self, direction: Option<Direction>) -> [Option<f64>; 2] {
        let raised = direction.filter(|_| self.subject.scope.has_elevation());
        [
            direction.map(|it| rounded(it.azimuth_deg())),
            raised.map(|it| rounded(it.elevation_deg())),
        ]
    }

    fn point(&self, span: &Span) -> Value {
        let ends = |band: Extent| band.ends().map(|(low, high)| [rounded(low), rounded(high)]);
        let elevation = Some(span.elevation).filter(|_| self.subject.scope.has_elevation());
        let elevation = elevation.unwrap_or_default();
        json!({
            "first_sample": span.first_sample,
            "last_sample": span.last_sample,
            "state": span.worst_state(),
            "angle_deg": span.azimuth.estimate.mean().map(rounded),
            "band_deg": ends(span.azimuth.band),
            "true_angle_deg": span.azimuth.truth.mean().map(rounded),
            "elevation_deg": elevation.estimate.mean().map(rounded),
            "elevation_band_deg": ends(elevation.band),
            "true_elevation_deg": elevation.truth.mean().map(rounded),
            "snr_db": span.snr_db.mean().map(rounded),
        })
    }
}

fn band(band: &Band) -> Value {
    let level_db = |&power: &f32| (100.0 * f64::from(power).max(1e-30).log10()).round() / 10.0;
    let shown = band.signals.iter().filter(|signal| signal.is_there_now || signal.is_followed_now);
    let signals = shown.map(|signal| {
        json!({
            "frequency_hz": signal.frequency_hz,
            "bandwidth_hz": signal.bandwidth_hz,
            "snr_db": signal.snr_db,
            "is_followed": signal.is_followed_now,
        })
    });
    json!({
        "levels_db": band.spectrum.iter().map(level_db).collect::<Vec<_>>(),
        "signals": signals.collect::<Vec<_>>(),
    })
}

fn direction(row: &Row) -> Option<Direction> {
    row.fix().map(|fix| fix.direction)
}

/// Further digits would only lengthen the text.
fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}
