//! The pilot that the options describe.

use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use beamtrack_blocks::{Pilot, Waveform};
use beamtrack_iq::{Chunk, Hints, Recording, SampleStream, Samples};
use num_complex::Complex32;
use tracing::info;

use super::limits;
use crate::options::{DetectorOptions, PilotKind};
use crate::usage::{require, usage};

/// Where a tone is sent unless told otherwise, as a share of the rate: clear of the leak at 0 Hz.
const SENT_TONE_OFFSET: f64 = 1.0 / 16.0;

/// `is_sending` is for the simulator and the beacon, which make the pilot themselves.
pub fn resolve(
    options: &mut DetectorOptions,
    rate_hz: Option<f64>,
    is_sending: bool,
) -> anyhow::Result<Pilot> {
    let gives_burst = options.gives_burst();
    let kind = *options.pilot.get_or_insert(if gives_burst || is_sending {
        PilotKind::Zc
    } else {
        PilotKind::Any
    });
    limits::check("--beams", options.beams.unwrap_or(1), 1, limits::BEAMS)?;
    let mut pilot = if kind == PilotKind::Zc {
        require!(
            options.bandwidth.is_none(),
            "--bandwidth is for --pilot tone and any; a burst fills the band that it has"
        );
        burst(options, is_sending)?
    } else {
        require!(
            !gives_burst,
            "--pilot-length, --pilot-root and --pilot-file describe a burst; leave them out, or use --pilot zc"
        );
        let period = *options.pilot_period.get_or_insert(1024);
        limits::check("--pilot-period", period, limits::SHORTEST_BLOCK, limits::PILOT_PERIOD)?;
        if is_sending && kind == PilotKind::Tone {
            options.pilot_offset =
                options.pilot_offset.or(rate_hz.map(|rate_hz| rate_hz * SENT_TONE_OFFSET));
        }
        Pilot::new(if kind == PilotKind::Tone { Waveform::Tone } else { Waveform::Any }, period)
    };

    let in_rates = |flag: &str, hertz: f64| {
        rate_hz.map(|rate_hz| hertz / rate_hz).or((hertz == 0.0).then_some(0.0)).ok_or_else(|| {
            usage!("{flag} is in hertz, but the sample rate is unknown; give --rate")
        })
    };
    pilot.offset =
        options.pilot_offset.map(|hertz| in_rates("--pilot-offset", hertz)).transpose()?;
    pilot.bandwidth = options.bandwidth.map(|hertz| in_rates("--bandwidth", hertz)).transpose()?;
    let half_rate_hz = rate_hz.unwrap_or(0.0) / 2.0;
    require!(
        pilot.offset.is_none_or(|offset| offset.abs() <= 0.5),
        "--pilot-offset counts from the carrier, and must be within half the rate: ±{half_rate_hz} Hz"
    );
    require!(
        pilot.bandwidth.is_none_or(|bandwidth| bandwidth > 0.0),
        "--bandwidth must be positive"
    );
    Ok(pilot)
}

fn burst(options: &mut DetectorOptions, is_sending: bool) -> anyhow::Result<Pilot> {
    if let Some(path) = &options.pilot_file {
        options.sequence =
            Some(read_sequence(path).with_context(|| format!("--pilot-file {}", path.display()))?);
        (options.pilot_length, options.pilot_root) = (None, None);
    }
    let is_assumed = options.pilot_period.is_none()
        || (options.sequence.is_none() && options.pilot_length.is_none());
    let length =
        options.sequence.as_ref().map_or_else(|| *options.pilot_length.get_or_insert(31), Vec::len);
    limits::check("the pilot's length", length, limits::SHORTEST_PILOT, limits::PILOT_LENGTH)?;
    let waveform = match &options.sequence {
        Some(sequence) => {
            let energy: f32 = sequence.iter().map(Complex32::norm_sqr).sum();
            ensure!(
                (1e-12..1e18).contains(&energy),
                "the pilot's samples must be finite and not all zero"
            );
            Waveform::Sequence(sequence[..].into())
        }
        None => {
            let root = *options.pilot_root.get_or_insert(1);
            let shares_factor = (2..=length)
                .any(|factor| length.is_multiple_of(factor) && root.is_multiple_of(factor));
            require!(
                !shares_factor,
                "--pilot-root {root} and --pilot-length {length} share a factor, so the burst would repeat within itself; a prime length suits every smaller root"
            );
            Waveform::zadoff_chu(length, root)
        }
    };
    let period = *options.pilot_period.get_or_insert((2 * length).next_power_of_two().max(64));
    require!(
        period >= length,
        "--pilot-period {period} is shorter than the pilot's {length} samples"
    );
    limits::check("--pilot-period", period, limits::SHORTEST_PILOT, limits::PILOT_PERIOD)?;
    if is_assumed && !is_sending {
        info!(
            "assuming a burst of {length} samples every {period} (--pilot-length, --pilot-period)"
        );
    }
    Ok(Pilot::new(waveform, period))
}

fn read_sequence(path: &Path) -> anyhow::Result<Vec<Complex32>> {
    let mut recording = Recording::open(&[path.to_owned()], &Hints::default()).context(
        "it must be IQ whose header or extension tells its format, such as .cf32, .cs16 or .npy",
    )?;
    ensure!(
        recording.channels() == 1,
        "it has {} channels, and a pilot has one",
        recording.channels()
    );
    let (mut sequence, mut buffer) = (Vec::new(), Samples::new(1, 4096));
    loop {
        match recording.read(&mut buffer).map_err(|error| anyhow!(error))? {
            Chunk::Samples => sequence.extend_from_slice(buffer.channel(0)),
            Chunk::Gap { .. } => anyhow::bail!("it has a gap"),
            Chunk::Idle => {}
            Chunk::End => return Ok(sequence),
        }
        ensure!(
            sequence.len() as u64 <= limits::PILOT_LENGTH,
            "it is longer than the limit of {} samples",
            limits::PILOT_LENGTH
        );
    }
}
