//! Samples for the tests of the finders' parts.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dsp::{History, narrow};

pub const BLOCK: usize = 1024;

pub fn turns(count: f64) -> Complex64 {
    Complex64::cis(TAU * count)
}

/// CN(0, 1), by Box and Muller.
pub fn noise(seed: u64) -> impl Iterator<Item = Complex64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let draw = move || turns(random.random()) * (-(1.0 - random.random::<f64>()).ln()).sqrt();
    std::iter::repeat_with(draw)
}

/// So many tones at random phases, spread evenly over a band. Their power is 1.
pub fn comb(seed: u64, tones: usize, [low, high]: [f64; 2], len: usize) -> Vec<Complex64> {
    let mut wave = vec![Complex64::ZERO; len];
    for (index, start) in noise(seed).take(tones).enumerate() {
        let step = turns(low + (high - low) * (index as f64 + 0.5) / tones as f64);
        let mut value = start / start.norm() / (tones as f64).sqrt();
        for sum in &mut wave {
            (*sum, value) = (*sum + value, value * step);
        }
    }
    wave
}

/// What each chain has of a wave whose phase steps by so many turns from one to the next.
pub fn plane_wave(chains: usize, step: f64) -> Vec<Complex64> {
    (0..chains).map(|chain| turns(step * chain as f64)).collect()
}

/// `signal(chain, n)` in noise of the power 1.
pub fn heard(chains: usize, len: usize, signal: impl Fn(usize, usize) -> Complex64) -> History {
    let samples = |chain: usize| -> Vec<Complex32> {
        (0..len).zip(noise(chain as u64)).map(|(n, hiss)| narrow(signal(chain, n) + hiss)).collect()
    };
    let channels: Vec<_> = (0..chains).map(samples).collect();
    let mut history = History::new(chains, len);
    history.extend(channels.iter().map(Vec::as_slice), 0..len);
    history
}
