//! Says what a run follows, and what else it hears.

use std::sync::Arc;

use tracing::{info, warn};

use super::band::{Catalogue, Entry};
use crate::{Monitor, Signal};

/// The slots from one look at the catalogue to the next.
const INTERVAL_SLOTS: u64 = 32;
/// A hopping signal would never stop making news.
const MOST_NOTES: u32 = 6;
const MOST_NAMED: usize = 6;
/// A signal with this share of the band fills it.
const FULL_SHARE: f64 = 0.7;

pub(super) struct Bulletin {
    monitor: Arc<Monitor>,
    rate_hz: f64,
    /// The bins of a spectrum, and those that are no mirror image.
    len: usize,
    usable_len: usize,
    /// The changes that have been told, and the slot at which the next is, once it has settled.
    changes: u64,
    due_at: Option<u64>,
    told: Vec<u64>,
    notes: u32,
    has_warned: bool,
}

impl Bulletin {
    /// A transmitter that `is_calibrating` is known to be there, and draws no warning.
    pub fn new(
        monitor: Arc<Monitor>,
        rate_hz: f64,
        (len, usable_len): (usize, usize),
        is_calibrating: bool,
    ) -> Self {
        let told = Vec::with_capacity(MOST_NOTES as usize);
        Self {
            monitor,
            rate_hz,
            len,
            usable_len,
            changes: 0,
            due_at: None,
            told,
            notes: 0,
            has_warned: is_calibrating,
        }
    }

    /// Call it after each slot.
    pub fn see(&mut self, (catalogue, changes): (&Catalogue, u64), slot: u64) {
        if std::mem::replace(&mut self.changes, changes) != changes {
            self.due_at = self.due_at.or(Some(slot + INTERVAL_SLOTS / 2));
        }
        if self.due_at.take_if(|due_at| slot >= *due_at).is_some() {
            self.tell_what_is_followed(catalogue);
        }
        if slot % INTERVAL_SLOTS == 1 {
            self.publish(catalogue, false);
        }
    }

    pub fn close(&mut self, catalogue: &Catalogue) {
        self.tell_what_is_followed(catalogue);
        self.publish(catalogue, true);
        let mut others: Vec<_> =
            catalogue.entries.iter().filter(|it| it.patch.is_shared && !it.was_followed).collect();
        others.sort_by(|a, b| b.patch.power.total_cmp(&a.patch.power));
        let named: Vec<_> = others
            .iter()
            .take(MOST_NAMED)
            .map(|it| signal(it, catalogue.now, self.rate_hz, self.len).to_string())
            .collect();
        if !named.is_empty() {
            let more = if others.len() > named.len() {
                format!("; and {} more", others.len() - named.len())
            } else {
                String::new()
            };
            info!(
                "also heard: {}{more}. --pilot-offset chooses one, and --sources follows several",
                named.join("; ")
            );
        }
    }

    fn publish(&self, catalogue: &Catalogue, waits: bool) {
        self.monitor.publish_band(
            describe(catalogue, self.rate_hz, self.len),
            &catalogue.spectrum,
            waits,
        );
    }

    fn tell_what_is_followed(&mut self, catalogue: &Catalogue) {
        for entry in catalogue.entries.iter().filter(|it| it.is_followed && it.was_followed) {
            if !entry.was_out_of_phase
                && entry.patch.band.len() as f64 > FULL_SHARE * self.usable_len as f64
                && !std::mem::replace(&mut self.has_warned, true)
            {
                warn!(
                    "the signal that is followed fills the band and has one phase on every channel, as from straight ahead; \
                     noise that the channels share looks like that, so check that it goes when the transmitter is off"
                );
            }
            if self.notes < MOST_NOTES && !self.told.contains(&entry.id) {
                self.told.push(entry.id);
                self.notes += 1;
                let last =
                    if self.notes == MOST_NOTES { "; the summary lists any more" } else { "" };
                info!(
                    "following the signal at {}{last}",
                    signal(entry, catalogue.now, self.rate_hz, self.len)
                );
            }
        }
    }
}

/// The signals of a catalogue whose spectra have `len` bins.
pub(super) fn describe(
    catalogue: &Catalogue,
    rate_hz: f64,
    len: usize,
) -> impl Iterator<Item = Signal> {
    let shared = catalogue.entries.iter().filter(|entry| entry.patch.is_shared);
    shared.map(move |entry| signal(entry, catalogue.now, rate_hz, len))
}

fn signal(entry: &Entry, now: u64, rate_hz: f64, len: usize) -> Signal {
    let (patch, bin_hz) = (&entry.patch, rate_hz / len as f64);
    let tenths = |ratio: f64| (100.0 * ratio.log10()).round() / 10.0;
    Signal {
        frequency_hz: (patch.centre - (len / 2) as f64) * bin_hz,
        bandwidth_hz: patch.band.len() as f64 * bin_hz,
        level_db: tenths(patch.power / len as f64),
        snr_db: tenths(patch.snr()),
        is_in_hertz: rate_hz != 1.0,
        followed: entry.was_followed,
        is_followed_now: entry.is_followed,
        is_there_now: entry.is_recent(now) || entry.is_rest && entry.is_present(now),
    }
}
