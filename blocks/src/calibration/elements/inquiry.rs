//! Which settings to try, when enough have been, and what they show of each element.

use anyhow::{bail, ensure};
use beamtrack_tracking::{Array, Direction, Steering};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tracing::warn;

use super::ElementOffsets;
use super::retrieval::{Gains, Reading};

/// The settings for each unknown of a chain: at random in the first round, and in each later one.
const SETTINGS: [usize; 2] = [6, 4];
const MOST_ROUNDS: usize = 5;
/// It stops once the phases are known to the first of these, and warns if never to the second.
const GOOD_DEG: [f64; 2] = [2.0, 5.0];
/// Readings that no gains explain better than this are not those of the settings.
const MOST_MISFIT: f64 = 0.07;
/// An element with this share of the amplitude of its chain's middle one, 15 dB less, is faulty.
const FAULTY_SHARE: f64 = 0.18;
/// What does not follow the shifters is a stuck one's from this share of that amplitude.
const STUCK_SHARE: f64 = 0.4;

pub(super) struct Inquiry {
    array: Array,
    /// What each element should receive.
    expected: Vec<Complex64>,
    readings: Vec<Reading>,
    /// The settings through which no pilot was looked for, as none had been found.
    unheard: usize,
    rounds: usize,
    gains: Option<Gains>,
    random: Xoshiro256PlusPlus,
}

impl Inquiry {
    pub fn new(array: &Array, direction: Direction) -> Self {
        Self {
            array: array.clone(),
            expected: array.response(direction).collect(),
            readings: Vec::new(),
            unheard: 0,
            rounds: 0,
            gains: None,
            random: Xoshiro256PlusPlus::seed_from_u64(0),
        }
    }

    /// At random at first. Then within a quarter turn of the best beam so far, which tells as much
    /// and is heard better. The common phase is always random, which shows a stuck shifter.
    pub fn next_setting(&mut self) -> Steering {
        let common_deg = self.random.random_range(0.0..360.0);
        let phase_deg = |element: usize| match &self.gains {
            None => self.random.random_range(0.0..360.0),
            Some(gains) => {
                let best_deg = common_deg - gains.elements[element].arg().to_degrees();
                (best_deg + self.random.random_range(-90.0..90.0)).rem_euclid(360.0)
            }
        };
        Steering::PhasesDeg((0..self.array.elements()).map(phase_deg).collect())
    }

    /// Takes the chains' values through `setting`, if the pilot was listened for. Gives the result
    /// once there is one.
    pub fn hear(
        &mut self,
        setting: &Steering,
        values: Option<Vec<Complex64>>,
    ) -> anyhow::Result<Option<ElementOffsets>> {
        let rig = self.array.rig();
        let unknowns = rig.elements_per_chain().max(4) + 1;
        let Some(values) = values.filter(|values| values.iter().all(|value| value.is_finite()))
        else {
            self.unheard += 1;
            ensure!(self.unheard < SETTINGS[0] * unknowns + self.readings.len(), NO_PILOT);
            return Ok(None);
        };
        let turns = rig.weights(setting).map(|weight| weight.conj()).collect();
        self.readings.push(Reading { turns, values });
        if self.readings.len() < (SETTINGS[0] + self.rounds * SETTINGS[1]) * unknowns {
            return Ok(None);
        }
        let is_heard = |reading: &Reading| reading.values.iter().any(|it| *it != Complex64::ZERO);
        ensure!(self.readings.iter().any(is_heard), NO_PILOT);
        self.rounds += 1;
        let gains = Gains::fit(&self.readings, self.gains.take(), &mut self.random);
        let is_enough = self.rounds > 1 && self.std_deg(&gains) < GOOD_DEG[0];
        if is_enough || self.rounds == MOST_ROUNDS {
            return self.conclude(&gains).map(Some);
        }
        self.gains = Some(gains);
        Ok(None)
    }

