//! All that is believed of one source, and one step of the filter.
//!
//! The belief has three parts, whose weights add up to 1: hypotheses that locate the source, a
//! [`Field`] in which it sends from anywhere, and its absence.

use std::ops::Range;

use super::field::{Field, Peak};
use super::gaussian::Gaussian;
use super::hypothesis::{Hypothesis, Passage};
use super::misfit::Residual;
use super::model::{MODES, Model};
use super::prospect::{Prospect, best_log_likelihood, least_information, occam};
use super::report::Evidence;
use super::update::Pilot;
use crate::Array;
use crate::array::Scan;
use crate::quadratic::{Quadratic, minus};

/// What could not come to more than this share of the belief is not worked out.
const NEGLIGIBLE: f64 = 2e-3;
/// Nor is what had less than this before the pilot, however great the surprise.
const FAINTEST: f64 = 1e-8;
/// What has come to less than this is dropped.
const SPENT: f64 = 1e-5;
/// The most hypotheses that are kept, and that are weighed against one pilot, for each angle.
const MOST_KEPT: usize = 27;
const MOST_WEIGHED: usize = 256;
/// The most clusters that they make.
const MOST_CLUSTERS: usize = 12;
/// Hypotheses this close, in beamwidths and in beamwidths a step, are a cluster.
const CLUSTER_BEAMWIDTHS: f64 = 0.22;
const CLUSTER_SPEED: f64 = 0.15;
/// How far outside the view a hypothesis may stray, in beamwidths: the array's errors can put it
/// there.
const OVERSHOOT_BEAMWIDTHS: f64 = 0.5;
/// A peak of the field becomes a hypothesis once it has this much of the belief, …
const PROMISING: f64 = 0.03;
/// … and this much of the field, unless a whole sweep has left the field undecided.
const OUTSTANDING: f64 = 0.5;
const MOST_BIRTHS: usize = 4;
/// What a peak's own spread leaves out: the size of a cell, in beamwidths.
const CELL_BEAMWIDTHS: f64 = 0.15;

pub(super) struct Belief<const S: usize> {
    /// Cluster by cluster.
    pub hypotheses: Vec<Hypothesis<S>>,
    /// Each cluster as one hypothesis, about the heaviest first.
    pub clusters: Vec<Hypothesis<S>>,
    pub field: Field,
    pub absence: f64,
    /// The pilots in a row that have surely held a source which nothing locates.
    unlocated_pilots: usize,
}

/// Room to work in, which all the trackers on a thread share.
pub(super) struct Workspace<const S: usize> {
    priors: Vec<Hypothesis<S>>,
    /// Each with the logarithm of what its weight is to be multiplied by.
    posteriors: Vec<(Hypothesis<S>, f64)>,
    order: Vec<(f64, usize)>,
    pub scan: Scan,
}

impl<const S: usize> Default for Workspace<S> {
    fn default() -> Self {
        let most = Belief::<S>::MOST_WEIGHED;
        Self {
            priors: Vec::with_capacity(most),
            posteriors: Vec::with_capacity(4 * most),
            order: Vec::with_capacity(4 * most),
            scan: Scan::default(),
        }
    }
}

/// What a step goes by.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub model: &'a Model,
    pub array: &'a Array,
    pub passage: Passage,
    /// That of the source that was last followed, or was told.
    pub known_amplitude: Option<f64>,
    /// The chance that the source is suddenly somewhere else.
    pub jump: f64,
}

impl<const S: usize> Belief<S> {
    const MOST_KEPT: usize = MOST_KEPT * Gaussian::<S>::ANGLES;
    const MOST_CLUSTERS: usize = MOST_CLUSTERS * Gaussian::<S>::ANGLES;
    const MOST_WEIGHED: usize = MOST_WEIGHED * Gaussian::<S>::ANGLES;

    /// A source is as likely to be there as not.
    pub fn new(array: &Array) -> Self {
        let mut field = Field::new(array);
        field.weight = 0.5;
        Self {
            hypotheses: Vec::with_capacity(Self::MOST_KEPT),
            clusters: Vec::with_capacity(Self::MOST_CLUSTERS),
            field,
            absence: 0.5,
            unlocated_pilots: 0,
        }
    }

    /// Goes on from what was believed with other elements alive. The field starts anew.
    pub fn take_over(&mut self, old: Self) {
        (self.hypotheses, self.clusters) = (old.hypotheses, old.clusters);
        (self.absence, self.field.weight) = (old.absence, old.field.weight);
    }

