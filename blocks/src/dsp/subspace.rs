//! What the chains share: the eigenvectors of a covariance that noise alone would not have made.

use beamtrack_tracking::separation::{Whitening, inner, power};
use nalgebra::{Cholesky, DMatrix, DVector};
use num_complex::Complex64;

use super::Covariance;

/// The evidence, in nats, for each eigenvalue after the first.
const FURTHER_NATS: f64 = 12.0;
/// Sums of 24 bits show nothing under this share of the whole.
const LEAST_NOISE_SHARE: f64 = 1e-6;
/// A vector with more of its power than this on one chain is that chain's own trouble.
const MOST_ON_ONE_CHAIN: f64 = 0.9;
/// Where no source has this share of the power, each chain's own power is as good as its noise.
const FAINT_SHARE: f64 = 0.1;
/// After the first number of iterations an eigenvalue has shown itself, and after the second its
/// vector is as good as it gets.
const ITERATIONS: [usize; 2] = [8, 60];

/// What to look for in a covariance.
#[derive(Clone, Copy)]
pub(crate) struct Question<'a> {
    /// The evidence that the first eigenvalue needs.
    pub least_nats: f64,
    pub most_columns: usize,
    /// Each chain's noise, up to a factor, for a sum of too few terms to show it.
    pub noise_levels: Option<&'a [f32]>,
    /// Interference to look past, and what the terms that it was measured from were worth.
    pub whitening: Option<(&'a Whitening, f64)>,
}

impl Question<'_> {
    /// For a covariance in white noise, of enough terms to show each chain's.
    pub fn plain(least_nats: f64, most_columns: usize) -> Self {
        Self { least_nats, most_columns, noise_levels: None, whitening: None }
    }
}

/// A covariance as white noise plus Σ c·cᴴ over a few columns c, for each of its terms.
pub(crate) struct Subspace {
    pub columns: Vec<Complex64>,
    /// For each column, the variance of its values' errors.
    pub variances: Vec<f64>,
    /// In one chain.
    pub noise: f64,
    /// The first eigenvalue over the noise.
    pub strength: f64,
    /// By how many deviations the other eigenvalues spread wider than those of noise do.
    pub unevenness: f64,
    eigenvalues: Vec<f64>,
    /// What each chain is multiplied by to make their noises equal. It is 0 for a dead one.
    scales: Vec<f64>,
    matrix: DMatrix<Complex64>,
    spare: DMatrix<Complex64>,
    vector: DVector<Complex64>,
    product: DVector<Complex64>,
}

impl Subspace {
    pub fn new(chains: usize) -> Self {
        Self {
            columns: Vec::with_capacity(4 * chains),
            variances: Vec::with_capacity(4),
            noise: 0.0,
            strength: 0.0,
            unevenness: 0.0,
            eigenvalues: Vec::with_capacity(4),
            scales: vec![0.0; chains],
            matrix: DMatrix::zeros(chains, chains),
            spare: DMatrix::zeros(chains, chains),
            vector: DVector::zeros(chains),
            product: DVector::zeros(chains),
        }
    }

    pub fn rank(&self) -> usize {
        self.variances.len()
    }

    pub fn first(&self) -> &[Complex64] {
        &self.columns[..self.scales.len()]
    }

    /// The columns v, such that the covariance is I + Σ v·vᴴ times the noise.
    pub fn over_noise(&self) -> impl Iterator<Item = Complex64> {
        let scale = self.noise.sqrt().recip();
        self.columns.iter().map(move |value| value * scale)
    }

    /// Whether a sum that is `worth` so many terms shows each chain's noise by itself.
    pub fn is_ample(&self, worth: f64) -> bool {
        worth >= (3 * self.scales.len() + 12) as f64
    }

