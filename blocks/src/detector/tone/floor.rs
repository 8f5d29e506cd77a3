//! The noise under a tone.

use crate::detector::likelihood::NoiseAverage;
use crate::dsp::quantile;

/// The bins that share one median.
const BAND_BINS: usize = 64;
/// The bins on each side that show the floor next to a tone, clear of its own main lobe.
const NEIGHBOURS: std::ops::Range<usize> = 3..7;
/// The slots over which each bin's power is averaged.
const MEMORY_SLOTS: f32 = 32.0;

/// The noise in one bin of one chain. Medians over wide bands follow it quickly and ignore tones.
/// Slow averages of the neighbouring bins show the humps that a median misses.
pub(super) struct Floor {
    chains: f32,
    band_len: usize,
    averages: Vec<NoiseAverage>,
    /// Each band's level, and the most that it may really be.
    bands: Vec<(f32, f32)>,
    /// Each bin's mean power on one chain, the last few again in front and the first few behind.
    mean_power: Vec<f32>,
    slots: f32,
    ceilings: Vec<f32>,
    scratch: Vec<f32>,
}

impl Floor {
    pub fn new(len: usize, chains: usize) -> Self {
        let bands = (len / BAND_BINS).max(1);
        Self {
            chains: chains as f32,
            band_len: len / bands,
            averages: vec![NoiseAverage::default(); bands],
            bands: vec![(0.0, 0.0); bands],
            mean_power: vec![0.0; len + 2 * NEIGHBOURS.end],
            slots: 0.0,
            ceilings: vec![0.0; len],
            scratch: vec![0.0; len],
        }
    }

    /// Takes each bin's power, summed over the chains.
    pub fn update(&mut self, power: &[f32]) {
        self.update_bands(power);
        self.slots = (self.slots + 1.0).min(MEMORY_SLOTS);
        let (len, margin) = (power.len(), NEIGHBOURS.end);
        let wrapped = power[len - margin..].iter().chain(power).chain(&power[..margin]);
        self.mean_power
            .iter_mut()
            .zip(wrapped)
            .for_each(|(mean, power)| *mean += (power / self.chains - *mean) / self.slots);

        let side = |bins: &[f32]| bins.iter().sum::<f32>() / NEIGHBOURS.len() as f32;
        let sides = |first: usize| self.mean_power[first..].windows(NEIGHBOURS.len()).map(side);
        let both_sides = sides(1).zip(sides(margin + NEIGHBOURS.start));
        for (ceiling, (below, above)) in self.ceilings.iter_mut().zip(both_sides) {
            // One side may hold another tone, and a band at a filter's edge may be half empty.
            *ceiling = below.max(above).min(2.0 * below.min(above));
        }
        // Each band's own ceiling holds for the bins half a band to either side of it.
        for (band, (_, most)) in self.bands.iter().enumerate() {
            let start = band * self.band_len;
            let end = if band + 1 == self.bands.len() { len } else { start + self.band_len };
            for shift in [self.band_len / 2, len - self.band_len / 2] {
                let (wrapped, straight) = self.ceilings.split_at_mut((start + shift) % len);
                let bins = straight.iter_mut().chain(wrapped).take(end - start);
                bins.for_each(|ceiling| *ceiling = ceiling.max(*most));
            }
        }
    }

    fn update_bands(&mut self, power: &[f32]) {
        // The median of Gamma(K), and how many independent values a band's median is worth.
        let median = self.chains - 1.0 / 3.0 + 0.026 / self.chains;
        let worth = f64::from(self.chains) * self.band_len as f64 / 3.5;
        // The transform's own rounding.
        let least = (1e-11 * power.iter().copied().fold(0.0, f32::max)).max(f32::MIN_POSITIVE);
        self.scratch.copy_from_slice(power);
        let bands = self.scratch.chunks_exact_mut(self.band_len);
        for ((band, average), levels) in bands.zip(&mut self.averages).zip(&mut self.bands) {
            let steady = average.update((quantile(band, 0.5) / median).max(least).into(), worth);
            *levels =
                (steady as f32, (steady * (1.0 + 2.5 / (worth * average.count()).sqrt())) as f32);
        }
    }

    fn band(&self, bin: usize) -> (f32, f32) {
        self.bands[(bin / self.band_len).min(self.bands.len() - 1)]
    }

    /// The best estimate. A strong tone's own skirts reach its neighbours, so they count only so far.
    pub fn at(&self, bin: usize) -> f32 {
        let (level, ceiling) = (self.band(bin).0, self.ceilings[bin]);
        if ceiling > 1.5 * level { ceiling.min(4.0 * level) } else { level }
    }

    /// What a tone has to stand out from.
    pub fn ceiling_at(&self, bin: usize) -> f32 {
        self.ceilings[bin]
    }
}
