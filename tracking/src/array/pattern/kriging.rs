//! The best guess at a direction from the rows around it, and how good a guess that is.
//!
//! This is ordinary kriging with Matérn's 5/2 covariance on the chord between unit vectors, so
//! that neither a wrap nor a pole is a special case. Its reach and the rows' noise are those that
//! best predict rows which are left out.

use num_complex::Complex64;

use super::samples::{Sample, Samples, inner};
use super::sites::Site;
use crate::quadratic::{Vector, dot, minus};

const REACHES_RAD: [f64; 5] = [1.6, 0.8, 0.3, 0.1, 0.03];
/// As shares of the variance of the response.
const NOISES: [f64; 8] = [1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0];
/// The rows that are left out in turn to choose among those.
const MOST_TRIALS: usize = 120;

#[derive(Clone, Copy, Debug)]
pub(super) struct Kernel {
    reach_rad: f64,
    noise: f64,
}

pub(super) struct Blend {
    /// By row. They add up to 1.
    pub weights: Vec<(usize, f64)>,
    /// That of its error against a new row, but for a factor that is the same nearby.
    pub variance: f64,
}

impl Kernel {
    pub fn best_for(samples: &Samples) -> Self {
        let (sites, rows) = (samples.sites(), &samples.rows);
        let trials: Vec<_> = (rows.iter().enumerate().step_by(rows.len().div_ceil(MOST_TRIALS)))
            .map(|(index, row)| (row, sites.around(row.vector, Some(index))))
            .collect();
        // Roots, so that one bad row does not decide.
        let cost = |kernel: &Self| -> f64 {
            let error = |(row, around): &(&Sample, Vec<Site>)| {
                kernel.blend(around, row.vector).misfit(samples, row).sqrt()
            };
            trials.iter().map(error).sum()
        };
        let kernels = REACHES_RAD.map(|reach_rad| NOISES.map(|noise| Self { reach_rad, noise }));
        let kernels = kernels.as_flattened();
        kernels[crate::likelihood::argmax(kernels.iter().map(|kernel| -cost(kernel)))]
    }

    fn covariance(&self, a: Vector, b: Vector) -> f64 {
        let x = (5.0 * dot(minus(a, b), minus(a, b))).sqrt() / self.reach_rad;
        (1.0 + x + x * x / 3.0) * (-x).exp()
    }

    pub fn blend(&self, around: &[Site], vector: Vector) -> Blend {
        let count = around.len();
        // Cholesky's factor L of the rows' covariance, and then L⁻¹k and L⁻¹1.
        let mut lower = vec![0.0; count * count];
        let [mut toward, mut ones] = [vec![0.0; count], vec![0.0; count]];
        let sum = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for i in 0..count {
            let (above, row) = lower.split_at_mut(i * count);
            for (j, other) in above.chunks(count).enumerate() {
                let rest = self.covariance(around[i].1, around[j].1) - sum(&row[..j], other);
                row[j] = rest / other[j];
            }
            row[i] = (1.0 + self.noise - sum(&row[..i], row)).max(self.noise).sqrt();
            toward[i] = (self.covariance(around[i].1, vector) - sum(&row[..i], &toward)) / row[i];
            ones[i] = (1.0 - sum(&row[..i], &ones)) / row[i];
        }
        let shortfall = 1.0 - sum(&toward, &ones);
        let to_mean = shortfall / sum(&ones, &ones);
        let variance = (1.0 - sum(&toward, &toward) + shortfall * to_mean).max(0.0) + self.noise;
        let mut weights: Vec<_> = around.iter().map(|site| (site.0, 0.0)).collect();
        for i in (0..count).rev() {
            let later: f64 = (i + 1..count).map(|j| lower[j * count + i] * weights[j].1).sum();
            weights[i].1 = (toward[i] + to_mean * ones[i] - later) / lower[i * count + i];
        }
        Blend { weights, variance }
    }
}

impl Blend {
    pub fn gains(&self, samples: &Samples) -> Vec<Complex64> {
        let mut sums = vec![Complex64::ZERO; samples.is_alive.len()];
        for &(row, weight) in &self.weights {
            let gains = &samples.rows[row].gains;
            sums.iter_mut().zip(gains).for_each(|(sum, gain)| *sum += gain * weight);
        }
        sums
    }

    /// The share of `row`'s power that it does not explain.
    pub fn misfit(&self, samples: &Samples, row: &Sample) -> f64 {
        let [mut guess, mut known] = [self.gains(samples), row.gains.clone()];
        for element in (0..known.len()).filter(|&element| !row.is_known[element]) {
            (guess[element], known[element]) = (Complex64::ZERO, Complex64::ZERO);
        }
        let powers = inner(&guess, &guess).re * inner(&known, &known).re;
        (1.0 - inner(&guess, &known).norm_sqr() / powers.max(f64::MIN_POSITIVE)).max(0.0)
    }
}
