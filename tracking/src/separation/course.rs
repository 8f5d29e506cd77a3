//! Where a source has been heard, and where that leads: a Kalman filter of constant velocity.
//!
//! It serves gating and association. A tracker's own belief would not do: two sources that cross
//! share it, and a source without a number has none. Lengths are in beamwidths and times in slots.

use std::f64::consts::PI;

use crate::quadratic::{Point, along, minus, scaled};
use crate::{Array, Direction};

/// The deviation of a slot's change of speed: this share of the speed, and this much more.
const KICK_SPEEDS: f64 = 0.003;
const KICK_BEAMWIDTHS: f64 = 2e-6;
/// The deviation of the way from a source's first location to its second.
const FIRST_STEP_BEAMWIDTHS: f64 = 0.1;
/// The weight of an innovation in their running mean, and in that of their squares.
const DRIFT_GAIN: f64 = 0.2;
const SCATTER_GAIN: f64 = 0.05;
/// A mean innovation of this many variances is a manoeuvre.
const MANOEUVRE_VARIANCES: f64 = 16.0;
/// A speed counts if it is this many of its deviations.
const CLEAR_DEVIATIONS: f64 = 3.0;

/// Where one wave came from.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    pub(super) point: Point,
    /// The wave's power over the noise, with the array's gain.
    pub snr: f64,
}

impl Location {
    /// In each angle: a wave δ beamwidths off loses the share π²δ²/3 of its power.
    pub fn variance(&self) -> f64 {
        1.5 / (PI * PI * self.snr.max(1e-3))
    }

    /// The direction that it stands for.
    pub fn direction(&self, array: &Array) -> Direction {
        array.view().direction(self.point)
    }

    /// How far it is from `other`.
    pub fn distance(&self, array: &Array, other: &Self) -> f64 {
        super::apart(array, self.point, other.point)
    }
}

/// A source's direction and speed.
#[derive(Clone, Copy, Debug)]
pub struct Course {
    at: f64,
    point: Point,
    speed: Point,
    /// In each angle: of the point, of both, and of the speed.
    covariance: [f64; 3],
    /// The running mean of the innovations, and their variance about that.
    drift: Point,
    scatter: f64,
    updates: u32,
}

impl Course {
    /// Of a source that was first heard `at` this time.
    pub fn new(location: &Location, at: f64) -> Self {
        Self {
            at,
            point: location.point,
            speed: [0.0; 2],
            covariance: [location.variance(), 0.0, 0.0],
            drift: [0.0; 2],
            scatter: 0.0,
            updates: 0,
        }
    }

    /// Where it leads, and as surely as a wave of that SNR would show it.
    pub fn expected(&self, array: &Array, at: f64) -> Location {
        let (elapsed, speed) = (at - self.at, self.speed_beamwidths(array));
        // A speed that may be noise is not followed through a pause.
        let is_clear = speed * speed > CLEAR_DEVIATIONS.powi(2) * self.covariance[2];
        let followed = if is_clear { elapsed } else { elapsed.min(2.0) };
        // Nor is the doubt about it, or any far step would pass for the source's own.
        let most = self.covariance[0] + (0.02 + 0.25 * speed * followed).powi(2);
        let variance = self.predicted(array, elapsed)[0].min(most);
        Location { point: along(self.point, followed, self.speed), snr: 1.5 / (PI * PI * variance) }
    }

    /// Whether it has had too few locations to show that its source keeps a speed.
    pub fn is_new(&self) -> bool {
        self.updates < 2
    }

    /// In a slot.
    pub fn speed_beamwidths(&self, array: &Array) -> f64 {
        array.sharpness(self.point).of(self.speed).sqrt()
    }

    /// The variance of its innovations, in each angle.
    pub fn scatter(&self) -> f64 {
        self.scatter
    }

