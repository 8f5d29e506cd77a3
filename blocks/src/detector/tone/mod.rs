//! Carriers: find them in the spectrum, then follow their frequencies.

mod carrier;
mod floor;
mod search;

use super::band::{AtZero, Bins, Catalogue, Leak, Others, Spectra, Tuner, widened};
use super::blockwise::Meter;
use super::finder::{Listening, Wants};
use crate::Pilot;
use crate::dsp::{History, best_by, kernels, widen};
use crate::measurement::{Measurements, Place, Sender};
use carrier::{Correlator, Tone};
use search::Search;

/// The evidence at which a tone steers its frequency.
const HEARD_NATS: f32 = 3.0;
/// While every source has a clear tone and the block's energy is steady, the band is searched only
/// once in so many blocks.
const SEARCH_INTERVAL_BLOCKS: u32 = 16;
/// A tone that has gone is looked for anew if a peak is at least this many bins from it.
const STEP_BINS: f64 = 0.75;

pub(super) struct ToneMeter {
    listening: Listening,
    spectra: Spectra,
    search: Search,
    correlator: Correlator,
    catalogue: Catalogue,
    tuner: Tuner,
    /// One for each tuning, or for each transmitter where they take turns.
    tones: Vec<Option<Tone>>,
    /// The blocks that need no search, and the energy of the last that had one.
    unsearched_blocks: u32,
    searched_energy: f32,
    others: Option<Others>,
    /// Only where the user has pointed at 0 Hz.
    leak: Option<Leak>,
    sources: usize,
}

impl ToneMeter {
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

