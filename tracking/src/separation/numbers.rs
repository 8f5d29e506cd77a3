//! Which source has which number.
//!
//! A number remembers its source's band, level, direction and speed. It keeps them apart from its
//! tracker's belief, which two sources that cross would share.

use super::apart;
use super::fit::Wave;
use crate::quadratic::{Point, along, minus, scaled};
use crate::{Array, Direction};

/// A wave this near to where a number expects its source is that source, in beamwidths. The gate
/// opens by the second figure for each slot in which the source went unheard, up to the third.
const GATE_BEAMWIDTHS: [f64; 3] = [0.5, 0.01, 1.5];
/// Two waves of neighbouring bands that are this close are one signal, found in two pieces.
const SAME_BEAMWIDTHS: f64 = 0.25;
/// A hop changes the power that is heard by no more than this factor.
const HOP_SHARE: f64 = 0.2;
/// Sources this close may come as one wave, for at most this many slots.
const MERGED_BEAMWIDTHS: f64 = 0.45;
const MERGED_SLOTS: u32 = 1000;
/// A number is taken from a source that is heard only by one with this many times its power.
const OUTSHINING: f64 = 2.0;
/// The waves after which a number has a source, and the slots after which that may be gone.
const SETTLED_WAVES: u32 = 3;
const PATIENCE_SLOTS: u32 = 3;
/// The waves over which speed and frequency are averaged.
const MEMORY_WAVES: f64 = 24.0;

/// Where a signal lies in the band, in any one unit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place {
    /// Its centre.
    pub frequency: f64,
    /// Its width.
    pub width: f64,
}

impl Place {
    fn is_within(&self, widths: f64, other: &Self) -> bool {
        (self.frequency - other.frequency).abs() <= widths * (self.width + other.width) / 2.0
    }
}

/// What a number gets in one slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    /// The wave of this index.
    Wave(usize),
    /// A share in that wave, which is its source's and another's together.
    Merged(usize),
    /// Nothing yet: its signal is still being gathered.
    Pending,
    /// Nothing.
    Silent,
}

#[derive(Clone, Copy, Default)]
struct Source {
    point: Point,
    /// For each slot.
    speed: Point,
    place: Place,
    power: f64,
    waves: u32,
    /// The slots since its last wave, and those of them in which one was due.
    slots: u32,
    unheard_slots: u32,
    merged_slots: u32,
    /// Where its last wave was, if that was outside the gate.
    stray: Option<Point>,
}

impl Source {
    fn is_settled(&self) -> bool {
        self.waves >= SETTLED_WAVES
    }

    fn expected(&self) -> Point {
        /// No speed is trusted for longer.
        const LONGEST_COAST_SLOTS: u32 = 64;
        along(self.point, self.slots.min(LONGEST_COAST_SLOTS).into(), self.speed)
    }

    /// The lower, the likelier it is that `wave` is its own.
    fn cost(&self, array: &Array, (wave, place): (&Wave, &Place)) -> Option<f64> {
        let ([least, growth, most], distance) =
            (GATE_BEAMWIDTHS, apart(array, self.expected(), wave.point));
        let is_near = distance < (least + growth * f64::from(self.unheard_slots)).min(most);
        let is_in_band = self.place.is_within(1.0, place);
        let off_centre = (self.place.frequency - place.frequency).abs()
            / (self.place.width + place.width).max(f64::MIN_POSITIVE);
        let cost = distance.powi(2)
            + 0.002 * (wave.power / self.power).ln().abs()
            + f64::from(!self.is_settled());
        match (is_in_band, is_near) {
            _ if self.waves == 0 => None,
            (true, true) => Some(cost + 0.2 * off_centre),
            (false, true) if self.may_have_hopped(array, wave) => Some(10.0 + cost),
            // Noise has thrown the wave, or it has moved unheard.
            (true, false) if distance < 2.0 * least => Some(15.0 + cost),
            (true, false) if self.unheard_slots > PATIENCE_SLOTS || !wave.is_clear => {
                Some(20.0 + cost)
            }
            _ => None,
        }
    }

    fn may_have_hopped(&self, array: &Array, wave: &Wave) -> bool {
        self.waves > 0
            && apart(array, self.expected(), wave.point) < SAME_BEAMWIDTHS
            && (HOP_SHARE..HOP_SHARE.recip()).contains(&(wave.power / self.power))
    }

