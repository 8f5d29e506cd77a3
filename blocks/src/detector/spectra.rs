//! One slot of every chain, as spectra.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::dsp::{History, kernels};

pub(super) struct Spectra {
    fft: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    /// Scaled so that white noise has the power of one sample in each bin.
    window: Vec<f32>,
    pub chains: Vec<Vec<Complex32>>,
    /// Each bin's power, summed over the chains.
    pub power: Vec<f32>,
}

impl Spectra {
    pub fn new(chains: usize, mut window: Vec<f32>) -> Self {
        let len = window.len();
        let norm = window.iter().map(|tap| tap * tap).sum::<f32>().sqrt();
        window.iter_mut().for_each(|tap| *tap /= norm);
        let fft = FftPlanner::new().plan_fft_forward(len);
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self {
            fft,
            scratch,
            window,
            chains: vec![vec![Complex32::ZERO; len]; chains],
            power: vec![0.0; len],
        }
    }

    /// False where the samples are all zero or not finite.
    pub fn load(&mut self, history: &History, start: i64) -> bool {
        self.power.fill(0.0);
        let mut total = 0.0;
        for (spectrum, samples) in
            self.chains.iter_mut().zip(history.slices(start, self.window.len()))
        {
            spectrum
                .iter_mut()
                .zip(samples)
                .zip(&self.window)
                .for_each(|((out, x), tap)| *out = x * tap);
            self.fft.process_with_scratch(spectrum, &mut self.scratch);
            kernels::add_power(&mut self.power, spectrum, 1.0);
            total += kernels::energy(spectrum);
        }
        total.is_normal()
    }
}
