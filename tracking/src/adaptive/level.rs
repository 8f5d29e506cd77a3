//! How strong the source has been, to know it again by and to doubt a side lobe by.
//!
//! Pilots taken through one beam cannot tell a source that has faded from one that has jumped onto
//! a side lobe of that beam, however many they are. Only a sweep can.

use crate::array::Heard;
use crate::{Array, Direction, Steering};

/// The steps over which the usual level is averaged.
pub(super) const HABIT_STEPS: f64 = 30.0;
/// An amplitude that keeps this share of itself from step to step, 1.4 dB less, is fading.
const STEEPEST_FADE: f64 = 0.85;
/// One that falls to this share of what such a fade would leave, 6 dB less, may be a side lobe's.
const SUSPECT_SHARE: f64 = 0.5;
/// A circle's side lobes, 8 dB down, stay under this share of the main lobe's amplitude.
const USUAL_SHARE: f64 = 0.6;
/// An echo that is 3 dB down is not taken for the source.
const OUTSHONE_SHARE: f64 = 0.75;
/// Half way between two beams, noise allowed for, a source is heard with this share of its amplitude.
const RIVAL_SHARE: f64 = 0.25;
const NOTHING_HEARD: [(f64, Steering); 3] = [const { (0.0, Steering::Toward(0.0)) }; 3];

pub(super) struct Level {
    /// That of the source that was last followed, or was told.
    pub usual_amplitude: Option<f64>,
    /// What the steepest fade would have left of the amplitudes so far.
    faded_amplitude: f64,
    /// The loudest pilots of this search that were not aimed at a known source, loudest first: the
    /// least that each held beside noise, and its probe.
    loudest: [(f64, Steering); 3],
}

impl Level {
    pub fn new(amplitude: Option<f64>) -> Self {
        Self {
            usual_amplitude: amplitude,
            faded_amplitude: amplitude.unwrap_or(0.0),
            loudest: NOTHING_HEARD,
        }
    }

    /// Takes the amplitude of a source that is heard, and says whether it fell faster than a fade.
    pub fn has_plunged(&mut self, amplitude: f64) -> bool {
        let faded = STEEPEST_FADE * self.faded_amplitude;
        let has_plunged = amplitude < SUSPECT_SHARE * faded;
        self.faded_amplitude = if has_plunged { amplitude } else { amplitude.max(faded) };
        has_plunged
    }

    /// Takes a pilot of a search.
    pub fn hear(&mut self, heard: &Heard, probe: &Steering) {
        let by_noise = ((heard.chains as f64).sqrt() + 1.5) * heard.noise_variance.sqrt();
        let size = heard.energy.sqrt() - by_noise;
        if size > self.loudest[2].0 {
            self.loudest[2] = (size, probe.clone());
            self.loudest.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
    }

    /// Whether the search has heard something else that a better aim might show to be stronger.
    pub fn has_rival(&self, array: &Array, (source, amplitude): (Direction, f64)) -> bool {
        let least = RIVAL_SHARE * (array.live_elements() as f64).sqrt();
        let mut heard = self.loudest.iter().filter(|(size, _)| *size > least * amplitude);
        heard.any(|(size, probe)| {
            size / amplitude - array.power_through(probe, source).sqrt() > least
        })
    }

    /// Whether the search has heard more than a source of this amplitude can give. It starts anew.
    pub fn was_outshone(&mut self, array: &Array, amplitude: f64) -> bool {
        let [(size, _), ..] = std::mem::replace(&mut self.loudest, NOTHING_HEARD);
        amplitude * (array.live_elements() as f64).sqrt() < OUTSHONE_SHARE * size
    }

    /// Whether a source of this amplitude is too strong to be a side lobe of the usual one.
    pub fn is_usual(&self, amplitude: f64) -> bool {
        self.usual_amplitude.is_some_and(|usual| amplitude > USUAL_SHARE * usual)
    }

    /// Takes the amplitude of a source that is surely heard.
    pub fn learn(&mut self, amplitude: f64, is_same_source: bool) {
        let usual = self.usual_amplitude.filter(|_| is_same_source).unwrap_or(amplitude);
        self.usual_amplitude = Some(usual + (amplitude - usual) / HABIT_STEPS);
    }
}
