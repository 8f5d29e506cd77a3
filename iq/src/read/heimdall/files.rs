//! `.iqf` files, each of one frame or several, as one recording.

use std::path::PathBuf;

use tracing::warn;

use super::frame::{Frame, Next};
use super::sequence::{Sequence, describe, no_usable_frame};
use crate::read::input::Input;
use crate::read::segments::{Segment, SegmentSource, Segments};
use crate::read::{Notices, span::Span};
use crate::{Error, Hints};

pub(in crate::read) fn open_files(paths: &[PathBuf], hints: &Hints) -> Result<Input, Error> {
    let name = match paths.len() {
        1 => paths[0].display().to_string(),
        count => format!("{} and {} more", paths[0].display(), count - 1),
    };
    let paths = in_time_order(paths, &name)?;
    let mut survey = Frames::new(&paths, Notices::new(&name))?;
    let (first, segment) = survey.next_frame()?.ok_or_else(|| no_usable_frame(&name))?;
    let mut description = describe(&first, &name, hints)?;
    description.count(&segment);
    while let Some(segment) = survey.next()? {
        description.count(&segment);
    }
    let source = SegmentSource::new(Frames::new(&paths, Notices::muted())?, &description);
    description.files = paths;
    Ok(Input::new(&name, description, source))
}

/// Sorts by each file's first frame, because a shell puts `10.iqf` before `2.iqf`.
fn in_time_order(paths: &[PathBuf], name: &str) -> Result<Vec<PathBuf>, Error> {
    let mut timed = Vec::with_capacity(paths.len());
    let mut time = (0, 0);
    for path in paths {
        let mut file = Span::open(path)?;
        let own_name = file.name.clone();
        match Frame::read(&mut file, &own_name)? {
            Next::Frame(frame) => time = (frame.time_ms, frame.index),
            _ => warn!("{own_name}: holds no whole frame header"),
        }
        timed.push((time, path.clone()));
    }
    if !timed.is_sorted_by_key(|(time, _)| *time) {
        warn!("{name}: the files are read in the order of their time stamps, not as given");
        timed.sort_by_key(|(time, _)| *time);
    }
    Ok(timed.into_iter().map(|(_, path)| path).collect())
}

/// Keeps only one file open, as there may be thousands.
struct Frames {
    file: Span,
    position: u64,
    later: std::vec::IntoIter<PathBuf>,
    sequence: Sequence,
}

impl Frames {
    fn new(paths: &[PathBuf], notices: Notices) -> Result<Self, Error> {
        Ok(Self {
            file: Span::open(&paths[0])?,
            position: 0,
            later: Vec::from(&paths[1..]).into_iter(),
            sequence: Sequence::new(notices),
        })
    }

    fn next_frame(&mut self) -> Result<Option<(Frame, Segment)>, Error> {
        loop {
            let mut rest = self.file.after(self.position);
            let next = Frame::read(&mut rest, &self.file.name)?;
            let offset_bytes = self.file.len - rest.len;
            self.position = offset_bytes;
            match next {
                Next::Frame(frame) => {
                    self.position += frame.payload_bytes;
                    if let Some(gap_before) = self.sequence.admit(frame, &self.file.name)? {
                        let samples = frame.samples_within(rest.len);
                        self.sequence.keep(samples);
                        let plane_bytes = Some(frame.plane_bytes());
                        let segment = Segment {
                            gap_before,
                            offset_bytes,
                            samples,
                            plane_bytes,
                            rotation: None,
                        };
                        return Ok(Some((frame, segment)));
                    }
                }
                Next::CutOff => self.sequence.note_cut_off(),
                Next::End => match self.later.next() {
                    Some(path) => (self.file, self.position) = (Span::open(&path)?, 0),
                    None => return Ok(None),
                },
            }
        }
    }
}

impl Segments for Frames {
    fn next(&mut self) -> Result<Option<Segment>, Error> {
        Ok(self.next_frame()?.map(|(_, segment)| segment))
    }

    fn file(&self) -> &Span {
        &self.file
    }
}
