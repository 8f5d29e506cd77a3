//! Sets a radio's pins at given samples of its own stream.

use std::ffi::CString;
use std::time::Instant;

use soapysdr::{Args, Device};

use super::devices::cause;
use super::gpio::Gpio;
use super::timeline::Timestamps;

/// No driver tells either figure, so they go by the model's name: a part of that name, its pins,
/// and the timed writes that can be in flight. The first that fits counts.
const MODELS: [(&str, u32, usize); 8] = [
    ("b210", 8, 3),
    ("mini", 8, 3),
    ("b200", 2, 3),
    ("x30", 12, 85),
    ("x31", 12, 85),
    ("n3", 12, 85),
    ("x4", 24, 85),
    ("e31", 6, 3),
];
const UNKNOWN_MODEL: (u32, usize) = (u32::BITS, 3);
/// No radio's bank of this name has more pins.
const FRONT_PANEL: (&str, u32) = ("FP0", 12);
/// The quickest of so many readings of the clock counts.
const CLOCK_READINGS: usize = 5;

pub struct Pins {
    device: Device,
    gpio: Gpio,
    timestamps: Timestamps,
    model: String,
    /// The bank and its pins that are in use.
    claimed: (CString, u32),
    has_queued: bool,
}

impl Pins {
    pub(super) fn new(
        device: Device,
        found: &Args,
        timestamps: Timestamps,
    ) -> Result<Self, String> {
        let key = device.hardware_key().unwrap_or_default();
        let model = format!("{key} {}", found.get("product").unwrap_or_default());
        let gpio = Gpio::of_open_device(found)?;
        Ok(Self { device, gpio, timestamps, model, claimed: Default::default(), has_queued: false })
    }

    fn figures(&self) -> (u32, usize) {
        let model = self.model.to_lowercase();
        let known = MODELS.iter().find(|(name, ..)| model.contains(name));
        known.map_or(UNKNOWN_MODEL, |&(_, pins, queue)| (pins, queue))
    }

    pub fn queue_len(&self) -> usize {
        self.figures().1
    }

    /// Makes outputs of these pins.
    pub fn claim(&mut self, bank: &str, pins: &[u32]) -> Result<(), String> {
        let banks = self.gpio.banks();
        // An X310 lists FP0A and FP0B, and takes FP0 for the first.
        if !banks.iter().any(|listed| [bank, &format!("{bank}A")].contains(&listed.as_str())) {
            return Err(match banks.as_slice() {
                [] => "the radio has no GPIO bank; use a USRP, or another link".into(),
                _ => format!("the radio has no GPIO bank {bank}; it has {}", banks.join(", ")),
            });
        }
        if !self.device.has_hardware_time(None).unwrap_or(false) {
            return Err("the radio has no clock to time its pins by; use another link".into());
        }
        let most = if bank.starts_with(FRONT_PANEL.0) { FRONT_PANEL.1 } else { u32::BITS };
        let too_few = |count: u32| {
            let way_out = match pins.iter().max() {
                Some(last) if pins.len() <= count as usize => format!("there is no pin {last}"),
                _ => format!("the shifters need {}; lower --phase-bits or --elements", pins.len()),
            };
            format!("the bank {bank} of this radio has {count} pins, from 0, and {way_out}")
        };
        let count = self.figures().0.min(most);
        if pins.iter().any(|&pin| pin >= count) {
            return Err(too_few(count));
        }
        let mask = pins.iter().fold(0, |mask, pin| mask | 1 << pin);
        let name = |suffix| CString::new(format!("{bank}{suffix}")).unwrap_or_default();
        // These are SoapyUHD's own, and take the pins from the transceiver. Others may refuse them.
        let _ = self.gpio.write(&name(":CTRL"), 0, mask);
        let _ = self.gpio.write(&name(":DDR"), mask, mask);
        let made = self.gpio.make_outputs(&name(""), mask);
        made.map_err(|cause| format!("cannot make outputs of the pins: {cause}"))?;
        if let Some(outputs) = self.gpio.outputs(&name("")).filter(|it| it & mask != mask) {
            return Err(too_few((mask & !outputs).trailing_zeros()));
        }
        self.claimed = (name(""), mask);
        Ok(())
    }

    /// Once a timed write has been made there is no answer, as a reading would wait behind it.
    pub fn read_clock(&self) -> Result<Option<(Instant, i64)>, String> {
        let Some(anchor) = self.timestamps.anchor()?.filter(|_| !self.has_queued) else {
            return Ok(None);
        };
        let read = |_| {
            let asked = Instant::now();
            let time_ns = self.device.get_hardware_time(None);
            let time_ns = time_ns.map_err(|it| format!("cannot read the clock: {}", cause(&it)))?;
            Ok((asked.elapsed(), asked, anchor.sample_at(time_ns)))
        };
        let readings = (0..CLOCK_READINGS).map(read).collect::<Result<Vec<_>, String>>()?;
        Ok(readings.into_iter().min().map(|(_, asked, sample)| (asked, sample)))
    }

    /// False if the stream has no time for that sample yet.
    pub fn write(&mut self, word: u32, sample: Option<i64>) -> Result<bool, String> {
        let write = || {
            let written = self.gpio.write(&self.claimed.0, word, self.claimed.1);
            written.map_err(|cause| format!("cannot set the pins: {cause}"))
        };
        let Some(sample) = sample else { return write().map(|()| true) };
        let Some(anchor) = self.timestamps.anchor()? else { return Ok(false) };
        let command_at = |time_ns| {
            let set = self.device.set_hardware_time(Some("CMD"), time_ns);
            set.map_err(|error| format!("the radio takes no command time: {}", cause(&error)))
        };
        command_at(anchor.time_ns_of(sample).max(1))?;
        let written = write();
        self.has_queued = true;
        // Until it is cleared, the time holds up every other command, such as a stream's restart.
        written.and(command_at(0)).map(|()| true)
    }
}
