//! No pilot: the dominant signal in the band.
//!
//! With several chains that is the principal eigenvector of their correlation matrix. One chain
//! can only compare its power with the noise floor.

use std::ops::Range;

use beamtrack_tracking::Miss;
use num_complex::{Complex32, Complex64};

use super::blockwise::Meter;
use super::component::{Component, filled_bins};
use super::finder::Listening;
use super::spectra::Spectra;
use crate::Pilot;
use crate::dsp::{History, bin_frequency, hann, kernels, quantile};

/// The bins that are judged together when looking for a narrow signal.
const CELL_BINS: usize = 8;

/// Of a signal's amplitude from slot to slot, relative to its power.
const LEVEL_VARIANCE: f64 = 0.002;

pub(super) struct AnyMeter {
    listening: Listening,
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

impl AnyMeter {
    pub fn new(pilot: &Pilot, listening: Listening) -> Self {
        let (len, chains) = (pilot.period, listening.chains);
        let by_frequency = (0..len).map(|index| (index + len.div_ceil(2)) % len);
        let bins: Vec<_> =
            by_frequency.filter(|&bin| pilot.looks_at(bin_frequency(bin, len))).collect();
        // A window keeps out what lies beside the band, but is deaf to a burst at the slot's edge.
        let is_windowed = pilot.offset.is_some() || pilot.bandwidth.is_some();
        Self {
            listening,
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

impl Meter for AnyMeter {
    fn measure(
        &mut self,
        history: &History,
        start: i64,
        beam: usize,
        values: &mut Vec<Complex64>,
    ) -> Result<f64, Miss> {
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
            if !self.has_found() {
                return Err(Miss::Silent);
            }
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
