//! The default tracker: one Bayesian filter for every array and rig, with or without β.
//!
//! [`model`] says how sources behave. A [`Belief`] weighs competing hypotheses by it, [`report`]
//! reads the answer off the belief, and [`Probes`] asks what it most needs to know.
//! `docs/adaptive.md` has the equations.

mod belief;
mod evidence;
mod fast;
mod field;
mod gaussian;
mod hypothesis;
mod jitter;
mod level;
mod misfit;
pub mod model;
mod posteriors;
mod probes;
mod prospect;
mod report;
mod twins;
mod update;

use std::cell::RefCell;
use std::thread::LocalKey;

use num_complex::Complex64;

use crate::array::Heard;
use crate::quadratic::{Point, Quadratic, along, dot, minus};
use crate::turn::Turn;
use crate::{Array, Bearing, Estimate, Fix, Miss, Observation, Steering, Tracker};
use belief::{Belief, Setting, Workspace};
use hypothesis::{Hypothesis, Passage};
use level::{HABIT_STEPS, Level};
use misfit::Misfit;
use model::{Model, SMOOTH};
use probes::{Outlook, Probes};
use report::{Answer, Lock};
use twins::Twins;
use update::Pilot;

/// The chance in a step that the source is elsewhere, while the beam may be on a side lobe.
const SUSPECTED_JUMP: f64 = 0.05;
/// An answer this far from where it was expected has leapt. What the pilot left unexplained there
/// is then no error of the array's.
const LEAP_BEAMWIDTHS: f64 = 0.25;
/// Between pilots, a bearing moves on only at a speed that is more than this many deviations.
const CLEAR_DEVIATIONS: f64 = 2.0;
/// No pilot is taken to be cleaner than this share of its power: rounding would pass for evidence.
const LEAST_NOISE_SHARE: f64 = 1e-8;
/// Longer silences than this, in slots, are taken in one step.
const MOST_SILENT_STEPS: u64 = 32;

type Room<const S: usize> = LocalKey<RefCell<(Workspace<S>, Heard)>>;

thread_local! {
    static FOR_ONE_ANGLE: RefCell<(Workspace<3>, Heard)> = RefCell::default();
    static FOR_TWO_ANGLES: RefCell<(Workspace<5>, Heard)> = RefCell::default();
}

/// `adaptive` for `array`, going by `model`.
pub fn build(
    model: &'static Model,
    array: &Array,
    path_gain: Option<Complex64>,
) -> Box<dyn Tracker> {
    match array.angles() {
        1 => Box::new(Adaptive::new(model, array, path_gain, &FOR_ONE_ANGLE)),
        _ => Box::new(Adaptive::new(model, array, path_gain, &FOR_TWO_ANGLES)),
    }
}

struct Adaptive<const S: usize> {
    model: &'static Model,
    array: Array,
    path_gain: Option<Complex64>,
    room: &'static Room<S>,
    belief: Belief<S>,
    misfit: Misfit,
    lock: Lock,
    twins: Twins,
    probes: Probes,
    /// The last answer, and what is added to its covariance when it is reported.
    answer: Option<(Hypothesis<S>, Quadratic)>,
    level: Level,
    /// In beamwidths a step.
    usual_square_speed: f64,
    slots_since_step: f64,
    pace: Pace,
    turn: Turn,
}

impl<const S: usize> Adaptive<S> {
    fn new(
        model: &'static Model,
        array: &Array,
        path_gain: Option<Complex64>,
        room: &'static Room<S>,
    ) -> Self {
        // A table's rows have arbitrary phases, so the path's own would tell nothing.
        let path_gain = path_gain.filter(|_| array.pattern().is_none());
        Self {
            model,
            array: array.clone(),
            path_gain,
            room,
            belief: Belief::new(array),
            misfit: Misfit::new(array),
            lock: Lock::default(),
            twins: Twins::default(),
            probes: Probes::new(array),
            answer: None,
            level: Level::new(path_gain.map(Complex64::norm)),
            usual_square_speed: 0.0,
            slots_since_step: 0.0,
            pace: Pace { interval: 1.0, unusable: 0.0, observations: 0.0 },
            turn: Turn::default(),
        }
    }

