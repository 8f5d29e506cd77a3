//! Samples from pipes and sockets. A thread does the waiting, and hands over recycled buffers.

use std::io::{self, Read};
use std::sync::{Arc, Weak};
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::Description;
use super::input::{Ahead, Gap, Source};
use super::segments::whole_rows;
use crate::convert::{Deinterleaver, decode};
use crate::error::Named;
use crate::samples::Planes;
use crate::{Error, SampleFormat};

const MAX_BUFFERS: usize = 8;

/// No further buffer is made beyond this total, so a huge frame gets just one.
const POOL_BYTES: usize = 16 << 20;

/// The most that is read from a stream at once.
const PACKET_BYTES: usize = 128 << 10;

#[derive(Default)]
pub(super) struct Packet {
    pub bytes: Vec<u8>,
    pub samples: usize,
    /// The distance between channels, if they are stored one after another.
    pub plane_bytes: Option<usize>,
}

enum Message {
    Header(Box<Description>),
    Packet(Packet),
    Gap(Gap),
    Failed(Error),
}

/// The thread's end. Its methods fail once the recording is dropped, which ends the thread.
pub(super) struct Feed {
    pub name: String,
    messages: Sender<Message>,
    spare: Receiver<Vec<u8>>,
    buffers: usize,
    /// The start of a sample whose rest has not arrived.
    partial: Vec<u8>,
    pub reader_alive: Weak<()>,
}

impl Feed {
    pub fn header(&self, description: &Description) -> Result<(), Error> {
        self.post(Message::Header(Box::new(description.clone())))
    }

    pub fn gap(&self, gap: Gap) -> Result<(), Error> {
        if gap.samples == 0 {
            return Ok(());
        }
        self.post(Message::Gap(gap))
    }

    pub fn packet(&self, packet: Packet) -> Result<(), Error> {
        self.post(Message::Packet(packet))
    }

    /// A buffer of `len` bytes, which must come back through [`Self::packet`].
    pub fn buffer(&mut self, len: usize) -> Result<Vec<u8>, Error> {
        if self.buffers < (POOL_BYTES / len.max(1)).clamp(1, MAX_BUFFERS) {
            self.buffers += 1;
            return Ok(vec![0; len]);
        }
        let mut bytes = self.spare.recv().map_err(|_| self.closed())?;
        bytes.resize(len, 0);
        Ok(bytes)
    }

