//! What the transmitter sends.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use crate::dsp::{narrow, oscillator, phasor, wrapped};

/// The kind of signal to track.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Waveform {
    /// A known burst, once a period.
    Sequence(Arc<[Complex32]>),
    /// A carrier.
    Tone,
    /// No pilot: the signals in the band.
    Any,
}

impl Waveform {
    /// The Zadoff–Chu sequence exp(−jπ·U·n·(n + L mod 2)/L).
    pub fn zadoff_chu(length: usize, root: usize) -> Self {
        let sample = |n: usize| {
            let half_turns = (root as u128 * (n * (n + length % 2)) as u128) % (2 * length as u128);
            narrow(phasor(-(half_turns as f64) / (2 * length) as f64))
        };
        Self::Sequence((0..length).map(sample).collect())
    }
}

/// A pilot. Frequencies are in turns a sample, that is, in units of the sample rate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pilot {
    /// What is sent.
    pub waveform: Waveform,
    /// Samples from one slot to the next. A sequence is no longer than this.
    pub period: usize,
    /// Its nominal frequency.
    pub offset: Option<f64>,
    /// The width of the band to look in, around `offset`.
    pub bandwidth: Option<f64>,
    /// Whether the channels are real-valued, so that each signal has a mirror image to ignore.
    pub real_valued: bool,
    /// The frequency that 0 Hz stands for. With it, each signal is taken at its own wavelength.
    pub carrier: Option<f64>,
}

impl Pilot {
    /// Receivers leak their own oscillator within this distance of 0 Hz.
    const DC_ZONE: f64 = 0.002;
    /// How far from its nominal frequency a tone is looked for, unless a bandwidth is given.
    pub(crate) const TONE_TOLERANCE: f64 = 0.01;

    /// A pilot that may be anywhere in the band.
    pub fn new(waveform: Waveform, period: usize) -> Self {
        Self { waveform, period, offset: None, bandwidth: None, real_valued: false, carrier: None }
    }

    /// The samples that one observation spans.
    pub fn length(&self) -> usize {
        match &self.waveform {
            Waveform::Sequence(sequence) => sequence.len(),
            Waveform::Tone | Waveform::Any => self.period,
        }
    }

    /// The endless wave that moves it to its `offset`, from sample `first` on.
    pub fn offset_wave(&self, first: u64) -> impl Iterator<Item = Complex32> + use<> {
        let frequency = self.offset.unwrap_or(0.0);
        oscillator(frequency * first as f64, frequency)
    }

    /// Whether the user asked for a signal at 0 Hz.
    pub(crate) fn looks_at_dc(&self) -> bool {
        let is_all_dc = self.bandwidth.is_some_and(|width| width / 2.0 <= Self::DC_ZONE);
        self.offset.map_or(is_all_dc, |offset| offset.abs() <= Self::DC_ZONE)
    }

    /// The frequency of a signal at `offset`, over the carrier's.
    pub(crate) fn frequency_ratio(&self, offset: f64) -> f64 {
        // Real-valued samples, and a band as wide as its carrier, were not mixed down.
        let carrier = self.carrier.filter(|carrier| *carrier > 1.0 && !self.real_valued);
        carrier.map_or(1.0, |carrier| 1.0 + offset / carrier)
    }

    /// How far from its nominal frequency a tone or any signal is looked for.
    fn reach(&self) -> f64 {
        let bin = 1.0 / self.period as f64;
        match (self.bandwidth, self.offset, &self.waveform) {
            (Some(bandwidth), _, _) => (bandwidth / 2.0).max(bin / 2.0),
            (None, Some(_), Waveform::Tone) => Self::TONE_TOLERANCE.max(2.0 * bin),
            (None, Some(_), _) => (2.0 * Self::TONE_TOLERANCE).max(8.0 * bin),
            (None, None, _) => 0.5,
        }
    }

    /// Whether a constant at `frequency` would be taken for the signal.
    pub(crate) fn looks_at(&self, frequency: f64) -> bool {
        let centre = self.offset.unwrap_or(0.0);
        wrapped(frequency - centre, 1.0).abs() <= self.reach()
            && (self.looks_at_dc() || frequency.abs() > Self::DC_ZONE)
            && !(self.real_valued && (frequency < 0.0) != (centre < 0.0))
    }

    /// The bins of a slot's spectrum, rising with 0 Hz in the middle, that are no mirror image.
    pub(crate) fn usable_bins(&self) -> Range<usize> {
        match (self.real_valued, self.offset) {
            (false, _) => 0..self.period,
            (true, Some(..0.0)) => 0..self.period / 2,
            (true, _) => self.period / 2..self.period,
        }
    }

    /// Those of them that the offset and the bandwidth point at.
    pub(crate) fn wanted_bins(&self) -> Range<usize> {
        let (usable, len) = (self.usable_bins(), self.period as f64);
        let bin = |side: f64| {
            (wrapped(self.offset.unwrap_or(0.0), 1.0) + side * self.reach()) * len
                + (self.period / 2) as f64
        };
        let first = (bin(-1.0).ceil() as usize).clamp(usable.start, usable.end - 1);
        first..(bin(1.0).floor() as usize + 1).clamp(first + 1, usable.end)
    }

    /// Those that a receiver's leak may be in, unless the user has pointed there.
    pub(crate) fn leak_bins(&self) -> Range<usize> {
        let (middle, reach) =
            (self.period / 2, ((Self::DC_ZONE * self.period as f64) as usize).max(1));
        if self.looks_at_dc() { 0..0 } else { middle - reach..middle + reach + 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zadoff_chu_sequences_are_orthogonal_to_their_rotations() {
        for (length, root) in [(31, 1), (63, 25), (64, 3)] {
            let Waveform::Sequence(sequence) = Waveform::zadoff_chu(length, root) else {
                unreachable!()
            };
            let first_step =
                -std::f32::consts::PI * (root * (1 + length % 2)) as f32 / length as f32;
            assert!((sequence[1] - Complex32::cis(first_step)).norm() < 1e-6);
            for shift in 1..length {
                let sum: Complex32 =
                    (0..length).map(|n| sequence[n] * sequence[(n + shift) % length].conj()).sum();
                assert!(sum.norm() < 1e-4, "length {length}, shift {shift}");
            }
        }
    }
}
