//! Which frames of a message hold the samples.
//!
//! GNU Radio sends them interleaved in the last, perhaps after a key. Scripts often send a frame
//! for each channel. The first message tells which it is.

use std::io::{self, Read};
use std::ops::Range;

use super::wire::{Body, Connection, FrameHeader};
use crate::read::{Description, Notices};

/// Of the frames of one message that have to be held.
const MAX_HELD_BYTES: u64 = 64 << 20;
const MAX_FRAMES: usize = 4096;

/// A binary frame that is shorter, and not as long as the last, is a header.
const LEAST_SAMPLE_BYTES: usize = 1024;

pub(super) enum Payload<'a> {
    /// Interleaved, and still to be read.
    Last(Body<'a>),
    /// [`Frames::samples`] has them.
    Held,
}

pub(super) struct Frames {
    channels: usize,
    sample_bytes: usize,
    bytes: Vec<u8>,
    held: Vec<Range<usize>>,
    /// The places of the frames with samples. Empty if that is the last frame alone.
    places: Option<Vec<usize>>,
    /// How many frames the first message had, and its key.
    count: usize,
    key: Option<Vec<u8>>,
    notices: Notices,
}

impl Frames {
    pub fn new(name: &str, layout: &Description) -> Self {
        Self {
            channels: layout.channels,
            sample_bytes: layout.format.bytes(),
            bytes: Vec::new(),
            held: Vec::new(),
            places: None,
            count: 0,
            key: None,
            notices: Notices::new(name),
        }
    }

    /// Reads up to the samples of the next message that has any.
    pub fn receive<'a>(&mut self, connection: &'a mut Connection) -> io::Result<Payload<'a>> {
        let last_bytes = loop {
            match self.hold_all_but_the_last(connection)? {
                0 if self.held.iter().all(|frame| !self.holds_samples(frame, 0)) => {}
                len => break len,
            }
        };
        self.watch_key();
        let is_interleaved = match &self.places {
            Some(places) => places.is_empty(),
            None => !self.held.iter().any(|frame| self.holds_samples(frame, last_bytes)),
        };
        if is_interleaved {
            self.places.get_or_insert_default();
            return Ok(Payload::Last(connection.body(last_bytes)));
        }
        self.hold(connection, last_bytes)?;
        if self.places.is_none() {
            let has_samples = |&place: &usize| self.holds_samples(&self.held[place], last_bytes);
            self.places = Some((0..self.held.len()).filter(has_samples).collect());
            self.count = self.held.len();
        }
        self.check().map_err(io::Error::other)?;
        Ok(Payload::Held)
    }

    /// A frame for each channel, or one for all.
    pub fn samples(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let places = self.places.as_deref().unwrap_or_default();
        places.iter().map(|&place| &self.bytes[self.held[place].clone()])
    }

    /// Returns the length of the last.
    fn hold_all_but_the_last(&mut self, connection: &mut Connection) -> io::Result<u64> {
        self.bytes.clear();
        self.held.clear();
        connection.request()?;
        loop {
            match connection.next_frame()? {
                FrameHeader { len, is_last: true } => return Ok(len),
                FrameHeader { len, .. } => self.hold(connection, len)?,
            }
        }
    }

    fn hold(&mut self, connection: &mut Connection, len: u64) -> io::Result<()> {
        let start = self.bytes.len();
        if len > MAX_HELD_BYTES - start as u64 || self.held.len() == MAX_FRAMES {
            return Err(io::Error::other(format!(
                "a message of several frames is beyond the limit of {} MiB or {MAX_FRAMES} frames",
                MAX_HELD_BYTES >> 20
            )));
        }
        self.bytes.resize(start + len as usize, 0);
        self.held.push(start..self.bytes.len());
        connection.body(len).read_exact(&mut self.bytes[start..])
    }

    fn holds_samples(&self, frame: &Range<usize>, last_bytes: u64) -> bool {
        let len = frame.len();
        (len as u64 == last_bytes || len >= LEAST_SAMPLE_BYTES)
            && len.is_multiple_of(self.sample_bytes)
            && !is_text(&self.bytes[frame.clone()])
    }

    fn check(&self) -> Result<(), String> {
        if self.held.len() != self.count {
            return Err(format!(
                "messages change from {} frames to {}",
                self.count,
                self.held.len()
            ));
        }
        let (count, channels) = (self.samples().len(), self.channels);
        if count != 1 && count != channels {
            return Err(format!(
                "each message has {count} frames of samples; for a frame for each channel, give \
                 --interleaved {count}"
            ));
        }
        let item_bytes = self.sample_bytes * channels / count;
        let first_bytes = self.samples().next().map_or(0, <[u8]>::len);
        if self.samples().any(|frame| frame.len() != first_bytes) {
            return Err(
                "a message's frames differ in length, so its channels are out of step".into()
            );
        } else if !first_bytes.is_multiple_of(item_bytes) {
            return Err(format!(
                "a frame of {first_bytes} bytes is not a whole number of {item_bytes}-byte items; \
                 correct --format or --interleaved"
            ));
        }
        Ok(())
    }

    /// Channels under keys of their own would follow each other as if they were one.
    fn watch_key(&mut self) {
        let first_frame = self.held.first().map(|frame| &self.bytes[frame.clone()]);
        let is_key = |frame: &&[u8]| {
            is_text(frame) && frame.first().is_some_and(u8::is_ascii_alphabetic) && frame.len() < 64
        };
        let Some(key) = first_frame.filter(is_key) else { return };
        let may_be_samples = self.places.as_ref().is_some_and(|places| places.contains(&0));
        if !may_be_samples && self.key.get_or_insert_with(|| key.to_vec()) != key {
            self.notices.once(
                "messages come under several keys, and are all read as one stream; send every \
                 channel in each message",
            );
        }
    }
}

/// A key, an envelope's empty frame, or JSON.
fn is_text(frame: &[u8]) -> bool {
    std::str::from_utf8(frame)
        .is_ok_and(|text| text.chars().all(|c| !c.is_control() || c.is_ascii_whitespace()))
}
