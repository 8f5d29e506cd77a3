//! The `beamtrack` SigMF extension: the options that a recording was made with.

use anyhow::{Context, anyhow, ensure};
use beamtrack_iq::SampleFormat;
use beamtrack_tracking::Direction;
use num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::calibration::CalibrationFile;
use super::places::Places;
use crate::options::values::{Shape, Spacing, Spacings, shape, tracker_named};
use crate::options::{ChannelOptions, PathGain, PilotKind, RunOptions, StepRule};
use crate::setup::{KnownGain, Setup};

/// Only the recordings that version 1 would misread as a line's are written as version 2.
const FORMAT_VERSION: u64 = 2;
const PREFIX: &str = "beamtrack:";

/// The keys in `global`, without their prefix.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Extension {
    pub elements: Option<usize>,
    /// `circle` or `grid:RxC`.
    array: Option<String>,
    spacing_wavelengths: Option<f64>,
    /// Where it was given as a length, which then follows a corrected frequency.
    spacing_m: Option<f64>,
    row_spacing_wavelengths: Option<f64>,
    row_spacing_m: Option<f64>,
    radius_wavelengths: Option<f64>,
    radius_m: Option<f64>,
    /// Of any array but a line.
    positions_wavelengths: Option<Vec<[f64; 3]>>,
    positions_m: Option<Vec<[f64; 3]>>,
    pub azimuth_range_deg: Option<[f64; 2]>,
    pub elevation_range_deg: Option<[f64; 2]>,
    chains: Option<usize>,
    phase_bits: Option<u32>,
    loop_delay: Option<u32>,
    settle_s: Option<f64>,
    pilot: Option<PilotKind>,
    pilot_length: Option<usize>,
    pilot_root: Option<usize>,
    pilot_sequence: Option<Vec<Complex32>>,
    pilot_period: Option<usize>,
    pilot_offset_hz: Option<f64>,
    bandwidth_hz: Option<f64>,
    beams: Option<usize>,
    /// Of the first channel, and of the last where only that is known.
    path_gain: Option<Complex64>,
    last_path_gain: Option<Complex64>,
    /// Whether the annotations hold the true angles.
    pub simulated: bool,
    pub separate_devices: bool,
    /// Whether Q is zero because the source had none.
    pub real_valued: bool,
    pub inversion_undone: bool,
    pub calibrate_at_deg: Option<f64>,
    calibrate_at_elevation_deg: Option<f64>,
    calibrate_pilots: Option<u64>,
    pub calibration: Option<CalibrationFile>,
    tracker: Option<String>,
    tracker_path_gain: Option<PathGain>,
    step: Option<StepRule>,
    kalman_speed: Option<f64>,
    track_elements: Option<usize>,
}

impl Extension {
    /// Empty for another program's recording.
    pub fn read(global: &Map<String, Value>) -> anyhow::Result<Self> {
        let ours = || {
            global.iter().filter_map(|(key, value)| {
                Some((key.strip_prefix(PREFIX)?.to_owned(), value.clone()))
            })
        };
        let declared =
            global.get("core:extensions").and_then(Value::as_array).into_iter().flatten();
        let declared_major = declared
            .filter(|extension| extension["name"] == "beamtrack")
            .find_map(|extension| extension["version"].as_str()?.split('.').next()?.parse().ok());
        let stated = global.get("beamtrack:format_version").map(|version| {
            version.as_u64().context("beamtrack:format_version is not a whole number")
        });
        let version = stated.transpose()?.max(declared_major).unwrap_or(FORMAT_VERSION);
        ensure!(
            version <= FORMAT_VERSION,
            "its beamtrack extension has format version {version}, which is newer than the {FORMAT_VERSION} that this beamtrack reads; upgrade beamtrack"
        );
        // One key at a time first, so that an error can name it.
        for (key, value) in ours() {
            Self::deserialize(json!({ &key: value }))
                .map_err(|error| anyhow!("{PREFIX}{key} is damaged: {error}"))?;
        }
        let extension = Self::deserialize(Value::Object(ours().collect()))?;
        extension
            .calibration
            .as_ref()
            .map_or(Ok(()), CalibrationFile::check)
            .context("beamtrack:calibration")?;
        ensure!(
            extension
                .path_gain
                .or(extension.last_path_gain)
                .is_none_or(|gain| gain.norm_sqr().is_normal()),
            "beamtrack:path_gain must not be zero"
        );
        Ok(extension)
    }

