//! Multi-target tracking in direction and frequency: gate, assign, coast, begin and end.
//!
//! Every source that is heard has a track, and the best of those have the numbers.

use beamtrack_tracking::separation::Location;
use beamtrack_tracking::{Array, Miss};

use super::Association;
use super::assignment::Assignment;
use super::crossing::coast_through_crossings;
use super::numbering::Numbering;
use super::track::{OBVIOUS_SNR, Track};
use crate::Pilot;
use crate::measurement::{Place, Sender};
use crate::tracker::contact::{Contact, Scan, Share};
use crate::tracker::follower::Follower;

/// The tracks beside those that have a number.
const SPARE_TRACKS: usize = 24;
/// A source that has fallen silent is still reported for so many slots.
const COAST_SLOTS: u32 = 3;
/// A sum of blocks that shows a wave this near to a track shows that track.
const BESIDE_BEAMWIDTHS: f64 = 0.35;
/// Two bands this close are from one direction, beside three deviations: bands that lie apart,
/// and bands that touch.
const SAME_BEAMWIDTHS: [f64; 2] = [0.015, 0.12];
/// That is asked for a track's first so many readings. Two bands from one direction are two
/// sources after so many slots together, and as many in which only one sends.
const YOUNG_READINGS: u32 = 24;
const COMPANY_SLOTS: u32 = 24;
/// They are two after so many readings in a row from two directions.
const PARTING_READINGS: u32 = 3;

pub(super) struct ByDirection {
    /// The oldest first.
    tracks: Vec<Track>,
    assignment: Assignment,
    numbering: Numbering,
    /// For each number, the track that its tracker last had a direction from.
    fed_by: Vec<Option<u64>>,
    is_taken: Vec<bool>,
    last_id: u64,
}

impl ByDirection {
    pub fn new(pilot: &Pilot, sources: usize, has_one_sender: bool) -> Self {
        let room = sources + SPARE_TRACKS;
        Self {
            tracks: Vec::with_capacity(room),
            assignment: Assignment::with_capacity(room, room),
            numbering: Numbering::new(pilot, sources, has_one_sender),
            fed_by: vec![None; sources],
            is_taken: Vec::with_capacity(room),
            last_id: 0,
        }
    }

    fn associate(&mut self, scan: &Scan) {
        let Self { tracks, is_taken, numbering, .. } = self;
        is_taken.clear();
        is_taken.extend(
            scan.contacts.iter().map(|it| tracks.iter().any(|track| repeats(it, track, scan))),
        );
        let cost = |contact: usize, track: usize| {
            tracks[track]
                .cost(scan, &scan.contacts[contact], numbering.has_one_sender)
                .filter(|_| !is_taken[contact])
        };
        self.assignment.solve([scan.contacts.len(), tracks.len()], cost);
        for (index, track) in tracks.iter_mut().enumerate() {
            track.contact = self.assignment.row_of(index);
            track.contact.into_iter().for_each(|contact| is_taken[contact] = true);
        }
    }

    /// What no track has taken starts one, unless it may be noise in a band that has one.
    fn initiate(&mut self, scan: &Scan) {
        for (index, contact) in scan.contacts.iter().enumerate().filter(|it| !self.is_taken[it.0]) {
            let is_known_band =
                self.tracks.iter().any(|it| it.sender.place.overlaps(&contact.sender.place));
            if contact.location.is_none() && is_known_band {
                continue;
            }
            if self.tracks.len() == self.numbering.count + SPARE_TRACKS {
                let loss = |it: &Track| {
                    (
                        it.number.is_some(),
                        it.contact.is_some(),
                        it.is_confirmed(),
                        !it.unheard_slots,
                    )
                };
                let least = (0..self.tracks.len()).min_by_key(|&it| loss(&self.tracks[it]));
                self.tracks.remove(least.unwrap_or(0));
            }
            let since = match self.masker(contact, scan) {
                Some(masker) => masker.since,
                None if is_known_band && !contact.sender.is_rest => scan.now,
                None => contact.sender.since as f64 / scan.period,
            };
            self.last_id += 1;
            self.tracks.push(Track::new(self.last_id, (index, contact), since));
        }
    }

