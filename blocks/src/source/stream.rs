//! The source block for files, sockets and radios.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{anyhow, ensure};
use beamtrack_iq::{Chunk, ClippingWatch, Recording, SampleStream, Samples, StreamError};

use super::retunes::Retunes;
use super::{Allowance, RecordedMarks};
use crate::Pilot;
use crate::messages::{Mark, SampleBatch};
use crate::realigner::{Realigner, Recovery};
use crate::runtime::{Block, Monitor, Output, Work, ready};
use crate::schedule::SharedLedger;

/// Sample indices stay exact in the `f64` that the detector's timing uses.
const MAX_POSITION: i64 = 1 << 48;

/// Where the channels come from.
#[derive(Clone, Default)]
pub(crate) struct Inputs {
    /// What the user calls each, if not by its place.
    numbers: Vec<usize>,
    pub separate_devices: bool,
    pub recovery: Recovery,
}

impl Inputs {
    pub fn number(&self, place: usize) -> usize {
        self.numbers.get(place).copied().unwrap_or(place)
    }
}

/// Samples from outside.
pub struct Stream {
    reader: Box<dyn SampleStream>,
    /// Which of the reader's channels to use, in order, if not all as they are.
    selection: Option<Vec<usize>>,
    marks: Option<RecordedMarks>,
    retunes: Retunes,
    pub(crate) is_live: bool,
    /// Whether the caller brings the samples.
    pub(crate) is_fed: bool,
    pub(crate) inputs: Inputs,
    is_inverted: bool,
    /// Where ±1 is the most that a sample can hold, and nobody else watches for that.
    clipping: Option<ClippingWatch>,
    /// Whether reading can take as long as the outside world likes.
    pub(crate) waits: bool,
}

impl Stream {
    /// Any stream. One that `is_live` waits only while it says that it can: what the pipeline
    /// cannot take is lost.
    pub fn new(reader: impl SampleStream + 'static, is_live: bool) -> Self {
        let reader = Box::new(reader);
        Self {
            reader,
            selection: None,
            marks: None,
            retunes: Retunes::default(),
            is_live,
            is_fed: false,
            inputs: Inputs::default(),
            is_inverted: false,
            clipping: None,
            waits: is_live,
        }
    }

    /// Samples that the caller will bring, piece by piece, to the [`Feed`](crate::Feed) that
    /// [`Pipeline::start`](crate::Pipeline::start) gives.
    pub fn fed(channels: usize) -> Self {
        Self { is_fed: true, ..Self::new(NoReader { channels }, false) }
    }

    /// The same, where the run uses these channels of each piece, in this order.
    pub fn fed_from(channels: Vec<usize>) -> Self {
        let offered = channels.iter().max().map_or(0, |last| last + 1);
        Self { selection: Some(channels), ..Self::fed(offered) }
    }

    /// Says whether its channels come from several devices, which can fall out of step. A channel
    /// that loses the pilot then stops the bearings, and ends the run unless it comes back.
    #[must_use]
    pub fn of_separate_devices(mut self, separate_devices: bool) -> Self {
        self.inputs.separate_devices = separate_devices;
        self
    }

    /// Gives the number by which messages are to name each channel, in place of its position.
    #[must_use]
    pub fn with_channel_numbers(mut self, numbers: Vec<usize>) -> Self {
        self.inputs.numbers = numbers;
        self
    }

    /// Says whether to conjugate the samples, as a mixer whose oscillator lies above the signal has.
    #[must_use]
    pub fn with_inverted_spectrum(self, is_inverted: bool) -> Self {
        Self { is_inverted, ..self }
    }

    /// A recording, with its true angles and beams if `beamtrack` made it. `channels` picks and
    /// orders its channels.
    ///
    /// # Errors
    /// If it lacks one of `channels`, or its annotations cannot be read.
    pub fn from_recording(
        recording: Recording,
        channels: Option<Vec<usize>>,
    ) -> anyhow::Result<Self> {
        let description = recording.description();
        let available = description.channels;
        if let Some(missing) = channels.iter().flatten().find(|&&channel| channel >= available) {
            anyhow::bail!("there is no channel {missing} among the {available}");
        }
        let is_ours = description.global.keys().any(|key| key.starts_with("beamtrack:"));
        let (is_live, used) = (description.live, channels.as_ref().map_or(available, Vec::len));
        Ok(Self {
            marks: is_ours
                .then(|| RecordedMarks::new(&recording, channels.as_deref()))
                .transpose()?,
            retunes: Retunes::of(description),
            selection: channels.filter(|channels| !channels.iter().copied().eq(0..available)),
            clipping: description.format.is_integer().then(|| ClippingWatch::new(used)),
            waits: description.samples.is_none(),
            ..Self::new(recording, is_live)
        })
    }

