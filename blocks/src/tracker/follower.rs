//! One number's tracker, and what is kept beside it.
//!
//! This is the edge at which a [`Tracker`] is fed and read. What it reports is final.

use std::sync::Arc;

use beamtrack_tracking::separation::{WaveFinder, power};
use beamtrack_tracking::{
    Array, Bearing, Direction, Estimate, Fix, Miss, Observation, Steering, Tracker,
};
use num_complex::Complex64;

use super::contact::Contact;
use super::fit_watch::{FitMessages, FitWatch};
use super::nulls::NullSteering;
use crate::messages::{Row, State};

/// The share of a mixture's spread that is left after each pilot, as the tracker's memory of it fades.
const SPREAD_MEMORY: f64 = 0.9;
/// A source that moves spreads this far within a block, in beamwidths, and is no mixture.
const MOVING_SPREAD: f64 = 0.045;

pub(super) struct Follower {
    pub tracker: Box<dyn Tracker>,
    pub data_beam: Steering,
    pub gains: Option<Arc<[f32]>>,
    pub snr: SnrAverage,
    pub fit: Option<FitWatch>,
    /// Only where there are nulls.
    pub nulls: Option<Box<NullSteering>>,
    /// Its signal's, in turns a sample, and that over the frequency at which the array is described.
    pub frequency: Option<f64>,
    pub frequency_ratio: f64,
    /// Errors that no number of pilots averages out, in beamwidths: a mixture's and a calibration's.
    spread_beamwidths: f64,
    pub calibration_beamwidths: f64,
    /// See `Share::has_ended`.
    pub has_ended: bool,
    /// Whether its last slot was of no use, and the slots that its last pilot was summed over.
    is_waiting: bool,
    summed_slots: u32,
}

impl Follower {
    pub fn new(tracker: Box<dyn Tracker>, has_nulls: bool) -> Self {
        Self {
            tracker,
            data_beam: Steering::Toward(0.0),
            gains: None,
            snr: SnrAverage::default(),
            fit: None,
            nulls: has_nulls.then(Box::default),
            frequency: None,
            frequency_ratio: 1.0,
            spread_beamwidths: 0.0,
            calibration_beamwidths: 0.0,
            has_ended: false,
            is_waiting: false,
            summed_slots: 1,
        }
    }

    /// As the tracker has it, at the frequency of the tracker's array.
    pub fn direction(&self) -> Option<Direction> {
        self.tracker.fix().map(|fix| fix.direction)
    }

    /// Its number has passed to another source.
    pub fn restart(&mut self) {
        self.tracker.restart();
        self.fit.iter_mut().for_each(FitWatch::restart);
        self.nulls.iter_mut().for_each(|nulls| **nulls = NullSteering::default());
        (self.snr, self.spread_beamwidths, self.is_waiting) = Default::default();
    }

    pub fn miss(&mut self, why: Miss) {
        // Where readings take many slots, so did the news that there is none.
        let slots =
            if why == Miss::Silent { self.summed_slots.saturating_sub(1).clamp(1, 8) } else { 1 };
        self.is_waiting = why == Miss::Unusable;
        self.tracker.miss(why, slots.into());
    }

    /// Takes `contact`, whose ranges are into `values`, as it was heard through `setting`.
    pub fn observe<'a>(
        &mut self,
        contact: &Contact,
        values: &'a [Complex64],
        setting: &'a Steering,
    ) -> Observation<'a> {
        let (earlier_slots, spread) = (contact.slots - 1, contact.spread_beamwidths);
        if !std::mem::take(&mut self.is_waiting) && earlier_slots > 0 {
            // That is how the tracker learns their pace.
            self.tracker.miss(Miss::Unusable, earlier_slots.into());
        }
        let values = &values[contact.values.clone()];
        // The noise that would leave a direction as uncertain as a mixture's is, short of losing it.
        let by_spread = if spread < MOVING_SPREAD {
            0.0
        } else {
            (6.6 * spread * spread).min(0.04) * power(values)
        };
        let mut observation = Observation::new(values, contact.noise_variance + by_spread, setting);
        observation.age_slots = f64::from(earlier_slots) / 2.0;
        self.tracker.observe(&observation);
        (self.summed_slots, self.spread_beamwidths) =
            (contact.slots, spread.max(SPREAD_MEMORY * self.spread_beamwidths));
        observation
    }

    /// Learns from the last observation what the tracker does not: see [`NullSteering`] for `others`.
    pub fn review(
        &mut self,
        array: &Array,
        observation: &Observation,
        others: &[Complex64],
        messages: &mut FitMessages,
    ) {
        let direction = || self.tracker.fix().map(|fix| fix.direction);
        self.fit.iter_mut().for_each(|fit| fit.observe(observation, direction, messages));
        if let Some(nulls) = &mut self.nulls {
            nulls.hear((array, direction()), observation, others);
        }
    }

    /// Gives `row` its state and direction. The tracker's sines are `sine_scale` times too large.
    pub fn report(&self, row: &mut Row, array: &Array, sine_scale: f64) {
        (row.snr, row.state) = (self.snr.ratio(), State::Lost);
        let mut bearing = match self.tracker.estimate() {
            Estimate::Locked(bearing) if !self.has_ended => bearing,
            Estimate::Acquiring => return row.state = State::Acquiring,
            _ => return,
        };
        let mut fix = array.plain_line().is_none().then(|| self.tracker.fix()).flatten();
        if (sine_scale - 1.0).abs() > WaveFinder::FREQUENCY_STEP / 2.0 {
            bearing = Bearing {
                sine: bearing.sine / sine_scale,
                std_sine: bearing.std_sine / sine_scale,
            };
            fix.iter_mut().for_each(|fix| fix.direction = with_sine(fix.direction, bearing.sine));
        }
        let by_fit = self.fit.as_ref().map_or(0.0, FitWatch::std_beamwidths);
        let beamwidths = self.spread_beamwidths.max(self.calibration_beamwidths).max(by_fit);
        if beamwidths > 1e-4 {
            // As a sine or an angle, a radian is much of any view.
            let least_rad = (beamwidths * array.beamwidth_deg().to_radians()).min(1.0);
            let widened = |std_deg: f64| {
                if std_deg > 0.0 { std_deg.max(least_rad.to_degrees()) } else { 0.0 }
            };
            bearing.std_sine = bearing.std_sine.max(least_rad);
            fix = fix.map(|it| {
                Fix::new(it.direction, widened(it.azimuth_std_deg), widened(it.elevation_std_deg))
            });
        }
        (row.state, row.bearing, row.fix, row.frequency) =
            (State::Locked, Some(bearing), fix, self.frequency);
    }
}

/// The direction of the same elevation, and on the same side of a line, that has this `sine`.
fn with_sine(direction: Direction, sine: f64) -> Direction {
    let [x, _, z] = direction.vector();
    Direction::of_vector([(1.0 - sine * sine - z * z).max(0.0).sqrt().copysign(x), sine, z])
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
    pub fn add(&mut self, observation: &Observation, gain: Option<f64>) {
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