    pub fn shape(&self) -> anyhow::Result<Option<Shape>> {
        let built_in = |name: &String| {
            let shape = shape(name)
                .ok()
                .filter(|shape| matches!(shape, Shape::Circle | Shape::Grid { .. }));
            shape.with_context(|| format!("beamtrack:array is the unknown '{name}'"))
        };
        self.array.as_ref().map(built_in).transpose()
    }

    pub fn spacings(&self) -> Option<Spacings> {
        let down = length(self.row_spacing_m, self.row_spacing_wavelengths);
        length(self.spacing_m, self.spacing_wavelengths).map(|across| Spacings { across, down })
    }

    pub fn radius(&self) -> Option<Spacing> {
        length(self.radius_m, self.radius_wavelengths)
    }

    pub fn places(&self) -> Option<Places> {
        let points = self.positions_m.as_ref().or(self.positions_wavelengths.as_ref())?;
        Some(Places { points: points.clone(), in_metres: self.positions_m.is_some() })
    }

    /// The path gain, placed among the `chosen` channels.
    pub fn known_gain(&self, last_channel: usize, chosen: Option<&[usize]>) -> Option<KnownGain> {
        let first = self.path_gain.map(|gain| (gain, 0));
        let (gain, channel) = first.or(self.last_path_gain.map(|gain| (gain, last_channel)))?;
        let place_in = |chosen: &[usize]| chosen.iter().position(|&one| one == channel);
        Some(KnownGain { gain, element: chosen.map_or(Some(channel), place_in) })
    }

    /// Fills in what the flags leave open. With chosen `--channels` the rig is another one.
    pub fn fill(
        &mut self,
        options: &mut RunOptions,
        calibration: &mut ChannelOptions,
    ) -> anyhow::Result<()> {
        fn default_to<T>(option: &mut Option<T>, recorded: Option<T>) {
            *option = option.take().or(recorded);
        }
        let RunOptions { array, shifters, detector, tracking, .. } = options;
        let gives_burst = detector.gives_burst();
        default_to(&mut detector.pilot, if gives_burst { Some(PilotKind::Zc) } else { self.pilot });
        default_to(&mut detector.beams, self.beams);
        if detector.pilot == self.pilot || detector.beams > Some(1) {
            default_to(&mut detector.pilot_period, self.pilot_period);
        }
        if detector.pilot == self.pilot {
            default_to(&mut detector.pilot_length, self.pilot_length);
            default_to(&mut detector.pilot_root, self.pilot_root);
            default_to(&mut detector.pilot_offset, self.pilot_offset_hz);
            default_to(&mut detector.bandwidth, self.bandwidth_hz);
            detector.sequence = self.pilot_sequence.take().filter(|_| !gives_burst);
        }

        default_to(&mut shifters.phase_bits, self.phase_bits);
        default_to(&mut shifters.loop_delay, self.loop_delay);
        default_to(&mut shifters.settle, self.settle_s);
        if calibration.channels.is_none() {
            default_to(&mut array.elements, self.elements);
            default_to(&mut shifters.chains, self.chains);
            default_to(&mut tracking.track_elements, self.track_elements);
        }
        if calibration.calibration.is_none() && !calibration.coherent {
            if let (None, Some(_), Some(angle_deg)) = (
                calibration.calibrate_at,
                &calibration.channels,
                self.calibrate_at_deg
                    .filter(|&deg| deg != 0.0 && self.positions_wavelengths.is_none()),
            ) {
                tracing::warn!(
                    "the recording was calibrated at {angle_deg}°, which is taken to hold for these --channels; if they mirror the array, give --calibrate-at {}",
                    -angle_deg
                );
            }
            let elevation_deg = self.calibrate_at_elevation_deg.unwrap_or(0.0);
            default_to(
                &mut calibration.calibrate_at,
                self.calibrate_at_deg.map(|deg| Direction::new(deg, elevation_deg)),
            );
            default_to(&mut calibration.calibrate_pilots, self.calibrate_pilots);
        }

        let named = |name: &String| {
            tracker_named(name).with_context(|| {
                format!("beamtrack:tracker is the unknown '{name}'; give --tracker")
            })
        };
        if tracking.tracker.is_none() {
            tracking.tracker = self.tracker.as_ref().map(named).transpose()?;
        }
        if tracking.tracker.map(|kind| kind.name()) == self.tracker.as_deref() {
            default_to(&mut tracking.path_gain, self.tracker_path_gain);
            default_to(&mut tracking.step, self.step);
            default_to(&mut tracking.kalman_speed, self.kalman_speed);
        }
        Ok(())
    }

