//! How strongly a measured power speaks for a pilot.

use num_complex::Complex32;

use crate::dsp::kernels;

/// The summed log-likelihood ratio at which a search declares a pilot. Noise gets there less than
/// once in e²³ ≈ 10¹⁰ trials, whatever its level.
pub(super) const DETECTION: f32 = 23.0;

/// The log-likelihood ratio of a power z that is summed over K chains in units of the noise.
///
/// Noise gives z ~ Gamma(K). A pilot is a mixture: mostly unheard, as most sweep beams miss it, and
/// otherwise of one of several strengths. Summed over periods, the ratio therefore gains much from
/// a beam that hears, and loses little to the many that don't.
pub(super) struct LikelihoodRatio {
    chains: f32,
    steps_per_unit: f32,
    table: Box<[f32; Self::STEPS]>,
}

impl LikelihoodRatio {
    const STEPS: usize = 2048;
    /// Signal powers as multiples of the faintest, and their weights. A strong pilot soon makes up
    /// for a small weight, and a faint one could not.
    const STRENGTHS: [(f64, f64); 4] = [(1.0, 0.9), (3.0, 0.08), (10.0, 0.015), (40.0, 0.005)];

    pub fn new(chains: usize, sweep_len: usize) -> Self {
        let k = chains as f64;
        let heard_share = 1.0 / sweep_len as f64;
        // What is heard only now and then has to stand further out from the noise's spread, √K.
        let faintest = k.sqrt() * (1.0 + (sweep_len as f64).ln());
        let log_ratio = |z: f64| {
            let heard = Self::STRENGTHS.iter().map(|(strength, weight)| {
                let signal = strength * faintest;
                weight * (z * signal / (k + signal) - k * (signal / k).ln_1p()).exp()
            });
            (1.0 - heard_share + heard_share * heard.sum::<f64>()).ln() as f32
        };
        let step = (k + 14.0 * k.sqrt() + 60.0) / Self::STEPS as f64;
        let table = Box::new(std::array::from_fn(|index| log_ratio(index as f64 * step)));
        Self { chains: k as f32, steps_per_unit: step.recip() as f32, table }
    }

    /// It saturates well above [`DETECTION`].
    pub fn of(&self, z: f32) -> f32 {
        self.table[usize::from((z * self.steps_per_unit) as u16).min(Self::STEPS - 1)]
    }

    /// The same, where the noise's tail is `inflation` times as long as that of independent chains.
    pub fn discount(&self, inflation: f32) -> impl Fn(f32) -> f32 {
        let (chains, scale) = (self.chains, inflation.recip());
        move |z| self.of(if z > chains { chains + (z - chains) * scale } else { z })
    }
}

/// By how much interference that the channels share lengthens the tail of their summed power:
/// about the largest eigenvalue of their correlation matrix, from 1 to K.
///
/// Each channel comes with its energy. Neighbours stand in for all pairs.
pub(super) fn tail_inflation<'a>(channels: impl Iterator<Item = (&'a [Complex32], f32)>) -> f32 {
    let (mut count, mut coherence_sum, mut len) = (0.0_f32, 0.0, 1);
    let mut previous = None;
    for (samples, energy) in channels {
        if let Some((neighbour, neighbour_energy)) = previous.replace((samples, energy)) {
            let scale = energy.sqrt() * f32::sqrt(neighbour_energy);
            coherence_sum += kernels::correlate(samples, neighbour).norm() / scale;
            count += 1.0;
        }
        len = samples.len();
    }
    let by_chance = 1.5 / (len as f32).sqrt();
    1.0 + ((coherence_sum - count * by_chance) / (1.0 - by_chance)).max(0.0)
}

/// A noise level, averaged while it is steady and followed at once when it is not.
#[derive(Clone, Default)]
pub(super) struct NoiseAverage {
    mean: f64,
    count: f64,
}

impl NoiseAverage {
    /// Takes a level measured from `samples` independent values, and gives the one to use.
    pub fn update(&mut self, measured: f64, samples: f64) -> f64 {
        let spread = samples.sqrt().recip();
        let has_dropped = measured < 0.9 * self.mean
            && measured < self.mean * (-6.0 * spread - 12.0 / samples).exp();
        if self.count == 0.0 || has_dropped {
            *self = Self { mean: measured, count: 0.0 };
        }
        let ceiling = self.mean * (1.0 + 4.5 * spread);
        self.count = (self.count + 1.0).min(32.0);
        self.mean += (measured.min(ceiling) - self.mean) / self.count;
        if measured > ceiling { measured } else { self.mean }
    }

    /// How many measurements the average rests on.
    pub fn count(&self) -> f64 {
        self.count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// That is what bounds the false alarms of the running sums.
    #[test]
    fn the_likelihood_ratio_of_noise_has_a_mean_of_at_most_one() {
        for (chains, sweep_len) in [(1, 1), (1, 128), (2, 4), (16, 1)] {
            let evidence = LikelihoodRatio::new(chains, sweep_len);
            let factorial: f64 = (1..chains).map(|n| n as f64).product();
            let density = |z: f64| z.powi(chains as i32 - 1) * (-z).exp() / factorial;
            let points = (0..400_000).map(|step| (f64::from(step) + 0.5) * 1e-3);
            let mean: f64 =
                points.map(|z| density(z) * f64::from(evidence.of(z as f32)).exp() * 1e-3).sum();
            assert!((0.95..=1.0).contains(&mean), "K = {chains}: {mean}");
            assert!(evidence.of(f32::MAX) > 1.5 * DETECTION);
        }
    }

    #[test]
    fn a_burst_of_noise_counts_at_once_and_is_soon_forgotten() {
        let mut average = NoiseAverage::default();
        (0..40).for_each(|_| assert_eq!(average.update(1.0, 30.0), 1.0));
        assert_eq!(average.update(100.0, 30.0), 100.0);
        assert!(average.update(1.0, 30.0) < 1.05);
        assert_eq!(average.update(0.01, 30.0), 0.01);
    }
}
