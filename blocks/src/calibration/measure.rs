//! The channels' errors, from a transmitter that stands still at a known angle.

use anyhow::{bail, ensure};
use beamtrack_tracking::{Array, Direction};
use num_complex::Complex64;
use tracing::warn;

use super::ChannelError;
use super::aligner::Aligner;
use super::delay::{self, Delay};
use crate::detector::{Listening, ONE_CHAIN, Observations, arrivals, finder, observe_all};
use crate::dsp::{History, best_by, kernels, quantile};
use crate::source::Inputs;
use crate::{Pilot, Waveform};

/// A channel this far below the middle one draws a warning: 10 dB. If its SNR is too, making it
/// as strong as the others would only add noise.
const WEAK_SHARE: f64 = 0.1;
/// The deviation of a delay that nothing shows, in samples: between the channels of one device, and
/// between devices.
const UNKNOWN_DELAY_SAMPLES: [f64; 2] = [0.15, 1e3];
/// A burst's own timing is good to this, and the slope of the phase may not be much further from it.
const TIMING_STD_SAMPLES: f64 = 0.06;

/// `array` has a chain for each channel, and any shifters point at `direction`.
pub(super) fn measure(
    samples: &History,
    pilot: &Pilot,
    array: &Array,
    direction: Direction,
    inputs: &Inputs,
) -> anyhow::Result<Vec<ChannelError>> {
    let (rig, separate_devices) = (array.rig(), inputs.separate_devices);
    let clock_advice = "connect their clocks (on a HackRF, CLKOUT to CLKIN), and keep the transmitter still while calibrating";
    let arrivals = arrivals(samples, pilot);
    let delayed = |delay_samples: Option<f64>| ChannelError {
        delay_samples: delay_samples.unwrap_or(0.0),
        ..ChannelError::default()
    };
    let mut errors: Vec<_> =
        arrivals.iter().map(|it| delayed(it.delay_samples.map(f64::round))).collect();
    let observe = |errors: &[ChannelError]| {
        let aligned = Aligner::new(errors).apply_to_all(samples);
        let mut finder = finder(pilot, Listening { chains: rig.chains(), ..ONE_CHAIN });
        (observe_all(finder.as_mut(), &aligned), aligned)
    };
    let (mut observations, mut aligned) = observe(&errors);
    let place = observations.last().map(|(.., place)| *place).unwrap_or_default();
    let origin = arrivals.iter().position(|it| it.delay_samples.is_some()).unwrap_or(0);
    let unknown = UNKNOWN_DELAY_SAMPLES[usize::from(separate_devices)];
    let mut has_moved = false;
    for (channel, error) in errors.iter_mut().enumerate().filter(|it| it.0 != origin) {
        let Some(coarse) = arrivals[channel].delay_samples else { continue };
        let slope = delay::by_slope(&aligned, [channel, origin], place);
        let slope = slope.map(|it| Delay { samples: it.samples + error.delay_samples, ..it });
        let timing = Delay { samples: coarse, std_samples: TIMING_STD_SAMPLES };
        let agrees = |it: &Delay| {
            it.std_samples < timing.std_samples
                && (it.samples - coarse).abs() < 3.0 * timing.std_samples
        };
        let delay = match pilot.waveform {
            Waveform::Sequence(_) => slope.filter(agrees).map_or(timing, Delay::significant),
            _ => slope.map_or(
                Delay { samples: coarse.round(), std_samples: unknown },
                Delay::significant,
            ),
        };
        has_moved |= std::mem::replace(&mut error.delay_samples, delay.samples) != delay.samples;
        error.delay_std_samples =
            if delay.samples == 0.0 { delay.std_samples.min(unknown) } else { delay.std_samples };
    }
    if has_moved {
        (observations, aligned) = observe(&errors);
    }
    ensure!(
        observations.len() >= 2 && arrivals.iter().any(|arrival| arrival.delay_samples.is_some()),
        "calibration found no pilot; check that the transmitter is on and that the --pilot flags match it, or raise --calibrate-pilots{}",
        if separate_devices {
            ". Devices that do not share a clock can look like this too"
        } else {
            ""
        }
    );

    let (expected, levels) = (expected(array, direction), Level::of_each(&observations, &aligned));
    // Each against what its antennas give in this direction.
    let relative: Vec<_> = (levels.iter().zip(&expected))
        .map(|(level, wave)| Level { signal: level.signal / wave.norm_sqr().max(1e-12), ..*level })
        .collect();
    let middle = |value: fn(&Level) -> f64| {
        f64::from(quantile(
            &mut relative.iter().map(|level| value(level) as f32).collect::<Vec<_>>(),
            0.5,
        ))
    };
    let (middle_signal, middle_snr) = (middle(|level| level.signal), middle(Level::snr));
    let reference = best_by(0..levels.len(), |channel| levels[channel].snr()).unwrap_or(0);

    for (channel, (error, level)) in errors.iter_mut().zip(&relative).enumerate() {
        if expected[channel] == Complex64::ZERO {
            error.unused = true;
            continue;
        }
        let (number, reference_number) = (inputs.number(channel), inputs.number(reference));
        let phase = RelativePhase::measure(&observations, channel, reference, &levels);
        let is_heard = levels[channel].snr() > 5.0 / (observations.len() as f64).sqrt()
            && arrivals[channel].delay_samples.is_some();
        let is_faint = level.snr() < WEAK_SHARE * middle_snr;
        let is_off_frequency = separate_devices && arrivals[channel].hears_alone && !is_heard;
        if is_off_frequency || (is_heard && !phase.is_steady) {
            if separate_devices {
                bail!(
                    "the phase of channel {number} drifts against channel {reference_number}: the devices do not share a clock; {clock_advice}. A --pilot-period that is not the transmitter's looks the same"
                );
            }
            bail!(
                "the phase of channel {number} drifts against channel {reference_number} during calibration: either the \
                 transmitter moved, so lower --calibrate-pilots, or the channels do not share a clock"
            );
        }
        error.unused = !is_heard || is_faint;
        let below_db = 10.0 * (middle_signal / level.signal).log10();
        if level.noise == 0.0 {
            warn!(
                "channel {number} is dead: its samples are all zero, and it is left out; check its cable and gain"
            );
        } else if !is_heard {
            let or_clock =
                if separate_devices { ", and that it shares the others' clock" } else { "" };
            warn!("channel {number} lacks the pilot, and is left out; check its antenna{or_clock}");
        } else if is_faint || level.signal < WEAK_SHARE * middle_signal {
            let fate = if is_faint { ", and is left out" } else { "" };
            warn!(
                "channel {number} is {below_db:.0} dB weaker than the others{fate}; check its cable and gain"
            );
        }
        error.gain_db = 10.0 * level.signal.log10();
        error.phase_deg = (phase.radians - expected[channel].arg()).to_degrees();
        error.phase_std_deg =
            (0.5 / (levels[channel].snr() * observations.len() as f64)).sqrt().to_degrees();
        error.offset_per_rate = place.frequency;
    }
    relative_to_first(errors, array.line().is_some())
}

