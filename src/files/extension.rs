//! The `beamtrack` SigMF extension: what a recording says of the run that made it.
//!
//! Most options are kept as they are, under the keys that their definitions give.

use anyhow::{Context, anyhow, ensure};
use beamtrack_tracking::Direction;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::calibration::CalibrationFile;
use super::places::Places;
use crate::options::recorded::{Holds, is_set};
use crate::options::values::{Shape, Spacing, Spacings, shape};
use crate::options::{ChannelOptions, PilotKind, RunOptions};

/// Only the recordings that version 1 would misread are written as version 2.
pub const FORMAT_VERSION: u64 = 2;
const PREFIX: &str = "beamtrack:";

/// The keys in `global`, without their prefix. Those named here are what the run found or derived.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Extension {
    /// The options, and any key that a later release wrote.
    #[serde(flatten)]
    pub options: Map<String, Value>,
    /// `circle` or `grid:RxC`.
    pub array: Option<String>,
    pub spacing_wavelengths: Option<f64>,
    /// Where it was given as a length, which then follows a corrected frequency.
    pub spacing_m: Option<f64>,
    pub row_spacing_wavelengths: Option<f64>,
    pub row_spacing_m: Option<f64>,
    pub radius_wavelengths: Option<f64>,
    pub radius_m: Option<f64>,
    /// Of any array but a line.
    pub positions_wavelengths: Option<Vec<[f64; 3]>>,
    pub positions_m: Option<Vec<[f64; 3]>>,
    pub azimuth_range_deg: Option<[f64; 2]>,
    pub elevation_range_deg: Option<[f64; 2]>,
    /// Of the first channel, and of the last where only that is known.
    pub path_gain: Option<Complex64>,
    pub last_path_gain: Option<Complex64>,
    /// Whether the annotations hold the true angles.
    pub simulated: bool,
    pub separate_devices: bool,
    /// Whether Q is zero because the source had none.
    pub real_valued: bool,
    pub inversion_undone: bool,
    pub calibrate_at_deg: Option<f64>,
    pub calibrate_at_elevation_deg: Option<f64>,
    pub calibration: Option<CalibrationFile>,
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
        for mut option in RunOptions::default().kept(&mut ChannelOptions::default()) {
            if let Some(value) = extension.option(option.key) {
                let key = option.key;
                option
                    .value
                    .check(value)
                    .map_err(|error| anyhow!("{PREFIX}{key} is damaged: {error}"))?;
            }
        }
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

    fn option(&self, key: &str) -> Option<&Value> {
        self.options.get(key).filter(|value| !value.is_null())
    }

    pub fn elements(&self) -> Option<usize> {
        self.option("elements")?.as_u64()?.try_into().ok()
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

    /// Fills in what the flags leave open.
    pub fn fill(
        &self,
        options: &mut RunOptions,
        calibration: &mut ChannelOptions,
    ) -> anyhow::Result<()> {
        let gives_burst = options.detector.gives_burst();
        options.detector.pilot = options.detector.pilot.or(gives_burst.then_some(PilotKind::Zc));
        // These come first, as they decide which of the others hold.
        self.fill_where(options, calibration, |holds| holds == Holds::Always)?;
        let mut is_same = |key: &str| {
            let kept = options.kept(calibration);
            let value =
                kept.iter().find(|option| option.key == key).map(|option| option.value.get());
            value.filter(is_set).as_ref() == self.option(key)
        };
        let (same_pilot, same_tracker) = (is_same("pilot"), is_same("tracker"));
        let (takes_turns, same_channels) =
            (options.detector.beams > Some(1), calibration.channels.is_none());
        let same_calibration = calibration.calibration.is_none() && !calibration.coherent;
        if same_calibration && calibration.calibrate_at.is_none() {
            calibration.calibrate_at = self.calibration_direction(same_channels);
        }
        let same_array = !options.array.is_described();
        self.fill_where(options, calibration, |holds| match holds {
            Holds::Always => false,
            Holds::SamePilot => same_pilot,
            Holds::SameSlots => same_pilot || takes_turns,
            Holds::SameBurst => same_pilot && !gives_burst,
            Holds::SameChannels => same_channels,
            Holds::SameArray => same_array,
            Holds::SameCalibration => same_calibration,
            Holds::SameTracker => same_tracker,
        })
    }

    fn fill_where(
        &self,
        options: &mut RunOptions,
        calibration: &mut ChannelOptions,
        does_hold: impl Fn(Holds) -> bool,
    ) -> anyhow::Result<()> {
        for mut option in options.kept(calibration) {
            if let Some(value) = self.option(option.key)
                && does_hold(option.holds)
                && !is_set(&option.value.get())
            {
                option.value.set(value).with_context(|| format!("{PREFIX}{}", option.key))?;
            }
        }
        Ok(())
    }

    fn calibration_direction(&self, same_channels: bool) -> Option<Direction> {
        let angle_deg = self.calibrate_at_deg?;
        if !same_channels && angle_deg != 0.0 && self.positions_wavelengths.is_none() {
            tracing::warn!(
                "the recording was calibrated at {angle_deg}°, which is taken to hold for these --channels; if they mirror the array, give --calibrate-at {}",
                -angle_deg
            );
        }
        Some(Direction::new(angle_deg, self.calibrate_at_elevation_deg.unwrap_or(0.0)))
    }

    /// The `global` object of a new recording.
    pub fn global(&self, version: u64) -> anyhow::Result<Map<String, Value>> {
        let mut global = Map::new();
        global.insert("core:recorder".into(), "beamtrack".into());
        global.insert(
            "core:extensions".into(),
            json!([{ "name": "beamtrack", "version": format!("{version}.0.0"), "optional": true }]),
        );
        global.insert(format!("{PREFIX}format_version"), version.into());
        let fields: Map<String, Value> = serde_json::from_value(serde_json::to_value(self)?)?;
        let fields = fields.into_iter().filter(|(_, value)| is_set(value));
        global.extend(fields.map(|(key, value)| (format!("{PREFIX}{key}"), value)));
        Ok(global)
    }
}

fn length(metres: Option<f64>, wavelengths: Option<f64>) -> Option<Spacing> {
    metres.map(Spacing::Metres).or(wavelengths.map(Spacing::Wavelengths))
}
