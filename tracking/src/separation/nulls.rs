//! Data beams that reject other directions.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::whitening::{Whitening, inner, likeness, orthonormal, power, shrink};

/// A null this much like the wanted wave would cancel it, and is left out.
const SELF_LIKENESS: f64 = 0.93;
/// The same by phase alone, where the gain is lost sooner.
const SELF_LIKENESS_BY_PHASE: f64 = 0.6;
/// Projections stop when this share of the weights' power is left toward the nulls: −80 dB.
const DEEP_ENOUGH: f64 = 1e-8;
const MOST_PROJECTIONS: usize = 300;

fn apart_from(wanted: &[Complex64], others: &[Complex64], most: f64) -> Vec<Complex64> {
    let columns = others.chunks(wanted.len());
    columns.filter(|other| likeness(other, wanted) < most).flatten().copied().collect()
}

/// The weights w of the best SINR for the wave `wanted`, in noise of the covariance I + Σ v·vᴴ
/// over the columns of `interference`. wᴴ·wanted is as without them: ‖wanted‖².
pub fn weights_with_nulls(wanted: &[Complex64], interference: &[Complex64]) -> Vec<Complex64> {
    let whitening = Whitening::new(&apart_from(wanted, interference, SELF_LIKENESS), wanted.len());
    let mut weights = wanted.to_vec();
    whitening.apply(&mut weights);
    let scale = power(wanted) / power(&weights).max(f64::MIN_POSITIVE);
    whitening.apply_adjoint(&mut weights);
    weights.iter_mut().for_each(|weight| *weight *= scale);
    weights
}

/// Weights of modulus 1 that point at `wanted`, with a null for each column of `nulls`, on
/// shifters of `phase_bits`.
///
/// It projects in turn onto the weights that have those nulls, and onto those that shifters can
/// hold. Each projection moves them the least, so the main beam loses little.
pub fn phases_with_nulls(
    wanted: &[Complex64],
    nulls: &[Complex64],
    phase_bits: Option<u32>,
) -> Vec<Complex64> {
    let len = wanted.len();
    let basis = orthonormal(apart_from(wanted, nulls, SELF_LIKENESS_BY_PHASE), len);
    let leak = |weights: &[Complex64]| -> f64 {
        basis.chunks(len).map(|axis| inner(axis, weights).norm_sqr()).sum()
    };
    let unit = |weight: &Complex64| match weight.norm_sqr() {
        0.0 => Complex64::ONE,
        power => weight / power.sqrt(),
    };
    let mut weights: Vec<_> = wanted.iter().map(unit).collect();
    for _ in 0..MOST_PROJECTIONS {
        if leak(&weights) < DEEP_ENOUGH * len as f64 {
            break;
        }
        basis.chunks(len).for_each(|axis| shrink(&mut weights, axis, 0.0));
        weights.iter_mut().for_each(|weight| *weight = unit(weight));
    }
    if let Some(bits) = phase_bits.filter(|_| !basis.is_empty()) {
        round_to_steps(&mut weights, &basis, TAU / f64::from(1 << bits));
    }
    weights
}

/// Rounding fills a null in. So shifters then go to their other neighbouring step, the most
/// helpful first, while that deepens it.
fn round_to_steps(weights: &mut [Complex64], basis: &[Complex64], step_rad: f64) {
    let len = weights.len();
    let mut changes = Vec::with_capacity(len);
    for weight in weights.iter_mut() {
        let steps = weight.arg() / step_rad;
        let other = steps.round() + (steps - steps.round()).signum();
        *weight = Complex64::cis(steps.round() * step_rad);
        changes.push(Complex64::cis(other * step_rad) - *weight);
    }
    let mut leaks: Vec<_> = basis.chunks(len).map(|axis| inner(axis, weights)).collect();
    for _ in 0..len {
        let after = |element: usize| {
            let (axes, change) = (basis.chunks(len), changes[element]);
            leaks.iter().zip(axes).map(move |(leak, axis)| leak + axis[element].conj() * change)
        };
        let totals = (0..len).map(|m| (after(m).map(|leak| leak.norm_sqr()).sum::<f64>(), m));
        let best = totals.min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, element)) = best.filter(|(total, _)| *total < power(&leaks)) else { break };
        leaks = after(element).collect();
        weights[element] += changes[element];
        changes[element] = -changes[element];
    }
}