    /// Says that the chosen channels keep their antennas' places, so that their order does not
    /// mirror the recorded angles as it does on a line.
    #[must_use]
    pub fn in_recorded_axes(mut self) -> Self {
        self.marks.iter_mut().for_each(|marks| marks.is_mirrored = false);
        self
    }

    /// The number of channels that it delivers.
    pub fn channels(&self) -> usize {
        self.selection.as_ref().map_or(self.reader.channels(), Vec::len)
    }

    /// Settles what happens when devices fall out of step, given whether the detector gets to
    /// see each channel by itself.
    pub(crate) fn plan_recovery(&mut self, pilot: &Pilot, is_each_channel_watched: bool) {
        if !self.is_live {
            return;
        }
        self.inputs.recovery = Recovery::None;
        if self.inputs.separate_devices
            && is_each_channel_watched
            && let Some(devices) = self.reader.realignment()
            && let Some(realigner) = Realigner::new(devices.transfer_samples(), pilot)
        {
            devices.allow_slips();
            self.inputs.recovery = Recovery::Realign(Arc::new(realigner));
        }
    }
}

/// A fed stream has no samples of its own.
struct NoReader {
    channels: usize,
}

impl SampleStream for NoReader {
    fn channels(&self) -> usize {
        self.channels
    }

    fn read(&mut self, _: &mut Samples) -> Result<Chunk, StreamError> {
        Ok(Chunk::End)
    }
}

/// Reads a [`Stream`], numbers its samples and marks them.
pub(crate) struct StreamSource {
    stream: Stream,
    /// Only behind real shifters.
    ledger: Option<SharedLedger>,
    /// Takes all the reader's channels, before a selection or when the pipeline is full.
    spare: Samples,
    /// What the caller has said of samples that are still to come, in their order.
    pub(super) told: Vec<Mark>,
    pub(super) position: i64,
    position_is_exact: bool,
    has_fallen_behind: bool,
    allowance: Allowance,
    output: Output<SampleBatch>,
    monitor: Arc<Monitor>,
}

impl StreamSource {
    pub fn new(
        stream: Stream,
        ledger: Option<SharedLedger>,
        allowance: Allowance,
        mut output: Output<SampleBatch>,
        monitor: Arc<Monitor>,
    ) -> Self {
        let needs_spare = stream.is_live || stream.selection.is_some();
        let capacity = output.batch().map_or(0, |batch| batch.samples.capacity());
        let spare = Samples::new(stream.reader.channels(), if needs_spare { capacity } else { 0 });
        Self {
            stream,
            ledger,
            spare,
            told: Vec::new(),
            position: 0,
            position_is_exact: true,
            has_fallen_behind: false,
            allowance,
            output,
            monitor,
        }
    }

    pub(super) fn offered_channels(&self) -> usize {
        self.spare.channels()
    }

    /// Refuses a piece that does not have the stream's channels.
    pub(super) fn prepare_for(&mut self, piece: &dyn SampleStream) -> anyhow::Result<()> {
        let (offered, wanted) = (piece.channels(), self.stream.channels());
        let Some(selection) = &self.stream.selection else {
            ensure!(
                offered == wanted,
                "the piece has {offered} channel(s), and the stream {wanted}"
            );
            return Ok(());
        };
        if let Some(missing) = selection.iter().find(|&&channel| channel >= offered) {
            anyhow::bail!(
                "the piece has {offered} channel(s), and the stream uses number {missing}"
            );
        }
        if self.spare.channels() != offered {
            self.spare = Samples::new(offered, self.spare.capacity());
        }
        Ok(())
    }

    /// Works on `piece` in place of the stream's own reader. It is idle at the piece's end.
    pub(super) fn take(&mut self, piece: &mut dyn SampleStream) -> anyhow::Result<Work> {
        if self.is_over() {
            return Ok(Work::Done);
        }
        // The blocks have caught up, so a pipeline without room is stuck.
        ready!(self.output.batch().map_err(|_| Work::Done));
        let chunk = self.read(Some(piece))?;
        self.pass_on(chunk).map(|()| if chunk == Chunk::End { Work::Idle } else { Work::Progress })
    }

    fn is_over(&self) -> bool {
        self.position >= self.allowance.end || self.monitor.is_stopping()
    }

    fn pass_on(&mut self, chunk: Chunk) -> anyhow::Result<()> {
        match chunk {
            Chunk::Samples => self.deliver(),
            Chunk::Gap { samples, exact } => self.skip(samples, exact),
            Chunk::Idle | Chunk::End => Ok(()),
        }
    }

