//! The calibration file.

use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use beamtrack_blocks::ChannelError;
use serde::{Deserialize, Serialize};

use super::text;
use crate::limits;

const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct CalibrationFile {
    format_version: u32,
    /// Where it was measured.
    pub frequency_hz: Option<f64>,
    /// What the delays are samples of.
    pub rate_hz: Option<f64>,
    /// The source's number for each of `channels`. Without them, they are the run's, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measured_channels: Vec<usize>,
    /// Added to what each element's shifter is told.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub element_phase_offsets_deg: Vec<f64>,
    /// Those that are dead, or whose shifters are stuck.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unused_elements: Vec<usize>,
    #[serde(default, rename = "channel", skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<ChannelError>,
}

impl CalibrationFile {
    pub fn new(frequency_hz: Option<f64>, rate_hz: Option<f64>) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            frequency_hz,
            rate_hz,
            measured_channels: Vec::new(),
            element_phase_offsets_deg: Vec::new(),
            unused_elements: Vec::new(),
            channels: Vec::new(),
        }
    }

    pub fn read(path: &Path) -> anyhow::Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u64,
        }
        // It holds no strings, so nothing depends on letter case.
        let text = text::read(path, limits::TOML_FILE_BYTES)?.to_lowercase();
        let problem = |error| anyhow!(text::toml_problem(path, &text, &error));
        check_version(toml::from_str::<Version>(&text).map_err(problem)?.format_version)
            .with_context(|| path.display().to_string())?;
        let file: Self = toml::from_str(&text).map_err(problem)?;
        file.check().with_context(|| path.display().to_string())?;
        Ok(file)
    }

    pub fn check(&self) -> anyhow::Result<()> {
        check_version(self.format_version.into())?;
        let is_positive = |value: &f64| value.is_normal() && *value > 0.0;
        ensure!(
            self.frequency_hz.iter().chain(&self.rate_hz).all(is_positive),
            "frequency_hz and rate_hz must be positive"
        );
        ensure!(
            self.element_phase_offsets_deg.iter().all(|phase| phase.abs() < 1e6),
            "element_phase_offsets_deg must be finite"
        );
        ensure!(
            self.unused_elements
                .iter()
                .all(|&element| element < self.element_phase_offsets_deg.len()),
            "unused_elements must be among those of element_phase_offsets_deg, which count from 0"
        );
        ensure!(
            !(self.channels.is_empty() && self.element_phase_offsets_deg.is_empty()),
            "it has no [[channel]] and no element_phase_offsets_deg"
        );
        ensure!(
            [0, self.channels.len()].contains(&self.measured_channels.len()),
            "measured_channels must have a number for each [[channel]]"
        );
        for (index, channel) in self.channels.iter().enumerate() {
            ensure!(
                channel.gain_db.abs() <= 120.0
                    && channel.phase_deg.abs() < 1e6
                    && channel.delay_samples.abs() <= ChannelError::MAX_DELAY_SAMPLES,
                "channel {index} needs a gain within ±120 dB, a finite phase, and a delay within ±{} samples",
                ChannelError::MAX_DELAY_SAMPLES
            );
            let deviations =
                [channel.gain_std_db, channel.phase_std_deg, channel.delay_std_samples];
            ensure!(
                deviations.iter().all(|it| (0.0..1e9).contains(it))
                    && channel.offset_per_rate.abs() < 1e9,
                "channel {index} needs deviations of 0 or more, and a finite offset_per_rate"
            );
        }
        Ok(())
    }

    pub fn write(&self, path: &Path) -> anyhow::Result<()> {
        let text = format!(
            "# What each channel adds to its signal, in the order of the elements.\n{}",
            toml::to_string(self)?
        );
        text::replace(path, &text)
            .with_context(|| format!("cannot save the calibration to {}", path.display()))
    }
}

fn check_version(version: u64) -> anyhow::Result<()> {
    ensure!(version >= 1, "format_version must be at least 1");
    ensure!(
        version <= FORMAT_VERSION.into(),
        "the calibration has format version {version}, which is newer than the {FORMAT_VERSION} that this beamtrack reads; upgrade beamtrack"
    );
    Ok(())
}
