//! How transmitters move.

use std::f64::consts::{FRAC_PI_3, TAU};
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A point of a [`Motion::Timeline`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// When.
    pub time_s: f64,
    /// Where.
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
}

/// Where a transmitter really is during one pilot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    /// Degrees from broadside, within ±90.
    pub angle_deg: f64,
    /// ρ.
    pub snr_db: f64,
}

impl Truth {
    /// x.
    pub fn sine(&self) -> f64 {
        self.angle_deg.to_radians().sin()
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
        self.steps += u64::from(self.released);
        let steps = self.steps as f64;
        let mut snr_db = self.snr_db;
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
            Motion::Timeline(waypoints) => {
                let here = interpolate(waypoints, time_s, snr_db);
                snr_db = here.snr_db;
                self.displaced_deg(here.angle_deg)
            }
        };
        // A linear array cannot tell front from back.
        Truth { angle_deg: bounce(angle_deg, 90.0), snr_db }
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

fn interpolate(waypoints: &[Waypoint], time_s: f64, default_snr_db: f64) -> Truth {
    let passed = waypoints.partition_point(|point| point.time_s <= time_s);
    let Some(from) = waypoints.get(passed.saturating_sub(1)) else {
        return Truth { angle_deg: 0.0, snr_db: default_snr_db };
    };
    let to = waypoints.get(passed).unwrap_or(from);
    let span_s = to.time_s - from.time_s;
    let progress = if span_s > 0.0 { (time_s - from.time_s) / span_s } else { 0.0 };
    let between = |from: f64, to: f64| from + progress * (to - from);
    let snr_db = |point: &Waypoint| point.snr_db.unwrap_or(default_snr_db);
    Truth {
        angle_deg: between(from.angle_deg, to.angle_deg),
        snr_db: between(snr_db(from), snr_db(to)),
    }
}