    fn skip(&mut self, samples: u64, exact: bool) -> anyhow::Result<()> {
        let samples = samples.min((self.allowance.end - self.position) as u64);
        if !self.has_fallen_behind && self.monitor.dropped_samples() == 0 {
            let about = if exact { "" } else { "about " };
            tracing::warn!(
                "{about}{samples} samples are missing at sample {}; the summary counts these and any more",
                self.position
            );
        }
        self.position += samples as i64;
        ensure!(
            self.position < MAX_POSITION,
            "a gap in the input takes it past the limit of 2^48 samples"
        );
        self.position_is_exact &= exact;
        self.monitor.count_dropped_samples(samples);
        Ok(())
    }

    /// Reads into the output's batch, or into the spare buffer alone where there is none.
    fn read(&mut self, piece: Option<&mut dyn SampleStream>) -> anyhow::Result<Chunk> {
        let Stream { reader, selection, .. } = &mut self.stream;
        let reader = match piece {
            Some(piece) => piece,
            None => reader.as_mut(),
        };
        let chunk = match (self.output.batch(), selection) {
            (Ok(batch), None) => reader.read(&mut batch.samples),
            (Ok(batch), Some(selection)) => reader.read(&mut self.spare).inspect(|_| {
                batch.samples.set_len(self.spare.len());
                for (channel, &index) in batch.samples.iter_mut().zip(selection.iter()) {
                    channel.copy_from_slice(self.spare.channel(index));
                }
            }),
            (Err(_), _) => reader.read(&mut self.spare).map(|chunk| match chunk {
                Chunk::Samples => {
                    if !std::mem::replace(&mut self.has_fallen_behind, true) {
                        tracing::warn!("the pipeline cannot keep up and is dropping samples; lower --rate, or see the block loads in the summary");
                    }
                    Chunk::Gap { samples: self.spare.len() as u64, exact: true }
                }
                other => other,
            }),
        };
        chunk.map_err(|error| anyhow!(error))
    }

    fn deliver(&mut self) -> anyhow::Result<()> {
        let Ok(batch) = self.output.batch() else { return Ok(()) };
        batch.left_source = Instant::now();
        batch
            .samples
            .set_len((self.allowance.end - self.position).min(batch.samples.len() as i64) as usize);
        if self.stream.is_inverted {
            batch.samples.iter_mut().flatten().for_each(|sample| *sample = sample.conj());
        }
        batch.first = self.position;
        batch.first_is_exact = std::mem::replace(&mut self.position_is_exact, true);
        batch.marks.clear();
        self.position = batch.end();
        if let Some(marks) = &mut self.stream.marks {
            marks.mark(batch)?;
        }
        self.stream.retunes.mark(batch);
        if let Some(ledger) = &self.ledger {
            let (samples, now) = (batch.first..self.position, batch.left_source);
            ledger.lock().mark(samples, batch.first_is_exact, now, &mut batch.marks);
        }
        let due = self.told.partition_point(|mark| mark.sample < self.position);
        batch.marks.extend(self.told.drain(..due));
        let culprits = self.stream.clipping.as_mut().and_then(|it| it.inspect(&batch.samples));
        if let Some(&[place, ..]) = culprits.as_deref() {
            let channel = self.stream.inputs.number(place);
            tracing::warn!(
                "channel {channel} is clipping, which distorts its phase; record with less gain"
            );
        }
        self.monitor.count_samples(batch.samples.len());
        self.output.send();
        Ok(())
    }
}

impl Block for StreamSource {
    fn name(&self) -> &'static str {
        "source"
    }

    fn waits(&self) -> bool {
        self.stream.waits || self.allowance.is_paced()
    }

    fn work(&mut self) -> anyhow::Result<Work> {
        if self.is_over() {
            return Ok(Work::Done);
        }
        // The time that real shifters have had to settle is judged from prompt reads.
        let can_wait =
            || !self.stream.is_live || (self.ledger.is_none() && self.stream.reader.can_wait());
        match self.output.batch() {
            Err(work) if work == Work::Done || can_wait() => return Ok(work),
            _ if self.allowance.holds_back(self.monitor.samples()) => return Ok(Work::Progress),
            _ => {}
        }
        if let Recovery::Realign(realigner) = &self.stream.inputs.recovery
            && let Some(devices) = self.stream.reader.realignment()
        {
            realigner.serve(devices, self.position);
        }
        let chunk = self.read(None)?;
        self.pass_on(chunk).map(|()| if chunk == Chunk::End { Work::Done } else { Work::Progress })
    }
}
