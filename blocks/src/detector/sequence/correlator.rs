//! Measures one pilot on every chain.

use num_complex::Complex32;

use super::template::Template;
use crate::dsp::{History, kernels};

/// What one pilot's samples hold. Powers are those of one sample of one chain.
#[derive(Clone, Copy)]
pub(super) struct Look {
    pub start: i64,
    /// The energy along the pilot, over all chains.
    pub signal: f32,
    /// The energy of all chains.
    pub total: f32,
    /// The noise where the chains add up. It includes interference from the same direction, and
    /// whatever of the pilot itself the template misses.
    pub noise_along: f32,
    /// The noise in other directions; on one chain, the same.
    pub noise_beside: f32,
}

/// A measured error and its variance.
pub(super) type Measured = (f64, f64);

pub(super) struct Correlator {
    pub template: Template,
    /// Each chain's correlation with the template.
    pub correlations: Vec<Complex32>,
    offsets: Vec<DcOffset>,
    /// The chains added in phase.
    combined: Vec<Complex32>,
}

/// A receiver's leak at 0 Hz.
#[derive(Clone, Default)]
struct DcOffset {
    mean: Complex32,
    count: f32,
    /// Zero unless the mean is beyond doubt.
    removed: Complex32,
}

impl Correlator {
    pub fn new(template: Template, chains: usize) -> Self {
        let combined = template.shape.wave.clone();
        Self {
            template,
            correlations: vec![Complex32::ZERO; chains],
            offsets: vec![DcOffset::default(); chains],
            combined,
        }
    }

    /// `None` where the samples are all zero or not finite.
    pub fn look(&mut self, history: &History, start: i64) -> Option<Look> {
        let Template { shape, energy, sum: template_sum, .. } = &self.template;
        let (len, chains) = (shape.wave.len() as f32, self.correlations.len() as f32);
        let windows = history.slices(start, shape.wave.len());
        let room_for_dc = len - template_sum.norm_sqr() / energy;
        let (mut signal, mut total, mut raw_total) = (0.0, 0.0, 0.0);
        for ((window, correlation), dc) in
            windows.clone().zip(&mut self.correlations).zip(&mut self.offsets)
        {
            let raw = kernels::moments(window, &shape.wave);
            if !raw.energy.is_finite() {
                return None;
            }
            if room_for_dc > len / 4.0 {
                let mean = (raw.sum - raw.correlation * template_sum / energy) / room_for_dc;
                let unexplained = raw.energy
                    - raw.correlation.norm_sqr() / energy
                    - mean.norm_sqr() * room_for_dc;
                dc.update(mean, unexplained / (room_for_dc * (len - 2.0)));
            }
            *correlation = raw.correlation - dc.removed * template_sum.conj();
            signal += correlation.norm_sqr() / energy;
            total +=
                raw.energy - 2.0 * (raw.sum * dc.removed.conj()).re + len * dc.removed.norm_sqr();
            raw_total += raw.energy;
        }
        if !(raw_total.is_normal() && signal.is_normal()) {
            return None;
        }

        let scale = (signal * energy).sqrt().recip();
        let weights = self.correlations.iter().map(|correlation| correlation.conj() * scale);
        kernels::combine(&mut self.combined, weights.clone().zip(windows));
        let leak: Complex32 =
            weights.zip(&self.offsets).map(|(weight, dc)| weight * dc.removed).sum();
        if leak != Complex32::ZERO {
            self.combined.iter_mut().for_each(|x| *x -= leak);
        }
        // Differences of 24-bit sums show nothing finer.
        let per_sample =
            |left: f32, chains: f32| left.max(1e-6 * raw_total) / (chains * (len - 1.0));
        let combined_energy = kernels::energy(&self.combined);
        let noise_along = per_sample(combined_energy - signal, 1.0);
        let noise_beside = if chains > 1.0 {
            per_sample(total - combined_energy, chains - 1.0)
        } else {
            noise_along
        };
        Some(Look { start, signal, total, noise_along, noise_beside })
    }

    /// The energy along the pilot, were it to start at `start`.
    pub fn signal_at(&self, history: &History, start: i64) -> f32 {
        let Template { shape, energy, sum, .. } = &self.template;
        let chains = history.slices(start, shape.wave.len()).zip(&self.offsets);
        let power = |(window, dc): (_, &DcOffset)| {
            (kernels::correlate(window, &shape.wave) - dc.removed * sum.conj()).norm_sqr()
        };
        chains.map(power).sum::<f32>() / energy
    }

    /// By how many samples the last pilot was late, and by how many turns it was off frequency.
    pub fn errors(&self, look: &Look) -> [Measured; 2] {
        let Template { shape, energy, lateness_energy, turning_energy, .. } = &self.template;
        let noise = self.correlations.len() as f32 * look.noise_beside.min(look.noise_along);
        // The chains were added by weights that hold noise, which lowers the response.
        let clean_signal = (look.signal - noise).max(0.25 * look.signal);
        let amplitude = clean_signal / (look.signal * energy).sqrt();
        [(&shape.lateness, lateness_energy), (&shape.turning, turning_energy)].map(
            |(change, change_energy)| {
                let slope = amplitude * change_energy.max(1e-6 * energy);
                let error = kernels::correlate(&self.combined, change).re / slope;
                (f64::from(error), f64::from(look.noise_along / (2.0 * amplitude * slope)))
            },
        )
    }
}

impl DcOffset {
    fn update(&mut self, mean: Complex32, variance: f32) {
        // Behind virtual shifters it changes with the beam.
        let has_changed = (mean - self.mean).norm_sqr() > 16.0 * variance;
        self.count = if has_changed { 1.0 } else { (self.count + 1.0).min(256.0) };
        self.mean += (mean - self.mean) / self.count;
        let is_clear = self.mean.norm_sqr() * self.count > 16.0 * variance
            && self.mean.norm_sqr() > 0.3 * variance;
        self.removed = if is_clear { self.mean } else { Complex32::ZERO };
    }
}
