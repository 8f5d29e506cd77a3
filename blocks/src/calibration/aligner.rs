//! Takes the channels' delays, gains and phases out.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::ChannelError;
use crate::dsp::{History, INTERPOLATION_REACH, interpolation_tap, kernels, narrow};

/// For each channel, output\[n\] = Σ weight·input\[n + lag\].
pub(super) struct Aligner {
    taps: Vec<Vec<(i64, Complex32)>>,
    /// The least and the greatest lag, zero included.
    pub lags: (i64, i64),
}

impl Aligner {
    pub fn new(errors: &[ChannelError]) -> Self {
        let channel_taps = |error: &ChannelError| {
            let correction = narrow(Complex64::from_polar(
                10_f64.powf(-error.gain_db / 20.0),
                -error.phase_deg.to_radians(),
            ));
            let nearest = error.delay_samples.round() as i64;
            (nearest - INTERPOLATION_REACH..=nearest + INTERPOLATION_REACH)
                .map(|lag| (lag, correction * interpolation_tap(lag as f64 - error.delay_samples)))
                .filter(|(_, weight)| !error.unused && *weight != Complex32::ZERO)
                .collect()
        };
        let taps: Vec<Vec<_>> = errors.iter().map(channel_taps).collect();
        let lags = taps
            .iter()
            .flatten()
            .fold((0, 0), |(least, most), &(lag, _)| (lag.min(least), lag.max(most)));
        Self { taps, lags }
    }

    /// The output for which every channel has its input.
    pub fn available(&self, input: &History) -> Range<i64> {
        input.start() - self.lags.0..input.end() - self.lags.1
    }

    pub fn apply<'a>(
        &self,
        input: &History,
        first: i64,
        output: impl Iterator<Item = &'a mut [Complex32]>,
    ) {
        for (channel, (out, taps)) in output.zip(&self.taps).enumerate() {
            let len = out.len();
            kernels::combine(
                out,
                taps.iter().map(|&(lag, weight)| (weight, input.slice(channel, first + lag, len))),
            );
        }
    }

    /// All that `input` gives.
    pub fn apply_to_all(&self, input: &History) -> History {
        let range = self.available(input);
        let len = (range.end - range.start).max(0) as usize;
        let mut output = History::new(input.channels(), len);
        output.restart_at(range.start);
        if len > 0 {
            let channels = output.tails(len).map(|tail| {
                tail.resize(len, Complex32::ZERO);
                &mut tail[..]
            });
            self.apply(input, range.start, channels);
        }
        output
    }
}
