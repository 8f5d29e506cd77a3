//! The JSON that the page asks for. `assets/types.d.ts` describes it from the other side.

use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use beamtrack_blocks::{Monitor, Row};
use beamtrack_tracking::Rig;
use serde::Serialize;
use serde_json::{Value, json};

use super::board::Board;
use super::pace::Pace;
use super::pattern::Scanner;
use crate::console;
use crate::setup::Setup;
use crate::view::Subject;
use crate::view::span::Span;

/// The beams whose angles are marked beside the chosen one's.
const MARKED_BEAMS: usize = 64;

/// How the run ended.
#[derive(Serialize)]
pub struct Ending {
    pub error: Option<String>,
}

pub struct Reports {
    /// What does not change during the run.
    pub run: Value,
    pub board: Board,
    data_rig: Rig,
    patterns: Scanner,
    spectra: Scanner,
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
        let run = json!({
            "id": format!("{:x}-{:x}", started.as_micros(), std::process::id()),
            "title": subject.title,
            "details": subject.details,
            "pace": pace.description,
            "elements": setup.data_rig.elements(),
            "beams": subject.beams,
            "has_truth": subject.has_truth,
            "has_spectrum": setup.rig.is_digital(),
            "rate_hz": subject.rate_hz,
            "round_samples": subject.round_samples(),
            "window_samples": pace.window_samples,
            "total_samples": setup.total_samples(),
        });
        let (patterns, spectra) = (Scanner::new(setup.data_rig), Scanner::new(setup.rig));
        Self { run, board, data_rig: setup.data_rig, patterns, spectra, monitor, ending }
    }

    /// The run as it is now, with one beam's history from `since_sample` on.
    pub fn state(&mut self, beam_index: usize, since_sample: u64) -> Value {
        // In this order, a state that tells of the end has all the rows.
        let ending = self.ending.get();
        self.board.watch(beam_index);
        self.board.catch_up();
        let (board, beam) = (&self.board, &self.board.beams[beam_index]);
        let marked = board.beams.iter().take(MARKED_BEAMS);
        let marked = marked.map(|beam| beam.latest.as_ref().and_then(angle_deg));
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
            "beam_angles_deg": marked.collect::<Vec<_>>(),
            "beam": beam_index,
            "latest": beam.latest.as_ref().map(|row| self.latest(row)),
            "spectrum_db": self.spectra.spectrum_db(&beam.values),
            "history": beam.history.since(since_sample).map(point).collect::<Vec<_>>(),
        })
    }

    fn latest(&self, row: &Row) -> Value {
        let phase_deg = |element| rounded(self.data_rig.phase_deg(&row.data_beam, element)) % 360.0;
        json!({
            "sample": row.sample,
            "state": row.state,
            "angle_deg": angle_deg(row),
            "std_deg": row.bearing.map(|bearing| rounded(bearing.std_deg())),
            "true_angle_deg": row.truth.map(|truth| rounded(truth.angle_deg)),
            "snr_db": row.snr.map(|snr| rounded(10.0 * snr.log10())),
            "phase_deg": (0..self.data_rig.elements()).map(phase_deg).collect::<Vec<_>>(),
            "pattern_db": self.patterns.pattern_db(&row.data_beam),
        })
    }
}

fn angle_deg(row: &Row) -> Option<f64> {
    row.bearing.map(|bearing| rounded(bearing.angle_deg()))
}

fn point(span: &Span) -> Value {
    json!({
        "first_sample": span.first_sample,
        "last_sample": span.last_sample,
        "state": span.worst_state(),
        "angle_deg": span.angle_deg.mean().map(rounded),
        "band_deg": span.band_deg.ends().map(|(low, high)| [rounded(low), rounded(high)]),
        "true_angle_deg": span.truth_deg.mean().map(rounded),
        "snr_db": span.snr_db.mean().map(rounded),
    })
}

/// Further digits would only lengthen the text.
fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}
