//! Finds the carriers in one block after another, under interference too.

use beamtrack_tracking::separation::Whitening;
use num_complex::{Complex32, Complex64};

use super::carrier::Tone;
use super::floor::Floor;
use crate::Pilot;
use crate::detector::band::{
    ABOVE_MIRROR, Bins, Catalogue, Patch, Signature, Spectra, common, cut_out, widened,
};
use crate::detector::finder::Listening;
use crate::detector::likelihood::{DETECTION, LikelihoodRatio, tail_inflation};
use crate::dsp::{Covariance, Question, Subspace, kernels, quantile, whiten};

/// With this evidence in one block, a tone would not have been missed for long.
const SUDDEN_NATS: f32 = 8.0;
/// The catalogue takes a fainter one as if a sum of so many blocks had shown it.
const FAINT_BLOCKS: u32 = 16;
/// The splatter of a tone that starts is gone before it has been seen so often.
const LISTED_SIGHTINGS: u32 = 4;
/// Noise that the chains share this much is whitened, as measured in at least so many bins.
const WORTH_WHITENING: f32 = 1.3;
const INTERFERENCE_BINS: usize = 64;
const INTERFERENCE_NATS: f64 = 14.0;

pub(super) struct Search {
    chains: usize,
    floor: Floor,
    evidence: LikelihoodRatio,
    /// The bins to look in, and for each bin the summed evidence of a tone.
    bins: Vec<usize>,
    sums: Vec<f32>,
    /// Each bin's power, summed over the chains.
    power: Vec<f32>,
    /// See [`tail_inflation`].
    pub inflation: f32,
    /// The last block's tones: the sudden, and the faint.
    pub found: [Vec<Patch>; 2],
    /// Columns v: the noise is I + Σ v·vᴴ times the floor.
    pub interference: Vec<Complex64>,
    pub whitening: Whitening,
    /// Only with a chain an element.
    shared_noise: Option<(Covariance, Subspace)>,
    runs: Vec<Bins>,
    scratch: (Vec<f32>, Vec<Complex32>),
}

impl Search {
    pub fn new(
        pilot: &Pilot,
        Listening { chains, sweep_len, .. }: Listening,
        spectra: &Spectra,
    ) -> Self {
        let (len, leak) = (pilot.period, pilot.leak_bins());
        let is_looked_at = |bin: &usize| pilot.usable_bins().contains(bin) && !leak.contains(bin);
        Self {
            chains,
            floor: Floor::new(len, chains),
            evidence: LikelihoodRatio::new(chains, sweep_len),
            bins: (0..spectra.len()).filter(is_looked_at).collect(),
            sums: vec![0.0; len],
            power: vec![0.0; len],
            inflation: 1.0,
            found: [(); 2].map(|()| Vec::with_capacity(64)),
            interference: Vec::new(),
            whitening: Whitening::default(),
            shared_noise: (sweep_len == 1 && (2..=64).contains(&chains))
                .then(|| (Covariance::new(chains), Subspace::new(chains))),
            runs: Vec::new(),
            scratch: (Vec::new(), Vec::new()),
        }
    }

    /// The evidence for a tone whose power is `z` times the noise.
    pub fn nats(&self, z: f32) -> f32 {
        self.evidence.discount(self.inflation)(z)
    }

    /// Takes a block, which it whitens by the interference around the bins `near`.
    pub fn add(&mut self, spectra: &mut Spectra, near: &Bins, catalogue: &mut Catalogue) {
        self.measure(spectra);
        if catalogue.now % 16 == 1 {
            catalogue.show_spectrum(&self.power, (self.chains as f32).recip());
        }
        self.interference.clear();
        if self.inflation > WORTH_WHITENING {
            self.learn_interference(spectra, near);
        }
        self.whitening.set(&self.interference, self.chains);
        if !self.whitening.is_identity() {
            whiten(&self.whitening, &mut spectra.windowed, &mut self.scratch.1);
            self.measure(spectra);
        }
        self.floor.update(&self.power);
        self.find(spectra);
        for (found, blocks) in self.found.iter_mut().zip([1, FAINT_BLOCKS]) {
            found.sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
            catalogue.take(found, blocks);
        }
        catalogue
            .entries
            .iter_mut()
            .for_each(|it| it.patch.is_shared |= it.sightings >= LISTED_SIGHTINGS);
    }

