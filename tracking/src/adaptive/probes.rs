//! Where to aim next.
//!
//! The probes are shared between the places where the source may be heard, and a sweep of the
//! view. The sweep never quite stops: a probe aimed away from the source shows the array's errors,
//! and whether the beam is on a side lobe of something stronger.

use super::belief::Belief;
use super::hypothesis::{Hypothesis, Passage};
use super::level::Level;
use super::model::{Model, SMOOTH};
use super::report::{BEAM_BEAMWIDTHS, Lock};
use crate::Array;
use crate::quadratic::{Point, Quadratic, along, minus, scaled};

/// The least share of the probes that sweeps: while the array's errors are in question, and after.
const AUDIT_SHARES: [f64; 2] = [1.0 / 12.0, 1.0 / 64.0];
/// The same while the beam may be on a side lobe.
const SUSPICIOUS_SHARE: f64 = 0.75;
/// The same while a lost source is not heard. Its old place, and something faint that is hard to
/// refute, would otherwise keep half of the probes.
const SEARCH_SHARE: f64 = 0.8;
/// But after slots in which it was known not to send, its own place gets this many first.
const PROBES_AFTER_SILENCE: f64 = 2.0;
/// A probe is spared for that only while the next direction is known to this, in beamwidths.
const SPARE_BEAMWIDTHS: f64 = 0.12;
/// The rival places that share the probes.
const MOST_TARGETS: usize = 4;

pub(super) struct Probes {
    /// The sweep's beams by number, from the nearest to where it began.
    order: Vec<u32>,
    centre: Point,
    swept: usize,
    is_searching: bool,
    /// The sweep's beams that are still to be tried before the lock is known to be on a main lobe.
    unchecked: usize,
    /// The rounds that have been begun for the source that is being acquired.
    rounds_for_new_source: usize,
    /// What the sweep is owed, in probes.
    credit: f64,
    aimed: u64,
    last: Choice,
}

#[derive(Clone, Copy)]
enum Choice {
    Sweep(Point),
    /// How far along the targets' shares.
    Target(f64),
}

/// What the choice of a probe goes by.
pub(super) struct Outlook<'a, const S: usize> {
    pub model: &'a Model,
    pub array: &'a Array,
    pub belief: &'a Belief<S>,
    /// Until the probe's pilot.
    pub passage: Passage,
    pub knows_phase: bool,
    pub lock: &'a Lock,
    pub is_misfit_open: bool,
    pub level: &'a Level,
}

#[derive(Clone, Copy, Default)]
struct Target {
    point: Point,
    /// The chance that a probe there hears the source.
    chance: f64,
    /// The source's variance about it, in square beamwidths.
    vagueness: f64,
    /// The source's, by the likeliest hypothesis there.
    amplitude: f64,
}

impl Probes {
    pub fn new(array: &Array) -> Self {
        let most = array.cells().sweeps.iter().map(Vec::len).max().unwrap_or(0);
        let centre = array.cells().moments.0;
        Self {
            order: Vec::with_capacity(most),
            centre,
            swept: 0,
            is_searching: true,
            unchecked: 0,
            rounds_for_new_source: 0,
            credit: 0.0,
            aimed: 0,
            last: Choice::Sweep(centre),
        }
    }

    /// Starts the sweep again, outward from the source, when that has just gone unheard.
    pub fn follow(&mut self, source: Point, is_unheard: bool) {
        if is_unheard && !self.is_searching && self.unchecked == 0 {
            (self.centre, self.swept) = (source, 0);
        }
        (self.is_searching, self.rounds_for_new_source) = (is_unheard, 0);
    }

    /// Has the whole view swept for something stronger than what is heard from `source`.
    pub fn suspect_side_lobe(&mut self, array: &Array, source: Point) {
        if !array.rig().is_digital() && self.unchecked == 0 {
            (self.centre, self.swept, self.unchecked) = (source, 0, array.cells().sweeps[0].len());
        }
    }

    /// Whether the view has been swept while a new source was there, and `twice` between the first
    /// beams too. If not, has that done.
    pub fn has_swept_view(&mut self, array: &Array, twice: bool) -> bool {
        let is_due = self.unchecked == 0 && self.rounds_for_new_source < 1 + usize::from(twice);
        if is_due && !array.rig().is_digital() {
            // One that a search finds in its first round is taken to have been there all along.
            let round = array.cells().sweeps[0].len();
            let is_first = self.rounds_for_new_source == 0 && self.swept <= round;
            self.unchecked = if is_first { round - self.swept } else { round };
            self.rounds_for_new_source += 1;
            return self.has_swept_view(array, twice);
        }
        self.unchecked == 0
    }

