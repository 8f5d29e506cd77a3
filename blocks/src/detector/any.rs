//! No pilot: the dominant signal in the band.
//!
//! With several chains that is the principal eigenvector of their correlation matrix. One chain
//! can only compare its power with the noise floor.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::{Complex32, Complex64};

use super::finder::{Finder, Finding, Listening, SlotGrid};
use super::spectra::Spectra;
use crate::Pilot;
use crate::dsp::{History, bin_frequency, hann, kernels, narrow, quantile, widen};

/// The bins that are judged together when looking for a narrow signal.
const CELL_BINS: usize = 8;

/// Of a signal's amplitude from slot to slot, relative to its power.
const LEVEL_VARIANCE: f64 = 0.002;

pub(super) struct AnyFinder {
    listening: Listening,
    slots: SlotGrid,
    spectra: Spectra,
    /// The bins to look in, by rising frequency.
    bins: Vec<usize>,
    /// The share of the bins that is independent, which a window lowers.
    independent_share: f64,
    /// Those bins of each chain.
    band: Vec<Vec<Complex32>>,
    band_power: Vec<f32>,
    cells: Vec<f32>,
    scratch: Vec<f32>,
    whole: Component,
    part: Component,
    /// For each transmitter, the last signal.
    last: Vec<LastSignal>,
    floor: PowerFloor,
}

impl AnyFinder {
    pub fn new(pilot: &Pilot, listening: Listening) -> Self {
        let (len, chains) = (pilot.period, listening.chains);
        let by_frequency = (0..len).map(|index| (index + len.div_ceil(2)) % len);
        let bins: Vec<_> =
            by_frequency.filter(|&bin| pilot.looks_at(bin_frequency(bin, len))).collect();
        // A window keeps out what lies beside the band, but is deaf to a burst at the slot's edge.
        let is_windowed = pilot.offset.is_some() || pilot.bandwidth.is_some();
        Self {
            listening,
            slots: SlotGrid::back_to_back(len),
            spectra: Spectra::new(chains, if is_windowed { hann(len) } else { vec![1.0; len] }),
            independent_share: if is_windowed { 0.5 } else { 1.0 },
            band: vec![vec![Complex32::ZERO; bins.len()]; chains],
            band_power: vec![0.0; bins.len()],
            cells: Vec::with_capacity(len),
            scratch: Vec::with_capacity(len),
            whole: Component::new(chains, bins.len()),
            part: Component::new(chains, bins.len()),
            last: vec![
                LastSignal { direction: vec![Complex64::ZERO; chains], power: 0.0 };
                listening.beams
            ],
            floor: PowerFloor::default(),
            bins,
        }
    }

    fn measure(&mut self, history: &History, values: &mut Vec<Complex64>) -> Result<f64, Miss> {
        let start = self.slots.next_span().start;
        if self.bins.is_empty() || !self.spectra.load(history, start) {
            return Err(Miss::Silent);
        }
        let len = self.spectra.power.len();
        self.band_power
            .iter_mut()
            .zip(&self.bins)
            .for_each(|(out, &bin)| *out = self.spectra.power[bin]);
        if self.listening.chains == 1 {
            let (amplitude, noise_variance) =
                self.floor.observe(&self.band_power, self.independent_share);
            self.has_found().then_some(()).ok_or(Miss::Silent)?;
            values.push((amplitude / (len as f64).sqrt()).into());
            return Ok(noise_variance / len as f64);
        }
        for (band, spectrum) in self.band.iter_mut().zip(&self.spectra.chains) {
            band.iter_mut().zip(&self.bins).for_each(|(out, &bin)| *out = spectrum[bin]);
        }
        let independent_share = self.independent_share * duty(history, start, len);
        let whole = self.whole.find(&self.band, 0..self.bins.len(), independent_share);
        let part = self
            .strongest_part()
            .and_then(|bins| self.part.find(&self.band, bins, independent_share));
        // A narrow signal stands out better alone, unless it is only a spur on a wide one.
        let (signal, component) = match (whole, part) {
            (Some(whole), Some(part)) if part.energy < 0.5 * whole.energy => (whole, &self.whole),
            (_, Some(part)) => (part, &self.part),
            (Some(whole), None) => (whole, &self.whole),
            (None, None) if self.listening.sweep_len == 1 => return Err(Miss::Silent),
            // Behind shifters, a beam that hears nothing says where the source is not.
            (None, None) => return Ok(self.observe_nothing(independent_share, values)),
        };
        let beam = (self.slots.next % self.last.len() as u64) as usize;
        if self.listening.sweep_len == 1
            && !self.last[beam].admits(&component.direction, signal.energy)
        {
            return Err(Miss::Silent);
        }
        let scale = if self.listening.keeps_phase {
            // There is no path gain to know, so the values are made to have one of 1.
            Complex64::from_polar(
                (self.listening.chains as f64).sqrt(),
                -component.direction[0].arg(),
            )
        } else {
            (whole.map_or(signal.energy, |whole| whole.energy.max(signal.energy)) / len as f64)
                .sqrt()
                .into()
        };
        values.extend(component.direction.iter().map(|value| value * scale));
        // Behind shifters the level tells the direction too, and a signal's level is never steady.
        let level_variance = if self.listening.sweep_len > 1 { LEVEL_VARIANCE } else { 0.0 };
        Ok((signal.direction_variance + level_variance) * scale.norm_sqr())
    }

