//! Settings chosen by name: the antenna port, and the clock and time references.

use std::thread::sleep;
use std::time::{Duration, Instant};

use super::devices::{Radio, cause};
use crate::{Error, RadioSettings};

const LOCK_LIMIT: Duration = Duration::from_secs(2);
const LOCK_POLL: Duration = Duration::from_millis(50);

type Reply<T> = Result<T, soapysdr::Error>;

/// Applies the settings to one device. Returns the flags that it showed no sign of taking.
pub fn apply(radio: &Radio, settings: &RadioSettings) -> Result<Vec<&'static str>, Error> {
    let (device, direction) = (&radio.device, radio.direction);
    let mut unconfirmed = Vec::new();
    let mut select = |flag, wanted: &Option<String>, choice: Choice| {
        if let Some(wanted) = wanted
            && !choice.select(radio, flag, wanted)?
        {
            unconfirmed.push(flag);
        }
        Ok::<_, Error>(())
    };
    let clock = Choice {
        list: &|| device.list_clock_sources(),
        set: &|name| device.set_clock_source(name),
        get: &|| device.get_clock_source(),
    };
    select("--clock-source", &settings.clock_source, clock)?;
    let time = Choice {
        list: &|| device.list_time_sources(),
        set: &|name| device.set_time_source(name),
        get: &|| device.get_time_source(),
    };
    select("--time-source", &settings.time_source, time)?;
    for &channel in &radio.channels {
        let antenna = Choice {
            list: &|| device.antennas(direction, channel),
            set: &|name| device.set_antenna(direction, channel, name),
            get: &|| device.antenna(direction, channel),
        };
        select("--antenna", &settings.antenna, antenna)?;
    }

    // The device arguments can choose the references too, so ask the device which it has.
    if is_outside(device.get_clock_source(), &settings.clock_source) {
        await_reference_lock(radio)?;
    }
    if is_outside(device.get_time_source(), &settings.time_source) {
        zero_time_on_pulse(radio);
    }
    Ok(unconfirmed)
}

/// The three calls that SoapySDR has for each setting of this kind.
struct Choice<'a> {
    list: &'a dyn Fn() -> Reply<Vec<String>>,
    set: &'a dyn Fn(&str) -> Reply<()>,
    get: &'a dyn Fn() -> Reply<String>,
}

impl Choice<'_> {
    /// Returns whether the device lists the choice or reads it back.
    fn select(&self, radio: &Radio, flag: &str, wanted: &str) -> Result<bool, Error> {
        let offered = (self.list)().unwrap_or_default();
        let refusal = |why: String| {
            radio.error(match offered.as_slice() {
                [] => format!("{flag} {wanted}: {why}; leave {flag} out"),
                _ => format!("{flag} {wanted}: {why}; choose from {}", offered.join(", ")),
            })
        };
        let name = match offered.iter().find(|name| name.eq_ignore_ascii_case(wanted)) {
            Some(name) => name,
            None if offered.is_empty() => wanted,
            None => return Err(refusal("the device has no such choice".into())),
        };
        (self.set)(name).map_err(|error| refusal(cause(&error)))?;
        match (self.get)().unwrap_or_default() {
            actual if actual.is_empty() => Ok(!offered.is_empty()),
            actual if actual.eq_ignore_ascii_case(name) => Ok(true),
            actual => Err(refusal(format!("the device stays on {actual}"))),
        }
    }
}

fn is_outside(reported: Reply<String>, asked: &Option<String>) -> bool {
    let source = reported.ok().filter(|name| !name.is_empty());
    source.as_ref().or(asked.as_ref()).is_some_and(|name| {
        !name.eq_ignore_ascii_case("internal") && !name.eq_ignore_ascii_case("none")
    })
}

fn await_reference_lock(radio: &Radio) -> Result<(), Error> {
    let deadline = Instant::now() + LOCK_LIMIT;
    // Without such a sensor the answer is empty or an error.
    let is_unlocked = || {
        let reading = radio.device.read_sensor("ref_locked");
        reading.is_ok_and(|value| value.eq_ignore_ascii_case("false") || value == "0")
    };
    while is_unlocked() {
        if Instant::now() > deadline {
            return Err(radio.error(
                "it does not lock to its reference clock (ref_locked is false); check the \
                 10 MHz cable and its level, or give --clock-source internal",
            ));
        }
        sleep(LOCK_POLL);
    }
    Ok(())
}

/// Gives the boards of a multi-board device one time, without which their samples cannot align.
fn zero_time_on_pulse(radio: &Radio) {
    if radio.device.has_hardware_time(Some("PPS")).unwrap_or(false)
        && let Err(error) = radio.device.set_hardware_time(Some("UNKNOWN_PPS"), 0)
    {
        tracing::warn!(
            "{radio}: cannot set its time on a pulse: {}; check the PPS cable, or give \
             --time-source internal",
            cause(&error)
        );
    }
}
