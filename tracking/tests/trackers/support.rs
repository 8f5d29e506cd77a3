//! Runs `adaptive` through a scene and counts what it claimed against the truth.

use std::ops::Range;

use beamtrack_tracking::model::{Channel, Motion, Trial, TrialPilot};
use beamtrack_tracking::{
    Array, Estimate, Fix, Miss, Observation, Rig, Steering, Tracker, TrackerConfig, TrackerKind,
};
use num_complex::Complex64;
use rand::RngExt;

use super::motions::{self, PILOTS};

/// The paper's table for Algorithm 1: SNR in dB, M, and degrees a second.
pub const PAPER_RECURSIVE: [(f64, usize, f64); 8] = [
    (10.0, 8, 18.33),
    (10.0, 32, 4.18),
    (10.0, 128, 1.03),
    (0.0, 8, 13.18),
    (0.0, 32, 3.84),
    (0.0, 128, 0.97),
    (-5.0, 32, 2.98),
    (-5.0, 128, 0.92),
];

/// The motion of that table, which has 5 pilots a second.
pub fn triangle(deg_per_s: f64) -> Motion {
    Motion::Triangle((deg_per_s / 5.0).to_radians())
}

/// Whether the tracker is told β.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gain {
    Known,
    Unknown,
}

pub fn rig(elements: usize, chains: usize) -> Rig {
    Rig::new(elements, chains, 0.5).unwrap()
}

/// Where β is unknown, a carrier offset turns it all the while.
pub fn trial(rig: Rig, motion: Motion, snr_db: f64, gain: Gain, seed: u64) -> Trial {
    let mut trial = Trial::new(rig, motion, snr_db);
    trial.seed = seed;
    trial.carrier_rad_per_pilot = if gain == Gain::Unknown { 1.0 + 0.7 * seed as f64 } else { 0.0 };
    trial
}

/// An `adaptive` that is told β unless `trial` has a carrier offset.
pub fn adaptive(trial: &Trial) -> Box<dyn Tracker> {
    let mut config = TrackerConfig::new(trial.rig);
    config.path_gain = told_gain(trial);
    TrackerKind::Adaptive.build_for(&array_of(trial), &config).unwrap()
}

pub fn told_gain(trial: &Trial) -> Option<Complex64> {
    (trial.carrier_rad_per_pilot == 0.0).then_some(Channel::PATH_GAIN)
}

pub fn array_of(trial: &Trial) -> Array {
    trial.array.clone().unwrap_or_else(|| trial.rig.into())
}

/// Totals over several runs.
#[derive(Debug, Default)]
pub struct Tally {
    runs: f64,
    capacity_sum: f64,
    pilots: f64,
    bearings: f64,
    covered: f64,
    blunders: f64,
    squared_sine_error: f64,
}

impl Tally {
    /// Of `adaptive` on one trial for each seed.
    pub fn of(seeds: Range<u64>, trial: impl Fn(u64) -> Trial) -> Self {
        let mut tally = Self::default();
        for trial in seeds.map(trial) {
            tally.add(&trial, adaptive(&trial).as_mut());
        }
        tally
    }

    pub fn add(&mut self, trial: &Trial, tracker: &mut dyn Tracker) {
        let score = trial.run(tracker, PILOTS, |pilot| {
            let Some(bearing) = pilot.estimate.bearing() else { return };
            let error_deg = (bearing.angle_deg() - pilot.truth.angle_deg).abs();
            self.bearings += 1.0;
            self.covered += f64::from(error_deg <= 2.0 * bearing.std_deg());
            self.blunders += f64::from(is_blunder(&trial.rig, pilot));
            self.squared_sine_error += (bearing.sine - pilot.truth.sine()).powi(2);
        });
        self.runs += 1.0;
        self.pilots += PILOTS as f64;
        self.capacity_sum += score.capacity_fraction().unwrap_or(0.0);
    }

