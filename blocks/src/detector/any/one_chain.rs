//! Without a pilot, one chain can only compare its power with the noise floor.

use crate::Pilot;
use crate::detector::band::{AtZero, Spectra, filled_bins};
use crate::detector::blockwise::Meter;
use crate::detector::finder::{Listening, Wants};
use crate::dsp::History;
use crate::measurement::{Measurements, Sender};

pub(in crate::detector) struct OneChainMeter {
    spectra: Spectra,
    /// The bins to look in.
    bins: Vec<usize>,
    /// A window keeps out what lies beside the band, but is deaf to a burst at the slot's edge.
    is_windowed: bool,
    power: Vec<f32>,
    floor: PowerFloor,
    sweep_len: usize,
    sender: Sender,
}

impl Meter for OneChainMeter {
    fn new(pilot: &Pilot, listening: Listening, _: Wants) -> Self {
        let spectra = Spectra::new(1, pilot.period, AtZero::Nothing);
        let is_looked_at = |bin: &usize| pilot.looks_at(spectra.frequency(*bin as f64));
        Self {
            bins: (0..pilot.period).filter(is_looked_at).collect(),
            is_windowed: pilot.offset.is_some() || pilot.bandwidth.is_some(),
            power: Vec::with_capacity(pilot.period),
            floor: PowerFloor::default(),
            sweep_len: listening.sweep_len,
            sender: Sender::at(pilot.offset.unwrap_or(0.0), pilot.bandwidth.unwrap_or(1.0)),
            spectra,
        }
    }

    fn measure(&mut self, history: &History, start: i64, _beam: usize, out: &mut Measurements) {
        if self.bins.is_empty() || !self.spectra.load(history, start) {
            return;
        }
        let (chains, independent_share) = self.spectra.of_kind(self.is_windowed);
        self.power.clear();
        self.power.extend(self.bins.iter().map(|&bin| chains[0][bin].norm_sqr()));
        let (excess, variance) = self.floor.observe(&self.power, independent_share);
        if self.has_found() {
            let (len, end) = (self.spectra.len() as f64, start + self.spectra.len() as i64);
            out.push_power((start..end, self.sender), excess / len, variance / len);
        }
    }

    /// It learns its floor from a whole sweep first.
    fn has_found(&self) -> bool {
        self.floor.slots > self.sweep_len
    }
}

/// The power of the quietest beams, which stands in for the noise on one chain.
#[derive(Default)]
struct PowerFloor {
    energy: f64,
    /// The standard deviation of a quiet slot's energy, as a share of it.
    spread: f64,
    count: f64,
    slots: usize,
}

impl PowerFloor {
    /// Gives the energy above the floor, and the variance of its root.
    fn observe(&mut self, power: &[f32], independent_share: f64) -> (f64, f64) {
        let energy: f64 = power.iter().map(|&power| f64::from(power)).sum();
        let filled = filled_bins([power].into_iter(), 1.0).min(power.len() as f64);
        let spread = (filled * independent_share).sqrt().recip();
        if self.slots == 0 || energy < self.energy * (1.0 - 5.0 * self.spread.min(0.15)) {
            self.count = 0.0;
        }
        if self.count == 0.0 || energy < self.energy * (1.0 + 3.5 * self.spread) {
            self.count = (self.count + 1.0).min(64.0);
            self.energy += (energy - self.energy) / self.count;
            self.spread += (spread - self.spread) / self.count;
        }
        self.slots = self.slots.saturating_add(1);
        let excess = (energy - self.energy).max(0.0);
        (excess, (self.energy * self.spread + excess * self.spread.powi(2)).max(f64::MIN_POSITIVE))
    }
}