    /// The amplitude of the middle element of `element`'s chain, each against what it should be.
    fn usual_size(&self, gains: &Gains, element: usize) -> f64 {
        let per_chain = self.array.rig().elements_per_chain();
        let chain = (element / per_chain * per_chain..).take(per_chain);
        let size = |m: usize| gains.elements[m].norm() / self.expected[m].norm().max(1e-3);
        let mut sizes: Vec<_> = chain.map(size).collect();
        sizes.sort_by(f64::total_cmp);
        // Where most of a chain is dead, the middle one is too.
        sizes[per_chain / 2].max(0.5 * sizes[per_chain - 1].min(8.0 * gains.deviation))
    }

    /// Whether `element` follows its shifter, as strongly as it should.
    fn is_sound(&self, gains: &Gains, element: usize) -> bool {
        let usual = self.usual_size(gains, element) * self.expected[element].norm();
        let least = (FAULTY_SHARE * usual).max(4.0 * gains.deviation);
        self.array.is_alive(element) && gains.elements[element].norm() > least
    }

    fn std_deg(&self, gains: &Gains) -> f64 {
        let sound = (0..self.array.elements()).filter(|&element| self.is_sound(gains, element));
        let variances: Vec<_> =
            sound.map(|m| gains.deviation.powi(2) / gains.elements[m].norm_sqr()).collect();
        (variances.iter().sum::<f64>() / variances.len() as f64).sqrt().to_degrees()
    }

    fn conclude(&self, gains: &Gains) -> anyhow::Result<ElementOffsets> {
        let (sound, left_out): (Vec<_>, Vec<_>) =
            (0..self.array.elements()).partition(|&element| self.is_sound(gains, element));
        if sound.len() < 2 || gains.misfit > MOST_MISFIT {
            bail!(
                "what the radio heard does not follow the shifters' settings; check that they obey --weights, \
                 raise --settle, and keep the transmitter still, steady and well above the noise"
            );
        }
        let std_deg = self.std_deg(gains);
        if std_deg > GOOD_DEG[1] {
            warn!(
                "the elements' phases are known only to {std_deg:.0}°; make the signal stronger, or raise --settle"
            );
        }
        self.name_faults(gains, &left_out);
        let error = |element: usize| gains.elements[element] * self.expected[element].conj();
        let mut phases_deg = vec![0.0; self.array.elements()];
        for &element in &sound {
            let offset_deg = (error(sound[0]) * error(element).conj()).arg().to_degrees();
            phases_deg[element] = (offset_deg * 100.0).round() / 100.0 + 0.0;
        }
        Ok(ElementOffsets { phases_deg, left_out, std_deg, settings: self.readings.len() })
    }

    fn name_faults(&self, gains: &Gains, left_out: &[usize]) {
        let chain_of = |element: usize| element / self.array.rig().elements_per_chain();
        let faulty = || left_out.iter().copied().filter(|&element| self.array.is_alive(element));
        for element in faulty() {
            let least = (STUCK_SHARE * self.usual_size(gains, element)).max(4.0 * gains.deviation);
            let is_alone = faulty().filter(|&it| chain_of(it) == chain_of(element)).count() == 1;
            let fault = match gains.unshifted[chain_of(element)].norm() > least {
                false => "is dead: nothing is heard of it",
                true if is_alone => {
                    "has a stuck shifter: it is heard, but its phase does not change"
                }
                true => "is dead or has a stuck shifter",
            };
            warn!("element {element} {fault}, so it is left out");
        }
    }
}

const NO_PILOT: &str = "calibration found no pilot through any setting of the shifters; check \
    that the transmitter is on and that the --pilot flags match it";

#[cfg(test)]
mod tests {
    use beamtrack_tracking::Rig;
    use beamtrack_tracking::model::complex_noise;

    use super::*;