    /// How fast the two move against each other, or 0 if that may be noise.
    pub fn relative_speed(&self, array: &Array, other: &Self) -> f64 {
        let square = array.sharpness(self.point).of(minus(self.speed, other.speed));
        let doubt = self.covariance[2] + other.covariance[2];
        if square > CLEAR_DEVIATIONS.powi(2) * doubt { square.sqrt() } else { 0.0 }
    }

    fn predicted(&self, array: &Array, elapsed: f64) -> [f64; 3] {
        let ([point, both, speed], t) = (self.covariance, elapsed.max(0.0));
        let kick = t * (KICK_BEAMWIDTHS + KICK_SPEEDS * self.speed_beamwidths(array)).powi(2);
        [
            point + t * (2.0 * both + t * (speed + kick / 3.0)),
            both + t * (speed + kick / 2.0),
            speed + kick,
        ]
    }

    /// Takes the source's `location` at a later time.
    pub fn update(&mut self, array: &Array, location: &Location, at: f64) {
        let (elapsed, angles) = ((at - self.at).max(0.5), array.angles() as f64);
        self.updates = self.updates.saturating_add(1);
        if self.updates == 1 {
            self.covariance[2] = (FIRST_STEP_BEAMWIDTHS / elapsed).powi(2);
        }
        let [mut point, mut both, mut speed] = self.predicted(array, elapsed);
        let expected = along(self.point, elapsed, self.speed);
        let innovation = minus(array.near(location.point, expected), expected);
        let square = |step: Point| array.sharpness(expected).of(step) / angles;
        let noise = location.variance().max(self.scatter);
        self.drift = along(self.drift, DRIFT_GAIN, minus(innovation, self.drift));
        self.scatter += SCATTER_GAIN
            * ((square(minus(innovation, self.drift)) / (1.0 - DRIFT_GAIN) - point).max(0.0)
                - self.scatter);
        let by_chance = (point + noise) * DRIFT_GAIN / (2.0 - DRIFT_GAIN);
        if square(self.drift) > MANOEUVRE_VARIANCES * by_chance {
            let missed = square(self.drift);
            point += missed;
            both += missed / (3.0 * elapsed);
            speed += missed / (3.0 * elapsed).powi(2);
        }
        let [point_gain, speed_gain] = [point, both].map(|it| it / (point + noise));
        (self.at, self.point) = (at, along(expected, point_gain, innovation));
        self.speed = along(self.speed, speed_gain, innovation);
        self.covariance = [point_gain * noise, speed_gain * noise, speed - speed_gain * both];
    }

    /// Carries two courses on at their own speeds, and moves them together a `share` of the way
    /// that would put their centre on that of `heard`. `weight` is the second's part in a centre.
    pub fn coast_together(
        array: &Array,
        courses: [&mut Self; 2],
        (heard, weight): ([Location; 2], f64),
        (at, share): (f64, f64),
    ) {
        let points =
            [0, 1].map(|it| along(courses[it].point, at - courses[it].at, courses[it].speed));
        let error = |it: usize| minus(array.near(heard[it].point, points[it]), points[it]);
        let shift = along(scaled(1.0 - weight, error(0)), weight, error(1));
        for (course, point) in courses.into_iter().zip(points) {
            (course.at, course.point) = (at, along(point, share, shift));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rig;

    #[test]
    fn a_steady_speed_is_carried_through_a_pause_and_a_turn_is_followed() {
        let array: Array = Rig::new(8, 8, 0.5).unwrap().into();
        let at = |sine: f64| Location { point: [sine, 0.0], snr: 1e3 };
        let mut course = Course::new(&at(0.0), 0.0);
        (1..50).map(f64::from).for_each(|slot| course.update(&array, &at(0.002 * slot), slot));
        assert!(course.expected(&array, 150.0).distance(&array, &at(0.3)) < 0.01);
        for slot in (50..90).map(f64::from) {
            let location = at(0.2 - 0.002 * slot);
            assert!(course.expected(&array, slot).distance(&array, &location) < 0.1);
            course.update(&array, &location, slot);
        }
    }
}