/// What each chain should give, with any shifters pointing at `direction`.
fn expected(array: &Array, direction: Direction) -> Vec<Complex64> {
    let waves = array.response(direction).enumerate();
    let waves: Vec<_> = waves.map(|(element, a)| a * f64::from(array.is_alive(element))).collect();
    let mut chains = vec![Complex64::ZERO; array.chains()];
    array.rig().receive(&array.beam_toward(direction), &waves, &mut chains);
    chains
}

fn relative_to_first(
    mut errors: Vec<ChannelError>,
    is_line: bool,
) -> anyhow::Result<Vec<ChannelError>> {
    let mut used = errors.iter().filter(|error| !error.unused);
    let (Some(&first), Some(_)) = (used.next(), used.next()) else {
        bail!(
            "calibration heard the pilot on fewer than two channels; check the antennas and the gain, or raise --calibrate-pilots"
        );
    };
    let (places, len) = (
        (0..errors.len()).filter(|&place| !errors[place].unused).collect::<Vec<_>>(),
        errors.len(),
    );
    if is_line
        && (2..len)
            .any(|stride| places.iter().all(|place| (place - places[0]).is_multiple_of(stride)))
    {
        warn!(
            "no two of the channels that are left are neighbours, which can make angles ambiguous"
        );
    }
    let rounded = |value: f64| (value * 1e3).round() / 1e3 + 0.0;
    for (place, error) in errors.iter_mut().enumerate() {
        let phase_std_deg = error.phase_std_deg.hypot(first.phase_std_deg);
        *error = if error.unused || place == places[0] {
            ChannelError { unused: error.unused, ..ChannelError::default() }
        } else {
            ChannelError {
                gain_db: rounded(error.gain_db - first.gain_db),
                phase_deg: rounded(
                    (error.phase_deg - first.phase_deg + 180.0).rem_euclid(360.0) - 180.0,
                ),
                delay_samples: rounded(error.delay_samples - first.delay_samples),
                unused: false,
                // Noise moves the logarithm of a size as much as a phase.
                gain_std_db: rounded(phase_std_deg.to_radians() * 20.0 / std::f64::consts::LN_10),
                phase_std_deg: rounded(phase_std_deg),
                delay_std_samples: rounded(error.delay_std_samples.hypot(first.delay_std_samples)),
                offset_per_rate: rounded(1e3 * error.offset_per_rate) / 1e3,
            }
        };
    }
    Ok(errors)
}

