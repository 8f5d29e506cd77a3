//! All that is believed of one source, and one step of the filter.
//!
//! The belief has three parts, whose weights add up to 1: hypotheses that locate the source, a
//! [`Field`] in which it sends from anywhere, and its absence.

use std::ops::Range;

use super::evidence::Evidence;
use super::field::{Field, Peak};
use super::gaussian::{Gaussian, state};
use super::hypothesis::{Hypothesis, Passage};
use super::misfit::Residual;
use super::model::{MODES, Mode, Model};
use super::posteriors::Posteriors;
use super::prospect::{best_log_likelihood, least_information, occam, prospect};
use super::update::Pilot;
use crate::Array;
use crate::array::Scan;
use crate::quadratic::{Quadratic, minus, scaled};

/// What could not come to more than this share of the belief is not worked out.
const NEGLIGIBLE: f64 = 2e-3;
/// What has this much before the pilot always is.
const HEAVY: f64 = 2.0 * NEGLIGIBLE;
/// What had less than this never is, however great the surprise.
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
    /// The share of the time that the source has spent in each mode of late.
    habits: [f64; MODES],
    /// The pilots in a row that have surely held a source which nothing locates.
    unlocated_pilots: usize,
}

/// Room to work in, which all the trackers on a thread share.
pub(super) struct Workspace<const S: usize> {
    priors: Vec<Hypothesis<S>>,
    /// The heavy ones that were split, whose lighter pieces have yet to be weighed.
    wide: Vec<Hypothesis<S>>,
    posteriors: Posteriors<S>,
    order: Vec<(f64, usize)>,
    pub scan: Scan,
}

