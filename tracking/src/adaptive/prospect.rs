//! What a hypothesis could make of a pilot at best, so that a hopeless one need not be weighed.

use super::gaussian::Gaussian;
use super::hypothesis::Hypothesis;
use super::misfit::Residual;
use super::update::Pilot;
use crate::likelihood::scaled_bessel_i0;
use crate::quadratic::Quadratic;

/// A vague hypothesis is weighed in pieces, which are no narrower than this, in beamwidths.
const PIECE_BEAMWIDTHS: f64 = 0.15;

/// The most that `hypothesis` gets of the best likelihood, by a pilot with this `information`.
#[inline(always)]
pub(super) fn prospect<const S: usize>(
    hypothesis: &Hypothesis<S>,
    sharpness: &Quadratic,
    information: f64,
) -> f64 {
    let each = hypothesis.vagueness(sharpness) / Gaussian::<S>::ANGLES as f64;
    occam::<S>(each.min(PIECE_BEAMWIDTHS.powi(2)), information)
}

/// About the most that any hypothesis could make of this pilot. What the likeliest leaves at right
/// angles to its wave is left by all, as far as noise and modest errors account for it.
#[inline(always)]
pub(super) fn best_log_likelihood(pilot: &Pilot, residual: Option<&Residual>) -> f64 {
    /// With a larger misfit than this, another direction may fit far better.
    const MODEST_MISFIT: f64 = 0.2;
    let Some(residual) = residual else { return 0.0 };
    let noise_variance = pilot.heard.noise_variance;
    let widening = 1.0 + pilot.misfit.min(MODEST_MISFIT) * residual.wave_power / noise_variance;
    let by_chance = residual.dimensions + 3.0 * residual.dimensions.sqrt();
    let variance = widening * noise_variance;
    // Every source pays for a phase that it could not foresee.
    let by_phase = match pilot.path_phase {
        Some(_) => 1.0,
        None => scaled_bessel_i0(2.0 * pilot.heard.energy / variance),
    };
    by_phase.ln()
        - (residual.across / variance).min(by_chance)
        - pilot.heard.chains as f64 * widening.ln()
}

/// What the pilot surely tells of each angle, in beamwidths⁻². Only a chain an element is sure to.
#[inline(always)]
pub(super) fn least_information(pilot: &Pilot, residual: Option<&Residual>) -> f64 {
    let Some(residual) = residual.filter(|_| pilot.heard.per_chain() == 1) else { return 0.0 };
    let variance = pilot.heard.noise_variance + pilot.misfit * residual.wave_power;
    // Half of the bound's 2π²/3, as a beam may be wider than it is taken to be.
    3.3 * residual.wave_power.min(pilot.heard.energy / pilot.heard.chains as f64)
        * pilot.heard.chains as f64
        / variance
}

/// The share of its best likelihood that a hypothesis with this variance in each angle gets.
#[inline(always)]
pub(super) fn occam<const S: usize>(variance: f64, information: f64) -> f64 {
    let narrowing = (1.0 + variance * information).recip();
    if Gaussian::<S>::ANGLES == 1 { narrowing.sqrt() } else { narrowing }
}
