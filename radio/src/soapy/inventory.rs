//! Lists the radios, and what each can do.

use soapysdr::{Args, Device, Direction, Range};

use super::devices::{cause, parse_args, with_type};
use super::tuning::span;
use crate::{DeviceSummary, Error};

pub fn list_devices(filter: &str) -> Result<Vec<DeviceSummary>, Error> {
    let found = soapysdr::enumerate(parse_args(filter)?).map_err(|error| {
        Error::new(format!(
            "cannot search for radios: {}; check the SoapySDR modules with `SoapySDRUtil --info`",
            cause(&error)
        ))
    })?;
    Ok(found.into_iter().map(summarise).collect())
}

fn summarise(found: Args) -> DeviceSummary {
    // A label selects nothing, and a value with a comma would not read back.
    let args = found
        .iter()
        .filter(|&(key, value)| key != "label" && !value.is_empty() && !value.contains(','))
        .map(|(key, value)| format!("{key}={value}"))
        .collect::<Vec<_>>()
        .join(",");
    let label = found.get("label").or(found.get("driver"));
    let label = label.unwrap_or(&args).to_owned();
    let details = match Device::new(with_type(found)) {
        Ok(device) => describe(&device),
        Err(error) => vec![("error".into(), format!("cannot open: {}", cause(&error)))],
    };
    DeviceSummary { args, label, details }
}

fn describe(device: &Device) -> Vec<(String, String)> {
    let count = |direction| device.num_channels(direction).unwrap_or(0);
    let names = |list: Result<Vec<String>, _>| list.unwrap_or_default().join(", ");
    let range = |ranges: Result<Vec<Range>, _>, scale: f64, unit: &str| {
        span(&ranges.unwrap_or_default())
            .map(|(low, high)| format!("{} to {} {unit}", low / scale, high / scale))
            .unwrap_or_default()
    };
    let mut details = vec![
        ("receive channels", count(Direction::Rx).to_string()),
        ("transmit channels", count(Direction::Tx).to_string()),
    ];
    let sides = [Direction::Rx, Direction::Tx];
    if let Some(side) = sides.into_iter().find(|&side| count(side) > 0) {
        let rates = device.get_sample_rate_range(side, 0);
        let gains = device.gain_range(side, 0).map(|range| vec![range]);
        details.extend([
            ("frequency", range(device.frequency_range(side, 0), 1e6, "MHz")),
            ("sample rate", range(rates, 1e6, "MS/s")),
            ("gain", range(gains, 1.0, "dB")),
            ("antennas", names(device.antennas(side, 0))),
        ]);
    }
    let has_time = device.has_hardware_time(None).unwrap_or(false);
    details.extend([
        ("clock sources", names(device.list_clock_sources())),
        ("time sources", names(device.list_time_sources())),
        ("hardware time", if has_time { "yes" } else { "no" }.into()),
    ]);
    details
        .into_iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(heading, value)| (heading.to_owned(), value))
        .collect()
}
