//! One opened file or stream, whatever its container.

use std::time::{Duration, Instant};

use super::geometry::Positions;
use super::{Description, sigmf};
use crate::Error;
use crate::samples::Planes;

pub(super) struct Input {
    pub name: String,
    pub description: Description,
    pub source: Box<dyn Source>,
    pub positions: Positions,
    pub sigmf: Option<sigmf::Member>,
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
