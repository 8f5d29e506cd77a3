//! With a chain an element: gives each tracker the observation of its own source alone.

use beamtrack_tracking::separation::{
    Claim, Mixture, Numbers, Place, Wave, WaveFinder, beamwidths_apart, power,
};
use beamtrack_tracking::{Array, Direction, Miss};
use num_complex::Complex64;

use super::beam::Portion;
use crate::messages::{Heard, Slot};
use crate::sighting::{Sighting, Sightings};
use crate::{Pilot, Waveform};

/// The wave that is followed stays so while it has this share of the strongest one's power.
const KEPT_SHARE: f64 = 0.5;
/// The least deviation of two sources that come as one wave, in beamwidths.
const MERGED_STD_BEAMWIDTHS: f64 = 0.15;

pub(super) struct Sources {
    array: Array,
    pilot: Pilot,
    finder: WaveFinder,
    count: usize,
    /// `None` where each slot has one source.
    numbers: Option<Numbers>,
    /// Whether observations are referred to element 0, and so must stay as they are.
    is_referred: bool,
    has_nulls: bool,
}

/// A slot, and the values that its ranges are into. Observations are added to those.
pub(super) struct Evidence<'a> {
    pub slot: &'a Slot,
    pub sightings: &'a Sightings,
    pub values: &'a mut Vec<Complex64>,
}

impl Sources {
    pub fn new(
        array: &Array,
        pilot: &Pilot,
        count: usize,
        (keeps_phase, has_nulls): (bool, bool),
    ) -> Self {
        Self {
            array: array.clone(),
            pilot: pilot.clone(),
            finder: WaveFinder::new(array),
            count,
            numbers: (count > 1).then(|| Numbers::new(count)),
            is_referred: keeps_phase && pilot.waveform == Waveform::Any,
            has_nulls,
        }
    }

    pub fn use_array(&mut self, array: &Array) {
        (self.array, self.finder) = (array.clone(), WaveFinder::new(array));
    }

    /// The array at the frequency of a signal at `offset`.
    pub fn array_at(&mut self, offset: f64) -> Array {
        self.finder.array_at(self.pilot.frequency_ratio(offset))
    }

    /// The portion of a slot's one tracker, which is `aimed` somewhere.
    pub fn only(
        &mut self,
        evidence: Evidence,
        aimed: impl FnOnce() -> Option<Direction>,
    ) -> Portion {
        let Evidence { slot, sightings, values } = evidence;
        let sighting = sightings.list[slot.sightings.clone()].first();
        let frequency = sighting.map_or(self.pilot.offset, |it| Some(it.place.frequency));
        let gathered_slots = sighting.map_or(0, |it| it.gathered_slots);
        let mut portion = Portion { frequency, gathered_slots, ..Portion::of(slot.heard.clone()) };
        let Ok(heard) = &slot.heard else { return portion };
        let ratio = self.pilot.frequency_ratio(frequency.unwrap_or(0.0));
        let is_plain = sighting.is_none_or(Sighting::is_plain)
            && (ratio - 1.0).abs() < WaveFinder::FREQUENCY_STEP / 2.0;
        if is_plain || self.is_referred {
            portion.spread_beamwidths = sighting.map_or(0.0, |it| it.spread_beamwidths);
            portion.others = sighting.map_or_else(Vec::new, |it| sightings.others(it).to_vec());
            self.level(&mut portion, values);
            return portion;
        }
        let (aimed, variance, own) =
            (aimed(), [heard.noise_variance], values[heard.values.clone()].to_vec());
        let mixture =
            sighting.map_or(plain(&own, &variance, ratio), |it| sightings.mixture(it, ratio));
        let waves = self.finder.find(&mixture, aimed.as_slice(), 1);
        let strongest = waves.first().map_or(0.0, |wave| wave.power);
        let is_kept = |wave: &&Wave| {
            wave.power > KEPT_SHARE * strongest
                && aimed.is_some_and(|it| beamwidths_apart(&self.array, [it, wave.direction]) < 0.5)
        };
        match waves.iter().find(is_kept).or(waves.first()) {
            Some(wave) => {
                self.portion_of(wave, (sighting, sightings), (&mixture, frequency), values)
            }
            None => Portion { heard: Err(Miss::Unusable), ..portion },
        }
    }

