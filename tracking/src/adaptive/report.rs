//! What is said of a belief: whether it is a lock, where the source is, and how surely.

use super::belief::Belief;
use super::evidence::Evidence;
use super::hypothesis::Hypothesis;
use crate::Array;
use crate::quadratic::{Point, Quadratic, minus};

/// The clusters within this of each other, in beamwidths, are one answer.
pub(super) const BEAM_BEAMWIDTHS: f64 = 0.6;
/// A lock begins when one answer has this much of the belief, and its deviation is under this many
/// beamwidths, so that the first beam is on the source.
const SURE: f64 = 0.97;
const SHARP_BEAMWIDTHS: f64 = 0.25;
/// It lasts through this many pilots in which no answer has half of the belief.
const VAGUE_PILOTS: u32 = 8;
/// Rivals with less than this of the belief lie outside any 2σ interval, and do not widen it.
const NEGLECTED: f64 = 0.02;

/// The likeliest answer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Answer<const S: usize> {
    /// Its clusters as one.
    pub whole: Hypothesis<S>,
    /// The part of the belief in which the source sends from there.
    pub sending: f64,
    /// What the rest of the belief adds to its covariance.
    pub rivals: Quadratic,
}

impl<const S: usize> Answer<S> {
    pub fn of(belief: &Belief<S>, array: &Array) -> Option<Self> {
        let clusters = &belief.clusters;
        let beside = |centre: Point| {
            let sharpness = array.sharpness(centre);
            move |cluster: &&Hypothesis<S>| {
                sharpness.of(minus(cluster.gaussian.point(), centre)) < BEAM_BEAMWIDTHS.powi(2)
            }
        };
        let mut centre = clusters.first()?.gaussian.point();
        if clusters[0].weight < 0.5 {
            // A vague cluster has only a part of its weight within the beam.
            let sharpness = array.sharpness(centre);
            let in_beam = |cluster: &Hypothesis<S>| {
                cluster.weight
                    / (1.0 + cluster.vagueness(&sharpness) / BEAM_BEAMWIDTHS.powi(2)).sqrt()
            };
            let support =
                |point: Point| clusters.iter().filter(beside(point)).map(in_beam).sum::<f64>();
            let points = clusters.iter().take(12).map(|cluster| cluster.gaussian.point());
            centre = points
                .map(|point| (support(point), point))
                .reduce(|a, b| if b.0 > a.0 { b } else { a })?
                .1;
        }
        let (is_beside, mut whole, mut sending) = (beside(centre), Hypothesis::NONE, 0.0);
        for cluster in clusters.iter().filter(&is_beside) {
            match cluster.weight < NEGLECTED * whole.weight {
                true => whole.weight += cluster.weight,
                false => whole.absorb(cluster, cluster.weight),
            }
            sending += cluster.weight * f64::from(cluster.is_sending());
        }

        let point = whole.gaussian.point();
        let about = |mean: Point, covariance: Quadratic| {
            covariance + Quadratic::outer(minus(array.near(mean, point), point))
        };
        let mut rivals = anywhere(array, point) * (belief.field.weight + belief.absence);
        for cluster in clusters.iter().filter(|cluster| !is_beside(cluster)) {
            rivals = rivals
                + about(cluster.gaussian.point(), cluster.gaussian.point_covariance())
                    * cluster.weight;
        }
        let rivals = rivals * (1.0 - NEGLECTED / (1.0 - whole.weight).max(NEGLECTED));
        Some(Self { whole, sending, rivals })
    }
}

/// The mean square error of `point`, if the source may be anywhere in view.
pub(super) fn anywhere(array: &Array, point: Point) -> Quadratic {
    let (mean, covariance) = array.cells().moments;
    covariance + Quadratic::outer(minus(array.near(mean, point), point))
}

/// Whether the belief is a lock.
#[derive(Default)]
pub(super) struct Lock {
    pub is_held: bool,
    pub was_ever_held: bool,
    vague_pilots: u32,
}

impl Lock {
    pub fn is_lost(&self) -> bool {
        self.was_ever_held && !self.is_held
    }

    /// `is_continuous` says that the answer is where the last one led, and `is_main_lobe` that it
    /// is known to be no side lobe.
    pub fn judge<const S: usize>(
        &mut self,
        answer: Option<&Answer<S>>,
        (is_continuous, is_main_lobe): (bool, bool),
        array: &Array,
    ) {
        let Some(Answer { whole, sending, .. }) = answer else { return self.is_held = false };
        self.vague_pilots =
            if whole.weight > 0.5 { 0 } else { self.vague_pilots.saturating_add(1) };
        // A source that is born again in the same place, as after a leap of level, is the same.
        let is_reborn =
            is_continuous && *sending > 0.5 && whole.evidence > Evidence::TO_HOLD - 1e-3;
        self.is_held &= (whole.evidence > Evidence::TO_HOLD + 1e-3 || is_reborn)
            && self.vague_pilots < VAGUE_PILOTS;
        self.is_held |= is_main_lobe
            && *sending > SURE
            && whole.evidence >= Evidence::TO_LOCK
            && whole.vagueness(&array.sharpness(whole.gaussian.point()))
                < SHARP_BEAMWIDTHS.powi(2) * array.angles() as f64;
        self.was_ever_held |= self.is_held;
    }
}