    /// Whether the chains share anything.
    pub fn analyse(&mut self, covariance: &Covariance, question: Question) -> bool {
        let whitening = question.whitening.filter(|(whitening, _)| !whitening.is_identity());
        let worth = (covariance.worth().recip() + whitening.map_or(0.0, |it| it.1.recip())).recip();
        let levels = question.noise_levels.filter(|_| !self.is_ample(worth));
        let load = |own: &mut Self| own.load(covariance, whitening.map(|it| it.0));
        load(self);
        for (chain, scale) in self.scales.iter_mut().enumerate() {
            let own = self.matrix[(chain, chain)].re;
            let level = levels.map_or(own, |levels| levels[chain].into());
            *scale = if own > 1e-200 && level > 0.0 { level.sqrt().recip() } else { 0.0 };
        }
        // Where the chains' noises differ, a second eigenvalue may be only that.
        let is_ample = self.is_ample(worth);
        let most = if is_ample { question.most_columns.min(2) } else { question.most_columns };
        let mut noise = self.decompose(
            worth,
            (question.least_nats, most),
            if is_ample { 1.0 } else { 2.0 },
            0.0,
        );
        let is_faint = self
            .eigenvalues
            .first()
            .is_some_and(|it| it - noise < FAINT_SHARE * self.scales.len() as f64);
        if is_ample && self.eigenvalues.len() > 1 && is_faint {
            load(self);
            noise = self.decompose(worth, (question.least_nats, question.most_columns), 1.0, 0.0);
        } else if is_ample && self.eigenvalues.len() > 1 {
            load(self);
            self.scale_by_what_others_cannot_predict(worth);
            let edge = (1.0 + (self.scales.len() as f64 / worth).sqrt()).powi(2);
            noise = self.decompose(worth, (question.least_nats, question.most_columns), 1.0, edge);
            let rank = self.eigenvalues.len();
            if rank > 0 {
                load(self);
                self.scale_by_what_is_left(noise);
                noise = self.decompose(worth, (question.least_nats, rank), 1.0, 0.0);
            }
        }
        self.finish(covariance, noise, worth, whitening.map(|it| it.0));
        self.rank() > 0
    }

    /// CFAR: whether one wave stands out from the noise that the bins beside it show. That is `noise`
    /// times each chain's entry of `levels`, and is worth so many `terms`.
    pub fn detect_against(
        &mut self,
        covariance: &Covariance,
        (levels, (noise, terms)): (&[f32], (f64, f64)),
        least_nats: f64,
    ) -> bool {
        /// What the wave leaves may be no more than this many times that noise.
        const MOST_LEFT: f64 = 2.0;
        self.load(covariance, None);
        for (scale, &level) in self.scales.iter_mut().zip(levels) {
            *scale = if level > 0.0 { f64::from(level).sqrt().recip() } else { 0.0 };
        }
        self.apply_scales();
        self.columns.clear();
        self.eigenvalues.clear();
        let live = self.scales.iter().filter(|scale| **scale > 0.0).count() as f64;
        let (total, worth, floor) =
            (self.matrix.trace().re, covariance.worth(), noise * covariance.terms);
        let whole = total + floor * terms / worth;
        let stands_out = |value: f64| {
            evidence(value / whole, (worth, live), ((total - value).max(0.0) / whole, terms))
                > least_nats
        };
        if live < 2.0 || total < live * floor {
            return false;
        }
        let value = self.iterate(0.45 * total / live, (total, worth), &stands_out);
        let peak = self.vector.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
        if !stands_out(value)
            || total - value > MOST_LEFT * floor * (live - 1.0)
            || peak > MOST_ON_ONE_CHAIN
        {
            return false;
        }
        self.columns.extend(self.vector.iter());
        self.eigenvalues.push(value);
        self.unevenness = 0.0;
        let noise = (whole - value) / (live - 1.0 + terms / worth);
        self.finish(covariance, noise * (worth - 1.0).max(0.5 * worth) / worth, worth, None);
        true
    }

    /// Keeps the first column, and the others for whose index and values `keep` holds.
    pub fn retain(&mut self, keep: impl Fn(usize, &[Complex64]) -> bool) {
        let chains = self.scales.len();
        for index in (1..self.rank()).rev() {
            if !keep(index, &self.columns[index * chains..][..chains]) {
                self.columns.drain(index * chains..(index + 1) * chains);
                self.variances.remove(index);
            }
        }
    }

