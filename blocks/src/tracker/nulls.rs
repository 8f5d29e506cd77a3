//! Shapes a data beam so that it rejects other directions.

use std::sync::Arc;

use beamtrack_tracking::separation::{inner, phases_with_nulls, power, weights_with_nulls};
use beamtrack_tracking::{Array, Direction, Observation, Steering};
use num_complex::Complex64;

/// A stated null is made as for interference with this amplitude beside the noise: 80 dB.
const STATED_AMPLITUDE: f64 = 1e4;
/// The weight of an observation in the average of the array's errors.
const ERROR_GAIN: f64 = 0.1;

/// What the data beams reject.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Nulls {
    /// Whatever else is heard. Behind shifters, that is the other paths that are followed.
    pub of_the_rest: bool,
    /// These directions.
    pub toward: Vec<Direction>,
}

impl Nulls {
    /// Whether the beams are left as they are.
    pub fn is_empty(&self) -> bool {
        !self.of_the_rest && self.toward.is_empty()
    }
}

/// One beam's nulls.
#[derive(Default)]
pub(super) struct NullSteering {
    /// The last columns v of what else was heard, whose covariance is I + Σ v·vᴴ times the noise.
    others: Vec<Complex64>,
    /// By how much the source's wave differs from the model's, and the power that noise gives that.
    /// Weights that knew only the model would take the difference for interference.
    errors: Vec<Complex64>,
    error_noise: f64,
}

impl NullSteering {
    /// Takes an observation of the source toward `direction`, and what else was heard with it.
    pub fn hear(
        &mut self,
        (array, direction): (&Array, Option<Direction>),
        observation: &Observation,
        others: &[Complex64],
    ) {
        self.others.clear();
        self.others.extend_from_slice(others);
        let Some(direction) = direction.filter(|_| array.rig().is_digital()) else { return };
        let wave = live_wave(array, direction);
        let amplitude = inner(&wave, observation.values) / power(&wave);
        let noise = wave.len() as f64 * observation.noise_variance / amplitude.norm_sqr();
        if noise < 0.5 * power(&wave) {
            self.errors.resize(wave.len(), Complex64::ZERO);
            for ((error, value), wave) in self.errors.iter_mut().zip(observation.values).zip(&wave)
            {
                *error += (value / amplitude - wave - *error) * ERROR_GAIN;
            }
            self.error_noise =
                (1.0 - ERROR_GAIN).powi(2) * self.error_noise + ERROR_GAIN.powi(2) * noise;
        }
    }

    /// The beam toward `direction`, and with `has_gains` each element's amplitude gain.
    pub fn shape(
        &self,
        (array, direction): (&Array, Direction),
        nulls: impl Iterator<Item = Direction>,
        has_gains: bool,
    ) -> (Steering, Option<Arc<[f32]>>) {
        let mut wanted = live_wave(array, direction);
        let mut others: Vec<_> =
            nulls.flat_map(|null| live_wave(array, null)).map(|it| it * STATED_AMPLITUDE).collect();
        let weights = if has_gains {
            if self.errors.len() == wanted.len() {
                let trust = (1.0
                    - 2.0 * self.error_noise / power(&self.errors).max(f64::MIN_POSITIVE))
                .max(0.0);
                wanted
                    .iter_mut()
                    .zip(&self.errors)
                    .for_each(|(wave, error)| *wave += error * trust);
            }
            // A data array that is larger than the one that listens has heard none of them.
            if [0, wanted.len()].contains(&self.errors.len())
                && self.others.len().is_multiple_of(wanted.len())
            {
                others.extend_from_slice(&self.others);
            }
            others
                .iter_mut()
                .zip((0..wanted.len()).cycle())
                .for_each(|(it, m)| *it *= f64::from(array.is_alive(m)));
            weights_with_nulls(&wanted, &others)
        } else {
            phases_with_nulls(&wanted, &others, array.rig().phase_bits())
        };
        let phase_deg = |weight: &Complex64| (-weight.arg().to_degrees()).rem_euclid(360.0);
        let gains = has_gains.then(|| weights.iter().map(|weight| weight.norm() as f32).collect());
        (Steering::PhasesDeg(weights.iter().map(phase_deg).collect()), gains)
    }
}

/// Its mean power over the live elements is 1.
fn live_wave(array: &Array, direction: Direction) -> Vec<Complex64> {
    let waves =
        array.response(direction).zip(0..).map(|(wave, m)| wave * f64::from(array.is_alive(m)));
    let mut wave: Vec<_> = waves.collect();
    let scale = (array.live_elements() as f64 / power(&wave).max(f64::MIN_POSITIVE)).sqrt();
    wave.iter_mut().for_each(|value| *value *= scale);
    wave
}
