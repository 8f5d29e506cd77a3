//! Whether the channels are calibrated, and by what.

use std::path::Path;

use anyhow::{Context, ensure};
use beamtrack_blocks::{Calibration, ChannelError, ElementOffsets, Pilot};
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
    if options.calibrate_elements {
        check_stepping(options, origin, array, channels)?;
        origin.calibration = None;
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
    if let Some((path, file)) = options.calibration.as_ref().zip(origin.calibration.as_ref()) {
        describe(path, file);
    }
    if let Some(direction) = &mut options.calibrate_at {
        if array.pattern().is_some() {
            // A table of one angle was measured at one elevation, which need not be repeated.
            if !array.view().tracks_elevation() && direction.elevation_deg() == 0.0 {
                *direction =
                    Direction::new(direction.azimuth_deg(), array.view().elevation_deg()[0]);
            }
            require!(
                array.view().contains(*direction),
                "--calibrate-at must be within the view of the pattern, which is {}",
                array.view()
            );
        }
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
            channels > 1 || options.calibrate_elements,
            "--calibrate-at compares channels, and there is one; add --calibrate-elements to measure the elements behind it, or put their offsets in a --calibration file"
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
    if channels == 1
        || origin.corrects_channels()
        || options.coherent
        || options.path_table.is_some()
    {
        return Ok(());
    }
    if array.pattern().is_some() {
        if !origin.has_truth {
            info!(
                "the pattern stands for the calibration too. It is void at another frequency, and once a cable or the \
                 radio's phases have changed, which --calibrate-at puts right"
            );
        }
    } else if origin.is_live {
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

fn check_stepping(
    options: &ChannelOptions,
    origin: &Origin,
    array: &Array,
    channels: usize,
) -> anyhow::Result<()> {
    require!(
        options.calibrate_at.is_some(),
        "--calibrate-elements needs --calibrate-at, to say where the transmitter stands"
    );
    require!(
        channels < array.elements(),
        "--calibrate-elements is for real phase shifters (--elements and --weights); with a channel for each element, --calibrate-at does it all"
    );
    require!(
        origin.is_live || origin.is_fed || origin.has_stepped_shifters,
        "--calibrate-elements has to step the shifters, and this recording was made without it"
    );
    require!(
        !origin.separate_devices || options.coherent || !origin.is_live,
        "--calibrate-elements needs chains that are in step; measure each device's elements by themselves, or give --coherent"
    );
    require!(
        array.rig().phase_bits() != Some(1),
        "--calibrate-elements needs shifters of 2 bits or more, as 1 cannot tell a phase from its opposite"
    );
    let most = ElementOffsets::MAX_ELEMENTS_PER_CHAIN as u64;
    limits::check(
        "for --calibrate-elements, the elements of a chain",
        array.elements() / channels,
        2,
        most,
    )
}

/// Says what a saved calibration is, and what would void it.
fn describe(path: &Path, file: &CalibrationFile) {
    let (channels, elements) = (file.channels.len(), file.element_phase_offsets_deg.len());
    let parts = [(channels, "channels"), (elements, "elements")].into_iter().filter(|it| it.0 > 0);
    let parts: Vec<_> = parts.map(|(count, what)| format!("{count} {what}")).collect();
    let frequency = file.frequency_hz.map_or(String::new(), |hz| format!(" at {} MHz", hz / 1e6));
    let age = path.metadata().and_then(|it| it.modified()).ok().and_then(|it| it.elapsed().ok());
    let age = age.map_or(String::new(), |age| match age.as_secs() / 60 {
        minutes @ ..120 => format!(", written {minutes} min ago"),
        minutes @ ..2880 => format!(", written {} hours ago", minutes / 60),
        minutes => format!(", written {} days ago", minutes / 1440),
    });
    let causes = match channels {
        0 => "It is void at another frequency, or once a cable or a shifter has changed",
        _ => {
            "It is void at another frequency or gain, once a cable has moved or the radio has warmed, and on many radios after any retuning or restart"
        }
    };
    let unseen =
        if (1..=2).contains(&channels) { "; on two channels nothing would show that" } else { "" };
    info!(
        "the calibration {} is of {}{frequency}{age}. {causes}{unseen}",
        path.display(),
        parts.join(" and ")
    );
    if !file.unused_elements.is_empty() {
        info!("it leaves out the elements {:?}", file.unused_elements);
    }
}

pub fn without_unused(array: Array, origin: &Origin) -> Array {
    match origin.calibration.as_ref().filter(|file| !file.unused_elements.is_empty()) {
        Some(file) => array.without_elements(&file.unused_elements),
        None => array,
    }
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
        for channel in &mut file.channels {
            channel.delay_samples *= now / then;
            channel.delay_std_samples *= now / then;
            channel.offset_per_rate *= then / now;
        }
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
        // Where it was measured counts from this run's carrier.
        let shift = file
            .frequency_hz
            .zip(signal.freq)
            .zip(signal.rate)
            .map(|((then, now), rate)| (then - now) / rate);
        let mut channels = file.channels.clone();
        channels.iter_mut().for_each(|channel| channel.offset_per_rate += shift.unwrap_or(0.0));
        return Some(Calibration::Known(channels));
    };
    let mut file = CalibrationFile::new(signal.freq, signal.rate);
    if let Some(old) = &setup.origin.calibration {
        file.element_phase_offsets_deg.clone_from(&old.element_phase_offsets_deg);
        file.unused_elements.clone_from(&old.unused_elements);
    }
    let (numbers, path) =
        (channel_numbers(options, setup.channels), options.save_calibration.clone());
    let conclude = move |elements: Option<&ElementOffsets>, channels: &[ChannelError]| {
        report(direction, elements, numbers.iter().zip(channels));
        if let Some(elements) = elements {
            file.element_phase_offsets_deg.clone_from(&elements.phases_deg);
            file.unused_elements.clone_from(&elements.left_out);
        }
        (file.measured_channels, file.channels) =
            (numbers[..channels.len()].to_vec(), channels.to_vec());
        path.map_or(Ok(()), |path| file.write(&path))
    };
    let pilots = options.calibrate_pilots.unwrap_or(DEFAULT_PILOTS);
    Some(if options.calibrate_elements {
        let on_done = Box::new(|elements: &_, channels: &[_]| conclude(Some(elements), channels));
        Calibration::MeasureElements { direction, pilots, on_done }
    } else {
        let on_done = Box::new(|channels: &[_]| conclude(None, channels));
        Calibration::MeasureToward { direction, pilots, on_done }
    })
}

fn report<'a>(
    direction: Direction,
    elements: Option<&ElementOffsets>,
    channels: impl Iterator<Item = (&'a usize, &'a ChannelError)>,
) {
    const MOST_LISTED: usize = 16;
    let mut text = format!("calibrated at {}°", direction.azimuth_deg());
    if direction.elevation_deg() != 0.0 {
        text += &format!(", {}° up", direction.elevation_deg());
    }
    if let Some(ElementOffsets { phases_deg, left_out, std_deg, settings, .. }) = elements {
        text += &format!(", the elements to {std_deg:.1}° rms through {settings} settings");
        for (element, phase_deg) in phases_deg.iter().enumerate().take(MOST_LISTED) {
            text += &match left_out.contains(&element) {
                true => format!("\n  element {element}: left out"),
                false => format!("\n  element {element}: add {phase_deg:+.1}°"),
            };
        }
    }
    for (number, error) in channels.take(MOST_LISTED) {
        text += &match error.unused {
            true => format!("\n  channel {number}: left out"),
            false => format!(
                "\n  channel {number}: {:+.1} dB, {:+.1}°, {:+} samples{}",
                error.gain_db,
                error.phase_deg,
                error.delay_samples,
                match (error.phase_std_deg, error.delay_std_samples) {
                    (0.0, 0.0) => String::new(),
                    (phase_deg, samples) => format!(" (± {phase_deg:.1}°, ± {samples} samples)"),
                }
            ),
        };
    }
    info!("{text}");
}