    fn take(&mut self, array: &Array, (wave, place): (&Wave, &Place)) {
        let (expected, slots) = (self.expected(), f64::from(self.slots.max(1)));
        if apart(array, expected, wave.point) > GATE_BEAMWIDTHS[0] || self.waves == 0 {
            // One such wave may be noise.
            let last = self.stray.replace(wave.point);
            if self.is_settled()
                && last.is_none_or(|it| apart(array, it, wave.point) > GATE_BEAMWIDTHS[0])
            {
                return;
            }
            let waves = self.waves.min(SETTLED_WAVES) + 1;
            let Wave { point, power, .. } = *wave;
            return *self = Self { point, place: *place, power, waves, ..Self::default() };
        }
        // The gains of a straight line through so many points.
        let count = f64::from(self.waves + 1).min(MEMORY_WAVES);
        let gain = |share: f64| share / (count * (count + 1.0));
        let error = minus(array.near(wave.point, expected), expected);
        self.point = along(expected, gain(4.0 * count - 2.0), error);
        self.speed = along(self.speed, gain(6.0).min(0.3) / slots, error);
        let share = if self.place.is_within(1.0, place) { count.recip() } else { 1.0 };
        self.place.frequency += share * (place.frequency - self.place.frequency);
        self.place.width = place.width;
        self.power += (wave.power - self.power) / count.min(8.0);
        (self.slots, self.unheard_slots, self.merged_slots) = (0, 0, 0);
        (self.waves, self.stray) = (self.waves.saturating_add(1), None);
    }
}

/// Hands the waves of each slot out among a fixed set of numbers.
pub struct Numbers {
    sources: Vec<Source>,
    claims: Vec<Claim>,
    /// A wave from a numbered source's direction but another band, and the slots that it has lasted.
    twin: Option<(Place, u32)>,
}

impl Numbers {
    /// So many numbers, none of which has a source.
    pub fn new(count: usize) -> Self {
        Self {
            sources: vec![Source::default(); count],
            claims: vec![Claim::Silent; count],
            twin: None,
        }
    }

    /// Where the sources of a signal at `place` are expected in the next slot.
    pub fn expected(&self, array: &Array, place: &Place) -> Vec<Direction> {
        let is_due = |source: &&Source| {
            source.waves > 0
                && source.unheard_slots <= PATIENCE_SLOTS
                && source.place.is_within(1.0, place)
        };
        let direction = |source: &Source| array.view().direction(source.expected());
        self.sources.iter().filter(is_due).map(direction).collect()
    }

    /// The frequency of a number's source, if it has had one.
    pub fn frequency(&self, number: usize) -> Option<f64> {
        Some(&self.sources[number]).filter(|it| it.waves > 0).map(|it| it.place.frequency)
    }

    /// Takes one slot's `waves`, each with its place, and the places of signals that are `pending`.
    pub fn hand_out(
        &mut self,
        array: &Array,
        waves: &[(Wave, Place)],
        pending: &[Place],
    ) -> &[Claim] {
        self.sources.iter_mut().for_each(|source| source.slots = source.slots.saturating_add(1));
        self.claims.fill(Claim::Silent);
        let mut pairs = Vec::new();
        for (number, source) in self.sources.iter().enumerate() {
            let is_pending = pending.iter().any(|place| source.place.is_within(1.0, place));
            if is_pending && source.waves > 0 {
                self.claims[number] = Claim::Pending;
            }
            let costs = waves.iter().map(|(wave, place)| source.cost(array, (wave, place)));
            pairs.extend(costs.zip(0..).filter_map(|(cost, index)| Some((cost?, number, index))));
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, number, index) in pairs {
            if !matches!(self.claims[number], Claim::Wave(_)) && self.is_free(array, waves, index) {
                self.claims[number] = Claim::Wave(index);
            }
        }
        let mut by_power: Vec<_> = (0..waves.len()).collect();
        by_power.sort_by(|&a, &b| waves[b].0.power.total_cmp(&waves[a].0.power));
        let mut twin = self.twin.take();
        for index in by_power {
            if self.is_free(array, waves, index)
                && !self.may_be_a_hop(array, (waves, index), &mut twin)
            {
                self.seat_newcomer(&waves[index].0, index);
            }
        }
        self.share_merged_waves(array, waves);
        for (source, claim) in self.sources.iter_mut().zip(&self.claims) {
            match *claim {
                Claim::Wave(index) if waves[index].0.is_clear => {
                    source.take(array, (&waves[index].0, &waves[index].1))
                }
                Claim::Merged(_) | Claim::Pending => {}
                _ => source.unheard_slots = source.unheard_slots.saturating_add(1),
            }
        }
        &self.claims
    }

