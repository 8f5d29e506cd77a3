//! Which signals of the band are measured.
//!
//! The best come first. Where there is room for only one, it is kept through its pauses against
//! whatever was there all along.

use super::catalogue::{Catalogue, Entry, SHAPING_BLOCKS};
use super::{Bins, common};
use crate::Pilot;
use crate::measurement::Sender;
use crate::preference::{Preference, margin};

/// A silent signal stays tuned for this many blocks for each one that it was heard in.
const PATIENCE: u64 = 200;
/// The blocks before a signal that may not be the wanted one is tried.
pub(in crate::detector) const SETTLING_BLOCKS: u64 = 4;
/// A signal that comes as another ends, with at least this share of its power, is that one's hop.
const HOP_SHARE: f64 = 0.25;

/// A signal that is measured. Times are in surveyed blocks.
#[derive(Clone, Debug)]
pub(in crate::detector) struct Tuning {
    pub id: u64,
    /// As they were when it was last heard.
    band: Bins,
    power: f64,
    hearings: u64,
    heard_at: u64,
    /// When it began to send this time.
    sending_since: u64,
    pub is_silent: bool,
}

pub(in crate::detector) struct Tuner {
    pub tunings: Vec<Option<Tuning>>,
    /// The bins that the user has pointed at.
    pub wanted: Bins,
    pub has_bandwidth: bool,
    preference: Preference,
    /// The slots in which shifters try every direction, or 1.
    sweep_len: u64,
    /// The bins by which a carrier behind shifters may step, and still be the same.
    step_bins: f64,
    waits: bool,
}

impl Tuner {
    pub fn new(pilot: &Pilot, tunings: usize, sweep_len: usize) -> Self {
        Self {
            tunings: vec![None; tunings],
            wanted: pilot.wanted_bins(),
            has_bandwidth: pilot.bandwidth.is_some(),
            preference: Preference::new(pilot),
            sweep_len: sweep_len as u64,
            step_bins: Pilot::TONE_TOLERANCE * pilot.period as f64 + 2.0,
            waits: pilot.waveform == crate::Waveform::Any,
        }
    }

