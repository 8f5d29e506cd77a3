//! One tracker, and what is kept beside it.

use std::sync::Arc;

use beamtrack_tracking::separation::power;
use beamtrack_tracking::{Array, Direction, Miss, Observation, Rig, Steering, Tracker};
use num_complex::Complex64;

use super::nulls::Shaper;
use crate::fit_watch::{FitMessages, FitWatch};
use crate::messages::Heard;

/// What one tracker gets of a slot.
pub(super) struct Portion {
    pub heard: Result<Heard, Miss>,
    /// That of its signal, in turns a sample, if it is known.
    pub frequency: Option<f64>,
    /// How far apart the sources are that it may be a mixture of.
    pub spread_beamwidths: f64,
    /// The slots before this one that it was summed over.
    pub gathered_slots: u32,
    /// Columns for what else was heard: see [`Shaper`].
    pub others: Vec<Complex64>,
}

impl Portion {
    pub fn of(heard: Result<Heard, Miss>) -> Self {
        Self {
            heard,
            frequency: None,
            spread_beamwidths: 0.0,
            gathered_slots: 0,
            others: Vec::new(),
        }
    }
}

pub(super) struct Beam {
    pub tracker: Box<dyn Tracker>,
    pub data_beam: Steering,
    pub gains: Option<Arc<[f32]>>,
    pub snr: SnrAverage,
    pub fit: Option<FitWatch>,
    pub frequency: Option<f64>,
    /// It falls only slowly, as the tracker's memory of a mixture does.
    pub spread_beamwidths: f64,
    /// Whether its last slot was of no use.
    is_waiting: bool,
    gathered_slots: u32,
    /// Only where there are nulls.
    pub shaper: Option<Box<Shaper>>,
}

impl Beam {
    const SPREAD_MEMORY: f64 = 0.9;

    pub fn new(tracker: Box<dyn Tracker>, has_nulls: bool) -> Self {
        Self {
            tracker,
            data_beam: Steering::Toward(0.0),
            gains: None,
            snr: SnrAverage::default(),
            fit: None,
            frequency: None,
            spread_beamwidths: 0.0,
            is_waiting: false,
            gathered_slots: 0,
            shaper: has_nulls.then(Box::default),
        }
    }

    pub fn direction(&self) -> Option<Direction> {
        self.tracker.fix().map(|fix| fix.direction)
    }

    /// `subarray` is the elements behind one chain of a line, whose gain has a closed form.
    pub fn take(
        &mut self,
        portion: Portion,
        values: &[Complex64],
        (array, subarray): (&Array, Option<Rig>),
        messages: &mut FitMessages,
    ) {
        self.frequency = portion.frequency.or(self.frequency);
        let was_waiting = std::mem::replace(
            &mut self.is_waiting,
            portion.heard.as_ref().is_err_and(|why| *why == Miss::Unusable),
        );
        if portion.gathered_slots > 0 && !was_waiting {
            // That is how the tracker learns their pace.
            self.tracker.miss(Miss::Unusable, portion.gathered_slots.into());
        }
        let heard = match portion.heard {
            Ok(heard) => heard,
            // Where readings take many slots, so did the news that there is none.
            Err(Miss::Silent) => {
                return self.tracker.miss(Miss::Silent, self.gathered_slots.clamp(1, 8).into());
            }
            Err(why) => return self.tracker.miss(why, 1),
        };
        self.gathered_slots = portion.gathered_slots;
        let probe = match (heard.probe, array.line()) {
            (Some(probe), _) => probe,
            // The paper's trackers form their own probe on a digital line.
            (None, Some(_)) => self.tracker.next_probe(1),
            (None, None) => self.data_beam.clone(),
        };
        // The noise that would leave a direction as uncertain as a mixture's is, short of losing it.
        let values = &values[heard.values];
        let by_spread = match portion.spread_beamwidths {
            // A source that moves spreads this far within a block, and is no mixture.
            ..0.045 => 0.0,
            spread => (6.6 * spread * spread).min(0.04) * power(values),
        };
        let mut observation = Observation::new(values, heard.noise_variance + by_spread, &probe);
        observation.age_slots = f64::from(portion.gathered_slots) / 2.0;
        self.tracker.observe(&observation);
        self.spread_beamwidths =
            portion.spread_beamwidths.max(Self::SPREAD_MEMORY * self.spread_beamwidths);

        let direction = || self.tracker.fix().map(|fix| fix.direction);
        let gain = match subarray.filter(|_| array.live_elements() == array.elements()) {
            _ if array.rig().is_digital() => Some(array.live_elements() as f64),
            Some(subarray) => (self.tracker.estimate().bearing()).map(|bearing| {
                array.chains() as f64 * subarray.gain(&probe, bearing.sine).norm_sqr()
            }),
            None => direction().map(|direction| array.power_through(&probe, direction)),
        };
        self.snr.add(&observation, gain);
        self.fit.iter_mut().for_each(|fit| fit.observe(&observation, direction, messages));
        if let Some(shaper) = &mut self.shaper {
            shaper.hear((array, direction()), &observation, portion.others);
        }
    }
}

/// ρ as the signal received, over the noise times the gain that it was received with.
#[derive(Default)]
pub(super) struct SnrAverage {
    signal: f64,
    gain: f64,
}

impl SnrAverage {
    const MEMORY: f64 = 0.85;

    /// `gain` is that of all the chains toward the source, if it is known where that is.
    fn add(&mut self, observation: &Observation, gain: Option<f64>) {
        let Some(gain) = gain else { return *self = Self::default() };
        let chains = observation.values.iter().filter(|value| **value != Complex64::ZERO).count();
        self.signal = Self::MEMORY * self.signal
            + observation.energy() / observation.noise_variance
            - chains as f64;
        self.gain = Self::MEMORY * self.gain + gain;
    }

    pub fn ratio(&self) -> Option<f64> {
        Some(self.signal / self.gain).filter(|ratio| ratio.is_normal() && *ratio > 0.0)
    }
}