    /// Passes on interleaved samples as they arrive, until `reader` ends. Returns the byte count.
    pub fn pump<R: Read>(
        &mut self,
        mut reader: io::Take<R>,
        description: &Description,
    ) -> Result<u64, Error> {
        let row_bytes = description.row_bytes();
        let mut total = 0;
        while reader.limit() > 0 {
            let mut bytes = self.buffer(PACKET_BYTES)?;
            let kept = self.partial.len();
            bytes[..kept].copy_from_slice(&self.partial);
            let count = loop {
                match reader.read(&mut bytes[kept..]) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    outcome => break outcome.named(&self.name)?,
                }
            };
            let samples = (kept + count) / row_bytes;
            self.partial.clear();
            self.partial.extend_from_slice(&bytes[samples * row_bytes..kept + count]);
            self.packet(Packet { bytes, samples, plane_bytes: None })?;
            total += count as u64;
            if count == 0 {
                break;
            }
        }
        Ok(total)
    }

    /// Passes on `total` samples of channels that are stored apart. `fill` is given a channel and
    /// an offset in its bytes.
    pub fn planes(
        &mut self,
        total: u64,
        description: &Description,
        fill: impl Fn(usize, u64, &mut [u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (row_bytes, sample_bytes) = (description.row_bytes(), description.format.bytes());
        let rows = PACKET_BYTES / row_bytes;
        for at in (0..total).step_by(rows) {
            let samples = (total - at).min(rows as u64) as usize;
            let mut bytes = self.buffer(samples * row_bytes)?;
            for (channel, plane) in bytes.chunks_mut(samples * sample_bytes).enumerate() {
                fill(channel, at * sample_bytes as u64, plane)?;
            }
            self.packet(Packet { bytes, samples, plane_bytes: Some(samples * sample_bytes) })?;
        }
        Ok(())
    }

    /// Discards an incomplete sample, with a warning.
    pub fn drop_partial(&mut self, description: &Description) {
        whole_rows(&self.name, self.partial.len() as u64, description);
        self.partial.clear();
    }

    pub fn invalid(&self, problem: impl std::fmt::Display) -> Error {
        Error::invalid(&self.name, problem)
    }

    fn post(&self, message: Message) -> Result<(), Error> {
        self.messages.send(message).map_err(|_| self.closed())
    }

    fn closed(&self) -> Error {
        self.invalid("is no longer being read")
    }
}

/// The recording's end.
pub(super) struct Inbox {
    pub name: String,
    messages: Receiver<Message>,
    spare: Sender<Vec<u8>>,
    _alive: Arc<()>,
}

impl Inbox {
    /// Runs `produce` on a new thread. The stream ends when it returns.
    pub fn spawn(
        name: &str,
        produce: impl FnOnce(&mut Feed) -> Result<(), Error> + Send + 'static,
    ) -> Result<Self, Error> {
        let (message_sender, messages) = bounded(2 * MAX_BUFFERS);
        let (spare, spare_receiver) = bounded(MAX_BUFFERS);
        let alive = Arc::new(());
        let mut feed = Feed {
            name: name.to_owned(),
            messages: message_sender,
            spare: spare_receiver,
            buffers: 0,
            partial: Vec::new(),
            reader_alive: Arc::downgrade(&alive),
        };
        let run = move || {
            if let Err(error) = produce(&mut feed) {
                let _ = feed.post(Message::Failed(error));
            }
        };
        std::thread::Builder::new().name("iq-input".into()).spawn(run).named(name)?;
        Ok(Self { name: name.to_owned(), messages, spare, _alive: alive })
    }

    /// Waits for the description that the thread sends first.
    pub fn header(&self) -> Result<Description, Error> {
        self.expect_header(self.messages.recv().ok())
    }

    /// The same, or `None` if it has not come by `deadline`.
    pub fn header_by(&self, deadline: Instant) -> Result<Option<Description>, Error> {
        match self.messages.recv_deadline(deadline) {
            Err(RecvTimeoutError::Timeout) => Ok(None),
            outcome => self.expect_header(outcome.ok()).map(Some),
        }
    }

    fn expect_header(&self, message: Option<Message>) -> Result<Description, Error> {
        match message {
            Some(Message::Header(description)) => Ok(*description),
            Some(Message::Failed(error)) => Err(error),
            _ => Err(Error::invalid(&self.name, "ended before any samples came")),
        }
    }
}

pub(super) struct PacketSource {
    inbox: Inbox,
    format: SampleFormat,
    channels: usize,
    deinterleaver: Deinterleaver,
    gap: Gap,
    packet: Packet,
    /// Samples of the packet that have been passed.
    taken: usize,
}

impl PacketSource {
    pub fn new(inbox: Inbox, description: &Description) -> Self {
        Self {
            inbox,
            format: description.format,
            channels: description.channels,
            deinterleaver: Deinterleaver::new(description.format, description.channels),
            gap: Gap::default(),
            packet: Packet::default(),
            taken: 0,
        }
    }

    fn recycle_if_used_up(&mut self) {
        if self.taken == self.packet.samples {
            // This fails only if the thread has finished and wants no more buffers.
            let _ = self.inbox.spare.send(std::mem::take(&mut self.packet.bytes));
        }
    }

    /// Checks a header that came after the recording had been described from the flags.
    fn confirm(&self, late: &Description) -> Result<(), Error> {
        if (late.format, late.channels) == (self.format, self.channels) {
            return Ok(());
        }
        let problem = format!(
            "turns out to be {} with {} channels of {}; leave out --format, or add \
             --interleaved {1}",
            late.container, late.channels, late.format
        );
        Err(Error::invalid(&self.inbox.name, problem))
    }
}

impl Source for PacketSource {
    fn peek(&mut self, deadline: Instant) -> Result<Ahead, Error> {
        loop {
            if self.gap.samples > 0 {
                return Ok(Ahead::Gap(self.gap));
            }
            if self.taken < self.packet.samples {
                return Ok(Ahead::Samples((self.packet.samples - self.taken) as u64));
            }
            match self.inbox.messages.recv_deadline(deadline) {
                Ok(Message::Header(late)) => self.confirm(&late)?,
                Ok(Message::Packet(packet)) => {
                    (self.packet, self.taken) = (packet, 0);
                    self.recycle_if_used_up();
                }
                Ok(Message::Gap(gap)) => self.gap = gap,
                Ok(Message::Failed(error)) => return Err(error),
                Err(RecvTimeoutError::Timeout) => return Ok(Ahead::Idle),
                Err(RecvTimeoutError::Disconnected) => return Ok(Ahead::End),
            }
        }
    }

    fn copy(&mut self, len: usize, mut out: Planes<'_>) -> Result<(), Error> {
        let sample_bytes = self.format.bytes();
        if let Some(plane_bytes) = self.packet.plane_bytes {
            for channel in 0..self.channels {
                let bytes = &self.packet.bytes[channel * plane_bytes + self.taken * sample_bytes..];
                decode(self.format, &bytes[..len * sample_bytes], out.channel(channel, len));
            }
        } else {
            let row_bytes = self.channels * sample_bytes;
            let bytes = &self.packet.bytes[self.taken * row_bytes..][..len * row_bytes];
            self.deinterleaver.run(bytes, out);
        }
        Ok(())
    }

    fn advance(&mut self, samples: u64) {
        if self.gap.samples > 0 {
            self.gap.samples -= samples;
        } else {
            self.taken += samples as usize;
            self.recycle_if_used_up();
        }
    }
}
