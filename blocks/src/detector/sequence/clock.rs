//! When the next pilot starts: a Kalman filter on its time and its period.

use crate::detector::finder::SlotGrid;

pub(super) struct Clock {
    estimate: SlotGrid,
    /// The start on whole samples and with no drift, which is used until the estimate rules it out.
    /// A stream without drift is then measured exactly, and not with the filter's noise.
    steady_start: f64,
    nominal_period: f64,
    start_variance: f64,
    covariance: f64,
    period_variance: f64,
}

impl Clock {
    /// The standard deviation of a crystal's error, and how far it wanders in a period.
    const RATE_ERROR: f64 = 1e-4;
    const RATE_WANDER: f64 = 1e-8;
    /// The variance that the start gains in a period, in samples².
    const JITTER: f64 = 1e-6;
    /// The variance of a start known to the nearest sample.
    const WHOLE_SAMPLE: f64 = 1.0 / 12.0;

    /// The next slot starts at `sample`, and is numbered by the period in which that lies.
    pub fn new(sample: i64, period: usize) -> Self {
        let (start, nominal_period) = (sample as f64, period as f64);
        Self {
            estimate: SlotGrid {
                next: sample as u64 / period as u64,
                start,
                period: nominal_period,
            },
            steady_start: start,
            nominal_period,
            start_variance: Self::WHOLE_SAMPLE,
            covariance: 0.0,
            period_variance: (Self::RATE_ERROR * nominal_period).powi(2),
        }
    }

    pub fn slots(&self) -> SlotGrid {
        if self.is_steady() {
            SlotGrid { start: self.steady_start, period: self.nominal_period, ..self.estimate }
        } else {
            self.estimate
        }
    }

    pub fn unrounded_start(&self) -> f64 {
        self.estimate.start
    }

    /// How far from its expected start the pilot may lie, in samples.
    pub fn uncertainty(&self) -> f64 {
        3.5 * self.start_variance.sqrt()
    }

    fn is_steady(&self) -> bool {
        (self.estimate.start - self.steady_start).abs() <= self.uncertainty() + 1.0 / 32.0
    }

    pub fn advance(&mut self, slots: u64) {
        if !self.is_steady() {
            self.steady_start = self.estimate.start.round();
        }
        self.estimate.advance(slots);
        let n = slots as f64;
        self.steady_start += n * self.nominal_period;
        self.start_variance +=
            n * (2.0 * self.covariance + n * self.period_variance + Self::JITTER);
        self.covariance += n * self.period_variance;
        self.period_variance += n * (Self::RATE_WANDER * self.nominal_period).powi(2);
    }

    /// Takes a measurement of how late the pilot came.
    pub fn correct(&mut self, late_samples: f64, variance: f64) {
        let surprise = self.slots().start + late_samples - self.estimate.start;
        if surprise * surprise > 16.0 * (self.start_variance + variance) {
            // A slip, which says nothing about the rate.
            self.start_variance += surprise * surprise;
        }
        let total = self.start_variance + variance;
        let (start_gain, period_gain) = (self.start_variance / total, self.covariance / total);
        self.estimate.start += start_gain * surprise;
        let drift = self.estimate.period + period_gain * surprise - self.nominal_period;
        let most_drift = 30.0 * Self::RATE_ERROR * self.nominal_period;
        self.estimate.period = self.nominal_period + drift.clamp(-most_drift, most_drift);
        self.period_variance = (self.period_variance - period_gain * self.covariance).max(0.0);
        self.covariance *= 1.0 - start_gain;
        self.start_variance *= 1.0 - start_gain;
    }

    /// The pilot was found whole samples away.
    pub fn jump(&mut self, late_samples: f64) {
        let target = self.slots().start + late_samples;
        self.correct(late_samples, Self::WHOLE_SAMPLE / 2.0);
        (self.estimate.start, self.steady_start) = (target, target.round());
    }
}
