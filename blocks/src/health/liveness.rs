//! Which channels hear anything. Those that do not draw a warning, and leave the array's model.

use tracing::warn;

use super::levels::{Level, WEAK_SHARE};
use crate::dsp::quantile;
use crate::messages::Event;
use crate::source::Inputs;

/// The first verdict on the pilot comes before the fit is judged, and later ones rest on more.
const PILOTS_PER_VERDICT: [u32; 2] = [8, 24];
/// Paths that cancel can leave a channel without the pilot too, and then leave several so, or the
/// others uneven by this factor. Where paths are expected, such a channel has to be 20 dB down beyond
/// doubt, which may take so many pilots.
const UNEVEN: f32 = 3.0;
const NULL_SHARE: f32 = 0.01;
const NULL_PILOTS: u32 = 960;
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
    expects_paths: bool,
    pilot_power: Vec<f32>,
    noise_power: f32,
    pilots: u32,
    has_judged_pilots: bool,
    has_judged_levels: bool,
    has_news: bool,
    scratch: Vec<f32>,
}

impl Liveness {
    pub fn new(
        channels: usize,
        inputs: Inputs,
        allows_weak: bool,
        [has_pilot, expects_paths]: [bool; 2],
    ) -> Self {
        Self {
            inputs,
            channels: vec![Channel::default(); channels],
            allows_weak,
            has_pilot,
            expects_paths,
            pilot_power: vec![0.0; channels],
            noise_power: 0.0,
            pilots: 0,
            has_judged_pilots: false,
            has_judged_levels: false,
            has_news: false,
            scratch: vec![0.0; channels],
        }
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    /// The calibration has done so, and has said why.
    pub fn leave_out(&mut self, place: usize) {
        (self.channels[place].is_left_out, self.channels[place].is_reported) = (true, true);
        self.has_news = true;
    }

    /// Takes each channel's power in a pilot, in units of the noise.
    pub fn see_pilot(&mut self, powers: &[f64]) {
        let energy: f64 = powers.iter().sum();
        if !(4.0 * powers.len() as f64..f64::MAX).contains(&energy) || self.allows_weak {
            return;
        }
        for (sum, power) in self.pilot_power.iter_mut().zip(powers) {
            *sum += ((power - 1.0) / energy) as f32;
        }
        self.noise_power += energy.recip() as f32;
        self.pilots += 1;
        let is_due =
            self.pilots.is_multiple_of(PILOTS_PER_VERDICT[usize::from(self.has_judged_pilots)]);
        if is_due && (self.compare_pilots() || self.pilots >= NULL_PILOTS) {
            self.pilot_power.fill(0.0);
            (self.pilots, self.noise_power, self.has_judged_pilots) = (0, 0.0, true);
        }
    }

    /// Gives whether it has come to a verdict.
    fn compare_pilots(&mut self) -> bool {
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
            return true;
        }
        let others = self.pilot_power.iter().copied().filter(|power| *power >= threshold);
        let is_uneven = others.clone().fold(0.0, f32::max)
            > UNEVEN * others.fold(f32::MAX, f32::min) + 2.0 * by_chance;
        let may_be_a_null =
            |power: &f32| (NULL_SHARE * reference - 0.5 * by_chance..threshold).contains(power);
        if self.expects_paths
            && (is_uneven || lacking > 1)
            && self.pilot_power.iter().any(may_be_a_null)
        {
            return false;
        }
        for (channel, &power) in self.channels.iter_mut().zip(&self.pilot_power) {
            if power > 2.0 * threshold {
                channel.lacks_pilot = false;
            } else if power < threshold && reference > 4.0 * threshold {
                channel.lacks_pilot = true;
            }
        }
        self.has_news = true;
        true
    }

    /// Adds the changes since the last call.
    pub fn tell(&mut self, events: &mut Vec<Event>) {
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

    pub fn take_level(&mut self, &Level { place, share, scaled_share, .. }: &Level) {
        let (channel, number) = (&mut self.channels[place], self.inputs.number(place));
        (channel.is_zero, channel.is_weak) =
            (share == 0.0, scaled_share < WEAK_SHARE && !self.allows_weak);
        (self.has_news, self.has_judged_levels) = (true, true);
        if (channel.is_zero || channel.is_weak || scaled_share > share)
            && !std::mem::replace(&mut channel.is_reported, true)
        {
            if channel.is_zero {
                warn!(
                    "channel {number} is dead: its samples are all zero; check its cable and gain"
                );
            } else {
                let below_db = -10.0 * share.log10();
                let fate =
                    if scaled_share > share { ", noise and all, and is scaled up" } else { "" };
                warn!(
                    "channel {number} is {below_db:.0} dB weaker than the others{fate}; check its cable and gain"
                );
            }
        }
    }
}
