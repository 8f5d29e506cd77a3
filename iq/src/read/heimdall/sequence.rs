//! Decides which frames are used, and what is missing between them.

use super::frame::Frame;
use crate::read::Notices;
use crate::read::description::positive;
use crate::read::input::Gap;
use crate::{Description, Error, Hints, SampleFormat};

pub(super) struct Sequence {
    pub notices: Notices,
    /// The latest frame that was used, and how many of its samples were cut off.
    previous: Option<(Frame, u64)>,
    /// Whether frames were passed over since then. Their lengths need not be those of data.
    has_skipped: bool,
}

impl Sequence {
    pub fn new(notices: Notices) -> Self {
        Self { notices, previous: None, has_skipped: false }
    }

    /// The gap before `frame`, or `None` if it is not to be used.
    pub fn admit(&mut self, frame: Frame, name: &str) -> Result<Option<Gap>, Error> {
        if !(frame.is_data && frame.is_synchronised) {
            self.notices.once(match frame.is_data {
                true => "frames from before the receiver had synchronised its channels are skipped",
                false => "calibration and dummy frames are skipped",
            });
            self.has_skipped = true;
            return Ok(None);
        }
        if frame.is_overdriven {
            self.notices.once("the receiver reports an overdriven converter; lower its gain");
        }
        let has_skipped = std::mem::take(&mut self.has_skipped);
        let Some((previous, cut_samples)) = self.previous.replace((frame, 0)) else {
            return Ok(Some(Gap::default()));
        };
        if (frame.channels, frame.rate_hz) != (previous.channels, previous.rate_hz) {
            let problem = format!(
                "the frames change from {} channels at {} Hz to {} at {} Hz",
                previous.channels, previous.rate_hz, frame.channels, frame.rate_hz
            );
            return Err(Error::invalid(name, problem));
        }
        if frame.frequency_hz != previous.frequency_hz {
            self.notices.once(
                "the frequency changes between frames; the first is used, unless --freq is given",
            );
        }
        let (missing_frames, estimated) = match frame.index.wrapping_sub(previous.index) as i32 {
            step @ 2.. => (step as u64 - 1, has_skipped),
            1 => (u64::from(has_skipped), has_skipped),
            0 => {
                self.notices.once("frames repeat a number, so lost ones cannot be noticed");
                (u64::from(has_skipped), has_skipped)
            }
            _ => {
                self.notices.once("the frame numbers start again; the gap there is a guess");
                (1, true)
            }
        };
        Ok(Some(Gap { samples: cut_samples + missing_frames * previous.samples, estimated }))
    }

    /// Notes that only `samples` of the latest frame are there.
    pub fn keep(&mut self, samples: u64) {
        if let Some((frame, cut_samples)) = &mut self.previous
            && samples < frame.samples
        {
            *cut_samples = frame.samples - samples;
            self.note_cut_off();
        }
    }

    pub fn note_cut_off(&mut self) {
        self.notices.once("a frame is cut off; only samples that every channel has are used");
    }
}

pub(super) fn describe(first: &Frame, name: &str, hints: &Hints) -> Result<Description, Error> {
    let channels = first.channels as usize;
    if hints.format.is_some_and(|format| format != SampleFormat::CF32)
        || hints.interleaved.is_some_and(|given| given != channels)
    {
        let problem = format!(
            "its frames hold {channels} channels of cf32; leave out --format and --interleaved"
        );
        return Err(Error::invalid(name, problem));
    }
    Ok(Description {
        rate_hz: positive(first.rate_hz as f64),
        frequency_hz: positive(first.frequency_hz as f64),
        ..Description::new("KrakenSDR", SampleFormat::CF32, channels)
    })
}

pub(super) fn no_usable_frame(name: &str) -> Error {
    Error::invalid(
        name,
        "has no Heimdall data frame with both sync flags set; let the KrakenSDR finish calibrating",
    )
}
