//! What follows when no plane wave fits a beam's pilots.

use beamtrack_tracking::{Array, Direction, Observation, PhaseFault, PlaneWaveMonitor, PoorFit};

const CAUSES: &str = "check the channel order (--channels), the calibration (--calibrate-at) and \
    the array (--array, --spacing, --elevation-range). Strong reflections look the same";

/// Which of the messages a run has had.
#[derive(Default)]
pub(super) struct FitMessages {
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

pub(super) struct FitWatch {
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

    /// Another source is followed. A poor fit may have been the last one's own, as with an echo.
    pub fn restart(&mut self) {
        self.verdict.take_if(|(fit, _)| fit.phase_fault.is_none());
        self.monitor.judge_anew();
    }

    /// The least deviation, as a program that reads only the track has to see the doubt too.
    pub fn std_beamwidths(&self) -> f64 {
        self.verdict
            .map_or(0.0, |(fit, _)| if fit.is_telling { fit.std_beamwidths } else { f64::INFINITY })
    }
}