    /// Takes a pilot, and gives what the likeliest hypothesis left unexplained.
    #[inline(always)]
    pub fn observe(
        &mut self,
        setting: Setting,
        pilot: &Pilot,
        room: &mut Workspace<S>,
    ) -> Option<Residual> {
        let Setting { model, array, .. } = setting;
        self.let_weights_flow(setting);
        self.field.hear_noise(pilot.heard);
        room.posteriors.clear();
        let log_noise = pilot.log_likelihood_of_noise();

        // First the heavy hypotheses. How well they do bounds what any lighter one could come to.
        let residual = self.weigh_sending(
            setting,
            pilot,
            (2.0 * NEGLIGIBLE..f64::INFINITY, Prospect::default()),
            room,
        );
        let silent_weight: f64 =
            self.clusters.iter().map(|cluster| cluster.weight * silent_share(model, cluster)).sum();
        let log_least_total = log_sum(
            (room.posteriors.iter().map(|(hypothesis, log)| (hypothesis.weight, *log)))
                .chain([(self.absence + silent_weight, log_noise)]),
        );
        let least_weight = |log_likelihood: f64| {
            (NEGLIGIBLE * (log_least_total - log_likelihood).min(0.0).exp()).max(FAINTEST)
        };
        let least_sending = least_weight(best_log_likelihood(pilot, residual.as_ref()));
        let information = least_information(pilot, residual.as_ref());
        let heaviest = room.posteriors.iter().max_by(|a, b| a.0.weight.total_cmp(&b.0.weight));
        let point = heaviest.map(|(hypothesis, _)| hypothesis.gaussian.point());
        let light = (least_sending..2.0 * NEGLIGIBLE, Prospect { information, point });
        let lighter = self.weigh_sending(setting, pilot, light, room);
        let least_silent = 0.1 * NEGLIGIBLE * (log_least_total - log_noise).min(50.0).exp();
        if silent_weight > least_silent {
            self.add_silent(
                setting,
                (least_silent, log_noise),
                Evidence::of_empty_pilot(array),
                room,
            );
        }

        // Only one of the field's beams can explain a loud pilot, but any can a quiet one.
        let field_weight = self.field.weight;
        let log_field = if field_weight / array.cells().beams
            * occam::<S>(CELL_BEAMWIDTHS.powi(2), information)
            > least_sending
            || field_weight > least_silent
        {
            self.field.weigh(
                (model, array, pilot.heard),
                pilot.misfit,
                setting.known_amplitude,
                &mut room.scan,
            )
        } else {
            f64::NEG_INFINITY
        };
        let log_total = log_sum(
            (room.posteriors.iter().map(|(hypothesis, log)| (hypothesis.weight, *log)))
                .chain([(self.absence, log_noise), (field_weight, log_field)]),
        );
        for (hypothesis, log) in &mut room.posteriors {
            hypothesis.weight *= (*log - log_total).min(700.0).exp();
        }
        self.absence *= (log_noise - log_total).min(700.0).exp();
        self.field.settle(field_weight * (log_field - log_total).min(700.0).exp());
        self.promote_peaks(setting, pilot, log_field - log_noise, room);
        self.reduce(setting, room);
        residual.or(lighter)
    }

    /// Takes a slot in which the source is known to have sent nothing.
    pub fn hear_silence(&mut self, setting: Setting, room: &mut Workspace<S>) {
        self.let_weights_flow(setting);
        room.posteriors.clear();
        let silent_weight: f64 = self
            .clusters
            .iter()
            .map(|cluster| cluster.weight * silent_share(setting.model, cluster))
            .sum();
        self.add_silent(
            setting,
            (0.1 * NEGLIGIBLE * silent_weight, 0.0),
            Evidence::OF_SILENT_SLOT,
            room,
        );
        let total = silent_weight + self.absence;
        room.posteriors.iter_mut().for_each(|(hypothesis, _)| hypothesis.weight /= total);
        self.absence /= total;
        self.field.settle(0.0);
        self.reduce(setting, room);
    }

    /// Sources arrive, vanish, jump and depart.
    #[inline(always)]
    fn let_weights_flow(&mut self, Setting { model, array, passage, jump, .. }: Setting) {
        let (arrived, vanished) =
            (self.absence * model.arrival, self.field.weight * model.vanishing);
        self.field.scale(1.0 - model.vanishing);
        self.field.weight += arrived;
        self.absence += vanished - arrived;
        for cluster in &self.clusters {
            self.absence += cluster.weight * model.sending_and_gone(cluster.silent_steps).1;
            self.field.weight += cluster.weight * jump * f64::from(cluster.is_sending());
            if passage.steps() > 2.0 {
                // Its hypotheses may all prove too vague after so long, and nothing else be left.
                let sharpness = array.sharpness(cluster.gaussian.point());
                let drift = cluster.gaussian.speed_covariance().trace_with(&sharpness)
                    * passage.slots.powi(2);
                self.field.weight += cluster.weight * (0.1 * drift).min(1.0);
            }
        }
    }

