//! What the user knows about an input, and what the input says about itself.

use std::path::PathBuf;

use serde_json::{Map, Value};

use crate::SampleFormat;

/// What the user says about the inputs. It wins over their names.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// How a sample is stored (`--format`).
    pub format: Option<SampleFormat>,
    /// The number of channels in each input (`--interleaved`).
    pub interleaved: Option<usize>,
}

/// What is known of a recording before it is read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// The kind of file or stream, for people: "SigMF", "WAV (RF64)".
    pub container: String,
    /// The number of channels, over all inputs.
    pub channels: usize,
    /// How the first input stores a sample.
    pub format: SampleFormat,
    /// Whether the samples have no Q, which then reads as zero.
    pub real_valued: bool,
    /// The sample rate, positive and finite.
    pub rate_hz: Option<f64>,
    /// The centre frequency, positive and finite.
    pub frequency_hz: Option<f64>,
    /// Where that changes: the samples stored before, and the frequency from there on.
    pub retunes: Vec<(u64, f64)>,
    /// Samples on each channel, gaps excluded.
    pub samples: Option<u64>,
    /// The number of gaps known in advance.
    pub gaps: u64,
    /// The samples that are missing in those gaps. With several inputs, the most that one lacks.
    pub missing_samples: u64,
    /// Whether it is a network stream.
    pub live: bool,
    /// The distance between neighbours, if the `spatial` extension shows a uniform linear array.
    ///
    /// The extension prescribes no order for the elements, so this is never negative.
    pub spacing_m: Option<f64>,
    /// Why the geometry in the metadata is not that of a uniform linear array.
    pub geometry_problem: Option<String>,
    /// Each channel's x, y and z, if the `spatial` extension gives them all. Otherwise empty.
    pub positions_m: Vec<[f64; 3]>,
    /// The first SigMF recording's `global` object. Empty for other containers.
    pub global: Map<String, Value>,
    /// Every file that is read.
    pub files: Vec<PathBuf>,
}

impl Description {
    pub(super) fn new(container: &str, format: SampleFormat, channels: usize) -> Self {
        Self {
            container: container.to_owned(),
            channels,
            format,
            real_valued: !format.complex,
            rate_hz: None,
            frequency_hz: None,
            retunes: Vec::new(),
            samples: None,
            gaps: 0,
            missing_samples: 0,
            live: false,
            spacing_m: None,
            geometry_problem: None,
            positions_m: Vec::new(),
            global: Map::new(),
            files: Vec::new(),
        }
    }

    /// Takes the frequency that a file gives for its samples from `stored` on.
    pub(super) fn tune(&mut self, stored: u64, frequency_hz: Option<f64>) {
        self.retunes.pop_if(|(last, _)| *last == stored && frequency_hz.is_some());
        let last_hz = self.retunes.last().map(|(_, hz)| *hz).or(self.frequency_hz);
        match frequency_hz {
            Some(hz) if last_hz.is_none() || stored == 0 => self.frequency_hz = Some(hz),
            Some(hz) if last_hz != frequency_hz => self.retunes.push((stored, hz)),
            _ => {}
        }
    }

    /// The size of one sample of every channel.
    pub(super) fn row_bytes(&self) -> usize {
        self.channels * self.format.bytes()
    }
}

/// A rate or frequency, unless it is one of the values that programs write for "unknown".
pub(super) fn positive(hertz: f64) -> Option<f64> {
    (hertz.is_finite() && hertz > 0.0).then_some(hertz)
}
