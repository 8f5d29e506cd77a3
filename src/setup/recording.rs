//! What a run's recording says of it.

use beamtrack_iq::{SampleFormat, SigmfHeader};

use super::{KnownGain, Setup};
use crate::files::extension::{Extension, FORMAT_VERSION};
use crate::limits;
use crate::options::values::{Shape, Spacing};

/// The header of a new recording.
pub fn header(setup: &Setup, format: SampleFormat) -> anyhow::Result<SigmfHeader> {
    let tables = [&setup.options.array.pattern_table, &setup.calibration.path_table];
    anyhow::ensure!(
        tables.into_iter().flatten().map(String::len).sum::<usize>()
            <= limits::RECORDED_TABLE_BYTES,
        "the pattern and the path are larger than the limit of {} MiB that a recording keeps; thin their rows out",
        limits::RECORDED_TABLE_BYTES >> 20
    );
    let array = &setup.data_array;
    let is_as_released = array.line().is_some()
        && array.live_elements() == array.elements()
        && setup.known_path.is_none()
        && !setup.calibration.calibrate_elements;
    let version = if is_as_released { 1 } else { FORMAT_VERSION };
    let (signal, global) = (&setup.options.signal, extension(setup).global(version)?);
    Ok(SigmfHeader {
        channels: setup.channels,
        format,
        rate_hz: signal.rate,
        frequency_hz: signal.freq,
        global,
    })
}

fn extension(setup: &Setup) -> Extension {
    let (mut options, mut channels) = (setup.options.clone(), setup.calibration.clone());
    let (kept, array) = (options.kept(&mut channels), &setup.options.array);
    let (line, calibrate_at) = (setup.data_array.line(), setup.calibration.calibrate_at);
    let [across, down, radius] =
        [array.spacing.map(|it| it.across), array.spacing.and_then(|it| it.down), array.radius];
    let is_sized = across.is_some() || radius.is_some() || array.places.is_some();
    let is_drawn_in_space = line.is_none() && setup.data_array.pattern().is_none();
    let across = across.or((is_drawn_in_space && !is_sized).then_some(Spacing::Wavelengths(0.5)));
    let [across, down, radius] = [across, down, radius].map(|length| match length {
        Some(Spacing::Metres(metres)) => (Some(metres), None),
        Some(Spacing::Wavelengths(wavelengths)) => (None, Some(wavelengths)),
        None => (None, None),
    });
    let in_space = |length: Option<f64>| length.filter(|_| line.is_none());
    Extension {
        options: kept.iter().map(|option| (option.key.into(), option.value.get())).collect(),
        array: match array.array.as_ref().filter(|_| line.is_none()) {
            Some(Shape::Circle) => Some("circle".into()),
            Some(Shape::Grid { rows, columns }) => Some(format!("grid:{rows}x{columns}")),
            _ => None,
        },
        spacing_wavelengths: line
            .map_or(across.1, |line| is_sized.then(|| line.spacing_wavelengths())),
        spacing_m: across.0,
        row_spacing_wavelengths: in_space(down.1),
        row_spacing_m: in_space(down.0),
        radius_wavelengths: in_space(radius.1),
        radius_m: in_space(radius.0),
        positions_wavelengths: is_drawn_in_space
            .then(|| setup.data_array.layout().positions().to_vec()),
        positions_m: array
            .places
            .clone()
            .filter(|places| places.in_metres && line.is_none())
            .map(|places| places.points),
        azimuth_range_deg: array.azimuth_range,
        elevation_range_deg: array.elevation_range,
        path_gain: setup.origin.path_gain.and_then(|known| known.at(0)),
        last_path_gain: setup
            .origin
            .path_gain
            .and_then(|known| known.at(setup.data_array.elements() - 1)),
        simulated: setup.origin.has_truth,
        separate_devices: setup.origin.separate_devices,
        real_valued: setup.origin.real_valued,
        inversion_undone: setup.origin.spectrum_was_inverted,
        calibrate_at_deg: calibrate_at.map(|direction| direction.azimuth_deg()),
        calibrate_at_elevation_deg: calibrate_at
            .map(|direction| direction.elevation_deg())
            .filter(|&deg| deg != 0.0),
        calibration: setup.origin.calibration.clone(),
    }
}

/// A recording's path gain, placed among the `chosen` channels.
pub fn known_gain(
    extension: &Extension,
    last_channel: usize,
    chosen: Option<&[usize]>,
) -> Option<KnownGain> {
    let first = extension.path_gain.map(|gain| (gain, 0));
    let (gain, channel) = first.or(extension.last_path_gain.map(|gain| (gain, last_channel)))?;
    let place_in = |chosen: &[usize]| chosen.iter().position(|&one| one == channel);
    Some(KnownGain { gain, element: chosen.map_or(Some(channel), place_in) })
}
