//! Paths and levels beyond the paper's, as timelines of one waypoint a pilot.

use std::f64::consts::TAU;

use beamtrack_tracking::model::{Motion, Waypoint};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// The length of every path here.
pub const PILOTS: u64 = 2000;

/// A named path, from a seed. None moves faster than about 1° a pilot.
pub type Route = (&'static str, fn(u64) -> Motion);

pub const SMOOTH: Route = ("smooth", |_| path(|n| 50.0 * (n / 50.0).sin()));
pub const STILL: Route = ("still", |seed| Motion::Still(random(seed).random_range(-60.0..60.0)));
pub const SINE: Route = ("sine", |_| Motion::Sine);

/// Paths that were in view while the tracker's constants were chosen.
pub const FAMILIAR: [Route; 15] = [
    STILL,
    SMOOTH,
    SINE,
    ("triangle", |_| Motion::Triangle(0.01)),
    ("wander", wander),
    ("chirp", |_| path(|n| 20.0 * (n * n / 80_000.0).sin())),
    ("stop-and-go", stop_and_go),
    ("fly-by", |_| path(|n| ((n - 1000.0) / 60.0).atan().to_degrees() * 0.85)),
    ("two-tone", |_| path(|n| 35.0 * (n / 130.0).sin() + 6.0 * (n / 11.0).sin())),
    ("orbit", |_| path(|n| (n / 40.0).sin().atan2(1.4 + (n / 40.0).cos()).to_degrees() * 0.4)),
    ("bouncing", |_| path(|n| 160.0 * (n / 170.0).fract() * (1.0 - (n / 170.0).fract()) - 20.0)),
    ("brownian", brownian),
    ("ring-down", |_| path(|n| 55.0 * (-n / 700.0).exp() * (n / 60.0).cos())),
    ("shuttle", |_| path(|n| 45.0 * (3.0 * (n / 140.0).sin()).tanh())),
    ("ratchet", |_| path(|n| 0.055 * (n - 25.0 * (n / 25.0).sin()) - 55.0)),
];

/// Paths that were kept aside until the constants were final. Do not tune on them.
pub const UNSEEN: [Route; 4] = [
    ("pendulum", |_| path(|n| 50.0 * (1.3 * (n / 75.0).sin()).sin())),
    ("switchbacks", |_| path(|n| 30.0 * (n / 45.0).sin().asin() * (n / 500.0).cos())),
    ("drift-and-sway", |_| path(|n| 0.04 * n - 40.0 + 8.0 * (n / 17.0).sin() * (n / 300.0).sin())),
    ("overtaking", |_| path(|n| 55.0 * ((n / 260.0).sin() * (n / 70.0).cos().exp()).atan() / 1.3)),
];

/// Paths that the tuning never ran on, but that were looked at meanwhile.
pub const CHECKED: [Route; 3] = [
    ("beats", |_| path(|n| 25.0 * ((n / 70.0).sin() + (n / 55.0).sin()))),
    ("hops", |_| path(|n| 70.0 * (n / 90.0).sin().abs() - 35.0)),
    ("phase-wobble", |_| path(|n| 45.0 * (n / 160.0 + 0.5 * (n / 45.0).sin()).sin())),
];

/// Out through one endfire and back, which a linear array sees as a reflection.
pub const THROUGH_ENDFIRE: Route = ("endfire", |_| path(|n| 90.0 - 50.0 * (n / 150.0).cos()));

pub fn random(seed: u64) -> Xoshiro256PlusPlus {
    // Apart from the trial's noise, which has the same seed.
    Xoshiro256PlusPlus::seed_from_u64(seed ^ 0x5EED_0000_0000)
}

/// Pilot n has the angle in degrees and the SNR in dB that `at` gives.
pub fn scene(mut at: impl FnMut(f64) -> (f64, Option<f64>)) -> Motion {
    let waypoint = |pilot: u64| {
        let (angle_deg, snr_db) = at(pilot as f64);
        Waypoint { time_s: pilot as f64, angle_deg, snr_db }
    };
    Motion::Timeline((0..=PILOTS).map(waypoint).collect())
}

pub fn path(mut angle_deg: impl FnMut(f64) -> f64) -> Motion {
    scene(|n| (angle_deg(n), None))
}

/// A slow path whose level swings `depth_db` below `snr_db` and back every `period` pilots.
pub fn fading(snr_db: f64, depth_db: f64, period: f64) -> Motion {
    let loss_db = move |n: f64| depth_db * (1.0 - (TAU * n / period).cos()) / 2.0;
    scene(|n| (40.0 * (n / 150.0).sin(), Some(snr_db - loss_db(n))))
}

/// The speed takes a random walk, and is drawn back toward broadside.
fn wander(seed: u64) -> Motion {
    let (mut random, mut angle_deg, mut speed) = (random(seed), 0.0, 0.0);
    path(|_| {
        speed += 0.05 * random.sample::<f64, _>(StandardNormal) - 0.01 * speed - 3e-4 * angle_deg;
        angle_deg += speed;
        angle_deg
    })
}

/// Dashes to a random place at a random speed, and rests there.
fn stop_and_go(seed: u64) -> Motion {
    let mut random = random(seed);
    let (mut angle_deg, mut goal_deg, mut speed) = (0.0, 0.0, 0.0);
    path(|n| {
        if n % 200.0 == 100.0 {
            (goal_deg, speed) = (random.random_range(-55.0..55.0), random.random_range(0.3..1.0));
        }
        angle_deg += f64::clamp(goal_deg - angle_deg, -speed, speed);
        angle_deg
    })
}

/// The angle itself takes a random walk, so it has no speed to learn.
fn brownian(seed: u64) -> Motion {
    let (mut random, mut angle_deg) = (random(seed), 0.0);
    path(|_| {
        angle_deg += 0.3 * random.sample::<f64, _>(StandardNormal) - 0.002 * angle_deg;
        angle_deg
    })
}