    fn passage(&self, slots_ahead: f64) -> Passage {
        Passage {
            slots: self.slots_since_step + slots_ahead,
            interval: self.pace.interval,
            usual_speed: self.usual_square_speed.sqrt(),
        }
    }

    /// One step of the filter: a pilot, or with `None` a silence of `slots`.
    fn step(
        &mut self,
        observation: Option<&Observation>,
        slots: f64,
        (room, heard): &mut (Workspace<S>, Heard),
    ) {
        let (array, passage) = (&self.array, self.passage(slots));
        let jump = if self.probes.suspects_side_lobe() { SUSPECTED_JUMP } else { self.model.jump };
        let setting = Setting {
            model: self.model,
            array,
            passage,
            known_amplitude: self.level.usual_amplitude,
            jump,
        };
        self.slots_since_step = 0.0;
        room.scan.reserve(array.cells());
        let mut residual = None;
        if let Some(observation) = observation {
            heard.load(array, observation);
            heard.noise_variance = heard.noise_variance.max(LEAST_NOISE_SHARE * heard.energy);
            let path_phase = self.path_gain.map(|gain| gain / gain.norm_sqr().sqrt());
            let pilot = Pilot {
                array,
                heard,
                path_phase,
                misfit: self.misfit.share(),
                log_stray: self.model.stray.ln(),
            };
            residual = self.belief.observe(setting, &pilot, room);
            // Else the second pilot would be smoothed as if the array were a typical one.
            let is_first =
                array.rig().is_digital() && self.answer.is_none() && !self.lock.was_ever_held;
            if let Some(born) =
                self.belief.clusters.first().filter(|it| is_first && it.weight > 0.5)
            {
                pilot.weigh(&mut [*born], |_, _| {}).inspect(|it| self.misfit.learn(it));
            }
            let is_aimed = residual.is_some_and(|residual| residual.along.is_none());
            if !(self.lock.is_held || is_aimed || array.rig().is_digital()) {
                self.level.hear(heard, observation.probe);
            }
        } else {
            self.belief.hear_silence(setting, room);
            if self.lock.is_lost() {
                self.probes.hear_silence();
            }
        }
        Twins::drop_from(&mut self.belief, array, self.misfit.share());

        let answer = Answer::of(&self.belief, array);
        let last = self
            .answer
            .take()
            .map(|(last, _)| along(last.gaussian.point(), passage.slots, last.gaussian.speed()));
        let surprise_beamwidths = answer.zip(last).map_or(f64::INFINITY, |(answer, last)| {
            let point = answer.whole.gaussian.point();
            array.sharpness(point).of(minus(array.near(last, point), point)).sqrt()
        });
        let is_continuous = surprise_beamwidths < 1.0;
        let was_held = self.lock.is_held;
        // A source of a new level is no lock until a sweep has heard nothing stronger.
        let is_main_lobe = match answer.filter(|answer| !was_held && answer.sending > 0.5) {
            Some(answer) if !self.level.is_usual(answer.whole.gaussian.amplitude()) => {
                let (point, amplitude) =
                    (answer.whole.gaussian.point(), answer.whole.gaussian.amplitude());
                let has_rival =
                    self.level.has_rival(array, (array.view().direction(point), amplitude));
                if self.probes.has_swept_view(array, has_rival)
                    && self.level.was_outshone(array, amplitude)
                {
                    self.probes.suspect_side_lobe(array, point);
                }
                !self.probes.suspects_side_lobe()
            }
            Some(_) => {
                self.probes.forget_sweep();
                true
            }
            None => true,
        };
        if !was_held && self.belief.absence > 0.9 {
            self.probes.forget_sweep();
        }
        self.lock.judge(answer.as_ref(), (is_continuous, is_main_lobe), array);
        let Some(Answer { mut whole, sending, rivals }) = answer else { return };
        if !(is_continuous && was_held) {
            self.twins.forget();
        }
        let is_as_expected = sending > 0.5 && surprise_beamwidths < LEAP_BEAMWIDTHS;
        if let Some(residual) = residual.filter(|_| is_as_expected) {
            self.misfit.learn(&residual);
            self.misfit
                .travel(dot(whole.gaussian.speed(), whole.gaussian.speed()).sqrt() * passage.slots);
        }

        let (point, sharpness) = (whole.gaussian.point(), array.sharpness(whole.gaussian.point()));
        let (resolution, table_error) = array.resolution(point);
        let mut doubt = resolution.inverse() * self.misfit.floor(array, table_error);
        if self.lock.is_held {
            let covariance = whole.gaussian.point_covariance()
                + resolution.inverse() * self.misfit.likeliest_floor(array, table_error);
            let (twin, spread) = self.twins.resolve(
                array,
                (point, &covariance),
                self.misfit.share(),
                (heard, &mut room.scan),
            );
            if twin != point {
                let shift = minus(twin, point);
                let all = self
                    .belief
                    .hypotheses
                    .iter_mut()
                    .chain(&mut self.belief.clusters)
                    .chain([&mut whole]);
                all.for_each(|each| {
                    each.gaussian.move_to(along(each.gaussian.point(), 1.0, shift))
                });
            }
            doubt = doubt + spread + rivals;
            if sending > 0.9 {
                let square_speed = whole.speed_beamwidths(&sharpness, passage.interval).powi(2);
                self.usual_square_speed += (square_speed - self.usual_square_speed) / HABIT_STEPS;
                self.level.learn(whole.gaussian.amplitude(), was_held);
            }
            self.probes.follow(whole.gaussian.point(), sending < 0.5);
            if sending > 0.5 && self.level.has_plunged(whole.gaussian.amplitude()) {
                self.probes.suspect_side_lobe(array, whole.gaussian.point());
            }
            if self.probes.suspects_side_lobe() {
                doubt = doubt + report::anywhere(array, whole.gaussian.point()) * 0.5;
            }
        }
        self.answer = Some((whole, doubt));
    }

