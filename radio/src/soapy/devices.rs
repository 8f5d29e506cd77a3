//! Opens the devices that the settings name, and shares the chosen channels out among them.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use soapysdr::{Args, Device, Direction};

use crate::{Error, RadioSettings};

/// An open device, and its channels that are in use.
pub struct Radio {
    pub device: Device,
    pub direction: Direction,
    /// The device's own channel numbers, ascending, as some drivers take no other order.
    pub channels: Vec<usize>,
    /// For each of `channels`, its place in the array.
    pub places: Vec<usize>,
    /// The number that `--channels` gives the device's channel 0.
    pub first_number: usize,
    args: String,
}

impl Radio {
    pub fn error(&self, problem: impl Display) -> Error {
        Error::new(format!("{self}: {problem}"))
    }
}

impl Display for Radio {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "--device \"{}\"", self.args)
    }
}

/// What a driver said, or the name of its error code if it said nothing.
pub fn cause(error: &soapysdr::Error) -> String {
    match error.message.trim() {
        "" => format!("{:?}", error.code),
        message => message.to_owned(),
    }
}

/// Reads `key=value,…`. SoapySDR itself skips what it cannot read, and may then open any device.
pub fn parse_args(text: &str) -> Result<Args, Error> {
    let is_pair = |part: &str| part.trim().is_empty() || part.contains('=');
    if text.contains('\0') || !text.split(',').all(is_pair) {
        return Err(Error::new(format!(
            "--device {text:?}: expected key=value pairs, as in driver=uhd,serial=31A5C2F; \
             `beamtrack devices` lists them"
        )));
    }
    Ok(text.into())
}

/// Opens the devices, and returns those that have a channel in use. There is at least one.
pub fn open(settings: &RadioSettings, direction: Direction) -> Result<Vec<Radio>, Error> {
    check_values(settings)?;
    if settings.devices.len() > 1 {
        refuse_repeats(&settings.devices)?;
    }
    let mut radios = Vec::new();
    let mut available = 0;
    for args in &settings.devices {
        let radio = open_one(args, direction, available)?;
        available += radio.device.num_channels(direction).unwrap_or(0);
        if available == radio.first_number {
            let kind = match direction {
                Direction::Rx => "receive",
                Direction::Tx => "transmit",
            };
            return Err(radio.error(format!(
                "it has no {kind} channel; `beamtrack devices` lists what each radio has"
            )));
        }
        radios.push(radio);
    }

    let mut chosen: Vec<_> = choose(settings, available)?.into_iter().zip(0..).collect();
    chosen.sort_unstable();
    for (number, place) in chosen {
        let owner = radios.partition_point(|radio| radio.first_number <= number) - 1;
        let radio = &mut radios[owner];
        radio.channels.push(number - radio.first_number);
        radio.places.push(place);
    }
    radios.retain(|radio| !radio.channels.is_empty());
    Ok(radios)
}

fn open_one(args: &str, direction: Direction, first_number: usize) -> Result<Radio, Error> {
    let device = Device::new(with_type(parse_args(args)?)).map_err(|error| {
        Error::new(format!(
            "--device \"{args}\": cannot open it: {}; check that it is plugged in, that no other \
             program holds it and that its SoapySDR module is installed (`beamtrack devices` \
             lists the radios found)",
            cause(&error)
        ))
    })?;
    Ok(Radio {
        device,
        direction,
        channels: Vec::new(),
        places: Vec::new(),
        first_number,
        args: args.to_owned(),
    })
}

/// What a search says of the device that `args` would open.
pub fn first_match(args: &str) -> Result<Option<Args>, Error> {
    let matches = soapysdr::enumerate(with_type(parse_args(args)?)).unwrap_or_default();
    Ok(matches.into_iter().next())
}

/// SoapyUHD needs `type`, but a search for several units, as with `addr0=…,addr1=…`, gives only
/// `type0`, `type1` and so on.
pub fn with_type(mut args: Args) -> Args {
    if args.get("type").is_none() && args.iter().any(|(key, _)| key.ends_with('0')) {
        let found = soapysdr::enumerate(args.iter().collect::<Args>()).unwrap_or_default();
        if let Some(kind) = found.first().and_then(|found| found.get("type0")) {
            args.set("type", kind);
        }
    }
    args
}

fn check_values(settings: &RadioSettings) -> Result<(), Error> {
    if settings.devices.is_empty() {
        return Err(Error::new("no radio is named: give --device; `beamtrack devices` lists them"));
    }
    let (rate_hz, frequency_hz) = (settings.rate_hz, settings.frequency_hz);
    for (flag, value) in [("--rate", rate_hz), ("--freq", frequency_hz)] {
        if !(value.is_finite() && value > 0.0) {
            return Err(Error::new(format!("a radio needs {flag} above 0 Hz, not {value}")));
        }
    }
    if settings.gain_db.is_some_and(|gain_db| !gain_db.is_finite()) {
        return Err(Error::new("--gain must be a finite number of dB"));
    }
    for (flag, name) in [
        ("--antenna", &settings.antenna),
        ("--clock-source", &settings.clock_source),
        ("--time-source", &settings.time_source),
    ] {
        if name.as_ref().is_some_and(|name| name.contains('\0')) {
            return Err(Error::new(format!("{flag} must not hold a NUL character")));
        }
    }
    Ok(())
}

/// SoapySDR opens the first match, and hands out the same device again if that match is the same.
fn refuse_repeats(devices: &[String]) -> Result<(), Error> {
    let mut seen = BTreeMap::new();
    for text in devices {
        let matches = soapysdr::enumerate(parse_args(text)?).unwrap_or_default();
        let first = match matches.into_iter().next() {
            Some(found) if found.iter().next().is_some() => found,
            _ => parse_args(text)?,
        };
        let identity: BTreeMap<_, _> =
            first.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
        if let Some(earlier) = seen.insert(identity, text) {
            return Err(Error::new(format!(
                "--device \"{earlier}\" and --device \"{text}\" are the same device; give each \
                 its own serial=, as `beamtrack devices` lists them, or name it once and pick \
                 its channels with --channels"
            )));
        }
    }
    Ok(())
}

fn choose(settings: &RadioSettings, available: usize) -> Result<Vec<usize>, Error> {
    let chosen = match &settings.channels {
        Some(channels) => channels.clone(),
        None => (0..settings.channel_count.unwrap_or(available).min(available)).collect(),
    };
    if chosen.is_empty() {
        return Err(Error::new("--channels must name at least one channel"));
    }
    for (place, &number) in chosen.iter().enumerate() {
        if number >= available {
            return Err(Error::new(format!(
                "--channels: there is no channel {number}; the channels of --device \"{}\" are \
                 0 to {}",
                settings.devices.join("\" and \""),
                available - 1
            )));
        }
        if chosen[..place].contains(&number) {
            return Err(Error::new(format!(
                "--channels names channel {number} twice; name each once"
            )));
        }
    }
    Ok(chosen)
}
