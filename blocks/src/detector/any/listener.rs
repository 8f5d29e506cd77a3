//! One block after another: survey the band, measure what is followed, and try a challenger.

use beamtrack_tracking::separation::{Place, likeness, power};
use num_complex::Complex64;

use super::gauge::{Bench, Block, Gauge};
use super::identity::{Identity, Sender};
use super::whole_block::WholeBlock;
use crate::Pilot;
use crate::detector::band::{
    Bins, Catalogue, Challenge, Choice, Entry, Others, Patch, Reason, Signature, Spectra, Survey,
    common, widened,
};
use crate::detector::finder::{Listening, Wants};
use crate::dsp::{History, kernels, narrow, widen};
use crate::sighting::Sightings;

/// A challenger that has shown nothing in so many times the blocks that its survey took is left
/// alone for this many times as long.
const TRIAL_LENGTHS: u32 = 12;
const REFUSAL_LENGTHS: u64 = 16;
/// Up to this share of a signal's power may lie beyond the bins in which the survey sees it.
const SKIRT_SHARE: f64 = 0.02;

/// Whose gauge measures.
#[derive(Clone, Copy)]
enum Measurer {
    Seat(usize),
    Trial,
    Lookout,
}

pub(super) struct Listener {
    survey: Survey,
    catalogue: Catalogue,
    choice: Choice,
    /// One for each seat.
    gauges: Vec<Gauge>,
    /// A challenger's, with its id.
    trial: (Gauge, u64),
    /// That for the rest of the band, while no seat has it.
    lookout: Gauge,
    /// Only where one source is followed, with a chain an element.
    identity: Option<Identity>,
    whole_block: Option<WholeBlock>,
    others: Option<Others>,
    usable: Bins,
    /// The bins about 0 Hz, or none if the user has pointed there.
    leak: Bins,
    remembers: bool,
    /// The last reading's.
    place: Place,
}

impl Listener {
    pub fn new(pilot: &Pilot, listening: Listening, wants: Wants, remembers: bool) -> Self {
        let (chains, len) = (listening.chains, pilot.period);
        let (usable, is_steady) = (pilot.usable_bins(), remembers && listening.sweep_len == 1);
        let seats = if is_steady { wants.sources } else { 1 };
        let (gauge, is_single) = (|| Gauge::new(chains, is_steady), is_steady && seats == 1);
        Self {
            survey: Survey::new(chains, len, usable.clone(), is_steady),
            catalogue: Catalogue::new(),
            choice: Choice::new(pilot, seats, listening.sweep_len),
            gauges: std::iter::repeat_with(gauge).take(seats).collect(),
            trial: (gauge(), 0),
            lookout: gauge(),
            identity: is_single.then(|| Identity::new(chains, len)),
            whole_block: (is_single && !pilot.real_valued && !wants.others)
                .then(WholeBlock::default),
            others: (wants.others && is_steady).then(|| Others::new(chains, seats)),
            leak: pilot.leak_bins(),
            usable,
            remembers,
            place: Place::default(),
        }
    }

    pub fn catalogue(&self) -> (&Catalogue, u64) {
        (&self.catalogue, self.choice.changes)
    }

    /// The power that could have gone unnoticed in each chain, in the last block.
    pub fn unnoticed_power(&self, spectra: &Spectra) -> f64 {
        let band = self.seated(0).map_or(&self.choice.wanted, |entry| &entry.patch.band);
        let energy: f32 =
            spectra.windowed.iter().map(|chain| kernels::energy(&chain[band.clone()])).sum();
        let per_chain = f64::from(energy) / (spectra.windowed.len() * spectra.len()) as f64;
        (per_chain / (band.len() as f64).sqrt().max(1.0)).max(f64::MIN_POSITIVE)
    }

    fn seated(&self, seat: usize) -> Option<&Entry> {
        self.catalogue.get(self.choice.seats[seat].as_ref()?.id)
    }