    /// The estimate and its covariance, while it is a lock.
    fn reported(&self) -> Option<(Point, Quadratic)> {
        let (mut answer, mut doubt) = self.answer.filter(|_| self.lock.is_held)?;
        if self.slots_since_step > 0.0 {
            let sharpness = self.array.sharpness(answer.gaussian.point());
            let (passage, heard) = (self.passage(0.0), answer.gaussian);
            answer.predict((self.model, SMOOTH), &self.array, &sharpness, passage);
            // The beam could no longer be trusted to hold the source.
            if !(..1.0).contains(&answer.vagueness(&sharpness)) {
                return None;
            }
            // The first few pilots give a speed, but cannot show whether the source keeps it.
            let [.., fastest] = self.model.first_speeds_beamwidths;
            let speeds_seen = (self.pace.observations - 1.0).max(1.0);
            let unforeseen = fastest * passage.steps() / speeds_seen.powi(2);
            doubt = doubt + sharpness.inverse() * unforeseen.powi(2);
            // A speed that does not stand clear of its own error would only add to the bearing's.
            let error = heard.speed_covariance().trace_with(&sharpness);
            if sharpness.of(heard.speed()) < CLEAR_DEVIATIONS.powi(2) * error {
                doubt = doubt + Quadratic::outer(minus(heard.point(), answer.gaussian.point()));
                answer.gaussian.move_to(heard.point());
            }
        }
        let (point, covariance) =
            (answer.gaussian.point(), answer.gaussian.point_covariance() + doubt);
        let view = if self.twins.has_left_search_view {
            self.array.view()
        } else {
            self.array.search_view()
        };
        let inside = view.nearest(point);
        // An estimate outside the view is wrong by at least that much.
        Some((inside, covariance + Quadratic::outer(minus(point, inside))))
    }
}

