//! A Gaussian belief over direction, speed and amplitude.

use std::array;

use super::posterior::Seen;

const SINE: usize = 0;
const SPEED: usize = 1;
const AMPLITUDE: usize = 2;

/// The state is x, its change per pilot, and |β|.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Gaussian {
    mean: [f64; 3],
    covariance: [[f64; 3]; 3],
}

impl Gaussian {
    pub fn independent(mean: [f64; 3], deviation: [f64; 3]) -> Self {
        let entry =
            |row: usize, column: usize| if row == column { deviation[row].powi(2) } else { 0.0 };
        Self { mean, covariance: array::from_fn(|row| array::from_fn(|column| entry(row, column))) }
    }

    /// The Gaussian with the moments of a mixture whose weights sum to 1.
    #[inline(always)]
    pub fn blend<const N: usize>(parts: &[Self; N], weights: &[f64; N]) -> Self {
        let mut blend = Self::default();
        for (part, weight) in parts.iter().zip(weights) {
            blend.mean = array::from_fn(|i| blend.mean[i] + weight * part.mean[i]);
        }
        for (part, weight) in parts.iter().zip(weights) {
            let offset: [f64; 3] = array::from_fn(|i| part.mean[i] - blend.mean[i]);
            for (row, entries) in blend.covariance.iter_mut().enumerate() {
                for (column, entry) in entries.iter_mut().enumerate() {
                    *entry +=
                        weight * (part.covariance[row][column] + offset[row] * offset[column]);
                }
            }
        }
        blend
    }

    pub fn sine(&self) -> f64 {
        self.mean[SINE]
    }

    pub fn sine_variance(&self) -> f64 {
        self.covariance[SINE][SINE]
    }

    pub fn speed(&self) -> f64 {
        self.mean[SPEED]
    }

    pub fn speed_variance(&self) -> f64 {
        self.covariance[SPEED][SPEED]
    }

    pub fn amplitude(&self) -> f64 {
        self.mean[AMPLITUDE]
    }

    pub fn shift(&mut self, sine: f64) {
        self.mean[SINE] += sine;
    }

    /// The belief of a source that runs on for `pilots` and then stops.
    #[inline(always)]
    pub fn halted(self, pilots: f64) -> Self {
        let mut halted = self.after(pilots, 0.0, 0.0);
        halted.mean[SPEED] = 0.0;
        halted.covariance[SPEED] = [0.0; 3];
        halted.covariance.iter_mut().for_each(|row| row[SPEED] = 0.0);
        halted
    }

    /// The belief `pilots` later, when speed and amplitude wander by these variances meanwhile.
    #[inline(always)]
    pub fn after(mut self, pilots: f64, speed_variance: f64, amplitude_variance: f64) -> Self {
        let covariance = &mut self.covariance;
        self.mean[SINE] += pilots * self.mean[SPEED];
        covariance[SINE] = array::from_fn(|i| covariance[SINE][i] + pilots * covariance[SPEED][i]);
        for row in covariance.iter_mut() {
            row[SINE] += pilots * row[SPEED];
        }
        covariance[SINE][SINE] += speed_variance * pilots * pilots / 3.0;
        covariance[SINE][SPEED] += speed_variance * pilots / 2.0;
        covariance[SPEED][SINE] = covariance[SINE][SPEED];
        covariance[SPEED][SPEED] += speed_variance;
        covariance[AMPLITUDE][AMPLITUDE] += amplitude_variance;
        self
    }

    /// The part that a pilot can see, when its direction is x plus white jitter.
    pub fn seen(&self, jitter_variance: f64) -> Seen {
        Seen {
            sine: self.sine(),
            amplitude: self.amplitude(),
            sine_variance: self.sine_variance() + jitter_variance,
            cross: self.covariance[SINE][AMPLITUDE],
            amplitude_variance: self.covariance[AMPLITUDE][AMPLITUDE],
        }
    }

    /// The belief once a pilot has turned `prior`, its visible part, into `posterior`.
    #[inline(always)]
    pub fn regressed(mut self, prior: &Seen, posterior: &Seen) -> Self {
        let scale = 1.0 / (prior.sine_variance * prior.amplitude_variance - prior.cross.powi(2));
        let gains = self.covariance.map(|row| {
            [
                scale * (row[SINE] * prior.amplitude_variance - row[AMPLITUDE] * prior.cross),
                scale * (row[AMPLITUDE] * prior.sine_variance - row[SINE] * prior.cross),
            ]
        });
        let sine_change = posterior.sine_variance - prior.sine_variance;
        let cross_change = posterior.cross - prior.cross;
        let amplitude_change = posterior.amplitude_variance - prior.amplitude_variance;
        for (row, [by_sine, by_amplitude]) in gains.into_iter().enumerate() {
            self.mean[row] += by_sine * (posterior.sine - prior.sine)
                + by_amplitude * (posterior.amplitude - prior.amplitude);
            for (entry, other) in self.covariance[row].iter_mut().zip(gains) {
                *entry += other[0] * (by_sine * sine_change + by_amplitude * cross_change)
                    + other[1] * (by_sine * cross_change + by_amplitude * amplitude_change);
            }
        }
        self
    }
}