    /// Adds what it hears in the block at `start` to `out`. False if the samples are of no use.
    pub fn listen(
        &mut self,
        (history, start): (&History, i64),
        spectra: &mut Spectra,
        bench: &mut Bench,
        out: &mut Sightings,
    ) -> bool {
        if let (Some(whole_block), Some(identity)) = (&mut self.whole_block, &mut self.identity)
            && whole_block.read((history, start, spectra.len()), bench, identity)
        {
            let subspace = &bench.subspace;
            identity.adopt(subspace.first(), power(subspace.first()), false);
            out.push(
                self.place,
                subspace.columns.iter().copied(),
                subspace.variances.iter().copied(),
            )
            .noise_power = subspace.noise;
            return true;
        }
        if !spectra.load(history, start, true) {
            return false;
        }
        if !self.remembers {
            self.catalogue.entries.clear();
            self.choice.seats.fill(None);
        }
        self.survey.add(spectra, (history, start), &mut self.catalogue);
        self.choice.follow_merges(&mut self.catalogue);
        for seat in 0..self.gauges.len() {
            self.measure_seat(seat, spectra, bench, out);
        }
        // With every one of several seats heard, nothing new needs to be found at once.
        let is_full = self.gauges.len() > 1
            && out.list.iter().filter(|it| !it.is_pending()).count() == self.gauges.len();
        match is_full {
            true => self.survey.is_resting = true,
            false => self.survey.wake(&mut self.catalogue),
        }
        let tries =
            (0..self.gauges.len().min(4)).take_while(|_| self.try_challenger(spectra, bench, out));
        if tries.count() == 0 {
            self.look_out(spectra, bench, out);
        }
        true
    }

    /// Has a gauge measure `entry`. The rest of the band has the constant at 0 Hz in it, if the
    /// user has pointed there.
    fn measure(
        &mut self,
        measurer: Measurer,
        entry: &Entry,
        spectra: &mut Spectra,
        bench: &mut Bench,
    ) -> bool {
        let has_constant = entry.is_rest && self.leak.is_empty();
        if has_constant {
            spectra.add_constant(1.0);
        }
        let gauge = match measurer {
            Measurer::Seat(seat) => &mut self.gauges[seat],
            Measurer::Trial => &mut self.trial.0,
            Measurer::Lookout => &mut self.lookout,
        };
        let (survey, catalogue, choice) = (&self.survey, &self.catalogue, &self.choice);
        let (usable, leak) = (&self.usable, &self.leak);
        let wanted =
            if choice.has_bandwidth || !choice.is_wanted(entry) { &choice.wanted } else { usable };
        let is_heard =
            gauge.measure(bench, Block { spectra, survey, catalogue, usable, leak }, entry, wanted);
        if has_constant {
            spectra.add_constant(-1.0);
        }
        is_heard
    }

    fn measure_seat(
        &mut self,
        seat: usize,
        spectra: &mut Spectra,
        bench: &mut Bench,
        out: &mut Sightings,
    ) {
        let Some(entry) = self.seated(seat).cloned() else { return };
        let is_heard = self.measure(Measurer::Seat(seat), &entry, spectra, bench);
        let gauge = &self.gauges[seat];
        let sender = match (&mut self.identity, is_heard) {
            (Some(identity), true) => {
                identity.judge(bench, sample_power(bench, spectra), gauge.read_blocks == 1)
            }
            (Some(identity), false) => {
                identity.hear_nothing();
                Sender::Background
            }
            (None, true) => Sender::Same,
            (None, false) => Sender::Background,
        };
        let (is_silent, is_pending) = (gauge.is_silent(), gauge.is_pending());
        if sender != Sender::Background {
            return self.report(seat, sender == Sender::Another, spectra, bench, out);
        }
        self.choice.seats[seat].iter_mut().for_each(|seat| seat.is_silent = is_silent);
        if is_pending && self.remembers {
            out.push(place_of(&entry.patch, spectra), std::iter::empty(), std::iter::empty());
        }
    }

    /// Whether a signal got a seat, or the next may well get one.
    fn try_challenger(
        &mut self,
        spectra: &mut Spectra,
        bench: &mut Bench,
        out: &mut Sightings,
    ) -> bool {
        let Some(challenge) = self.choice.challenge(&self.catalogue) else { return false };
        let (Some(entry), now) = (self.catalogue.get(challenge.id).cloned(), self.catalogue.now)
        else {
            return false;
        };
        if std::mem::replace(&mut self.trial.1, entry.id) != entry.id {
            self.trial.0.restart();
        }
        let is_heard = self.measure(Measurer::Trial, &entry, spectra, bench);
        let has_failed = self.trial.0.blocks >= (TRIAL_LENGTHS * entry.quickest).min(500);
        let hides = self.seated(challenge.seat).is_some_and(|held| {
            !common(&widened(&held.patch.reach, 4), &entry.patch.band).is_empty()
        });
        let is_background = is_heard
            && challenge.reason == Reason::Started
            && self.identity.as_mut().is_some_and(|identity| !identity.was_absent(bench, hides));
        let has_rival =
            self.catalogue.recent_but(entry.id).any(|it| it.patch.power > 0.1 * entry.patch.power);
        let is_leak = is_heard
            && has_rival
            && !self.leak.is_empty()
            && is_the_leak_s_skirt(&entry.patch, spectra, bench);
        if let Some(entry) = self.catalogue.get_mut(entry.id) {
            if is_leak {
                entry.refused_until = now + REFUSAL_LENGTHS * u64::from(TRIAL_LENGTHS);
            }
            entry.is_background |= is_background;
            if has_failed {
                entry.refused_until = now + REFUSAL_LENGTHS * u64::from(self.trial.0.blocks);
                self.trial.0.restart();
            }
        }
        if !is_heard || is_background || is_leak {
            return is_leak;
        }
        std::mem::swap(&mut self.trial.0, &mut self.gauges[challenge.seat]);
        self.trial.1 = 0;
        self.take_seat(challenge, spectra, bench, out);
        true
    }

