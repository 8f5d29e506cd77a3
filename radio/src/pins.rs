//! Phase shifters on the pins of the radio that receives through them.

use std::time::Instant;

use crate::Error;
use crate::radio::Gpio;
use crate::shifters::{link_error, nearest_code, only_option};

/// Parallel shifters on a GPIO bank, which the radio sets by its own clock.
///
/// Samples are counted as its [`Receiver`](crate::Receiver) gives them, gaps included.
pub struct PinLink {
    url: String,
    gpio: Gpio,
    /// For each element in turn, from its lowest bit up.
    pins: Vec<u32>,
    phase_bits: u32,
}

impl PinLink {
    /// Takes `gpio://BANK`, or `gpio://BANK?pins=4,5,6,7` for other pins than the first.
    ///
    /// # Errors
    /// If the URL is malformed, or the radio lacks the bank, the pins or a clock.
    pub fn open(
        mut gpio: Gpio,
        url: &str,
        elements: usize,
        phase_bits: u32,
    ) -> Result<Self, Error> {
        let claim = |(bank, pins): (_, Vec<_>)| gpio.0.claim(bank, &pins).map(|()| pins);
        let pins = parse(url, elements, phase_bits).and_then(claim);
        let pins = pins.map_err(|problem| link_error(url, &problem))?;
        Ok(Self { url: url.to_owned(), gpio, pins, phase_bits })
    }

    /// The timed writes that can be in flight. The last of so many waits until the first has run.
    pub fn queue_len(&self) -> usize {
        self.gpio.0.queue_len()
    }

    /// A moment, and the sample at which a command that was given then reached the radio.
    ///
    /// There is none before the stream has begun, and none after a timed write.
    ///
    /// # Errors
    /// If the radio fails, or its timestamps are of no use.
    pub fn read_clock(&mut self) -> Result<Option<(Instant, i64)>, Error> {
        self.gpio.0.read_clock().map_err(|problem| link_error(&self.url, &problem))
    }

    /// Sets the phase to add to each element, at `sample` or else at once. Gives false, and does
    /// nothing, for a sample before the stream has begun.
    ///
    /// Writes run in the order in which they are made. One that is late runs at once, with no sign.
    ///
    /// # Errors
    /// If there is not a finite phase for each element, or as [`read_clock`](Self::read_clock).
    pub fn set_phases(&mut self, phase_deg: &[f64], sample: Option<i64>) -> Result<bool, Error> {
        let elements = self.pins.len() / self.phase_bits as usize;
        let written = match phase_deg.len() == elements && phase_deg.iter().all(|it| it.is_finite())
        {
            true => self.gpio.0.write(word(&self.pins, self.phase_bits, phase_deg), sample),
            false => Err(format!("expected {elements} finite phases, got {phase_deg:?}")),
        };
        written.map_err(|problem| link_error(&self.url, &problem))
    }
}

/// The levels of the bank's pins for a setting.
fn word(pins: &[u32], phase_bits: u32, phase_deg: &[f64]) -> u32 {
    let codes = phase_deg.iter().map(|&phase| nearest_code(phase, phase_bits));
    let bits = codes.flat_map(|code| (0..phase_bits).map(move |bit| code >> bit & 1));
    bits.zip(pins).fold(0, |word, (bit, pin)| word | bit << pin)
}

fn parse(url: &str, elements: usize, phase_bits: u32) -> Result<(&str, Vec<u32>), String> {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    let bank = address.strip_prefix("gpio://").unwrap_or_default().trim_end_matches('/');
    if bank.is_empty() || !bank.chars().all(|it| it.is_ascii_alphanumeric() || it == '_') {
        return Err("expected the name of a bank, as in gpio://FP0".into());
    }
    if !(1..=16).contains(&phase_bits) || !(1..=1 << 16).contains(&elements) {
        return Err(format!("pins cannot set {elements} shifters of {phase_bits} bits"));
    }
    let needed = elements as u32 * phase_bits;
    let Some(list) = only_option(query, "pins")? else { return Ok((bank, (0..needed).collect())) };
    let pins: Result<Vec<u32>, _> = list.split(',').map(str::parse).collect();
    let pins = pins.map_err(|_| "pins must list pin numbers, as in pins=4,5,6,7")?;
    if pins.len() != needed as usize {
        let listed = pins.len();
        return Err(format!(
            "{elements} shifters of {phase_bits} bits need {needed} pins, and {listed} are listed"
        ));
    }
    match pins.iter().enumerate().find(|(place, pin)| pins[..*place].contains(pin)) {
        Some((_, pin)) => Err(format!("pin {pin} is listed twice")),
        None => Ok((bank, pins)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_code_lies_on_its_pins_with_the_lowest_bit_first() {
        let word_for = |url| word(&parse(url, 2, 3).unwrap().1, 3, &[45.0, -90.0]);
        assert_eq!(word_for("gpio://FP0"), 0b110_001);
        assert_eq!(word_for("gpio://FP0?pins=11,1,2,3,4,0"), 0b1000_0001_0001);
    }

    #[test]
    fn a_list_of_pins_must_suit_the_shifters() {
        for (url, words) in [
            ("gpio://", "name of a bank"),
            ("gpio://FP0:OUT", "name of a bank"),
            ("gpio://FP0?pin=1", "`pins=`"),
            ("gpio://FP0?pins=0,1,x,3", "pin numbers"),
            ("gpio://FP0?pins=0,1,2", "need 4 pins"),
            ("gpio://FP0?pins=0,1,2,1", "pin 1 is listed twice"),
        ] {
            assert!(parse(url, 2, 2).is_err_and(|problem| problem.contains(words)), "{url}");
        }
    }
}
