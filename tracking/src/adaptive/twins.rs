//! Directions that look like the estimate: grating lobes, and the two endfires of a line.
//!
//! No number of pilots tells twins apart, so the belief holds only one of them. Only the way by
//! which the source came can settle which it is.

use super::belief::Belief;
use crate::Array;
use crate::array::{Heard, Lobe, MOST_LOBES, Scan};
use crate::quadratic::{Point, Quadratic, along, minus};

/// Element errors of the share m lend a rival that misses the share u of the wave a
/// log-likelihood of about −M·u/m, on every pilot alike. Above this, they could make it win.
const TELLING_NATS: f64 = 12.0;
/// Even ideal elements do not tell responses apart that differ by less than this share.
const LEAST_DIFFERENCE: f64 = 2e-3;
/// A point is out of view once it is this many deviations from it.
const OUTSIDE_DEVIATIONS: f64 = 4.5;
/// The way by which a source came is in doubt once it has led this many deviations out of view.
const ASTRAY_DEVIATIONS: f64 = 2.0;
/// A source that turns back at the edge leaves the estimate this much further out, in beamwidths.
const OVERSHOOT_BEAMWIDTHS: f64 = 0.1;
/// Twins keep their offsets from an estimate that moves less than this, in beamwidths.
const STALE_BEAMWIDTHS: f64 = 0.25;

#[derive(Default)]
pub(super) struct Twins {
    /// The most that the nearest twin in view has differed from the estimate, along its way.
    best_difference: f64,
    /// Whether that way has clearly led out of where sources are looked for.
    pub has_left_search_view: bool,
    /// Where the estimate was when its lobes were found, and those.
    found: Option<(Point, [Option<Lobe>; MOST_LOBES])>,
}

/// The share of a wave by which two responses must differ to be told apart.
fn telling_difference(array: &Array, misfit: f64) -> f64 {
    (TELLING_NATS * misfit / array.live_elements() as f64).clamp(LEAST_DIFFERENCE, 0.3)
}

impl Twins {
    /// Forgets the way by which the source came.
    pub fn forget(&mut self) {
        (self.best_difference, self.has_left_search_view) = (0.0, false);
    }

    /// Drops the clusters that are twins of the heaviest, and says whether there were any.
    pub fn drop_from<const S: usize>(belief: &mut Belief<S>, array: &Array, misfit: f64) -> bool {
        let [first, _, ..] = belief.clusters[..] else { return false };
        let (point, before) = (first.gaussian.point(), belief.clusters.len());
        let sharpness = array.sharpness(point);
        belief.retain(|cluster| {
            let other = cluster.gaussian.point();
            // Each is off its lobe's peak by its own error, which loses π²/3 of the square.
            let blur = 6.6 * (first.vagueness(&sharpness) + cluster.vagueness(&sharpness));
            cluster.weight < 0.01
                || sharpness.of(minus(other, point)) < 1.0
                || 1.0 - array.likeness(point, other)
                    > telling_difference(array, misfit) + blur.min(0.02)
        });
        belief.clusters.len() < before
    }

    /// Gives the point in view that `point` stands for, and the covariance that open twins add.
    pub fn resolve(
        &mut self,
        array: &Array,
        (point, covariance): (Point, &Quadratic),
        misfit: f64,
        (heard, scan): (&mut Heard, &mut Scan),
    ) -> (Point, Quadratic) {
        let sharpness = array.sharpness(point);
        let variance = covariance.trace_with(&sharpness);
        let reach = OUTSIDE_DEVIATIONS.powi(2) * variance;
        let outside =
            |view: &crate::View, point: Point| sharpness.of(minus(point, view.nearest(point)));
        let telling = telling_difference(array, misfit);
        let is_beyond = |view| outside(view, point) > reach + OVERSHOOT_BEAMWIDTHS.powi(2);
        let astray = ASTRAY_DEVIATIONS.powi(2) * variance;
        if outside(array.view(), point) > astray + OVERSHOOT_BEAMWIDTHS.powi(2) {
            self.forget();
        }
        if self.best_difference > telling {
            self.has_left_search_view = is_beyond(array.search_view());
            return (point, Quadratic::default());
        }

        let is_fresh =
            |(at, _): &(Point, _)| sharpness.of(minus(point, *at)) < STALE_BEAMWIDTHS.powi(2);
        let (at, lobes) = *self.found.insert(self.found.filter(is_fresh).unwrap_or_else(|| {
            heard.load_wave(array, point);
            (point, array.lobes(heard, Some(point), scan))
        }));
        let moved = minus(point, at);
        let lobes = lobes
            .into_iter()
            .flatten()
            .map(|lobe| Lobe { point: along(lobe.point, 1.0, moved), ..lobe });
        let is_twin = |lobe: &Lobe| 1.0 - lobe.share <= telling;
        let searched = array.search_view();

        // Of open twins, one in view is likelier than one that is a deviation outside it.
        let mut chosen = point;
        if outside(searched, point) > variance {
            let twins = lobes.clone().filter(is_twin).map(|lobe| lobe.point);
            chosen = twins.fold(point, |best, twin| {
                if outside(searched, twin) < outside(searched, best) { twin } else { best }
            });
        }
        let rivals = lobes
            .chain([Lobe { point, share: 1.0 }])
            .filter(|lobe| lobe.point != chosen && outside(searched, lobe.point) <= reach);
        if outside(searched, chosen) <= reach {
            self.best_difference =
                rivals.clone().fold(1.0, |least, lobe| least.min(1.0 - lobe.share));
        }
        let (mut spread, mut count) = (Quadratic::default(), 1.0_f64);
        for twin in rivals.filter(is_twin) {
            spread = spread + Quadratic::outer(minus(array.near(twin.point, chosen), chosen));
            count += 1.0;
        }
        (chosen, spread * count.recip())
    }
}
