//! What a run came to.

use std::sync::{Arc, OnceLock};

use serde::Serialize;

use crate::schedule::SharedLedger;
use crate::sink::{Latencies, Tally};
use crate::{BlockLoad, Monitor, Row, Signal};

/// What the blocks leave behind when they finish.
#[derive(Default)]
pub(super) struct Results {
    pub tally: Arc<OnceLock<Tally>>,
    pub latencies: Arc<OnceLock<Latencies>>,
    pub ledger: OnceLock<SharedLedger>,
}

/// The closing summary. It serialises as `--summary` writes it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The rows of the track.
    pub pilots: u64,
    /// Those that gave an observation.
    pub used_pilots: u64,
    /// Those that fell within the calibration.
    pub calibration_pilots: u64,
    /// The share of the rows that is locked.
    pub locked_fraction: f64,
    /// The angle in the last locked row.
    pub final_angle_deg: Option<f64>,
    /// The same for each of several sources, by number.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub final_angles_deg: Vec<Option<f64>>,
    /// The elevation in that row, where elevation is tracked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub final_elevation_deg: Option<f64>,
    /// Of the angle over the locked rows, as an arc, when the truth is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rms_error_deg: Option<f64>,
    /// The same for the elevation, where that is tracked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rms_elevation_error_deg: Option<f64>,
    /// The mean rate over capacity from each beam's first lock on, when the truth is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity_fraction: Option<f64>,
    /// Samples a channel that the source delivered.
    pub samples: u64,
    /// Samples a channel that were lost.
    pub dropped_samples: u64,
    /// The wall time.
    pub elapsed_s: f64,
    /// From a pilot's last sample leaving the source to its weights leaving the sink.
    pub latency_us: Latency,
    /// Each block's load, in pipeline order.
    pub blocks: Vec<BlockLoad>,
    /// What `tone` or `any` found in the band, by rising frequency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signals: Option<Vec<Signal>>,
    /// From a setting's departure to its showing in the samples, where the run has measured that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_delay_s: Option<f64>,
    /// How far that varies to each side.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_jitter_s: Option<f64>,
}

/// Percentiles in microseconds, if there was any pilot.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Latency {
    /// The median.
    pub p50: Option<f64>,
    /// The 99th percentile.
    pub p99: Option<f64>,
}

impl Summary {
    pub(super) fn new(results: &Results, monitor: &Monitor) -> Self {
        let tally = results.tally.get().cloned().unwrap_or_default();
        let latencies = results.latencies.get().filter(|latencies| !latencies.is_empty());
        let percentile =
            |share| latencies.map(|latencies| latencies.value_at_quantile(share) as f64 / 1e3);
        let last = tally.last_locked.as_ref().and_then(Row::fix).map(|fix| fix.direction);
        let (loop_delay_s, loop_jitter_s) =
            results.ledger.get().and_then(|it| it.lock().measured).unzip();
        Self {
            pilots: tally.rows,
            used_pilots: tally.observations,
            calibration_pilots: tally.calibrating_rows,
            locked_fraction: tally.locked_rows as f64 / tally.rows.max(1) as f64,
            final_angle_deg: last.map(|direction| direction.azimuth_deg()),
            final_angles_deg: tally.last_angles_deg.clone(),
            final_elevation_deg: last
                .filter(|_| tally.has_elevation)
                .map(|direction| direction.elevation_deg()),
            rms_elevation_error_deg: tally.score.rms_elevation_error_deg(),
            rms_error_deg: tally.score.rms_error_deg(),
            capacity_fraction: tally.score.capacity_fraction(),
            samples: monitor.samples(),
            dropped_samples: monitor.dropped_samples(),
            elapsed_s: monitor.elapsed().as_secs_f64(),
            latency_us: Latency { p50: percentile(0.5), p99: percentile(0.99) },
            blocks: monitor.loads(),
            signals: monitor.band().map(|band| band.signals),
            loop_delay_s,
            loop_jitter_s,
        }
    }
}
