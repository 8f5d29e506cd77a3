//! The receiving side of ZMTP 3.0, ZeroMQ's wire protocol.
//!
//! The `zeromq` crate must be told the socket type before it connects, and allocates whatever
//! size a message claims. This reads the type from the peer's handshake, and streams each message.

use std::io::{self, BufReader, ErrorKind, Read, Take};
use std::time::{Duration, Instant};

use crate::read::bytes::{discard, read_array};
use crate::read::link::Link;

const HANDSHAKE_WAIT: Duration = Duration::from_secs(5);
const MAX_HANDSHAKE_BYTES: u64 = 64 << 10;

/// The most items that one request asks of a REP sink.
const REQUEST_ITEMS: u32 = 32_768;

/// A frame's flags.
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;

const SOCKET_TYPE: &[u8] = b"Socket-Type";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Peer {
    Publisher,
    Pusher,
    Replier,
}

pub(super) type Body<'a> = Take<&'a mut BufReader<Link>>;

pub(super) struct Connection {
    reader: BufReader<Link>,
    pub peer: Peer,
}

impl Connection {
    pub fn open(mut link: Link) -> io::Result<Self> {
        link.deadline = Some(Instant::now() + HANDSHAKE_WAIT);
        let peer = shake_hands(&mut link).map_err(|error| match error.kind() {
            ErrorKind::TimedOut | ErrorKind::UnexpectedEof => not_zeromq(),
            _ => error,
        })?;
        link.deadline = None;
        Ok(Self { reader: BufReader::new(link), peer })
    }

    /// The last frame of the next message. Earlier ones are a publisher's key or an envelope.
    pub fn next_message(&mut self) -> io::Result<Body<'_>> {
        if self.peer == Peer::Replier {
            let [a, b, c, d] = REQUEST_ITEMS.to_le_bytes();
            self.reader.get_mut().send(&[MORE, 0, 0, 4, a, b, c, d])?;
        }
        loop {
            let (flags, len) = frame_header(&mut self.reader)?;
            if flags & (MORE | COMMAND) == 0 {
                return Ok(self.reader.by_ref().take(len));
            }
            discard(&mut self.reader, len)?;
        }
    }
}

fn not_zeromq() -> io::Error {
    io::Error::other("the peer does not speak ZeroMQ 4; for a KrakenSDR use kraken://")
}

fn frame_header(reader: &mut impl Read) -> io::Result<(u8, u64)> {
    let [flags] = read_array(reader)?;
    let len = match flags & LONG {
        0 => read_array::<1>(reader)?[0].into(),
        _ => u64::from_be_bytes(read_array(reader)?),
    };
    Ok((flags, len))
}

fn shake_hands(link: &mut Link) -> io::Result<Peer> {
    let mut greeting = [0; 64];
    greeting[..16].copy_from_slice(b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL");
    link.send(&greeting)?;
    if !matches!(read_array::<11>(link)?, [0xff, .., 0x7f, 3..=255]) {
        return Err(not_zeromq());
    }
    if !read_array::<53>(link)?[1..].starts_with(b"NULL\0") {
        return Err(io::Error::other("the peer wants authentication, which is not supported"));
    }
    // The peer's READY does not wait for ours, so ours can name the matching type.
    let (_, len) = frame_header(link)?;
    let mut ready = Vec::new();
    link.take(len.min(MAX_HANDSHAKE_BYTES)).read_to_end(&mut ready)?;
    let (peer, own_type) = match socket_type(&ready).ok_or_else(not_zeromq)? {
        b"PUB" | b"XPUB" => (Peer::Publisher, "SUB"),
        b"PUSH" => (Peer::Pusher, "PULL"),
        b"REP" => (Peer::Replier, "REQ"),
        other => {
            let other = other.escape_ascii();
            return Err(io::Error::other(format!(
                "the peer is a {other} socket; use a PUB, PUSH or REP sink"
            )));
        }
    };
    let type_len = (own_type.len() as u32).to_be_bytes();
    let ready = [b"\x05READY\x0b", SOCKET_TYPE, &type_len, own_type.as_bytes()].concat();
    link.send(&[&[COMMAND, ready.len() as u8], &ready[..]].concat())?;
    if peer == Peer::Publisher {
        // A subscription to every key.
        link.send(&[0, 1, 1])?;
    }
    Ok(peer)
}

fn socket_type(ready: &[u8]) -> Option<&[u8]> {
    let mut properties = ready.strip_prefix(b"\x05READY")?;
    loop {
        let (&name_len, rest) = properties.split_first()?;
        let (name, rest) = rest.split_at_checked(name_len.into())?;
        let (value_len, rest) = rest.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u32::from_be_bytes(*value_len) as usize)?;
        if name.eq_ignore_ascii_case(SOCKET_TYPE) {
            return Some(value);
        }
        properties = rest;
    }
}
