//! Scenes for any array, and what `adaptive` claimed in them against the truth.

use std::ops::Range;

use beamtrack_tracking::model::{Motion, Trial, Waypoint};
use beamtrack_tracking::{Array, Direction, Layout, Ranges, Tracker};
use rand::RngExt;

use super::motions::{self, PILOTS};
use super::support::{adaptive, array_of};

pub fn array(layout: Layout, chains: usize) -> Array {
    Array::new(layout, chains, Ranges::default()).unwrap()
}

pub fn circle(elements: usize, spacing_wavelengths: f64) -> Layout {
    Layout::circle(elements, Layout::circle_radius(elements, spacing_wavelengths))
}

/// Elements anywhere in a box with these sides, in wavelengths.
pub fn scattered(elements: usize, sides: [f64; 3], seed: u64) -> Layout {
    let mut random = motions::random(seed);
    Layout::at((0..elements).map(|_| sides.map(|side| side * random.random_range(-0.5..0.5))))
}

/// Elements on the y axis, at these multiples of half a wavelength.
pub fn sparse_line(places: &[u8]) -> Layout {
    Layout::at(places.iter().map(|&place| [0.0, -0.5 * f64::from(place), 0.0]))
}

/// Pilot n has the azimuth and the elevation that `at` gives, in degrees.
pub fn flight(at: impl Fn(f64) -> [f64; 2]) -> Motion {
    let pilots = || (0..=PILOTS).map(|pilot| pilot as f64);
    let waypoints = pilots().map(|n| Waypoint { time_s: n, angle_deg: at(n)[0], snr_db: None });
    Motion::Flight(waypoints.collect(), pilots().map(|n| at(n)[1]).collect())
}

/// Twice round, from a start that the seed sets.
pub fn twice_round(elevation_deg: f64, seed: u64) -> Motion {
    flight(|n| [47.0 * seed as f64 + 720.0 * n / PILOTS as f64, elevation_deg])
}

/// A figure in front of a panel, at up to 1.3° a pilot.
pub fn lissajous(seed: u64) -> Motion {
    let start = seed as f64;
    flight(|n| [45.0 * (n / 40.0 + start).sin(), 30.0 * (n / 46.0 + 2.0 * start).sin()])
}

/// With the phase unknown and a carrier offset.
pub fn trial_on(array: &Array, motion: Motion, snr_db: f64, seed: u64) -> Trial {
    let mut trial = Trial::on(array, motion, snr_db);
    trial.seed = seed;
    trial.carrier_rad_per_pilot = 1.0 + 0.7 * seed as f64;
    trial
}

/// Every fix of several runs.
#[derive(Default)]
pub struct Fixes {
    pilots: u64,
    /// Along the great circle.
    errors_deg: Vec<f64>,
    /// The azimuth's error and its stated deviation.
    azimuths_deg: Vec<[f64; 2]>,
    elevations_deg: Vec<[f64; 2]>,
    blunders: u64,
}

impl Fixes {
    /// Of `adaptive` on one trial for each seed.
    pub fn of(seeds: Range<u64>, trial: impl Fn(u64) -> Trial) -> Self {
        let mut fixes = Self::default();
        for trial in seeds.map(trial) {
            fixes.add(&trial, adaptive(&trial).as_mut());
        }
        fixes
    }

    pub fn add(&mut self, trial: &Trial, tracker: &mut dyn Tracker) {
        let beamwidth_deg = array_of(trial).beamwidth_deg();
        self.pilots += PILOTS;
        trial.run(tracker, PILOTS, |pilot| {
            let (Some(fix), truth) = (pilot.fix(), pilot.position.direction) else { return };
            let azimuth_deg = Direction::level(fix.direction.azimuth_deg() - truth.azimuth_deg());
            let azimuth = [azimuth_deg.azimuth_deg().abs(), fix.azimuth_std_deg];
            let elevation_deg = fix.direction.elevation_deg() - truth.elevation_deg();
            let elevation = [elevation_deg.abs(), fix.elevation_std_deg];
            let error_deg = fix.direction.separation_deg(truth);
            let is_confident = [azimuth, elevation].iter().any(|[error, std]| *error > 4.0 * std);
            self.blunders += u64::from(is_confident && error_deg > 0.5 * beamwidth_deg);
            self.errors_deg.push(error_deg);
            self.azimuths_deg.push(azimuth);
            self.elevations_deg.push(elevation);
        });
    }

    pub fn locked_fraction(&self) -> f64 {
        self.errors_deg.len() as f64 / self.pilots as f64
    }

    pub fn rms_error_deg(&self) -> f64 {
        rms(self.errors_deg.iter().copied())
    }

    pub fn azimuth_rms_deg(&self) -> f64 {
        rms(self.azimuths_deg.iter().map(|[error, _]| *error))
    }

    pub fn elevation_rms_deg(&self) -> f64 {
        rms(self.elevations_deg.iter().map(|[error, _]| *error))
    }

    /// The share of azimuths that are off by more than this many stated deviations.
    pub fn beyond(&self, deviations: f64) -> f64 {
        let beyond = self.azimuths_deg.iter().filter(|[error, std]| *error > deviations * std);
        beyond.count() as f64 / self.azimuths_deg.len() as f64
    }

    pub fn median_std_deg(&self) -> f64 {
        let mut stds_deg: Vec<_> = self.azimuths_deg.iter().map(|[_, std]| *std).collect();
        stds_deg.sort_by(f64::total_cmp);
        stds_deg.get(stds_deg.len() / 2).copied().unwrap_or(f64::NAN)
    }

    /// Fixes that are off by more than half a beamwidth and four stated deviations.
    pub fn blunders(&self) -> u64 {
        self.blunders
    }
}

impl std::fmt::Display for Fixes {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            out,
            "locked {:.3}, rms {:.2}° (azimuth {:.2}°), median σ {:.2}°, beyond 2σ {:.3}, \
             beyond 3σ {:.3}, {} blunders",
            self.locked_fraction(),
            self.rms_error_deg(),
            self.azimuth_rms_deg(),
            self.median_std_deg(),
            self.beyond(2.0),
            self.beyond(3.0),
            self.blunders
        )
    }
}

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}