    /// Tunes what has a claim, and moves a tone that has gone to its signal's peak.
    fn choose(&mut self) {
        for _ in 0..self.tuner.tunings.len() {
            let Some(entry) = self.tuner.candidate(&self.catalogue, &[]) else { break };
            let Some(index) = self.tuner.claim(entry, &self.catalogue) else { break };
            self.tuner.tune(index, entry.id, &mut self.catalogue);
            self.tones[index] = None;
        }
        for index in 0..self.tuner.tunings.len() {
            let Some(entry) = self.tuner.entry(index, &self.catalogue) else {
                self.tones[index] = None;
                continue;
            };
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

    /// Adds a measurement of the tone of this `index`, and gives whether it is clear.
    fn observe(
        &mut self,
        index: usize,
        (history, start): (&History, i64),
        was_searched: bool,
        out: &mut Measurements,
    ) -> bool {
        let Some(mut tone) = self.tones[index] else { return false };
        if was_searched {
            self.search.describe(&mut tone);
        }
        let (len, chains) = (self.spectra.len(), self.listening.chains as f64);
        let leak = self
            .leak
            .as_ref()
            .filter(|it| it.has_carrier_beside_it(f64::from(tone.noise) / len as f64));
        let is_constant =
            self.leak.is_some() && leak.is_none() && tone.frequency.abs() * (len as f64) < 0.5;
        let leak = leak.map_or(&[][..], |leak| &leak.mean);
        let heard =
            self.correlator.correlate(history, start, &tone, (&self.search.whitening, leak));
        tone.is_heard = self.search.nats(heard.z as f32) > HEARD_NATS;
        if tone.is_heard && !self.listening.keeps_phase {
            tone.correct(heard.error_bins, 0.4 * heard.z / (heard.z - chains).powi(2), len);
        }
        self.tones[index] = Some(tone);
        if index < self.tuner.tunings.len() && was_searched {
            if tone.is_heard {
                self.tuner.hear(index, &mut self.catalogue);
            }
            self.tuner.tunings[index]
                .iter_mut()
                .for_each(|tuning| tuning.is_silent = !tone.is_heard);
        }
        // Without the tone, interference from one direction must not pass for it.
        let variance =
            heard.noise_variance * if tone.is_heard { 1.0 } else { self.search.inflation.into() };
        if !variance.is_finite() {
            return false;
        }
        let entry = self.tuner.entry(index.min(self.tuner.tunings.len() - 1), &self.catalogue);
        let sender =
            entry.map_or(Sender::at(0.0, 0.0), |it| self.tuner.sender(it, &self.catalogue));
        let sender = Sender {
            place: Place { frequency: tone.frequency, width: 2.0 / len as f64 },
            is_constant,
            ..sender
        };
        let values = self.correlator.values.iter().copied();
        out.push((start..start + len as i64, sender), values, [variance]).noise_power =
            tone.noise.into();
        out.add_interference(self.search.interference.iter().copied());
        let own = widened(&self.bins_of(&tone), 4);
        if let Some(others) = &mut self.others {
            out.add_others(others.measure(index, &self.spectra, &own));
        }
        heard.z > 4.0 * chains + 30.0
    }
}

impl Meter for ToneMeter {
    fn new(pilot: &Pilot, listening: Listening, wants: Wants) -> Self {
        let (Listening { chains, beams, sweep_len, .. }, len) = (listening, pilot.period);
        let tunings = wants.signals(listening);
        let (spectra, given) = (
            Spectra::new(chains, len, AtZero::Nothing),
            pilot.offset.filter(|_| listening.keeps_phase),
        );
        Self {
            listening,
            search: Search::new(pilot, listening, &spectra),
            spectra,
            correlator: Correlator::new(chains, len),
            catalogue: Catalogue::new(len),
            tuner: Tuner::new(
                pilot,
                tunings,
                if beams > 1 { beams * sweep_len } else { sweep_len },
            ),
            tones: vec![given.map(Tone::near); beams.max(tunings)],
            unsearched_blocks: 0,
            searched_energy: 0.0,
            others: (wants.others && sweep_len == 1)
                .then(|| Others::new(chains, beams.max(tunings))),
            leak: (pilot.looks_at_dc() && beams * sweep_len == 1).then(|| Leak::new(chains)),
            sources: wants.sources.min(tunings),
        }
    }

    fn measure(&mut self, history: &History, start: i64, beam: usize, out: &mut Measurements) {
        let Listening { beams, sweep_len, keeps_phase, .. } = self.listening;
        if let Some(leak) = &mut self.leak {
            leak.start_block();
            for (chain, samples) in history.slices(start, self.spectra.len()).enumerate() {
                leak.add(chain, widen(kernels::sum(samples)) / samples.len() as f64);
            }
        }
        let is_searched = self.is_search_due(history, start);
        if is_searched {
            if !self.spectra.load(history, start) {
                return self.unsearched_blocks = 0;
            }
            self.catalogue.tick(start);
            let mut heard = self.tones.iter().flatten().filter(|tone| tone.is_heard);
            let only = heard
                .next()
                .copied()
                .filter(|_| heard.next().is_none() && beams * self.sources == 1);
            let near = only.map_or(self.tuner.wanted.clone(), |tone| self.bins_of(&tone));
            self.search.add(&mut self.spectra, &near, &mut self.catalogue);
            self.tuner.follow_merges(&mut self.catalogue);
            match beams {
                _ if keeps_phase && self.has_found() => {}
                1 => self.choose(),
                _ => self.choose_in_turn(beam),
            }
            // The search has whitened the spectra.
            if self.others.is_some() && !self.search.whitening.is_identity() {
                self.spectra.transform(history, start, false);
            }
        }
        let indices = if beams > 1 { beam..beam + 1 } else { 0..self.tones.len() };
        let clear = indices
            .filter(|&index| self.observe(index, (history, start), is_searched, out))
            .count();
        let is_plain =
            beams * sweep_len == 1 && self.search.whitening.is_identity() && self.others.is_none();
        if !is_plain || clear < self.sources {
            self.unsearched_blocks = 0;
        }
    }

    fn has_found(&self) -> bool {
        self.tones.iter().any(Option::is_some)
    }

    fn catalogue(&self) -> Option<&Catalogue> {
        Some(&self.catalogue)
    }
}

#[cfg(test)]
mod tests;
