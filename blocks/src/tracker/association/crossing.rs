//! Where two tracks in one band are too close to be parted, both coast on their own speeds. That is
//! what carries their numbers through a crossing.

use beamtrack_tracking::separation::Course;

use super::track::{Crossing, Track};
use crate::tracker::contact::Scan;

/// Waves closer than this come as one: those of independent transmitters, and paths of one signal.
const UNPARTED_BEAMWIDTHS: [f64; 2] = [0.15, 0.35];
/// Within the first figure more, noise pushes them apart. Within the second, it may join them.
const BEYOND_BEAMWIDTHS: [f64; 2] = [0.15, 0.3];
/// Signals whose centres are further apart than this are parted by their bands.
const ONE_BAND: f64 = 0.6;
/// A crossing takes no longer than this, and needs speeds from so many readings.
const MOST_SLOTS: u32 = 2000;
const LEAST_READINGS: u32 = 24;
/// A track that has gone unheard for longer than this takes no part in one.
const SILENT_SLOTS: u32 = 8;
/// The share of the way by which each reading moves the pair as a whole.
const GAIN: f64 = 0.2;

/// The tracks have their contacts. One that has none may be given its partner's.
pub(super) fn coast_through_crossings(tracks: &mut [Track], scan: &Scan, are_paths: bool) {
    for second in 0..tracks.len() {
        let with = tracks[second].crossing.map(|it| it.with);
        if !tracks.iter().any(|other| Some(other.id) == with) {
            tracks[second].crossing = None;
        }
        let (earlier, [later, ..]) = tracks.split_at_mut(second) else { continue };
        for first in earlier {
            let with = [&*first, later].map(|track| track.crossing.map(|it| it.with));
            if with == [Some(later.id), Some(first.id)] || with == [None; 2] {
                let crossing =
                    coast([first, later], UNPARTED_BEAMWIDTHS[usize::from(are_paths)], scan);
                first.crossing = crossing.map(|it| Crossing { with: later.id, ..it });
                later.crossing = crossing.map(|it| Crossing { with: first.id, ..it });
            }
        }
    }
}

fn coast([first, second]: [&mut Track; 2], unparted: f64, scan: &Scan) -> Option<Crossing> {
    let is_ready = |it: &Track| {
        it.readings >= LEAST_READINGS && it.part_of.is_none() && it.unheard_slots <= SILENT_SLOTS
    };
    let slots = first.crossing.map_or(0, |it| it.slots + 1);
    let may_cross = first.sender.place.offset_from(&second.sender.place) < ONE_BAND
        && is_ready(first)
        && is_ready(second);
    (may_cross && slots < MOST_SLOTS).then_some(())?;
    let readings = [first.reading(scan), second.reading(scan)];
    let Some((contact, location)) = readings[0].or(readings[1]) else {
        return first.crossing.map(|it| Crossing { slots, ..it });
    };
    let (heard, at) = (readings.map(|it| it.map_or(location, |it| it.1)), scan.time_of(contact));
    let expected = [first.expected(scan, at)?, second.expected(scan, at)?];
    let distance = expected[0].distance(scan.array, &expected[1]);
    let noise = (heard[0].variance() + heard[1].variance()).sqrt();
    let are_parted = readings.iter().all(Option::is_some);
    let weight = if are_parted {
        0.5
    } else {
        second.sender.power / (first.sender.power + second.sender.power)
    };
    let is_close = if are_parted {
        distance < unparted + BEYOND_BEAMWIDTHS[0]
            && heard[0].distance(scan.array, &heard[1]) < distance + unparted + 3.0 * noise
    } else {
        // The wave of both lies between them. If it is at one of them, the other has fallen silent.
        let [from_first, from_second] = expected.map(|it| it.distance(scan.array, &location));
        let is_between =
            from_first > 0.4 * weight * distance && from_second > 0.4 * (1.0 - weight) * distance;
        distance < unparted
            || distance < unparted + BEYOND_BEAMWIDTHS[1]
                && (is_between || contact.spread_beamwidths > 0.2 * distance)
    };
    let courses = [first.course.as_mut()?, second.course.as_mut()?];
    let is_moving =
        courses[0].relative_speed(scan.array, courses[1]) * f64::from(MOST_SLOTS) > 2.0 * unparted;
    if !(is_close && is_moving) {
        // One stray wave does not end it.
        let goes_on = !are_parted && distance < unparted + BEYOND_BEAMWIDTHS[0];
        return first.crossing.filter(|_| goes_on).map(|it| Crossing {
            slots,
            spread_beamwidths: 0.0,
            ..it
        });
    }
    Course::coast_together(scan.array, courses, (heard, weight), (at, GAIN));
    let shared = readings[0].and(first.contact).or(second.contact);
    for (track, own) in [first, second].into_iter().zip(readings) {
        track.contact = own.and(track.contact).or(shared);
    }
    let spread_beamwidths = if are_parted { 0.0 } else { (0.6 * distance).max(0.3 * unparted) };
    Some(Crossing { with: 0, slots, spread_beamwidths })
}