    /// A stronger source in its band that could have hidden `contact` until just now.
    fn masker(&self, contact: &Contact, scan: &Scan) -> Option<&Track> {
        let location = contact.location?;
        let masks = |track: &&Track| {
            // What lies beside the stronger wave is the share π²δ²/3, and two chains have no room for it.
            let distance = || {
                track
                    .expected(scan, scan.now)
                    .map_or(f64::MAX, |it| it.distance(scan.array, &location))
            };
            track.unheard_slots <= COAST_SLOTS
                && track.sender.power > 2.0 * contact.sender.power
                && track.sender.place.overlaps(&contact.sender.place)
                && (scan.array.live_elements() < 3
                    || location.snr * (3.3 * distance().powi(2)).min(1.0) < OBVIOUS_SNR)
        };
        self.tracks.iter().find(masks)
    }

    /// Two bands with the same direction and the same times are one source, as are the pieces of a
    /// spectrum, the tones of FSK and the hops of a hopper. The elder track gets the better of the two.
    fn join_parts(&mut self, scan: &Scan) {
        for index in 1..self.tracks.len() {
            let (elders, [part, ..]) = self.tracks.split_at_mut(index) else { continue };
            let is_young = part.part_of.is_some() || part.readings < YOUNG_READINGS;
            if part.reading(scan).is_some() {
                let is_its_whole = |elder: &&Track| {
                    elder.part_of.is_none()
                        && (is_young || keep_pace([elder, part], scan))
                        && is_one_direction([elder, part], scan)
                };
                let whole = elders.iter().find(is_its_whole);
                let whole =
                    whole.filter(|_| part.company != [COMPANY_SLOTS; 2]).map(|whole| whole.id);
                // One stray reading does not part them.
                part.strays = if whole.is_none() { part.strays.saturating_add(1) } else { 0 };
                part.part_of = whole.or(part.part_of.filter(|_| part.strays < PARTING_READINGS));
            }
            let Some(whole) = elders.iter_mut().find(|elder| Some(elder.id) == part.part_of) else {
                continue;
            };
            let readings = [&*whole, part].map(|track| track.reading(scan).map(|it| it.0));
            let are_bands_apart = whole.sender.place.offset_from(&part.sender.place) > 3.0;
            for (slots, is_together) in part.company.iter_mut().zip([true, false]) {
                let goes_on = are_bands_apart
                    && (readings[0].is_some() && readings[1].is_some()) == is_together;
                *slots = if goes_on || *slots == COMPANY_SLOTS {
                    COMPANY_SLOTS.min(*slots + 1)
                } else {
                    0
                };
            }
            whole.number = whole.number.or(part.number.take());
            let is_better = match readings {
                [_, None] => false,
                [None, Some(own)] => scan.now - f64::from(own.slots) >= whole.heard_at,
                [Some(_), Some(own)] => {
                    own.slots == 1
                        && self.numbering.preference.prefers(&part.sender, &whole.sender, 2.0)
                }
            };
            if is_better {
                std::mem::swap(&mut whole.sender, &mut part.sender);
                std::mem::swap(&mut whole.contact, &mut part.contact);
                std::mem::swap(&mut whole.course, &mut part.course);
            }
        }
    }

    fn share_of(&mut self, number: usize, scan: &Scan) -> Share {
        let Some(track) = self.tracks.iter().find(|track| track.number == Some(number)) else {
            return Share { has_ended: true, ..Share::new(number, Err(Miss::Silent)) };
        };
        let own = |index: usize| {
            let contact = &scan.contacts[index];
            let spread_beamwidths = contact
                .spread_beamwidths
                .max(track.crossing.map_or(0.0, |it| it.spread_beamwidths));
            let place = Place { frequency: track.sender.place.frequency, ..contact.sender.place };
            let sender = Sender { place, ..contact.sender };
            Contact { spread_beamwidths, sender, ..contact.clone() }
        };
        let is_live = track.is_live(scan);
        let contact =
            track.contact.map(own).ok_or(if is_live { Miss::Unusable } else { Miss::Silent });
        let last = std::mem::replace(&mut self.fed_by[number], track.course.map(|_| track.id));
        Share {
            has_ended: contact.is_err() && !is_live && track.untouched_slots > COAST_SLOTS,
            is_new_source: last.is_some_and(|id| id != track.id),
            ..Share::new(number, contact)
        }
    }
}

