//! The signals that have been heard, from one survey to the next.

use super::imbalance::{ABOVE_MIRROR, INTERVAL_BLOCKS};
use super::{Bins, Patch, common, hull};
use crate::Signal;
use crate::measurement::{Place, Sender};

/// When there are this many, the least missed gives way.
const MOST_ENTRIES: usize = 48;
/// A signal's band is taken from sums of at least this many blocks, once there is one.
pub(super) const SHAPING_BLOCKS: u32 = 16;
/// The sightings over which a level is averaged.
const MEMORY: u32 = 64;
/// The points of the spectrum that is shown.
const SHOWN_POINTS: usize = 512;

/// One signal. Times are in surveyed blocks.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entry {
    pub id: u64,
    /// Its power is that while it is on.
    pub patch: Patch,
    /// The blocks in the shortest sum that shows it, and in the longest that its band is from.
    pub quickest: u32,
    pub shaped_by: u32,
    /// When that shortest sum last showed it, and when any did.
    pub seen_at: u64,
    traced_at: u64,
    /// Since when it has been there but for short pauses, and without any.
    pub since: u64,
    pub unbroken_since: u64,
    /// The first of those as a sample.
    since_sample: i64,
    /// Those that its power is the mean of.
    pub sightings: u32,
    /// It is not tried again before this.
    pub refused_until: u64,
    /// It is all of the band that no other signal has.
    pub is_rest: bool,
    pub is_tuned: bool,
    /// Whether it has had several senders at once.
    pub is_mixed: bool,
    /// The round in which a patch was last matched to it.
    round: u64,
}

impl Entry {
    /// The rest of the band, before anything has been heard in it.
    pub fn rest(id: u64, patch: Patch) -> Self {
        Self { id, patch, is_rest: true, ..Self::default() }
    }

    pub fn is_present(&self, now: u64) -> bool {
        now - self.seen_at < u64::from(2 * self.quickest - 1)
    }

    /// Whether it is there, or is likely to be back soon.
    pub fn is_recent(&self, now: u64) -> bool {
        now - self.traced_at <= u64::from(2 * self.quickest.max(SHAPING_BLOCKS))
    }

    fn see(&mut self, patch: &Patch, (blocks, may_grow): (u32, bool), (now, sample): (u64, i64)) {
        let (own, is_like) = (&self.patch, self.patch.signature.is_like(&patch.signature));
        if !self.is_recent(now) {
            // One block may show only a part of a signal that is back.
            let is_back = is_like && lies_in(&patch.band, &own.band);
            (self.since, self.since_sample) = (now, sample);
            self.shaped_by *= u32::from(is_back);
        }
        let is_stale = now - self.seen_at > u64::from(blocks.max(8));
        // A longer sum than the quickest has its pauses in it, and a shorter may show only a part.
        let counts = is_stale || blocks <= self.quickest && patch.power > 0.3 * own.power;
        let shaping = SHAPING_BLOCKS.max(4 * self.quickest);
        let reshapes = blocks == shaping
            || blocks < shaping && blocks > self.shaped_by
            || is_stale && blocks > shaping;
        let mut merged = Patch { is_shared: own.is_shared || patch.is_shared, ..own.clone() };
        if reshapes {
            let Patch { power, signature, is_shared, .. } = merged;
            merged = Patch { power: power.max(patch.power), signature, is_shared, ..patch.clone() };
            self.shaped_by = blocks;
        } else if is_like && may_grow && blocks < shaping {
            (merged.band, merged.reach) =
                (hull(&own.band, &patch.band), hull(&own.reach, &patch.reach));
        }
        if counts {
            if now - self.seen_at >= u64::from(2 * self.quickest) {
                self.unbroken_since = now;
            }
            let has_jumped = is_stale || patch.power > 4.0 * own.power;
            self.sightings = if has_jumped { 1 } else { (self.sightings + 1).min(MEMORY) };
            merged.power += (patch.power - merged.power) / f64::from(self.sightings);
            if self.shaped_by == blocks {
                merged.centre = patch.centre;
            }
            (merged.signature, self.quickest, self.seen_at) = (patch.signature, blocks, now);
        }
        (self.patch, self.traced_at) = (merged, now);
    }
}

