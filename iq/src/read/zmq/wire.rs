//! The receiving end of a ZeroMQ connection, which takes the socket type that matches its peer's.

use std::io::{self, BufReader, ErrorKind, Read, Take, Write};
use std::time::Instant;

use crate::read::link::Link;
use crate::zmtp::{self, COMMAND, HANDSHAKE_WAIT, MORE};

/// The most items that one request asks of a REP sink.
const REQUEST_ITEMS: u32 = 32_768;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Peer {
    Publisher,
    Pusher,
    Replier,
}

pub(super) type Body<'a> = Take<&'a mut BufReader<Link>>;

pub(super) struct FrameHeader {
    pub len: u64,
    /// Whether it ends its message.
    pub is_last: bool,
}

pub(super) struct Connection {
    reader: BufReader<Link>,
    pub peer: Peer,
}

impl Connection {
    pub fn open(mut link: Link) -> io::Result<Self> {
        link.deadline = Some(Instant::now() + HANDSHAKE_WAIT);
        let peer = shake_hands(&mut link).map_err(|error| match error.kind() {
            ErrorKind::TimedOut | ErrorKind::UnexpectedEof => zmtp::not_zeromq(),
            _ => error,
        })?;
        link.deadline = None;
        Ok(Self { reader: BufReader::new(link), peer })
    }

    /// Asks for a message, if the peer waits for that.
    pub fn request(&mut self) -> io::Result<()> {
        let [a, b, c, d] = REQUEST_ITEMS.to_le_bytes();
        match self.peer {
            Peer::Replier => self.reader.get_mut().write_all(&[MORE, 0, 0, 4, a, b, c, d]),
            _ => Ok(()),
        }
    }

    /// Reads up to the body of the next frame of a message, and answers heartbeats on the way.
    pub fn next_frame(&mut self) -> io::Result<FrameHeader> {
        loop {
            let (flags, len) = zmtp::read_frame_header(&mut self.reader)?;
            if flags & COMMAND == 0 {
                return Ok(FrameHeader { len, is_last: flags & MORE == 0 });
            }
            if let Some(pong) = zmtp::pong(&zmtp::read_short_body(&mut self.reader, len)?) {
                self.reader.get_mut().write_all(&pong)?;
            }
        }
    }

    pub fn body(&mut self, len: u64) -> Body<'_> {
        self.reader.by_ref().take(len)
    }
}

fn shake_hands(link: &mut Link) -> io::Result<Peer> {
    zmtp::greet(link)?;
    // The peer's READY does not wait for ours, so ours can name the matching type.
    let (peer, own_type) = match &zmtp::read_socket_type(link)?[..] {
        b"PUB" | b"XPUB" => (Peer::Publisher, "SUB"),
        b"PUSH" => (Peer::Pusher, "PULL"),
        b"REP" => (Peer::Replier, "REQ"),
        other => {
            let other = other.escape_ascii().to_string();
            return Err(io::Error::other(format!(
                "the peer is a {other:.20} socket; use a PUB, PUSH or REP sink"
            )));
        }
    };
    zmtp::write_socket_type(link, own_type)?;
    if peer == Peer::Publisher {
        // A subscription to every key.
        link.write_all(&zmtp::frame(0, &[1]))?;
    }
    Ok(peer)
}
