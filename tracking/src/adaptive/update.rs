//! Bayes' rule for narrow hypotheses and one pilot, a hypothesis in each lane.
//!
//! The pilot is y = a·e^(jφ)·g(x) + noise, and falls into three independent parts: its size along
//! g, its phase along g, and the chains' proportions. Each is news of one or two projections of the
//! state. Log-likelihoods leave out the constant that makes noise alone −‖y‖²/σ².

use num_complex::Complex64;

use super::gaussian::{Gaussian, point_of, state};
use super::hypothesis::Hypothesis;
use super::misfit::Residual;
use crate::Array;
use crate::array::{Heard, Response};
use crate::lanes::{Lanes, Real, WIDTH, lane};
use crate::likelihood::{argmax, scaled_bessel_i0};
use crate::quadratic::{Quadratic, along, dot, minus, scaled};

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

/// The hypotheses before the pilot, and where the response was taken for each.
struct Look<const S: usize> {
    prior: Gaussian<S, Lanes>,
    /// See [`Array::chain_sharpness`].
    chain_sharpness: Quadratic<Lanes>,
    state: [Lanes; S],
    response: Response<Lanes>,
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

    /// Updates each of `hypotheses`, and hands it to `take` with its log-likelihood. Also gives
    /// what the heaviest left unexplained.
    #[inline(always)]
    pub fn weigh<const S: usize>(
        &self,
        hypotheses: &mut [Hypothesis<S>],
        mut take: impl FnMut(&mut Hypothesis<S>, f64),
    ) -> Option<Residual> {
        let heaviest = argmax(hypotheses.iter().map(|hypothesis| hypothesis.weight));
        let mut residual = None;
        for (number, batch) in hypotheses.chunks_mut(WIDTH).enumerate() {
            let priors = std::array::from_fn(|lane| &batch[lane.min(batch.len() - 1)].gaussian);
            let (posterior, log_likelihoods, response) = self.weigh_lanes(priors);
            if number == heaviest / WIDTH {
                let index = heaviest % WIDTH;
                residual = Some(self.residual(priors[index], &response.lane(index)));
            }
            for (index, hypothesis) in batch.iter_mut().enumerate() {
                posterior.copy_lane(index, &mut hypothesis.gaussian);
                take(hypothesis, lane(&log_likelihoods, index));
            }
        }
        residual
    }

    /// The posteriors, their log-likelihoods, and the responses that they were taken from.
    #[inline(always)]
    fn weigh_lanes<const S: usize>(
        &self,
        priors: [&Gaussian<S>; WIDTH],
    ) -> (Gaussian<S, Lanes>, Lanes, Response<Lanes>) {
        let (array, points) = (self.array, priors.map(Gaussian::point));
        let faintest =
            (FAINTEST_SNR * self.heard.noise_variance / array.live_elements() as f64).sqrt();
        let prior = Gaussian::gather(priors);
        let mut look = Look {
            chain_sharpness: Quadratic::gather(points.map(|point| array.chain_sharpness(point))),
            state: prior.mean,
            response: array.respond(self.heard, points),
            prior,
        };
        // One chain tells too little in one pilot for a second look.
        let mut passes_left = if self.heard.chains > 1 { MOST_PASSES } else { 1 };
        loop {
            let (mut posterior, log_likelihood) = self.posterior(&look);
            posterior.mean[Gaussian::<S>::AMPLITUDE] = posterior.amplitude().at_least(faintest);
            passes_left -= 1;
            if passes_left == 0 || !self.look_again(&posterior, &mut look) {
                return (posterior, log_likelihood, look.response);
            }
        }
    }

    /// Takes the response again where the estimate has moved so far that the response's curve shows
    /// above the noise, and says whether any has.
    #[inline(always)]
    fn look_again<const S: usize>(
        &self,
        posterior: &Gaussian<S, Lanes>,
        look: &mut Look<S>,
    ) -> bool {
        let points = |state: &[Lanes; S]| {
            let [x, y] = point_of(state);
            std::array::from_fn(|index| [lane(&x, index), lane(&y, index)])
        };
        let sharpness = points(&posterior.mean).map(|point| self.array.sharpness(point));
        let step = minus(posterior.mean, look.state);
        let square_step = Quadratic::gather(sharpness).of(point_of(&step));
        let bend = BEND * square_step;
        let has_moved = (look.response.explained() * bend * bend)
            .simd_gt(0.3 * self.variance(posterior.amplitude()));
        if has_moved.any() {
            let share = (LONGEST_STEP_BEAMWIDTHS / square_step.sqrt()).min(Lanes::ONE);
            look.state = along(look.state, has_moved.select(share, Lanes::ZERO), step);
            look.response = self.array.respond(self.heard, points(&look.state));
        }
        has_moved.any()
    }

