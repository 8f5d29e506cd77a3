//! One source, as far as it takes to know it again: its band, its course and its rhythm.
//!
//! Lengths are in beamwidths and times in slots. A *reading* is a contact that is more than noise.

use beamtrack_tracking::separation::{Course, Location};

use crate::measurement::Sender;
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
    /// Its contact in this slot.
    pub contact: Option<usize>,
    /// While it is too close to another to be parted: how far that is, and for how long it has been.
    pub crossing_beamwidths: Option<f64>,
    pub crossing_slots: u32,
    /// Whether slots have been lost since its last reading.
    pub is_adrift: bool,
    pub readings: u32,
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
        let is_being_summed =
            || measured.iter().any(|it| it.sender.place.overlaps(&self.sender.place));
        f64::from(self.unheard_slots) <= USUAL_GAPS * (self.usual_gap - 1.0).max(0.0)
            && (self.reading_slots == 1 || is_being_summed())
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
        let standing = 3.0 * f64::from(!self.is_confirmed()) + f64::from(self.number.is_none());
        let cost = standing
            + 2.0 * off_centre
            + 0.5 * (contact.sender.power / self.sender.power).ln().abs().min(8.0);
        let Some((course, location)) = self.course.zip(contact.location) else {
            return Some(BLIND_COST + cost);
        };
        let expected = course.expected(scan.array, scan.time_of(contact));
        let distance = expected.distance(scan.array, &location);
        let variance = expected.variance() + location.variance() + course.scatter();
        let is_new = self.readings < 3 && self.unheard_slots < contact.slots;
        let is_open = is_open || is_new || self.is_adrift || self.crossing_beamwidths.is_some();
        let gate = GATE_BEAMWIDTHS[usize::from(is_open)]
            + GATE_DEVIATIONS * variance.sqrt()
            + GATE_STEPS * course.speed_beamwidths(scan.array) * f64::from(contact.slots)
            + contact.spread_beamwidths;
        // No course is right to better than a part of the gate.
        let variance = variance + (0.3 * GATE_BEAMWIDTHS[0]).powi(2);
        (distance < gate)
            .then(|| cost + (0.5 * distance * distance / variance).min(0.5 * BLIND_COST + distance))
    }

    /// Moves its course on by its reading.
    pub fn locate(&mut self, scan: &Scan) {
        let Some((contact, location)) = self.reading(scan) else { return };
        match &mut self.course {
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
        let gap = Some(f64::from(self.unheard_slots))
            .filter(|gap| self.readings > 0 && *gap <= LONGEST_GAP);
        self.usual_gap = gap.unwrap_or(1.0).max(0.7 * self.usual_gap).max(contact.slots.into());
        (self.readings, self.nats) =
            (self.readings.saturating_add(1), self.nats + (location.snr - 2.0).min(MOST_NATS));
        (self.heard_at, self.unheard_slots, self.reading_slots, self.is_adrift) =
            (scan.now, 0, contact.slots, false);
    }
}
