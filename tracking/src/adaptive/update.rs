//! Bayes' rule for one narrow hypothesis and one pilot.
//!
//! The pilot is y = a·e^(jφ)·g(x) + noise, and falls into three independent parts: its size along
//! g, its phase along g, and the chains' proportions. Each is news of one or two projections of the
//! state. Log-likelihoods leave out the constant that makes noise alone −‖y‖²/σ².

use num_complex::Complex64;

use super::gaussian::Gaussian;
use super::hypothesis::Hypothesis;
use super::misfit::Residual;
use crate::Array;
use crate::array::{Heard, Response};
use crate::likelihood::{LANES, scaled_bessel_i0};
use crate::quadratic::{Point, Quadratic, along, dot, minus, scaled};

/// A beam's amplitude falls by π²/6·δ² at δ beamwidths, and δ² has the deviation √2·σ².
const BEND: f64 = 2.3;
/// The passes that a strong pilot gets, each from where the last one ended.
const MOST_PASSES: usize = 4;
/// One pass is trusted this far, in beamwidths.
const LONGEST_STEP_BEAMWIDTHS: f64 = 0.4;
/// A source is taken to be silent below this SNR, the array's gain included: −3 dB.
const FAINTEST_SNR: f64 = 0.5;
/// Above this one, 1 dB, its pilots tell it from silence about as fast as a lock coasts.
const FAINT_SNR: f64 = 1.25;
/// What strays into a chain is at most this many times the power of one element's wave, or else
/// half of what the chain hears of the source.
const STRONGEST_STRAY: f64 = 4.0;
/// A probe that hears less than this share of a source's power is aimed elsewhere, …
const ASIDE_GAIN_SHARE: f64 = 0.1;
/// … where it may hear an echo with up to this share.
const STRONGEST_ECHO: f64 = 0.5;

/// A pilot, and what is known of how it came about.
pub(super) struct Pilot<'a> {
    pub array: &'a Array,
    pub heard: &'a Heard,
    /// e^(jφ), when the path's gain is known.
    pub path_phase: Option<Complex64>,
    /// The power of each element's own error, as a share of its wave's.
    pub misfit: f64,
    pub log_stray: f64,
}

/// Where the response was taken, and what it was.
struct Look<'a, const S: usize> {
    state: [f64; S],
    response: &'a Response,
}

