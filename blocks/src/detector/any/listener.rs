//! One block after another: survey the band, measure what is tuned, and try what has a claim.

use std::ops::Range;

use beamtrack_tracking::separation::power;

use super::integrator::Integrator;
use super::reader::{Block, Reader};
use super::whole_block::WholeBlock;
use crate::Pilot;
use crate::detector::band::{
    Bins, Catalogue, Entry, Others, Patch, SETTLING_BLOCKS, Signature, Spectra, Survey, Tuner,
    is_a_line_of, widened,
};
use crate::detector::finder::{Listening, Wants};
use crate::dsp::{History, kernels, narrow};
use crate::measurement::{Measurements, Sender};

/// A candidate that has shown nothing in so many times the blocks that its survey took is left
/// alone for this many times as long.
const TRIAL_LENGTHS: u32 = 12;
const REFUSAL_LENGTHS: u64 = 16;
/// The candidates that are tried in one block.
const TRIALS: usize = 4;
/// Up to this share of a signal's power may lie beyond the bins in which the survey sees it.
const SKIRT_SHARE: f64 = 0.02;
/// The id under which the rest of the band is tried.
const LOOKOUT: u64 = u64::MAX;

/// What a block is measured with, and where the results go.
pub(super) struct Work<'a> {
    pub start: i64,
    pub spectra: &'a mut Spectra,
    pub reader: &'a mut Reader,
    pub out: &'a mut Measurements,
}

pub(super) struct Listener {
    survey: Survey,
    pub catalogue: Catalogue,
    tuner: Tuner,
    /// Enough for the tunings, the trials and the rest of the band.
    integrators: Vec<Integrator>,
    /// The signals that have been measured in this block.
    tried: Vec<u64>,
    trials: usize,
    whole_block: Option<WholeBlock>,
    others: Option<Others>,
    usable: Bins,
    /// The bins about 0 Hz, or none if the user has pointed there.
    leak: Bins,
    sources: usize,
    remembers: bool,
}

impl Listener {
    pub fn new(pilot: &Pilot, listening: Listening, wants: Wants, remembers: bool) -> Self {
        let (chains, len) = (listening.chains, pilot.period);
        let (usable, is_steady) = (pilot.usable_bins(), remembers && listening.sweep_len == 1);
        let tunings = wants.signals(listening);
        let trials =
            if chains > Listening::MANY_CHAINS || listening.beams > 1 { 1 } else { TRIALS };
        let is_single = is_steady && wants.sources == 1;
        Self {
            survey: Survey::new(chains, len, usable.clone(), is_steady),
            catalogue: Catalogue::new(len),
            tuner: Tuner::new(pilot, tunings, listening.sweep_len),
            integrators: (0..=tunings + trials)
                .map(|_| Integrator::new(chains, len, is_steady))
                .collect(),
            tried: Vec::with_capacity(tunings + trials + 1),
            trials,
            whole_block: (is_single && !pilot.real_valued && !wants.others)
                .then(|| WholeBlock::new(chains)),
            others: (wants.others && is_steady).then(|| Others::new(chains, tunings)),
            leak: pilot.leak_bins(),
            usable,
            sources: wants.sources.min(tunings),
            remembers,
        }
    }

    /// The power that could have gone unnoticed in each chain in the last block, and whose it would be.
    pub fn unnoticed_power(&self, spectra: &Spectra) -> (f64, Sender) {
        let entry = self.tuner.entry(0, &self.catalogue);
        let band = entry.map_or(&self.tuner.wanted, |entry| &entry.patch.band);
        let energy: f32 =
            spectra.windowed.iter().map(|chain| kernels::energy(&chain[band.clone()])).sum();
        let per_chain = f64::from(energy) / (spectra.windowed.len() * spectra.len()) as f64;
        let sender =
            entry.map(|entry| self.tuner.sender(entry, &self.catalogue)).unwrap_or_default();
        ((per_chain / (band.len() as f64).sqrt().max(1.0)).max(f64::MIN_POSITIVE), sender)
    }

    /// Adds what it hears in a block. False if the samples are of no use.
    pub fn listen(&mut self, history: &History, work: &mut Work) -> bool {
        let (start, len, first) = (work.start, work.spectra.len(), work.out.list.len());
        if let Some(whole_block) = &mut self.whole_block {
            if whole_block.read((history, start, len), work.reader, work.out) {
                return true;
            }
            whole_block.hand_back(&mut self.catalogue);
        }
        if !work.spectra.load(history, start) {
            return false;
        }
        if !self.remembers {
            self.catalogue.entries.clear();
            self.tuner.tunings.fill(None);
        }
        self.survey.add(work.spectra, (history, start), &mut self.catalogue);
        self.tuner.follow_merges(&mut self.catalogue);
        self.tried.clear();
        for tuning in 0..self.tuner.tunings.len() {
            if let Some(entry) = self.tuner.entry(tuning, &self.catalogue).cloned() {
                self.measure(&entry, Some(tuning), work);
            }
        }
        // With every one of several sources heard, nothing new needs to be found at once.
        let heard = work.out.list[first..].iter().filter(|it| !it.is_pending()).count();
        match self.sources > 1 && heard >= self.sources {
            true => self.survey.is_resting = true,
            false => self.survey.wake(&mut self.catalogue),
        }
        for _ in 0..self.trials {
            let Some(entry) = self.tuner.candidate(&self.catalogue, &self.tried).cloned() else {
                break;
            };
            self.measure(&entry, None, work);
        }
        self.look_out(work);
        true
    }

