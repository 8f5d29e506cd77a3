//! What the transmitter sends.

use std::sync::Arc;

use num_complex::Complex32;

use crate::dsp::{narrow, phasor, wrapped};

/// The kind of signal to track.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Waveform {
    /// A known burst, once a period.
    Sequence(Arc<[Complex32]>),
    /// A carrier.
    Tone,
    /// Whatever is strongest.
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
}

impl Pilot {
    /// Receivers leak their own oscillator within this distance of 0 Hz.
    const DC_ZONE: f64 = 0.002;
    /// How far from its nominal frequency a tone is looked for, unless a bandwidth is given.
    pub(crate) const TONE_TOLERANCE: f64 = 0.01;

    /// A pilot that may be anywhere in the band.
    pub fn new(waveform: Waveform, period: usize) -> Self {
        Self { waveform, period, offset: None, bandwidth: None, real_valued: false }
    }

    /// The samples that one observation spans.
    pub fn length(&self) -> usize {
        match &self.waveform {
            Waveform::Sequence(sequence) => sequence.len(),
            Waveform::Tone | Waveform::Any => self.period,
        }
    }

    /// Whether the user asked for a signal at 0 Hz.
    pub(crate) fn looks_at_dc(&self) -> bool {
        let is_all_dc = self.bandwidth.is_some_and(|width| width / 2.0 <= Self::DC_ZONE);
        self.offset.map_or(is_all_dc, |offset| offset.abs() <= Self::DC_ZONE)
    }

    /// Whether a tone or any signal is looked for at `frequency`.
    pub(crate) fn looks_at(&self, frequency: f64) -> bool {
        let bin = 1.0 / self.period as f64;
        let reach = match (self.bandwidth, self.offset, &self.waveform) {
            (Some(bandwidth), _, _) => (bandwidth / 2.0).max(bin / 2.0),
            (None, Some(_), Waveform::Tone) => Self::TONE_TOLERANCE.max(2.0 * bin),
            (None, Some(_), _) => (2.0 * Self::TONE_TOLERANCE).max(8.0 * bin),
            (None, None, _) => 0.5,
        };
        let centre = self.offset.unwrap_or(0.0);
        wrapped(frequency - centre, 1.0).abs() <= reach
            && (self.looks_at_dc() || frequency.abs() > Self::DC_ZONE)
            && !(self.real_valued && (frequency < 0.0) != (centre < 0.0))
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
