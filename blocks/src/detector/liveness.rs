//! Which channels hear anything. Those that do not draw a warning, and leave the array's model.
//!
//! Every verdict belongs to a sample, so that none depends on how the samples were batched.

use std::collections::VecDeque;

use num_complex::Complex64;
use tracing::warn;

use crate::dsp::{kernels, quantile};
use crate::messages::{Event, Fact, SampleBatch};
use crate::source::Inputs;

/// A channel this far below the middle one is at fault: 13 dB.
const WEAK_SHARE: f32 = 0.05;
/// The levels are compared over this many samples, once in each interval.
const LEVEL_SAMPLES: i64 = 1024;
const LEVEL_INTERVAL: i64 = 1 << 20;
/// The first verdict on the pilot comes before the fit is judged, and later ones rest on more.
const PILOTS_PER_VERDICT: [u32; 2] = [8, 24];
/// A channel that is only weak is kept, where leaving it out would leave fewer than this.
const LEAST_CHANNELS: usize = 3;

#[derive(Clone, Copy, Default)]
struct Channel {
    /// By the calibration, or for giving only zeros.
    is_left_out: bool,
    is_zero: bool,
    is_weak: bool,
    lacks_pilot: bool,
    is_reported: bool,
    /// As the trackers were last told.
    is_dead: bool,
}

pub(super) struct Liveness {
    inputs: Inputs,
    channels: Vec<Channel>,
    /// Whether the elements' gains may differ by much, so that a weak channel is no fault.
    allows_weak: bool,
    has_pilot: bool,
    levels: Vec<f32>,
    /// Where the levels are being summed from.
    levels_from: i64,
    /// Verdicts on levels that the slots have not reached: the sample, the channel, and its level
    /// as a share of the middle one's.
    pending: VecDeque<(i64, usize, f32)>,
    pilot_power: Vec<f32>,
    noise_power: f32,
    pilots: u32,
    has_judged_pilots: bool,
    has_judged_levels: bool,
    has_news: bool,
    scratch: Vec<f32>,
}

impl Liveness {
    pub fn new(channels: usize, inputs: Inputs, allows_weak: bool, has_pilot: bool) -> Self {
        Self {
            inputs,
            channels: vec![Channel::default(); channels],
            allows_weak,
            has_pilot,
            levels: vec![0.0; channels],
            levels_from: 0,
            pending: VecDeque::with_capacity(2 * channels),
            pilot_power: vec![0.0; channels],
            noise_power: 0.0,
            pilots: 0,
            has_judged_pilots: false,
            has_judged_levels: false,
            has_news: false,
            scratch: vec![0.0; channels],
        }
    }

    pub fn see_batch(&mut self, batch: &SampleBatch) {
        for mark in &batch.marks {
            if let Fact::LeftOut(channel) = mark.fact {
                (self.channels[channel].is_left_out, self.channels[channel].is_reported) =
                    (true, true);
                self.has_news = true;
            }
        }
        while self.levels_from < batch.end() {
            let end = self.levels_from + LEVEL_SAMPLES;
            let [first, last] = [self.levels_from, end]
                .map(|sample| (sample.clamp(batch.first, batch.end()) - batch.first) as usize);
            for (level, channel) in self.levels.iter_mut().zip(batch.samples.iter()) {
                *level += kernels::energy(&channel[first..last]);
            }
            if end > batch.end() {
                break;
            }
            self.compare_levels(end);
            self.levels_from = (self.levels_from + LEVEL_INTERVAL).max(batch.first);
        }
    }

    fn compare_levels(&mut self, sample: i64) {
        self.scratch.clear();
        self.scratch.extend(self.levels.iter().filter(|level| level.is_normal()));
        if !self.scratch.is_empty() && self.pending.len() <= self.channels.len() {
            let middle = quantile(&mut self.scratch, 0.5);
            self.pending.extend(
                self.levels
                    .iter()
                    .enumerate()
                    .map(|(channel, level)| (sample, channel, level / middle)),
            );
        }
        self.levels.fill(0.0);
    }

