//! Builds the driver in `tests/virtual-radio`, whose README lists its device arguments.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::native::library;

/// The environment variable through which SoapySDR finds [`plugin_path`].
pub const PLUGIN_VARIABLE: &str = "SOAPY_SDR_PLUGIN_PATH";

// The `-f` flags let the loops over samples use SIMD.
const COMPILER_FLAGS: &str =
    "-O2 -fcx-limited-range -fno-trapping-math -ftree-vectorize -lSoapySDR";

pub fn plugin_path() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        library("virtual.so", "virtual-radio", |file| file.ends_with(".cpp"), COMPILER_FLAGS)
    })
}

/// The transmitter's motion in the virtual scene.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub angle0_deg: f64,
    pub hold_samples: u64,
    pub swing_deg: f64,
    pub period_samples: u64,
}

impl Motion {
    /// The device arguments for it.
    pub fn args(&self) -> String {
        format!(
            "angle0={},hold={},swing={},swing_period={}",
            self.angle0_deg, self.hold_samples, self.swing_deg, self.period_samples
        )
    }

    /// The true angle at a sample of a device with `start=0`, such as the first of an array.
    pub fn angle_deg(&self, sample: u64) -> f64 {
        let cycles = sample.saturating_sub(self.hold_samples) as f64 / self.period_samples as f64;
        self.angle0_deg + self.swing_deg * (TAU * cycles).sin()
    }
}
