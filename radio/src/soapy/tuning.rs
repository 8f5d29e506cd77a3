//! Sets rate, frequency and gain, and holds what the devices report against what was asked.

use std::thread::sleep;
use std::time::Duration;

use soapysdr::{Direction, Range};

use super::devices::{Radio, cause};
use super::references;
use crate::{Error, RadioSettings};

/// How far ahead a timed tune is set: enough to queue it for every channel.
const TUNE_LEAD: Duration = Duration::from_millis(100);
/// Gains come in steps of up to about this.
const GAIN_STEP_DB: f64 = 1.0;

/// What the devices run at.
#[derive(Clone, Copy)]
pub struct Tuning {
    pub rate_hz: f64,
    pub frequency_hz: f64,
}

/// Applies the settings to every device, of which there is at least one.
pub fn apply(radios: &[Radio], settings: &RadioSettings) -> Result<Tuning, Error> {
    // A difference beyond a quarter is no rounding of a divider.
    let rate = Quantity {
        flag: "--rate",
        asked_hz: settings.rate_hz,
        negligible_hz: settings.rate_hz * 1e-6,
        tolerable_hz: settings.rate_hz / 4.0,
        spread_hz: settings.rate_hz * 1e-9,
        ranges: |radio, channel| radio.device.get_sample_rate_range(radio.direction, channel),
        get: |radio, channel| radio.device.sample_rate(radio.direction, channel),
    };
    // Beyond half the sample rate, the frequency asked for is out of the band.
    let frequency = Quantity {
        flag: "--freq",
        asked_hz: settings.frequency_hz,
        negligible_hz: 1.0,
        tolerable_hz: settings.rate_hz / 2.0,
        spread_hz: 1.0,
        ranges: |radio, channel| radio.device.frequency_range(radio.direction, channel),
        get: |radio, channel| radio.device.frequency(radio.direction, channel),
    };

    let mut warned = Vec::new();
    let mut warn_once = |flag, message: String| {
        if !warned.contains(&flag) {
            warned.push(flag);
            tracing::warn!("{message}");
        }
    };
    for radio in radios {
        for flag in references::apply(radio, settings)? {
            let message = format!("{radio}: it shows no sign of having {flag}, and may ignore it");
            warn_once(flag, message);
        }
        for &channel in &radio.channels {
            radio
                .device
                .set_sample_rate(radio.direction, channel, rate.asked_hz)
                .map_err(|error| rate.refusal(radio, channel, &cause(&error)))?;
        }
        tune_together(radio, &frequency)?;
        for &channel in &radio.channels {
            if let Some(doubt) = set_gain(radio, channel, settings.gain_db)? {
                warn_once("--gain", format!("{radio}: {doubt}"));
            }
        }
    }
    Ok(Tuning { rate_hz: rate.read_back(radios)?, frequency_hz: frequency.read_back(radios)? })
}

/// Tunes all channels at one instant where the device can, so that their phases repeat.
fn tune_together(radio: &Radio, frequency: &Quantity) -> Result<(), Error> {
    let device = &radio.device;
    // Drivers that take a command time do not report it under `has_hardware_time("CMD")`.
    let is_timed = device.has_hardware_time(None).unwrap_or(false)
        && device.get_hardware_time(None).is_ok_and(|now_ns| {
            let at_ns = now_ns.saturating_add(TUNE_LEAD.as_nanos() as i64);
            device.set_hardware_time(Some("CMD"), at_ns).is_ok()
        });
    let tuned = radio.channels.iter().try_for_each(|&channel| {
        device
            .set_frequency(radio.direction, channel, frequency.asked_hz, ())
            .map_err(|error| frequency.refusal(radio, channel, &cause(&error)))
    });
    if is_timed {
        let cleared = device.set_hardware_time(Some("CMD"), 0);
        cleared.map_err(|error| {
            let cause = cause(&error);
            radio.error(format!("cannot end the timed tune: {cause}; reset the device"))
        })?;
        sleep(TUNE_LEAD);
    }
    tuned
}