    /// The tail of the noise's summed power grows with what the chains share, and with any
    /// difference in their levels. A quarter of the spectrum shows that, well away from 0 Hz.
    fn measure(&mut self, spectra: &Spectra) {
        self.power.fill(0.0);
        spectra.windowed.iter().for_each(|chain| kernels::add_power(&mut self.power, chain, 1.0));
        let (middle, quarter) = (spectra.middle(), spectra.len() / 4);
        let energy = |part: &Bins| self.power[part.clone()].iter().sum::<f32>();
        let parts = [middle + 2..middle + 2 + quarter, middle - 2 - quarter..middle - 2];
        let part =
            parts.into_iter().min_by(|a, b| energy(a).total_cmp(&energy(b))).unwrap_or_default();
        let chains = spectra.windowed.iter().map(|chain| &chain[part.clone()]);
        let chains =
            chains.map(|bins| (bins, kernels::energy(bins))).filter(|(_, energy)| *energy > 0.0);
        let strongest = chains.clone().map(|(_, energy)| energy).fold(0.0, f32::max);
        let imbalance = strongest * self.chains as f32 / energy(&part);
        self.inflation =
            tail_inflation(chains).max(imbalance / (1.0 + 6.0 / (part.len() as f32).sqrt()));
    }

    /// From the bins that hold no peak.
    fn learn_interference(&mut self, spectra: &Spectra, near: &Bins) {
        let Some((covariance, subspace)) = &mut self.shared_noise else { return };
        let around = common(&widened(near, INTERFERENCE_BINS), &(0..spectra.len()));
        self.scratch.0.clear();
        self.scratch.0.extend_from_slice(&self.power[around.clone()]);
        let most = 12.0 * quantile(&mut self.scratch.0, 0.5);
        self.runs.clear();
        self.runs.push(around.clone());
        // A tone may be far under the interference, and must not be taken for a part of it.
        let is_tone = |bin: &usize| self.power[*bin] > most || self.sums[*bin] > 0.25 * DETECTION;
        around
            .filter(is_tone)
            .for_each(|bin| cut_out(&mut self.runs, &widened(&(bin..bin + 1), 2)));
        spectra.covariance_of_noise(covariance, &self.runs);
        let question = Question::plain(INTERFERENCE_NATS, self.chains);
        if covariance.terms > 0.0 && subspace.analyse(covariance, question) {
            self.interference.extend(subspace.over_noise());
        }
    }

    fn find(&mut self, spectra: &Spectra) {
        let (len, power, chains) = (spectra.len(), &self.power, self.chains as f32);
        let discount = self.evidence.discount(self.inflation);
        self.found.iter_mut().for_each(Vec::clear);
        for &bin in &self.bins {
            let nats = discount(power[bin] / self.floor.ceiling_at(bin));
            self.sums[bin] = (self.sums[bin] + nats).clamp(0.0, 2.0 * DETECTION);
            if self.sums[bin] <= DETECTION || nats <= 0.0 {
                continue;
            }
            let [below, peak, above] = [len - 1, 0, 1].map(|step| power[(bin + step) % len].sqrt());
            // The sum still holds an image's evidence long after that has been taken out.
            let is_mirrored = power[(len / 2 * 2 - bin) % len] > ABOVE_MIRROR * power[bin];
            if peak < below.max(above) || is_mirrored && nats < SUDDEN_NATS {
                continue;
            }
            // Under a Hann window these three bins give a tone's frequency exactly.
            let fraction = 2.0 * (above - below) / (below + 2.0 * peak + above);
            let (noise, band) = (self.floor.at(bin), bin.saturating_sub(1)..(bin + 2).min(len));
            let own = (below * below + peak * peak + above * above) / chains - 3.0 * noise;
            self.found[usize::from(nats < SUDDEN_NATS)].push(Patch {
                reach: band.clone(),
                band,
                centre: bin as f64 + f64::from(fraction),
                spread: 0.0,
                power: own.max(0.1 * noise).into(),
                noise: noise.into(),
                floor: noise.into(),
                signature: Signature::of_values(
                    spectra.windowed.iter().map(|chain| chain[bin]),
                    noise,
                ),
                is_shared: false,
            });
        }
    }

    /// Tells `tone` its noise. A window costs 1.8 dB, so it is used only where other signals would
    /// leak in.
    pub fn describe(&self, tone: &mut Tone) {
        let (len, chains) = (self.power.len(), self.chains as f32);
        let position = (tone.frequency * len as f64 + (len / 2) as f64).rem_euclid(len as f64);
        tone.noise = self.floor.at(position.round() as usize % len);
        let strong =
            self.power.iter().enumerate().filter(|(_, power)| **power > 12.0 * chains * tone.noise);
        let leak = |(bin, power): (usize, &f32)| {
            let distance = (bin as f32 - position as f32).abs();
            let distance = distance.min(len as f32 - distance);
            if distance < 2.5 {
                0.0
            } else {
                power / chains / (std::f32::consts::PI * distance).powi(2)
            }
        };
        tone.is_windowed = strong.map(leak).sum::<f32>() > 0.5 * tone.noise;
    }
}
