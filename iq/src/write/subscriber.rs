//! One connection to a [`Publisher`](super::Publisher): what it has asked for, and what waits for it.

use std::io::{self, BufReader, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::zmtp::{self, COMMAND, HANDSHAKE_WAIT};

/// Beyond this backlog, messages are dropped.
const MAX_QUEUE_BYTES: usize = 64 << 20;
const MAX_TOPICS: usize = 256;
/// Small enough that a slow subscriber is seen to make progress.
const WRITE_BYTES: usize = 64 << 10;

pub(super) struct Subscriber {
    stream: TcpStream,
    outbox: Mutex<Outbox>,
    has_news: Condvar,
    pub sent_bytes: AtomicU64,
    /// Whether it has been waited for in vain, and has not caught up since. A little progress is no
    /// sign of life, as the socket's buffer may only have grown.
    pub is_stalled: AtomicBool,
    pub has_gone: AtomicBool,
}

#[derive(Default)]
struct Outbox {
    /// It takes the messages that start with one of these.
    topics: Vec<Vec<u8>>,
    frames: Vec<u8>,
    /// Those that the writer has taken, and is still at.
    writing_bytes: usize,
    is_closed: bool,
}

impl Subscriber {
    pub fn new(stream: TcpStream) -> Self {
        Self {
            stream,
            outbox: Mutex::default(),
            has_news: Condvar::new(),
            sent_bytes: AtomicU64::new(0),
            is_stalled: AtomicBool::new(false),
            has_gone: AtomicBool::new(false),
        }
    }

    fn outbox(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_subscribed(&self) -> bool {
        !self.outbox().topics.is_empty()
    }

    pub fn queued_bytes(&self) -> usize {
        self.outbox().frames.len()
    }

    /// Queues `message` if it is wanted. False if it is, and there is no room.
    pub fn offer(&self, message: &[u8]) -> bool {
        let mut outbox = self.outbox();
        if outbox.topics.iter().any(|topic| message.starts_with(topic)) {
            if outbox.frames.len() + outbox.writing_bytes >= MAX_QUEUE_BYTES {
                return false;
            }
            zmtp::push_frame(&mut outbox.frames, 0, message);
            self.has_news.notify_one();
        }
        true
    }

    /// Ends the connection once what is queued has been sent.
    pub fn close(&self) {
        self.outbox().is_closed = true;
        self.has_news.notify_one();
    }

    pub fn hang_up(&self) {
        self.close();
        let _ = self.stream.shutdown(Shutdown::Both);
    }

    /// Runs until the connection ends. A peer that fails is simply gone.
    pub fn serve(&self) {
        if self.shake_hands().is_ok() {
            std::thread::scope(|scope| {
                let writer = std::thread::Builder::new().name("zmq-publish".into());
                if writer.spawn_scoped(scope, || self.write_queued()).is_ok() {
                    let _ = self.read_requests();
                }
                self.hang_up();
            });
        }
        self.hang_up();
        self.has_gone.store(true, Relaxed);
    }

    fn shake_hands(&self) -> io::Result<()> {
        let mut stream = &self.stream;
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(HANDSHAKE_WAIT))?;
        zmtp::greet(&mut stream)?;
        zmtp::write_socket_type(&mut stream, "PUB")?;
        match &zmtp::read_socket_type(&mut stream)?[..] {
            b"SUB" | b"XSUB" => stream.set_read_timeout(None),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    fn read_requests(&self) -> io::Result<()> {
        let mut reader = BufReader::new(&self.stream);
        loop {
            let (flags, len) = zmtp::read_frame_header(&mut reader)?;
            let body = zmtp::read_short_body(&mut reader, len)?;
            let Outbox { topics, frames, .. } = &mut *self.outbox();
            match (flags & COMMAND, &body[..]) {
                // ZMTP 3.1 made commands of them, which some peers send whatever was agreed.
                (0, [1, topic @ ..])
                | (
                    COMMAND,
                    [9, b'S', b'U', b'B', b'S', b'C', b'R', b'I', b'B', b'E', topic @ ..],
                ) if topics.len() < MAX_TOPICS => topics.push(topic.to_vec()),
                (0, [0, topic @ ..])
                | (COMMAND, [6, b'C', b'A', b'N', b'C', b'E', b'L', topic @ ..]) => {
                    if let Some(place) = topics.iter().position(|known| known == topic) {
                        topics.swap_remove(place);
                    }
                }
                (COMMAND, command) if frames.len() < MAX_QUEUE_BYTES => {
                    frames.extend(zmtp::pong(command).unwrap_or_default());
                    self.has_news.notify_one();
                }
                _ => {}
            }
        }
    }

    fn write_queued(&self) -> io::Result<()> {
        let mut frames = Vec::new();
        loop {
            let is_idle = |outbox: &mut Outbox| outbox.frames.is_empty() && !outbox.is_closed;
            let mut outbox = self.outbox();
            outbox.writing_bytes = 0;
            if outbox.frames.is_empty() {
                self.is_stalled.store(false, Relaxed);
            }
            outbox =
                self.has_news.wait_while(outbox, is_idle).unwrap_or_else(PoisonError::into_inner);
            std::mem::swap(&mut frames, &mut outbox.frames);
            outbox.writing_bytes = frames.len();
            drop(outbox);
            if frames.is_empty() {
                // The peer closes its side once it has read everything.
                return self.stream.shutdown(Shutdown::Write);
            }
            for bytes in frames.chunks(WRITE_BYTES) {
                (&self.stream).write_all(bytes)?;
                self.sent_bytes.fetch_add(bytes.len() as u64, Relaxed);
            }
            frames.clear();
        }
    }
}
