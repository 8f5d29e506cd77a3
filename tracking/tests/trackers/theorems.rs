//! The paper's three theorems on Algorithm 1.

use beamtrack_tracking::model::{Channel, Motion, Trial};
use beamtrack_tracking::{Step, Supervision, Tracker, TrackerConfig, TrackerKind, bounds};

use crate::support::rig;

const ELEMENTS: usize = 8;

/// Algorithm 1 with aₙ = `step_scale`·α*/(n + `step_offset`).
#[derive(Clone, Copy)]
struct Recursion {
    step_scale: f64,
    step_offset: f64,
    snr_db: f64,
}

impl Recursion {
    /// x̂ₙ and ‖ĥ − h‖²/|β|² after `pilots`, from the sweep's grid point nearest to `start_sine`.
    fn run(self, start_sine: f64, sine: f64, pilots: u64, seed: u64) -> (f64, f64) {
        let mut tracker = self.started_at(start_sine);
        let mut trial = still(sine, self.snr_db);
        trial.seed = seed;
        let mut channel_error = 0.0;
        // The tracker is locked already, so the trial's look for a lock is its first pilot.
        trial.run(tracker.as_mut(), pilots - 1, |pilot| {
            if pilot.number == pilots - 1 {
                channel_error = pilot.channel_error();
            }
        });
        (tracker.estimate().bearing().unwrap().sine, channel_error)
    }

    /// Sweeps a noiseless decoy, which is how a start can be chosen.
    fn started_at(self, sine: f64) -> Box<dyn Tracker> {
        let mut config = TrackerConfig::new(rig(ELEMENTS, 1));
        config.path_gain = Some(Channel::PATH_GAIN);
        config.supervision = Supervision::SingleSweep;
        config.step = Step::Diminishing;
        (config.step_scale, config.step_offset) = (self.step_scale, self.step_offset);
        let mut tracker = TrackerKind::Recursive.build(&config);
        still(sine, 100.0).acquire(tracker.as_mut()).unwrap();
        tracker
    }
}

fn still(sine: f64, snr_db: f64) -> Trial {
    Trial::new(rig(ELEMENTS, 1), Motion::Still(sine.asin().to_degrees()), snr_db)
}

#[test]
fn theorem_1_any_start_ends_at_a_stable_point_or_an_endfire() {
    const SINE: f64 = 0.3;
    // A wrong sign settles on the nulls instead, which are at least 0.035 from any stable point.
    const TOLERANCE: f64 = 0.01;
    // A side lobe pulls M times more weakly than the main lobe, so α* would take for ever.
    let recursion = Recursion { step_scale: 30.0, step_offset: 100.0, snr_db: 20.0 };
    let ends: Vec<_> = (0..2 * ELEMENTS as u64)
        .map(|point| recursion.run((point as f64 + 0.5) / 8.0 - 1.0, SINE, 4000, point).0)
        .collect();
    let stable = || bounds::stable_points(&rig(ELEMENTS, 1), SINE);
    for end in &ends {
        assert!(stable().chain([-1.0, 1.0]).any(|point| (point - end).abs() < TOLERANCE), "{end}");
    }
    for point in stable() {
        assert!(ends.iter().any(|end| (point - end).abs() < TOLERANCE), "none ends at {point}");
    }
}

/// The share of runs that start inside the main lobe, 0.6 of the way out, and end outside it.
fn escapes(recursion: Recursion) -> f64 {
    const RUNS: u32 = 4000;
    let (start_sine, sine) = (0.0625, 0.2125);
    let main_lobe = bounds::main_lobe(&rig(ELEMENTS, 1), sine);
    let escaped =
        |&seed: &u32| !main_lobe.contains(&recursion.run(start_sine, sine, 100, seed.into()).0);
    (0..RUNS).filter(escaped).count() as f64 / f64::from(RUNS)
}

#[test]
fn theorem_2_escapes_from_the_main_lobe_fall_exponentially_with_snr() {
    let at = |snr: f64| {
        escapes(Recursion { step_scale: 1.0, step_offset: 0.0, snr_db: 10.0 * snr.log10() })
    };
    // Each equal step in ρ must divide the share by at least the same factor.
    let shares = [0.05, 0.1, 0.15, 0.2].map(at);
    assert!(shares[3] > 0.0, "too few escapes to judge: {shares:?}");
    assert!(shares.windows(2).all(|pair| pair[1] < pair[0] / 2.0), "{shares:?}");
}

#[test]
fn theorem_2_at_10_db_every_start_in_the_main_lobe_converges() {
    let recursion = Recursion { step_scale: 1.0, step_offset: 10.0, snr_db: 10.0 };
    for seed in 0..200 {
        let sine = 0.0625 + 0.15 * (seed as f64 / 100.0 - 1.0);
        let (end, _) = recursion.run(0.0625, sine, 2000, seed);
        // The start's error shrinks as N₀/n: to a few thousandths here, of a beamwidth of 0.25.
        assert!((end - sine).abs() < 0.01, "{end} for {sine}");
    }
}

#[test]
fn theorem_3_only_the_optimal_step_attains_the_bounds() {
    const RUNS: u64 = 3000;
    const PILOTS: u64 = 300;
    // A mean of 3000 squared Gaussians scatters by √(2/3000) = 2.6 %.
    const TOLERANCE: f64 = 0.08;
    let (rig, sine) = (rig(ELEMENTS, 1), 0.08);
    for step_scale in [1.0, 2.0] {
        let recursion = Recursion { step_scale, step_offset: 0.0, snr_db: 10.0 };
        let (mut sine_mse, mut channel_mse) = (0.0, 0.0);
        for seed in 0..RUNS {
            let (end, channel_error) = recursion.run(sine, sine, PILOTS, seed);
            sine_mse += (end - sine).powi(2) / RUNS as f64;
            channel_mse += channel_error / RUNS as f64;
        }
        // Robbins and Monro's recursion with c times the best step has c²/(2c − 1) of the variance.
        let excess = step_scale * step_scale / (2.0 * step_scale - 1.0);
        for ratio in [
            sine_mse / bounds::sine_mse(&rig, 10.0, PILOTS),
            channel_mse / bounds::channel_mse(&rig, 10.0, PILOTS),
        ] {
            assert!((ratio / excess - 1.0).abs() < TOLERANCE, "{ratio} with {step_scale}·α*");
        }
    }
}
