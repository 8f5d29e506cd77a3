//! What follows when no plane wave fits a beam's pilots.

use beamtrack_tracking::{
    Array, Bearing, Direction, Fix, Observation, PhaseFault, PlaneWaveMonitor, PoorFit,
};

const CAUSES: &str = "check the channel order (--channels), the calibration (--calibrate-at) and \
    the array (--array, --spacing, --elevation-range). Strong reflections look the same";

/// Which of the messages a run has had.
#[derive(Default)]
pub(crate) struct FitMessages {
    has_noted: bool,
    has_warned: bool,
    has_named_drift: bool,
}

impl FitMessages {
    fn tell(&mut self, fit: &PoorFit) {
        let percent = 100.0 * fit.share;
        if fit.phase_fault == Some(PhaseFault::Drifting) {
            self.has_warned = true;
            if !std::mem::replace(&mut self.has_named_drift, true) {
                tracing::warn!(
                    "the channels are drifting: the fit of their phases has worsened steadily, so the \
                     calibration is stale, and do not trust the angles even where a wave fits again; \
                     check that they share a clock, let the radio warm up, and calibrate again"
                );
            }
        } else if fit.phase_fault.is_some() && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "the calibration looks stale: no plane wave fits the channels' phases better than \
                 random ones might (the best explains {percent:.0} % of the signal), so do not trust \
                 the angles; calibrate again (--calibrate-at), or measure the pattern (--calibrate-along). \
                 A source outside the view looks the same"
            );
        } else if !fit.is_telling && !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "the channels hold a strong signal that no plane wave fits (the best explains \
                 {percent:.0} % of it), so do not trust the angles; {CAUSES}"
            );
        } else if !self.has_warned && !std::mem::replace(&mut self.has_noted, true) {
            tracing::info!(
                "no plane wave fits closely (the best explains {percent:.0} % of the signal), but one \
                 direction stands out, and std_deg allows for the rest; to do better, {CAUSES}"
            );
        }
    }
}

pub(crate) struct FitWatch {
    monitor: PlaneWaveMonitor,
    /// The last poor verdict, and the observations for which it still holds.
    verdict: Option<(PoorFit, u32)>,
}

impl FitWatch {
    /// `None` on one chain, where any wave fits.
    pub fn new(array: &Array, has_saved_calibration: bool) -> Option<Self> {
        let monitor = PlaneWaveMonitor::for_array(array);
        let monitor =
            if has_saved_calibration { monitor.with_saved_calibration() } else { monitor };
        (array.chains() > 1).then_some(Self { monitor, verdict: None })
    }

    pub fn observe(
        &mut self,
        observation: &Observation,
        estimate: impl FnOnce() -> Option<Direction>,
        messages: &mut FitMessages,
    ) {
        self.verdict = self.verdict.and_then(|(fit, life)| Some((fit, life.checked_sub(1)?)));
        if let Some(fit) = self.monitor.judge(observation, estimate) {
            messages.tell(&fit);
            self.verdict = Some((fit, PlaneWaveMonitor::VERDICT_LIFE));
        }
    }

    /// A program that reads only the track has to see the doubt too.
    pub fn temper(&self, array: &Array, bearing: &mut Option<Bearing>, fix: &mut Option<Fix>) {
        let Some((fit, _)) = self.verdict else { return };
        // As a sine or an angle, a radian is much of any view.
        let least_rad = match fit.is_telling {
            true => fit.std_beamwidths * array.beamwidth_deg().to_radians(),
            false => 1.0,
        };
        widen(least_rad, bearing, fix);
    }
}

/// Makes the deviations at least this.
pub(crate) fn widen(least_rad: f64, bearing: &mut Option<Bearing>, fix: &mut Option<Fix>) {
    if let Some(bearing) = bearing {
        bearing.std_sine = bearing.std_sine.max(least_rad);
    }
    if let Some(fix) = fix {
        let widened = |std_deg: f64| {
            if std_deg > 0.0 { std_deg.max(least_rad.to_degrees()) } else { 0.0 }
        };
        *fix =
            Fix::new(fix.direction, widened(fix.azimuth_std_deg), widened(fix.elevation_std_deg));
    }
}
