//! Whether the channels are calibrated, and by what.

use anyhow::{Context, ensure};
use beamtrack_blocks::{Calibration, ChannelError, Pilot};
use beamtrack_tracking::{Array, Direction, Rig};
use tracing::{info, warn};

use super::{Origin, Setup, limits};
use crate::files::calibration::CalibrationFile;
use crate::options::{ChannelOptions, RunOptions};
use crate::usage::require;

const DEFAULT_PILOTS: u64 = 100;
/// A frequency this much different turns a cable that is 10 wavelengths longer by 2°.
const SAME_FREQUENCY_SHARE: f64 = 5e-4;

/// Radios that start at random times and phases cannot do without being measured.
pub fn check_separate_devices(options: &ChannelOptions) -> anyhow::Result<()> {
    require!(
        options.calibrate_at.is_some() || options.coherent,
        "separate devices start at different times and with random phases, anew in every run; put the transmitter at a \
         known angle and give --calibrate-at, or give --coherent if they really are in step and in phase"
    );
    Ok(())
}

/// Leaves any calibration that is to be used in `origin`.
pub fn resolve(
    options: &mut ChannelOptions,
    origin: &mut Origin,
    run: &RunOptions,
    (array, pilot, beams): (&Array, &Pilot, usize),
) -> anyhow::Result<()> {
    let Some(channels) = origin.channels else { return Ok(()) };
    if let Some(path) = &options.calibration {
        origin.calibration = Some(CalibrationFile::read(path)?);
    }
    if let Some(file) = &mut origin.calibration {
        if options.calibrate_at.is_some() {
            file.channels.clear();
        }
        select(file, &channel_numbers(options, channels))?;
        adapt(file, run, &array.rig(), channels)?;
    }
    origin
        .calibration
        .take_if(|file| file.channels.is_empty() && file.element_phase_offsets_deg.is_empty());
    if let Some(direction) = &mut options.calibrate_at {
        if array.plain_line().is_some() {
            require!(
                direction.azimuth_deg().abs() <= 90.0,
                "on a line, --calibrate-at must be within ±90°"
            );
        }
        if array.line().is_some() && direction.elevation_deg() != 0.0 {
            // All that a line hears of it, and all that a recording of a line can hold.
            *direction = Direction::level(direction.sine().asin().to_degrees());
        }
        require!(
            channels > 1,
            "--calibrate-at compares channels, and there is one; put the shifters' offsets in a --calibration file"
        );
        require!(
            beams == 1,
            "--calibrate-at needs a single transmitter; calibrate with one and --save-calibration, then use --calibration with --beams"
        );
        if origin.separate_devices && channels == 2 && pilot.period.is_power_of_two() {
            warn!(
                "if one of two devices silently loses whole pilot periods, that looks like a move; a prime --pilot-period, such as 4093, makes it show"
            );
        }
        options.calibrate_pilots.get_or_insert(DEFAULT_PILOTS);
        return Ok(());
    }
    require!(
        options.save_calibration.is_none() && options.calibrate_pilots.is_none(),
        "--save-calibration and --calibrate-pilots need --calibrate-at"
    );
    if channels == 1 || origin.corrects_channels() || options.coherent {
        return Ok(());
    }
    if origin.is_live {
        let unseen =
            if channels == 2 { "; with two channels a phase error cannot be detected" } else { "" };
        warn!(
            "there is no calibration, so the channels are assumed to be in phase, which real cables seldom are{unseen}; give --calibrate-at or --calibration"
        );
    } else {
        info!(
            "assuming that the channels are in phase, as there is no calibration (--calibrate-at)"
        );
    }
    Ok(())
}

fn channel_numbers(options: &ChannelOptions, channels: usize) -> Vec<usize> {
    options.channels.clone().unwrap_or_else(|| (0..channels).collect())
}

/// Leaves the entries of the channels with these numbers, in their order.
fn select(file: &mut CalibrationFile, numbers: &[usize]) -> anyhow::Result<()> {
    let measured = std::mem::take(&mut file.measured_channels);
    if measured.is_empty() || file.channels.is_empty() {
        return Ok(());
    }
    let entry = |number: &usize| {
        let place = measured.iter().position(|measured| measured == number);
        place.map(|place| file.channels[place]).with_context(|| format!("the calibration is for channels {measured:?}, and this run uses channel {number}; choose those with --channels, or calibrate again"))
    };
    file.channels = numbers.iter().map(entry).collect::<anyhow::Result<_>>()?;
    Ok(())
}

/// Checks a calibration against this run, and puts its delays in this run's samples.
fn adapt(
    file: &mut CalibrationFile,
    run: &RunOptions,
    rig: &Rig,
    channels: usize,
) -> anyhow::Result<()> {
    let (given_channels, given_elements) =
        (file.channels.len(), file.element_phase_offsets_deg.len());
    ensure!(
        [0, channels].contains(&given_channels),
        "the calibration is for {given_channels} channels, and this run has {channels}"
    );
    ensure!(
        [0, rig.elements()].contains(&given_elements),
        "the calibration has phase offsets for {given_elements} elements, and this run has {}",
        rig.elements()
    );
    match (file.frequency_hz, run.signal.freq) {
        (Some(then), Some(now)) if (then / now - 1.0).abs() > SAME_FREQUENCY_SHARE => warn!(
            "the calibration was made at another frequency, {} MHz and not {} MHz, so its phases may be wrong; calibrate again",
            then / 1e6,
            now / 1e6
        ),
        _ => {}
    }
    if let (Some(then), Some(now)) = (file.rate_hz, run.signal.rate) {
        file.channels.iter_mut().for_each(|channel| channel.delay_samples *= now / then);
        file.rate_hz = Some(now);
    }
    let longest =
        file.channels.iter().map(|channel| channel.delay_samples.abs()).fold(0.0, f64::max);
    limits::check_product(
        "the calibration's longest delay × the channels",
        [longest as usize, channels],
        limits::HELD_SAMPLES,
    )
}

pub fn stage(setup: &Setup) -> Option<Calibration> {
    let (options, signal) = (&setup.calibration, &setup.options.signal);
    let Some(direction) = options.calibrate_at else {
        let file = setup.origin.calibration.as_ref().filter(|file| !file.channels.is_empty())?;
        return Some(Calibration::Known(file.channels.clone()));
    };
    let mut file = CalibrationFile::new(signal.freq, signal.rate);
    file.element_phase_offsets_deg = setup
        .origin
        .calibration
        .iter()
        .flat_map(|old| old.element_phase_offsets_deg.clone())
        .collect();
    file.measured_channels = channel_numbers(options, setup.channels);
    let path = options.save_calibration.clone();
    let elevation = match direction.elevation_deg() {
        0.0 => String::new(),
        elevation_deg => format!(", {elevation_deg}° up"),
    };
    let on_done = move |channels: &[ChannelError]| {
        let describe = |(index, error): (&usize, &ChannelError)| match error.unused {
            true => format!("\n  channel {index}: left out"),
            false => format!(
                "\n  channel {index}: {:+.1} dB, {:+.1}°, {:+} samples",
                error.gain_db, error.phase_deg, error.delay_samples
            ),
        };
        info!(
            "calibrated at {}°{elevation}{}",
            direction.azimuth_deg(),
            file.measured_channels.iter().zip(channels).take(16).map(describe).collect::<String>()
        );
        file.channels = channels.to_vec();
        path.map_or(Ok(()), |path| file.write(&path))
    };
    Some(Calibration::MeasureToward {
        direction,
        pilots: options.calibrate_pilots.unwrap_or(DEFAULT_PILOTS),
        on_done: Box::new(on_done),
    })
}
