//! `info` and `devices`.

use anyhow::Context;
use beamtrack_blocks::Census;
use beamtrack_iq::{Chunk, Recording, SampleStream, Samples};

use crate::console::{self, table};
use crate::files::extension::Extension;
use crate::options::FileOptions;

pub fn recording(
    options: &FileOptions,
    (rate_hz, frequency_hz): (Option<f64>, Option<f64>),
    lists_signals: bool,
) -> anyhow::Result<()> {
    let mut recording = options.open()?;
    let mut description = recording.description().clone();
    description.rate_hz = rate_hz.or(description.rate_hz);
    description.frequency_hz = frequency_hz.or(description.frequency_hz);
    Extension::read(&description.global).with_context(|| options.files[0].display().to_string())?;
    let or_unknown = |value: Option<String>| Some(value.unwrap_or_else(|| "unknown".into()));
    let duration_s = description
        .samples
        .zip(description.rate_hz)
        .map(|(samples, rate_hz)| samples as f64 / rate_hz);
    let signals =
        lists_signals.then(|| signals_in(&mut recording, description.rate_hz)).transpose()?;
    let facts = [
        ("container", Some(description.container.clone())),
        ("channels", Some(description.channels.to_string())),
        (
            "format",
            Some(format!(
                "{}, {}",
                description.format,
                if description.real_valued { "real" } else { "complex" }
            )),
        ),
        ("sample rate", or_unknown(description.rate_hz.map(|rate_hz| format!("{rate_hz} S/s")))),
        (
            "frequency",
            or_unknown(description.frequency_hz.map(|frequency_hz| format!("{frequency_hz} Hz"))),
        ),
        ("samples", or_unknown(description.samples.map(|samples| format!("{samples} a channel")))),
        ("duration", duration_s.map(|duration_s| format!("{duration_s:.6} s"))),
        ("gaps", (description.gaps > 0).then(|| description.gaps.to_string())),
        ("spacing", description.spacing_m.map(|spacing_m| format!("{:.3} mm", spacing_m * 1e3))),
        (
            "geometry",
            description.geometry_problem.clone().map(|problem| {
                match description.positions_m.len() {
                    0 => problem,
                    count => format!("{count} positions, not a uniform line"),
                }
            }),
        ),
    ];
    let shortened = |text: String| {
        if text.chars().count() > 200 {
            text.chars().take(200).chain(['…']).collect()
        } else {
            text
        }
    };
    let metadata = description.global.iter().filter_map(|(key, value)| {
        let label = key
            .strip_prefix("beamtrack:")
            .or(["core:description", "core:hw"].contains(&key.as_str()).then(|| &key[5..]))?;
        Some((
            label.replace('_', " "),
            shortened(value.as_str().map_or_else(|| value.to_string(), String::from)),
        ))
    });
    console::print(&table(
        facts
            .into_iter()
            .filter_map(|(label, value)| Some((label.to_owned(), value?)))
            .chain(metadata)
            .chain(signals.map(|signals| ("signals".to_owned(), signals))),
    ))
}

/// A line for each.
fn signals_in(recording: &mut Recording, rate_hz: Option<f64>) -> anyhow::Result<String> {
    let channels = recording.channels();
    let mut census = Census::new(channels, recording.description().real_valued);
    let mut samples = Samples::new(channels, 4096);
    loop {
        match recording.read(&mut samples).map_err(|error| anyhow::anyhow!(error))? {
            Chunk::Samples => census.add(&samples),
            Chunk::End => break,
            Chunk::Gap { .. } | Chunk::Idle => {}
        }
    }
    let line =
        |signal: &beamtrack_blocks::Signal| format!("{signal}, level {:.0} dB", signal.level_db);
    let mut lines: Vec<_> = census.signals(rate_hz.unwrap_or(1.0)).iter().map(line).collect();
    if lines.is_empty() {
        lines.push("none".into());
    }
    Ok(lines.join("\n"))
}

pub fn devices(filter: &str) -> anyhow::Result<()> {
    let devices = beamtrack_radio::list_devices(filter)?;
    if devices.is_empty() {
        console::say(
            "no radios found; check the cable and its permissions, and that the radio's SoapySDR module is installed",
        );
    }
    let describe = |device: &beamtrack_radio::DeviceSummary| {
        let rows = std::iter::once(("--device".to_owned(), device.args.clone()))
            .chain(device.details.iter().cloned());
        format!(
            "{}\n{}",
            device.label,
            table(rows.map(|(label, value)| (format!("  {label}"), value)))
        )
    };
    console::print(&devices.iter().map(describe).collect::<Vec<_>>().join("\n"))
}
