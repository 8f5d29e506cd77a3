//! Which signals are followed.
//!
//! The best come first: the strongest, or the nearest to a stated frequency. A seat is kept through
//! its signal's pauses, against whatever was there all along.

use super::catalogue::SHAPING_BLOCKS;
use super::{Bins, Catalogue, Entry, Patch, Signature, common};
use crate::Pilot;

/// A silent signal keeps its seat for this many blocks for each one that it was heard in.
const PATIENCE: u64 = 200;
/// The blocks before a signal that may not be the wanted one gets a seat.
const SETTLING_BLOCKS: u64 = 4;
/// A signal that comes with at least this share of a silent one's power, from its direction, has hopped.
const HOP_SHARE: f64 = 0.25;

/// A signal that is followed. Times are in surveyed blocks.
#[derive(Clone, Debug)]
pub(in crate::detector) struct Seat {
    pub id: u64,
    /// As they were when it was last heard.
    band: Bins,
    power: f64,
    signature: Signature,
    hearings: u64,
    heard_at: u64,
    /// When it began to send this time.
    sending_since: u64,
    pub is_silent: bool,
}

/// Why a signal may have a seat.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(in crate::detector) enum Reason {
    /// It seems to have started, and the seat's signal is silent.
    Started,
    Vacant,
    Better,
    Hopped,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::detector) struct Challenge {
    pub id: u64,
    pub seat: usize,
    pub reason: Reason,
}

pub(in crate::detector) struct Choice {
    pub seats: Vec<Option<Seat>>,
    /// The bins that the user has pointed at.
    pub wanted: Bins,
    /// Their centre, if the nearest is the best.
    nearest_to: Option<f64>,
    pub has_bandwidth: bool,
    /// The slots in which shifters try every direction, or 1.
    sweep_len: u64,
    /// The bins by which a carrier behind shifters may step, and still be the same.
    step_bins: f64,
    waits: bool,
    /// How often a seat has changed hands.
    pub changes: u64,
}

impl Choice {
    pub fn new(pilot: &Pilot, seats: usize, sweep_len: usize) -> Self {
        let len = pilot.period as f64;
        let centre = |offset: f64| offset * len + (pilot.period / 2) as f64;
        Self {
            seats: vec![None; seats],
            wanted: pilot.wanted_bins(),
            nearest_to: pilot.offset.filter(|_| pilot.bandwidth.is_none()).map(centre),
            has_bandwidth: pilot.bandwidth.is_some(),
            sweep_len: sweep_len as u64,
            step_bins: Pilot::TONE_TOLERANCE * len + 2.0,
            waits: pilot.waveform == crate::Waveform::Any,
            changes: 0,
        }
    }

    pub fn has_vacancy(&self, catalogue: &Catalogue) -> bool {
        self.seats.iter().any(|seat| self.is_vacant(seat, catalogue))
    }

    fn is_vacant(&self, seat: &Option<Seat>, catalogue: &Catalogue) -> bool {
        let entry = seat.as_ref().and_then(|seat| Some((seat, catalogue.get(seat.id)?)));
        entry.is_none_or(|(seat, entry)| {
            let patience =
                PATIENCE * seat.hearings + 8 * u64::from(entry.quickest) + 4 * self.sweep_len;
            catalogue.now - seat.heard_at > patience
        })
    }

    /// Whether it is the signal that the user has pointed at, rather than one that covers it.
    pub fn is_wanted(&self, entry: &Entry) -> bool {
        let (patch, wanted) = (&entry.patch, &self.wanted);
        let is_centred =
            (wanted.start as f64 - 0.5..wanted.end as f64 - 0.5).contains(&patch.centre);
        entry.is_rest
            || is_centred && !(self.has_bandwidth && patch.spread > 1.2 * wanted.len() as f64 + 2.0)
    }

    /// Whether nothing could be nearer to the stated frequency.
    pub fn is_on_the_spot(&self, entry: &Entry) -> bool {
        self.is_wanted(entry) && self.distance(entry) <= 2.0 + entry.patch.spread
    }