impl<const S: usize> Default for Workspace<S> {
    fn default() -> Self {
        let most = Belief::<S>::MOST_WEIGHED;
        Self {
            priors: Vec::with_capacity(most),
            wide: Vec::with_capacity(MODES * Belief::<S>::MOST_CLUSTERS),
            posteriors: Posteriors::with_capacity(4 * most),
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
            habits: [0.0; MODES],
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
        let log_noise = pilot.log_likelihood_of_noise();
        room.posteriors.restart(log_noise);

        // First the heavy hypotheses. How well they do bounds what any lighter one could come to.
        self.gather_heavy(setting, room);
        let residual = weigh_sending(pilot, room);
        let silent_weight = self.silent_weight(model);
        let log_least_total =
            room.posteriors.log_total_with(self.absence + silent_weight, log_noise);
        let log_best = best_log_likelihood(pilot, residual.as_ref());
        let least_sending =
            (NEGLIGIBLE * (log_least_total - log_best).min(0.0).exp()).max(FAINTEST);
        let information = least_information(pilot, residual.as_ref());
        self.gather_light(setting, (least_sending, information), room);
        let lighter = weigh_sending(pilot, room);
        let least_silent = 0.1 * NEGLIGIBLE * (log_least_total - log_noise).min(50.0).exp();
        if silent_weight > least_silent {
            let loss = Evidence::of_empty_pilot(array);
            self.add_silent(setting, (least_silent, log_noise), loss, room);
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
        let [absence, field_weight] =
            room.posteriors.normalise_with([(self.absence, log_noise), (field_weight, log_field)]);
        self.absence = absence;
        self.field.settle(field_weight);
        self.promote_peaks(setting, pilot, log_field - log_noise, room);
        self.reduce(setting, room);
        let rate = model.habit_steps.recip();
        self.habits = scaled(1.0 - rate, self.habits);
        for hypothesis in &self.hypotheses {
            self.habits[usize::from(hypothesis.mode)] += rate * hypothesis.weight;
        }
        residual.or(lighter)
    }

    /// Takes a slot in which the source is known to have sent nothing.
    pub fn hear_silence(&mut self, setting: Setting, room: &mut Workspace<S>) {
        self.let_weights_flow(setting);
        room.posteriors.restart(0.0);
        let least_weight = 0.1 * NEGLIGIBLE * self.silent_weight(setting.model);
        self.add_silent(setting, (least_weight, 0.0), Evidence::OF_SILENT_SLOT, room);
        [self.absence] = room.posteriors.normalise_with([(self.absence, 0.0)]);
        self.field.settle(0.0);
        self.reduce(setting, room);
    }

    fn silent_weight(&self, model: &Model) -> f64 {
        self.clusters.iter().map(|cluster| cluster.weight * silent_share(model, cluster)).sum()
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

    /// Hands `take` each cluster in each mode after the passage, with its weight times `share`, if
    /// that is among `weights`.
    #[inline(always)]
    fn predict(
        &self,
        Setting { model, array, passage, .. }: Setting,
        share: impl Fn(&Hypothesis<S>) -> f64,
        weights: Range<f64>,
        mut take: impl FnMut(&mut Hypothesis<S>, &Quadratic),
    ) {
        let members = self.hypotheses.chunk_by(|a, b| a.cluster == b.cluster);
        for (cluster, members) in self.clusters.iter().zip(members) {
            let share = share(cluster);
            if cluster.weight * share < weights.start {
                continue;
            }
            let beams_across = match Gaussian::<S>::ANGLES {
                1 => array.cells().beams,
                _ => array.cells().beams.sqrt(),
            };
            let sharpness = array.sharpness(cluster.gaussian.point());
            let crossings = cluster.speed_beamwidths(&sharpness, passage.slots) / beams_across;
            let (onsets, rest) = model.onsets(passage.steps(), crossings, &self.habits);
            // Without an onset, a member keeps its mode or calms down.
            let flows = |member: &Hypothesis<S>| {
                let (own, weight) = (usize::from(member.mode), member.weight * share * rest);
                let Mode { ending, calms_to, .. } = model.modes[own];
                [(own, weight * (1.0 - ending)), (calms_to, weight * ending)]
            };
            let entering = scaled(cluster.weight * share, onsets);
            let (mut totals, mut origins) = (entering, [0_u16; MODES]);
            for (index, member) in members.iter().enumerate() {
                for (mode, weight) in flows(member).into_iter().filter(|(_, it)| *it > 0.0) {
                    totals[mode] += weight;
                    origins[mode] |= 1 << index;
                }
            }
            for mode in (0..MODES).filter(|&mode| weights.contains(&totals[mode])) {
                let mut mixed = Hypothesis { weight: entering[mode], ..*cluster };
                while origins[mode] != 0 {
                    let member = &members[origins[mode].trailing_zeros() as usize];
                    origins[mode] &= origins[mode] - 1;
                    let inflows = flows(member).into_iter().filter(|(to, _)| *to == mode);
                    mixed.absorb(member, inflows.map(|(_, weight)| weight).sum());
                }
                mixed.predict((model, mode), array, &sharpness, passage);
                if !mixed.is_too_vague(&sharpness) {
                    take(&mut mixed, &sharpness);
                }
            }
        }
    }

    /// Makes the priors those pieces, in which the source sends, that are always weighed.
    #[inline(always)]
    fn gather_heavy(&self, setting: Setting, room: &mut Workspace<S>) {
        room.priors.clear();
        room.wide.clear();
        let heavy = HEAVY..f64::INFINITY;
        let share = |cluster: &Hypothesis<S>| sending_share(setting.model, cluster);
        self.predict(setting, share, heavy.clone(), |hypothesis, sharpness| {
            hypothesis.silent_steps = 0.0;
            if hypothesis.is_wide(sharpness) {
                room.wide.push(*hypothesis);
            }
            add_pieces(setting.array, hypothesis, sharpness, &heavy, &mut room.priors)
        });
    }

    /// Makes them the rest, down to `least_weight` for one that has the best [`prospect`].
    #[inline(always)]
    fn gather_light(
        &self,
        setting: Setting,
        (least_weight, information): (f64, f64),
        room: &mut Workspace<S>,
    ) {
        room.priors.clear();
        let mut add = |hypothesis: &Hypothesis<S>, sharpness: &Quadratic| {
            let weights = least_weight / prospect(hypothesis, sharpness, information)..HEAVY;
            if !weights.is_empty() && hypothesis.weight >= weights.start {
                add_pieces(setting.array, hypothesis, sharpness, &weights, &mut room.priors)
            }
        };
        for hypothesis in &room.wide {
            add(hypothesis, &setting.array.sharpness(hypothesis.gaussian.point()));
        }
        let share = |cluster: &Hypothesis<S>| sending_share(setting.model, cluster);
        self.predict(setting, share, least_weight..HEAVY, |hypothesis, sharpness| {
            hypothesis.silent_steps = 0.0;
            add(hypothesis, sharpness)
        });
    }

    fn add_silent(
        &self,
        setting: Setting,
        (least_weight, log_likelihood): (f64, f64),
        loss: f64,
        room: &mut Workspace<S>,
    ) {
        let share = |cluster: &Hypothesis<S>| silent_share(setting.model, cluster);
        let (most, least_weight) =
            (room.posteriors.list.len() + Self::MOST_WEIGHED, least_weight.max(f64::MIN_POSITIVE));
        self.predict(setting, share, least_weight..f64::INFINITY, |hypothesis, _| {
            hypothesis.silent_steps += 1.0;
            hypothesis.evidence = Evidence::after_silence(hypothesis.evidence, loss);
            if room.posteriors.list.len() < most {
                room.posteriors.push(hypothesis, log_likelihood);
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

        room.posteriors.begin_part();
        pilot.weigh(&mut room.priors, |born, log| room.posteriors.push(born, log));
        room.posteriors.give_part(share * field_weight);
    }

    /// Gathers the posteriors into clusters, with one hypothesis for each mode. What finds no room
    /// goes back to the field.
    #[inline(always)]
    fn reduce(&mut self, Setting { model, array, passage, .. }: Setting, room: &mut Workspace<S>) {
        room.order.clear();
        let weights = room.posteriors.list.iter().map(|hypothesis| hypothesis.weight);
        room.order.extend(weights.zip(0..).filter(|(weight, _)| *weight > SPENT));
        room.order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        self.hypotheses.clear();
        self.clusters.clear();
        for &(weight, index) in &room.order {
            let hypothesis = &mut room.posteriors.list[index];
            if let Some(image) = array.folded_back(hypothesis.gaussian.point()) {
                hypothesis.reflect_to(image);
            }
            if let Some(first) = self.clusters.first() {
                hypothesis.move_to(array.near(hypothesis.gaussian.point(), first.gaussian.point()));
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
            hypothesis.cluster = place as u16;
            let is_alike = |kept: &Hypothesis<S>| {
                (kept.cluster, kept.mode) == (hypothesis.cluster, hypothesis.mode)
            };
            let alike = self.hypotheses.iter().position(is_alike);
            let is_full = self.hypotheses.len() == Self::MOST_KEPT || place == Self::MOST_CLUSTERS;
            if alike.is_none() && is_full {
                *(if hypothesis.is_sending() {
                    &mut self.field.weight
                } else {
                    &mut self.absence
                }) += weight;
                continue;
            }
            match self.clusters.get_mut(place) {
                Some(cluster) => cluster.absorb(hypothesis, weight),
                None => self.clusters.push(*hypothesis),
            }
            hypothesis.return_to_its_path(model, &sharpness);
            match alike {
                Some(index) => self.hypotheses[index].absorb(hypothesis, weight),
                None => self.hypotheses.push(*hypothesis),
            }
        }
        self.hypotheses.sort_unstable_by_key(|hypothesis| hypothesis.cluster);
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

fn sending_share<const S: usize>(model: &Model, cluster: &Hypothesis<S>) -> f64 {
    model.sending_and_gone(cluster.silent_steps).0
}

/// Adds the priors, in which the source sends, to the posteriors.
fn weigh_sending<const S: usize>(pilot: &Pilot, room: &mut Workspace<S>) -> Option<Residual> {
    let (log_noise, loss) =
        (pilot.log_likelihood_of_noise(), Evidence::of_empty_pilot(pilot.array));
    pilot.weigh(&mut room.priors, |hypothesis, log_likelihood| {
        let faintness = pilot.faintness(hypothesis.gaussian.amplitude());
        let log_ratio = log_likelihood - log_noise - faintness * loss;
        hypothesis.evidence = Evidence::after_pilot(hypothesis.evidence, log_ratio);
        room.posteriors.push(hypothesis, log_likelihood);
    })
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
    let mut gaussian = Gaussian { mean: state(peak.point, peak.amplitude), ..Gaussian::ZERO };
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
