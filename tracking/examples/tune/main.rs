//! Tunes the constants of `adaptive`, and prints them for `src/adaptive/model.rs`.
//!
//! ```sh
//! cargo run --release -p beamtrack-tracking --features tuning --example tune -- 500
//! ```
//!
//! Each round scales every constant up or down at random, runs that model and its opposite through
//! the same new scenes, and leans toward the better: Spall's simultaneous perturbation.

mod constants;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/trackers/motions.rs"]
mod motions;
mod scenes;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/trackers/support.rs"]
mod support;

use beamtrack_tracking::tuning::{MODEL, Model};
use rand::RngExt;

/// By how much a round varies a constant's logarithm, and how far it moves it at first.
const TRIAL_STEP: f64 = 0.3;
const LEARNING_STEP: f64 = 0.06;

fn main() {
    let rounds = std::env::args().nth(1).map_or(500, |text| text.parse().expect("a count"));
    let (mut model, mut random) = (MODEL, motions::random(0));
    let mut usual_gains = Vec::new();
    for round in 0..rounds {
        let signs: Vec<f64> = (constants::of(&mut model).iter())
            .map(|_| if random.random() { 1.0 } else { -1.0 })
            .collect();
        // A tracker keeps its model for good, and a round's two are small.
        let [up, down] = [TRIAL_STEP, -TRIAL_STEP].map(|step| {
            scenes::costs(Box::leak(Box::new(scaled(model, &signs, step))), 1_000_000 + round)
        });
        let gains: Vec<f64> = down.iter().zip(&up).map(|(down, up)| down - up).collect();
        // One lost lock must not outweigh many rounds.
        let gain: f64 = gains.iter().map(|gain| gain.clamp(-0.05, 0.05)).sum();
        usual_gains.push(gain.abs());
        let usual = usual_gains.iter().sum::<f64>() / usual_gains.len() as f64;
        let cooling = 1.0 - 0.8 * round as f64 / rounds as f64;
        model = scaled(model, &signs, LEARNING_STEP * cooling * gain / usual.max(1e-9) / 2.0);
        if (round + 1) % 50 == 0 || round + 1 == rounds {
            println!("after {} rounds:", round + 1);
            for (name, value, _) in constants::of(&mut model).iter().filter(|it| *it.1 != 0.0) {
                println!("  {name}={value:.2e}");
            }
        }
    }
}

fn scaled(mut model: Model, signs: &[f64], step: f64) -> Model {
    for ((_, value, most), sign) in constants::of(&mut model).into_iter().zip(signs) {
        *value = (*value * (sign * step).exp()).min(most);
    }
    model
}