    /// Hands `take` each cluster in each mode after the passage, with its weight times `share`,
    /// unless that is under `least_weight`.
    #[inline(always)]
    fn predict(
        &self,
        Setting { model, array, passage, .. }: Setting,
        (share, least_weight): (impl Fn(&Hypothesis<S>) -> f64, f64),
        mut take: impl FnMut(Hypothesis<S>, &Quadratic),
    ) {
        let beams_across = match Gaussian::<S>::ANGLES {
            1 => array.cells().beams,
            _ => array.cells().beams.sqrt(),
        };
        let members = self.hypotheses.chunk_by(|a, b| a.cluster == b.cluster);
        for (cluster, members) in self.clusters.iter().zip(members) {
            let share = share(cluster);
            if cluster.weight * share < least_weight {
                continue;
            }
            let sharpness = array.sharpness(cluster.gaussian.point());
            let crossings = cluster.speed_beamwidths(&sharpness, passage.slots) / beams_across;
            let (mut flows, mut totals) = ([[0.0; MODES]; MODES], [0.0; MODES]);
            for (member, flows) in members.iter().zip(&mut flows) {
                *flows = model
                    .transitions(member.mode.into(), passage.steps(), crossings)
                    .map(|chance| chance * member.weight * share);
                totals = std::array::from_fn(|mode| totals[mode] + flows[mode]);
            }
            for mode in (0..MODES).filter(|&mode| totals[mode] >= least_weight) {
                let mut mixed = Hypothesis::NONE;
                for (member, flows) in
                    members.iter().zip(&flows).filter(|(_, flows)| flows[mode] > 0.0)
                {
                    mixed.absorb(member, flows[mode]);
                }
                mixed.predict((model, mode), array, &sharpness, passage);
                if !mixed.is_too_vague(&sharpness) {
                    take(mixed, &sharpness);
                }
            }
        }
    }

    /// Weighs those hypotheses, in which the source sends, whose prior weights are in `weights`. The
    /// lower end is for one that has the best `prospect`.
    #[inline(always)]
    fn weigh_sending(
        &self,
        setting: Setting,
        pilot: &Pilot,
        (weights, prospect): (Range<f64>, Prospect),
        room: &mut Workspace<S>,
    ) -> Option<Residual> {
        let share =
            |cluster: &Hypothesis<S>| setting.model.sending_and_gone(cluster.silent_steps).0;
        room.priors.clear();
        self.predict(setting, (share, weights.start), |hypothesis, sharpness| {
            let least = weights.start / prospect.of(&hypothesis, sharpness);
            let weights = least..weights.end;
            if hypothesis.weight < least {
                return;
            }
            add_pieces(
                setting.array,
                &Hypothesis { silent_steps: 0.0, ..hypothesis },
                sharpness,
                &weights,
                &mut room.priors,
            )
        });
        let log_noise = pilot.log_likelihood_of_noise();
        pilot.weigh(&room.priors, |mut hypothesis, log_likelihood| {
            let faintness = pilot.faintness(hypothesis.gaussian.amplitude());
            let log_ratio =
                log_likelihood - log_noise - faintness * Evidence::of_empty_pilot(setting.array);
            hypothesis.evidence = Evidence::after_pilot(hypothesis.evidence, log_ratio);
            if log_likelihood.is_finite() {
                room.posteriors.push((hypothesis, log_likelihood));
            }
        })
    }

    fn add_silent(
        &self,
        setting: Setting,
        (least_weight, log_likelihood): (f64, f64),
        loss: f64,
        room: &mut Workspace<S>,
    ) {
        let share = |cluster: &Hypothesis<S>| silent_share(setting.model, cluster);
        let most = room.posteriors.len() + Self::MOST_WEIGHED;
        self.predict(setting, (share, least_weight), |mut hypothesis, _| {
            hypothesis.silent_steps += 1.0;
            hypothesis.evidence = Evidence::after_silence(hypothesis.evidence, loss);
            if room.posteriors.len() < most {
                room.posteriors.push((hypothesis, log_likelihood));
            }
        });
    }