    fn load(&mut self, covariance: &Covariance, whitening: Option<&Whitening>) {
        self.matrix.copy_from(&covariance.matrix);
        if let Some(whitening) = whitening {
            for _ in 0..2 {
                let columns = self.matrix.as_mut_slice().chunks_mut(self.scales.len());
                columns.for_each(|column| whitening.apply(column));
                self.matrix.adjoint_mut();
            }
        }
    }

    fn apply_scales(&mut self) {
        let columns = self.matrix.as_mut_slice().chunks_mut(self.scales.len());
        for (column, across) in columns.zip(&self.scales) {
            column.iter_mut().zip(&self.scales).for_each(|(entry, down)| *entry *= across * down);
        }
    }

    /// That is at least each chain's own noise. So no eigenvalue of noise is then above 1, however
    /// unequal the chains are (Guttman's bound).
    fn scale_by_what_others_cannot_predict(&mut self, worth: f64) {
        let (chains, mut scaled) = (self.scales.len(), std::mem::take(&mut self.spare));
        for (i, j) in (0..chains).flat_map(|i| (0..chains).map(move |j| (i, j))) {
            scaled[(i, j)] = self.matrix[(i, j)] * self.scales[i] * self.scales[j];
        }
        scaled.fill_diagonal((1.0 + 10.0 * LEAST_NOISE_SHARE).into());
        self.spare = Cholesky::new_unchecked(scaled).unpack_dirty();
        // Rounding may have left it without a root.
        if !(0..chains).all(|i| self.spare[(i, i)].re > 1e-4) {
            return;
        }
        let unbiased = 1.0 - (chains - 1) as f64 / worth;
        for (chain, scale) in self.scales.iter_mut().enumerate() {
            // The inverse's diagonal, from its root.
            self.product.fill(Complex64::ZERO);
            self.product[chain] = Complex64::ONE;
            self.spare.solve_lower_triangular_mut(&mut self.product);
            *scale *= (self.product.norm_squared() * unbiased).sqrt();
        }
    }

    fn scale_by_what_is_left(&mut self, noise: f64) {
        let chains = self.scales.len();
        for (chain, scale) in self.scales.iter_mut().enumerate() {
            let parts = self.columns.chunks(chains).zip(&self.eigenvalues);
            let shared: f64 =
                parts.map(|(axis, value)| axis[chain].norm_sqr() * (value - noise)).sum();
            let left = self.matrix[(chain, chain)].re * scale.powi(2) - shared;
            *scale /= (left / noise).clamp(0.25, 4.0).sqrt();
        }
    }

    /// Finds the unit vectors and eigenvalues that stand out, and gives the mean of the rest. A
    /// further one is `margin` times that at least, and above `edge`.
    fn decompose(
        &mut self,
        worth: f64,
        (least_nats, most): (f64, usize),
        margin: f64,
        edge: f64,
    ) -> f64 {
        self.apply_scales();
        self.columns.clear();
        self.eigenvalues.clear();
        let live = self.scales.iter().filter(|scale| **scale > 0.0).count() as f64;
        let (total, mut squares) = (self.matrix.trace().re, self.matrix.norm_squared());
        let (mut rest, mut left) = (total, live);
        while self.eigenvalues.len() < most
            && left >= 2.0
            && rest > 10.0 * LEAST_NOISE_SHARE * total
        {
            let (is_first, mean) = (self.eigenvalues.is_empty(), rest / left);
            let nats = |value: f64| {
                evidence(value / rest, (worth - (live - left), left), (1.0 - value / rest, 0.0))
            };
            let stands_out = |value: f64| match is_first {
                true => nats(value) > least_nats,
                false => {
                    value > edge.max(margin * (rest - value) / (left - 1.0))
                        && nats(value) > FURTHER_NATS
                }
            };
            // No eigenvalue is further from their mean than this many deviations.
            let deviation = (squares / left - mean * mean).max(0.0).sqrt();
            let bound = mean + deviation * (left - 1.0).sqrt() + LEAST_NOISE_SHARE * total;
            if !stands_out(bound.min(rest)) {
                break;
            }
            let shift = (mean - 0.3 * deviation).max(0.0);
            let mut value = self.iterate(shift, (rest, worth), &stands_out);
            if value < mean {
                value = self.iterate(0.45 * mean, (rest, worth), &stands_out);
            }
            let peak = self.vector.iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
            if !stands_out(value) || margin > 1.0 && peak > MOST_ON_ONE_CHAIN {
                break;
            }
            self.columns.extend(self.vector.iter());
            self.eigenvalues.push(value);
            (rest, left, squares) = (rest - value, left - 1.0, squares - value * value);
        }
        self.unevenness = (worth * (squares * left / (rest * rest) - 1.0) - left) / 2_f64.sqrt();
        rest.max(LEAST_NOISE_SHARE * total) / left.max(1.0)
    }

