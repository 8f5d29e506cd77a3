//! A second search, for a pilot that is too faint for any one sweep beam to show.
//!
//! It asks only whether a place in the period holds a little more power than the others, on
//! average over all beams. That takes many hundreds of periods.

use crate::detector::likelihood::DETECTION;

/// The mean excess that it looks for, in units of the noise's spread.
const EXCESS: f32 = 0.3;
/// The lags over which the background is averaged.
const BACKGROUND_LAGS: f32 = 8192.0;

pub(super) struct FaintSearch {
    /// The log-likelihood ratio of a power z is `slope`·z − `cost`.
    slope: f32,
    cost: f32,
    chains: f32,
    /// The mean power over all lags, which interference may have raised.
    background: f32,
    lags: f32,
    sums: Vec<f32>,
}

impl FaintSearch {
    pub fn new(chains: usize, period: usize) -> Self {
        let chains = chains as f32;
        let signal = EXCESS * chains.sqrt();
        let (slope, cost) = (signal / (chains + signal), chains * (signal / chains).ln_1p());
        Self { slope, cost, chains, background: chains, lags: 0.0, sums: vec![0.0; period] }
    }

    pub fn restart(&mut self) {
        self.sums.fill(0.0);
    }

    /// Takes the powers of the lags from `first` on, and gives one whose sum is over the threshold.
    pub fn add(&mut self, powers: &[f32], first: i64, inflation: f32) -> Option<i64> {
        let count = powers.len() as f32;
        self.lags = (self.lags + count).min(BACKGROUND_LAGS.max(count));
        self.background += (powers.iter().sum::<f32>() - count * self.background) / self.lags;
        let scale = self.chains / self.background.max(0.9 * self.chains);
        let (mut place, mut best) =
            (first.rem_euclid(self.sums.len() as i64) as usize, (DETECTION, None));
        for (lag, &z) in (first..).zip(powers) {
            let sum = &mut self.sums[place];
            *sum = (*sum + (self.slope * scale * z - self.cost) / inflation).max(0.0);
            if *sum > best.0 {
                best = (*sum, Some(lag));
            }
            place = if place + 1 == self.sums.len() { 0 } else { place + 1 };
        }
        best.1
    }
}
