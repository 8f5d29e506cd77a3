//! Hypotheses that have been weighed, whose likelihoods may differ by more than a number can hold.

use super::hypothesis::Hypothesis;

/// A likelihood may be this many nats above the unit before that is raised.
const HEADROOM_NATS: f64 = 100.0;

pub(super) struct Posteriors<const S: usize> {
    /// From `first` on, each weight is a prior one times its likelihood over the unit.
    pub list: Vec<Hypothesis<S>>,
    first: usize,
    log_unit: f64,
}

impl<const S: usize> Posteriors<S> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { list: Vec::with_capacity(capacity), first: 0, log_unit: 0.0 }
    }

    /// Empties it, for a pilot that something explains with this log-likelihood.
    pub fn restart(&mut self, log_likelihood: f64) {
        self.list.clear();
        (self.first, self.log_unit) = (0, log_likelihood);
    }

    #[inline(always)]
    pub fn push(&mut self, hypothesis: &Hypothesis<S>, log_likelihood: f64) {
        if log_likelihood.is_finite() {
            self.make_room_for(log_likelihood);
            let weight = self.in_units(hypothesis.weight, log_likelihood);
            self.list.push(Hypothesis { weight, ..*hypothesis });
        }
    }

    /// ln Σ weight·likelihood, over these and one more part of the belief.
    pub fn log_total_with(&mut self, weight: f64, log_likelihood: f64) -> f64 {
        self.make_room_for(log_likelihood);
        self.log_unit + (self.total() + self.in_units(weight, log_likelihood)).ln()
    }

    /// Makes the weights add up to 1 with those of the `others`, which are given with their
    /// log-likelihoods. Gives what those come to.
    #[inline(always)]
    pub fn normalise_with<const N: usize>(&mut self, others: [(f64, f64); N]) -> [f64; N] {
        others.iter().for_each(|(_, log_likelihood)| self.make_room_for(*log_likelihood));
        let others = others.map(|(weight, log_likelihood)| self.in_units(weight, log_likelihood));
        let scale = (self.total() + others.iter().sum::<f64>()).max(f64::MIN_POSITIVE).recip();
        self.scale(scale);
        others.map(|weight| weight * scale)
    }

    /// What is pushed from now on competes only with itself, …
    pub fn begin_part(&mut self) {
        (self.first, self.log_unit) = (self.list.len(), f64::MIN);
    }

    /// … for this much of the belief.
    pub fn give_part(&mut self, weight: f64) {
        self.scale(weight / self.total().max(f64::MIN_POSITIVE));
    }

    #[inline(always)]
    fn make_room_for(&mut self, log_likelihood: f64) {
        if log_likelihood > self.log_unit + HEADROOM_NATS {
            let log_old = std::mem::replace(&mut self.log_unit, log_likelihood);
            self.scale(self.in_units(1.0, log_old));
        }
    }

    #[inline(always)]
    fn in_units(&self, weight: f64, log_likelihood: f64) -> f64 {
        let nats = log_likelihood - self.log_unit;
        // Far less would be subnormal, which is slow.
        if nats > -3.0 * HEADROOM_NATS { weight * nats.exp() } else { 0.0 }
    }

    fn total(&self) -> f64 {
        self.list[self.first..].iter().map(|hypothesis| hypothesis.weight).sum()
    }

    fn scale(&mut self, factor: f64) {
        self.list[self.first..].iter_mut().for_each(|hypothesis| hypothesis.weight *= factor);
    }
}