    /// The variance of what a wave of this amplitude leaves unexplained in each chain.
    #[inline(always)]
    fn variance(&self, amplitude: Lanes) -> Lanes {
        self.heard.noise_variance + self.misfit * amplitude * amplitude
    }

    /// The likelier of two cases: the pilot holds the wave and noise, or something stray as well.
    #[inline(always)]
    fn posterior<const S: usize>(&self, look: &Look<S>) -> (Gaussian<S, Lanes>, Lanes) {
        let (mut gaussian, mut log_likelihood) =
            self.posterior_in(look, self.variance(look.prior.amplitude()));
        let is_poor = log_likelihood.simd_le(self.log_stray - self.heard.chains as f64);
        if is_poor.any() {
            self.allow_for_strays(look, is_poor, (&mut gaussian, &mut log_likelihood));
        }
        (gaussian, log_likelihood)
    }

    fn allow_for_strays<const S: usize>(
        &self,
        look: &Look<S>,
        is_poor: Lanes,
        (gaussian, log_likelihood): (&mut Gaussian<S, Lanes>, &mut Lanes),
    ) {
        let mut offer = |lanes: Lanes, other: &Gaussian<S, Lanes>, other_log: Lanes| {
            let is_likelier = lanes & (other_log + self.log_stray).simd_gt(*log_likelihood);
            gaussian.replace(is_likelier, other);
            *log_likelihood = is_likelier.select(other_log + self.log_stray, *log_likelihood);
        };
        let (heard, response, amplitude) = (self.heard, &look.response, look.prior.amplitude());
        let (elements, chains) = (self.array.live_elements() as f64, heard.chains as f64);
        let most_in_an_echo = if heard.chains > 1 { STRONGEST_ECHO * elements } else { 0.0 };
        let may_be_an_echo = is_poor
            & response.gain.simd_lt(ASIDE_GAIN_SHARE * elements)
            & (most_in_an_echo * amplitude * amplitude).simd_gt(heard.energy);
        if may_be_an_echo.any() {
            // From one of the K directions that the probe hears, at a level of its own.
            let log_echo = -chains - (chains * (1.0 + heard.energy / heard.noise_variance)).ln();
            offer(may_be_an_echo, &look.prior, log_echo.into());
        }
        let excess = (response.explained().sqrt() - amplitude * response.gain.sqrt()).at_least(0.0);
        let unexplained = heard.energy - response.explained() + excess * excess;
        let strongest = STRONGEST_STRAY.max(0.5 * heard.per_chain() as f64) * amplitude * amplitude;
        let variance = (unexplained / chains).min(strongest);
        let may_hold_more =
            is_poor & !may_be_an_echo & variance.simd_ge(1.5 * self.variance(amplitude));
        if may_hold_more.any() {
            let (other, other_log) = self.posterior_in(look, variance);
            offer(may_hold_more, &other, other_log);
        }
    }

