//! Lists the signals of a stream, without following any.

use beamtrack_iq::Samples;

use super::band::{AtZero, Catalogue, Spectra, Survey};
use super::finder::{Finder, Listening, Wants};
use super::kinds::finder_for;
use crate::dsp::History;
use crate::measurement::Measurements;
use crate::{Pilot, Signal, Waveform};

const BLOCK_SAMPLES: usize = 1024;
/// The signals that are measured at once, to confirm those that come only in bursts.
const MEASURED_SIGNALS: usize = 6;

/// Finds the signals in samples, as `any` does. With one channel it can go only by their power.
pub struct Census {
    history: History,
    method: Method,
}

enum Method {
    Shared(Box<dyn Finder>),
    ByPower(Box<(Spectra, Survey, Catalogue)>),
}

impl Census {
    /// For samples with so many channels, which may be `real_valued`.
    pub fn new(channels: usize, real_valued: bool) -> Self {
        let pilot = Pilot { real_valued, ..Pilot::new(Waveform::Any, BLOCK_SAMPLES) };
        let listening = Listening { chains: channels, beams: 1, sweep_len: 1, keeps_phase: false };
        let sources = if channels > Listening::MANY_CHAINS { 1 } else { MEASURED_SIGNALS };
        let method = match channels {
            1 => Method::ByPower(Box::new((
                Spectra::new(1, BLOCK_SAMPLES, AtZero::Leak),
                Survey::new(1, BLOCK_SAMPLES, pilot.usable_bins(), true),
                Catalogue::new(BLOCK_SAMPLES),
            ))),
            _ => Method::Shared(finder_for(
                &pilot,
                listening,
                Wants { sources, rivals: false, others: false },
            )),
        };
        Self { history: History::new(channels, 2 * BLOCK_SAMPLES), method }
    }

    /// Takes the next samples.
    ///
    /// # Panics
    ///
    /// If they have another number of channels.
    pub fn add(&mut self, samples: &Samples) {
        self.history.extend(samples.iter(), 0..samples.len());
        while self.history.end() - self.history.start() >= BLOCK_SAMPLES as i64 {
            let (history, start) = (&self.history, self.history.start());
            match &mut self.method {
                Method::Shared(finder) => drop(finder.step(history, &mut Measurements::default())),
                Method::ByPower(parts) => {
                    let (spectra, survey, catalogue) = &mut **parts;
                    if spectra.load(history, start) {
                        survey.add(spectra, (history, start), catalogue);
                    }
                }
            }
            self.history.forget_before(start + BLOCK_SAMPLES as i64);
        }
    }

    /// Those so far, by rising frequency.
    pub fn signals(&self, rate_hz: f64) -> Vec<Signal> {
        let catalogue = match &self.method {
            Method::Shared(finder) => finder.catalogue(),
            Method::ByPower(parts) => Some(&parts.2),
        };
        let mut signals: Vec<_> =
            catalogue.into_iter().flat_map(|it| it.signals(rate_hz)).collect();
        signals.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
        signals
    }
}