    /// Turns the field's peaks into hypotheses, once they stand out.
    fn promote_peaks(
        &mut self,
        setting: Setting,
        pilot: &Pilot,
        log_ratio: f64,
        room: &mut Workspace<S>,
    ) {
        let (array, field_weight) = (setting.array, self.field.weight);
        self.unlocated_pilots = if field_weight > 0.9 { self.unlocated_pilots + 1 } else { 0 };
        if field_weight < PROMISING {
            return;
        }
        let has_swept =
            array.rig().is_digital() || self.unlocated_pilots >= array.cells().sweeps[0].len();
        let mut peak = self.field.highest_peak(array);
        let is_promising = peak.share * field_weight >= PROMISING || self.unlocated_pilots > 0;
        if !(is_promising && (peak.share >= OUTSTANDING || has_swept)) {
            return;
        }
        room.priors.clear();
        let (highest, mut share) = (peak.share, 0.0);
        for _ in 0..MOST_BIRTHS {
            self.field.remove(array, &peak);
            share += peak.share;
            // The grid is too coarse to rank rival peaks. The pilot itself does that below.
            let weight = if array.rig().is_digital() { 1.0 } else { peak.share };
            add_newborn(setting, &peak, (weight, Evidence::at_birth(log_ratio)), &mut room.priors);
            peak = self.field.highest_peak(array);
            if peak.share < highest * if array.rig().is_digital() { 1e-9 } else { 0.1 } {
                break;
            }
        }
        let left = self.field.refill();
        self.field.settle(field_weight * left);

        let first = room.posteriors.len();
        pilot.weigh(&room.priors, |hypothesis, log_likelihood| {
            if log_likelihood.is_finite() {
                room.posteriors.push((hypothesis, log_likelihood));
            }
        });
        let born = &mut room.posteriors[first..];
        let log_total = log_sum(born.iter().map(|(hypothesis, log)| (hypothesis.weight, *log)));
        for (hypothesis, log) in born {
            hypothesis.weight *= (*log - log_total).exp() * share * field_weight;
        }
    }

    /// Gathers the posteriors into clusters, with one hypothesis for each mode. What finds no room
    /// goes back to the field.
    #[inline(always)]
    fn reduce(&mut self, Setting { model, array, passage, .. }: Setting, room: &mut Workspace<S>) {
        room.order.clear();
        let weights = room.posteriors.iter().map(|(hypothesis, _)| hypothesis.weight);
        room.order.extend(weights.zip(0..).filter(|(weight, _)| *weight > SPENT));
        room.order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        self.hypotheses.clear();
        self.clusters.clear();
        for &(weight, index) in &room.order {
            let mut hypothesis = room.posteriors[index].0;
            let mut path = hypothesis.on_its_path(model, array);
            for gaussian in [&mut hypothesis.gaussian, &mut path.gaussian] {
                if let Some(image) = array.folded_back(gaussian.point()) {
                    gaussian.reflect_to(image);
                }
            }
            if let Some(first) = self.clusters.first() {
                for gaussian in [&mut hypothesis.gaussian, &mut path.gaussian] {
                    gaussian.move_to(array.near(gaussian.point(), first.gaussian.point()));
                }
            }
            let sharpness = array.sharpness(hypothesis.gaussian.point());
            let is_beside = |cluster: &Hypothesis<S>| {
                let apart = Gaussian {
                    mean: minus(hypothesis.gaussian.mean, cluster.gaussian.mean),
                    ..Gaussian::ZERO
                };
                let reach = CLUSTER_BEAMWIDTHS.powi(2)
                    + if cluster.is_sending() { 0.0 } else { cluster.vagueness(&sharpness) };
                cluster.is_sending() == hypothesis.is_sending()
                    && sharpness.of(apart.point()) < reach
                    && sharpness.of(apart.speed()) * passage.interval.powi(2)
                        < CLUSTER_SPEED.powi(2)
            };
            let place = self.clusters.iter().position(is_beside).unwrap_or(self.clusters.len());
            (hypothesis.cluster, path.cluster) = (place as u16, place as u16);
            let is_alike = |kept: &&mut Hypothesis<S>| {
                (kept.cluster, kept.mode) == (hypothesis.cluster, hypothesis.mode)
            };
            if let Some(kept) = self.hypotheses.iter_mut().find(is_alike) {
                kept.absorb(&path, weight);
            } else if self.hypotheses.len() < Self::MOST_KEPT && place < Self::MOST_CLUSTERS {
                self.hypotheses.push(path);
            } else {
                *(if hypothesis.is_sending() {
                    &mut self.field.weight
                } else {
                    &mut self.absence
                }) += weight;
                continue;
            }
            match self.clusters.get_mut(place) {
                Some(cluster) => cluster.absorb(&hypothesis, weight),
                None => self.clusters.push(hypothesis),
            }
        }
        self.hypotheses.sort_unstable_by_key(|hypothesis| (hypothesis.cluster, hypothesis.mode));
        self.normalise();
    }

