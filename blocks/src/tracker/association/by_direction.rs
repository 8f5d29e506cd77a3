//! Multi-target tracking in direction and frequency: gate, assign, coast, begin and end.
//!
//! Every source that is heard has a track, and the best of those have the numbers.

use beamtrack_tracking::separation::{Course, Location};
use beamtrack_tracking::{Array, Miss};

use super::Association;
use super::assignment::Assignment;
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
/// Waves closer than this come as one: those of independent transmitters, and paths of one signal.
const UNPARTED_BEAMWIDTHS: [f64; 2] = [0.15, 0.35];
/// Within this more, noise pushes them apart. A crossing may take this many slots.
const BIASED_BEAMWIDTHS: f64 = 0.1;
const CROSSING_SLOTS: u32 = 1000;
/// Two bands this close are from one direction, beside three deviations: bands that lie apart,
/// and bands that touch.
const SAME_BEAMWIDTHS: [f64; 2] = [0.03, 0.12];
/// That is asked for a track's first so many readings. Two bands from one direction are two
/// sources after so many slots together, and as many in which only one sends.
const YOUNG_READINGS: u32 = 24;
const COMPANY_SLOTS: u32 = 24;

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

    /// Where two tracks are too close to be parted, both go on at their own speeds.
    fn coast_through_crossings(&mut self, scan: &Scan) {
        let unparted = UNPARTED_BEAMWIDTHS[usize::from(self.numbering.has_one_sender)];
        for track in &mut self.tracks {
            track.crossing_slots =
                track.crossing_beamwidths.take().map_or(0, |_| track.crossing_slots + 1);
        }
        for second in 1..self.tracks.len() {
            let (earlier, [later, ..]) = self.tracks.split_at_mut(second) else { continue };
            earlier.iter_mut().find_map(|first| coast_together([first, later], unparted, scan));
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
            let is_open = part.part_of.is_some() || part.readings < YOUNG_READINGS;
            if is_open && part.reading(scan).is_some() {
                let whole = elders
                    .iter()
                    .find(|elder| elder.part_of.is_none() && is_one_direction([elder, part], scan));
                part.part_of =
                    whole.filter(|_| part.company != [COMPANY_SLOTS; 2]).map(|whole| whole.id);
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
                if readings[0].is_none() {
                    whole.locate(scan);
                }
            }
        }
    }

    fn share_of(&mut self, number: usize, scan: &Scan) -> Share {
        let Some(track) = self.tracks.iter().find(|track| track.number == Some(number)) else {
            return Share { has_ended: true, ..Share::new(number, Err(Miss::Silent)) };
        };
        let own = |index: usize| {
            let contact = &scan.contacts[index];
            let spread_beamwidths =
                contact.spread_beamwidths.max(track.crossing_beamwidths.unwrap_or(0.0));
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
        self.coast_through_crossings(scan);
        self.initiate(scan);
        for track in self.tracks.iter_mut().filter(|track| track.crossing_beamwidths.is_none()) {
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
        expected.is_some_and(|it| it.distance(scan.array, &location) < UNPARTED_BEAMWIDTHS[1])
    };
    contact.slots > 1
        && track.readings > 0
        && track.heard_at > scan.now - f64::from(contact.slots)
        && track.sender.place.overlaps(&contact.sender.place)
        && contact.location.is_some_and(is_beside)
}

/// Carries `pair` on, if they are crossing. Waves closer than `unparted` come as one.
fn coast_together(pair: [&mut Track; 2], unparted: f64, scan: &Scan) -> Option<()> {
    let is_ready = |it: &Track| {
        it.is_confirmed()
            && it.part_of.is_none()
            && it.unheard_slots <= COAST_SLOTS
            && it.crossing_beamwidths.is_none()
            && it.crossing_slots < CROSSING_SLOTS
    };
    let [first, second] = pair;
    (is_ready(first) && is_ready(second) && first.sender.place.overlaps(&second.sender.place))
        .then_some(())?;
    let readings = [first.reading(scan), second.reading(scan)];
    let (contact, location) = readings[0].or(readings[1])?;
    let (heard, at) = (readings.map(|it| it.map_or(location, |it| it.1)), scan.time_of(contact));
    let distance = first.expected(scan, at)?.distance(scan.array, &second.expected(scan, at)?);
    let (noise, are_parted) =
        ((heard[0].variance() + heard[1].variance()).sqrt(), readings.iter().all(Option::is_some));
    let reach = unparted
        + if are_parted { BIASED_BEAMWIDTHS } else { (4.0 * noise).min(2.0 * BIASED_BEAMWIDTHS) };
    let courses = [first.course.as_mut()?, second.course.as_mut()?];
    let is_crossing = distance < reach
        && courses[0].relative_speed(scan.array, courses[1]) * f64::from(CROSSING_SLOTS) > reach
        && heard[0].distance(scan.array, &heard[1]) < distance + unparted + 3.0 * noise;
    is_crossing.then_some(())?;
    let weight = if are_parted {
        0.5
    } else {
        second.sender.power / (first.sender.power + second.sender.power)
    };
    Course::coast_together(scan.array, courses, (heard, weight), (at, 0.2));
    let contact = readings[0].and(first.contact).or(second.contact);
    for (track, own) in [first, second].into_iter().zip(readings) {
        track.contact = own.and(track.contact).or(contact);
        track.crossing_beamwidths =
            Some(if are_parted { 0.0 } else { distance.max(0.3 * unparted) });
    }
    Some(())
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