    /// Measures elements that pass on `heard(element, turn)`, at 20 dB under a random carrier.
    fn measured(
        rig: Rig,
        seed: u64,
        heard: impl Fn(usize, Complex64) -> Complex64,
    ) -> anyhow::Result<ElementOffsets> {
        let (array, direction) = (Array::from(rig), Direction::level(25.0));
        let mut inquiry = Inquiry::new(&array, direction);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        loop {
            let setting = inquiry.next_setting();
            let waves = rig.weights(&setting).zip(array.response(direction)).enumerate();
            let terms: Vec<_> = waves.map(|(m, (weight, a))| a * heard(m, weight.conj())).collect();
            let carrier = Complex64::cis(random.random_range(0.0..6.3));
            let values = terms.chunks(rig.elements_per_chain()).map(|chain| {
                carrier * chain.iter().sum::<Complex64>() / (chain.len() as f64).sqrt()
                    + 0.1 * complex_noise(&mut random)
            });
            if let Some(offsets) = inquiry.hear(&setting, Some(values.collect()))? {
                return Ok(offsets);
            }
        }
    }

    fn errors(seed: u64) -> Vec<Complex64> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(!seed);
        let mut error =
            |_| Complex64::from_polar(random.random_range(0.7..1.4), random.random_range(0.0..6.3));
        (0..32).map(&mut error).collect()
    }

    /// Of the elements that are used, about their mean.
    fn rms_deg(offsets: &ElementOffsets, errors: &[Complex64]) -> f64 {
        let used = (0..offsets.phases_deg.len()).filter(|m| !offsets.left_out.contains(m));
        let left: Vec<_> =
            used.map(|m| errors[m] * Complex64::cis(offsets.phases_deg[m].to_radians())).collect();
        let mean: Complex64 = left.iter().sum();
        let squares = left.iter().map(|error| (error / mean).arg().powi(2));
        (squares.sum::<f64>() / left.len() as f64).sqrt().to_degrees()
    }

    #[test]
    fn random_phases_are_found_as_well_as_is_claimed_on_any_rig() {
        for (elements, chains, bits) in [
            (8, 1, None),
            (8, 2, None),
            (8, 1, Some(2)),
            (2, 1, None),
            (8, 4, None),
            (32, 1, Some(6)),
        ] {
            for seed in 0..if elements > 8 { 3 } else { 20 } {
                let rig = Rig::new(elements, chains, 0.5).unwrap().with_phase_bits(bits).unwrap();
                let errors = errors(seed);
                let offsets = measured(rig, seed, |m, turn| errors[m] * turn).unwrap();
                let error_deg = rms_deg(&offsets, &errors);
                assert!(
                    offsets.left_out.is_empty() && error_deg < (2.5 * offsets.std_deg).min(5.0),
                    "{rig:?}, seed {seed}: {error_deg}°, {offsets:?}"
                );
            }
        }
    }

    #[test]
    fn dead_and_stuck_elements_are_left_out_and_do_not_spoil_the_rest() {
        for (chains, seed) in [1, 2].into_iter().flat_map(|k| (0..10).map(move |seed| (k, seed))) {
            let errors = errors(seed);
            let heard = |m: usize, turn| match m {
                0 => Complex64::ZERO,
                5 => errors[m],
                _ => errors[m] * turn,
            };
            let offsets = measured(Rig::new(8, chains, 0.5).unwrap(), seed, heard).unwrap();
            assert_eq!(offsets.left_out, [0, 5], "{chains} chains, seed {seed}");
            assert!(rms_deg(&offsets, &errors) < 4.0, "{chains} chains, seed {seed}");
        }
    }

    #[test]
    fn shifters_that_do_not_obey_give_no_calibration() {
        for chains in [1, 2] {
            let (rig, errors) = (Rig::new(8, chains, 0.5).unwrap(), errors(0));
            assert!(measured(rig, 0, |m, _| errors[m]).is_err(), "deaf, {chains} chains");
            let last = std::cell::RefCell::new(errors.clone());
            let late =
                |m: usize, turn| errors[m] * std::mem::replace(&mut last.borrow_mut()[m], turn);
            assert!(measured(rig, 0, late).is_err(), "late, {chains} chains");
        }
    }
}