pub(crate) struct Catalogue {
    pub entries: Vec<Entry>,
    /// The blocks that have been surveyed.
    pub now: u64,
    /// The first sample of the last, and the bins of each.
    sample: i64,
    pub len: usize,
    /// The power in one bin of one chain, at evenly spread frequencies.
    pub spectrum: Vec<f32>,
    round: u64,
    next_id: u64,
}

impl Catalogue {
    pub fn new(len: usize) -> Self {
        let (entries, spectrum) =
            (Vec::with_capacity(MOST_ENTRIES), Vec::with_capacity(2 * SHOWN_POINTS));
        Self { entries, now: 0, sample: 0, len, spectrum, round: 0, next_id: 0 }
    }

    /// Starts the next block, and forgets what came to nothing.
    pub fn tick(&mut self, sample: i64) {
        if self.now == 0 {
            // No id of an earlier catalogue of the same stream comes again.
            self.next_id = sample.unsigned_abs() << 8;
        }
        (self.now, self.sample) = (self.now + 1, sample);
        let now = self.now;
        self.entries.retain(|it| {
            it.patch.is_shared || it.is_tuned || it.is_recent(now) || it.refused_until > now
        });
    }

    pub fn get(&self, id: u64) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.id == id)
    }

    pub fn get_mut(&mut self, id: u64) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|entry| entry.id == id)
    }

    pub fn sender(&self, entry: &Entry) -> Sender {
        let (patch, len) = (&entry.patch, self.len as f64);
        let frequency = (patch.centre - (self.len / 2) as f64) / len;
        Sender {
            place: Place { frequency, width: patch.band.len() as f64 / len },
            signal: Some(entry.id),
            is_rest: entry.is_rest,
            is_constant: false,
            is_wanted: true,
            since: if entry.is_rest { 0 } else { entry.since_sample },
            power: patch.power / len,
            snr: patch.snr(),
        }
    }

    /// Those that the chains share.
    pub fn signals(&self, rate_hz: f64) -> impl Iterator<Item = Signal> {
        self.entries.iter().filter(|entry| entry.patch.is_shared).map(move |entry| {
            let is_there = entry.is_recent(self.now) || entry.is_rest && entry.is_present(self.now);
            self.sender(entry).to_signal(rate_hz, is_there)
        })
    }

    /// The signals, but for `id`, that may be sending now.
    pub fn recent_but(&self, id: u64) -> impl Iterator<Item = &Entry> + Clone {
        self.entries.iter().filter(move |it| it.id != id && !it.is_rest && it.is_recent(self.now))
    }

    /// Whether `entry` mirrors a far stronger line, and has not yet outlasted the taking out of
    /// images. A line's few bins need several blocks to show the imbalance.
    pub fn may_be_an_image(&self, entry: &Entry) -> bool {
        let is_mirrored = |other: &Entry| {
            (other.patch.centre + entry.patch.centre - (self.len / 2 * 2) as f64).abs() < 2.0
                && other.patch.power > f64::from(ABOVE_MIRROR) * entry.patch.power
        };
        let wait = INTERVAL_BLOCKS.max(2 * u64::from(entry.quickest));
        entry.seen_at < entry.unbroken_since + wait && self.recent_but(entry.id).any(is_mirrored)
    }

    /// If a faint signal holds most of what is heard in the rest of the band, that is its name.
    pub fn credit_rest(&mut self) -> Option<Sender> {
        let rest = self.entries.iter().position(|entry| entry.is_rest)?;
        let (band, power) = (self.entries[rest].patch.band.clone(), self.entries[rest].patch.power);
        let is_it = |it: &&Entry| {
            !it.is_rest
                && it.patch.is_shared
                && it.patch.snr() < 1.0
                && it.patch.power > 0.5 * power
                && lies_in(&it.patch.band, &band)
        };
        let named = self.sender(self.entries.iter().find(is_it)?);
        self.entries[rest].patch.is_shared = false;
        Some(named)
    }

    pub fn show_spectrum(&mut self, power: &[f32], scale: f32) {
        let parts = power.chunks(power.len().div_ceil(SHOWN_POINTS));
        self.spectrum.clear();
        self.spectrum
            .extend(parts.map(|part| scale * part.iter().sum::<f32>() / part.len() as f32));
    }

    /// Takes what a sum of so many `blocks` showed, the strongest first.
    pub fn take(&mut self, patches: &[Patch], blocks: u32) {
        self.round += 1;
        let (now, round) = (self.now, self.round);
        for patch in patches.iter().take(MOST_ENTRIES / 2) {
            let fits = self
                .entries
                .iter()
                .enumerate()
                .filter_map(|(index, it)| Some((fit(it, patch, round)?, index)));
            let Some((_, index)) = fits.max_by(|a, b| a.0.total_cmp(&b.0)) else {
                self.add(patch, blocks);
                continue;
            };
            // A short sum cannot join what a longer one has told apart.
            let own = &self.entries[index];
            let is_neighbour = |it: &Entry| {
                it.patch.is_shared
                    && it.shaped_by > blocks
                    && lies_in(&it.patch.band, &patch.band)
                    && !lies_in(&it.patch.band, &own.patch.band)
            };
            let may_grow = !self.recent_but(own.id).any(is_neighbour);
            let entry = &mut self.entries[index];
            if std::mem::replace(&mut entry.round, round) == round {
                entry.patch.reach = hull(&entry.patch.reach, &patch.reach);
                continue;
            }
            entry.see(patch, (blocks, may_grow), (now, self.sample));
            if blocks > 1 {
                // A shorter sum may have shown it in pieces.
                let is_piece = |it: &Entry| {
                    it.round != round
                        && !it.is_rest
                        && it.quickest <= blocks
                        && it.shaped_by <= blocks
                        && lies_in(&it.patch.band, &patch.reach)
                        && it.patch.signature.is_like(&patch.signature)
                        && (it.patch.signature.is_sharp()
                            || !it.is_tuned
                            || !it.patch.is_a_spur_on(&patch.band))
                };
                self.entries.retain(|entry| !is_piece(entry));
            }
        }
    }

    /// Takes a narrow `line` that only shows once a stronger signal has been taken away.
    pub fn take_line(&mut self, line: &Patch) {
        let is_it = |it: &&Entry| {
            !it.is_rest
                && it.patch.band.len() < 4 * line.band.len()
                && lies_in(&line.band, &it.patch.band)
        };
        let id = self
            .entries
            .iter()
            .find(is_it)
            .map(|it| it.id)
            .or_else(|| self.add(line, SHAPING_BLOCKS));
        let now = self.now;
        if let Some(entry) = id.and_then(|id| self.get_mut(id)) {
            (entry.seen_at, entry.traced_at) = (now, now);
        }
    }

    /// Gives the new entry's id, unless there is no room.
    pub fn add(&mut self, patch: &Patch, blocks: u32) -> Option<u64> {
        let now = self.now;
        if self.entries.len() == MOST_ENTRIES {
            let worth = |it: &Entry| (it.is_recent(now), it.patch.is_shared, it.patch.power);
            let spare = self.entries.iter().enumerate().filter(|(_, it)| !it.is_tuned);
            let (index, least) = spare.min_by(|a, b| {
                worth(a.1).partial_cmp(&worth(b.1)).unwrap_or(std::cmp::Ordering::Equal)
            })?;
            if least.is_present(now) && least.patch.power > patch.power {
                return None;
            }
            self.entries.remove(index);
        }
        self.next_id += 1;
        self.entries.push(Entry {
            id: self.next_id,
            patch: patch.clone(),
            quickest: blocks,
            shaped_by: blocks,
            seen_at: now,
            traced_at: now,
            since: now,
            unbroken_since: now,
            since_sample: self.sample,
            sightings: 1,
            round: self.round,
            ..Entry::default()
        });
        Some(self.next_id)
    }
}

/// Whether most of `inner` is within `outer`.
fn lies_in(inner: &Bins, outer: &Bins) -> bool {
    2 * common(inner, outer).len() > inner.len()
}

/// How well `patch` fits `entry`, if it may be that signal.
fn fit(entry: &Entry, patch: &Patch, round: u64) -> Option<f64> {
    let own = &entry.patch;
    let overlap =
        common(&own.band, &patch.band).len() as f64 / hull(&own.band, &patch.band).len() as f64;
    let is_like = own.signature.is_like(&patch.signature)
        && (lies_in(&patch.band, &own.reach) || lies_in(&own.band, &patch.reach));
    let is_free = entry.round != round;
    (!entry.is_rest && (is_like || is_free && overlap > 0.3))
        .then_some(overlap + f64::from(is_free) + 0.1 * f64::from(entry.is_tuned))
}