    fn distance(&self, entry: &Entry) -> f64 {
        self.nearest_to.map_or(0.0, |centre| (entry.patch.centre - centre).abs())
    }

    /// The larger the better.
    fn rank(&self, entry: &Entry, power: f64) -> (bool, f64) {
        (
            self.is_wanted(entry),
            if self.nearest_to.is_some() { -self.distance(entry) } else { power },
        )
    }

    /// The best claim to a seat that a signal has now.
    pub fn challenge(&self, catalogue: &Catalogue) -> Option<Challenge> {
        let now = catalogue.now;
        let rest = catalogue
            .entries
            .iter()
            .find(|entry| entry.is_rest && entry.is_followed && entry.is_present(now));
        let density = |entry: &Entry| entry.patch.power / entry.patch.band.len() as f64;
        let is_candidate = |entry: &&Entry| {
            let covers = 2 * common(&entry.patch.band, &self.wanted).len()
                >= self.wanted.len().min(entry.patch.band.len());
            // Two transmitters on one channel make peaks that come and go.
            let is_passing = catalogue.recent_but(entry.id).any(|host| {
                host.is_followed
                    && self.seats.len() > 1
                    && (entry.shaped_by < SHAPING_BLOCKS
                        || !entry.patch.is_a_spur_on(&host.patch.band))
                    && host.patch.power > entry.patch.power
                    && common(&host.patch.band, &entry.patch.band).len()
                        > entry.patch.band.len() / 2
            });
            let is_due = now > SETTLING_BLOCKS || !self.waits || self.is_on_the_spot(entry);
            let is_part_of_rest = rest.is_some_and(|rest| {
                entry.patch.snr() < 1.0 && density(entry) < 2.0 * density(rest)
            });
            !(entry.is_followed || entry.is_rest || is_part_of_rest || is_passing)
                && entry.is_present(now)
                && entry.refused_until <= now
                && (self.is_wanted(entry) || covers)
                && is_due
        };
        let claims = catalogue.entries.iter().filter(is_candidate).filter_map(|entry| {
            let reasons = self.seats.iter().enumerate().filter_map(|(index, seat)| {
                // A vacant seat is better than another's, unless it is the signal's own.
                let reason = self.reason(entry, seat, catalogue)?;
                let holder =
                    seat.as_ref().map_or((true, 0.0), |seat| (seat.is_silent, -seat.power));
                let preference = (reason == Reason::Hopped, reason == Reason::Vacant, holder);
                Some((preference, Challenge { id: entry.id, seat: index, reason }))
            });
            Some((self.rank(entry, entry.patch.power), best(reasons.rev())?))
        });
        best(claims)
    }

    fn reason(&self, entry: &Entry, seat: &Option<Seat>, catalogue: &Catalogue) -> Option<Reason> {
        let holder = seat.as_ref().and_then(|seat| Some((seat, catalogue.get(seat.id)?)));
        let Some((seat, holder)) = holder.filter(|_| !self.is_vacant(seat, catalogue)) else {
            return Some(Reason::Vacant);
        };
        let (power, now) = (entry.patch.power, catalogue.now);
        // The fewer the sightings, the more of a difference is chance.
        let margin = 1.12 + 2.0 / f64::from(entry.sightings.min(holder.sightings).max(1)).sqrt();
        let is_better = match (self.is_wanted(entry), self.is_wanted(holder)) {
            (false, _) if holder.is_rest => false,
            _ if holder.is_rest => {
                seat.is_silent || power > HOP_SHARE * seat.power || self.wanted.len() < 64
            }
            (true, true) if self.nearest_to.is_some() => {
                self.distance(entry) + 1.0 < 0.7 * self.distance(holder)
            }
            (wanted, held) if wanted == held => {
                power > seat.power * if self.sweep_len > 1 { margin.max(2.0) } else { margin }
            }
            (wanted, _) => wanted,
        };
        let is_new = entry.unbroken_since >= seat.heard_at && self.is_wanted(entry);
        let has_hopped = match self.sweep_len {
            1 => {
                is_new
                    && power > HOP_SHARE * seat.power
                    && entry.patch.signature.is_like(&seat.signature)
            }
            _ => {
                entry.since > seat.heard_at
                    && (entry.patch.centre - holder.patch.centre).abs() < self.step_bins
            }
        };
        // Shifters may only now have turned to something that was there all along.
        let unheard_until = match self.sweep_len {
            1 => seat.sending_since.max(seat.heard_at.min(seat.sending_since + 16)),
            sweep_len => seat.heard_at + 2 * sweep_len,
        };
        let has_started = entry.since >= unheard_until.max(seat.sending_since + 1)
            && entry.quickest <= 4
            && now > entry.unbroken_since
            && !entry.is_background
            && self.is_wanted(entry);
        match seat.is_silent {
            true if has_hopped => Some(Reason::Hopped),
            _ if is_better => Some(Reason::Better),
            true if self.seats.len() > 1 && now - seat.heard_at > 8 * self.sweep_len => {
                Some(Reason::Vacant)
            }
            true if has_started => Some(Reason::Started),
            _ => None,
        }
    }

