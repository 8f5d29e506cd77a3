//! Cross-spectral matrices: Σ x·xᴴ over samples or bins.

use std::ops::Range;

use nalgebra::DMatrix;
use num_complex::{Complex32, Complex64};
use pulp::bytemuck::cast;
use pulp::{Arch, Simd, WithSimd};

use super::kernels::{correlate, load_tail};
use super::widen;

/// A sum of outer products, and how much it rests on.
#[derive(Clone)]
pub(crate) struct Covariance {
    pub matrix: DMatrix<Complex64>,
    /// The terms in the sum, and what their number is worth in white noise.
    pub terms: f64,
    pub independent: f64,
    /// Σ e²/n over its parts, each of the energy e and worth n terms in noise as uneven as itself.
    unevenness: f64,
}

impl Covariance {
    pub fn new(chains: usize) -> Self {
        Self {
            matrix: DMatrix::zeros(chains, chains),
            terms: 0.0,
            independent: 0.0,
            unevenness: 0.0,
        }
    }

    pub fn chains(&self) -> usize {
        self.matrix.nrows()
    }

    pub fn clear(&mut self) {
        self.matrix.fill(Complex64::ZERO);
        (self.terms, self.independent, self.unevenness) = (0.0, 0.0, 0.0);
    }

    pub fn energy(&self) -> f64 {
        self.matrix.trace().re
    }

    /// What its terms are worth in a test against noise, whatever that noise's colour and rhythm.
    pub fn worth(&self) -> f64 {
        self.energy().powi(2) / self.unevenness.max(f64::MIN_POSITIVE)
    }

    /// Adds `range` of each chain. [`count_as`](Self::count_as) has to follow the last.
    pub fn add<'a>(&mut self, chain: impl Fn(usize) -> &'a [Complex32], range: Range<usize>) {
        /// Sums of 24 bits stay exact enough for so many terms.
        const MOST_TERMS: usize = 4096;
        for first in range.clone().step_by(MOST_TERMS) {
            let part = |index| &chain(index)[first..range.end.min(first + MOST_TERMS)];
            Arch::new().dispatch(OuterProducts { matrix: &mut self.matrix, chain: part });
        }
        self.terms += range.len() as f64;
    }

    /// Says what share of the terms is `independent` in white noise, and their `worth`.
    pub fn count_as(&mut self, independent_share: f64, worth: f64) {
        self.independent = self.terms * independent_share;
        self.unevenness = self.energy().powi(2) / worth.max(1e-3);
    }

    /// Takes out sum·sumᴴ/count: the part that is the same in every term.
    pub fn remove_mean(&mut self, sums: &[Complex64], count: f64) {
        self.add_waves(sums, -count.recip());
    }

    /// Adds `weight`·c·cᴴ for each of the `columns` c.
    pub fn add_waves(&mut self, columns: &[Complex64], weight: f64) {
        for wave in columns.chunks(self.chains()) {
            for (column, conjugated) in self.matrix.as_mut_slice().chunks_mut(wave.len()).zip(wave)
            {
                let factor = conjugated.conj() * weight;
                column.iter_mut().zip(wave).for_each(|(entry, value)| *entry += value * factor);
            }
        }
    }

    /// Keeps the share `kept` of itself, and adds `other`.
    pub fn blend(&mut self, kept: f64, other: &Self) {
        self.matrix.zip_apply(&other.matrix, |own, other| *own = *own * kept + other);
        self.terms = kept * self.terms + other.terms;
        self.independent = kept * self.independent + other.independent;
        self.unevenness = kept * kept * self.unevenness + other.unevenness;
    }
}

struct OuterProducts<'m, F> {
    matrix: &'m mut DMatrix<Complex64>,
    chain: F,
}

impl<'a, F: Fn(usize) -> &'a [Complex32]> WithSimd for OuterProducts<'_, F> {
    type Output = ();

    /// Two chains by two, whose eight sums stay in registers.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let chains = self.matrix.nrows();
        let pair = |first: usize| [first, (first + 1).min(chains - 1)].map(&self.chain);
        for column in (0..chains).step_by(2) {
            for row in (column..chains).step_by(2) {
                let products = tile(simd, pair(row), pair(column));
                for (row, column, product) in
                    [0, 1, 2, 3].map(|at| (row + at / 2, column + at % 2, widen(products[at])))
                {
                    if column < row && row < chains {
                        self.matrix[(row, column)] += product;
                        self.matrix[(column, row)] += product.conj();
                    } else if column == row && row < chains {
                        self.matrix[(row, row)] += product.re;
                    }
                }
            }
        }
    }
}

/// Σ a·conj(b) for each a of `rows` and b of `columns`.
#[inline(always)]
fn tile<S: Simd>(simd: S, rows: [&[Complex32]; 2], columns: [&[Complex32]; 2]) -> [Complex32; 4] {
    if size_of::<S::f32s>() < size_of::<S::c32s>() {
        // There is no SIMD.
        return [0, 1, 2, 3].map(|at| correlate(rows[at / 2], columns[at % 2]));
    }
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_c32s(rows[0]), S::as_simd_c32s(rows[1]));
    let ((c, c_tail), (d, d_tail)) = (S::as_simd_c32s(columns[0]), S::as_simd_c32s(columns[1]));
    let mut sums = [[simd.splat_f32s(0.0); 2]; 4];
    for (((a, b), c), d) in a.iter().zip(b).zip(c).zip(d) {
        add_products(simd, &mut sums, [*a, *b], [*c, *d]);
    }
    if !a_tail.is_empty() {
        let rows = [load_tail(simd, a_tail), load_tail(simd, b_tail)];
        add_products(simd, &mut sums, rows, [load_tail(simd, c_tail), load_tail(simd, d_tail)]);
    }
    let mut products = [Complex32::ZERO; 4];
    for (product, [straight, crossed]) in products.iter_mut().zip(sums) {
        let crossed = simd.reduce_sum_c32s(cast(crossed));
        *product = Complex32::new(simd.reduce_sum_f32s(straight), crossed.im - crossed.re);
    }
    products
}

/// The parts are multiplied as they lie and crosswise. Their signs wait for the end.
#[inline(always)]
fn add_products<S: Simd>(
    simd: S,
    sums: &mut [[S::f32s; 2]; 4],
    rows: [S::c32s; 2],
    columns: [S::c32s; 2],
) {
    for (index, [straight, crossed]) in sums.iter_mut().enumerate() {
        let (row, column) = (cast(rows[index / 2]), columns[index % 2]);
        *straight = simd.mul_add_e_f32s(row, cast(column), *straight);
        *crossed = simd.mul_add_e_f32s(row, cast(simd.swap_re_im_c32s(column)), *crossed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_matrix_times_its_adjoint() {
        for (chains, len) in [(2, 1), (3, 17), (8, 64), (5, 5000)] {
            let entry = |n: usize, chain: usize| Complex32::cis((n * n % 97 * (chain + 1)) as f32);
            let samples = DMatrix::from_fn(len, chains, entry);
            let mut covariance = Covariance::new(chains);
            covariance.add(|chain| &samples.as_slice()[chain * len..][..len], 0..len);
            let samples = samples.map(widen).transpose();
            assert!((covariance.matrix - &samples * samples.adjoint()).norm() < 1e-4 * len as f64);
        }
    }
}
