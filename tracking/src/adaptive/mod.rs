//! The default tracker: one for every rig, with or without β, and with nothing to tune.
//!
//! A [`Search`] yields a lead. A [`Track`] starts from it on trial, is reported once the pilots
//! have confirmed it, and ends when they stop doing so. Then the search starts again.

mod filter;
mod gaussian;
mod jitter;
mod posterior;
mod search;
mod side_lobe;
mod track;

use num_complex::Complex64;

use crate::likelihood::Matcher;
use crate::turn::Turn;
use crate::{Estimate, Miss, Observation, Rig, Steering, Tracker, TrackerConfig};
use search::{LastKnown, Search};
use track::{Context, Track};

pub(crate) struct Adaptive {
    rig: Rig,
    path_gain: Option<Complex64>,
    simd: pulp::Arch,
    matcher: Matcher,
    search: Search,
    track: Option<Track>,
    last_known: Option<LastKnown>,
    pace: Pace,
    turn: Turn,
}

impl Adaptive {
    pub fn new(config: &TrackerConfig) -> Self {
        let TrackerConfig { rig, path_gain, .. } = *config;
        Self {
            rig,
            path_gain,
            simd: pulp::Arch::new(),
            matcher: Matcher::new(rig),
            search: Search::new(rig),
            track: None,
            last_known: None,
            pace: Pace { interval: 1.0, unusable: 0.0, observations: 0.0 },
            turn: Turn::default(),
        }
    }

    fn end_track_if_over(&mut self) {
        if let Some(track) = self.track.take_if(|track| track.is_over()) {
            if track.is_locked() {
                self.last_known = Some(track.last_known());
                self.search.start_near_last();
            }
            self.search.forget();
        }
    }

    fn update_track(&mut self, observation: &Observation) {
        if let Some(track) = &mut self.track {
            track.observe(
                observation,
                Context {
                    matcher: &self.matcher,
                    search: &mut self.search,
                    path_gain: self.path_gain,
                    simd: self.simd,
                },
            );
        }
        self.end_track_if_over();
    }
}

impl Tracker for Adaptive {
    fn next_probe(&mut self, lead_pilots: u32) -> Steering {
        let again = self.turn.was_wasted();
        match &mut self.track {
            Some(track) => track.next_probe(lead_pilots, again),
            None => self.search.next_probe(self.last_known.as_ref(), again),
        }
    }

    fn observe(&mut self, observation: &Observation) {
        self.turn.observe();
        let interval = self.pace.count_observation();
        self.matcher.load(observation);
        if let Some(track) = &mut self.track {
            track.pass(1.0, interval);
            self.update_track(observation);
        }
        if self.track.is_none() {
            let last = self.last_known.as_ref();
            let lead = self.search.observe(&self.matcher, observation, last);
            self.track = lead.map(|lead| {
                Track::new(
                    self.rig,
                    lead,
                    last,
                    self.path_gain,
                    interval,
                    observation.noise_variance,
                )
            });
            if self.rig.is_digital() {
                self.update_track(observation);
            }
        }
    }

    fn miss(&mut self, why: Miss, slots: u64) {
        self.turn.miss(why);
        let slots = slots as f64;
        if why == Miss::Unusable {
            self.pace.unusable += slots;
        }
        if let Some(track) = &mut self.track {
            track.pass(slots, self.pace.interval);
            if why == Miss::Silent {
                track.hear_silence(slots);
            }
        }
        self.end_track_if_over();
    }

    fn estimate(&self) -> Estimate {
        let track = self.track.as_ref();
        match track.and_then(Track::bearing) {
            Some(bearing) => Estimate::Locked(bearing),
            None if self.last_known.is_some() || track.is_some_and(Track::is_locked) => {
                Estimate::Lost
            }
            None => Estimate::Acquiring,
        }
    }
}

/// The usual number of slots from one usable pilot to the next: hundreds, behind slow shifters.
struct Pace {
    interval: f64,
    unusable: f64,
    observations: f64,
}

impl Pace {
    fn count_observation(&mut self) -> f64 {
        self.observations += 1.0;
        // One long gap in the stream says nothing about the pace.
        let slots = (std::mem::take(&mut self.unusable) + 1.0).min(32.0 * self.interval);
        self.interval += (slots - self.interval) / self.observations.min(16.0);
        self.interval
    }
}