impl<const S: usize> Tracker for Adaptive<S> {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        if self.array.rig().is_digital() {
            return self.data_beam(0).unwrap_or(Steering::Toward(0.0));
        }
        let outlook = Outlook {
            model: self.model,
            array: &self.array,
            belief: &self.belief,
            passage: self.passage(lead_pilots.into()),
            knows_phase: self.path_gain.is_some(),
            lock: &self.lock,
            is_misfit_open: self.misfit.is_open(),
            level: &self.level,
        };
        self.array.beam_at(self.probes.next(&outlook, self.turn.was_wasted()))
    }

    fn observe(&mut self, observation: &Observation) {
        let is_sound = observation.energy().is_finite()
            && observation.noise_variance.is_finite()
            && observation.noise_variance.max(LEAST_NOISE_SHARE * observation.energy()) > 1e-290;
        if !is_sound || self.array.live_elements() <= self.array.angles() {
            return self.miss(Miss::Silent, 1);
        }
        self.turn.observe();
        self.pace.count_observation();
        let age_slots = observation.age_slots.max(0.0).min(self.slots_since_step);
        self.room.with_borrow_mut(|room| self.step(Some(observation), 1.0 - age_slots, room));
        self.slots_since_step = age_slots;
    }

    fn miss(&mut self, why: Miss, slots: u64) {
        self.turn.miss(why);
        if why == Miss::Unusable {
            self.pace.unusable += slots as f64;
            return self.slots_since_step += slots as f64;
        }
        let steps = slots.min(MOST_SILENT_STEPS);
        for _ in 0..steps {
            self.room.with_borrow_mut(|room| self.step(None, slots as f64 / steps as f64, room));
        }
    }

    fn restart(&mut self) {
        let was_ever_held = self.lock.was_ever_held;
        *self = Self::new(self.model, &self.array, self.path_gain, self.room);
        self.lock.was_ever_held = was_ever_held;
    }

    fn estimate(&self) -> Estimate {
        match self.reported() {
            Some((point, covariance)) => {
                let (sine, slope) = self.array.sine_at(point);
                Estimate::Locked(Bearing { sine, std_sine: covariance.of(slope).sqrt() })
            }
            None if self.lock.was_ever_held => Estimate::Lost,
            None => Estimate::Acquiring,
        }
    }

    fn fix(&self) -> Option<Fix> {
        if self.array.plain_line().is_some() {
            return self.estimate().bearing().map(Fix::from);
        }
        self.reported().map(|(point, covariance)| self.array.view().fix(point, &covariance))
    }

    fn data_beam(&self, _elements: usize) -> Option<Steering> {
        self.reported().map(|(point, _)| self.array.beam_at(point))
    }

    fn use_array(&mut self, array: &Array) {
        if *array == self.array {
            return;
        }
        let old = std::mem::replace(self, Self::new(self.model, array, self.path_gain, self.room));
        self.lock.was_ever_held = old.lock.was_ever_held;
        if array.shares_chart(&old.array) && array.live_elements() > array.angles() {
            self.belief.take_over(old.belief);
            (self.lock, self.answer, self.pace) = (old.lock, old.answer, old.pace);
        }
    }
}

/// The usual number of slots from one usable pilot to the next: hundreds, behind slow shifters.
struct Pace {
    interval: f64,
    unusable: f64,
    observations: f64,
}

impl Pace {
    fn count_observation(&mut self) {
        self.observations += 1.0;
        // One long gap in the stream says nothing about the pace.
        let slots = (std::mem::take(&mut self.unusable) + 1.0).min(32.0 * self.interval);
        self.interval += (slots - self.interval) / self.observations.min(16.0);
    }
}