/// The mean powers in one channel's observations.
struct Level {
    signal: f64,
    noise: f64,
}

impl Level {
    fn of_each(observations: &Observations, samples: &History) -> Vec<Self> {
        let count = observations.len() as f64;
        let len = (samples.end() - samples.start()) as usize;
        // The detector gives one noise level for all. Where that matters, noise is most of a
        // channel's power, which therefore says how to share it out.
        let energy = |channel: &[_]| {
            channel
                .chunks(1024)
                .map(kernels::energy)
                .filter(|energy| energy.is_finite())
                .map(f64::from)
                .sum()
        };
        let energies: Vec<f64> = samples.slices(samples.start(), len).map(energy).collect();
        let mean_noise = observations.iter().map(|(_, noise, _)| noise).sum::<f64>() / count;
        let noise_per_energy = mean_noise * energies.len() as f64 / energies.iter().sum::<f64>();
        let level = |(channel, energy): (usize, &f64)| {
            let power =
                observations.iter().map(|(values, ..)| values[channel].norm_sqr()).sum::<f64>()
                    / count;
            let noise = noise_per_energy * energy;
            Self { signal: (power - noise).max(0.0), noise }
        };
        energies.iter().enumerate().map(level).collect()
    }

    fn snr(&self) -> f64 {
        if self.noise > 0.0 { self.signal / self.noise } else { 0.0 }
    }
}

struct RelativePhase {
    radians: f64,
    is_steady: bool,
}

impl RelativePhase {
    /// A drift between the two halves of the calibration that would soon spoil the bearing.
    const MOST_DRIFT_RAD: f64 = 0.2;

    fn measure(
        observations: &Observations,
        channel: usize,
        reference: usize,
        levels: &[Level],
    ) -> Self {
        let products: Vec<_> = observations
            .iter()
            .map(|(values, ..)| values[channel] * values[reference].conj())
            .collect();
        let (early, late) = products.split_at(products.len() / 2);
        let [early, late] = [early, late].map(|half| half.iter().sum::<Complex64>());
        let (own, other, count) = (&levels[channel], &levels[reference], products.len() as f64);
        let (own_inverse, other_inverse) = (own.snr().recip(), other.snr().recip());
        let spread =
            ((own_inverse + other_inverse + own_inverse * other_inverse) / (2.0 * count)).sqrt();
        let coherence = (early + late).norm() / (count * (own.signal * other.signal).sqrt());
        let drift_rad = (late * early.conj()).arg().abs();
        Self {
            radians: (early + late).arg(),
            is_steady: coherence > 0.75 - 5.0 * spread
                && drift_rad < Self::MOST_DRIFT_RAD.max(9.0 * spread),
        }
    }
}
