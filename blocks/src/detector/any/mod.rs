//! No pilot: whatever signals the chains share. `docs/signals.md` has the method.

mod integrator;
mod leftover;
mod listener;
mod one_chain;
mod reader;
mod whole_block;

use beamtrack_tracking::separation::power;
use num_complex::Complex64;

use super::band::{AtZero, Catalogue, Spectra};
use super::blockwise::Meter;
use super::finder::{Listening, Wants};
use crate::Pilot;
use crate::dsp::History;
use crate::measurement::Measurements;
use listener::{Listener, Work};
pub(super) use one_chain::OneChainMeter;
use reader::Reader;

/// Of a signal's amplitude from slot to slot, relative to its power.
const LEVEL_VARIANCE: f64 = 0.002;
/// Transmitters that take turns each have a listener, while the product of these, the period and
/// the square of the chains stays under this. Beyond it they share one, which has no memory.
const MOST_REMEMBERED: usize = 1 << 21;

pub(super) struct AnyMeter {
    listening: Listening,
    spectra: Spectra,
    reader: Reader,
    listeners: Vec<Listener>,
}

impl Meter for AnyMeter {
    fn new(pilot: &Pilot, listening: Listening, wants: Wants) -> Self {
        let Listening { chains, beams, sweep_len, keeps_phase } = listening;
        let remembers = beams == 1
            || beams * chains * pilot.period.max(16 * chains).max(1024) <= MOST_REMEMBERED;
        let listener = || Listener::new(pilot, listening, wants, remembers);
        let is_steady = beams == 1 && sweep_len == 1;
        let at_zero =
            if pilot.looks_at_dc() && is_steady { AtZero::SteadyLeak } else { AtZero::Leak };
        let most_columns =
            if sweep_len > 1 || keeps_phase { 1 } else { chains.min(2 * wants.sources + 8) };
        Self {
            listening,
            spectra: Spectra::new(chains, pilot.period, at_zero),
            reader: Reader::new(chains, pilot.period, most_columns),
            listeners: std::iter::repeat_with(listener)
                .take(if remembers { beams } else { 1 })
                .collect(),
        }
    }

    fn measure(&mut self, history: &History, start: i64, beam: usize, out: &mut Measurements) {
        let Self { listening, spectra, reader, listeners } = self;
        let (count, first) = (listeners.len(), out.list.len());
        let listener = &mut listeners[beam % count];
        if !listener.listen(history, &mut Work { start, spectra, reader, out }) {
            return;
        }
        let heard = out.strongest(first..out.list.len()).map(|index| out.parts_mut(index));
        match heard {
            // Behind shifters the level tells the direction too, and a signal's level is never steady.
            Some((values, variances)) if listening.sweep_len > 1 => {
                variances[0] += LEVEL_VARIANCE * power(values)
            }
            // There is no path gain to know, so the values are made to have one of 1.
            Some((values, variances)) if listening.keeps_phase => {
                let size = (listening.chains as f64 / power(values)).sqrt();
                let scale = Complex64::from_polar(size, -values[0].arg());
                values.iter_mut().for_each(|value| *value *= scale);
                variances[0] *= size * size;
            }
            // A beam that hears nothing says where the source is not.
            None if listening.sweep_len > 1 => {
                let (variance, sender) = listener.unnoticed_power(spectra);
                let zeros = std::iter::repeat_n(Complex64::ZERO, listening.chains);
                out.push((start..start + spectra.len() as i64, sender), zeros, [variance]);
            }
            _ => {}
        }
    }

    fn has_found(&self) -> bool {
        true
    }

    fn catalogue(&self) -> Option<&Catalogue> {
        Some(&self.listeners[0].catalogue)
    }
}

#[cfg(test)]
mod tests;