    /// What the survey cannot see, such as a faint signal on many antennas, the whole matrix may.
    fn look_out(&mut self, work: &mut Work) {
        let is_live = |tuning: &usize| {
            self.tuner.tunings[*tuning]
                .as_ref()
                .is_some_and(|it| !it.is_silent || self.tuner.tunings.len() == 1)
                && self
                    .tuner
                    .entry(*tuning, &self.catalogue)
                    .is_some_and(|it| self.tuner.is_wanted(it))
        };
        // A carrier beside the leak shows only once it has turned against that.
        if (0..self.tuner.tunings.len()).filter(is_live).count() >= self.sources
            || self.catalogue.entries.iter().any(|entry| entry.is_rest && entry.is_tuned)
            || self.leak.is_empty() && self.remembers && self.catalogue.now <= SETTLING_BLOCKS
        {
            return;
        }
        let (band, noise) = (self.tuner.wanted.clone(), self.survey.noise());
        let centre = (band.start + band.end - 1) as f64 / 2.0;
        let patch = Patch { centre, reach: band.clone(), band, noise, ..Patch::default() };
        self.measure(&Entry::rest(LOOKOUT, patch), None, work);
    }

    /// The integrator that has `id`, or else one that is not needed in this block.
    fn integrator_of(&mut self, id: u64) -> usize {
        self.tried.push(id);
        let is_needed = |id| {
            self.tried.contains(&id) || self.tuner.tunings.iter().flatten().any(|it| it.id == id)
        };
        let is_likely = |id| {
            id == LOOKOUT
                || self.catalogue.get(id).is_some_and(|it| it.is_present(self.catalogue.now))
        };
        let loss = |it: &Integrator| (it.id != id, is_needed(it.id), is_likely(it.id), it.blocks);
        let index =
            (0..self.integrators.len()).min_by_key(|&it| loss(&self.integrators[it])).unwrap_or(0);
        if self.integrators[index].id != id {
            self.integrators[index].restart(id);
        }
        index
    }

    /// Measures `entry`, which has this `tuning` or gets one if it is heard. The rest of the band has
    /// the constant at 0 Hz in it, if the user has pointed there.
    fn measure(&mut self, entry: &Entry, mut tuning: Option<usize>, work: &mut Work) {
        let (index, has_constant) =
            (self.integrator_of(entry.id), entry.is_rest && self.leak.is_empty());
        let (end, mut is_heard) = (work.start + work.spectra.len() as i64, false);
        if has_constant {
            work.spectra.add_constant(1.0);
        }
        let mut line = None;
        for is_sum in [false, true] {
            let Self { survey, catalogue, tuner, usable, leak, integrators, .. } = self;
            let (block, integrator) = (
                Block { spectra: work.spectra, survey, catalogue, usable, leak },
                &mut integrators[index],
            );
            let first = if is_sum {
                line = integrator.line_under(survey.noise());
                integrator.read_sum(work.reader, (block, entry)).then_some(integrator.first_sample)
            } else {
                let wanted = if tuner.has_bandwidth || !tuner.is_wanted(entry) {
                    &tuner.wanted
                } else {
                    &*usable
                };
                work.reader.load(block, entry, wanted);
                integrator.read_block(work.reader, (block, entry), work.start).then_some(work.start)
            };
            let Some(first) = first else { continue };
            tuning = tuning.or_else(|| self.admit(entry, index, work));
            let Some(tuning) = tuning else { break };
            self.report((tuning, index), first..end, work);
            is_heard = true;
        }
        if has_constant {
            work.spectra.add_constant(-1.0);
        }
        line.filter(|it| self.usable.contains(&it.band.start))
            .into_iter()
            .for_each(|line| self.catalogue.take_line(&line));
        let (integrator, now) = (&mut self.integrators[index], self.catalogue.now);
        match tuning.and_then(|it| self.tuner.tunings[it].as_mut()) {
            _ if is_heard => {}
            Some(tuning) if integrator.is_silent() => tuning.is_silent = true,
            Some(_) => {
                _ = work.out.push((end..end, self.tuner.sender(entry, &self.catalogue)), [], [])
            }
            None if !entry.is_rest
                && integrator.blocks >= (TRIAL_LENGTHS * entry.quickest).min(500) =>
            {
                let until = now + REFUSAL_LENGTHS * u64::from(integrator.blocks);
                self.catalogue
                    .get_mut(entry.id)
                    .into_iter()
                    .for_each(|it| it.refused_until = until);
                integrator.restart(0);
            }
            None => {}
        }
    }

