//! A carrier: find it in the spectrum, then follow its frequency.

use std::f64::consts::PI;
use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::{Complex32, Complex64};

use super::blockwise::Meter;
use super::evidence::{DETECTION, Evidence, tail_inflation};
use super::finder::Listening;
use super::floor::Floor;
use super::spectra::Spectra;
use crate::Pilot;
use crate::dsp::{
    History, best_by, bin_frequency, hann, kernels, oscillator, phasor, widen, wrapped,
};

/// The evidence at which the tone steers the frequency.
const HEARD: f32 = 3.0;

pub(super) struct ToneMeter {
    pilot: Pilot,
    listening: Listening,
    spectra: Spectra,
    floor: Floor,
    evidence: Evidence,
    /// The bins to look in.
    bins: Vec<usize>,
    /// For each bin, the summed evidence of a tone.
    sums: Vec<f32>,
    /// Marks other tones, seen beside ours, which must not take its place when it fades.
    is_other: Vec<bool>,
    /// One for each transmitter. All start from the first tone that is found.
    tones: Vec<Option<Tone>>,
    window: Vec<f32>,
    template: Vec<Complex32>,
}

#[derive(Clone, Copy)]
struct Tone {
    /// In turns a sample.
    frequency: f64,
    /// In bins².
    variance: f64,
    unheard_slots: usize,
}

impl ToneMeter {
    pub fn new(pilot: &Pilot, listening: Listening) -> Self {
        let len = pilot.period;
        // The window spreads a leak at 0 Hz into the bins next to it.
        let is_beside_dc = |bin: usize| !pilot.looks_at_dc() && bin.min(len - bin) <= 1;
        let given = pilot.offset.filter(|_| listening.keeps_phase);
        Self {
            pilot: pilot.clone(),
            listening,
            spectra: Spectra::new(listening.chains, hann(len)),
            floor: Floor::new(len, listening.chains),
            evidence: Evidence::new(listening.chains, listening.sweep_len),
            bins: (0..len)
                .filter(|&bin| pilot.looks_at(bin_frequency(bin, len)) && !is_beside_dc(bin))
                .collect(),
            sums: vec![0.0; len],
            is_other: vec![false; len],
            tones: vec![given.map(Tone::near); listening.beams],

            window: hann(len),
            template: vec![Complex32::ZERO; len],
        }
    }

    /// The tail of the noise's summed power grows with what the chains share, and with any
    /// difference in their levels. A quarter of the spectrum shows that, well away from 0 Hz.
    fn inflation(&self) -> f32 {
        let len = self.pilot.period;
        let part_energy =
            |part: &Range<usize>| self.spectra.power[part.clone()].iter().sum::<f32>();
        let parts = [2..2 + len / 4, len - 2 - len / 4..len - 2];
        let part = parts
            .into_iter()
            .min_by(|a, b| part_energy(a).total_cmp(&part_energy(b)))
            .unwrap_or_default();
        let chains = self.spectra.chains.iter().map(|chain| &chain[part.clone()]);
        let chains =
            chains.map(|bins| (bins, kernels::energy(bins))).filter(|(_, energy)| *energy > 0.0);
        let strongest = chains.clone().map(|(_, energy)| energy).fold(0.0, f32::max);
        let imbalance = strongest * self.listening.chains as f32 / part_energy(&part);
        tail_inflation(chains).max(imbalance / (1.0 + 6.0 / (part.len() as f32).sqrt()))
    }

    /// Adds this slot's evidence, and tunes `beam` to a tone if it has none or has lost its own.
    fn search(&mut self, beam: usize, inflation: f32) {
        let (len, power) = (self.pilot.period, &self.spectra.power);
        let neighbours = |bin: usize| [power[(bin + len - 1) % len], power[(bin + 1) % len]];
        let is_peak = |bin: usize| neighbours(bin).iter().all(|&beside| power[bin] >= beside);
        let evidence_at =
            |bin: usize| self.evidence.discount(inflation)(power[bin] / self.floor.ceiling_at(bin));
        for &bin in &self.bins {
            self.sums[bin] = (self.sums[bin] + evidence_at(bin)).clamp(0.0, 2.0 * DETECTION);
        }
        let is_found =
            |bin: &usize| self.sums[*bin] > DETECTION && is_peak(*bin) && evidence_at(*bin) > 0.0;
        let found = self.bins.iter().copied().filter(is_found);
        let bins_from = |frequency: f64, bin: usize| {
            wrapped(bin_frequency(bin, len) - frequency, 1.0).abs() * len as f64
        };
        let choice = match (self.tones[beam], self.pilot.offset) {
            (Some(tone), _) if tone.unheard_slots == 0 => {
                for bin in found
                    .filter(|&bin| self.tones.len() == 1 && bins_from(tone.frequency, bin) > 3.0)
                {
                    self.is_other[bin] = true;
                }
                None
            }
            (Some(tone), _) => {
                let reach_bins = Pilot::TONE_TOLERANCE * len as f64 + 2.0;
                let is_ours = |&bin: &usize| {
                    let is_known_other =
                        [len - 1, 0, 1].iter().any(|step| self.is_other[(bin + step) % len]);
                    !is_known_other
                        && (0.75..reach_bins).contains(&bins_from(tone.frequency, bin))
                        && evidence_at(bin) > HEARD
                };
                best_by(found.filter(is_ours), |bin| -bins_from(tone.frequency, bin))
            }
            (None, Some(offset)) => best_by(found, |bin| -bins_from(offset, bin)),
            (None, None) => best_by(found, |bin| power[bin].into()),
        };
        if let Some(bin) = choice {
            // Under a Hann window these three bins give a tone's frequency exactly.
            let ([below, above], peak) = (neighbours(bin).map(f32::sqrt), power[bin].sqrt());
            let fraction = 2.0 * (above - below) / (below + 2.0 * peak + above);
            let tone = Tone::near(bin_frequency(bin, len) + f64::from(fraction) / len as f64);
            if !self.has_found() {
                self.tones.fill(Some(tone));
            }
            self.tones[beam] = Some(tone);
        }
    }