    /// The largest eigenvalue that has not been found, by power iteration on the matrix less
    /// `shift`. Only a few are ever wanted, of a matrix that may have a million entries.
    fn iterate(
        &mut self,
        shift: f64,
        (rest, worth): (f64, f64),
        stands_out: &impl Fn(f64) -> bool,
    ) -> f64 {
        let (chains, mut value) = (self.scales.len(), 0.0);
        // Any direction overlaps this start: its entries are unequal, and their phases a chirp.
        let (mut entry, mut step) =
            (Complex64::ONE, Complex64::cis(2.4 + self.eigenvalues.len() as f64));
        for (start, scale) in self.product.iter_mut().zip(&self.scales) {
            *start = entry * f64::from(*scale > 0.0);
            (entry, step) = (entry * step, step * Complex64::new(0.0875, -0.9962));
        }
        self.product[0] *= 2.0;
        for iteration in 1..=ITERATIONS[1] {
            for axis in self.columns.chunks(chains) {
                let along = inner(axis, self.product.as_slice());
                self.product.iter_mut().zip(axis).for_each(|(x, axis)| *x -= along * axis);
            }
            let scale = self.product.norm_squared().max(f64::MIN_POSITIVE).sqrt().recip();
            self.vector.zip_apply(&self.product, |own, new| *own = new * scale);
            self.product.gemv(Complex64::ONE, &self.matrix, &self.vector, Complex64::ZERO);
            value = self.vector.dotc(&self.product).re;
            let error = self.product.norm_squared() - value * value;
            let noise = ((rest - value) / chains as f64).max(LEAST_NOISE_SHARE * value);
            // Well within what the terms' own noise does to the vector.
            let has_converged = iteration > 2 && error < 0.01 * value * noise / worth;
            if has_converged || iteration == ITERATIONS[0] && !stands_out(1.02 * value) {
                break;
            }
            self.product.axpy((-shift).into(), &self.vector, Complex64::ONE);
        }
        value
    }

    /// Goes back from unit vectors to the chains' own scales.
    fn finish(
        &mut self,
        covariance: &Covariance,
        noise: f64,
        worth: f64,
        whitening: Option<&Whitening>,
    ) {
        let (chains, rank) = (self.scales.len(), self.eigenvalues.len() as f64);
        // The columns have taken their share of the noise.
        let noise = noise * worth / (worth - rank).max(0.5 * worth);
        let live = self.scales.iter().filter(|scale| **scale > 0.0);
        let level =
            live.clone().map(|scale| scale.powi(-2)).sum::<f64>() / live.count().max(1) as f64;
        self.noise = noise * level / covariance.terms;
        self.strength = self.eigenvalues.first().map_or(0.0, |value| value / noise);
        self.variances.clear();
        // The interference's own measurement adds to the errors of a weak signal.
        let unmeasured = covariance.worth() / worth - 1.0;
        for (column, &value) in self.columns.chunks_mut(chains).zip(&self.eigenvalues) {
            let excess = (value - noise).max(0.01 * value);
            for (entry, &scale) in column.iter_mut().zip(&self.scales) {
                *entry *=
                    if scale > 0.0 { (excess / covariance.terms).sqrt() / scale } else { 0.0 };
            }
            let error = noise * value / (covariance.independent * excess * excess);
            let doubt = 1.0 + unmeasured * noise / value;
            self.variances.push(error * doubt * power(column));
            whitening.inspect(|whitening| whitening.undo(column));
        }
    }
}

