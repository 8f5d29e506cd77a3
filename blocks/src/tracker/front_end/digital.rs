//! With a chain an element, a measurement is parted into plane waves, each as if it had come alone.

use beamtrack_tracking::separation::{Location, WaveFinder, likeness, power};
use beamtrack_tracking::{Array, Direction, Steering};
use num_complex::Complex64;

use super::{FrontEnd, Query, Setup};
use crate::Waveform;
use crate::measurement::Measurements;
use crate::tracker::contact::Contact;
use crate::tracker::follower::Follower;

/// A wave with this much in common with another is taken for it.
const SAME_LIKENESS: f64 = 0.9;

pub(super) struct Digital {
    array: Array,
    finder: WaveFinder,
    expected: Vec<Location>,
    /// A signal's level comes and goes with what it says, and tells nothing of its direction.
    levels: bool,
    /// Whether measurements are referred to element 0, and so must stay as they are.
    is_referred: bool,
    has_nulls: bool,
    /// The wave that the channels were calibrated by, if nothing in view looks like it. A noise
    /// source that stays on for longer is no transmitter.
    reference: Option<Vec<Complex64>>,
}

impl Digital {
    pub fn new(array: &Array, setup: &Setup) -> Self {
        let (mut finder, is_any) = (WaveFinder::new(array), setup.pilot.waveform == Waveform::Any);
        let out_of_view = |direction: Direction| {
            let mut wave: Vec<_> = array.response(direction).collect();
            let variance = power(&wave);
            let nearest = finder.find_lone((&mut wave, variance), 1.0, &[], 1)?;
            (nearest.snr < SAME_LIKENESS.powi(2)).then_some(wave)
        };
        Self {
            reference: setup.calibration_direction.and_then(out_of_view),
            array: array.clone(),
            finder,
            expected: Vec::with_capacity(16),
            levels: is_any && !setup.keeps_phase,
            is_referred: is_any && setup.keeps_phase,
            has_nulls: setup.has_nulls,
        }
    }

    /// The fast path for one wave in white noise, which stays where it is.
    fn take_lone(&mut self, query: &Query, heard: &mut Measurements) -> Option<Contact> {
        let (index, mut contact) = (query.whole.measurement, query.whole.clone());
        let is_turned = (query.frequency_ratio - 1.0).abs() >= WaveFinder::FREQUENCY_STEP / 2.0;
        if query.locates || is_turned && !self.is_referred {
            (query.expected)(&mut self.expected);
            let column = (heard.parts_mut(index).0, contact.noise_variance);
            contact.location = Some(self.finder.find_lone(
                column,
                query.frequency_ratio,
                &self.expected,
                query.most_paths,
            )?);
            contact.sender.place = heard.place_of(index, &[Complex64::ONE]);
        }
        Some(contact)
    }

    fn fit_waves(&mut self, query: &Query, heard: &mut Measurements, contacts: &mut Vec<Contact>) {
        let (Query { whole, frequency_ratio, most_paths, .. }, index) =
            (query, query.whole.measurement);
        self.expected.clear();
        (query.expected)(&mut self.expected);
        let mixture = heard.mixture(index, *frequency_ratio);
        // What is left of a wider signal that it lies on would pass for its paths.
        let lies_on_another = !mixture.interference.is_empty() && whole.sender.signal.is_some();
        for wave in self.finder.find(
            &mixture,
            &self.expected,
            if lies_on_another { 1 } else { *most_paths },
        ) {
            let mut contact = Contact {
                values: heard.store(wave.values),
                noise_variance: wave.noise_variance,
                location: Some(wave.location),
                spread_beamwidths: wave.spread_beamwidths.max(whole.spread_beamwidths),
                ..whole.clone()
            };
            (contact.sender.place, contact.sender.power) =
                (heard.place_of(index, &wave.amplitudes), wave.power);
            if self.has_nulls {
                let (first, scale) =
                    (heard.values.len(), heard.list[index].noise_power.sqrt().recip());
                heard.values.extend_from_within(whole.others.clone());
                contact.others =
                    first..heard.store(wave.beside.iter().map(|value| value * scale)).end;
            }
            contacts.push(contact);
        }
    }
}

impl FrontEnd for Digital {
    fn can_locate(&self) -> bool {
        true
    }

    fn use_array(&mut self, array: &Array) {
        (self.array, self.finder) = (array.clone(), WaveFinder::new(array));
    }

    fn separate(&mut self, query: Query, heard: &mut Measurements, contacts: &mut Vec<Contact>) {
        let (first, column) = (contacts.len(), &heard.values[query.whole.values.clone()]);
        if self.reference.as_ref().is_some_and(|wave| likeness(wave, column) > SAME_LIKENESS) {
            return;
        }
        self.expected.clear();
        let is_plain = heard.list[query.whole.measurement].is_plain() || self.is_referred;
        match is_plain.then(|| self.take_lone(&query, heard)).flatten() {
            Some(contact) => contacts.push(contact),
            None => self.fit_waves(&query, heard, contacts),
        }
        // A constant that no wave fits is the leak.
        contacts.pop_if(|contact| {
            let snr = power(&heard.values[contact.values.clone()]) / contact.noise_variance;
            let fitted =
                contact.location.map_or(snr, |it| it.snr) + 2.0 * self.array.chains() as f64;
            contact.measurement == query.whole.measurement
                && contact.sender.is_constant
                && fitted < SAME_LIKENESS * snr
        });
        for contact in &mut contacts[first..] {
            contact.location.take_if(|location| {
                location.snr.is_nan() || location.snr < self.finder.clear_snr()
            });
            if self.levels {
                let values = &mut heard.values[contact.values.clone()];
                let gain = self.array.live_elements() as f64 / power(values).max(f64::MIN_POSITIVE);
                values.iter_mut().for_each(|value| *value *= gain.sqrt());
                contact.noise_variance *= gain;
            }
        }
        // Without a pilot only what stands out is measured, so a wave that does not is a poor fit's.
        if self.levels && query.locates {
            contacts.retain(|contact| contact.location.is_some());
        }
    }

    fn array_for(&mut self, frequency_ratio: f64) -> Option<Array> {
        let is_turned = (frequency_ratio - 1.0).abs() > WaveFinder::FREQUENCY_STEP / 2.0;
        is_turned.then(|| self.finder.array_at(frequency_ratio))
    }

    fn probe(&self, follower: &mut Follower, _: u32) -> Steering {
        follower.data_beam.clone()
    }

    /// The paper's trackers form their own probe on a line.
    fn setting_of(&self, follower: &mut Follower) -> Steering {
        self.array
            .line()
            .map_or_else(|| follower.data_beam.clone(), |_| follower.tracker.next_probe(1))
    }

    fn gain(&self, _: &Steering, _: &Follower) -> Option<f64> {
        Some(self.array.live_elements() as f64)
    }
}
