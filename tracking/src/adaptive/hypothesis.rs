//! One explanation of the pilots so far, and how it changes until the next.

use super::gaussian::{Gaussian, state};
use super::jitter::Jittered;
use super::model::{Model, is_sudden};
use crate::Array;
use crate::quadratic::{Point, Quadratic, minus, scaled};

/// A wider Gaussian than this, in beamwidths, spans too much of the beam's curve to be updated as
/// one. Its pieces have the second deviation, and lie the third apart.
const WIDEST_BEAMWIDTHS: f64 = 0.27;
const PIECE_BEAMWIDTHS: f64 = 0.2;
const PITCH_BEAMWIDTHS: f64 = 0.4;
/// With a wider deviation than this, a source is as good as anywhere.
const VAGUEST_BEAMWIDTHS: f64 = 2.5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Hypothesis<const S: usize> {
    pub gaussian: Gaussian<S>,
    pub weight: f64,
    pub mode: u16,
    /// For how long the source has sent nothing: 0 while it sends.
    pub silent_steps: f64,
    /// By how much its recent pilots favour it over noise alone, in nats.
    pub evidence: f64,
    /// Hypotheses with one number differ in little but their mode.
    pub cluster: u16,
    /// Between prediction and update, in a mode that jitters.
    pub jittered: Jittered,
}

/// The time from one pilot to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Passage {
    pub slots: f64,
    /// The usual number of slots in a step.
    pub interval: f64,
    /// The source's usual speed of late, in beamwidths a step.
    pub usual_speed: f64,
}

impl Passage {
    pub fn steps(&self) -> f64 {
        self.slots / self.interval
    }
}

impl<const S: usize> Hypothesis<S> {
    pub const NONE: Self = Self {
        gaussian: Gaussian::ZERO,
        weight: 0.0,
        mode: 0,
        silent_steps: 0.0,
        evidence: 0.0,
        cluster: 0,
        jittered: Jittered::NONE,
    };

    pub fn is_sending(&self) -> bool {
        self.silent_steps == 0.0
    }

    /// Takes in `other`, counted with `weight`.
    #[inline(always)]
    pub fn absorb(&mut self, other: &Self, weight: f64) {
        if self.weight == 0.0 {
            return *self = Self { weight, ..*other };
        }
        self.weight += weight;
        let share = weight / self.weight;
        self.gaussian.blend(&other.gaussian, share);
        self.silent_steps += share * (other.silent_steps - self.silent_steps);
        self.evidence += share * (other.evidence - self.evidence);
    }

    /// Takes it to `point`, which stands for the same direction.
    #[inline(always)]
    pub fn move_to(&mut self, point: Point) {
        self.jittered.follow(self.gaussian.point(), point, 1.0);
        self.gaussian.move_to(point);
    }

    /// Takes it to its mirror image at `point`, going the other way.
    pub fn reflect_to(&mut self, point: Point) {
        self.jittered.follow(self.gaussian.point(), point, -1.0);
        self.gaussian.reflect_to(point);
    }

    /// Its speed in beamwidths a step.
    pub fn speed_beamwidths(&self, sharpness: &Quadratic, interval: f64) -> f64 {
        sharpness.of(self.gaussian.speed()).sqrt() * interval
    }

