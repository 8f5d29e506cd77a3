//! Behind shifters: the paths of one signal take turns at the probes.
//!
//! One probe cannot tell paths apart. So what it must hear of the paths that are followed already
//! counts as noise to the others, and no two trackers settle on one.

use std::collections::VecDeque;

use beamtrack_tracking::separation::{beamwidths_apart, power};
use beamtrack_tracking::{Array, Fix, Miss, Steering};

use super::Association;
use crate::messages::BATCH_ENTRIES;
use crate::tracker::contact::{Contact, Scan, Share};
use crate::tracker::follower::Follower;

/// A probe with this share of the full gain toward a path is aimed at it.
const AIMED_SHARE: f64 = 0.3;
/// A path that falls to this share of its power, in one pilot that would have had this SNR, is blocked.
const BLOCKED_SHARE: f64 = 0.15;
const TELLING_SNR: f64 = 8.0;
/// The weight of a pilot in a path's power.
const POWER_GAIN: f64 = 0.25;
/// The data beam leaves a path for one with this many times its power.
const BETTER: f64 = 1.4;
/// Paths this close, in beamwidths, are one.
const SAME_BEAMWIDTHS: f64 = 0.7;
/// The side lobes of a real array are no deeper than this share of one element's gain.
const SIDE_LOBE_SHARE: f64 = 0.05;

#[derive(Clone, Copy, Default)]
struct Path {
    fix: Option<Fix>,
    was_found: bool,
    /// At one element.
    power: f64,
    /// The slots since its tracker last had one, and since it locked.
    waited_slots: u64,
    locked_slots: u64,
}

pub(super) struct ByProbe {
    paths: Vec<Path>,
    /// The probes that are on their way or in force, each with the path that asked for it.
    asked: VecDeque<(Steering, usize)>,
    last_asker: usize,
    best: usize,
}

impl ByProbe {
    pub fn new(count: usize) -> Self {
        Self {
            paths: vec![Path::default(); count],
            asked: VecDeque::with_capacity(BATCH_ENTRIES),
            last_asker: 0,
            best: 0,
        }
    }

    /// Only one tracker searches at a time: one that has lost its path, or else the next.
    fn searcher(&self) -> Option<usize> {
        let idle = (0..self.paths.len()).filter(|&index| self.paths[index].fix.is_none());
        idle.min_by_key(|&index| !self.paths[index].was_found)
    }

    /// Whose probe that is. A recording does not say, and then it is whose path it is aimed at.
    fn owner(&mut self, array: &Array, probe: &Steering) -> usize {
        if let Some(place) = self.asked.iter().position(|(asked, _)| asked == probe) {
            let owner = self.asked[place].1;
            self.asked.drain(..=place);
            return owner;
        }
        let is_aimed =
            |path: &Path| path.fix.is_some_and(|fix| gain_share(array, probe, &fix) > AIMED_SHARE);
        self.paths.iter().position(is_aimed).or(self.searcher()).unwrap_or(0)
    }
}

impl Association for ByProbe {
    fn data_path(&self) -> Option<usize> {
        Some(self.best)
    }

    fn next_probe(
        &mut self,
        _: usize,
        followers: &mut [Follower],
        probe: &dyn Fn(&mut Follower, u32) -> Steering,
    ) -> (Steering, bool) {
        let (count, searcher) = (self.paths.len(), self.searcher());
        let mut turns = (1..=count).map(|step| (self.last_asker + step) % count);
        self.last_asker =
            turns.find(|&it| self.paths[it].fix.is_some() || Some(it) == searcher).unwrap_or(0);
        let waited = self.paths[self.last_asker].waited_slots.min(1 << 20) as u32;
        let probe = probe(&mut followers[self.last_asker], waited);
        if self.asked.len() > 8 * BATCH_ENTRIES {
            self.asked.pop_front();
        }
        self.asked.push_back((probe.clone(), self.last_asker));
        (probe, self.paths.iter().any(|path| path.fix.is_some()))
    }