    /// Appends the observation. Gives its noise variance, and the frequency error in bins.
    fn correlate(
        &mut self,
        history: &History,
        start: i64,
        frequency: f64,
        values: &mut Vec<Complex64>,
    ) -> (f64, f64) {
        let len = self.pilot.period;
        let position = frequency.rem_euclid(1.0) * len as f64;
        let noise = self.floor.at(position.round() as usize % len);
        // A window costs 1.8 dB, so it is used only where other signals would leak in.
        let is_windowed = self.leakage(position, noise) > 0.5 * noise;
        let carrier = oscillator(0.0, frequency).zip(&self.window);
        for (out, (carrier, &tap)) in self.template.iter_mut().zip(carrier) {
            *out = carrier * if is_windowed { 2.0 * tap } else { 1.0 };
        }
        let scale = phasor(-frequency * start as f64) / len as f64;
        let (head, tail) = self.template.split_at(len / 2);
        let mut turn = Complex64::ZERO;
        values.extend(history.slices(start, len).map(|samples| {
            let early = widen(kernels::correlate(&samples[..head.len()], head));
            let late = widen(kernels::correlate(&samples[head.len()..], tail));
            turn += late * early.conj();
            (early + late) * scale
        }));
        // The distance between the halves' centres, in slots, and the window's noise bandwidth.
        let (lever, widening) = if is_windowed { (0.297, 1.5) } else { (0.5, 1.0) };
        (f64::from(noise) * widening / len as f64, turn.arg() / (2.0 * PI * lever))
    }

    /// The power that other signals would leak into an unwindowed bin at `position`.
    fn leakage(&self, position: f64, noise: f32) -> f32 {
        let (len, chains) = (self.pilot.period as f32, self.listening.chains as f32);
        let strong = self
            .spectra
            .power
            .iter()
            .enumerate()
            .filter(|(_, power)| **power > 12.0 * chains * noise);
        let leak = |(bin, power): (usize, &f32)| {
            let distance = (bin as f32 - position as f32).abs();
            let distance = distance.min(len - distance);
            if distance < 2.5 {
                0.0
            } else {
                power / chains / (std::f32::consts::PI * distance).powi(2)
            }
        };
        strong.map(leak).sum()
    }
}

impl Tone {
    /// The variance that the frequency gains in a slot.
    const WANDER: f64 = 1e-3;

    fn near(frequency: f64) -> Self {
        Self { frequency, variance: 0.05, unheard_slots: 0 }
    }

    fn correct(&mut self, error_bins: f64, variance: f64, len: usize) {
        self.variance += Self::WANDER;
        let gain = self.variance / (self.variance + variance);
        self.variance *= 1.0 - gain;
        self.frequency += gain * error_bins.clamp(-0.5, 0.5) / len as f64;
    }
}

impl Meter for ToneMeter {
    fn measure(
        &mut self,
        history: &History,
        start: i64,
        beam: usize,
        values: &mut Vec<Complex64>,
    ) -> Result<f64, Miss> {
        if !self.spectra.load(history, start) {
            return Err(Miss::Silent);
        }
        self.floor.update(&self.spectra.power);
        let inflation = self.inflation();
        if !(self.listening.keeps_phase && self.has_found()) {
            self.search(beam, inflation);
        }
        let mut tone = self.tones[beam].ok_or(Miss::Silent)?;

        let first_value = values.len();
        let (noise_variance, error_bins) = self.correlate(history, start, tone.frequency, values);
        let chains = self.listening.chains as f64;
        let z = values[first_value..].iter().map(Complex64::norm_sqr).sum::<f64>() / noise_variance;
        let is_heard = self.evidence.discount(inflation)(z as f32) > HEARD;
        tone.unheard_slots = if is_heard { 0 } else { tone.unheard_slots + 1 };
        if is_heard && !self.listening.keeps_phase {
            tone.correct(error_bins, 0.4 * z / (z - chains).powi(2), self.pilot.period);
        }
        self.tones[beam] = Some(tone);
        // Without the tone, interference from one direction must not pass for it.
        Ok(if is_heard { noise_variance } else { noise_variance * f64::from(inflation) })
    }

    fn has_found(&self) -> bool {
        self.tones[0].is_some()
    }
}