    /// Adds each number's portion of a slot.
    pub fn all(
        &mut self,
        Evidence { slot, sightings, values }: Evidence,
        portions: &mut Vec<Portion>,
    ) {
        let Some(mut numbers) = self.numbers.take() else { return };
        let (listed, burst) =
            (&sightings.list[slot.sightings.clone()], self.pilot.offset.unwrap_or(0.0));
        let (own, variance) = match &slot.heard {
            Ok(heard) if listed.is_empty() => {
                (values[heard.values.clone()].to_vec(), [heard.noise_variance])
            }
            _ => (Vec::new(), [0.0]),
        };
        let mut mixtures = Vec::new();
        if !own.is_empty() {
            let place = Place { frequency: burst, width: 1.0 };
            mixtures.push((None, plain(&own, &variance, self.pilot.frequency_ratio(burst)), place));
        }
        for sighting in listed.iter().filter(|it| !it.is_pending()) {
            let ratio = self.pilot.frequency_ratio(sighting.place.frequency);
            mixtures.push((Some(sighting), sightings.mixture(sighting, ratio), sighting.place));
        }
        let (mut waves, mut origins) = (Vec::new(), Vec::new());
        for (index, (sighting, mixture, place)) in mixtures.iter().enumerate() {
            for wave in self.finder.find(mixture, &numbers.expected(&self.array, place), self.count)
            {
                let place = sighting.map_or(*place, |it| sightings.place_of(it, &wave.amplitudes));
                waves.push((wave, place));
                origins.push(index);
            }
        }
        let pending: Vec<_> =
            listed.iter().filter(|it| it.is_pending()).map(|it| it.place).collect();
        let is_lost_slot = matches!(slot.heard, Err(Miss::Unusable)) && listed.is_empty();
        let claims = match is_lost_slot {
            true => vec![Claim::Pending; self.count],
            false => numbers.hand_out(&self.array, &waves, &pending).to_vec(),
        };
        for (number, claim) in claims.into_iter().enumerate() {
            let mut portion = match claim {
                Claim::Wave(index) | Claim::Merged(index) => {
                    let (sighting, mixture, _) = &mixtures[origins[index]];
                    self.portion_of(
                        &waves[index].0,
                        (*sighting, sightings),
                        (mixture, None),
                        values,
                    )
                }
                Claim::Pending => Portion::of(Err(Miss::Unusable)),
                Claim::Silent => Portion::of(Err(Miss::Silent)),
            };
            if let Claim::Merged(_) = claim {
                portion.spread_beamwidths = portion.spread_beamwidths.max(MERGED_STD_BEAMWIDTHS);
            }
            portions.push(Portion { frequency: numbers.frequency(number), ..portion });
        }
        self.numbers = Some(numbers);
    }

    fn portion_of(
        &mut self,
        wave: &Wave,
        (sighting, sightings): (Option<&Sighting>, &Sightings),
        (mixture, frequency): (&Mixture, Option<f64>),
        values: &mut Vec<Complex64>,
    ) -> Portion {
        let first = values.len();
        values.extend_from_slice(&wave.values);
        let heard =
            Heard { values: first..values.len(), noise_variance: wave.noise_variance, probe: None };
        let mut portion = Portion {
            frequency: sighting
                .map(|it| sightings.place_of(it, &wave.amplitudes).frequency)
                .or(frequency),
            spread_beamwidths: wave
                .spread_beamwidths
                .max(sighting.map_or(0.0, |it| it.spread_beamwidths)),
            gathered_slots: sighting.map_or(0, |it| it.gathered_slots),
            ..Portion::of(Ok(heard))
        };
        if self.has_nulls {
            let by_burst = mixture.variances[0] * self.pilot.length() as f64;
            let scale = sighting.map_or(by_burst, |it| it.noise_power).sqrt().recip();
            portion.others.extend(sighting.map_or(&[][..], |it| sightings.others(it)));
            portion.others.extend(wave.beside.iter().map(|value| value * scale));
        }
        self.level(&mut portion, values);
        portion
    }

    /// A signal's level comes and goes with what it says, and tells a digital rig nothing.
    fn level(&self, portion: &mut Portion, values: &mut [Complex64]) {
        if let (Ok(heard), Waveform::Any, false) =
            (&mut portion.heard, &self.pilot.waveform, self.is_referred)
        {
            let values = &mut values[heard.values.clone()];
            let gain = self.array.live_elements() as f64 / power(values).max(f64::MIN_POSITIVE);
            values.iter_mut().for_each(|value| *value *= gain.sqrt());
            heard.noise_variance *= gain;
        }
    }
}

fn plain<'a>(columns: &'a [Complex64], variances: &'a [f64], frequency_ratio: f64) -> Mixture<'a> {
    Mixture { columns, variances, interference: &[], frequency_ratio }
}