impl Pilot<'_> {
    pub fn log_likelihood_of_noise(&self) -> f64 {
        -self.heard.energy / self.heard.noise_variance
    }

    /// From 0 to 1: how far a source of this amplitude counts as silent. No pilot could refute a
    /// faint enough source, which would otherwise keep its lock on noise alone.
    #[inline(always)]
    pub fn faintness(&self, amplitude: f64) -> f64 {
        let power = amplitude * amplitude * self.array.live_elements() as f64;
        ((FAINT_SNR - power / self.heard.noise_variance) / (FAINT_SNR - FAINTEST_SNR))
            .clamp(0.0, 1.0)
    }

    /// Updates each of `hypotheses`, and gives it with its log-likelihood to `take`. Also gives
    /// what the heaviest left unexplained.
    #[inline(always)]
    pub fn weigh<const S: usize>(
        &self,
        hypotheses: &[Hypothesis<S>],
        mut take: impl FnMut(Hypothesis<S>, f64),
    ) -> Option<Residual> {
        let mut heaviest = (0.0, None);
        let faintest =
            (FAINTEST_SNR * self.heard.noise_variance / self.array.live_elements() as f64).sqrt();
        for batch in hypotheses.chunks(LANES) {
            let mut states = [[0.0; S]; LANES];
            let mut is_open = [false; LANES];
            for (lane, hypothesis) in batch.iter().enumerate() {
                (states[lane], is_open[lane]) = (hypothesis.gaussian.mean, true);
            }
            for pass in 1..=MOST_PASSES {
                let point = |state: &[f64; S]| Gaussian { mean: *state, ..Gaussian::ZERO }.point();
                let responses =
                    self.array.respond(self.heard, states[..batch.len()].iter().map(point));
                for (lane, prior) in batch.iter().enumerate() {
                    if !is_open[lane] {
                        continue;
                    }
                    let look = Look { state: states[lane], response: &responses[lane] };
                    let (mut gaussian, log_likelihood) = self.posterior(&prior.gaussian, &look);
                    let amplitude = &mut gaussian.mean[Gaussian::<S>::AMPLITUDE];
                    *amplitude = amplitude.max(faintest);
                    if let Some(state) =
                        self.next_look(&gaussian, &look).filter(|_| pass < MOST_PASSES)
                    {
                        states[lane] = state;
                        continue;
                    }
                    is_open[lane] = false;
                    if prior.weight > heaviest.0 {
                        heaviest =
                            (prior.weight, Some(self.residual(&prior.gaussian, look.response)));
                    }
                    take(Hypothesis { gaussian, ..*prior }, log_likelihood);
                }
                if !is_open.contains(&true) {
                    break;
                }
            }
        }
        heaviest.1
    }

    /// Where to take the response again, if the estimate has moved so far that the response's
    /// curve shows above the noise. One chain tells too little in one pilot for that.
    #[inline(always)]
    fn next_look<const S: usize>(
        &self,
        posterior: &Gaussian<S>,
        look: &Look<S>,
    ) -> Option<[f64; S]> {
        if self.heard.chains < 2 {
            return None;
        }
        let step = Gaussian { mean: minus(posterior.mean, look.state), ..Gaussian::ZERO };
        let square_step = self.array.sharpness(posterior.point()).of(step.point());
        let snr = look.response.explained() / self.variance(posterior.amplitude());
        let share = (LONGEST_STEP_BEAMWIDTHS / square_step.sqrt()).min(1.0);
        (snr * (BEND * square_step).powi(2) > 0.3).then(|| along(look.state, share, step.mean))
    }

    /// The variance of what a wave of this amplitude leaves unexplained in each chain.
    #[inline(always)]
    fn variance(&self, amplitude: f64) -> f64 {
        self.heard.noise_variance + self.misfit * amplitude * amplitude
    }

    /// The likelier of two cases: the pilot holds the wave and noise, or something stray as well.
    #[inline(always)]
    fn posterior<const S: usize>(&self, prior: &Gaussian<S>, look: &Look<S>) -> (Gaussian<S>, f64) {
        let (amplitude, response) = (prior.amplitude(), look.response);
        let plain = self.posterior_in(prior, look, self.variance(amplitude));
        if plain.1 > self.log_stray - self.heard.chains as f64 {
            return plain;
        }
        let (heard, elements) = (self.heard, self.array.live_elements() as f64);
        let is_aimed_elsewhere = response.gain < ASIDE_GAIN_SHARE * elements;
        if is_aimed_elsewhere
            && heard.chains > 1
            && heard.energy < STRONGEST_ECHO * amplitude * amplitude * elements
        {
            // An echo from one of the K directions that the probe hears, at a level of its own.
            let chains = heard.chains as f64;
            let log_echo = self.log_stray
                - chains
                - (chains * (1.0 + heard.energy / heard.noise_variance)).ln();
            return if log_echo > plain.1 { (*prior, log_echo) } else { plain };
        }
        let excess = (response.explained().sqrt() - amplitude * response.gain.sqrt()).max(0.0);
        let unexplained = self.heard.energy - response.explained() + excess * excess;
        let strongest =
            STRONGEST_STRAY.max(0.5 * self.heard.per_chain() as f64) * amplitude * amplitude;
        let variance = (unexplained / self.heard.chains as f64).min(strongest);
        if variance < 1.5 * self.variance(amplitude) {
            return plain;
        }
        let (gaussian, log_likelihood) = self.posterior_in(prior, look, variance);
        if log_likelihood + self.log_stray > plain.1 {
            (gaussian, log_likelihood + self.log_stray)
        } else {
            plain
        }
    }

    #[inline(always)]
    fn posterior_in<const S: usize>(
        &self,
        prior: &Gaussian<S>,
        look: &Look<S>,
        variance: f64,
    ) -> (Gaussian<S>, f64) {
        let (heard, response) = (self.heard, look.response);
        let (explained, root_gain, precision) =
            (response.explained(), response.gain.sqrt(), 2.0 / variance);
        let amplitude = look.state[Gaussian::<S>::AMPLITUDE];
        let (size, expected_size) = (explained.sqrt(), amplitude * root_gain);
        let concentration = precision * size * expected_size;
        let unexplained = heard.energy - explained + (size - expected_size).powi(2);
        let mut update = Update {
            gaussian: *prior,
            from: look.state,
            exponent: -unexplained / variance,
            factor: 1.0,
        };

        match self.path_phase {
            None => update.factor = scaled_bessel_i0(concentration),
            Some(phase) => {
                let slope = response.gain_slope.map(|slope| -slope.im / response.gain);
                update.hear_phase(
                    slope,
                    (response.correlation * phase.conj()).arg(),
                    concentration,
                );
            }
        }

        // The size is Rician. In noise it tells less than the same size would in a known phase.
        let coherence = bessel_ratio(concentration);
        let expected_snr = precision * expected_size * expected_size;
        let efficiency = coherence.max(expected_snr / (1.0 + expected_snr));
        let slope = response.gain_slope.map(|slope| amplitude * slope.re / root_gain);
        let bend = BEND
            * self
                .array
                .chain_sharpness(prior.point())
                .trace_with(&update.gaussian.point_covariance());
        update.hear(
            Gaussian::<S>::state(slope, root_gain),
            precision * (coherence * size - expected_size),
            precision * efficiency,
            (amplitude * bend).powi(2) * self.array.live_elements() as f64,
        );

        if heard.chains > 1 {
            let scale = precision * coherence * update.gaussian.amplitude().max(0.0);
            let (slope, information) = response.proportions();
            // Near a null, the likelihood's own curve would promise more than the pilot holds.
            let curve = scale * size.max(coherence * expected_size) / root_gain;
            for (root, score) in factored(scaled(scale, slope), information * curve) {
                update.hear(Gaussian::<S>::state(root, 0.0), score, 1.0, 0.0);
            }
        }
        let widening = heard.noise_variance / variance;
        let log_factor = match heard.chains {
            1 => (update.factor * widening).ln(),
            chains => update.factor.ln() + chains as f64 * widening.ln(),
        };
        (update.gaussian, update.exponent + log_factor)
    }

    fn residual<const S: usize>(&self, prior: &Gaussian<S>, response: &Response) -> Residual {
        let (heard, amplitude) = (self.heard, prior.amplitude());
        let (explained, chains) = (response.explained(), heard.chains as f64);
        let mut residual = Residual {
            noise_variance: heard.noise_variance,
            wave_power: amplitude * amplitude,
            across: (heard.energy - explained).max(0.0),
            dimensions: chains - 1.0,
            error_dimensions: chains - 1.0,
            along: None,
        };
        if response.gain < ASIDE_GAIN_SHARE * self.array.live_elements() as f64 {
            let covariance = &prior.covariance;
            let doubt = residual.wave_power
                * response.curvature.trace_with(&prior.point_covariance())
                + response.gain * covariance[Gaussian::<S>::AMPLITUDE][Gaussian::<S>::AMPLITUDE];
            residual.noise_variance += 2.0 * doubt / chains;
            residual.along = Some([explained.sqrt(), amplitude * response.gain.sqrt()]);
        } else if heard.chains > 1 {
            // Whatever a nearby direction would explain is no sign of an error.
            let (slope, information) = response.proportions();
            for (_, score) in factored(slope, information) {
                residual.across -= score * score;
                residual.dimensions -= 0.5;
                residual.error_dimensions -= 1.0;
            }
            residual.across = residual.across.max(0.0);
            residual.wave_power =
                residual.wave_power.max((explained - heard.noise_variance) / response.gain);
            if residual.error_dimensions < 0.5 && heard.per_chain() == 1 {
                // So few elements show no error of phase. Those of gain stand in for them.
                residual.error_dimensions = residual.dimensions;
            }
        }
        residual
    }
}