    /// The source has sent nothing in a slot.
    pub fn hear_silence(&mut self) {
        self.credit = 1.0 - (PROBES_AFTER_SILENCE + 0.5) * SEARCH_SHARE;
    }

    /// The source that was being acquired has come to nothing, or is the usual one.
    pub fn forget_sweep(&mut self) {
        (self.unchecked, self.rounds_for_new_source) = (0, 0);
    }

    /// Whether that sweep is still under way.
    pub fn suspects_side_lobe(&self) -> bool {
        self.unchecked > 0
    }

    /// The next aim. With `again`, the last probe went unheard, and the same choice is made anew.
    pub fn next<const S: usize>(&mut self, outlook: &Outlook<S>, again: bool) -> Point {
        let (array, model) = (outlook.array, outlook.model);
        let targets = outlook.targets();
        let shares = targets
            .map(|target| if target.chance > 0.0 { outlook.appetite(target.chance) } else { 0.0 });
        let total: f64 = shares.iter().sum();
        if !again || total == 0.0 && matches!(self.last, Choice::Target(_)) {
            let belief = outlook.belief;
            let unlocated = belief.field.weight + belief.absence * model.arrival;
            let sweep = outlook
                .appetite(model.sweep_appetite * unlocated / array.cells().sweeps[0].len() as f64);
            let can_spare = outlook.lock.is_held
                && targets[0].chance > 0.9
                && targets[0].vagueness < SPARE_BEAMWIDTHS.powi(2);
            let audit =
                if can_spare { AUDIT_SHARES[usize::from(!outlook.is_misfit_open)] } else { 0.0 };
            let is_heard = targets[0].chance > 0.5 && outlook.level.is_usual(targets[0].amplitude);
            let audit = match (outlook.lock.is_lost() && !is_heard, self.suspects_side_lobe()) {
                (true, _) => SEARCH_SHARE,
                (false, true) => SUSPICIOUS_SHARE,
                (false, false) => audit,
            };
            self.credit += (sweep / (sweep + total).max(f64::MIN_POSITIVE)).max(audit);
            self.last =
                if self.credit >= 1.0 || total == 0.0 {
                    self.credit = (self.credit - 1.0).max(0.0);
                    Choice::Sweep(self.next_of_sweep(
                        array,
                        Some(targets[0]).filter(|target| target.chance > 0.5),
                    ))
                } else {
                    self.aimed += 1;
                    // Multiples of the golden ratio spread evenly, however many there are.
                    Choice::Target((self.aimed as f64 * 0.618_033_988_749_895).fract())
                };
        }
        match self.last {
            Choice::Sweep(point) => point,
            Choice::Target(place) => {
                let mut left = place * total;
                let is_chosen = |share: &f64| {
                    left -= share;
                    left < 0.0
                };
                let target = targets[shares.iter().position(is_chosen).unwrap_or(0)];
                along(target.point, 1.0, outlook.straddle(&target, self.aimed))
            }
        }
    }

    /// Passes over the beams that `covered` hears anyway.
    fn next_of_sweep(&mut self, array: &Array, covered: Option<Target>) -> Point {
        let sweeps = &array.cells().sweeps;
        let mut aim = self.centre;
        for _ in 0..8 {
            let turn = self.swept % (sweeps[0].len() + sweeps[1].len());
            let (beams, turn) = match turn.checked_sub(sweeps[0].len()) {
                None => (&sweeps[0], turn),
                Some(turn) => (&sweeps[1], turn),
            };
            if turn == 0 {
                let sharpness = array.sharpness(self.centre);
                let distance = |beam: &u32| {
                    sharpness.of(minus(array.near(beams[*beam as usize], self.centre), self.centre))
                };
                self.order.clear();
                self.order.extend(0..beams.len() as u32);
                self.order
                    .sort_unstable_by(|a, b| distance(a).total_cmp(&distance(b)).then(a.cmp(b)));
            }
            self.swept += 1;
            self.unchecked = self.unchecked.saturating_sub(1);
            aim = beams[self.order[turn] as usize];
            let is_covered = |target: Target| {
                array.chain_sharpness(aim).of(minus(array.near(target.point, aim), aim))
                    < 0.7_f64.powi(2)
            };
            if !covered.is_some_and(is_covered) {
                break;
            }
        }
        aim
    }
}

