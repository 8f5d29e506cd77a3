//! Interacting multiple models: several guesses at how briskly the source moves, weighed by the
//! pilots, so that nobody has to tune one.

use std::array;

use super::gaussian::Gaussian;
use super::jitter::Jitter;
use super::posterior::{Pilot, Seen};

/// One guess at the source's behaviour. Changes are deviations per interval between observations.
struct Mode {
    /// The change of speed, in beamwidths.
    kick_beamwidths: f64,
    /// The same as a multiple of the recent speed, where that is more.
    kick_speeds: f64,
    /// Whether the speed carries over, rather than starting again from zero.
    keeps_speed: bool,
    /// The relative change of amplitude.
    fading: f64,
    /// The chance of each mode being next, this one included.
    next: [f64; MODE_COUNT],
}

const MODE_COUNT: usize = 5;
const STILL: usize = 0;
const ERRATIC: usize = 2;
const SUDDEN: usize = 3;

/// A source calms down one mode at a time. That gives the pilots time to refute a manoeuvre before
/// its wide belief is blended into the narrowest one.
///
/// The figures come from a numerical search over the tests' familiar paths, jumps and fades.
const MODES: [Mode; MODE_COUNT] = [
    // Still or drifting. With no speed of its own it would lag a slow source, and not know it.
    Mode {
        kick_beamwidths: 1e-4,
        kick_speeds: 0.045,
        keeps_speed: true,
        fading: 0.001,
        next: [0.9971, 0.0025, 0.0003, 0.0, 0.0001],
    },
    // In smooth motion.
    Mode {
        kick_beamwidths: 0.002,
        kick_speeds: 0.075,
        keeps_speed: true,
        fading: 0.0045,
        next: [0.0035, 0.9925, 0.0035, 0.0, 0.0005],
    },
    // Erratic.
    Mode {
        kick_beamwidths: 0.013,
        kick_speeds: 0.11,
        keeps_speed: true,
        fading: 0.0045,
        next: [0.0, 0.13, 0.869, 0.0, 0.001],
    },
    // A sudden start, stop or turn. How often that comes is learnt.
    Mode {
        kick_beamwidths: 0.14,
        kick_speeds: 1.2,
        keeps_speed: false,
        fading: 0.003,
        next: [0.0, 0.0, 0.94, 0.06, 0.0],
    },
    // Fading.
    Mode {
        kick_beamwidths: 0.01,
        kick_speeds: 0.1,
        keeps_speed: true,
        fading: 0.085,
        next: [0.0, 0.06, 0.12, 0.0, 0.82],
    },
];

/// A known phase shows where a source has leapt to, so a sudden change may be this much larger.
/// Power alone does not, and allowing for it there only lets noise in.
const LEAP_WITH_PHASE: f64 = 2.8;

/// The chance that a pilot is missing, after one that came and after one that did not.
const ABSENCE: [f64; 2] = [0.005, 0.7];

#[derive(Clone, Copy, Debug)]
pub(super) struct Filter {
    beliefs: [Gaussian; MODE_COUNT],
    probabilities: [f64; MODE_COUNT],
    /// The chance of a sudden change, from how often they have come lately.
    sudden_rate: f64,
    /// The beliefs blended.
    overall: Gaussian,
    /// The direction and variance of the last pilot itself, jitter included.
    last_seen: (f64, f64),
    absence: f64,
    mean_square_speed: f64,
    jitter: Jitter,
    knows_phase: bool,
}

/// What the filter must know of the time since its last pilot.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    pub pilots: f64,
    /// The usual number of pilots between observations.
    pub interval: f64,
    /// A change of amplitude that is evident before the update.
    pub amplitude_change: f64,
}

impl Filter {
    pub fn new(start: Gaussian, knows_phase: bool) -> Self {
        Self {
            beliefs: [start; MODE_COUNT],
            probabilities: [0.4, 0.3, 0.2, 0.08, 0.02],
            sudden_rate: 0.02,
            overall: start,
            last_seen: (start.sine(), start.sine_variance()),
            absence: 0.0,
            mean_square_speed: 0.25 * start.speed_variance(),
            jitter: Jitter::default(),
            knows_phase,
        }
    }

    pub fn belief(&self) -> &Gaussian {
        &self.overall
    }

    pub fn last_seen(&self) -> (f64, f64) {
        self.last_seen
    }

    pub fn jitter_variance(&self) -> f64 {
        self.jitter.variance()
    }

    pub fn typical_speed(&self) -> f64 {
        self.mean_square_speed.sqrt()
    }

    /// How much larger the error is than the belief allows. The modes take acceleration for white
    /// noise; a real one lasts, and the estimate lags it.
    pub fn lag_allowance(&self) -> f64 {
        1.06 + 0.06 * (1.0 - self.probabilities[STILL])
    }

    pub fn shift(&mut self, sine: f64) {
        self.beliefs.iter_mut().chain([&mut self.overall]).for_each(|belief| belief.shift(sine));
        self.last_seen.0 += sine;
        self.jitter.interrupt();
    }

    /// The variance that each mode adds to the speed over a passage.
    fn speed_variances(&self, passage: Passage, beamwidth: f64) -> [f64; MODE_COUNT] {
        let speed = self.typical_speed();
        array::from_fn(|mode| {
            let Mode { kick_beamwidths, kick_speeds, .. } = MODES[mode];
            let leap = if mode == SUDDEN && self.knows_phase { LEAP_WITH_PHASE } else { 1.0 };
            let kick =
                (leap * kick_beamwidths * beamwidth / passage.interval).max(kick_speeds * speed);
            kick * kick * passage.pilots / passage.interval
        })
    }

