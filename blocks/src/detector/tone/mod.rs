//! Carriers: find them in the spectrum, then follow their frequencies.

mod carrier;
mod floor;
mod search;

use beamtrack_tracking::Miss;
use beamtrack_tracking::separation::Place;
use num_complex::Complex64;

use super::band::{Bins, Catalogue, Choice, Others, Spectra, widened};
use super::blockwise::Meter;
use super::finder::{Listening, Wants};
use crate::Pilot;
use crate::dsp::{History, best_by, kernels};
use crate::sighting::Sightings;
use carrier::{Correlator, Tone};
use search::Search;

/// The evidence at which a tone steers its frequency.
const HEARD_NATS: f32 = 3.0;
/// While every seat has a clear tone and the block's energy is steady, the band is searched only
/// once in so many blocks.
const SEARCH_INTERVAL_BLOCKS: u32 = 12;
/// A tone that has gone is looked for anew if a peak is at least this many bins from it.
const STEP_BINS: f64 = 0.75;

pub(super) struct ToneMeter {
    listening: Listening,
    spectra: Spectra,
    search: Search,
    correlator: Correlator,
    catalogue: Catalogue,
    choice: Choice,
    /// One for each seat, or for each transmitter where they take turns.
    tones: Vec<Option<Tone>>,
    /// The blocks that need no search, and the energy of the last that had one.
    unsearched_blocks: u32,
    searched_energy: f32,
    others: Option<Others>,
    sightings: Sightings,
}

impl ToneMeter {
    pub fn new(pilot: &Pilot, listening: Listening, wants: Wants) -> Self {
        let (Listening { chains, beams, sweep_len, .. }, len) = (listening, pilot.period);
        let seats = if sweep_len == 1 && !listening.keeps_phase { wants.sources } else { 1 };
        let (spectra, given) =
            (Spectra::new(chains, len), pilot.offset.filter(|_| listening.keeps_phase));
        Self {
            listening,
            search: Search::new(pilot, listening, &spectra),
            spectra,
            correlator: Correlator::new(chains, len),
            catalogue: Catalogue::new(),
            choice: Choice::new(
                pilot,
                seats,
                if beams > 1 { beams * sweep_len } else { sweep_len },
            ),
            tones: vec![given.map(Tone::near); beams.max(seats)],
            unsearched_blocks: 0,
            searched_energy: 0.0,
            others: (wants.others && sweep_len == 1).then(|| Others::new(chains, beams.max(seats))),
            sightings: Sightings::default(),
        }
    }

    fn bin_of(&self, tone: &Tone) -> f64 {
        tone.frequency * self.spectra.len() as f64 + self.spectra.middle() as f64
    }

    fn bins_of(&self, tone: &Tone) -> Bins {
        let bin = (self.bin_of(tone).round() as usize).min(self.spectra.len() - 1);
        bin..bin + 1
    }

    /// Whether something may have changed since the last search.
    fn is_search_due(&mut self, history: &History, start: i64) -> bool {
        let (len, chains) = (self.spectra.len(), self.listening.chains.min(2));
        let energy: f32 = history.slices(start, len).take(chains).map(kernels::energy).sum();
        let by_chance = 0.05 + 5.0 / ((chains * len) as f32).sqrt();
        let is_steady = (energy / self.searched_energy - 1.0).abs() < by_chance;
        let is_due = self.unsearched_blocks == 0 || !is_steady;
        self.unsearched_blocks =
            if is_due { SEARCH_INTERVAL_BLOCKS } else { self.unsearched_blocks } - 1;
        self.searched_energy = if is_due { energy } else { self.searched_energy };
        is_due
    }

    /// Seats what has a claim, and moves a tone that has gone to its signal's peak.
    fn choose(&mut self) {
        for _ in 0..self.choice.seats.len() {
            let Some(challenge) = self.choice.challenge(&self.catalogue) else { break };
            self.choice.seat(challenge, &mut self.catalogue);
            self.tones[challenge.seat] = None;
        }
        for (index, seat) in self.choice.seats.iter().enumerate() {
            let entry = seat.as_ref().and_then(|seat| self.catalogue.get(seat.id));
            let Some(entry) = entry else { continue };
            let peaks = self
                .search
                .found
                .iter()
                .flatten()
                .filter(|it| entry.patch.reach.contains(&(it.centre.round() as usize)));
            let centre = best_by(peaks, |it| it.power).map(|it| it.centre);
            self.tones[index] = match (self.tones[index], centre) {
                (None, _) => {
                    Some(Tone::near(self.spectra.frequency(centre.unwrap_or(entry.patch.centre))))
                }
                (Some(tone), Some(centre))
                    if !tone.is_heard && (centre - self.bin_of(&tone)).abs() > STEP_BINS =>
                {
                    Some(Tone::near(self.spectra.frequency(centre)))
                }
                (tone, _) => tone,
            };
        }
    }

