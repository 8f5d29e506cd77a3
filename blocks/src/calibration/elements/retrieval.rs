//! The elements' gains, from what their chains put out through many settings of the shifters.
//!
//! Through setting t, chain k gives e^(jψₜ)·(Σ wₜₘ·cₘ + bₖ). The carrier's phase ψₜ is new in every
//! setting, so one chain tells only a power. bₖ is what does not follow the shifters. The fit
//! alternates between the phases and the gains, from several random starts.

use num_complex::Complex64;
use rand::{Rng, RngExt};

const MOST_STARTS: usize = 16;
const MOST_SWEEPS: usize = 300;
/// A sweep that lowers the misfit by less than this share of it is the last.
const SETTLED: f64 = 1e-5;
/// A setting that misses by this many times the middle one's power is dropped, as when the
/// shifters never got it.
const OUTLYING: f64 = 40.0;

/// What was heard through one setting.
#[derive(Clone)]
pub(super) struct Reading {
    /// The turn that each shifter added.
    pub turns: Vec<Complex64>,
    /// Each chain's value, but for a common phase.
    pub values: Vec<Complex64>,
}

#[derive(Clone)]
pub(super) struct Gains {
    /// c.
    pub elements: Vec<Complex64>,
    /// b.
    pub unshifted: Vec<Complex64>,
    /// The share of the readings' power that they leave unexplained, …
    pub misfit: f64,
    /// … and the deviation that this leaves in each part of each gain.
    pub deviation: f64,
}

impl Gains {
    /// The best fit from random starts, and from the `last` fit.
    pub fn fit(readings: &[Reading], last: Option<Self>, random: &mut impl Rng) -> Self {
        let (elements, chains) = (readings[0].turns.len(), readings[0].values.len());
        let size = (power(readings) / (readings.len() * elements) as f64).sqrt();
        let mut best = last.map(|last| last.refined(readings));
        for _ in 0..MOST_STARTS {
            let guess = |_| Complex64::from_polar(size, random.random_range(-3.15..3.15));
            let (elements, unshifted) =
                ((0..elements).map(guess).collect(), vec![Complex64::ZERO; chains]);
            let fit = Self { elements, unshifted, misfit: 1.0, deviation: 0.0 }.refined(readings);
            // Two starts seldom end in the same wrong place.
            let is_confirmed =
                best.as_ref().is_some_and(|best| (fit.misfit / best.misfit - 1.0).abs() < 1e-3);
            best = best.filter(|best| best.misfit <= fit.misfit).or(Some(fit));
            if is_confirmed {
                break;
            }
        }
        best.expect("there was a start").without_outliers(readings)
    }

    fn without_outliers(self, readings: &[Reading]) -> Self {
        let misses: Vec<f64> = (readings.iter())
            .map(|reading| self.errors(reading).iter().map(Complex64::norm_sqr).sum())
            .collect();
        let mut sorted = misses.clone();
        sorted.sort_by(f64::total_cmp);
        let most = OUTLYING * sorted[sorted.len() / 2];
        let kept = readings.iter().zip(misses).filter(|(_, miss)| *miss <= most);
        self.refined(&kept.map(|(reading, _)| reading.clone()).collect::<Vec<_>>())
    }

    /// What each chain's value, in the phase that suits them best, has beyond these gains'.
    fn errors(&self, reading: &Reading) -> Vec<Complex64> {
        let per_chain = self.elements.len() / self.unshifted.len();
        let mut terms = reading.turns.iter().zip(&self.elements).map(|(turn, gain)| turn * gain);
        let sum = |unshifted| terms.by_ref().take(per_chain).sum::<Complex64>() + unshifted;
        let expected: Vec<Complex64> = self.unshifted.iter().map(sum).collect();
        let pairs = || reading.values.iter().zip(&expected);
        let carrier = Complex64::cis(pairs().map(|(y, g)| y.conj() * g).sum::<Complex64>().arg());
        pairs().map(|(value, expected)| value * carrier - expected).collect()
    }

    fn refined(mut self, readings: &[Reading]) -> Self {
        let (chains, count) = (self.unshifted.len(), readings.len() as f64);
        let per_chain = self.elements.len() / chains;
        let mut left = f64::INFINITY;
        for _ in 0..MOST_SWEEPS {
            let mut errors: Vec<_> = readings.iter().map(|reading| self.errors(reading)).collect();
            let before = left;
            left = errors.iter().flatten().map(Complex64::norm_sqr).sum();
            if left >= (1.0 - SETTLED) * before {
                break;
            }
            // Least squares for one gain at a time.
            let mut improve = |chain: usize, turn: &dyn Fn(&Reading) -> Complex64| {
                let pulls = readings.iter().zip(&errors).map(|(it, e)| turn(it).conj() * e[chain]);
                let step = pulls.sum::<Complex64>() / count;
                errors.iter_mut().zip(readings).for_each(|(e, it)| e[chain] -= turn(it) * step);
                step
            };
            for (element, gain) in self.elements.iter_mut().enumerate() {
                *gain += improve(element / per_chain, &|reading| reading.turns[element]);
            }
            for (chain, gain) in self.unshifted.iter_mut().enumerate() {
                *gain += improve(chain, &|_| Complex64::ONE);
            }
        }
        // Each setting gives 2K − 1 real numbers, of the 2K that a known carrier would.
        let numbers = count * (2 * chains - 1) as f64;
        let free = (numbers - 2.0 * (self.elements.len() + chains) as f64).max(1.0);
        self.deviation = (left / free * (2 * chains) as f64 / numbers).sqrt();
        self.misfit = left / power(readings).max(f64::MIN_POSITIVE);
        self
    }
}

fn power(readings: &[Reading]) -> f64 {
    readings.iter().flat_map(|reading| &reading.values).map(Complex64::norm_sqr).sum()
}