/// Returns a warning if the gain is not as asked.
fn set_gain(radio: &Radio, channel: usize, gain_db: Option<f64>) -> Result<Option<String>, Error> {
    let (device, direction) = (&radio.device, radio.direction);
    // Automatic gain would move the channels against each other. Devices without it may refuse.
    let _ = device.set_gain_mode(direction, channel, false);
    let is_automatic = device.gain_mode(direction, channel).unwrap_or(false);
    let mut doubt = is_automatic.then(|| {
        "its automatic gain stays on, which spoils a calibration; turn it off in the device \
         arguments"
            .to_owned()
    });
    let range = device.gain_range(direction, channel).ok();
    let range = range.filter(|range| range.maximum > range.minimum);
    let advice = match range {
        Some(range) => format!("give --gain from {} to {}", range.minimum, range.maximum),
        None => "try another --gain".to_owned(),
    };
    let Some(gain_db) = gain_db else {
        let is_lowest =
            |range: Range| device.gain(direction, channel).is_ok_and(|db| db <= range.minimum);
        // What a transmitter reports before it is set need not be what it has.
        return Ok(doubt.or(range.filter(|&range| is_lowest(range)).map(|_| match direction {
            Direction::Rx => format!("without --gain it listens at its lowest; {advice}"),
            Direction::Tx => {
                format!("without --gain it may send at its lowest or its highest; {advice}")
            }
        })));
    };
    device
        .set_gain(direction, channel, gain_db)
        .map_err(|error| radio.error(format!("--gain {gain_db}: {}; {advice}", cause(&error))))?;
    if let Ok(actual_db) = device.gain(direction, channel)
        && (range.is_some() || actual_db != 0.0)
        && (actual_db - gain_db).abs() > GAIN_STEP_DB
    {
        doubt.get_or_insert(format!("its gain is {actual_db} dB, not {gain_db}; {advice}"));
    }
    Ok(doubt)
}

/// The rate or the frequency, and how far from the request it may fall.
struct Quantity {
    flag: &'static str,
    asked_hz: f64,
    /// A larger difference from the request is a warning.
    negligible_hz: f64,
    /// A larger one is an error.
    tolerable_hz: f64,
    /// A larger difference between channels is an error.
    spread_hz: f64,
    ranges: fn(&Radio, usize) -> Result<Vec<Range>, soapysdr::Error>,
    get: fn(&Radio, usize) -> Result<f64, soapysdr::Error>,
}

impl Quantity {
    fn read_back(&self, radios: &[Radio]) -> Result<f64, Error> {
        let Self { flag, asked_hz, .. } = *self;
        let (first, first_channel) = (&radios[0], radios[0].channels[0]);
        let first_hz = self.reported_hz(first, first_channel);
        for radio in radios {
            for &channel in &radio.channels {
                let actual_hz = self.reported_hz(radio, channel);
                if (actual_hz - asked_hz).abs() > self.tolerable_hz {
                    let why = format!("the device runs at {actual_hz} Hz instead");
                    return Err(self.refusal(radio, channel, &why));
                }
                if (actual_hz - first_hz).abs() > self.spread_hz {
                    return Err(radio.error(format!(
                        "its channel {channel} runs at {actual_hz} Hz, but channel \
                         {first_channel} of {first} at {first_hz} Hz; give a {flag} that all \
                         can do"
                    )));
                }
            }
        }
        if (first_hz - asked_hz).abs() > self.negligible_hz {
            tracing::warn!(
                "{first}: {flag} {asked_hz} became {first_hz} Hz, the nearest it can do"
            );
        } else if let Some((low_hz, high_hz)) = self.span_hz(first, first_channel)
            && !(low_hz..=high_hz).contains(&asked_hz)
        {
            // Some drivers read back whatever they were given.
            tracing::warn!(
                "{first}: {flag} {asked_hz} is outside its range, {low_hz} to {high_hz} Hz, so \
                 it may not run as asked"
            );
        }
        Ok(first_hz)
    }

    /// What the channel reports, or the request if it reports nothing.
    fn reported_hz(&self, radio: &Radio, channel: usize) -> f64 {
        let reported = (self.get)(radio, channel).ok();
        reported.filter(|hz| hz.is_finite() && *hz > 0.0).unwrap_or(self.asked_hz)
    }

    fn span_hz(&self, radio: &Radio, channel: usize) -> Option<(f64, f64)> {
        span(&(self.ranges)(radio, channel).ok()?)
    }

    fn refusal(&self, radio: &Radio, channel: usize, why: &str) -> Error {
        let Self { flag, asked_hz, .. } = *self;
        let advice = match self.span_hz(radio, channel) {
            Some((low_hz, high_hz)) => format!("give {flag} from {low_hz} to {high_hz}"),
            None => format!("try another {flag}"),
        };
        radio.error(format!("{flag} {asked_hz}: {why}; {advice}"))
    }
}

/// The lowest and the highest value of any range, unless the ranges say nothing.
pub fn span(ranges: &[Range]) -> Option<(f64, f64)> {
    ranges
        .iter()
        .map(|range| (range.minimum, range.maximum))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .filter(|&span| span != (0.0, 0.0))
}
