//! No pilot: whatever signals the chains share. `docs/signals.md` has the method.

mod gauge;
mod identity;
mod listener;
mod one_chain;
mod whole_block;

use beamtrack_tracking::Miss;
use num_complex::Complex64;

use super::band::{Catalogue, Spectra};
use super::blockwise::Meter;
use super::finder::{Listening, Wants};
use crate::Pilot;
use crate::dsp::History;
use crate::sighting::Sightings;
use gauge::Bench;
use listener::Listener;
pub(super) use one_chain::OneChainMeter;

/// Of a signal's amplitude from slot to slot, relative to its power.
const LEVEL_VARIANCE: f64 = 0.002;
/// Transmitters that take turns each have a listener, while the product of these, the period and
/// the square of the chains stays under this. Beyond it they share one, which has no memory.
const MOST_REMEMBERED: usize = 1 << 21;

pub(super) struct AnyMeter {
    listening: Listening,
    spectra: Spectra,
    bench: Bench,
    listeners: Vec<Listener>,
    sightings: Sightings,
}

impl AnyMeter {
    pub fn new(pilot: &Pilot, listening: Listening, wants: Wants) -> Self {
        let Listening { chains, beams, sweep_len, keeps_phase } = listening;
        let remembers = beams == 1
            || beams * chains * pilot.period.max(16 * chains).max(1024) <= MOST_REMEMBERED;
        let listener = || Listener::new(pilot, listening, wants, remembers);
        Self {
            listening,
            spectra: Spectra::new(chains, pilot.period),
            bench: Bench::new(
                chains,
                if sweep_len > 1 || keeps_phase { 1 } else { chains.min(2 * wants.sources + 8) },
            ),
            listeners: std::iter::repeat_with(listener)
                .take(if remembers { beams } else { 1 })
                .collect(),
            sightings: Sightings::default(),
        }
    }
}

impl Meter for AnyMeter {
    fn measure(
        &mut self,
        history: &History,
        start: i64,
        beam: usize,
        values: &mut Vec<Complex64>,
    ) -> Result<f64, Miss> {
        let (count, first) = (self.listeners.len(), values.len());
        let listener = &mut self.listeners[beam % count];
        self.sightings.clear();
        if !listener.listen(
            (history, start),
            &mut self.spectra,
            &mut self.bench,
            &mut self.sightings,
        ) {
            return Err(Miss::Silent);
        }
        let noise_variance = self.sightings.first_observation(values);
        let values_power = beamtrack_tracking::separation::power(&values[first..]);
        match noise_variance {
            // Behind shifters the level tells the direction too, and a signal's level is never steady.
            Some(variance) if self.listening.sweep_len > 1 => {
                Ok(variance + LEVEL_VARIANCE * values_power)
            }
            Some(variance) if self.listening.keeps_phase => {
                // There is no path gain to know, so the values are made to have one of 1.
                let size = (self.listening.chains as f64 / values_power).sqrt();
                let scale = Complex64::from_polar(size, -values[first].arg());
                values[first..].iter_mut().for_each(|value| *value *= scale);
                Ok(variance * size * size)
            }
            Some(variance) => Ok(variance),
            // A beam that hears nothing says where the source is not.
            None if self.listening.sweep_len > 1 => {
                values.resize(first + self.listening.chains, Complex64::ZERO);
                Ok(listener.unnoticed_power(&self.spectra))
            }
            None if self.sightings.list.is_empty() => Err(Miss::Silent),
            None => Err(Miss::Unusable),
        }
    }

    fn has_found(&self) -> bool {
        true
    }

    fn sightings(&self) -> Option<&Sightings> {
        Some(&self.sightings)
    }

    fn catalogue(&self) -> Option<(&Catalogue, u64)> {
        Some(self.listeners[0].catalogue())
    }
}