    /// Lets `passage` go by in the mode of this number.
    #[inline(always)]
    pub fn predict(
        &mut self,
        (model, number): (&Model, usize),
        array: &Array,
        sharpness: &Quadratic,
        passage: Passage,
    ) {
        self.mode = number as u16;
        let (mode, Passage { slots, interval, .. }) = (&model.modes[number], passage);
        let (steps, beam) = (passage.steps(), sharpness.inverse());
        let gaussian = &mut self.gaussian;
        let speed = gaussian.speed();
        let square_speed = sharpness.of(speed) * interval * interval;
        let kick = |square_speed: f64| {
            (mode.kick_beamwidths.powi(2) + mode.kick_speeds.powi(2) * square_speed)
                / (interval * interval)
        };
        let variance = if is_sudden(number) {
            // The old speed holds for a part of the passage, which is uniform from none to all.
            gaussian.coast(slots / 2.0, [0.0; 2]);
            gaussian.halt();
            gaussian.widen(&Quadratic::outer(speed), [slots * slots / 12.0, 0.0, 0.0]);
            kick(square_speed.max(passage.usual_speed.powi(2)))
        } else {
            // A great circle bends too far for one correction to follow over a long wait.
            let bends = steps < 3.0;
            gaussian.coast(
                slots,
                if bends { array.acceleration(gaussian.point(), speed) } else { [0.0; 2] },
            );
            kick(square_speed) * steps
        };
        let shake = mode.shake_beamwidths.powi(2) * steps;
        gaussian.widen(
            &beam,
            [variance * slots * slots / 3.0 + shake, variance * slots / 2.0, variance],
        );
        let fading = (mode.fading.powi(2) * steps).min(1.0) * gaussian.amplitude().powi(2);
        gaussian.covariance[Gaussian::<S>::AMPLITUDE][Gaussian::<S>::AMPLITUDE] += fading;
        if mode.jitter_beamwidths > 0.0 {
            self.jittered = Jittered::add(gaussian, &(beam * mode.jitter_beamwidths.powi(2)));
        }
    }

    /// Takes out this step's jitter, for the next step to go on from.
    #[inline(always)]
    pub fn return_to_its_path(&mut self, model: &Model, sharpness: &Quadratic) {
        let deviation = model.modes[usize::from(self.mode)].jitter_beamwidths;
        if deviation > 0.0 {
            self.jittered.remove(&mut self.gaussian, &(sharpness.inverse() * deviation.powi(2)));
        }
    }

    /// The sum of its direction's variances, in square beamwidths.
    pub fn vagueness(&self, sharpness: &Quadratic) -> f64 {
        self.gaussian.point_covariance().trace_with(sharpness)
    }

    pub fn is_too_vague(&self, sharpness: &Quadratic) -> bool {
        // A NaN is too vague as well.
        !(..VAGUEST_BEAMWIDTHS.powi(2) * Gaussian::<S>::ANGLES as f64)
            .contains(&self.vagueness(sharpness))
    }

    /// Whether it has to be [`split`](Self::split) before it is weighed.
    pub fn is_wide(&self, sharpness: &Quadratic) -> bool {
        self.vagueness(sharpness) > WIDEST_BEAMWIDTHS.powi(2)
    }

    /// Hands `take` the narrow pieces whose sum it is, but for those lighter than `least_weight`.
    #[inline(always)]
    pub fn split(&self, sharpness: &Quadratic, least_weight: f64, take: &mut impl FnMut(&Self)) {
        if !self.is_wide(sharpness) {
            return take(self);
        }
        // Along these, the direction's parts are independent, and measured in beamwidths.
        let roots = sharpness.roots();
        let [first, second] = self
            .gaussian
            .point_covariance()
            .in_basis(roots)
            .axes()
            .map(|(_, [a, b])| minus(scaled(a, roots[0]), scaled(-b, roots[1])));
        self.split_along(first, least_weight, &mut |slice| {
            slice.split_along(second, least_weight, take)
        });
    }

    fn split_along(&self, axis: Point, least_weight: f64, take: &mut impl FnMut(&Self)) {
        let (with_state, variance) = self.gaussian.spread_along(state(axis, 0.0));
        if variance <= WIDEST_BEAMWIDTHS.powi(2) {
            return take(self);
        }
        let between = variance - PIECE_BEAMWIDTHS.powi(2);
        let pitch = PITCH_BEAMWIDTHS.min(1.7 * between.sqrt());
        let peak = self.weight * pitch / (std::f64::consts::TAU * between).sqrt();
        for count in 0..=(3.5 * between.sqrt() / pitch) as usize {
            let offset = count as f64 * pitch;
            let weight = peak * (-0.5 * offset * offset / between).exp();
            if weight < least_weight {
                break;
            }
            for offset in [offset, -offset].into_iter().take(count + 1) {
                let mut piece = Self { weight, ..*self };
                piece.gaussian.regress(
                    with_state,
                    offset / variance,
                    between / (variance * variance),
                );
                take(&piece);
            }
        }
    }
}
