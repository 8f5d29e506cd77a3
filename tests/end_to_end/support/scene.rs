//! IQ made from the formulas, sharing no code with the product's simulator.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Folder;

pub const LENGTH: usize = 63;
pub const PERIOD: usize = 256;
/// Where the first burst starts.
pub const FIRST: usize = 100;
/// What finds [`bursts`].
pub const ZC: &str = "--pilot zc --pilot-length 63 --pilot-root 25 --pilot-period 256";
/// The amplitude at which [`bursts`] have an SNR of 10 dB in unit noise.
pub const TEN_DB: f64 = 0.3984;

pub fn turns(count: f64) -> Complex64 {
    Complex64::cis(TAU * count)
}

pub fn zadoff_chu(length: usize, root: usize, n: usize) -> Complex64 {
    Complex64::cis(-PI * (root * n * (n + length % 2)) as f64 / length as f64)
}

pub fn bursts(n: usize) -> Complex64 {
    let place = (n + PERIOD - FIRST) % PERIOD;
    if place < LENGTH { zadoff_chu(LENGTH, 25, place) } else { Complex64::ZERO }
}

/// CN(0, 1), by Box and Muller.
pub fn noise(seed: u64, len: usize) -> Vec<Complex64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..len)
        .map(|_| turns(random.random()) * (-(1.0 - random.random::<f64>()).ln()).sqrt())
        .collect()
}

/// What a half-wavelength array receives.
#[derive(Clone)]
pub struct Capture(pub Vec<Vec<Complex64>>);

impl Capture {
    /// Unit noise alone.
    pub fn new(elements: usize, len: usize) -> Self {
        Self((0..elements).map(|element| noise(element as u64, len)).collect())
    }

    pub fn with(
        mut self,
        angle_deg: impl Fn(u64) -> f64,
        signal: impl Fn(usize) -> Complex64,
    ) -> Self {
        for n in 0..self.0[0].len() {
            let (mut wave, step) =
                (signal(n), turns(-0.5 * angle_deg(n as u64).to_radians().sin()));
            for channel in &mut self.0 {
                channel[n] += wave;
                wave *= step;
            }
        }
        self
    }

    /// Replaces each sample by `change(channel, n, the channel's samples)`.
    pub fn map(&self, change: impl Fn(usize, usize, &[Complex64]) -> Complex64) -> Self {
        Self(
            self.0
                .iter()
                .enumerate()
                .map(|(channel, old)| (0..old.len()).map(|n| change(channel, n, old)).collect())
                .collect(),
        )
    }

    pub fn interleaved(&self) -> impl Iterator<Item = Complex64> {
        (0..self.0[0].len()).flat_map(|n| self.0.iter().map(move |channel| channel[n]))
    }

    /// Saves it, and gives the command that replays it at 1 MS/s.
    pub fn save(&self, folder: &Folder) -> String {
        folder.write("capture.cf32", cf32(self.interleaved()));
        format!("replay capture.cf32 --interleaved {} --rate 1M", self.0.len())
    }

    pub fn replay(&self, flags: &str) -> super::Run {
        let folder = Folder::new();
        folder.attempt(&format!("{} {flags}", self.save(&folder)))
    }
}

pub fn cf32(samples: impl Iterator<Item = Complex64>) -> Vec<u8> {
    samples.flat_map(|x| [x.re as f32, x.im as f32]).flat_map(f32::to_le_bytes).collect()
}

pub fn from_cf32(bytes: &[u8]) -> Vec<Complex64> {
    let values: Vec<f64> =
        bytes.as_chunks().0.iter().map(|value| f32::from_le_bytes(*value).into()).collect();
    values.chunks(2).map(|pair| Complex64::new(pair[0], pair[1])).collect()
}

/// A swing of 20° in 400 pilots.
pub fn swing(sample: u64) -> f64 {
    10.0 + 20.0 * (TAU * sample as f64 / (400 * PERIOD) as f64).sin()
}