    pub fn capacity_fraction(&self) -> f64 {
        self.capacity_sum / self.runs
    }

    pub fn locked_fraction(&self) -> f64 {
        self.bearings / self.pilots
    }

    /// The share of bearings within 2·`std_deg` of the truth.
    pub fn coverage(&self) -> f64 {
        self.covered / self.bearings
    }

    pub fn blunder_fraction(&self) -> f64 {
        self.blunders / self.pilots
    }

    pub fn sine_mse(&self) -> f64 {
        self.squared_sine_error / self.bearings
    }
}

/// A confident wrong bearing: off by more than half a beamwidth and four stated deviations.
pub fn is_blunder(rig: &Rig, pilot: &TrialPilot) -> bool {
    pilot.estimate.bearing().is_some_and(|bearing| {
        let error = (bearing.sine - pilot.truth.sine()).abs();
        error > 0.5 * rig.beamwidth() && error > 4.0 * bearing.std_sine
    })
}

/// What followed when a still source was blocked, and came back anywhere.
#[derive(Debug)]
pub struct Recovery {
    /// Blocked pilots until the tracker said `Lost`.
    pub lost_after: Option<u64>,
    /// Pilots from the source's return until a lock within half a beamwidth of it.
    pub locked_after: Option<u64>,
    /// Confident wrong bearings from the source's return on.
    pub blunders: u64,
}

impl Recovery {
    /// At 10 dB. With no `blocked_pilots`, the source jumps.
    pub fn measure(rig: Rig, gain: Gain, blocked_pilots: u64, seed: u64) -> Self {
        const ONSET: u64 = 150;
        let end = ONSET + blocked_pilots;
        let mut random = motions::random(seed);
        let [before_deg, after_deg] = [(); 2].map(|()| random.random_range(-60.0..60.0));
        let motion = motions::scene(|n| match n as u64 {
            ..ONSET => (before_deg, None),
            n => (after_deg, (n < end).then_some(-100.0)),
        });
        let trial = trial(rig, motion, 10.0, gain, seed);
        let mut recovery = Self { lost_after: None, locked_after: None, blunders: 0 };
        trial.run(adaptive(&trial).as_mut(), end + 100 + 4 * rig.elements() as u64, |pilot| {
            if (ONSET..end).contains(&pilot.number) && pilot.estimate == Estimate::Lost {
                recovery.lost_after.get_or_insert(pilot.number + 1 - ONSET);
            }
            if let (true, Some(bearing)) = (pilot.number >= end, pilot.estimate.bearing()) {
                recovery.blunders += u64::from(is_blunder(&rig, pilot));
                if (bearing.sine - pilot.truth.sine()).abs() < 0.5 * rig.beamwidth() {
                    recovery.locked_after.get_or_insert(pilot.number + 1 - end);
                }
            }
        });
        recovery
    }
}

/// Stands in for a detector that withholds some slots from a tracker.
pub struct Gappy<F> {
    tracker: Box<dyn Tracker>,
    slot: u64,
    withhold: F,
}

impl<F: FnMut(u64) -> Option<Miss> + Send> Gappy<F> {
    pub fn new(tracker: Box<dyn Tracker>, withhold: F) -> Self {
        Self { tracker, slot: 0, withhold }
    }
}

impl<F: FnMut(u64) -> Option<Miss> + Send> Tracker for Gappy<F> {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        self.tracker.next_probe(lead_pilots)
    }

    fn observe(&mut self, observation: &Observation) {
        match (self.withhold)(self.slot) {
            Some(why) => self.tracker.miss(why, 1),
            None => self.tracker.observe(observation),
        }
        self.slot += 1;
    }

    fn estimate(&self) -> Estimate {
        self.tracker.estimate()
    }

    fn fix(&self) -> Option<Fix> {
        self.tracker.fix()
    }

    fn data_beam(&self, elements: usize) -> Option<Steering> {
        self.tracker.data_beam(elements)
    }
}
