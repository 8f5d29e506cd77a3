//! Correlates a block with one carrier, and follows its frequency.

use std::f64::consts::PI;

use beamtrack_tracking::separation::{Whitening, inner, power};
use num_complex::{Complex32, Complex64};

use crate::dsp::{History, hann, kernels, narrow, oscillator, phasor, widen};

#[derive(Clone, Copy)]
pub(super) struct Tone {
    /// In turns a sample.
    pub frequency: f64,
    /// In bins².
    variance: f64,
    pub is_heard: bool,
    /// The noise in one bin under it, and whether other signals would leak into that.
    pub noise: f32,
    pub is_windowed: bool,
}

impl Tone {
    /// The variance that the frequency gains in a slot.
    const WANDER: f64 = 1e-3;

    pub fn near(frequency: f64) -> Self {
        Self { frequency, variance: 0.05, is_heard: true, noise: 0.0, is_windowed: false }
    }

    pub fn correct(&mut self, error_bins: f64, variance: f64, len: usize) {
        self.variance += Self::WANDER;
        let gain = self.variance / (self.variance + variance);
        self.variance *= 1.0 - gain;
        self.frequency += gain * error_bins.clamp(-0.5, 0.5) / len as f64;
    }
}

/// One block against one tone.
pub(super) struct Correlation {
    pub noise_variance: f64,
    /// The whitened values' power over that.
    pub z: f64,
    pub error_bins: f64,
}

pub(super) struct Correlator {
    window: Vec<f32>,
    template: Vec<Complex32>,
    /// For each chain.
    pub values: Vec<Complex64>,
    halves: [Vec<Complex64>; 2],
}

impl Correlator {
    pub fn new(chains: usize, len: usize) -> Self {
        let values = vec![Complex64::ZERO; chains];
        Self {
            window: hann(len),
            template: vec![Complex32::ZERO; len],
            halves: [values.clone(), values.clone()],
            values,
        }
    }

    /// `leak` is a constant to take out of each chain, or empty.
    pub fn correlate(
        &mut self,
        history: &History,
        start: i64,
        tone: &Tone,
        (whitening, leak): (&Whitening, &[Complex64]),
    ) -> Correlation {
        let len = self.template.len();
        self.tune(tone);
        let scale = phasor(-tone.frequency * start as f64) / len as f64;
        let ((head, tail), [early, late]) = (self.template.split_at(len / 2), &mut self.halves);
        for (chain, samples) in history.slices(start, len).enumerate() {
            early[chain] = widen(kernels::correlate(&samples[..head.len()], head)) * scale;
            late[chain] = widen(kernels::correlate(&samples[head.len()..], tail)) * scale;
            if let Some(leak) = leak.get(chain) {
                early[chain] -= leak * widen(kernels::sum(head)).conj() * scale;
                late[chain] -= leak * widen(kernels::sum(tail)).conj() * scale;
            }
            self.values[chain] = early[chain] + late[chain];
        }
        whitening.apply(early);
        whitening.apply(late);
        let turn = inner(early, late);
        // The distance between the halves' centres, in slots, and the window's noise bandwidth.
        let (lever, widening) = if tone.is_windowed { (0.297, 1.5) } else { (0.5, 1.0) };
        let noise_variance = f64::from(tone.noise) * widening / len as f64;
        Correlation {
            noise_variance,
            z: (power(early) + power(late) + 2.0 * turn.re) / noise_variance,
            error_bins: turn.arg() / (2.0 * PI * lever),
        }
    }

    /// The first samples of the carrier, turned again and again.
    fn tune(&mut self, tone: &Tone) {
        const STRIDE: usize = 64;
        let mut first = [Complex32::ZERO; STRIDE];
        first.iter_mut().zip(oscillator(0.0, tone.frequency)).for_each(|(out, it)| *out = it);
        let (step, mut turn) = (phasor(tone.frequency * STRIDE as f64), Complex64::ONE);
        for part in self.template.chunks_mut(STRIDE) {
            kernels::combine(part, [(narrow(turn), &first[..part.len()])].into_iter());
            turn *= step;
        }
        if tone.is_windowed {
            self.template.iter_mut().zip(&self.window).for_each(|(out, tap)| *out *= 2.0 * tap);
        }
    }
}