    pub fn entry<'a>(&self, index: usize, catalogue: &'a Catalogue) -> Option<&'a Entry> {
        catalogue.get(self.tunings[index].as_ref()?.id)
    }

    /// Whether it is the signal that the user has pointed at, rather than one that covers it.
    pub fn is_wanted(&self, entry: &Entry) -> bool {
        let (patch, wanted) = (&entry.patch, &self.wanted);
        let is_centred =
            (wanted.start as f64 - 0.5..wanted.end as f64 - 0.5).contains(&patch.centre);
        entry.is_rest
            || is_centred && !(self.has_bandwidth && patch.spread > 1.2 * wanted.len() as f64 + 2.0)
    }

    pub fn sender(&self, entry: &Entry, catalogue: &Catalogue) -> Sender {
        Sender { is_wanted: self.is_wanted(entry), ..catalogue.sender(entry) }
    }

    /// Whether nothing could be nearer to the stated frequency.
    pub fn is_on_the_spot(&self, entry: &Entry, catalogue: &Catalogue) -> bool {
        let bins = self.preference.distance(&catalogue.sender(entry)) * catalogue.len as f64;
        self.is_wanted(entry) && bins <= 2.0 + entry.patch.spread
    }

    /// The best signal that has a claim, but for those that have been `tried`.
    pub fn candidate<'a>(&self, catalogue: &'a Catalogue, tried: &[u64]) -> Option<&'a Entry> {
        let now = catalogue.now;
        let rest =
            catalogue.entries.iter().find(|it| it.is_rest && it.is_tuned && it.is_present(now));
        let density = |entry: &Entry| entry.patch.power / entry.patch.band.len() as f64;
        let is_candidate = |entry: &&Entry| {
            let band = &entry.patch.band;
            let covers = 2 * common(band, &self.wanted).len() >= self.wanted.len().min(band.len());
            let is_part_of_rest = rest.is_some_and(|rest| {
                entry.patch.snr() < 1.0 && density(entry) < 2.0 * density(rest)
            });
            !(entry.is_tuned || entry.is_rest || is_part_of_rest || tried.contains(&entry.id))
                && entry.is_present(now)
                && entry.refused_until <= now
                && (self.is_wanted(entry) || covers)
                && (now > SETTLING_BLOCKS || !self.waits || self.is_on_the_spot(entry, catalogue))
                && !catalogue.may_be_an_image(entry)
                && self.hosts(entry, catalogue).next().is_none()
                && self.claim(entry, catalogue).is_some()
        };
        let candidates = catalogue.entries.iter().filter(is_candidate);
        self.preference.best(candidates.map(|entry| (entry, self.sender(entry, catalogue))))
    }

    /// The stronger signals that are measured with most of the band of `entry`, and so with it.
    fn hosts<'a>(
        &self,
        entry: &Entry,
        catalogue: &'a Catalogue,
    ) -> impl Iterator<Item = &'a Entry> {
        // Two transmitters on one channel make peaks that come and go.
        let is_lasting = entry.shaped_by >= SHAPING_BLOCKS || entry.sightings > 2;
        catalogue.recent_but(entry.id).filter(move |host| {
            host.is_tuned
                && host.is_present(catalogue.now)
                && self.tunings.len() > 1
                && self.is_wanted(host)
                && !(is_lasting && entry.patch.is_a_spur_on(&host.patch.band))
                && host.patch.power > entry.patch.power
                && common(&host.patch.band, &entry.patch.band).len() > entry.patch.band.len() / 2
        })
    }

    /// The tuning that `entry` may have: a free one, or else the one that is missed the least.
    pub fn claim(&self, entry: &Entry, catalogue: &Catalogue) -> Option<usize> {
        let loss =
            |index: usize| match self.tunings[index].as_ref().zip(self.entry(index, catalogue)) {
                None => Some((0, 0.0)),
                Some((tuning, held)) if !self.gives_way(tuning, [held, entry], catalogue) => None,
                Some((tuning, _)) if tuning.is_silent => Some((1, tuning.heard_at as f64)),
                Some((tuning, _)) => Some((2, tuning.power)),
            };
        let losses = (0..self.tunings.len()).filter_map(|index| Some((loss(index)?, index)));
        losses.reduce(|least, next| if next.0 < least.0 { next } else { least }).map(|it| it.1)
    }

    fn gives_way(
        &self,
        tuning: &Tuning,
        [held, entry]: [&Entry; 2],
        catalogue: &Catalogue,
    ) -> bool {
        let (now, is_swept) = (catalogue.now, self.sweep_len > 1);
        let patience =
            PATIENCE * tuning.hearings + 8 * u64::from(held.quickest) + 4 * self.sweep_len;
        let margin = margin(entry.sightings.min(held.sightings)).max(2.0 * f64::from(is_swept));
        let held_sender =
            Sender { power: tuning.power / catalogue.len as f64, ..self.sender(held, catalogue) };
        if now - tuning.heard_at > patience
            || self.preference.prefers(&self.sender(entry, catalogue), &held_sender, margin)
        {
            return true;
        }
        let has_hopped = match is_swept {
            false => {
                entry.unbroken_since >= tuning.heard_at
                    && entry.patch.power > HOP_SHARE * tuning.power
            }
            true => {
                entry.since > tuning.heard_at
                    && (entry.patch.centre - held.patch.centre).abs() < self.step_bins
            }
        };
        // Shifters may only now have turned to something that was there all along.
        let unheard_until = match is_swept {
            false => tuning.heard_at.clamp(tuning.sending_since + 1, tuning.sending_since + 16),
            true => tuning.heard_at + 2 * self.sweep_len,
        };
        let has_started =
            entry.since >= unheard_until && entry.quickest <= 4 && now > entry.unbroken_since;
        tuning.is_silent
            && (self.tunings.len() > 1
                || self.is_wanted(entry) && (held.is_rest || has_hopped || has_started))
    }

    pub fn tune(&mut self, index: usize, id: u64, catalogue: &mut Catalogue) {
        if let Some(old) = self.tunings[index].take().and_then(|old| catalogue.get_mut(old.id)) {
            old.is_tuned = false;
        }
        let now = catalogue.now;
        let Some(entry) = catalogue.get_mut(id) else { return };
        entry.is_tuned = true;
        self.tunings[index] = Some(Tuning {
            id,
            band: entry.patch.band.clone(),
            power: entry.patch.power,
            hearings: 0,
            heard_at: now,
            sending_since: now,
            is_silent: false,
        });
    }

    /// Moves each tuning whose signal was only a piece of another to that one.
    pub fn follow_merges(&mut self, catalogue: &mut Catalogue) {
        for index in 0..self.tunings.len() {
            // A few bins of two senders look like one wave from between them.
            let is_piece = |it: &&Entry| self.hosts(it, catalogue).any(|host| host.is_mixed);
            if let Some(id) = self.entry(index, catalogue).filter(is_piece).map(|it| it.id) {
                catalogue.entries.retain(|entry| entry.id != id);
            }
        }
        for place in &mut self.tunings {
            let Some(tuning) = place.as_mut().filter(|it| catalogue.get(it.id).is_none()) else {
                continue;
            };
            let is_whole =
                |it: &&mut Entry| !it.is_rest && !common(&it.patch.reach, &tuning.band).is_empty();
            let wholes = catalogue.entries.iter_mut().filter(is_whole);
            match wholes.max_by_key(|it| (it.seen_at, it.patch.band.len())) {
                Some(entry) if !entry.is_tuned => (tuning.id, entry.is_tuned) = (entry.id, true),
                _ => *place = None,
            }
        }
    }

    /// The signal of this tuning has been heard.
    pub fn hear(&mut self, index: usize, catalogue: &mut Catalogue) {
        let now = catalogue.now;
        let Some(tuning) = &mut self.tunings[index] else { return };
        let Some(entry) = catalogue.get_mut(tuning.id) else { return };
        if std::mem::take(&mut tuning.is_silent) {
            tuning.sending_since = now;
        }
        tuning.hearings += 1 + (now - tuning.heard_at).min(entry.quickest.into()) / 2;
        // Behind shifters, only the best beam shows its power.
        let peak = if self.sweep_len > 1 { 0.999 * tuning.power } else { 0.0 };
        (tuning.heard_at, tuning.power) = (now, entry.patch.power.max(peak));
        (tuning.band, entry.patch.is_shared) = (entry.patch.band.clone(), true);
    }
}
