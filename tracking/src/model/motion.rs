//! How transmitters move.

use std::f64::consts::{FRAC_PI_3, TAU};
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Array, Direction};

/// A point of a [`Motion::Timeline`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// The time from the start of the motion.
    pub time_s: f64,
    /// The transmitter's angle at that time.
    pub angle_deg: f64,
    /// The SNR there, if it is not the scene's.
    pub snr_db: Option<f64>,
}

/// A transmitter's path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Motion {
    /// It stays at this angle in degrees.
    Still(f64),
    /// The paper's: θₙ = (π/3)·sin(2πn/1000) + 0.005·N(0, 1).
    Sine,
    /// From 0, it bounces between ±60° at this many radians a pilot.
    Triangle(f64),
    /// Straight lines between waypoints in order of time, held before the first and after the last.
    Timeline(Arc<[Waypoint]>),
    /// The same, with an elevation in degrees for each waypoint. Those past the list's end have 0.
    Flight(Arc<[Waypoint]>, Arc<[f64]>),
}

/// Where a transmitter really is during one pilot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    /// Degrees from broadside, within ±90.
    pub angle_deg: f64,
    /// The SNR of one element and one pilot, ρ.
    pub snr_db: f64,
}

impl Truth {
    /// The sine of the angle, x.
    pub fn sine(&self) -> f64 {
        self.angle_deg.to_radians().sin()
    }
}

/// Where a transmitter really is during one pilot: a [`Truth`] in two angles.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// Where its wave comes from.
    pub direction: Direction,
    /// The SNR of one element and one pilot.
    pub snr_db: f64,
}

impl Position {
    /// Gathers the parts of a position.
    pub fn new(direction: Direction, snr_db: f64) -> Self {
        Self { direction, snr_db }
    }

    /// As a line along y sees it, which cannot tell front from back, nor height from broadside.
    pub fn on_line(&self) -> Truth {
        let angle_deg = match self.direction.elevation_deg() {
            0.0 => bounce(self.direction.azimuth_deg(), 90.0),
            _ => self.direction.sine().asin().to_degrees(),
        };
        Truth { angle_deg, snr_db: self.snr_db }
    }

    /// As `array` would report it at best. See [`View::as_seen`](crate::View::as_seen).
    pub fn seen_by(&self, array: &Array) -> Self {
        if array.plain_line().is_some() {
            return self.on_line().into();
        }
        Self { direction: array.view().as_seen(self.direction), ..*self }
    }
}

impl From<Truth> for Position {
    fn from(truth: Truth) -> Self {
        Self::new(Direction::level(truth.angle_deg), truth.snr_db)
    }
}

/// One transmitter on its [`Motion`].
#[derive(Clone, Debug)]
pub struct Transmitter {
    motion: Motion,
    snr_db: f64,
    /// Its place in the motion's cycle, from 0 to 1, which gives each beam its own path.
    stagger: f64,
    released: bool,
    steps: u64,
    random: Xoshiro256PlusPlus,
}

impl Transmitter {
    /// Transmitter number `beam`. Number 0 follows `motion` as it is; the others are staggered.
    pub fn new(motion: Motion, snr_db: f64, beam: usize, seed: u64) -> Self {
        // Multiples of the golden ratio spread evenly however many there are.
        let stagger = (beam as f64 * (5_f64.sqrt() - 1.0) / 2.0).fract();
        let random = Xoshiro256PlusPlus::seed_from_u64(!seed ^ ((beam as u64) << 32));
        Self { motion, snr_db, stagger, released: false, steps: 0, random }
    }

    /// Lets a `Sine` or `Triangle` start. Until then it stands still, so that it can be acquired.
    pub fn release(&mut self) {
        self.released = true;
    }

    /// Moves on to its next pilot, which is sent at `time_s`.
    pub fn advance(&mut self, time_s: f64) -> Truth {
        self.advance_in_space(time_s).on_line()
    }

    /// The same, for an array that may be no line.
    pub fn advance_in_space(&mut self, time_s: f64) -> Position {
        self.steps += u64::from(self.released);
        let steps = self.steps as f64;
        let (mut snr_db, mut elevation_deg) = (self.snr_db, 0.0);
        let angle_deg = match &self.motion {
            Motion::Still(angle_deg) => self.displaced_deg(*angle_deg),
            Motion::Sine => {
                let jitter_rad =
                    if self.released { self.random.sample(StandardNormal) } else { 0.0 };
                let swing_rad = FRAC_PI_3 * (TAU * (steps / 1000.0 + self.stagger)).sin();
                (swing_rad + 0.005 * jitter_rad).to_degrees()
            }
            Motion::Triangle(rad_per_pilot) => {
                bounce((rad_per_pilot * steps).to_degrees() + 240.0 * self.stagger, 60.0)
            }
            Motion::Timeline(waypoints) | Motion::Flight(waypoints, _) => {
                let at = interpolator(waypoints, time_s);
                if let Motion::Flight(_, elevations_deg) = &self.motion {
                    elevation_deg = at(&|index| elevations_deg.get(index).copied(), 0.0);
                }
                snr_db = at(&|index| waypoints.get(index)?.snr_db, snr_db);
                self.displaced_deg(at(&|index| Some(waypoints.get(index)?.angle_deg), 0.0))
            }
        };
        Position::new(Direction::new(angle_deg, elevation_deg), snr_db)
    }

    fn displaced_deg(&self, angle_deg: f64) -> f64 {
        if self.stagger == 0.0 { angle_deg } else { bounce(angle_deg + 240.0 * self.stagger, 60.0) }
    }
}

/// `position` folded into ±`limit`, as by two mirrors.
fn bounce(position: f64, limit: f64) -> f64 {
    if position.abs() <= limit {
        return position;
    }
    limit - ((position + limit).rem_euclid(4.0 * limit) - 2.0 * limit).abs()
}

/// A waypoint's value, by its number.
type Column<'a> = &'a dyn Fn(usize) -> Option<f64>;

/// Gives a column's value at `time_s`, with a default for the waypoints that have none.
fn interpolator(waypoints: &[Waypoint], time_s: f64) -> impl Fn(Column, f64) -> f64 + use<> {
    let passed = waypoints.partition_point(|point| point.time_s <= time_s);
    let from = passed.saturating_sub(1);
    let to = if passed < waypoints.len() { passed } else { from };
    let time_of = |index: usize| waypoints.get(index).map_or(0.0, |point| point.time_s);
    let span_s = time_of(to) - time_of(from);
    let progress = if span_s > 0.0 { (time_s - time_of(from)) / span_s } else { 0.0 };
    move |column, default| {
        let [from, to] = [from, to].map(|index| column(index).unwrap_or(default));
        from + progress * (to - from)
    }
}