    /// Appends zeros, and gives the power that could have gone unnoticed in each.
    fn observe_nothing(&self, independent_share: f64, values: &mut Vec<Complex64>) -> f64 {
        values.extend(self.band.iter().map(|_| Complex64::ZERO));
        let per_chain = f64::from(self.band_power.iter().sum::<f32>())
            / (self.band.len() * self.spectra.power.len()) as f64;
        (per_chain / (self.bins.len() as f64 * independent_share).sqrt()).max(f64::MIN_POSITIVE)
    }

    /// The run of bins that holds the most power above the floor, if it is part of the band only.
    fn strongest_part(&mut self) -> Option<Range<usize>> {
        self.cells.clear();
        self.cells.extend(
            self.band_power
                .chunks(CELL_BINS)
                .map(|cell| cell.iter().sum::<f32>() / cell.len() as f32),
        );
        self.scratch.clone_from(&self.cells);
        let floor = quantile(&mut self.scratch, 0.3);
        let peak = self.cells.iter().copied().fold(0.0, f32::max);
        let by_chance = 1.0 + 6.0 / ((CELL_BINS * self.listening.chains) as f32).sqrt();
        let threshold = (by_chance * floor).max(peak / 300.0);
        let (mut first, mut best) = (0, (0.0, 0..0));
        for run in self.cells.chunk_by(|a, b| (*a > threshold) == (*b > threshold)) {
            let excess: f32 = run.iter().map(|power| power - floor).sum();
            if run[0] > threshold && excess > best.0 {
                best = (excess, first..first + run.len());
            }
            first += run.len();
        }
        let bins = best.1.start.saturating_sub(1) * CELL_BINS
            ..((best.1.end + 1) * CELL_BINS).min(self.bins.len());
        (best.0 > 0.0 && bins.len() < self.bins.len()).then_some(bins)
    }
}

impl Finder for AnyFinder {
    fn wanted(&self) -> Range<i64> {
        self.slots.next_span()
    }

    fn step(&mut self, history: &History, values: &mut Vec<Complex64>) -> Option<Finding> {
        let noise_variance = self.measure(history, values);
        Some(self.slots.conclude(noise_variance))
    }

    fn skip_to(&mut self, sample: i64, _is_exact: bool) {
        self.slots.advance(self.slots.slots_before(sample));
    }

    fn slots(&self) -> Option<SlotGrid> {
        Some(self.slots)
    }

    /// One chain learns its floor from a whole sweep first.
    fn has_found(&self) -> bool {
        self.listening.chains > 1 || self.floor.slots > self.listening.sweep_len
    }
}