impl Association for ByDirection {
    fn locates(&self) -> bool {
        true
    }

    fn expect(
        &self,
        (array, now): (&Array, f64),
        place: &Place,
        _: &Follower,
        out: &mut Vec<Location>,
    ) {
        // An expected wave needs little evidence, so one that is not confirmed must not be among several.
        for is_sure in [true, false] {
            let is_due = |it: &&Track| {
                it.sender.place.overlaps(place)
                    && it.unheard_slots <= COAST_SLOTS * it.reading_slots
                    && (it.is_confirmed() && it.part_of.is_none()) == is_sure
            };
            let courses = self.tracks.iter().filter(is_due).filter_map(|it| it.course);
            let room = if is_sure { usize::MAX } else { usize::from(out.is_empty()) };
            out.extend(courses.take(room).map(|course| course.expected(array, now)));
        }
    }

    fn assign(&mut self, scan: &Scan, _: &mut [Follower], shares: &mut Vec<Share>) {
        let numbers = 0..self.numbering.count;
        if scan.slot.measurements.is_empty() && scan.slot.miss == Miss::Unusable {
            return shares.extend(numbers.map(|number| Share::new(number, Err(Miss::Unusable))));
        }
        self.associate(scan);
        coast_through_crossings(&mut self.tracks, scan, self.numbering.has_one_sender);
        self.initiate(scan);
        for track in self.tracks.iter_mut().filter(|track| track.crossing.is_none()) {
            track.locate(scan);
            track.describe(scan);
        }
        self.join_parts(scan);
        for index in 0..self.tracks.len() {
            let back =
                self.tracks[index].reading(scan).filter(|_| self.tracks[index].unheard_slots > 0);
            let is_masked = back.is_some_and(|(contact, _)| self.masker(contact, scan).is_some());
            self.tracks[index].count(scan, is_masked);
        }
        self.tracks.retain(|track| !track.is_forgotten());
        self.numbering.give_out(&mut self.tracks, scan);
        shares.extend(numbers.map(|number| self.share_of(number, scan)));
    }

    fn skip(&mut self) {
        self.tracks.iter_mut().for_each(|track| track.is_adrift = true);
    }
}

/// Whether `contact` is a sum of blocks that has nothing new for `track`, which they showed one by one.
fn repeats(contact: &Contact, track: &Track, scan: &Scan) -> bool {
    let is_beside = |location: Location| {
        let expected = track.expected(scan, scan.time_of(contact));
        expected.is_some_and(|it| it.distance(scan.array, &location) < BESIDE_BEAMWIDTHS)
    };
    contact.slots > 1
        && track.readings > 0
        && track.heard_at > scan.now - f64::from(contact.slots)
        && track.sender.place.overlaps(&contact.sender.place)
        && contact.location.is_some_and(is_beside)
}

/// Whether both are heard in one band, and neither moves against the other.
fn keep_pace([first, second]: [&Track; 2], scan: &Scan) -> bool {
    first.sender.place.overlaps(&second.sender.place)
        && first.crossing.is_none()
        && first.reading(scan).is_some()
        && first
            .course
            .zip(second.course)
            .is_some_and(|(a, b)| a.relative_speed(scan.array, &b) == 0.0)
}

/// Whether nothing tells the younger's direction from the elder's.
fn is_one_direction([elder, younger]: [&Track; 2], scan: &Scan) -> bool {
    let measurement = |track: &Track| track.reading(scan).map(|it| it.0.measurement);
    let Some((old, new)) = elder.expected(scan, scan.now).zip(younger.expected(scan, scan.now))
    else {
        return false;
    };
    let same =
        SAME_BEAMWIDTHS[usize::from(elder.sender.place.offset_from(&younger.sender.place) < 1.5)];
    // An elder that has long been silent may be anywhere, and claims no more for that.
    let variance = new.variance() + old.variance().min(new.variance().max(same * same));
    measurement(elder) != measurement(younger)
        && old.distance(scan.array, &new) < same + 3.0 * variance.sqrt()
}