/// A score and its information, as independent parts that each have an information of 1.
#[inline(always)]
fn factored(score: Point, information: Quadratic) -> impl Iterator<Item = (Point, f64)> {
    let [first, second] = information.roots();
    let first_score = if first[0] > 0.0 { score[0] / first[0] } else { 0.0 };
    let second_score = (score[1] - first_score * first[1]) / second[1];
    [(first, first_score), (second, second_score)].into_iter().filter(|(root, _)| *root != [0.0; 2])
}

/// I₁(κ)/I₀(κ) to within 1 %.
#[inline(always)]
fn bessel_ratio(kappa: f64) -> f64 {
    kappa / (0.5 + (kappa * kappa + 0.25 + 2.0 / (1.0 + 0.1 * kappa * kappa)).sqrt())
}

/// A Gaussian on its way from prior to posterior. The likelihood is `factor`·exp(`exponent`).
struct Update<const S: usize> {
    gaussian: Gaussian<S>,
    /// The state at which the likelihood was expanded.
    from: [f64; S],
    exponent: f64,
    factor: f64,
}

impl<const S: usize> Update<S> {
    /// Multiplies by exp(score·t − information·t²/2), where t is hᵀ(state − from) plus an
    /// independent error of the variance `slack`.
    #[inline(always)]
    fn hear(&mut self, h: [f64; S], score: f64, information: f64, slack: f64) {
        let (with_state, variance) = self.gaussian.spread_along(h);
        let offset = dot(h, minus(self.gaussian.mean, self.from));
        let (surprise, variance) = (score - information * offset, variance + slack);
        let narrowing = (1.0 + information * variance).recip();
        self.exponent += offset * (score - 0.5 * information * offset)
            + 0.5 * surprise * surprise * variance * narrowing;
        self.factor *= narrowing.sqrt();
        self.gaussian.regress(with_state, surprise * narrowing, information * narrowing);
    }

    /// Multiplies by exp(κ·(cos θ − 1)), where θ is `angle` + slopeᵀ(x − from). The prior of θ is
    /// taken as von Mises too, so that a phase which wraps pulls no further than it should.
    #[inline(always)]
    fn hear_phase(&mut self, slope: Point, angle: f64, kappa: f64) {
        let h = Gaussian::<S>::state(slope, 0.0);
        let (with_state, variance) = self.gaussian.spread_along(h);
        let variance = variance.max(1e-12);
        let (sine, cosine) = (angle + dot(h, minus(self.gaussian.mean, self.from))).sin_cos();
        let prior = variance.recip();
        let resultant = Complex64::new(prior + kappa * cosine, -kappa * sine);
        let posterior = resultant.norm_sqr().sqrt();
        self.exponent -= 2.0 * prior * kappa * (1.0 - cosine) / (posterior + prior + kappa);
        self.factor *= scaled_bessel_i0(posterior) / scaled_bessel_i0(prior);
        let kept = (prior / posterior).min(1.5);
        self.gaussian.regress(with_state, resultant.arg() * prior, (1.0 - kept) * prior);
    }
}
