//! One opened file or stream, whatever its container.

use std::time::{Duration, Instant};

use super::geometry::Positions;
use super::timestamp::Timestamp;
use super::{Description, span::Span};
use crate::Error;
use crate::samples::Planes;

pub(super) struct Input {
    pub name: String,
    pub description: Description,
    pub source: Box<dyn Source>,
    pub positions: Positions,
    pub sigmf: Option<Member>,
    /// Of the first sample, by the recorder's own clock. SigMF's is in `sigmf`.
    pub start_time: Option<Duration>,
}

impl Input {
    pub fn new(name: &str, description: Description, source: impl Source + 'static) -> Self {
        Self {
            name: name.to_owned(),
            description,
            source: Box::new(source),
            positions: Positions::Unknown,
            sigmf: None,
            start_time: None,
        }
    }
}

/// What is kept of a SigMF recording's metadata. There may be a thousand, so the bulk stays on disk.
pub(super) struct Member {
    /// The array element that its first channel belongs to.
    pub channel_index: Option<usize>,
    pub start: Start,
    /// The metadata from each of these on.
    pub global: Span,
    pub annotations: Option<Span>,
}

/// When the first stored sample was taken.
#[derive(Clone, Copy, Default)]
pub(super) struct Start {
    /// Its place in the original stream.
    pub index: i128,
    /// Given only if `core:global_index` is not.
    pub time: Option<Timestamp>,
}

/// Samples that are missing from a stream. None are, by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Gap {
    pub samples: u64,
    pub estimated: bool,
}

/// What comes next in a source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ahead {
    /// This many samples, at least one, can be had without waiting.
    Samples(u64),
    Gap(Gap),
    Idle,
    End,
}

/// Samples that can be looked at before they are taken, so that several inputs stay in step.
pub(super) trait Source: Send {
    /// What comes next. Waits for it until `deadline` at most.
    fn peek(&mut self, deadline: Instant) -> Result<Ahead, Error>;

    /// Copies the first `len` of the samples that `peek` announced.
    fn copy(&mut self, len: usize, out: Planes<'_>) -> Result<(), Error>;

    /// Moves past part or all of the samples or gap that `peek` announced.
    fn advance(&mut self, samples: u64);

    /// See [`SampleStream::can_wait`](crate::SampleStream::can_wait).
    fn can_wait(&self) -> bool {
        false
    }
}
