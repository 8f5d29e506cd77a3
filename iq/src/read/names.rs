//! What recording programs put in a file's name.

use std::path::Path;

use tracing::info;

use super::Description;
use super::description::positive;
use crate::SampleFormat;

#[derive(Debug, Default, PartialEq)]
pub(super) struct NameFacts {
    pub format: Option<SampleFormat>,
    rate_hz: Option<f64>,
    frequency_hz: Option<f64>,
}

/// The extension in lower case, or nothing.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl NameFacts {
    pub fn of(path: &Path) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let words: Vec<_> = stem.split(['_', '-', ' ']).collect();
        // Programs disagree on whether `.s16` or `.f32` is real or complex, so those say nothing.
        let format = extension(path).parse().ok().filter(|f: &SampleFormat| f.complex);
        let number = |word: &str| word.parse().ok().and_then(positive);
        if let Some(start) = words.iter().position(|&word| word == "gqrx")
            && let [_, _date, _time, frequency, rate, "fc", ..] = words[start..]
        {
            return Self {
                format: format.or(Some(SampleFormat::CF32)),
                rate_hz: number(rate),
                frequency_hz: number(frequency),
            };
        }
        let frequency_hz = match words[..] {
            // KiwiSDR: time, frequency, station.
            [time, frequency, .., "iq"] if time.len() == 16 && time.ends_with('z') => {
                number(frequency)
            }
            _ => only_quantity(&words, "hz"),
        };
        Self { format, rate_hz: only_quantity(&words, "sps"), frequency_hz }
    }

    /// Fills in what the contents left unknown.
    pub fn complete(name: &str, description: &mut Description) {
        let facts = Self::of(Path::new(name));
        if let (None, Some(rate_hz)) = (description.rate_hz, facts.rate_hz) {
            info!("{name}: the name gives a rate of {rate_hz} Hz; --rate overrides it");
            description.rate_hz = Some(rate_hz);
        }
        // In `speech_16kHz.wav` the hertz are the rate.
        if let (None, Some(frequency_hz)) = (description.frequency_hz, facts.frequency_hz)
            && !description.real_valued
            && description.rate_hz != Some(frequency_hz)
        {
            info!("{name}: the name gives a frequency of {frequency_hz} Hz; --freq overrides it");
            description.frequency_hz = Some(frequency_hz);
        }
    }
}

/// The value of a word such as `433.92mhz`, if exactly one word has that unit.
fn only_quantity(words: &[&str], unit: &str) -> Option<f64> {
    let mut values = words.iter().filter_map(|word| {
        let word = word.strip_suffix(unit)?;
        let (digits, exponent) = [("k", 3), ("m", 6), ("g", 9), ("", 0)]
            .into_iter()
            .find_map(|(prefix, exponent)| Some((word.strip_suffix(prefix)?, exponent)))?;
        format!("{digits}e{exponent}").parse().ok().and_then(positive)
    });
    values.next().filter(|_| values.next().is_none())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_what_their_programs_put_there() {
        for (name, format, rate_hz, frequency_hz) in [
            ("gqrx_20240101_120000_433920000_1800000_fc.raw", "cf32", 1.8e6, 433.92e6),
            ("SDRSharp_20200101_120000Z_145800000Hz_IQ.wav", "", 0.0, 145.8e6),
            ("SDRuno_20200907_184033Z_88110kHz.wav", "", 0.0, 88.11e6),
            ("20200813T065220Z_77500_pa0rdt_iq.wav", "", 0.0, 77_500.0),
            ("door_433.92MHz_2Msps.CS8", "cs8", 2e6, 433.92e6),
            ("sweep_100MHz_200MHz.cfile", "cf32", 0.0, 0.0),
            ("U1001_1M_16k_b16_c2.s16", "", 0.0, 0.0),
        ] {
            let expected = NameFacts {
                format: format.parse().ok(),
                rate_hz: positive(rate_hz),
                frequency_hz: positive(frequency_hz),
            };
            assert_eq!(NameFacts::of(Path::new(name)), expected, "{name}");
        }
    }
}
