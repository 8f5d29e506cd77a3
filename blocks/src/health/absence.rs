//! Tells, pilot by pilot, whether a channel lacks the pilot that the others hear.
//!
//! In units of the noise, a channel that holds a pilot of power a² gives |v| a Rice distribution,
//! and one that does not a Rayleigh one. The log of their ratio, a² − ln I₀(2a|v|), is summed as in
//! Page's test, so that a strong pilot decides at once and weak ones together.

use std::f64::consts::TAU;

/// The evidence at which one pilot is not used, and the sum at which its channel is absent.
const SUSPECT: f64 = 3.0;
const ABSENT: f64 = 12.0;
/// The sum stops here, so that a channel's return shows as soon.
const MOST: f64 = 2.0 * ABSENT;
/// What is left of the sum after a pilot that no channel hears.
const FADING: f64 = 0.95;
/// The others hear a pilot if they stand this many deviations above the noise.
const HEARD_DEVIATIONS: f64 = 4.0;
/// A channel is expected to keep this share of its usual power, as antennas and paths differ.
const KEPT_SHARE: f64 = 0.5;
const MEMORY_PILOTS: u32 = 32;

#[derive(Clone, Copy, Default)]
struct Channel {
    /// The pilot's mean power, over the noise.
    usual_snr: f64,
    evidence: f64,
    is_absent: bool,
}

pub(super) struct Absence {
    channels: Vec<Channel>,
    pilots: u32,
}

impl Absence {
    pub fn new(channels: usize) -> Self {
        Self { channels: vec![Channel::default(); channels], pilots: 0 }
    }

    /// Takes each channel's power in units of the noise, and says whether to leave the pilot out.
    pub fn doubts(&mut self, values: &[f64]) -> bool {
        let snr = |power: &f64| power - 1.0;
        let total: f64 = values.iter().map(snr).sum();
        if !total.is_finite() {
            return self.absent().is_some();
        }
        let usual_total: f64 = self.channels.iter().map(|channel| channel.usual_snr).sum();
        let heard = HEARD_DEVIATIONS * (values.len() as f64 - 1.0).sqrt();
        let mut is_doubtful = false;
        for (channel, value) in self.channels.iter_mut().zip(values) {
            let (others, usual_others) = (total - snr(value), usual_total - channel.usual_snr);
            if others > heard && channel.usual_snr > 1.0 {
                let power = KEPT_SHARE * channel.usual_snr * others / usual_others.max(others);
                let evidence = power - ln_bessel_i0(2.0 * (power * (snr(value) + 1.0)).sqrt());
                channel.evidence = (channel.evidence + evidence).clamp(0.0, MOST);
                is_doubtful |= evidence > SUSPECT;
            } else {
                channel.evidence *= FADING;
            }
            channel.is_absent = channel.evidence > if channel.is_absent { 1.0 } else { ABSENT };
            is_doubtful |= channel.is_absent;
        }
        // Silence says nothing of how the channels compare.
        if !is_doubtful && total > heard {
            self.pilots = (self.pilots + 1).min(MEMORY_PILOTS);
            for (channel, value) in self.channels.iter_mut().zip(values) {
                channel.usual_snr += (snr(value) - channel.usual_snr) / f64::from(self.pilots);
            }
        }
        is_doubtful
    }

    /// The first channel that has lost the pilot.
    pub fn absent(&self) -> Option<usize> {
        self.channels.iter().position(|channel| channel.is_absent)
    }

    pub fn had_pilot(&self, channel: usize) -> bool {
        self.channels[channel].usual_snr > 1.0
    }

    /// Takes the channels' present powers as the usual ones.
    pub fn forget(&mut self) {
        self.channels.fill(Channel::default());
        self.pilots = 0;
    }
}

/// To within 0.1.
fn ln_bessel_i0(x: f64) -> f64 {
    if x < 2.0 { x * x / 4.0 - x.powi(4) / 64.0 } else { x - 0.5 * (TAU * x).ln() }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// Whether each of 3000 pilots is doubted, given each channel's SNR in each.
    fn doubted(channels: usize, snr: impl Fn(usize, usize) -> f64) -> Vec<bool> {
        let (mut absence, mut random) =
            (Absence::new(channels), Xoshiro256PlusPlus::seed_from_u64(1));
        let mut noise = || {
            Complex64::from_polar(
                (-(1.0 - random.random::<f64>()).ln()).sqrt(),
                TAU * random.random::<f64>(),
            )
        };
        let doubts = |pilot| {
            let value = |channel| (snr(pilot, channel).sqrt() + noise()).norm_sqr();
            absence.doubts(&(0..channels).map(value).collect::<Vec<_>>())
        };
        (0..3000).map(doubts).collect()
    }

    fn count(doubts: &[bool]) -> usize {
        doubts.iter().filter(|&&doubt| doubt).count()
    }

    #[test]
    fn a_channel_s_loss_and_return_are_seen_at_once_in_a_strong_pilot_and_soon_in_a_weak_one() {
        for channels in [2, 4, 8] {
            for (snr, lag) in [(100.0, 0), (10.0, 16)] {
                let is_lost = |pilot, channel| channel == 1 && (1000..2000).contains(&pilot);
                let doubts = doubted(channels, |p, c| if is_lost(p, c) { 0.0 } else { snr });
                assert_eq!(count(&doubts[1000 + lag..2000]), 1000 - lag, "{channels}, {snr}");
                assert!(count(&doubts[..1000]) + count(&doubts[2000 + lag..]) <= 2);
            }
        }
    }

    #[test]
    fn noise_silence_and_unequal_or_slowly_fading_channels_raise_no_doubt() {
        let scenes: [fn(usize, usize) -> f64; 5] = [
            |_, _| 0.0,
            |_, _| 3.0,
            |pilot, _| if pilot / 500 % 2 == 0 { 1000.0 } else { 0.0 },
            |_, channel| if channel == 0 { 1000.0 } else { 20.0 },
            |pilot, channel| 1000.0 * 0.1_f64.powf((channel % 2 * pilot) as f64 / 1500.0),
        ];
        for (index, scene) in scenes.into_iter().enumerate() {
            for channels in [2, 4] {
                assert!(
                    count(&doubted(channels, scene)) <= 3,
                    "scene {index}, {channels} channels"
                );
            }
        }
    }
}
