//! The directions that fit a pilot better than their neighbours do.

use super::{Array, Heard, Scan};
use crate::lanes::WIDTH;
use crate::likelihood::argmax;
use crate::quadratic::{Point, along, minus};

/// Peaks closer than this, in beamwidths, are one.
const APART_BEAMWIDTHS: f64 = 0.75;
pub(crate) const MOST_LOBES: usize = 8;

/// A peak of the fit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lobe {
    /// It may lie outside the view.
    pub point: Point,
    /// The share of ‖y‖² that a wave from there explains.
    pub share: f64,
}

impl Array {
    /// The best peaks that `heard` has in or near the search view, but for one at `known`. They
    /// come in no order, and leave `scan` spoilt.
    pub(crate) fn lobes(
        &self,
        heard: &Heard,
        known: Option<Point>,
        scan: &mut Scan,
    ) -> [Option<Lobe>; MOST_LOBES] {
        let cells = self.cells();
        cells.scan(heard, scan);
        let is_near =
            |point: Point, peak: Point, sharpness: &crate::quadratic::Quadratic, reach: f64| {
                sharpness.of(minus(self.near(point, peak), peak)) < reach * reach
            };
        let (mut starts, mut taken) = ([None; MOST_LOBES], known);
        for start in &mut starts {
            if let Some(peak) = taken {
                let sharpness = self.sharpness(peak);
                for (share, point) in scan.shares.iter_mut().zip(&cells.points) {
                    *share *= f32::from(!is_near(*point, peak, &sharpness, APART_BEAMWIDTHS));
                }
            }
            let best = argmax(scan.shares.iter().map(|&share| share.into()));
            if scan.shares[best] <= 0.0 {
                break;
            }
            taken = Some(cells.points[best]);
            *start = taken;
        }

        let mut lobes = starts.map(|start| Lobe { point: start.unwrap_or_default(), share: 0.0 });
        for is_last in [false, false, false, true] {
            for lobes in lobes.chunks_mut(WIDTH) {
                let responses = self.respond(heard, lobes.iter().map(|lobe| lobe.point));
                for (lane, lobe) in lobes.iter_mut().enumerate() {
                    let response = responses.lane(lane);
                    lobe.share = response.explained() / heard.energy;
                    if !is_last {
                        let sharpness = self.sharpness(lobe.point);
                        let step = response.step_to_best_fit(&sharpness);
                        // The fit is near enough to a parabola for a third of a beamwidth.
                        lobe.point = along(
                            lobe.point,
                            (9.0 * sharpness.of(step)).max(1.0).sqrt().recip(),
                            step,
                        );
                    }
                }
            }
        }
        // A start on a peak's shoulder has climbed to that peak.
        let mut found = [None::<Lobe>; MOST_LOBES];
        for (index, lobe) in
            lobes.into_iter().enumerate().filter(|(index, _)| starts[*index].is_some())
        {
            let sharpness = self.sharpness(lobe.point);
            let mut peaks = known.into_iter().chain(found.iter().flatten().map(|lobe| lobe.point));
            if lobe.share.is_finite()
                && !peaks.any(|peak| is_near(lobe.point, peak, &sharpness, APART_BEAMWIDTHS / 2.0))
            {
                found[index] = Some(lobe);
            }
        }
        found
    }

    /// The mirror image in view of a point past the end of a table of one angle, if the response
    /// turns back there, as it does at endfire. An estimate that had passed the end would follow
    /// the source's image outward when the source came back.
    pub(crate) fn folded_back(&self, point: Point) -> Option<Point> {
        self.pattern().filter(|_| self.angles() == 1)?;
        let end = Some(self.view().nearest(point)).filter(|end| *end != point)?;
        let image = along(end, 1.0, minus(end, point));
        // A response that goes straight on differs four times as much from the image as from the end.
        let [from_image, from_end] = [image, end].map(|other| 1.0 - self.likeness(point, other));
        (from_image < 2.0 * from_end).then_some(image)
    }

    /// The share of its power that one wave has in common with another: 1 if they look alike.
    pub(crate) fn likeness(&self, first: Point, second: Point) -> f64 {
        let pairs = self.wave_at(first).zip(self.wave_at(second)).zip(&self.0.is_alive);
        let (mut sum, mut powers) = (num_complex::Complex64::ZERO, [0.0; 2]);
        for ((a, b), _) in pairs.filter(|(_, alive)| **alive) {
            sum += a * b.conj();
            powers = along(powers, 1.0, [a.norm_sqr(), b.norm_sqr()]);
        }
        sum.norm_sqr() / (powers[0] * powers[1]).max(f64::MIN_POSITIVE)
    }
}