    /// What the survey cannot see, such as a faint signal on many antennas, the whole matrix may.
    fn look_out(&mut self, spectra: &mut Spectra, bench: &mut Bench, out: &mut Sightings) {
        let is_free =
            |seat: &usize| self.seated(*seat).is_none_or(|entry| !self.choice.is_wanted(entry));
        let seat = (0..self.gauges.len()).find(is_free);
        let seat = seat.or_else(|| {
            (self.gauges.len() == 1 && self.choice.has_vacancy(&self.catalogue)).then_some(0)
        });
        let is_seated =
            self.catalogue.entries.iter().any(|entry| entry.is_rest && entry.is_followed);
        let Some(seat) = seat.filter(|_| !is_seated) else { return };
        let (band, noise) = (self.choice.wanted.clone(), self.survey.noise());
        let patch = Patch {
            centre: (band.start + band.end - 1) as f64 / 2.0,
            reach: band.clone(),
            band,
            noise,
            ..Patch::default()
        };
        let is_heard = self.measure(Measurer::Lookout, &Entry::rest(patch.clone()), spectra, bench);
        let strong =
            self.catalogue.recent_but(0).filter(|it| it.is_followed && self.choice.is_wanted(it));
        let skirts = SKIRT_SHARE * strong.map(|it| it.patch.power).sum::<f64>();
        if !is_heard
            || power(&bench.subspace.columns) * bench.block.terms
                < skirts * spectra.windowed.len() as f64
        {
            return;
        }
        self.catalogue.entries.retain(|entry| !entry.is_rest);
        let Some(id) = self.catalogue.add(&patch, 1) else { return };
        self.catalogue.get_mut(id).into_iter().for_each(|entry| entry.is_rest = true);
        std::mem::swap(&mut self.lookout, &mut self.gauges[seat]);
        self.lookout.restart();
        self.take_seat(Challenge { id, seat, reason: Reason::Vacant }, spectra, bench, out);
    }

    fn take_seat(
        &mut self,
        challenge: Challenge,
        spectra: &Spectra,
        bench: &Bench,
        out: &mut Sightings,
    ) {
        if self.gauges.len() == 1 {
            out.clear();
        }
        self.whole_block.iter_mut().for_each(WholeBlock::stop);
        self.choice.seat(challenge, &mut self.catalogue);
        self.report(challenge.seat, true, spectra, bench, out);
    }

