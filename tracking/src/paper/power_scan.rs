//! Looking in every direction at once.

use std::cell::RefCell;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::Rig;
use crate::likelihood::{Matcher, argmax, vertex_offset};

thread_local! {
    /// Thousands of trackers share their transforms through the planner's cache.
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

/// a(x)ᴴv on a grid of directions that spans one alias distance, by FFT.
pub(super) struct Grid {
    sine_step: f64,
    fft: Arc<dyn Fft<f64>>,
    values: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Grid {
    /// A grid of at least `points`.
    pub fn new(rig: &Rig, points: usize) -> Self {
        let points = points.next_power_of_two();
        let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(points));
        Self {
            sine_step: rig.alias_distance() / points as f64,
            values: vec![Complex64::ZERO; points],
            scratch: vec![Complex64::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    /// Four points a beamwidth, and enough of them where only a sliver is visible.
    pub fn for_search(rig: &Rig) -> Self {
        Self::new(rig, (4 * rig.elements()).max(32))
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn sine(&self, index: usize) -> f64 {
        let wraps = if 2 * index < self.len() { 0 } else { self.len() };
        (index as f64 - wraps as f64) * self.sine_step
    }

    /// Whether a wave can come from there. Close spacing leaves part of the grid beyond endfire.
    pub fn is_visible(&self, index: usize) -> bool {
        self.sine(index).abs() <= 1.0 + self.sine_step / 2.0
    }

    pub fn transform(&mut self, by_element: &[Complex64]) -> &[Complex64] {
        self.values.fill(Complex64::ZERO);
        self.values[..by_element.len()].copy_from_slice(by_element);
        self.fft.process_with_scratch(&mut self.values, &mut self.scratch);
        &self.values
    }

    /// The visible point with the highest score.
    pub fn best_index(&self, score: impl Fn(usize) -> f64) -> usize {
        argmax((0..self.len()).map(|i| if self.is_visible(i) { score(i) } else { f64::MIN }))
    }

    /// The sine of the score's peak at `index`, interpolated.
    pub fn peak_sine(&self, index: usize, score: impl Fn(usize) -> f64) -> f64 {
        let around = [self.len() - 1, 0, 1].map(|shift| score((index + shift) % self.len()));
        self.sine(index) + vertex_offset(around, 0.5) * self.sine_step
    }
}

/// The likeliest source after a sweep.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub sine: f64,
    /// |β|.
    pub amplitude: f64,
    /// The excess power from that direction, in standard deviations of noise alone.
    pub significance: f64,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    /// Σ (|gᴴy|²/σ² − ‖g‖²), whose mean is ρ·Σ‖g‖⁴.
    excess: f64,
    /// The same in the current sweep's loud pilots, not yet divided by σ². Their noise may be their
    /// own distortion, and dividing by that would make every lobe look alike.
    loud_excess: f64,
    /// Σ ‖g‖⁴, the variance of `excess` under noise alone.
    variance: f64,
    /// Σ ‖g‖² in the current sweep.
    coverage: f64,
}

/// A sweep that needs no phase: it sums the power heard from each direction.
///
/// It takes whichever probes really came, so late, repeated and missed ones do no harm.
pub(super) struct PowerScan {
    rig: Rig,
    grid: Grid,
    cells: Vec<Cell>,
    energies: Vec<f64>,
    pilots_in_sweep: usize,
    least_noise_variance: f64,
}

impl PowerScan {
    /// A whole sweep gives every direction ‖g‖² = M; a missing beam leaves a hole far below this.
    const COVERED_SHARE: f64 = 0.45;
    /// What a sweep still counts for after the next one: the source may have moved since.
    const MEMORY: f64 = 0.9;
    /// The SNR in each chain that noise alone never shows.
    const LOUD_SNR: f64 = 20.0;

    pub fn new(rig: Rig) -> Self {
        let grid = Grid::for_search(&rig);
        let cells = vec![Cell::default(); grid.len()];
        let energies = vec![rig.elements() as f64; grid.len()];
        Self { rig, grid, cells, energies, pilots_in_sweep: 0, least_noise_variance: f64::MAX }
    }

    pub fn reset(&mut self) {
        self.cells.fill(Cell::default());
        self.least_noise_variance = f64::MAX;
        self.pilots_in_sweep = 0;
    }

    /// Adds a pilot, and names the likeliest source once every direction has been heard.
    pub fn add(&mut self, matcher: &Matcher, noise_variance: f64) -> Option<Candidate> {
        if !self.rig.is_digital() {
            self.energies.fill(0.0);
            for chain in matcher.weights().chunks(self.rig.elements_per_chain()) {
                let responses = self.grid.transform(chain);
                self.energies.iter_mut().zip(responses).for_each(|(sum, g)| *sum += g.norm_sqr());
            }
        }
        let energy: f64 = matcher.back_projection().iter().map(Complex64::norm_sqr).sum();
        let is_loud = energy > Self::LOUD_SNR * self.rig.chains() as f64 * noise_variance;
        self.least_noise_variance = self.least_noise_variance.min(noise_variance);
        let correlations = self.grid.transform(matcher.back_projection());
        for ((cell, energy), correlation) in
            self.cells.iter_mut().zip(&self.energies).zip(correlations)
        {
            let excess = correlation.norm_sqr() - energy * noise_variance;
            if is_loud {
                cell.loud_excess += excess;
            } else {
                cell.excess += excess / noise_variance;
            }
            cell.variance += energy * energy;
            cell.coverage += energy;
        }
        self.pilots_in_sweep += 1;

        let enough = Self::COVERED_SHARE * self.rig.elements() as f64;
        let covered =
            |(index, cell): (usize, &Cell)| cell.coverage >= enough || !self.grid.is_visible(index);
        // Very coarse shifters may leave holes for good.
        let overdue = self.pilots_in_sweep >= 3 * self.rig.sweep_len();
        (overdue || self.cells.iter().enumerate().all(covered)).then(|| self.end_sweep())
    }

    fn end_sweep(&mut self) -> Candidate {
        let noise_variance = std::mem::replace(&mut self.least_noise_variance, f64::MAX);
        for cell in &mut self.cells {
            cell.excess += std::mem::take(&mut cell.loud_excess) / noise_variance;
        }
        let significance = |index: usize| {
            let cell = &self.cells[index];
            cell.excess / cell.variance.max(f64::MIN_POSITIVE).sqrt()
        };
        let best = self.grid.best_index(significance);
        let snr = self.cells[best].excess / self.cells[best].variance;
        let candidate = Candidate {
            sine: self.grid.peak_sine(best, significance).clamp(-1.0, 1.0),
            amplitude: (snr.max(0.0) * noise_variance).sqrt(),
            significance: significance(best),
        };
        for cell in &mut self.cells {
            cell.excess *= Self::MEMORY;
            cell.variance *= Self::MEMORY * Self::MEMORY;
            cell.coverage = 0.0;
        }
        self.pilots_in_sweep = 0;
        candidate
    }
}