    pub fn seat(&mut self, Challenge { id, seat, .. }: Challenge, catalogue: &mut Catalogue) {
        if let Some(old) = self.seats[seat].take().and_then(|old| catalogue.get_mut(old.id)) {
            old.is_followed = false;
        }
        let now = catalogue.now;
        let Some(entry) = catalogue.get_mut(id) else { return };
        entry.is_followed = true;
        let Patch { band, power, signature, .. } = entry.patch.clone();
        self.seats[seat] = Some(Seat {
            id,
            band,
            power,
            signature,
            hearings: 0,
            heard_at: now,
            sending_since: now,
            is_silent: false,
        });
    }

    /// Moves each seat whose signal was only a piece of another to that one.
    pub fn follow_merges(&mut self, catalogue: &mut Catalogue) {
        for place in &mut self.seats {
            let Some(seat) = place.as_mut().filter(|seat| catalogue.get(seat.id).is_none()) else {
                continue;
            };
            let is_whole =
                |it: &&mut Entry| !it.is_rest && !common(&it.patch.reach, &seat.band).is_empty();
            match catalogue
                .entries
                .iter_mut()
                .filter(is_whole)
                .max_by_key(|it| (it.seen_at, it.patch.band.len()))
            {
                Some(entry) if !entry.is_followed => {
                    (seat.id, entry.is_followed) = (entry.id, true)
                }
                _ => *place = None,
            }
        }
    }

    /// The signal of this seat has been heard. Gives whether it has just begun to send.
    pub fn hear(&mut self, index: usize, is_another: bool, catalogue: &mut Catalogue) -> bool {
        let now = catalogue.now;
        let Some(seat) = &mut self.seats[index] else { return false };
        let Some(entry) = catalogue.get_mut(seat.id) else { return false };
        let begins = std::mem::take(&mut seat.is_silent) || seat.hearings == 0 || is_another;
        self.changes += u64::from(seat.hearings == 0);
        seat.sending_since = if begins { now } else { seat.sending_since };
        (seat.hearings, seat.heard_at) =
            (seat.hearings + 1 + (now - seat.heard_at).min(entry.quickest.into()) / 2, now);
        (entry.was_followed, entry.patch.is_shared) = (true, true);
        // Behind shifters, only the best beam shows its power.
        let peak = if self.sweep_len > 1 { 0.999 * seat.power } else { 0.0 };
        (seat.power, seat.signature) = (entry.patch.power.max(peak), entry.patch.signature);
        seat.band = entry.patch.band.clone();
        begins
    }
}

/// The last of those with the highest score.
fn best<S: PartialOrd, T>(scored: impl Iterator<Item = (S, T)>) -> Option<T> {
    scored.reduce(|best, next| if next.0 >= best.0 { next } else { best }).map(|(_, item)| item)
}