    /// Hands on the reading that `bench` has of the signal in `seat`.
    fn report(
        &mut self,
        seat: usize,
        is_another: bool,
        spectra: &Spectra,
        bench: &Bench,
        out: &mut Sightings,
    ) {
        let (subspace, now, chains) = (&bench.subspace, self.catalogue.now, spectra.windowed.len());
        let (level, share) =
            (sample_power(bench, spectra), bench.block.terms / spectra.len() as f64);
        let Some(id) = self.choice.seats[seat].as_ref().map(|seat| seat.id) else { return };
        let Some(entry) = self.catalogue.get_mut(id) else { return };
        if entry.is_rest {
            let first_power = power(subspace.first());
            let noise = (subspace.variances[0] / first_power) as f32;
            entry.patch.signature = Signature::of_values(
                subspace.first().iter().map(|it| narrow(it / first_power.sqrt())),
                noise,
            );
            (entry.patch.power, entry.patch.noise) =
                (level * spectra.len() as f64 / chains as f64, subspace.noise);
            (entry.seen_at, entry.quickest) = (now, self.gauges[seat].read_blocks);
        }
        let sizes = || subspace.first().iter().map(|value| value.norm()).sum::<f64>();
        entry.was_out_of_phase = entry.was_out_of_phase
            || subspace.first().iter().sum::<Complex64>().norm_sqr() < 0.98 * sizes().powi(2);
        let (patch, is_rest) = (entry.patch.clone(), entry.is_rest);
        self.gauges[seat].accept(subspace.first());
        let begins = self.choice.hear(seat, is_another, &mut self.catalogue);
        if is_rest {
            self.catalogue.credit_rest();
        }
        if let Some(identity) = &mut self.identity {
            identity.adopt(subspace.first(), level, is_another);
            if begins {
                identity.remember(spectra);
            }
        }
        let others_power: f64 = self.catalogue.recent_but(id).map(|other| other.patch.power).sum();
        let is_alone = others_power < 0.01 * patch.power
            && !is_rest
            && self.seated(seat).is_some_and(|it| self.choice.is_on_the_spot(it));
        if let Some(whole_block) =
            self.whole_block.as_mut().filter(|_| is_alone && !begins && now > 4)
        {
            whole_block.offer(bench, level);
        }

        self.place = place_of(&patch, spectra);
        let columns = subspace.columns.iter().map(|value| value * share.sqrt());
        let sighting =
            out.push(self.place, columns, subspace.variances.iter().map(|it| it * share));
        (sighting.noise_power, sighting.gathered_slots) =
            (subspace.noise, self.gauges[seat].read_blocks - 1);
        // A wave δ beamwidths off leaves π²δ²/3 of its power beside the mean one.
        sighting.spread_beamwidths = (3.0 * bench.unresolved_share).sqrt() / std::f64::consts::PI;
        out.add_interference(bench.interference.iter().copied());
        if subspace.rank() > 1 {
            out.add_moments(frequency_moments(bench, spectra, patch.centre).into_iter());
        }
        if let Some(others) = &mut self.others {
            out.add_others(others.measure(seat, spectra, &widened(&patch.reach, 2)));
        }
    }
}

/// A radar's transmitter leaks into its receivers, at 0 Hz and in lines beside that. So many chains
/// seldom make another signal look that much like the leak.
fn is_the_leak_s_skirt(patch: &Patch, spectra: &Spectra, bench: &Bench) -> bool {
    let from_zero = (patch.centre - spectra.middle() as f64).abs();
    let leak = || spectra.constants.iter().map(|it| widen(*it)).collect::<Vec<_>>();
    spectra.constants.len() >= 6
        && (patch.spread + 3.0..0.04 * spectra.len() as f64).contains(&from_zero)
        && f64::from(spectra.constant_power()) > 0.03 * patch.power
        && likeness(&leak(), bench.subspace.first()) > 0.55
}

/// The power of the reading on `bench`, over all chains, in one sample.
fn sample_power(bench: &Bench, spectra: &Spectra) -> f64 {
    power(&bench.subspace.columns) * bench.block.terms / spectra.len() as f64
}

fn place_of(patch: &Patch, spectra: &Spectra) -> Place {
    Place {
        frequency: spectra.frequency(patch.centre),
        width: patch.band.len() as f64 / spectra.len() as f64,
    }
}

/// What tells each of a band's transmitters its own frequency: see [`Sightings::place_of`].
fn frequency_moments(bench: &Bench, spectra: &Spectra, centre: f64) -> Vec<Complex64> {
    let (chains, _) = spectra.of_kind(bench.is_windowed);
    let bins = || bench.runs.iter().flat_map(Clone::clone);
    let part_along = |column: &[Complex64]| {
        let (mut part, scale) =
            (vec![num_complex::Complex32::ZERO; bins().count()], power(column).recip());
        let mut rest = &mut part[..];
        for run in &bench.runs {
            let weights = column.iter().map(|value| narrow(value.conj() * scale));
            kernels::combine(
                &mut rest[..run.len()],
                weights.zip(chains.iter().map(|it| &it[run.clone()])),
            );
            rest = &mut rest[run.len()..];
        }
        part
    };
    let parts: Vec<_> = bench.subspace.columns.chunks(chains.len()).map(part_along).collect();
    let scale = (bench.block.terms * spectra.len() as f64).recip();
    let mut moments = Vec::new();
    for first in &parts {
        let weighed: Vec<_> =
            first.iter().zip(bins()).map(|(x, bin)| x * (bin as f64 - centre) as f32).collect();
        moments
            .extend(parts.iter().map(|second| widen(kernels::correlate(&weighed, second)) * scale));
    }
    moments
}