impl<const S: usize> Outlook<'_, S> {
    /// Before a lock, telling the rivals apart matters more than hearing the likeliest.
    fn appetite(&self, chance: f64) -> f64 {
        if self.lock.is_held { chance.powf(self.model.probe_greed) } else { chance }
    }

    /// The places where a probe is likeliest to hear the source, the best first.
    fn targets(&self) -> [Target; MOST_TARGETS] {
        const MOST_CLUSTERS: usize = 24;
        let mut targets = [Target::default(); MOST_TARGETS];
        let Some(first) = self.belief.clusters.first() else { return targets };
        let sharpness = self.array.sharpness(first.gaussian.point());
        let mut places = [Target::default(); MOST_CLUSTERS];
        let count = self.belief.clusters.len().min(MOST_CLUSTERS);
        for (place, cluster) in places.iter_mut().zip(&self.belief.clusters) {
            *place = self.forecast(cluster, &sharpness);
        }
        let places = &mut places[..count];
        let nearness = |a: Point, b: Point| {
            (1.0 - sharpness.of(minus(a, b)) / BEAM_BEAMWIDTHS.powi(2)).max(0.0)
        };
        for target in &mut targets {
            let support = |place: &Target| {
                places
                    .iter()
                    .map(|other| other.chance * nearness(place.point, other.point))
                    .sum::<f64>()
            };
            let Target { point: centre, amplitude, .. } = match places[0].chance {
                0.5.. => places[0],
                _ => places[crate::likelihood::argmax(places.iter().map(support))],
            };
            target.amplitude = amplitude;
            let (mut offset, mut square) = ([0.0; 2], 0.0);
            for place in places.iter_mut().filter(|place| nearness(place.point, centre) > 0.0) {
                let (chance, apart) =
                    (std::mem::take(&mut place.chance), minus(place.point, centre));
                target.chance += chance;
                offset = along(offset, chance, apart);
                square += chance * (place.vagueness + sharpness.of(apart));
            }
            if target.chance == 0.0 {
                break;
            }
            let offset = scaled(target.chance.recip(), offset);
            target.point = along(centre, 1.0, offset);
            target.vagueness = (square / target.chance - sharpness.of(offset)).max(0.0);
            if target.chance > 0.98 {
                break;
            }
        }
        targets
    }

    fn forecast(&self, cluster: &Hypothesis<S>, sharpness: &Quadratic) -> Target {
        let mut ahead = *cluster;
        ahead.predict((self.model, SMOOTH), self.array, sharpness, self.passage);
        let vagueness = ahead.vagueness(sharpness) / self.array.angles() as f64;
        let in_beam = (1.0 + vagueness / 0.4_f64.powi(2)).recip();
        let in_beam = if self.array.angles() == 1 { in_beam.sqrt() } else { in_beam };
        let chance = cluster.weight * self.model.sending_and_gone(cluster.silent_steps).0 * in_beam;
        Target {
            point: ahead.gaussian.point(),
            chance: if chance.is_finite() { chance } else { 0.0 },
            vagueness,
            amplitude: cluster.gaussian.amplitude(),
        }
    }

    /// A beam aimed straight tells nothing by its power. So it aims to each side in turn, along
    /// whatever axes the chains' phases do not measure.
    fn straddle(&self, target: &Target, turn: u64) -> Point {
        let (array, model) = (self.array, self.model);
        let sharpness = array.sharpness(target.point);
        let by_phase = match self.knows_phase {
            true => array.path_phase_sharpness(target.point),
            false => sharpness + array.chain_sharpness(target.point) * -1.0,
        };
        // Steps of one beamwidth, along which the phases tell the least and the most.
        let [first, second] = sharpness.inverse().roots();
        let axes = match array.angles() {
            1 => [(by_phase.of(first), first), (1.0, [0.0; 2])],
            _ => {
                let [most, least] = by_phase.in_basis([first, second]).axes();
                [least, most].map(|(told, [a, b])| (told, along(scaled(a, first), b, second)))
            }
        };
        let is_blind = |axis: usize| axes[axis].0 < 0.4;
        let axis = if is_blind(1) { (turn / 2 % 2) as usize } else { 0 };
        let reach = model.straddle_beamwidths
            + model.straddle_deviations * target.vagueness.sqrt()
            + model.straddle_steps * self.passage.usual_speed;
        let side = if turn.is_multiple_of(2) { 1.0 } else { -1.0 };
        scaled(
            f64::from(is_blind(axis)) * side * reach.min(model.widest_straddle_beamwidths),
            axes[axis].1,
        )
    }
}
