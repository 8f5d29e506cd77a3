//! What the constants are tuned on. The paper's table and the unseen paths are not among them.

use beamtrack_tracking::Miss;
use beamtrack_tracking::model::{Motion, Trial};
use beamtrack_tracking::tuning::{Model, build};
use rand::RngExt;

use crate::motions::{self, FAMILIAR, PILOTS};
use crate::support::{Gain, Gappy, Tally, array_of, rig, told_gain, trial};

/// One chain near its limit: M, the SNR in dB, and degrees a pilot with β known and unknown.
const RACES: [(usize, f64, [f64; 2]); 6] = [
    (8, 10.0, [13.0, 7.0]),
    (8, 0.0, [6.5, 2.2]),
    (16, -2.0, [3.4, 1.4]),
    (32, -5.0, [1.9, 0.8]),
    (32, 0.0, [3.2, 1.7]),
    (32, 10.0, [5.5, 2.8]),
];
/// A bearing's log-likelihood, in nats, is worth this share of capacity.
const HONESTY: f64 = 0.1;
/// On any path, so many bearings are to lie within two deviations. Each one short costs as much as
/// a pilot's capacity.
const LEAST_COVERAGE: f64 = 0.945;

/// For each scene of this seed: the share of capacity that is lost, or what the bearings cost.
pub fn costs(model: &'static Model, seed: u64) -> Vec<f64> {
    let tracker = |trial: &Trial| build(model, &array_of(trial), told_gain(trial));
    let loss = |trial: Trial, sent_of_50: u64| {
        let (mut tally, withhold) =
            (Tally::default(), move |slot| (slot % 50 >= sent_of_50).then_some(Miss::Silent));
        tally.add(&trial, &mut Gappy::new(tracker(&trial), withhold));
        1.0 - tally.capacity_fraction()
    };
    let mut costs = Vec::new();
    for (elements, snr_db, speeds_deg) in RACES {
        for (gain, speed_deg) in [Gain::Known, Gain::Unknown].into_iter().zip(speeds_deg) {
            let motion = dashes(speed_deg, seed);
            costs.push(loss(trial(rig(elements, 1), motion, snr_db, gain, seed), 50));
        }
    }
    let on_one_chain = |motion, snr_db| trial(rig(16, 1), motion, snr_db, Gain::Unknown, seed);
    costs.push(loss(on_one_chain(motions::fading(20.0, 25.0, 47.0), 20.0), 50));
    costs.push(0.2 * loss(on_one_chain(motions::path(|n| 35.0 * (n / 160.0).sin()), 10.0), 6));

    for turn in 0..5 {
        let (_, route) = FAMILIAR[(5 * seed as usize + turn) % FAMILIAR.len()];
        let chains = [1, 2, 16, 1][seed as usize % 4];
        let trial = trial(rig(16, chains), route(seed), 10.0, Gain::Unknown, seed);
        let (mut surprise, mut outliers) = (0.0, 0.0);
        trial.run(tracker(&trial).as_mut(), PILOTS, |pilot| {
            surprise += pilot.estimate.bearing().map_or(0.0, |bearing| {
                let deviations = (bearing.sine - pilot.truth.sine()) / bearing.std_sine;
                outliers += f64::from(deviations.abs() > 2.0);
                bearing.std_sine.ln() + (deviations * deviations / 2.0).min(12.0)
            });
        });
        costs.push(HONESTY * surprise / PILOTS as f64);
        costs.push((LEAST_COVERAGE - 1.0 + outliers / PILOTS as f64).max(0.0));
    }
    costs
}

/// Straight runs from one side of broadside to a random place on the other, each at its own speed.
fn dashes(usual_speed_deg: f64, seed: u64) -> Motion {
    let mut random = motions::random(seed);
    let (mut angle_deg, mut goal_deg, mut speed_deg) = (0.0_f64, 0.0_f64, 0.0);
    motions::path(|n| {
        if angle_deg == goal_deg && n > 0.0 {
            goal_deg = -goal_deg.signum() * random.random_range(30.0..70.0);
            speed_deg = usual_speed_deg * random.random_range(0.7..1.2);
        }
        angle_deg = goal_deg.clamp(angle_deg - speed_deg, angle_deg + speed_deg);
        angle_deg
    })
}
