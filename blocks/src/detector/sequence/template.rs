//! The pilot as it is expected to arrive: between samples, and off frequency.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::dsp::{delay_into, kernels, oscillator};

const STEPS_PER_SAMPLE: f64 = 32.0;
/// Carrier offsets closer than this, in turns across the pilot, share a template. It costs 0.01 %.
const TURNS_TOLERANCE: f64 = 0.005;

/// A waveform, and the directions in which a small error of timing or frequency moves it.
#[derive(Clone)]
pub(super) struct Shape {
    pub wave: Vec<Complex32>,
    /// The change for each sample that it is late.
    pub lateness: Vec<Complex32>,
    /// The change for each turn across its length.
    pub turning: Vec<Complex32>,
}

pub(super) struct Template {
    /// At every delay from −½ to ½ a sample.
    delayed: Vec<Shape>,
    nominal_frequency: f64,
    tuned_to: Option<(usize, f64)>,
    pub shape: Shape,
    pub energy: f32,
    pub lateness_energy: f32,
    pub turning_energy: f32,
    pub sum: Complex32,
}

impl Template {
    pub fn new(sequence: &[Complex32], nominal_frequency: f64) -> Self {
        let delays =
            (0..=STEPS_PER_SAMPLE as usize).map(|step| step as f64 / STEPS_PER_SAMPLE - 0.5);
        let delayed: Vec<_> = delays.map(|delay| Shape::new(sequence, delay)).collect();
        let shape = delayed[0].clone();
        let sum = Complex32::ZERO;
        Self {
            delayed,
            nominal_frequency,
            tuned_to: None,
            shape,
            energy: 0.0,
            lateness_energy: 0.0,
            turning_energy: 0.0,
            sum,
        }
    }

    /// `delay` is within half a sample.
    pub fn tune(&mut self, delay: f64, turns: f64) {
        let step = ((delay + 0.5) * STEPS_PER_SAMPLE + 0.5) as usize;
        if self
            .tuned_to
            .is_some_and(|tuned| tuned.0 == step && (tuned.1 - turns).abs() < TURNS_TOLERANCE)
        {
            return;
        }
        self.tuned_to = Some((step, turns));
        let (from, to) = (&self.delayed[step], &mut self.shape);
        let len = from.wave.len();
        // Turning about the middle leaves the pilot's phase as it is.
        let carrier = oscillator(-turns / 2.0, self.nominal_frequency + turns / len as f64);
        self.sum = Complex32::ZERO;
        for (n, carrier) in carrier.take(len).enumerate() {
            to.wave[n] = from.wave[n] * carrier;
            to.lateness[n] = from.lateness[n] * carrier;
            to.turning[n] = from.turning[n] * carrier;
            self.sum += to.wave[n];
        }
        [self.energy, self.lateness_energy, self.turning_energy] =
            [&from.wave, &from.lateness, &from.turning].map(|part| kernels::energy(part));
    }
}

/// A chirp that is looked for one sample late seems off frequency instead. Gives by how many turns
/// across its length, if `sequence` is one and that is few enough to happen.
pub(super) fn alias_turns(sequence: &[Complex32]) -> Option<f64> {
    let steps: Vec<_> = sequence.windows(2).map(|pair| pair[1] * pair[0].conj()).collect();
    let bend = kernels::correlate(&steps[1..], &steps[..steps.len() - 1]);
    let turns = f64::from(bend.arg()) / TAU * sequence.len() as f64;
    (bend.norm() > 0.6 * kernels::energy(&steps) && (0.25..8.5).contains(&turns.abs()))
        .then_some(turns)
}

impl Shape {
    fn new(sequence: &[Complex32], delay: f64) -> Self {
        let delayed = |delay| {
            let mut wave = vec![Complex32::ZERO; sequence.len()];
            delay_into(&mut wave, sequence, delay);
            wave
        };
        let wave = delayed(delay);
        let beside_wave = |mut change: Vec<Complex32>| {
            let along = kernels::correlate(&change, &wave) / kernels::energy(&wave);
            change.iter_mut().zip(&wave).for_each(|(change, x)| *change -= along * x);
            change
        };
        let (late, early) = (delayed(delay + 0.125), delayed(delay - 0.125));
        let lateness =
            beside_wave(late.iter().zip(early).map(|(late, early)| (late - early) * 4.0).collect());
        let ramp = |n: usize| Complex32::new(0.0, (TAU * n as f64 / wave.len() as f64) as f32);
        let turning = beside_wave(wave.iter().enumerate().map(|(n, x)| x * ramp(n)).collect());
        Self { wave, lateness, turning }
    }
}
