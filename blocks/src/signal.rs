//! What `tone` and `any` find in the band.

use std::fmt;

use serde::Serialize;

/// A signal in the band. It prints as a phrase. Without a sample rate, a hertz is one turn a sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Signal {
    /// Its centre, from the carrier.
    pub frequency_hz: f64,
    /// The width that holds nearly all of its power. It is at least three bins of a block.
    pub bandwidth_hz: f64,
    /// Its power in one channel while it is on, against a sample of size 1.
    pub level_db: f64,
    /// The same against the noise within its own width.
    pub snr_db: f64,
    /// Whether the run has followed it.
    pub followed: bool,
    /// Whether it still does.
    #[serde(skip)]
    pub is_followed_now: bool,
    /// Whether it has been heard of late.
    #[serde(skip)]
    pub is_there_now: bool,
    #[serde(skip)]
    pub(crate) is_in_hertz: bool,
    #[serde(skip)]
    pub(crate) id: Option<u64>,
}

impl fmt::Display for Signal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (scale, unit) = match self.frequency_hz.abs().max(self.bandwidth_hz) {
            2e6.. => (1e-6, "MHz"),
            2e3.. => (1e-3, "kHz"),
            _ if !self.is_in_hertz => (1.0, "of the rate"),
            _ => (1.0, "Hz"),
        };
        let (centre, width) = (self.frequency_hz * scale, self.bandwidth_hz * scale);
        let decimals = (1.0 - width.log10().floor()).clamp(1.0, 6.0) as usize;
        // No sign on what rounds to zero.
        let centre = if centre.abs() < 0.5 * 0.1_f64.powi(decimals as i32) { 0.0 } else { centre };
        write!(
            out,
            "{centre:+.decimals$} {unit} ({width:.decimals$} {unit} wide, SNR {:.0} dB)",
            self.snr_db
        )
    }
}

/// The band, as it was last seen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Band {
    /// By rising frequency.
    pub signals: Vec<Signal>,
    /// The mean power at evenly spread frequencies, from minus to plus half the sample rate. White
    /// noise shows the power of one sample.
    pub spectrum: Vec<f32>,
}