    /// Tunes a candidate that the integrator at `index` has heard, unless it is a part of something else.
    fn admit(
        &mut self,
        entry: &Entry,
        index: usize,
        Work { spectra, reader, .. }: &Work,
    ) -> Option<usize> {
        let (catalogue, mut id) = (&mut self.catalogue, entry.id);
        if entry.is_rest {
            let strong =
                catalogue.recent_but(id).filter(|it| it.is_tuned && self.tuner.is_wanted(it));
            let skirts = SKIRT_SHARE * strong.map(|it| it.patch.power).sum::<f64>();
            if power(&reader.subspace.columns) * reader.block.band.terms
                < skirts * spectra.windowed.len() as f64
            {
                return None;
            }
            catalogue.entries.retain(|entry| !entry.is_rest);
            id = catalogue.add(&entry.patch, 1)?;
            (catalogue.get_mut(id)?.is_rest, self.integrators[index].id) = (true, id);
        } else if !self.leak.is_empty()
            && is_a_line_of(
                &spectra.constants,
                (&entry.patch, reader.subspace.first()),
                spectra.len(),
            )
            && catalogue.recent_but(id).any(|it| it.patch.power > 0.1 * entry.patch.power)
        {
            catalogue.get_mut(id)?.refused_until =
                catalogue.now + REFUSAL_LENGTHS * u64::from(TRIAL_LENGTHS);
            return None;
        }
        let tuning = self.tuner.claim(catalogue.get(id)?, catalogue)?;
        self.tuner.tune(tuning, id, catalogue);
        Some(tuning)
    }

    /// Hands on the reading over `samples` that the reader has of this tuning and integrator.
    fn report(&mut self, (tuning, index): (usize, usize), samples: Range<i64>, work: &mut Work) {
        let (Work { spectra, reader, out, .. }, integrator) = (work, &self.integrators[index]);
        let (subspace, now) = (&reader.subspace, self.catalogue.now);
        let share = reader.block.band.terms / spectra.len() as f64;
        let level = power(&subspace.columns) * share;
        let Some(id) = self.tuner.tunings[tuning].as_ref().map(|it| it.id) else { return };
        self.tuner.hear(tuning, &mut self.catalogue);
        if let Some(rest) = self.catalogue.get_mut(id).filter(|entry| entry.is_rest) {
            let first_power = power(subspace.first());
            let wave = subspace.first().iter().map(|it| narrow(it / first_power.sqrt()));
            rest.patch.signature =
                Signature::of_values(wave, (subspace.variances[0] / first_power) as f32);
            rest.patch.power = level * spectra.len() as f64 / spectra.windowed.len() as f64;
            (rest.patch.noise, rest.seen_at) = (subspace.noise, now);
            rest.quickest = integrator.usual_blocks.ceil() as u32;
        }
        let Some(entry) = self.catalogue.get_mut(id) else { return };
        entry.is_mixed |= subspace.rank() > 1;
        let entry = entry.clone();
        let mut sender = match entry.is_rest.then(|| self.catalogue.credit_rest()).flatten() {
            Some(named) => Sender { is_rest: true, ..named },
            None => self.tuner.sender(&entry, &self.catalogue),
        };
        sender.is_constant = entry.is_rest
            && self.leak.is_empty()
            && spectra.constant_power() > 0.5 * entry.patch.power;
        let others_power: f64 = self.catalogue.recent_but(id).map(|other| other.patch.power).sum();
        let is_alone = others_power < 0.01 * entry.patch.power
            && !entry.is_rest
            && self.tuner.is_on_the_spot(&entry, &self.catalogue);
        if let Some(whole_block) =
            self.whole_block.as_mut().filter(|_| is_alone && integrator.readings > 4)
        {
            whole_block.offer(reader, level, sender);
        }

        // The last block shows too little of what lies under another signal to tell its frequency.
        let is_under =
            integrator.block_rank > 0 && samples.end - samples.start > spectra.len() as i64;
        let columns = subspace.columns.iter().map(|value| value * share.sqrt());
        let measurement =
            out.push((samples, sender), columns, subspace.variances.iter().map(|it| it * share));
        measurement.noise_power = subspace.noise;
        // A wave δ beamwidths off leaves π²δ²/3 of its power beside the mean one.
        measurement.spread_beamwidths =
            (3.0 * reader.unresolved_share).sqrt() / std::f64::consts::PI;
        out.add_interference(reader.interference.iter().copied());
        if !is_under && entry.is_mixed {
            out.add_moments(|add| reader.frequency_moments(spectra, entry.patch.centre, add));
        }
        if let Some(others) = &mut self.others {
            out.add_others(others.measure(tuning, spectra, &widened(&entry.patch.reach, 2)));
        }
    }
}