    /// Takes an observation that has a value for each channel.
    pub fn see_pilot(&mut self, values: &[Complex64], noise_variance: f64) {
        let energy: f64 = values.iter().map(Complex64::norm_sqr).sum();
        if energy < 4.0 * values.len() as f64 * noise_variance || self.allows_weak {
            return;
        }
        for (sum, value) in self.pilot_power.iter_mut().zip(values) {
            *sum += ((value.norm_sqr() - noise_variance) / energy) as f32;
        }
        self.noise_power += (noise_variance / energy) as f32;
        self.pilots += 1;
        if self.pilots == PILOTS_PER_VERDICT[usize::from(self.has_judged_pilots)] {
            self.compare_pilots();
            self.pilot_power.fill(0.0);
            (self.pilots, self.noise_power, self.has_judged_pilots) = (0, 0.0, true);
        }
    }

    fn compare_pilots(&mut self) {
        let by_chance = 2.0 * self.noise_power / (self.pilots as f32).sqrt();
        self.scratch.clone_from(&self.pilot_power);
        let middle = quantile(&mut self.scratch, 0.5);
        // Where most channels are dead, the middle one is too.
        let second = quantile(&mut self.scratch, 1.0 - 1.5 / self.channels.len() as f32);
        let is_mostly_dead = middle < 1.5 * by_chance && second > 100.0 * by_chance;
        let (reference, threshold) = match is_mostly_dead {
            true => (second, 3.0 * by_chance),
            false => (middle, (WEAK_SHARE * middle).max(by_chance)),
        };
        // Without a pilot, a faint thing that only some channels share is not the signal of the rest.
        let lacking = self.pilot_power.iter().filter(|power| **power < threshold).count();
        if !self.has_pilot && self.channels.len() > 8 && 3 * lacking > self.channels.len() {
            return;
        }
        for (channel, &power) in self.channels.iter_mut().zip(&self.pilot_power) {
            if power > 2.0 * threshold {
                channel.lacks_pilot = false;
            } else if power < threshold && reference > 4.0 * threshold {
                channel.lacks_pilot = true;
            }
        }
        self.has_news = true;
    }

    /// Adds the changes that the samples before `end` have shown.
    pub fn tell(&mut self, end: i64, events: &mut Vec<Event>) {
        while let Some((_, place, share)) =
            self.pending.front().copied().filter(|(sample, ..)| *sample <= end)
        {
            self.pending.pop_front();
            self.take_level(place, share);
        }
        if !std::mem::take(&mut self.has_news) {
            return;
        }
        let is_silent = |channel: &Channel| channel.is_left_out || channel.is_zero;
        let is_faulty =
            |channel: &Channel| is_silent(channel) || channel.is_weak || channel.lacks_pilot;
        let can_spare =
            self.channels.iter().filter(|channel| !is_faulty(channel)).count() >= LEAST_CHANNELS;
        for (place, channel) in self.channels.iter_mut().enumerate() {
            // A channel that is dead or weak lacks the pilot too, and short slots show that first.
            if channel.lacks_pilot
                && self.has_judged_levels
                && !std::mem::replace(&mut channel.is_reported, true)
            {
                let number = self.inputs.number(place);
                warn!(
                    "channel {number} lacks the pilot that the others hear; check its antenna, or align it with --calibrate-at"
                );
            }
            let is_dead = if can_spare { is_faulty(channel) } else { is_silent(channel) };
            if std::mem::replace(&mut channel.is_dead, is_dead) != is_dead {
                events.push(Event::Channel { place, is_alive: !is_dead });
            }
        }
    }

    fn take_level(&mut self, place: usize, share: f32) {
        let (channel, number) = (&mut self.channels[place], self.inputs.number(place));
        (channel.is_zero, channel.is_weak) =
            (share == 0.0, share < WEAK_SHARE && !self.allows_weak);
        (self.has_news, self.has_judged_levels) = (true, true);
        if (channel.is_zero || channel.is_weak)
            && !std::mem::replace(&mut channel.is_reported, true)
        {
            if channel.is_zero {
                warn!(
                    "channel {number} is dead: its samples are all zero; check its cable and gain"
                );
            } else {
                let below_db = -10.0 * share.log10();
                warn!(
                    "channel {number} is {below_db:.0} dB weaker than the others; check its cable and gain"
                );
            }
        }
    }
}