    /// Transmitters that take turns all start from the first tone, and each may then step to its own.
    fn choose_in_turn(&mut self, beam: usize) {
        let Some(tone) = self.tones[beam] else {
            self.choose();
            let first = self.tones[0];
            return self.tones.fill(first);
        };
        let reach = STEP_BINS..Pilot::TONE_TOLERANCE * self.spectra.len() as f64 + 2.0;
        let distance = |centre: f64| (centre - self.bin_of(&tone)).abs();
        let peaks = self
            .search
            .found
            .iter()
            .flatten()
            .map(|it| it.centre)
            .filter(|&it| reach.contains(&distance(it)));
        if let Some(centre) = best_by(peaks, |it| -distance(it)).filter(|_| !tone.is_heard) {
            self.tones[beam] = Some(Tone::near(self.spectra.frequency(centre)));
        }
    }

    /// Adds a sighting of the tone of this `index`, and gives whether it is clear.
    fn observe(
        &mut self,
        index: usize,
        (history, start): (&History, i64),
        was_searched: bool,
    ) -> bool {
        let Some(mut tone) = self.tones[index] else { return false };
        if was_searched {
            self.search.describe(&mut tone);
        }
        let (len, chains) = (self.spectra.len(), self.listening.chains as f64);
        let heard = self.correlator.correlate(history, start, &tone, &self.search.whitening);
        tone.is_heard = self.search.nats(heard.z as f32) > HEARD_NATS;
        if tone.is_heard && !self.listening.keeps_phase {
            tone.correct(heard.error_bins, 0.4 * heard.z / (heard.z - chains).powi(2), len);
        }
        self.tones[index] = Some(tone);
        if index < self.choice.seats.len() && was_searched {
            if tone.is_heard {
                self.choice.hear(index, false, &mut self.catalogue);
            }
            self.choice.seats[index].iter_mut().for_each(|seat| seat.is_silent = !tone.is_heard);
        }
        // Without the tone, interference from one direction must not pass for it.
        let variance =
            heard.noise_variance * if tone.is_heard { 1.0 } else { self.search.inflation.into() };
        let place = Place { frequency: tone.frequency, width: 2.0 / len as f64 };
        let values = self.correlator.values.iter().copied();
        self.sightings.push(place, values, [variance].into_iter()).noise_power = tone.noise.into();
        self.sightings.add_interference(self.search.interference.iter().copied());
        heard.z > 4.0 * chains + 30.0
    }
}

impl Meter for ToneMeter {
    fn measure(
        &mut self,
        history: &History,
        start: i64,
        beam: usize,
        values: &mut Vec<Complex64>,
    ) -> Result<f64, Miss> {
        let Listening { beams, sweep_len, keeps_phase, .. } = self.listening;
        self.sightings.clear();
        let is_searched = self.is_search_due(history, start);
        if is_searched {
            if !self.spectra.load(history, start, false) {
                self.unsearched_blocks = 0;
                return Err(Miss::Silent);
            }
            let only = self.tones[0].filter(|tone| self.tones.len() == 1 && tone.is_heard);
            let near = only.map_or(self.choice.wanted.clone(), |tone| self.bins_of(&tone));
            self.search.add(&mut self.spectra, &near, &mut self.catalogue);
            self.choice.follow_merges(&mut self.catalogue);
            match beams {
                _ if keeps_phase && self.has_found() => {}
                1 => self.choose(),
                _ => self.choose_in_turn(beam),
            }
            // The search has whitened the spectra.
            if self.others.is_some() && !self.search.whitening.is_identity() {
                self.spectra.load(history, start, false);
            }
        }
        let mut may_rest =
            beams * sweep_len == 1 && self.search.whitening.is_identity() && self.others.is_none();
        for index in if beams > 1 { beam..beam + 1 } else { 0..self.tones.len() } {
            may_rest &= self.observe(index, (history, start), is_searched);
            let own = self.tones[index].map(|tone| widened(&self.bins_of(&tone), 4));
            if let Some((others, own)) = self.others.as_mut().zip(own) {
                self.sightings.add_others(others.measure(index, &self.spectra, &own));
            }
        }
        if !may_rest {
            self.unsearched_blocks = 0;
        }
        self.sightings
            .first_observation(values)
            .filter(|variance| variance.is_finite())
            .ok_or(Miss::Silent)
    }

    fn has_found(&self) -> bool {
        self.tones[0].is_some()
    }

    fn sightings(&self) -> Option<&Sightings> {
        Some(&self.sightings)
    }

    fn catalogue(&self) -> Option<(&Catalogue, u64)> {
        Some((&self.catalogue, self.choice.changes))
    }
}
