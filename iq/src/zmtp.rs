//! ZMTP 3.0, ZeroMQ's wire protocol, as far as both our reader and our publisher need it.
//!
//! The `zeromq` crate must be told the socket type before it connects, allocates whatever size a
//! message claims, answers no heartbeat, and cannot tell when its messages have left.

use std::io::{self, Read, Write};
use std::time::Duration;

use crate::bytes::{discard, read_array};

pub(crate) const HANDSHAKE_WAIT: Duration = Duration::from_secs(5);
/// Of a command or a subscription. The rest is passed over.
const MAX_KEPT_BYTES: u64 = 64 << 10;

/// A frame's flags.
pub(crate) const MORE: u8 = 1;
const LONG: u8 = 2;
pub(crate) const COMMAND: u8 = 4;

const SOCKET_TYPE: &[u8] = b"Socket-Type";

/// The flags and length of the next frame.
pub(crate) fn read_frame_header(reader: &mut impl Read) -> io::Result<(u8, u64)> {
    let [flags] = read_array(reader)?;
    let len = match flags & LONG {
        0 => read_array::<1>(reader)?[0].into(),
        _ => u64::from_be_bytes(read_array(reader)?),
    };
    Ok((flags, len))
}

/// The body of a frame that holds no samples.
pub(crate) fn read_short_body(reader: &mut impl Read, len: u64) -> io::Result<Vec<u8>> {
    let mut body = vec![0; len.min(MAX_KEPT_BYTES) as usize];
    reader.read_exact(&mut body)?;
    discard(reader, len - body.len() as u64)?;
    Ok(body)
}

pub(crate) fn push_frame(bytes: &mut Vec<u8>, flags: u8, body: &[u8]) {
    match u8::try_from(body.len()) {
        Ok(len) => bytes.extend([flags, len]),
        Err(_) => {
            bytes.push(flags | LONG);
            bytes.extend((body.len() as u64).to_be_bytes());
        }
    }
    bytes.extend_from_slice(body);
}

pub(crate) fn frame(flags: u8, body: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    push_frame(&mut bytes, flags, body);
    bytes
}

/// The frame that answers `command`, if that is a heartbeat.
pub(crate) fn pong(command: &[u8]) -> Option<Vec<u8>> {
    // A time to live, and then what is to be sent back.
    let context = command.strip_prefix(b"\x04PING")?.get(2..)?;
    Some(frame(COMMAND, &[b"\x04PONG", &context[..context.len().min(16)]].concat()))
}

pub(crate) fn not_zeromq() -> io::Error {
    io::Error::other("the peer does not speak ZeroMQ 4; for a KrakenSDR use kraken://")
}

pub(crate) fn greet(peer: &mut (impl Read + Write)) -> io::Result<()> {
    let mut greeting = [0; 64];
    greeting[..16].copy_from_slice(b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL");
    peer.write_all(&greeting)?;
    if !matches!(read_array::<11>(peer)?, [0xff, .., 0x7f, 3..=255]) {
        return Err(not_zeromq());
    }
    if !read_array::<53>(peer)?[1..].starts_with(b"NULL\0") {
        return Err(io::Error::other("the peer wants authentication, which is not supported"));
    }
    Ok(())
}

/// Sends the READY command, which follows the greeting.
pub(crate) fn write_socket_type(peer: &mut impl Write, own_type: &str) -> io::Result<()> {
    let type_len = (own_type.len() as u32).to_be_bytes();
    let ready = [b"\x05READY\x0b", SOCKET_TYPE, &type_len, own_type.as_bytes()].concat();
    peer.write_all(&frame(COMMAND, &ready))
}

/// Reads the peer's READY command.
pub(crate) fn read_socket_type(peer: &mut impl Read) -> io::Result<Vec<u8>> {
    let (_, len) = read_frame_header(peer)?;
    socket_type(&read_short_body(peer, len)?).map(Vec::from).ok_or_else(not_zeromq)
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