/// −ln of the chance that, of `terms` vectors of white noise in so many `dimensions`, the largest
/// eigenvalue has at least this `share` of the energy, where the others have the share `left`. The
/// rest is that of `extra` terms of the same noise from elsewhere.
///
/// Its density is a beta density times Π(1 − λᵢ/λ₁)², which is largest if the other λᵢ are equal.
fn evidence(share: f64, (terms, dimensions): (f64, f64), (left, extra): (f64, f64)) -> f64 {
    let (others, freedom) =
        (terms.min(dimensions) - 1.0, (terms - 1.0) * (dimensions - 1.0) + extra);
    let (share, exponent) = (share.min(1.0 - LEAST_NOISE_SHARE), terms + dimensions - 2.0);
    let gap = 1.0 - left.max(LEAST_NOISE_SHARE) / (others * share);
    let fall = freedom / (1.0 - share) - exponent / share - 2.0 / (gap * share * share);
    if !(others > 0.2 && gap > 0.0 && fall > 0.0) {
        return 0.0;
    }
    ln_gamma(terms) + ln_gamma(dimensions) + ln_gamma(freedom)
        - ln_gamma(terms * dimensions + extra)
        - exponent * share.ln()
        - (freedom - 1.0) * (1.0 - share).ln()
        - 2.0 * others * gap.ln()
        + fall.ln()
}

/// Stirling's series, to 0.003.
fn ln_gamma(x: f64) -> f64 {
    (x + 0.5) * (x + 1.0).ln() - x - 1.0 + 0.918_938_5 + (12.0 * (x + 1.0)).recip() - x.ln()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::source::Noise;

    fn covariance(seed: u64, powers: &[f32], terms: usize, waves: &[(f32, f32)]) -> Covariance {
        let noise = |stream: usize, power: f32| {
            let mut samples = vec![Complex32::ZERO; terms];
            Noise { seed, power }.fill(&mut samples, (stream * terms) as u64);
            samples
        };
        let mut chains: Vec<_> = (0..powers.len()).map(|it| noise(it, powers[it])).collect();
        for (index, &(step_rad, power)) in waves.iter().enumerate() {
            for (m, chain) in chains.iter_mut().enumerate() {
                let signal = chain.iter_mut().zip(noise(100 + index, power));
                signal.for_each(|(x, signal)| *x += signal * Complex32::cis(step_rad * m as f32));
            }
        }
        let mut covariance = Covariance::new(powers.len());
        covariance.add(|chain| &chains[chain], 0..terms);
        covariance.count_as(1.0, terms as f64);
        covariance
    }

    fn rank(covariance: &Covariance, least_nats: f64) -> usize {
        let (mut subspace, levels) = (Subspace::new(covariance.chains()), [1.0; 32]);
        let question =
            Question { least_nats, most_columns: 8, noise_levels: Some(&levels), whitening: None };
        subspace.analyse(covariance, question);
        subspace.rank()
    }

    #[test]
    fn noise_passes_no_more_often_than_the_evidence_says() {
        for (chains, terms) in [(2, 3), (2, 200), (8, 4), (5, 12), (24, 100)] {
            let passes = |seed| rank(&covariance(seed, &vec![1.0; chains], terms, &[]), 4.0) > 0;
            // 2000·e⁻⁴ is 37.
            let count = (0..2000).filter(|&seed| passes(seed)).count();
            assert!(count < 55, "{chains} × {terms}: {count}");
        }
    }

    #[test]
    fn it_counts_the_sources_however_unequal_the_chains_noises_are() {
        let waves = [(0.3, 100.0), (1.0, 2.0), (-2.0, 10.0)];
        for count in 0..=3 {
            for seed in 0..20 {
                let noises = [1.0, 4.0, 0.5, 1.0, 4.0, 2.0, 1.0];
                assert_eq!(rank(&covariance(seed, &noises, 1024, &waves[..count]), 16.0), count);
            }
        }
    }
}