    /// The belief after a passage with no pilot.
    pub fn forecast(&self, passage: Passage, beamwidth: f64) -> Gaussian {
        let variances = self.speed_variances(passage, beamwidth);
        let speed_variance = variances.iter().zip(self.probabilities).map(|(v, p)| v * p).sum();
        self.overall.after(passage.pilots, speed_variance, 0.0)
    }

    /// Takes a pilot, and gives the log-likelihood ratio of this source against noise alone.
    #[inline(always)]
    pub fn update(&mut self, passage: Passage, pilot: &Pilot) -> f64 {
        let (predicted, chances) = self.predict(passage, pilot.beamwidth);
        let priors = predicted.map(|belief| belief.seen(self.jitter.variance()));
        let mut posteriors = [(Seen::default(), 0.0); MODE_COUNT];
        for (posterior, prior) in posteriors.iter_mut().zip(&priors) {
            *posterior = pilot.posterior(prior);
        }

        // Each mode either heard the source or, with a likelihood ratio of 1, missed it.
        let absence = ABSENCE[0] + (ABSENCE[1] - ABSENCE[0]) * self.absence;
        let log_scale = posteriors.iter().fold(0.0, |top, (_, log_ratio)| log_ratio.max(top));
        let missed = absence * (-log_scale).exp();
        let mut seen = [(0.0, 0.0); MODE_COUNT];
        for mode in 0..MODE_COUNT {
            let (prior, (posterior, log_ratio)) = (&priors[mode], &posteriors[mode]);
            let heard = (1.0 - absence) * (log_ratio - log_scale).exp() + f64::MIN_POSITIVE;
            let share = heard / (heard + missed);
            let updated = predicted[mode].regressed(prior, posterior);
            self.beliefs[mode] =
                Gaussian::blend(&[updated, predicted[mode]], &[share, 1.0 - share]);
            self.probabilities[mode] = chances[mode] * (heard + missed);
            let parts = [posterior, prior].map(|part| (part.sine, part.sine_variance));
            seen[mode] = blend_scalars(&parts, &[share, 1.0 - share]);
        }
        let total: f64 = self.probabilities.iter().sum();
        self.probabilities = self.probabilities.map(|mass| mass / total);
        self.absence = missed / total;
        self.overall = Gaussian::blend(&self.beliefs, &self.probabilities);
        self.last_seen = typical(&seen, &self.probabilities);

        if self.absence < 0.5 && self.probabilities[SUDDEN] < 0.9 {
            self.jitter.learn(
                &priors[ERRATIC],
                &posteriors[ERRATIC].0,
                passage.pilots,
                pilot.beamwidth,
            );
        } else {
            self.jitter.interrupt();
        }
        self.learn_habits();
        log_scale + total.ln()
    }

    /// Each mode's belief and chance before the pilot.
    #[inline(always)]
    fn predict(
        &self,
        passage: Passage,
        beamwidth: f64,
    ) -> ([Gaussian; MODE_COUNT], [f64; MODE_COUNT]) {
        let speed_variances = self.speed_variances(passage, beamwidth);
        // A moving source must stop or turn before it has crossed the field, whose width is 2.
        let sudden_rate =
            self.sudden_rate.max(7e-4 + 1.4 * self.typical_speed() * passage.pilots).min(0.3);
        let (mut beliefs, mut chances) = (self.beliefs, self.probabilities);
        for mode in 0..MODE_COUNT {
            let forced = if mode == SUDDEN { sudden_rate } else { 0.0 };
            let inflows: [f64; MODE_COUNT] = array::from_fn(|from| {
                self.probabilities[from] * ((1.0 - sudden_rate) * MODES[from].next[mode] + forced)
                    + 1e-100
            });
            chances[mode] = inflows.iter().sum();
            let mixed =
                Gaussian::blend(&self.beliefs, &inflows.map(|inflow| inflow / chances[mode]));
            let fading = MODES[mode].fading * self.overall.amplitude();
            let amplitude_variance = fading * fading * passage.pilots / passage.interval
                + passage.amplitude_change.powi(2);
            let mixed =
                if MODES[mode].keeps_speed { mixed } else { mixed.halted(passage.pilots / 2.0) };
            beliefs[mode] = mixed.after(passage.pilots, speed_variances[mode], amplitude_variance);
        }
        (beliefs, chances)
    }

    fn learn_habits(&mut self) {
        // Weak pilots neither show nor refute a change, and the discount lets the rate fall then.
        self.sudden_rate += 0.015 * (0.65 * self.probabilities[SUDDEN] - self.sudden_rate);
        let square_speed = self.overall.speed().powi(2);
        self.mean_square_speed +=
            0.02 * (1.0 - self.absence) * (square_speed - self.mean_square_speed);
    }
}

/// A mixture's mean, and the variance about it of the parts that carry the weight.
///
/// The variance proper is dominated by wide parts of little weight, so ±2σ would cover too much.
fn typical<const N: usize>(parts: &[(f64, f64); N], weights: &[f64; N]) -> (f64, f64) {
    let mean = blend_scalars(parts, weights).0;
    let emphasis = weights.map(|weight| weight * weight);
    let variances = parts.iter().map(|(part, variance)| variance + (part - mean).powi(2));
    (
        mean,
        variances.zip(emphasis).map(|(variance, weight)| weight * variance).sum::<f64>()
            / emphasis.iter().sum::<f64>(),
    )
}

/// The mean and variance of a mixture.
fn blend_scalars<const N: usize>(parts: &[(f64, f64); N], weights: &[f64; N]) -> (f64, f64) {
    let weighted = || parts.iter().zip(weights);
    let mean: f64 = weighted().map(|((mean, _), weight)| weight * mean).sum();
    (
        mean,
        weighted()
            .map(|((part, variance), weight)| weight * (variance + (part - mean).powi(2)))
            .sum(),
    )
}
