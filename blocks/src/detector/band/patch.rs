//! A stretch of spectrum that holds something.

use num_complex::Complex32;

use super::Bins;

/// The pairs of neighbouring chains that a survey compares. More would tell little more.
pub(super) const PAIRS: usize = 8;

/// What neighbouring chains share: enough to tell one direction from another.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Signature {
    /// A unit vector, or zero.
    pub(super) cross: [Complex32; PAIRS],
    /// The mean square of its error.
    doubt: f32,
}

impl Signature {
    /// Neighbours' phases that differ by 0.2 rad give this, as 4° does at half a wavelength.
    const TOLERANCE: f32 = 0.02;

    /// `error` is the mean square of the error in all of `cross`.
    pub(super) fn new(cross: [Complex32; PAIRS], error: f32) -> Self {
        let size = cross.iter().map(|sum| f64::from(sum.re).powi(2) + f64::from(sum.im).powi(2));
        let size = size.sum::<f64>().sqrt().max(1e-30) as f32;
        Self { cross: cross.map(|sum| sum / size), doubt: (error / size / size).min(2.0) }
    }

    /// That of one value for each chain, with this much noise in each.
    pub fn of_values(values: impl Iterator<Item = Complex32> + Clone, noise: f32) -> Self {
        let power = values.clone().map(|x| x.norm_sqr()).fold(f32::MIN_POSITIVE, f32::max);
        let mut cross = [Complex32::ZERO; PAIRS];
        let products = values.clone().zip(values.skip(1)).map(|(a, b)| b * a.conj() / power);
        let pairs = cross.iter_mut().zip(products).map(|(sum, product)| *sum = product).count();
        Self::new(cross, 2.0 * pairs as f32 * noise / power)
    }

    /// Whether it is known well enough to tell most directions from its own.
    pub fn is_sharp(&self) -> bool {
        self.doubt < 5.0 * Self::TOLERANCE
    }

    /// Whether nothing tells their directions apart.
    pub fn is_like(&self, other: &Self) -> bool {
        let cosine: f32 = self.cross.iter().zip(other.cross).map(|(a, b)| (a * b.conj()).re).sum();
        1.0 - cosine < Self::TOLERANCE + 1.5 * (self.doubt + other.doubt)
    }
}

/// What one survey found of one signal.
#[derive(Clone, Debug, Default)]
pub(crate) struct Patch {
    /// The bins that hold nearly all of its power, and those in which it shows at all.
    pub band: Bins,
    pub reach: Bins,
    /// The mean of its bins and their deviation, weighed by its power.
    pub centre: f64,
    pub spread: f64,
    /// In one chain: its power summed over its bins, and the noise in one of them.
    pub power: f64,
    pub noise: f64,
    /// The level of the bins around it, which may be a wider signal's.
    pub floor: f64,
    pub signature: Signature,
    /// Whether the chains share it beyond doubt.
    pub is_shared: bool,
}

impl Patch {
    /// Whether it is so much narrower than `band` that it is best measured apart from it. Otherwise
    /// their eigenvalues tell them apart.
    pub fn is_a_spur_on(&self, band: &Bins) -> bool {
        8 * self.band.len() < band.len()
    }

    /// Within its band.
    pub fn snr(&self) -> f64 {
        self.power / (self.band.len() as f64 * self.noise).max(f64::MIN_POSITIVE)
    }
}
