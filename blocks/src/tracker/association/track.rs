//! One source, as far as it takes to know it again: its band, its course and its rhythm.
//!
//! Lengths are in beamwidths and times in slots. A *reading* is a contact that is more than noise.

use beamtrack_tracking::separation::{Course, Location};

use crate::measurement::{Measurement, Sender};
use crate::tracker::contact::{Contact, Scan};

/// The gate reaches this many deviations, and this many steps at the source's speed, which lets it
/// turn back. A step beyond that is another source, and never a speed.
const GATE_DEVIATIONS: f64 = 4.0;
const GATE_STEPS: f64 = 2.5;
/// It also reaches this far: for a source whose course is known, and for one whose course is open.
const GATE_BEAMWIDTHS: [f64; 2] = [0.1, 0.5];
/// What a contact costs if it or the track has no direction.
const BLIND_COST: f64 = 100.0;
/// A track is confirmed by this much evidence, in nats, of which no one reading gives more than the
/// second figure. Noise gives that less than once in 10⁶ slots.
const CONFIRMING_NATS: f64 = 15.0;
const MOST_NATS: f64 = 12.0;
/// A wave with this SNR would not have been missed.
pub(super) const OBVIOUS_SNR: f64 = 40.0;
/// A silence of up to this many of a source's usual gaps is no news, if those are no longer than this.
const USUAL_GAPS: f64 = 2.5;
const LONGEST_GAP: f64 = 32.0;
/// A source that is back after a longer silence has started anew.
const PAUSE_SLOTS: u32 = 20;
/// A source without a number is remembered for this long: a piece of another or one that was heard
/// once, and any other.
const MEMORY_SLOTS: [u32; 2] = [200, 5000];

/// Of a track that is too close to another to be parted from it.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub with: u64,
    pub slots: u32,
    /// How far the other is, if both have one wave in this slot.
    pub spread_beamwidths: f64,
}

#[derive(Default)]
pub(super) struct Track {
    pub id: u64,
    /// With its mean frequency and power.
    pub sender: Sender,
    pub course: Option<Course>,
    /// The one that it has now, and the last that it had.
    pub number: Option<usize>,
    pub last_number: Option<usize>,
    /// The track that it is only another band of.
    pub part_of: Option<u64>,
    /// The slots in a row for which it has been heard with that one, and that one without it.
    pub company: [u32; 2],
    /// Its readings in a row that were from elsewhere than that one.
    pub strays: u32,
    /// Its contact in this slot.
    pub contact: Option<usize>,
    pub crossing: Option<Crossing>,
    /// Whether slots have been lost since its last reading.
    pub is_adrift: bool,
    /// Whether noise may keep a few of its readings from showing.
    pub is_faint: bool,
    /// All, and those since its last gap. An obvious one does not end a run.
    pub readings: u32,
    pub run: u32,
    nats: f64,
    /// When it began to send this time, and when it was last heard.
    pub since: f64,
    pub heard_at: f64,
    /// The slots since its last reading, and since any contact.
    pub unheard_slots: u32,
    pub untouched_slots: u32,
    /// The slots that its last reading took, and the usual time from one to the next.
    pub reading_slots: u32,
    usual_gap: f64,
}

impl Track {
    pub fn new(id: u64, (index, contact): (usize, &Contact), since: f64) -> Self {
        Self {
            id,
            sender: contact.sender,
            contact: Some(index),
            since,
            reading_slots: contact.slots,
            ..Self::default()
        }
    }

    /// Whether its one reading was strong, and it may yet come again as a pulse does.
    pub fn may_be_a_pulse(&self) -> bool {
        self.nats >= MOST_NATS && f64::from(self.unheard_slots) <= LONGEST_GAP
    }

    pub fn is_confirmed(&self) -> bool {
        self.nats >= CONFIRMING_NATS
    }