    /// Whether no number has that wave, or another piece of its signal. Sources that had numbers
    /// of their own while they were apart keep them.
    fn is_free(&self, array: &Array, waves: &[(Wave, Place)], index: usize) -> bool {
        let (wave, place) = &waves[index];
        let is_own = |source: &Source| {
            source.waves > 2 * MEMORY_WAVES as u32 && source.place.is_within(0.5, place)
        };
        let has_own_number = (self.sources.iter().zip(&self.claims))
            .any(|(source, claim)| !matches!(claim, Claim::Wave(_)) && is_own(source));
        !self.claims.iter().any(|claim| match *claim {
            Claim::Wave(other) if other == index => true,
            Claim::Wave(other) => {
                let (other, other_place) = &waves[other];
                !has_own_number
                    && other_place != place
                    && other_place.is_within(1.5, place)
                    && apart(array, wave.point, other.point) < SAME_BEAMWIDTHS
            }
            _ => false,
        })
    }

    /// A source that hops is in two bands for a slot or two. `last` is the twin of the slot before.
    fn may_be_a_hop(
        &mut self,
        array: &Array,
        (waves, index): (&[(Wave, Place)], usize),
        last: &mut Option<(Place, u32)>,
    ) -> bool {
        let (wave, place) = &waves[index];
        let is_twin = |source: &Source| {
            source.waves > 0
                && source.unheard_slots <= PATIENCE_SLOTS
                && !source.place.is_within(1.0, place)
                && apart(array, wave.point, source.expected()) < SAME_BEAMWIDTHS
        };
        if !self.sources.iter().any(is_twin) {
            return false;
        }
        let slots =
            last.take_if(|(last, _)| last.is_within(1.0, place)).map_or(0, |(_, slots)| slots) + 1;
        self.twin = self.twin.or((slots <= PATIENCE_SLOTS).then_some((*place, slots)));
        slots <= PATIENCE_SLOTS
    }

    /// A new source gets a number that never had one, or else that of the longest gone, or else
    /// that of a far weaker one.
    fn seat_newcomer(&mut self, wave: &Wave, index: usize) {
        let appeal = |number: usize| {
            let (source, claim) = (&self.sources[number], self.claims[number]);
            match claim {
                Claim::Silent if number == 0 && source.waves == 0 => Some((4, 0.0)),
                _ if !wave.is_clear => None,
                Claim::Silent if !source.is_settled() => Some((3, -f64::from(source.waves))),
                Claim::Silent if source.unheard_slots > PATIENCE_SLOTS => {
                    Some((2, source.unheard_slots.into()))
                }
                _ if source.waves == 0 => None,
                _ => (wave.power > OUTSHINING * source.power).then_some((1, -source.power)),
            }
        };
        let appeals = (0..self.sources.len()).rev().filter_map(|it| Some((appeal(it)?, it)));
        let best = appeals.max_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        if let Some((_, number)) = best {
            (self.sources[number], self.claims[number]) = (Source::default(), Claim::Wave(index));
        }
    }

    /// While two sources cross they are one wave. Each goes on at its own speed, about that wave.
    fn share_merged_waves(&mut self, array: &Array, waves: &[(Wave, Place)]) {
        let count = self.sources.len();
        for (number, other) in (0..count).flat_map(|a| (0..count).map(move |b| (a, b))) {
            let (Claim::Silent, Claim::Wave(index)) = (self.claims[number], self.claims[other])
            else {
                continue;
            };
            let ((wave, place), pair) = (&waves[index], [number, other].map(|it| self.sources[it]));
            let points = [pair[0].expected(), array.near(pair[1].expected(), pair[0].expected())];
            let closing = minus(pair[0].speed, pair[1].speed);
            let pace = array.sharpness(wave.point).of(closing).sqrt();
            let is_crossing = pair.iter().all(|source| source.is_settled())
                && pair[0].unheard_slots == 0
                && pair[0].place.is_within(1.0, place)
                && apart(array, points[0], points[1]) < MERGED_BEAMWIDTHS
                && pair[0].merged_slots < MERGED_SLOTS
                && pace * f64::from(MERGED_SLOTS) > MERGED_BEAMWIDTHS;
            if !is_crossing {
                continue;
            }
            let share = pair[1].power / (pair[0].power + pair[1].power);
            let centre = along(points[0], share, minus(points[1], points[0]));
            let shift = scaled(0.2, minus(array.near(wave.point, centre), centre));
            for (number, point) in [number, other].into_iter().zip(points) {
                let source = &mut self.sources[number];
                (source.point, source.slots) = (along(point, 1.0, shift), 0);
                source.merged_slots += 1;
                self.claims[number] = Claim::Merged(index);
            }
        }
    }
}
