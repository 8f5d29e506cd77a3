//! A pipeline that runs when its caller brings samples.

use std::sync::Arc;

use beamtrack_iq::{Chunk, SampleStream, Samples, StreamError};
use beamtrack_tracking::Steering;
use num_complex::Complex32;

use super::summary::{Results, Summary};
use crate::Monitor;
use crate::runtime::{Block, Stepper, Work};
use crate::sink::Probes;
use crate::source::FedSource;

/// A started pipeline, to which the caller brings the samples.
///
/// All blocks work on the caller's thread, so when [`push`](Self::push) returns, the observers have
/// every row that those samples complete. The rows do not depend on where the pieces are cut.
/// Dropping it completes the outputs, as [`finish`](Self::finish) does.
///
/// With fewer channels than elements, the caller closes the analog loop: it sets its shifters to
/// [`next_probe`](Self::next_probe), says so with [`hold`](Self::hold), and pushes what they hear.
///
/// ```
/// use beamtrack_blocks::{Pilot, Pipeline, Source, Stream, Waveform};
/// use beamtrack_tracking::Rig;
/// use num_complex::Complex32;
///
/// let (source, pilot) = (Source::Stream(Stream::fed(2)), Pilot::new(Waveform::Tone, 256));
/// let mut feed = Pipeline::new(source, Rig::new(2, 2, 0.5)?, pilot, 1e6).start()?;
/// // From 30°, a tone reaches element 1 a quarter of a turn late.
/// let tone = |delay: f32| -> Vec<_> {
///     (0..8000).map(|n| Complex32::cis(std::f32::consts::TAU * (n as f32 / 8.0 - delay))).collect()
/// };
/// feed.push(&[tone(0.0), tone(0.25)])?;
/// let (summary, outcome) = feed.finish();
/// outcome?;
/// assert!(summary.final_angle_deg.is_some_and(|angle_deg| (angle_deg - 30.0).abs() < 0.1));
/// # anyhow::Ok(())
/// ```
pub struct Feed {
    /// `None` once the run has ended.
    source: Option<FedSource>,
    stepper: Stepper,
    /// The probes for the caller's shifters, if it has any.
    probes: Option<Arc<Probes>>,
    next_probe: Option<Steering>,
    /// Whether `next_probe` has been asked for since the caller last set its shifters.
    is_probe_new: bool,
    held: Option<Steering>,
    results: Results,
    monitor: Arc<Monitor>,
}

impl Feed {
    pub(super) fn new(
        (source, blocks, probes): (FedSource, Vec<Box<dyn Block>>, Option<Arc<Probes>>),
        results: Results,
        monitor: Arc<Monitor>,
    ) -> Self {
        let stepper = Stepper::new(source.name(), blocks, Arc::clone(&monitor));
        let mut feed = Self {
            source: Some(source),
            stepper,
            probes,
            next_probe: None,
            is_probe_new: false,
            held: None,
            results,
            monitor,
        };
        feed.stepper.catch_up();
        feed.take_probe();
        feed
    }

    /// Takes the next samples: a slice for each channel, of any length.
    ///
    /// # Errors
    /// If the slices differ in length or are not the stream's channels. The run then goes on without
    /// them. A failure of the run itself ends it, and comes from [`finish`](Self::finish).
    pub fn push(&mut self, channels: &[impl AsRef<[Complex32]>]) -> anyhow::Result<()> {
        let rest: Vec<_> = channels.iter().map(AsRef::as_ref).collect();
        anyhow::ensure!(
            rest.iter().all(|channel| channel.len() == rest[0].len()),
            "the piece's channels differ in length"
        );
        self.push_from(&mut Slices(rest))
    }

    /// Takes all that `piece` has, its gaps included.
    ///
    /// # Errors
    /// As [`push`](Self::push). An error of `piece` is a failure of the run.
    pub fn push_from(&mut self, piece: &mut dyn SampleStream) -> anyhow::Result<()> {
        let Some(source) = &mut self.source else { return Ok(()) };
        let (mut source, mut work) = (source.with(piece)?, Work::Progress);
        while work == Work::Progress {
            work = self.stepper.step(&mut source);
        }
        drop(source);
        self.take_probe();
        if work == Work::Done {
            self.source = None;
            self.stepper.catch_up();
        }
        Ok(())
    }

    /// Says that this many samples were lost before the next piece. If that is not `exact`, the
    /// pilots' timing is found anew.
    pub fn skip(&mut self, samples: u64, exact: bool) {
        if let Some(channels) = self.source.as_ref().map(FedSource::offered_channels) {
            let mut gap = Gap { channels, chunk: Chunk::Gap { samples, exact } };
            // Only a piece with other channels is refused.
            let _ = self.push_from(&mut gap);
        }
    }

    /// What the caller's shifters should hold next, or `None` if the rig has none of the caller's.
    pub fn next_probe(&self) -> Option<&Steering> {
        self.next_probe.as_ref()
    }

    /// What must be added to each element's phase in a probe, once this run has measured that.
    pub fn measured_offsets_deg(&self) -> Option<&[f64]> {
        self.probes.as_ref()?.offsets_deg.get().map(AsRef::as_ref)
    }

    /// Says what the caller's shifters hold from the next sample on, or `None` if that is unknown.
    /// It need not be what was asked for. The first whole pilot through each setting is used, and
    /// leads to the next probe; to repeat a setting before then changes nothing.
    pub fn hold(&mut self, probe: Option<Steering>) {
        let is_new = std::mem::take(&mut self.is_probe_new) || probe != self.held;
        if let Some(source) = self.source.as_mut().filter(|_| is_new && self.probes.is_some()) {
            self.held.clone_from(&probe);
            source.hold(probe);
        }
    }

    /// Whether the run takes no more samples: it has had its slots, was stopped, or has failed.
    pub fn has_ended(&self) -> bool {
        self.source.is_none()
    }

    /// Ends the run and completes every output, as the end of a file does.
    pub fn finish(mut self) -> (Summary, anyhow::Result<()>) {
        self.source = None;
        let outcome = self.stepper.finish();
        (Summary::new(&self.results, &self.monitor), outcome)
    }

    fn take_probe(&mut self) {
        if let Some(probe) = self.probes.as_deref().and_then(Probes::take) {
            (self.next_probe, self.is_probe_new) = (Some(probe), true);
        }
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.source = None;
        self.stepper.catch_up();
    }
}

/// What is left of each channel.
struct Slices<'a>(Vec<&'a [Complex32]>);

impl SampleStream for Slices<'_> {
    fn channels(&self) -> usize {
        self.0.len()
    }

    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError> {
        let len = self.0.first().map_or(0, |rest| rest.len().min(buffer.capacity()));
        buffer.set_len(len);
        for (channel, rest) in buffer.iter_mut().zip(&mut self.0) {
            channel.copy_from_slice(&rest[..len]);
            *rest = &rest[len..];
        }
        Ok(if len == 0 { Chunk::End } else { Chunk::Samples })
    }
}

struct Gap {
    channels: usize,
    chunk: Chunk,
}

impl SampleStream for Gap {
    fn channels(&self) -> usize {
        self.channels
    }

    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError> {
        buffer.set_len(0);
        Ok(std::mem::replace(&mut self.chunk, Chunk::End))
    }
}
