//! What all experiments share: their size, their seeds, the cores and the paper's constants.

use beamtrack_tracking::Rig;
use indicatif::{ProgressBar, ProgressStyle};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

/// The share of capacity at which the paper counts a source as tracked.
pub const HELD_FRACTION: f64 = 0.95;

/// The pilots that each beam gets in a second, in the paper's table.
const PILOT_RATE_HZ: f64 = 5.0;

/// A speed in the unit of the paper's table.
pub fn deg_per_s(rad_per_pilot: f64) -> f64 {
    rad_per_pilot.to_degrees() * PILOT_RATE_HZ
}

/// The paper's array: one chain, at half-wavelength spacing.
pub fn analog_rig(elements: usize) -> Rig {
    Rig::new(elements, 1, 0.5).expect("the experiments' array sizes are valid")
}

/// `count` values from `first` to `last`, each the same multiple of the one before.
pub fn geometric_steps(first: f64, last: f64, count: usize) -> Vec<f64> {
    (0..count).map(|i| first * (last / first).powf(i as f64 / (count - 1) as f64)).collect()
}

/// The arithmetic mean, or NaN of nothing, which reports show as a blank.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The chance in one run. All cases of an experiment meet the same runs.
#[derive(Clone, Copy)]
pub struct Run {
    /// Counted from 0.
    pub index: usize,
    /// Seeds the trial.
    pub seed: u64,
    /// Uniform on [0, 1), for whatever the experiment draws beforehand.
    pub uniform: f64,
}

impl Run {
    /// An angle whose sine is uniform on [−1, 1].
    pub fn any_angle_deg(&self) -> f64 {
        (2.0 * self.uniform - 1.0).asin().to_degrees()
    }
}

/// Runs one experiment's trials.
pub struct Lab {
    name: &'static str,
    seed: u64,
    quick: bool,
}

impl Lab {
    pub fn new(name: &'static str, seed: u64, quick: bool) -> Self {
        Self { name, seed, quick }
    }

    pub fn size<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    /// Measures each case in each run, on all cores, and gives the results case by case.
    ///
    /// Seeds are drawn beforehand and results come in order, so the threads leave no trace.
    pub fn measure<C: Sync, R: Send>(
        &self,
        cases: &[C],
        runs: usize,
        measure: impl Fn(&C, Run) -> R + Sync,
    ) -> Vec<Vec<R>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let runs: Vec<_> = (0..runs)
            .map(|index| Run { index, seed: random.next_u64(), uniform: random.random() })
            .collect();
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {percent} %")
            .expect("the template is valid");
        let progress = ProgressBar::new((cases.len() * runs.len()) as u64)
            .with_style(style)
            .with_prefix(self.name);
        let measure_case = |case| {
            runs.par_iter().map(|&run| measure(case, run)).inspect(|_| progress.inc(1)).collect()
        };
        let results = cases.par_iter().with_max_len(1).map(measure_case).collect();
        progress.finish_and_clear();
        results
    }
}
