//! Algorithms 1 and 2.

use std::f64::consts::{FRAC_PI_2, PI};

use super::{Follower, normalised};
use crate::likelihood::Matcher;
use crate::{Bearing, Observation, Steering, Step, TrackerConfig, bounds};

/// Probes straight at the estimate, then steps by the imaginary part of what it hears.
///
/// - Algorithm 1: x̂ₙ = clip(x̂ₙ₋₁ − aₙ·Im yₙ, −1, 1).
/// - Algorithm 2: θ̂ₙ = clip(θ̂ₙ₋₁ − aₙ·Im yₙ / cos θ̂ₙ₋₁, −π/2, π/2).
///
/// Where the shifters lag, the step starts from the beam that was really applied. Where β is
/// unknown, −α*·Im y gives way to one Newton step on |gᴴy|²/‖g‖².
pub(crate) struct Recursive {
    config: TrackerConfig,
    steps_the_angle: bool,
    matcher: Matcher,
    sine: f64,
    variance: f64,
    pilots: f64,
    /// The usual curvature of the Newton objective, which keeps noise from taking a full step.
    typical_curvature: f64,
}

/// What one pilot says on its own: the source is at `origin + offset`.
struct Correction {
    origin: f64,
    offset: f64,
    variance: f64,
}

impl Recursive {
    pub fn on_sine(config: &TrackerConfig) -> Self {
        Self {
            config: *config,
            steps_the_angle: false,
            matcher: Matcher::new(config.rig),
            sine: 0.0,
            variance: 0.0,
            pilots: 0.0,
            typical_curvature: 0.0,
        }
    }

    pub fn on_angle(config: &TrackerConfig) -> Self {
        Self { steps_the_angle: true, ..Self::on_sine(config) }
    }

    fn correction_by_phase(&self, observation: &Observation) -> Option<Correction> {
        let rig = &self.config.rig;
        let &Steering::Toward(applied) = observation.probe else { return None };
        // Late shifters still deliver the tail of the sweep, far from the source.
        if self.pilots == 0.0 && (applied - self.sine).abs() > 1e-9 {
            return None;
        }
        let (y, snr) = normalised(&self.config, observation);
        Some(Correction {
            origin: applied,
            offset: -bounds::optimal_step(rig) * y.im,
            variance: bounds::sine_mse(rig, snr, 1),
        })
    }

    fn correction_by_newton_step(&mut self, observation: &Observation) -> Option<Correction> {
        let beamwidth = self.config.rig.beamwidth();
        let spread = 1e-3 * beamwidth;
        self.matcher.load(observation);
        let matches = self.matcher.along(self.sine - spread, spread);
        let [below, here, above] = [0, 1, 2].map(|lane| matches.get(lane).explained());
        let slope = (above - below) / (2.0 * spread);
        // Away from the peak the objective is not concave; the curvature of a peak of this height is.
        let at_peak = 2.0 / 3.0 * here * (PI / beamwidth).powi(2);
        let curvature = ((2.0 * here - below - above) / spread.powi(2)).max(0.5 * at_peak);
        let smoothing = if self.pilots == 0.0 { 1.0 } else { 0.05 };
        self.typical_curvature += smoothing * (curvature - self.typical_curvature);
        let curvature = curvature.max(0.5 * self.typical_curvature);
        (here > 4.0 * observation.noise_variance).then(|| Correction {
            origin: self.sine,
            offset: (slope / curvature).clamp(-beamwidth / 2.0, beamwidth / 2.0),
            variance: observation.noise_variance / curvature,
        })
    }
}

impl Follower for Recursive {
    fn start(&mut self, sine: f64) {
        self.sine = sine;
        self.variance = (self.config.rig.beamwidth() / 4.0).powi(2);
        self.pilots = 0.0;
    }

    fn next_probe(&mut self) -> Steering {
        Steering::Toward(self.sine)
    }

    fn observe(&mut self, observation: &Observation) {
        let correction = match self.config.path_gain {
            Some(_) => self.correction_by_phase(observation),
            None => self.correction_by_newton_step(observation),
        };
        let Some(Correction { origin, offset, variance }) = correction else { return };
        self.pilots += 1.0;
        // aₙ/α*.
        let gain = match self.config.step {
            Step::Fixed => self.config.step_scale,
            Step::Diminishing => self.config.step_scale / (self.pilots + self.config.step_offset),
        };
        // Without lag the origin is the estimate, and this is the paper's −aₙ·Im yₙ.
        let step = gain * (origin + offset - self.sine);
        self.sine = if self.steps_the_angle {
            let angle = self.sine.asin();
            (angle + step / angle.cos()).clamp(-FRAC_PI_2, FRAC_PI_2).sin()
        } else {
            (self.sine + step).clamp(-1.0, 1.0)
        };
        self.variance = (1.0 - gain).powi(2).min(1.0) * self.variance + gain.powi(2) * variance;
    }

    fn bearing(&self) -> Bearing {
        Bearing { sine: self.sine, std_sine: self.variance.sqrt() }
    }
}
