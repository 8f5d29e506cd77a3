//! Marks as SigMF annotations: the growing part of the `beamtrack` extension.

use std::sync::Arc;

use beamtrack_tracking::model::Position;
use beamtrack_tracking::{Direction, Steering};
use serde::{Deserialize, Serialize};

use crate::messages::{Fact, Pace};

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct Annotation {
    /// Counts stored samples, so gaps are left out.
    #[serde(rename = "core:sample_start")]
    pub sample_start: u64,
    #[serde(rename = "beamtrack:true_angle_deg", skip_serializing_if = "Option::is_none")]
    true_angle_deg: Option<f64>,
    #[serde(rename = "beamtrack:true_elevation_deg", skip_serializing_if = "Option::is_none")]
    true_elevation_deg: Option<f64>,
    #[serde(rename = "beamtrack:true_snr_db", skip_serializing_if = "Option::is_none")]
    true_snr_db: Option<f64>,
    #[serde(rename = "beamtrack:probe_sine", skip_serializing_if = "Option::is_none")]
    probe_sine: Option<f64>,
    #[serde(rename = "beamtrack:probe_phase_deg", skip_serializing_if = "Option::is_none")]
    probe_phase_deg: Option<Arc<[f64]>>,
    #[serde(rename = "beamtrack:settling", skip_serializing_if = "std::ops::Not::not")]
    settling: bool,
    #[serde(rename = "beamtrack:pace", skip_serializing_if = "Option::is_none")]
    pace: Option<Pace>,
    #[serde(rename = "beamtrack:gap_is_estimated", skip_serializing_if = "std::ops::Not::not")]
    pub gap_is_estimated: bool,
}

impl Annotation {
    pub fn new(sample_start: u64, fact: &Fact) -> Self {
        let mut annotation = Self { sample_start, ..Self::default() };
        match fact {
            Fact::Truth(truth) => {
                annotation.true_angle_deg = Some(truth.direction.azimuth_deg());
                annotation.true_elevation_deg =
                    Some(truth.direction.elevation_deg()).filter(|&deg| deg != 0.0);
                annotation.true_snr_db = Some(truth.snr_db);
            }
            Fact::Probe(Some(Steering::Toward(sine))) => annotation.probe_sine = Some(*sine),
            Fact::Probe(Some(Steering::PhasesDeg(phases))) => {
                annotation.probe_phase_deg = Some(Arc::clone(phases))
            }
            Fact::Probe(None) => annotation.settling = true,
            Fact::Pace(pace) => annotation.pace = Some(*pace),
            Fact::CalibratingUntil(_)
            | Fact::LeftOut(_)
            | Fact::Calibrated(_)
            | Fact::Retuned(_) => {}
        }
        annotation
    }

    /// For the first sample after a gap whose length is not known exactly.
    pub fn after_estimated_gap(sample_start: u64) -> Self {
        Self { sample_start, gap_is_estimated: true, ..Self::default() }
    }

    /// Nothing, for another program's annotation.
    pub fn into_facts(self) -> impl Iterator<Item = Fact> {
        let probe =
            self.probe_sine.map(Steering::Toward).or(self.probe_phase_deg.map(Steering::PhasesDeg));
        let probe = (probe.is_some() || self.settling).then_some(Fact::Probe(probe));
        let snr_db = self.true_snr_db.unwrap_or(10.0);
        let truth = |azimuth_deg| {
            Position::new(
                Direction::new(azimuth_deg, self.true_elevation_deg.unwrap_or(0.0)),
                snr_db,
            )
        };
        let truth = self.true_angle_deg.map(truth).map(Fact::Truth);
        probe.into_iter().chain(truth).chain(self.pace.map(Fact::Pace))
    }
}
