//! The choices that depend on the source: who shifts phases, how samples are batched, and which
//! blocks share a thread.

use anyhow::ensure;

use super::{Pipeline, Source, Threading};
use crate::messages::SampleBatch;
use crate::runtime::{Block, Crew, Input, MOST_THREADS, Output, link};
use crate::{ShifterTiming, Stream, Waveform};

/// Large enough to make reads and wake-ups rare, and small enough to stay in the cache.
const BATCH_BYTES: usize = 1 << 20;
/// What a radio can queue while the pipeline is held up.
const LIVE_QUEUE_BYTES: usize = 24 << 20;
const SAMPLE_BYTES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shifters {
    /// A digital rig has none.
    None,
    /// The simulator applies the commands. It takes them for a digital rig too, as the news of a lock.
    Simulated,
    /// The detector applies them to a channel for each element.
    Virtual,
    /// The weight sink drives them, and the source marks when they have settled.
    Real,
    /// The caller of a feed sets them, and says what they held.
    Callers,
    /// The recording says what they held.
    Recorded,
}

/// What a block is for, which decides whether it shares a thread with the one before it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Source,
    /// Writes the samples to a disk on their way.
    Recording,
    /// Lies on the way from the samples to the weights.
    Loop,
    /// Comes after the loop, and may wait for a disk or a reader.
    Output,
}

pub(super) struct Layout {
    pub shifters: Shifters,
    pub channels: usize,
    /// The most commands that are ever on their way round the loop.
    pub commands_ahead: usize,
    pub is_live: bool,
    /// Whether reading the source can stall.
    source_waits: bool,
    batch_samples: usize,
    marks_per_batch: usize,
    threading: Threading,
    cores: usize,
}

impl Layout {
    pub fn of(pipeline: &Pipeline) -> anyhow::Result<Self> {
        let Pipeline { rig, pilot, .. } = pipeline;
        ensure!(!pipeline.trackers.is_empty(), "a pipeline needs a tracker");
        let is_sequence = matches!(pilot.waveform, Waveform::Sequence(_));
        ensure!(
            pilot.length() >= if is_sequence { 4 } else { 16 } && pilot.length() <= pilot.period,
            "the pilot is too short, or longer than its period"
        );
        let (shifters, channels, is_live, source_waits) = match &pipeline.source {
            Source::Simulated(scene) => {
                ensure!(
                    scene.true_array.as_ref().is_none_or(|it| it.elements() == rig.elements()),
                    "the scene's true array has not the rig's number of elements"
                );
                (Shifters::Simulated, rig.chains(), false, false)
            }
            Source::Stream(stream) => {
                let shifters = match stream.channels() {
                    channels if channels >= rig.elements() && rig.is_digital() => Shifters::None,
                    channels if channels >= rig.elements() => Shifters::Virtual,
                    channels => {
                        ensure!(
                            channels == rig.chains(),
                            "{channels} channels are neither the rig's elements nor its chains"
                        );
                        match stream {
                            Stream { is_fed: true, .. } => Shifters::Callers,
                            Stream { is_live: true, .. } => Shifters::Real,
                            _ => Shifters::Recorded,
                        }
                    }
                };
                (shifters, stream.channels(), stream.is_live, stream.waits)
            }
        };
        let delay_pilots = match pipeline.shifter_timing {
            ShifterTiming::Exact { delay_pilots } => {
                ensure!(
                    !matches!(shifters, Shifters::Real | Shifters::Callers),
                    "real shifters need a time to settle"
                );
                delay_pilots as usize
            }
            ShifterTiming::Measured { .. } => {
                ensure!(
                    shifters == Shifters::Real && pipeline.turns() == 1,
                    "the loop's delay can be measured only behind real shifters, on one transmitter"
                );
                0
            }
            ShifterTiming::Settling { .. } => {
                ensure!(
                    !matches!(shifters, Shifters::Simulated | Shifters::Virtual),
                    "only real shifters settle"
                );
                0
            }
        };
        let usual = (BATCH_BYTES / (channels * SAMPLE_BYTES))
            .clamp(64, if is_live { 1024 } else { 16_384 });
        let batch_samples = pipeline.batch_samples.unwrap_or(usual).max(1);
        Ok(Self {
            shifters,
            channels,
            commands_ahead: pipeline.turns() * (1 + delay_pilots),
            is_live,
            source_waits: source_waits || pipeline.pace.is_some(),
            batch_samples,
            marks_per_batch: 2 * (batch_samples / pilot.period + 3),
            threading: pipeline.threading,
            cores: std::thread::available_parallelism().map_or(1, usize::from),
        })
    }

    /// The link out of the source, which for a radio has to ride out a stall.
    pub fn source_link(&self) -> (Output<SampleBatch>, Input<SampleBatch>) {
        let live_depth =
            (LIVE_QUEUE_BYTES / (self.batch_samples * self.channels * SAMPLE_BYTES)).clamp(4, 2048);
        link(if self.is_live { live_depth } else { 4 }, || self.batch())
    }

    pub fn sample_link(&self) -> (Output<SampleBatch>, Input<SampleBatch>) {
        link(if self.is_live { 32 } else { 4 }, || self.batch())
    }

    fn batch(&self) -> SampleBatch {
        SampleBatch::new(self.channels, self.batch_samples, self.marks_per_batch)
    }

    fn waits_for_each_pilot(&self) -> bool {
        matches!(self.shifters, Shifters::Simulated | Shifters::Virtual) && self.commands_ahead < 64
    }

    /// Whether a block needs other threads than the one before it. Waking one takes longer than a
    /// pilot's work, so blocks that could hold up the loop are all that do.
    fn stands_apart(&self, previous: Role, role: Role) -> bool {
        match (previous, role) {
            (Role::Source, _) if self.shifters == Shifters::Simulated => self.source_waits,
            // A radio and a pipe each wait in their own time, and a file can be read meanwhile.
            (Role::Source, _) => self.source_waits || self.is_live || self.waits_for_each_pilot(),
            (Role::Recording, _) | (_, Role::Output) => self.is_live,
            _ => false,
        }
    }

    /// Shares out `blocks`, which are in pipeline order, among threads.
    pub fn threads(&self, blocks: Vec<(Role, Box<dyn Block>)>) -> Vec<Crew> {
        /// Beyond these, more would only wait for the dearest block.
        const MOST_SHARED_THREADS: usize = 4;
        let starts_crew = |previous, role| match self.threading {
            Threading::PerBlock => true,
            Threading::Single => false,
            Threading::Auto => self.stands_apart(previous, role),
        };
        let (mut crews, mut previous) = (Vec::<Crew>::new(), Role::Source);
        for (role, block) in blocks {
            let is_shared = !starts_crew(previous, role) || crews.len() == MOST_THREADS;
            match crews.last_mut().filter(|_| is_shared) {
                Some(crew) => crew.blocks.push(block),
                None => crews.push(Crew::of(block)),
            }
            previous = role;
        }
        let is_in_no_hurry = !(self.is_live || self.waits_for_each_pilot());
        if let (Threading::Auto, true, Some(crew)) =
            (self.threading, is_in_no_hurry, crews.last_mut())
        {
            crew.threads = self.cores.min(MOST_SHARED_THREADS);
        }
        crews
    }
}
