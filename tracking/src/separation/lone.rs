//! Locates a wave that is alone in white noise, without allocating.

use num_complex::Complex64;

use super::course::Location;
use crate::array::{Heard, Lobe, Scan};
use crate::quadratic::along;
use crate::{Array, Observation, Steering};

/// A wave that explains this share needs no search for a better one.
const GOOD_SHARE: f64 = 0.9;
/// The evidence, in nats, that another lobe needs over the one where a source was expected.
const OTHER_LOBE_NATS: f64 = 5.0;
/// A peak further outside the view than this is the twin of one within it.
const OUTSIDE_BEAMWIDTHS: f64 = 0.3;

#[derive(Default)]
pub(super) struct Locator {
    heard: Heard,
    scan: Scan,
}

impl Locator {
    /// Gives the location, and what the wave leaves of `values` in units of the noise.
    pub fn locate(
        &mut self,
        array: &Array,
        (values, variance): (&[Complex64], f64),
        expected: &[Location],
    ) -> (Location, f64) {
        let Self { heard, scan } = self;
        heard.load(array, &Observation::new(values, variance, &Steering::Toward(0.0)));
        let by_share = |a: &Lobe, b: &Lobe| a.share.total_cmp(&b.share);
        // Of twins, the one in view.
        let in_view = |lobe: Lobe| {
            let outside = super::apart(array, array.view().nearest(lobe.point), lobe.point);
            Lobe {
                share: lobe.share
                    * if outside > OUTSIDE_BEAMWIDTHS { 0.5 } else { 1.0 - 0.01 * outside },
                ..lobe
            }
        };
        let near = expected.iter().map(|it| in_view(climb(array, heard, it))).max_by(by_share);
        let lobe = near.filter(|near| near.share > GOOD_SHARE).or_else(|| {
            let best = array
                .lobes(heard, None, scan)
                .into_iter()
                .flatten()
                .map(in_view)
                .max_by(by_share)?;
            // With errors of any size, the likelihood is that of what is left, to the power 1 − K.
            let left = |lobe: &Lobe| (1.0 - lobe.share).max(1e-9).ln();
            let nats = |near: &Lobe| (heard.chains as f64 - 1.0) * (left(near) - left(&best));
            let is_as_good =
                |near: &Lobe| near.share > 0.7 * best.share && nats(near) < OTHER_LOBE_NATS;
            near.filter(is_as_good).or(Some(best))
        });
        let (Lobe { point, share }, snr) = (lobe.unwrap_or_default(), heard.energy / variance);
        (Location { point, snr: share * snr }, (1.0 - share) * snr)
    }
}

/// By Gauss and Newton, to the peak beside `start`.
fn climb(array: &Array, heard: &Heard, start: &Location) -> Lobe {
    let mut lobe = Lobe { point: start.point, share: 0.0 };
    for _ in 0..4 {
        let (response, sharpness) =
            (array.respond_at(heard, lobe.point), array.sharpness(lobe.point));
        let step = response.step_to_best_fit(&sharpness);
        let square = sharpness.of(step);
        // The fit is near enough to a parabola for a third of a beamwidth.
        lobe.point = along(lobe.point, (9.0 * square).max(1.0).sqrt().recip(), step);
        lobe.share = response.explained() / heard.energy;
        if square < 1e-3 {
            lobe.share = (lobe.share * (1.0 + 3.3 * square)).min(1.0);
            break;
        }
    }
    lobe
}
