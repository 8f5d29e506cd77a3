//! Which tracks have the numbers. A source keeps its own through its pauses, and gives it up only
//! when none is free.

use super::track::Track;
use crate::Pilot;
use crate::preference::{Preference, margin};
use crate::tracker::contact::Scan;

/// The one source of a run keeps its number against what was there all along for this many slots
/// for each reading that it had. One of several keeps it for the second figure in all.
const PATIENCE_SLOTS: [u32; 2] = [200, 8];
/// One of several gives its number up to a source with this many times its power.
const OUTSHINING: f64 = 2.0;
/// Of two that take turns on one frequency, one with this share of the other's power is as good.
const RIVAL_SHARE: f64 = 0.5;
/// What begins within so many slots of another may have been there before it.
const TOGETHER_SLOTS: f64 = 16.0;

pub(super) struct Numbering {
    pub count: usize,
    pub preference: Preference,
    /// Whether all sources are paths of one signal, so that a new one is likelier an old one that moved.
    pub has_one_sender: bool,
}

impl Numbering {
    pub fn new(pilot: &Pilot, count: usize, has_one_sender: bool) -> Self {
        Self { count, preference: Preference::new(pilot), has_one_sender }
    }

    /// Gives a number to each track that has a claim to one, the best first.
    pub fn give_out(&self, tracks: &mut [Track], scan: &Scan) {
        for _ in 0..self.count {
            let claims = tracks.iter().enumerate().filter_map(|(index, track)| {
                Some(((index, self.claim(track, tracks, scan)?), track.sender))
            });
            let Some((index, number)) = self.preference.best(claims) else { return };
            tracks.iter_mut().for_each(|track| _ = track.number.take_if(|held| *held == number));
            (tracks[index].number, tracks[index].last_number) = (Some(number), Some(number));
        }
    }

    /// The number that would be missed the least, of those that `new` may have.
    fn claim(&self, new: &Track, tracks: &[Track], scan: &Scan) -> Option<usize> {
        // What only covers the stated frequency waits for what may lie under it.
        let is_due = new.sender.is_wanted || new.readings > 3;
        if new.number.is_some() || new.part_of.is_some() || new.contact.is_none() || !is_due {
            return None;
        }
        let loss = |number: usize| {
            let is_others = f64::from(new.last_number != Some(number));
            let Some(held) = tracks.iter().find(|track| track.number == Some(number)) else {
                return Some((1, is_others));
            };
            let may_flicker =
                self.count == 1 && held.is_faint && held.unheard_slots <= PATIENCE_SLOTS[1];
            let (is_silent, is_heard) =
                (!held.is_live(scan) && !may_flicker, new.unheard_slots == 0);
            let is_established = held.is_confirmed()
                || held.may_be_a_pulse()
                    && self.preference.prefers(&held.sender, &new.sender, OUTSHINING);
            if !is_established && is_heard && (is_silent || new.is_confirmed()) {
                Some((if self.has_one_sender { 0 } else { 2 }, is_others))
            } else if !(is_heard && new.is_confirmed()) {
                None
            } else if is_silent && self.may_follow(new, held) {
                let is_elsewhere = f64::from(!new.sender.place.overlaps(&held.sender.place));
                Some((
                    if self.has_one_sender { 0 } else { 3 },
                    is_others + is_elsewhere + 1.0 / f64::from(held.unheard_slots),
                ))
            } else {
                let margin = margin(new.readings.min(held.readings))
                    .max(OUTSHINING * f64::from(self.count > 1));
                (new.run > 1 && self.preference.prefers(&new.sender, &held.sender, margin))
                    .then_some((4, held.sender.power))
            }
        };
        let losses = (0..self.count).filter_map(|number| Some((loss(number)?, number)));
        losses.reduce(|least, next| if next.0 < least.0 { next } else { least }).map(|it| it.1)
    }

    /// Whether `new` may have the number of `held`, which is silent.
    fn may_follow(&self, new: &Track, held: &Track) -> bool {
        let has_started = new.reading_slots <= 4
            && new.since > held.heard_at.min(held.since + TOGETHER_SLOTS)
            && (new.sender.is_wanted || !held.sender.is_wanted);
        let is_rival = new.sender.place.overlaps(&held.sender.place)
            && self.preference.prefers(&new.sender, &held.sender, RIVAL_SHARE);
        match self.count {
            1 => {
                has_started
                    || is_rival
                    || held.unheard_slots > PATIENCE_SLOTS[0].saturating_mul(held.readings)
            }
            _ if has_started || self.has_one_sender => new.run > 2 && held.unheard_slots > 2,
            _ => new.run > PATIENCE_SLOTS[1] && held.unheard_slots > PATIENCE_SLOTS[1],
        }
    }
}