/// The share of a slot that its power fills: a short burst holds fewer independent samples.
fn duty(history: &History, start: i64, len: usize) -> f64 {
    const PIECES: usize = 32;
    let piece_len = (len / PIECES).max(8);
    let piece_energy = |first: usize| {
        f64::from(
            history
                .slices(start + first as i64, piece_len.min(len - first))
                .map(kernels::energy)
                .sum::<f32>(),
        )
    };
    let energies = (0..len).step_by(piece_len).map(piece_energy);
    let (sum, squares) = energies
        .fold((0.0, 0.0), |(sum, squares), energy| (sum + energy, squares + energy * energy));
    sum * sum / (squares * len.div_ceil(piece_len) as f64)
}

#[derive(Clone, Copy)]
struct Signal {
    /// Over all chains and bins.
    energy: f64,
    /// The noise in each entry of its unit direction.
    direction_variance: f64,
}

/// The strongest thing that the chains share, by power iteration.
struct Component {
    /// A unit vector: the signal's amplitude on each chain.
    direction: Vec<Complex64>,
    /// One over each chain's root energy, so that a noisy chain is no signal.
    scales: Vec<f64>,
    waveform: Vec<Complex32>,
    residue: Vec<f32>,
}

impl Component {
    const ITERATIONS: usize = 12;
    /// The threshold above the largest eigenvalue of noise, in Tracy–Widom units.
    const MARGIN: f64 = 3.0;

    fn new(chains: usize, bins: usize) -> Self {
        let direction = vec![Complex64::ZERO; chains];
        Self {
            direction,
            scales: vec![0.0; chains],
            waveform: vec![Complex32::ZERO; bins],
            residue: vec![0.0; bins],
        }
    }

    fn find(
        &mut self,
        band: &[Vec<Complex32>],
        bins: Range<usize>,
        independent_share: f64,
    ) -> Option<Signal> {
        let chains = || band.iter().map(|chain| &chain[bins.clone()]);
        let mut total = 0.0;
        for (scale, chain) in self.scales.iter_mut().zip(chains()) {
            let energy = f64::from(kernels::energy(chain));
            *scale = if energy > 1e-30 { energy.sqrt().recip() } else { 0.0 };
            total += energy;
        }
        let live = self.scales.iter().filter(|&&scale| scale > 0.0).count() as f64;
        if live < 2.0 {
            return None;
        }
        let eigenvalue = self.iterate(chains(), bins.len());
        let n = (self.independent_bins(chains(), bins.len(), live) * independent_share).max(2.0);
        let edge = 1.0 + (live / n).sqrt();
        let spread = edge * (n.sqrt().recip() + live.sqrt().recip()).cbrt() / n.sqrt();
        // A few bins can never show a larger eigenvalue than K, but noise leaves more than this.
        let ceiling = live - (live - 1.0) * (-16.0 / ((live - 1.0) * (n - 1.0))).exp() / 2.0;
        if eigenvalue < (edge * edge + Self::MARGIN * spread).min(ceiling) {
            return None;
        }
        let noise = ((live - eigenvalue) / (live - 1.0)).max(1e-6);
        let signal = eigenvalue - noise;
        for (value, &scale) in self.direction.iter_mut().zip(&self.scales) {
            *value = if scale > 0.0 { *value / scale } else { Complex64::ZERO };
        }
        normalise(&mut self.direction);
        Some(Signal {
            energy: total * signal / live,
            direction_variance: noise * eigenvalue / (n * signal * signal),
        })
    }