    /// Gives a slot to the tracker that asked for it. The others wait.
    fn assign(&mut self, scan: &Scan, followers: &mut [Follower], shares: &mut Vec<Share>) {
        self.paths.iter_mut().for_each(|path| path.waited_slots += 1);
        let (Scan { array, measurements, .. }, Some(heard)) = (scan, scan.contacts.first()) else {
            return;
        };
        let Some(probe) = &measurements.list[heard.measurement].setting else { return };
        let owner = self.owner(array, probe);
        let waited = std::mem::take(&mut self.paths[owner].waited_slots) - 1;
        if waited > 0 {
            // A tracker that had no turn at all goes on where it was.
            followers[owner].tracker.miss(Miss::Unusable, waited.min(64 * self.paths.len() as u64));
        }
        let (elements, chains) = (array.live_elements() as f64, array.chains() as f64);
        let others = self.paths.iter().enumerate().filter(|(index, _)| *index != owner);
        let leak = |(_, path): (usize, &Path)| {
            let fix = path.fix?;
            let doubt = fix.azimuth_std_deg.hypot(fix.elevation_std_deg) / array.beamwidth_deg();
            let gain = elements
                * (gain_share(array, probe, &fix) + (0.3 * doubt * doubt).min(0.02))
                / chains;
            Some(2.0 * path.power * (gain + SIDE_LOBE_SHARE))
        };
        let noise_variance = heard.noise_variance + others.filter_map(leak).sum::<f64>();

        let path = &mut self.paths[owner];
        let gain = path.fix.map_or(0.0, |fix| gain_share(array, probe, &fix));
        if gain > AIMED_SHARE {
            let energy = (power(&measurements.values[heard.values.clone()])
                - chains * heard.noise_variance)
                .max(0.0);
            let (measured, expected_snr) =
                (energy / (gain * elements), path.power * gain * elements / noise_variance);
            let is_news = path.power == 0.0
                || measured < BLOCKED_SHARE * path.power && expected_snr > TELLING_SNR;
            path.power += (measured - path.power) * if is_news { 1.0 } else { POWER_GAIN };
        }
        shares.push(Share::new(owner, Ok(Contact { noise_variance, ..heard.clone() })));
    }

    fn review(
        &mut self,
        Scan { array, measurements, contacts, .. }: &Scan,
        followers: &mut [Follower],
    ) {
        let energy =
            contacts.first().map_or(0.0, |it| power(&measurements.values[it.values.clone()]));
        for (index, follower) in followers.iter_mut().enumerate() {
            let (mut fix, age) = (follower.tracker.fix(), self.paths[index].locked_slots);
            let is_older_twin = |(other, path): (usize, &Path)| {
                let pair = path.fix.zip(fix).filter(|_| other != index && path.locked_slots > age);
                pair.is_some_and(|(a, b)| {
                    beamwidths_apart(array, [a.direction, b.direction]) < SAME_BEAMWIDTHS
                })
            };
            if self.paths.iter().enumerate().any(is_older_twin) {
                follower.tracker.miss(Miss::Silent, 32);
                fix = follower.tracker.fix();
            }
            let path = &mut self.paths[index];
            if fix.is_some() && path.fix.is_none() {
                // The pilot that made the lock was aimed at it.
                path.power = energy / array.live_elements() as f64;
            }
            path.locked_slots = if fix.is_some() { age + 1 } else { 0 };
            (path.fix, path.was_found) = (fix, path.was_found || fix.is_some());
        }
        let worth = |index: usize| match &self.paths[index] {
            Path { fix: None, .. } => -f64::from(index != self.best),
            path => path.power * if index == self.best { BETTER } else { 1.0 },
        };
        self.best = crate::dsp::best_by(0..self.paths.len(), worth).unwrap_or(0);
    }
}

fn gain_share(array: &Array, probe: &Steering, fix: &Fix) -> f64 {
    array.power_through(probe, fix.direction) / array.live_elements() as f64
}
