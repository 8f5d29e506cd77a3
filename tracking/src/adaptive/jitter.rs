//! A direction that jitters about a smooth path, anew in every step.
//!
//! A pilot sees the path plus the jitter, and so does the report. The next step goes on from the
//! path alone, so the jitter is taken out again once the pilot has been weighed.

use super::gaussian::Gaussian;
use crate::quadratic::{Point, Quadratic, along, dot, minus};

/// What was believed of the jittered direction before the pilot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Jittered {
    point: Point,
    covariance: Quadratic,
}

impl Jittered {
    pub const NONE: Self =
        Self { point: [0.0; 2], covariance: Quadratic { xx: 0.0, xy: 0.0, yy: 0.0 } };

    /// Adds a jitter of this covariance to `gaussian`.
    pub fn add<const S: usize>(gaussian: &mut Gaussian<S>, jitter: &Quadratic) -> Self {
        gaussian.widen(jitter, [1.0, 0.0, 0.0]);
        Self { point: gaussian.point(), covariance: gaussian.point_covariance() }
    }

    /// Goes along with a hypothesis that is moved, or with a `sign` of −1 mirrored.
    #[inline(always)]
    pub fn follow(&mut self, from: Point, to: Point, sign: f64) {
        self.point = along(to, sign, minus(self.point, from));
    }

    /// Takes the same jitter out of what `gaussian` has become.
    ///
    /// With J the jitter's covariance and P the prior's, the jitter is J·P⁻¹ of the surprise, plus
    /// an error of the covariance J − J·P⁻¹·J that the pilot says nothing of.
    pub fn remove<const S: usize>(&self, gaussian: &mut Gaussian<S>, jitter: &Quadratic) {
        let angles = Gaussian::<S>::ANGLES;
        let inverse = |covariance: Quadratic| {
            Quadratic { yy: if angles == 1 { 1.0 } else { covariance.yy }, ..covariance }.inverse()
        };
        let (prior, posterior) = (inverse(self.covariance), gaussian.point_covariance());
        let kept = |offset: Point| minus(offset, jitter.times(prior.times(offset)));
        let centre = self.point;
        gaussian.move_to(along(centre, 1.0, kept(minus(gaussian.point(), centre))));

        let units = [[1.0, 0.0], [0.0, 1.0]];
        let rows = units.map(|unit| minus(unit, prior.times(jitter.times(unit))));
        for other in angles..S {
            let with = [0, 1].map(|i| if i < angles { gaussian.covariance[i][other] } else { 0.0 });
            // The speed is known only through the direction, and so shares that error.
            let shared = if other < 2 * angles {
                jitter.times(inverse(posterior).times(with))
            } else {
                [0.0; 2]
            };
            for (i, entry) in along(kept(with), 1.0, shared).into_iter().enumerate().take(angles) {
                (gaussian.covariance[i][other], gaussian.covariance[other][i]) = (entry, entry);
            }
        }
        for (i, j) in (0..angles).flat_map(|i| (0..angles).map(move |j| (i, j))) {
            gaussian.covariance[i][j] =
                dot(rows[i], posterior.times(rows[j])) + dot(rows[i], jitter.times(units[j]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jitter_acts_on_the_path_as_noise_in_the_measurement_would() {
        let mut path = Gaussian::<5> { mean: [0.25, -0.5, 0.01, 0.02, 1.0], ..Gaussian::ZERO };
        path.widen(&Quadratic { xx: 0.04, xy: 0.01, yy: 0.02 }, [1.0, 0.3, 0.2]);
        let (jitter, h) = (Quadratic { xx: 0.03, xy: -0.005, yy: 0.01 }, [0.6, 0.8, 0.0, 0.0, 0.0]);
        let measure = |gaussian: &mut Gaussian<5>, noise: f64| {
            let (with_state, variance) = gaussian.spread_along(h);
            gaussian.regress(with_state, 0.2 / (variance + noise), 1.0 / (variance + noise));
        };
        let mut seen = path;
        let jittered = Jittered::add(&mut seen, &jitter);
        measure(&mut seen, 0.01);
        jittered.remove(&mut seen, &jitter);
        measure(&mut path, 0.01 + jitter.of([0.6, 0.8]));
        let entries =
            |gaussian: Gaussian<5>| gaussian.covariance.into_iter().flatten().chain(gaussian.mean);
        assert!(
            entries(seen).zip(entries(path)).all(|(a, b)| (a - b).abs() < 1e-6),
            "{seen:?}\n{path:?}"
        );
    }
}