    #[inline(always)]
    fn posterior_in<const S: usize>(
        &self,
        look: &Look<S>,
        variance: Lanes,
    ) -> (Gaussian<S, Lanes>, Lanes) {
        let (heard, response) = (self.heard, &look.response);
        let (explained, root_gain, precision) =
            (response.explained(), response.gain.sqrt(), 2.0 / variance);
        let (amplitude, per_root_gain) = (look.state[Gaussian::<S>::AMPLITUDE], 1.0 / root_gain);
        let (size, expected_size) = (explained.sqrt(), amplitude * root_gain);
        let concentration = precision * size * expected_size;
        let unexplained =
            heard.energy - explained + (size - expected_size) * (size - expected_size);
        let mut update = Update {
            gaussian: look.prior,
            from: look.state,
            exponent: -0.5 * unexplained * precision,
            square_factor: Lanes::ONE,
        };

        let [first, second] = response.gain_slope;
        match self.path_phase {
            None => update.multiply(scaled_bessel_i0(concentration)),
            Some(phase) => {
                let (re, im) = (response.correlation.re, response.correlation.im);
                update.hear_phase(
                    scaled(-per_root_gain * per_root_gain, [first.im, second.im]),
                    (im * phase.re - re * phase.im).atan2(re * phase.re + im * phase.im),
                    concentration,
                );
            }
        }

        // The size is Rician. In noise it tells less than the same size would in a known phase.
        let coherence = bessel_ratio(concentration);
        let expected_snr = precision * expected_size * expected_size;
        let efficiency = coherence.at_least(expected_snr / (1.0 + expected_snr));
        let slope = scaled(amplitude * per_root_gain, [first.re, second.re]);
        let bend =
            BEND * amplitude * look.chain_sharpness.trace_with(&update.gaussian.point_covariance());
        update.hear(
            state(slope, root_gain),
            precision * (coherence * size - expected_size),
            precision * efficiency,
            bend * bend * self.array.live_elements() as f64,
        );

        if heard.chains > 1 {
            let scale = precision * coherence * update.gaussian.amplitude().at_least(0.0);
            let (slope, information) = response.proportions();
            // Near a null, the likelihood's own curve would promise more than the pilot holds.
            let curve = scale * size.at_least(coherence * expected_size) * per_root_gain;
            let parts = factored(scaled(scale, slope), information * curve);
            for (root, score) in parts.into_iter().take(Gaussian::<S>::ANGLES) {
                update.hear(state(root, Lanes::ZERO), score, Lanes::ONE, Lanes::ZERO);
            }
        }
        let widening = 0.5 * heard.noise_variance * precision;
        let log_square = match heard.chains {
            // As long as the power cannot underflow, one logarithm does for both.
            ..=8 => (update.square_factor * power(widening, 2 * heard.chains)).ln(),
            chains => update.square_factor.ln() + 2.0 * chains as f64 * widening.ln(),
        };
        (update.gaussian, update.exponent + 0.5 * log_square)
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
            for (_, score) in factored(slope, information).iter().filter(|it| it.0 != [0.0; 2]) {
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

/// A score and its information, as independent parts that each have an information of 1, or none.
#[inline(always)]
fn factored<T: Real>(score: [T; 2], information: Quadratic<T>) -> [([T; 2], T); 2] {
    let ([first, second], zero) = (information.roots(), T::from(0.0));
    let first_score = first[0].if_above(zero, score[0] / first[0], zero);
    let second_score = (score[1] - first_score * first[1]) / second[1];
    [(first, first_score), (second, second[1].if_above(zero, second_score, zero))]
}

#[inline(always)]
fn power(mut base: Lanes, exponent: usize) -> Lanes {
    let mut product = Lanes::ONE;
    for bit in 0..=exponent.ilog2() {
        if exponent >> bit & 1 == 1 {
            product *= base;
        }
        base *= base;
    }
    product
}

/// I₁(κ)/I₀(κ) to within 1 %.
#[inline(always)]
fn bessel_ratio(kappa: Lanes) -> Lanes {
    kappa / (0.5 + (kappa * kappa + 0.25 + 2.0 / (1.0 + 0.1 * kappa * kappa)).sqrt())
}

/// A Gaussian on its way from prior to posterior. The likelihood is √`square_factor`·exp(`exponent`).
struct Update<const S: usize> {
    gaussian: Gaussian<S, Lanes>,
    /// The state at which the likelihood was expanded.
    from: [Lanes; S],
    exponent: Lanes,
    square_factor: Lanes,
}

impl<const S: usize> Update<S> {
    #[inline(always)]
    fn multiply(&mut self, factor: Lanes) {
        self.square_factor *= factor * factor;
    }

    /// Multiplies by exp(score·t − information·t²/2), where t is hᵀ(state − from) plus an
    /// independent error of the variance `slack`.
    #[inline(always)]
    fn hear(&mut self, h: [Lanes; S], score: Lanes, information: Lanes, slack: Lanes) {
        let (with_state, variance) = self.gaussian.spread_along(h);
        let offset = dot(h, minus(self.gaussian.mean, self.from));
        let (surprise, variance) = (score - information * offset, variance + slack);
        let narrowing = 1.0 / (1.0 + information * variance);
        self.exponent += offset * (score - 0.5 * information * offset)
            + 0.5 * surprise * surprise * variance * narrowing;
        self.square_factor *= narrowing;
        self.gaussian.regress(with_state, surprise * narrowing, information * narrowing);
    }

    /// Multiplies by exp(κ·(cos θ − 1)), where θ is `angle` + slopeᵀ(x − from). The prior of θ is
    /// taken as von Mises too, so that a phase which wraps pulls no further than it should.
    fn hear_phase(&mut self, slope: [Lanes; 2], angle: Lanes, kappa: Lanes) {
        let h = state(slope, Lanes::ZERO);
        let (with_state, variance) = self.gaussian.spread_along(h);
        let (sine, cosine) = (angle + dot(h, minus(self.gaussian.mean, self.from))).sin_cos();
        let prior = 1.0 / variance.at_least(1e-12);
        let (re, im) = (prior + kappa * cosine, -kappa * sine);
        let posterior = (re * re + im * im).sqrt();
        self.exponent -= 2.0 * prior * kappa * (1.0 - cosine) / (posterior + prior + kappa);
        self.multiply(scaled_bessel_i0(posterior) / scaled_bessel_i0(prior));
        let kept = (prior / posterior).min(1.5.into());
        self.gaussian.regress(with_state, im.atan2(re) * prior, (1.0 - kept) * prior);
    }
}