    /// Keeps the clusters for which `keep` holds.
    pub fn retain(&mut self, mut keep: impl FnMut(&Hypothesis<S>) -> bool) {
        let before = self.clusters.len();
        self.clusters.retain(|cluster| keep(cluster));
        if self.clusters.len() < before {
            self.hypotheses.retain(|member| {
                self.clusters.iter().any(|cluster| cluster.cluster == member.cluster)
            });
            self.normalise();
        }
    }

    fn normalise(&mut self) {
        // Absence is never ruled out, so that something is always left.
        self.absence = self.absence.max(1e-30);
        let total = self.absence
            + self.field.weight
            + self.clusters.iter().map(|cluster| cluster.weight).sum::<f64>();
        let scale = total.recip();
        self.hypotheses
            .iter_mut()
            .chain(&mut self.clusters)
            .for_each(|hypothesis| hypothesis.weight *= scale);
        self.absence *= scale;
        self.field.scale(scale);
    }
}

fn silent_share<const S: usize>(model: &Model, cluster: &Hypothesis<S>) -> f64 {
    let (sending, gone) = model.sending_and_gone(cluster.silent_steps);
    if cluster.is_sending() { model.blockage } else { 1.0 - sending - gone }
}

/// ln Σ weight·exp(log).
#[inline(always)]
fn log_sum(terms: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let terms = terms.filter(|(weight, _)| *weight > 0.0);
    let top = terms.clone().fold(f64::MIN, |top, (_, log)| top.max(log));
    let term = |(weight, log): (f64, f64)| {
        if log - top > -100.0 { weight * (log - top).exp() } else { 0.0 }
    };
    top + terms.map(term).sum::<f64>().ln()
}

#[inline(always)]
fn add_pieces<const S: usize>(
    array: &Array,
    hypothesis: &Hypothesis<S>,
    sharpness: &Quadratic,
    weights: &Range<f64>,
    pieces: &mut Vec<Hypothesis<S>>,
) {
    hypothesis.split(sharpness, weights.start, &mut |piece| {
        let point = piece.gaussian.point();
        if weights.contains(&piece.weight)
            && pieces.len() < Belief::<S>::MOST_WEIGHED
            && sharpness.of(minus(point, array.view().nearest(point)))
                < OVERSHOOT_BEAMWIDTHS.powi(2)
        {
            pieces.push(*piece);
        }
    });
}

fn add_newborn<const S: usize>(
    Setting { model, array, passage, .. }: Setting,
    peak: &Peak,
    (weight, evidence): (f64, f64),
    pieces: &mut Vec<Hypothesis<S>>,
) {
    /// The amplitude's deviation as a share of it, where the level is the known one and where not.
    const LEVEL_DEVIATIONS: [f64; 2] = [0.15, 0.6];
    let sharpness = array.sharpness(peak.point);
    let mut gaussian =
        Gaussian { mean: Gaussian::<S>::state(peak.point, peak.amplitude), ..Gaussian::ZERO };
    gaussian
        .widen(&(peak.covariance + sharpness.inverse() * CELL_BEAMWIDTHS.powi(2)), [1.0, 0.0, 0.0]);
    let deviation = peak.amplitude * LEVEL_DEVIATIONS[usize::from(!peak.has_known_level)];
    gaussian.covariance[Gaussian::<S>::AMPLITUDE][Gaussian::<S>::AMPLITUDE] = deviation * deviation;
    for (mode, speed) in model.first_speeds_beamwidths.into_iter().enumerate() {
        let mut newborn = Hypothesis {
            gaussian,
            weight: weight / 3.0,
            mode: mode as u16,
            evidence,
            ..Hypothesis::NONE
        };
        let speed = speed.max(passage.usual_speed * mode as f64 / 2.0) / passage.interval;
        newborn.gaussian.widen(&sharpness.inverse(), [0.0, 0.0, speed * speed]);
        add_pieces(array, &newborn, &sharpness, &(1e-3 * weight..f64::INFINITY), pieces);
    }
}