    /// Its contact in this slot, if that is a reading.
    pub fn reading<'a>(&self, scan: &Scan<'a>) -> Option<(&'a Contact, Location)> {
        let contact = &scan.contacts[self.contact?];
        Some((contact, contact.location?))
    }

    pub fn expected(&self, scan: &Scan, at: f64) -> Option<Location> {
        Some(self.course?.expected(scan.array, at))
    }

    /// Whether it is sending, or its silence is still a usual gap.
    pub fn is_live(&self, scan: &Scan) -> bool {
        let measured = &scan.measurements.list[scan.slot.measurements.clone()];
        let own = || measured.iter().filter(|it| it.sender.place.overlaps(&self.sender.place));
        // The detector knows how long a sum may take, if its band has nothing else.
        let is_being_summed =
            |it: &Measurement| it.is_pending() && it.sender.is_rest == self.sender.is_rest;
        let gaps = match self.reading_slots {
            1 => USUAL_GAPS,
            _ if own().any(is_being_summed) => USUAL_GAPS.powi(2),
            _ => USUAL_GAPS * f64::from(own().next().is_some()),
        };
        f64::from(self.unheard_slots) <= gaps * (self.usual_gap - 1.0).max(0.0)
    }

    pub fn is_forgotten(&self) -> bool {
        let memory = match self.is_confirmed() {
            true if self.number.is_some() => u32::MAX,
            true => MEMORY_SLOTS[usize::from(self.part_of.is_none())],
            false if self.nats >= MOST_NATS => MEMORY_SLOTS[0],
            false => 8 * self.reading_slots,
        };
        self.untouched_slots > memory
    }

    /// About −ln of the chance that `contact` is its own, if that is within the gate. `is_open`
    /// says that its course counts for little.
    pub fn cost(&self, scan: &Scan, contact: &Contact, is_open: bool) -> Option<f64> {
        let off_centre =
            Some(self.sender.place.offset_from(&contact.sender.place)).filter(|it| *it <= 1.0)?;
        // The longer it has been silent, the less likely it is to be back just now.
        let overdue = (f64::from(self.unheard_slots) / self.usual_gap.max(1.0) - 1.0).max(0.0);
        let standing = 5.0 * f64::from(!self.is_confirmed())
            + f64::from(self.number.is_none())
            + 1.5 * overdue.ln_1p();
        let unlike = |of: fn(&Sender) -> f64| {
            0.5 * (of(&contact.sender) / of(&self.sender)).ln().abs().min(8.0)
        };
        let cost =
            standing + 2.0 * off_centre + unlike(|it| it.power) + unlike(|it| it.place.width);
        let Some((course, location)) = self.course.zip(contact.location) else {
            return Some(BLIND_COST + cost);
        };
        let expected = course.expected(scan.array, scan.time_of(contact));
        let distance = expected.distance(scan.array, &location);
        let variance = expected.variance() + location.variance() + course.scatter();
        let is_new = course.is_new() && self.unheard_slots < contact.slots;
        let is_open = is_open || is_new || self.is_adrift || self.crossing.is_some();
        let gate = GATE_BEAMWIDTHS[usize::from(is_open)]
            + GATE_DEVIATIONS * variance.sqrt()
            + GATE_STEPS * course.speed_beamwidths(scan.array) * f64::from(contact.slots)
            + contact.spread_beamwidths;
        // No course is right to better than a part of the gate.
        let variance = variance + (0.3 * GATE_BEAMWIDTHS[0]).powi(2);
        // Student's distribution, as sources jitter and leap.
        (distance < gate).then(|| cost + 4.0 * (distance * distance / (8.0 * variance)).ln_1p())
    }

    /// Moves its course on by its reading.
    pub fn locate(&mut self, scan: &Scan) {
        let Some((contact, location)) = self.reading(scan) else { return };
        // A part goes where its whole does, and not where its own old course leads.
        let is_stale = self.part_of.is_some() && self.unheard_slots > PAUSE_SLOTS;
        match self.course.as_mut().filter(|_| !is_stale) {
            Some(course) => course.update(scan.array, &location, scan.time_of(contact)),
            None => self.course = Some(Course::new(&location, scan.time_of(contact))),
        }
    }

    /// Takes the band and the power of its reading into their means.
    pub fn describe(&mut self, scan: &Scan) {
        let Some((contact, _)) = self.reading(scan) else { return };
        let (old, count) =
            (std::mem::replace(&mut self.sender, contact.sender), f64::from(self.readings + 1));
        let Sender { place, power, .. } = &mut self.sender;
        // A wider band shows the frequency less well.
        let weight = (old.place.width / place.width).powi(2).min(count) / count.min(24.0);
        place.frequency =
            old.place.frequency + weight.min(1.0) * (place.frequency - old.place.frequency);
        // The splatter of a transmitter that starts must not make it every other's neighbour.
        place.width = place.width.clamp(old.place.width / 2.0, 1.2 * old.place.width);
        *power = old.power + (*power - old.power) / count.min(8.0);
    }

    /// Ends the slot. A reading that `may_have_been_masked` until now is no new start.
    pub fn count(&mut self, scan: &Scan, may_have_been_masked: bool) {
        self.untouched_slots =
            if self.contact.is_some() { 0 } else { self.untouched_slots.saturating_add(1) };
        self.unheard_slots = self.unheard_slots.saturating_add(1);
        let Some((contact, location)) = self.reading(scan) else {
            if self.nats < MOST_NATS {
                self.nats *= 1.0 - 0.05 / f64::from(self.reading_slots);
            }
            return;
        };
        if self.unheard_slots > PAUSE_SLOTS
            && contact.slots == 1
            && location.snr > OBVIOUS_SNR
            && !may_have_been_masked
        {
            self.since = scan.now;
        }
        let goes_on = self.unheard_slots <= 2 * contact.slots || location.snr > OBVIOUS_SNR;
        self.run = if goes_on { self.run.saturating_add(1) } else { 1 };
        let gap = Some(f64::from(self.unheard_slots))
            .filter(|gap| self.readings > 0 && *gap <= LONGEST_GAP);
        self.is_faint = location.snr < 3.0 * OBVIOUS_SNR;
        self.usual_gap = gap.unwrap_or(1.0).max(0.7 * self.usual_gap).max(contact.slots.into());
        (self.readings, self.nats) =
            (self.readings.saturating_add(1), self.nats + (location.snr - 2.0).min(MOST_NATS));
        (self.heard_at, self.unheard_slots, self.reading_slots, self.is_adrift) =
            (scan.now, 0, contact.slots, false);
    }
}