    /// Gives the largest eigenvalue of the correlation matrix, and leaves its vector and waveform.
    fn iterate<'a>(
        &mut self,
        chains: impl Iterator<Item = &'a [Complex32]> + Clone,
        len: usize,
    ) -> f64 {
        // Any direction overlaps this start: its entries are unequal, and their phases a chirp.
        for (index, value) in self.direction.iter_mut().enumerate() {
            *value = Complex64::from_polar(
                if index == 0 { 2.0 } else { 1.0 },
                2.4 * (index * index) as f64,
            );
        }
        normalise(&mut self.direction);
        let (waveform, mut eigenvalue) = (&mut self.waveform[..len], 0.0);
        for _ in 0..Self::ITERATIONS {
            let weights = self
                .direction
                .iter()
                .zip(&self.scales)
                .map(|(value, scale)| narrow(value.conj() * scale));
            kernels::combine(waveform, weights.zip(chains.clone()));
            for ((value, scale), chain) in
                self.direction.iter_mut().zip(&self.scales).zip(chains.clone())
            {
                *value = widen(kernels::correlate(chain, waveform)) * scale;
            }
            eigenvalue = normalise(&mut self.direction);
            if eigenvalue < f64::from(kernels::energy(waveform)) * (1.0 + 1e-6) {
                break;
            }
        }
        eigenvalue
    }

    /// How many bins the noise really fills, judged from what the waveform leaves.
    fn independent_bins<'a>(
        &mut self,
        chains: impl Iterator<Item = &'a [Complex32]>,
        len: usize,
        live: f64,
    ) -> f64 {
        let residue = &mut self.residue[..len];
        residue.fill(0.0);
        chains
            .zip(&self.scales)
            .for_each(|(chain, scale)| kernels::add_power(residue, chain, (scale * scale) as f32));
        kernels::add_power(residue, &self.waveform[..len], -1.0);
        filled_bins(residue, live - 1.0)
    }
}

/// Gives the norm that it had.
fn normalise(vector: &mut [Complex64]) -> f64 {
    let norm = vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    vector.iter_mut().for_each(|value| *value /= norm.max(f64::MIN_POSITIVE));
    norm
}

/// The number of equal bins that would vary as these do, each a sum of `terms` squares.
fn filled_bins(power: &[f32], terms: f64) -> f64 {
    let sum: f64 = power.iter().map(|&power| f64::from(power)).sum();
    let squares: f64 = power.iter().map(|&power| f64::from(power).powi(2)).sum();
    ((1.0 + 1.0 / terms) * sum * sum / squares).min(power.len() as f64)
}

/// Keeps a weaker signal from another direction out of the pauses between bursts.
#[derive(Clone)]
struct LastSignal {
    direction: Vec<Complex64>,
    power: f64,
}

impl LastSignal {
    /// A signal that has stopped gives way at 1 dB in 50 slots.
    const DECAY: f64 = 0.9954;

    fn admits(&mut self, direction: &[Complex64], power: f64) -> bool {
        self.power *= Self::DECAY;
        let overlap: Complex64 =
            direction.iter().zip(&self.direction).map(|(a, b)| a * b.conj()).sum();
        let is_admitted = power > self.power / 2.0 || overlap.norm_sqr() > 0.7;
        if is_admitted {
            self.direction.copy_from_slice(direction);
            self.power = power.max(0.9 * self.power);
        }
        is_admitted
    }
}

/// The power of the quietest beams, which stands in for the noise on one chain.
#[derive(Default)]
struct PowerFloor {
    energy: f64,
    /// The standard deviation of a quiet slot's energy, as a share of it.
    spread: f64,
    count: f64,
    slots: usize,
}

impl PowerFloor {
    /// Gives the root of the energy above the floor, and the noise variance to go with it.
    fn observe(&mut self, power: &[f32], independent_share: f64) -> (f64, f64) {
        let energy: f64 = power.iter().map(|&power| f64::from(power)).sum();
        let spread = (filled_bins(power, 1.0) * independent_share).sqrt().recip();
        if self.slots == 0 || energy < self.energy * (1.0 - 5.0 * self.spread.min(0.15)) {
            self.count = 0.0;
        }
        if self.count == 0.0 || energy < self.energy * (1.0 + 3.5 * self.spread) {
            self.count = (self.count + 1.0).min(64.0);
            self.energy += (energy - self.energy) / self.count;
            self.spread += (spread - self.spread) / self.count;
        }
        self.slots = self.slots.saturating_add(1);
        let excess = (energy - self.energy).max(0.0);
        (
            excess.sqrt(),
            (self.energy * self.spread + excess * self.spread.powi(2)).max(f64::MIN_POSITIVE),
        )
    }
}
