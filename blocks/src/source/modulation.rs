//! What simulated transmitters send, when they send no pilot.

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dsp::{INTERPOLATION_REACH, interpolation_tap, narrow, phasor};

/// The symbols that one sample is made from, and the steps between two that pulses are kept for.
const TAPS: usize = 2 * INTERPOLATION_REACH as usize;
const STEPS: usize = 256;
/// Of FM's bandwidth: that of its audio, and its rms deviation.
const AUDIO_SHARE: f64 = 0.25;
const DEVIATION_SHARE: f64 = 0.17;
/// The chips in one sweep, as in LoRa's quickest setting.
const CHIRP_CHIPS: f64 = 128.0;

/// A kind of signal. Each has the mean power 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Modulation {
    /// Gaussian noise, which is also what OFDM looks like.
    Noise,
    /// An unmodulated carrier.
    Carrier,
    /// Frequency modulation by noise-like audio.
    Fm,
    /// Random QPSK symbols, in band-limited pulses.
    Qpsk,
    /// Sweeps across the band, each from a random start.
    Chirp,
}

impl Modulation {
    /// As a share of the sample rate, where none is given.
    fn usual_bandwidth(self) -> f64 {
        match self {
            Self::Noise => 1.0,
            Self::Carrier | Self::Fm => 0.02,
            Self::Qpsk | Self::Chirp => 0.125,
        }
    }
}

/// One endless signal about 0 Hz.
pub(super) struct Modulator {
    kind: Modulation,
    /// In turns a sample.
    bandwidth: f64,
    random: Xoshiro256PlusPlus,
    pulses: Vec<[f32; TAPS]>,
    symbols: [Complex32; TAPS],
    /// The share of the symbol or sweep that has passed, and where that sweep began.
    progress: f64,
    sweep_start: f64,
    turns: f64,
}

impl Modulator {
    pub fn new(kind: Modulation, bandwidth: Option<f64>, seed: u64) -> Self {
        let pulse = |step: usize| {
            let place = (INTERPOLATION_REACH - 1) as f64 + step as f64 / STEPS as f64;
            std::array::from_fn(|tap| interpolation_tap(tap as f64 - place))
        };
        let mut modulator = Self {
            kind,
            bandwidth: bandwidth.unwrap_or(kind.usual_bandwidth()).min(1.0),
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            pulses: (0..STEPS).map(pulse).collect(),
            symbols: [Complex32::ZERO; TAPS],
            progress: 0.0,
            sweep_start: 0.0,
            turns: 0.0,
        };
        (0..TAPS).for_each(|_| modulator.draw_symbol());
        modulator
    }

    /// Writes the next samples.
    pub fn fill(&mut self, out: &mut [Complex32]) {
        for sample in out {
            *sample = match self.kind {
                Modulation::Carrier => Complex32::ONE,
                Modulation::Noise | Modulation::Qpsk => self.next_of_symbols(self.bandwidth),
                Modulation::Fm => {
                    let audio = self.next_of_symbols(2.0 * AUDIO_SHARE * self.bandwidth).re;
                    self.turn(f64::from(audio) * std::f64::consts::SQRT_2 * DEVIATION_SHARE)
                }
                Modulation::Chirp => {
                    self.progress += self.bandwidth / CHIRP_CHIPS;
                    if self.progress >= 1.0 {
                        (self.progress, self.sweep_start) =
                            (self.progress - 1.0, self.random.random());
                    }
                    self.turn((self.progress + self.sweep_start).fract() - 0.5)
                }
            };
        }
    }

    /// Goes on for one sample at a frequency of this `share` of the bandwidth.
    fn turn(&mut self, share: f64) -> Complex32 {
        self.turns = (self.turns + share * self.bandwidth).fract();
        narrow(phasor(self.turns))
    }

    fn next_of_symbols(&mut self, symbols_per_sample: f64) -> Complex32 {
        self.progress += symbols_per_sample;
        if self.progress >= 1.0 {
            self.progress -= 1.0;
            self.draw_symbol();
        }
        let pulse = &self.pulses[(self.progress * STEPS as f64) as usize];
        self.symbols.iter().zip(pulse).map(|(symbol, tap)| symbol * tap).sum()
    }

    fn draw_symbol(&mut self) {
        let turns: f64 = self.random.random();
        self.symbols.rotate_left(1);
        self.symbols[TAPS - 1] = narrow(match self.kind {
            Modulation::Qpsk => phasor(((4.0 * turns).floor() + 0.5) / 4.0),
            _ => {
                phasor(turns) * Complex64::from((-(1.0 - self.random.random::<f64>()).ln()).sqrt())
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{bin_frequency, kernels};

    #[test]
    fn each_has_unit_power_within_its_bandwidth() {
        use Modulation::{Carrier, Chirp, Fm, Noise, Qpsk};
        let len = 1 << 16;
        for kind in [Noise, Carrier, Fm, Qpsk, Chirp] {
            let mut samples = vec![Complex32::ZERO; len];
            Modulator::new(kind, Some(0.1), 1).fill(&mut samples);
            assert!((kernels::energy(&samples) / len as f32 - 1.0).abs() < 0.06, "{kind:?}");
            rustfft::FftPlanner::new().plan_fft_forward(len).process(&mut samples);
            let inside = (0..len).filter(|&bin| bin_frequency(bin, len).abs() < 0.055);
            let inside: f32 = inside.map(|bin| samples[bin].norm_sqr()).sum();
            assert!(inside > 0.98 * kernels::energy(&samples), "{kind:?}");
        }
    }
}