    /// What a recording of this run has to say.
    fn describing(setup: &Setup) -> Self {
        let RunOptions { array, shifters, detector, tracking, .. } = &setup.options;
        let (line, calibrate_at) = (setup.data_array.line(), setup.calibration.calibrate_at);
        let [across, down, radius] =
            [array.spacing.map(|it| it.across), array.spacing.and_then(|it| it.down), array.radius];
        let is_sized = across.is_some() || radius.is_some() || array.places.is_some();
        let across = across.or((line.is_none() && !is_sized).then_some(Spacing::Wavelengths(0.5)));
        let [across, down, radius] = [across, down, radius].map(|length| match length {
            Some(Spacing::Metres(metres)) => (Some(metres), None),
            Some(Spacing::Wavelengths(wavelengths)) => (None, Some(wavelengths)),
            None => (None, None),
        });
        let in_space = |length: Option<f64>| length.filter(|_| line.is_none());
        Self {
            elements: array.elements,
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
            positions_wavelengths: line
                .is_none()
                .then(|| setup.data_array.layout().positions().to_vec()),
            positions_m: array
                .places
                .clone()
                .filter(|places| places.in_metres && line.is_none())
                .map(|places| places.points),
            azimuth_range_deg: array.azimuth_range,
            elevation_range_deg: array.elevation_range,
            chains: shifters.chains,
            phase_bits: shifters.phase_bits,
            loop_delay: shifters.loop_delay,
            settle_s: shifters.settle,
            pilot: detector.pilot,
            pilot_length: detector.pilot_length,
            pilot_root: detector.pilot_root,
            pilot_sequence: detector.sequence.clone(),
            pilot_period: detector.pilot_period,
            pilot_offset_hz: detector.pilot_offset,
            bandwidth_hz: detector.bandwidth,
            beams: detector.beams,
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
            calibrate_pilots: setup.calibration.calibrate_pilots,
            calibration: setup.origin.calibration.clone(),
            tracker: tracking.tracker.map(|kind| kind.name().into()),
            tracker_path_gain: tracking.path_gain,
            step: tracking.step,
            kalman_speed: tracking.kalman_speed,
            track_elements: tracking.track_elements,
        }
    }

    /// The header of a new recording.
    pub fn header(
        setup: &Setup,
        format: SampleFormat,
    ) -> anyhow::Result<beamtrack_iq::SigmfHeader> {
        let (mut global, version) =
            (Map::new(), if setup.data_array.line().is_some() { 1 } else { FORMAT_VERSION });
        global.insert("core:recorder".into(), "beamtrack".into());
        global.insert(
            "core:extensions".into(),
            json!([{ "name": "beamtrack", "version": format!("{version}.0.0"), "optional": true }]),
        );
        global.insert(format!("{PREFIX}format_version"), version.into());
        let fields: Map<String, Value> =
            serde_json::from_value(serde_json::to_value(Self::describing(setup))?)?;
        let is_set =
            |(_, value): &(String, Value)| !matches!(value, Value::Null | Value::Bool(false));
        global.extend(
            fields.into_iter().filter(is_set).map(|(key, value)| (format!("{PREFIX}{key}"), value)),
        );
        let signal = &setup.options.signal;
        Ok(beamtrack_iq::SigmfHeader {
            channels: setup.channels,
            format,
            rate_hz: signal.rate,
            frequency_hz: signal.freq,
            global,
        })
    }
}

fn length(metres: Option<f64>, wavelengths: Option<f64>) -> Option<Spacing> {
    metres.map(Spacing::Metres).or(wavelengths.map(Spacing::Wavelengths))
}
