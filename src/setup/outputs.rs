//! Opens a run's outputs, once it is sure that none of them will destroy anything.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use beamtrack_blocks::{Pipeline, TrackFormat, TrackWriter, WeightsLink};
use beamtrack_iq::{IqWriter, SampleFormat, SigmfWriter};
use beamtrack_radio::PinLink;

use super::{Setup, recording};
use crate::usage::{require, usage};

/// For a subscriber to connect, and to take the next message.
const SUBSCRIBER_WAIT: Duration = Duration::from_secs(30);

pub fn is_standard_output(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The files that a run is to write, each with its flag.
#[derive(Default)]
pub struct Targets(Vec<(&'static str, PathBuf)>);

impl Targets {
    pub fn of(setup: &Setup) -> Self {
        let output = &setup.options.output;
        let mut targets = Self::default();
        targets.add("--out", output.out.clone());
        targets.add("--summary", output.summary.clone());
        targets.add("--plot", output.plot.clone());
        targets.add("--save-calibration", setup.calibration.save_calibration.clone());
        targets.add("--save-pattern", setup.calibration.save_pattern.clone());
        targets.add("--record", output.record.iter().flat_map(|name| SigmfWriter::paths(name)));
        targets.add(
            "--beam-out",
            output.beam_out.iter().flat_map(|target| {
                if target == "-" { vec![target.into()] } else { IqWriter::paths(target) }
            }),
        );
        targets
    }

    /// Whether `--force` has a say over any of them.
    pub fn has_recording(&self) -> bool {
        self.0.iter().any(|(flag, path)| is_recording(flag, path))
    }

    pub fn add(&mut self, flag: &'static str, paths: impl IntoIterator<Item = PathBuf>) {
        self.0.extend(paths.into_iter().map(|path| (flag, path)));
    }

    /// Refuses an output that is an input, is another output, cannot be made, or is a recording.
    pub fn check(&self, inputs: &[PathBuf], replaces_recordings: bool) -> anyhow::Result<()> {
        for (index, (flag, path)) in self.0.iter().enumerate() {
            let name = path.display();
            // A device such as /dev/null can take any number of outputs.
            if path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
                continue;
            }
            if let Some((other, _)) =
                self.0[..index].iter().find(|(_, earlier)| is_same_file(earlier, path))
            {
                let name = if is_standard_output(path) {
                    "standard output".into()
                } else {
                    name.to_string()
                };
                return Err(usage!("{other} and {flag} both write to {name}; give each its own"));
            }
            if is_standard_output(path) {
                require!(
                    ["--out", "--summary", "--beam-out"].contains(flag),
                    "{flag} needs a file, and cannot go to standard output"
                );
                continue;
            }
            let is_input = |input: &PathBuf| {
                is_same_file(
                    if is_standard_output(input) { Path::new("/dev/stdin") } else { input },
                    path,
                )
            };
            require!(
                !inputs.iter().any(is_input),
                "{flag} {name} is an input of this run, and would be overwritten; choose another name"
            );
            ensure!(!path.is_dir(), "{flag} {name} is a folder; name a file");
            ensure!(
                replaces_recordings || !(is_recording(flag, path) && path.exists()),
                "{flag}: the recording {name} exists; choose another name, or replace it with --force"
            );
            let writable = if path.exists() {
                File::options().append(true).open(path)
            } else {
                tempfile::tempfile_in(folder_of(path))
            };
            writable.map_err(|error| {
                anyhow::anyhow!("{flag} {name} cannot be written: {}", error.kind())
            })?;
        }
        Ok(())
    }
}

fn is_recording(flag: &str, path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_iq = ["wav", "npy", "iqf"].contains(&extension.as_str())
        || extension.parse::<SampleFormat>().is_ok();
    // `--out *.cf32` is a slip, and not a wish to lose a capture.
    extension.starts_with("sigmf") || (is_iq && flag != "--beam-out")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Through links too, and for files that do not exist yet.
fn is_same_file(a: &Path, b: &Path) -> bool {
    let is_same = |a: &Path, b: &Path| same_file::is_same_file(a, b).unwrap_or(false);
    // Opening a pipe to compare it would wait for its other end.
    if a.is_file() && b.is_file() {
        is_same(a, b)
    } else {
        a.file_name() == b.file_name() && is_same(folder_of(a), folder_of(b))
    }
}

/// `pins` are those of the radio that is the source, if `--weights` names them.
pub fn attach(setup: &Setup, pipeline: &mut Pipeline, pins: Option<PinLink>) -> anyhow::Result<()> {
    let (output, signal) = (&setup.options.output, &setup.options.signal);
    Targets::of(setup).check(&setup.origin.files, output.force)?;

    pipeline.weights = weights_link(setup, pins)?;
    if let Some(target) = &output.beam_out {
        pipeline.beam_out = Some(IqWriter::with_channels(
            target,
            setup.sources,
            signal.rate,
            signal.freq,
            output.force,
        )?);
    }
    if let Some(name) = &output.record {
        pipeline.recording = Some(SigmfWriter::create(
            name,
            recording::header(setup, SampleFormat::CF32)?,
            output.force,
        )?);
    }
    if let Some(path) = &output.out {
        let (name, out): (_, Box<dyn Write + Send>) = if is_standard_output(path) {
            ("standard output".into(), Box::new(std::io::stdout()))
        } else {
            (
                path.display().to_string(),
                Box::new(
                    File::create(path)
                        .with_context(|| format!("cannot create {}", path.display()))?,
                ),
            )
        };
        let is_json = path.extension().is_some_and(|extension| {
            extension.eq_ignore_ascii_case("jsonl") || extension.eq_ignore_ascii_case("ndjson")
        });
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            tracing::warn!(
                "--out {name} is written as CSV; for JSON Lines, end the name in .jsonl"
            );
        }
        let format = if is_json { TrackFormat::JsonLines } else { TrackFormat::Csv };
        let writer = TrackWriter::of_columns(name, out, format, setup.track_columns());
        pipeline.observers.push(Box::new(writer));
    }
    Ok(())
}

fn weights_link(setup: &Setup, mut pins: Option<PinLink>) -> anyhow::Result<Option<WeightsLink>> {
    let urls = &setup.options.output.weights;
    for (index, url) in urls.iter().enumerate() {
        require!(
            ["udp://", "zmq://", "serial://", "iio://", "gpio://"]
                .iter()
                .any(|scheme| url.starts_with(scheme)),
            "--weights {url}: expected udp://HOST:PORT, zmq://HOST:PORT, serial:///dev/…, iio://HOST or gpio://BANK"
        );
        require!(
            pins.is_some() || !url.starts_with("gpio://"),
            "--weights {url}: pins are those of the radio that receives, so only `live` has any"
        );
        if urls[..index].contains(url) {
            tracing::info!("--weights {url} is given twice, and gets each setting once");
        }
    }
    let calibration = setup.origin.calibration.as_ref();
    let offsets_deg = calibration.map_or(&[][..], |file| &file.element_phase_offsets_deg);
    let distinct = urls.iter().enumerate().filter(|(index, url)| !urls[..*index].contains(url));
    let links = distinct.map(|(_, url)| match pins.take_if(|_| url.starts_with("gpio://")) {
        Some(pins) => Ok(WeightsLink::of_pins(pins, setup.data_rig, offsets_deg)),
        None => WeightsLink::open(url, setup.data_rig, offsets_deg),
    });
    Ok(links.collect::<anyhow::Result<Vec<_>>>()?.into_iter().reduce(WeightsLink::and))
}

/// Makes a file or simulation wait for its ZeroMQ subscribers, as it would be over before any had
/// connected. A source with a pace of its own does not.
pub fn wait_for_subscribers(setup: &Setup, pipeline: &mut Pipeline) {
    let origin = &setup.origin;
    // Files with gaps of their own have no common length.
    let is_stored = origin.samples.is_some() || origin.missing_samples > 0;
    if (origin.is_simulated() || is_stored) && setup.options.output.ui.is_none() {
        let beam_out = pipeline.beam_out.as_mut().and_then(IqWriter::publisher);
        let weights = pipeline.weights.iter_mut().flat_map(WeightsLink::publishers);
        for publisher in beam_out.into_iter().chain(weights) {
            let monitor = Arc::clone(&pipeline.monitor);
            publisher.wait_for_subscribers(SUBSCRIBER_WAIT, move || monitor.is_stopping());
        }
    }
}
