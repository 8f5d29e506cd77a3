//! IQ from GNU Radio's ZeroMQ sinks, and from scripts.

mod frames;
mod tags;
mod wire;

use std::io::{self, ErrorKind, Read};
use std::net::SocketAddr;

use tracing::{info, warn};

use super::input::{Gap, Input};
use super::link::{CHECK_INTERVAL, Link};
use super::packets::{Feed, Inbox, PacketSource};
use super::{Description, Hints};
use crate::address::resolve;
use crate::error::Named;
use crate::limits::MAX_SAMPLE_INDEX;
use crate::{Error, SampleFormat};
use frames::{Frames, Payload};
use wire::{Connection, Peer};

const VECTOR_ADVICE: &str = "an item must be one sample of every channel: give --interleaved the \
    sink's vector length and --format its type, and join channels with Streams to Vector";

/// Messages in a row whose offsets must misfit alike before that is blamed on the item size.
const MISFITS_TO_REFUSE: u32 = 8;

pub(super) fn connect(url: &str, address: &str, hints: &Hints) -> Result<Input, Error> {
    let addresses = resolve(url, &address.replacen("*:", "127.0.0.1:", 1))?;
    let format = hints.format.unwrap_or(SampleFormat::CF32);
    let mut description = Description::new("ZeroMQ", format, hints.interleaved.unwrap_or(1));
    description.live = true;
    if hints.format.is_none() || hints.interleaved.is_none() {
        let channels = description.channels;
        info!(
            "{url}: taken as {channels}-channel {format}; --interleaved and --format say otherwise"
        );
    }
    let layout = description.clone();
    let inbox = Inbox::spawn(url, move |feed| {
        let Some(link) = wait_for_peer(&addresses, feed) else {
            return Ok(());
        };
        let connection = Connection::open(link).map_err(|error| feed.invalid(error))?;
        receive(connection, &layout, feed)
    })?;
    let source = PacketSource::new(inbox, &description);
    Ok(Input::new(url, description, source))
}

/// With ZeroMQ either end may start first.
fn wait_for_peer(addresses: &[SocketAddr], feed: &Feed) -> Option<Link> {
    let mut has_warned = false;
    while feed.reader_alive.strong_count() > 0 {
        match Link::connect(addresses, feed) {
            Ok(link) => return Some(link),
            Err(error) if !std::mem::replace(&mut has_warned, true) => {
                warn!("{}: {error}; waiting for a ZeroMQ sink to bind there", feed.name);
            }
            Err(_) => {}
        }
        std::thread::sleep(CHECK_INTERVAL);
    }
    None
}

fn receive(mut connection: Connection, layout: &Description, feed: &mut Feed) -> Result<(), Error> {
    let row_bytes = layout.row_bytes() as u64;
    // Only a publisher drops messages, after which a split sample would shift the channels.
    let may_drop = connection.peer == Peer::Publisher;
    let mut is_tagged = None;
    let mut offsets = Offsets::default();
    let mut frames = Frames::new(&feed.name, layout);
    loop {
        let (start, offset, rest) = match next_message(&mut connection, &mut frames, &mut is_tagged)
        {
            Ok(Some(message)) => message,
            Ok(None) => {
                pass_on(&frames, layout, feed)?;
                continue;
            }
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => break,
            Err(error) => return Err(error).named(&feed.name),
        };
        let len = (start.bytes().len() as u64).saturating_add(rest.limit());
        if len % row_bytes != 0 && (may_drop || offset.is_some()) {
            return Err(feed.invalid(format!(
                "a message of {len} bytes is not a whole number of {row_bytes}-byte items; {VECTOR_ADVICE}"
            )));
        }
        if let Some(offset) = offset {
            let samples = offsets.lost_before(offset, len / row_bytes);
            let samples = samples.ok_or_else(|| {
                feed.invalid(format!(
                    "the item offsets do not fit the messages' lengths; {VECTOR_ADVICE}"
                ))
            })?;
            feed.gap(Gap { samples, estimated: false })?;
        }
        feed.pump(start.bytes().chain(rest).take(len), layout)?;
    }
    info!("{}: the sender has closed the connection", feed.name);
    feed.drop_partial(layout);
    Ok(())
}

fn pass_on(frames: &Frames, layout: &Description, feed: &mut Feed) -> Result<(), Error> {
    let first = frames.samples().next().unwrap_or_default();
    if frames.samples().len() == 1 {
        return feed.pump(first.take(first.len() as u64), layout).map(drop);
    }
    let samples = first.len() / layout.format.bytes();
    feed.planes(samples as u64, layout, |channel, offset_bytes, bytes| {
        let frame = frames.samples().nth(channel).unwrap_or_default();
        bytes.copy_from_slice(&frame[offset_bytes as usize..][..bytes.len()]);
        Ok(())
    })
}

/// Samples already read, the offset of the first if the sender passes tags, and the other samples.
type Message<'a> = (tags::Start, Option<u64>, wire::Body<'a>);

/// `None` if the samples are in `frames`.
fn next_message<'a>(
    connection: &'a mut Connection,
    frames: &mut Frames,
    is_tagged: &mut Option<bool>,
) -> io::Result<Option<Message<'a>>> {
    let Payload::Last(mut body) = frames.receive(connection)? else {
        return Ok(None);
    };
    if body.limit() == 0 {
        return Ok(Some((tags::Start::default(), None, body)));
    }
    let start = tags::Start::read(&mut body)?;
    // The first message decides, as samples would now and then look like a header.
    if !*is_tagged.get_or_insert_with(|| start.is_tag_header(body.limit())) {
        return Ok(Some((start, None, body)));
    }
    let offset = start.skip_tags(&mut body)?;
    Ok(Some((tags::Start::default(), Some(offset), body)))
}

/// Follows the item offsets in tag headers.
#[derive(Default)]
struct Offsets {
    /// The previous message's offset and length.
    previous: Option<(u64, u64)>,
    /// Whether one message has ever followed another exactly.
    confirmed: bool,
    misfits: u32,
}

impl Offsets {
    /// The samples lost before a message, or `None` if offsets do not count samples.
    fn lost_before(&mut self, offset: u64, samples: u64) -> Option<u64> {
        let Some((previous_offset, previous_samples)) = self.previous.replace((offset, samples))
        else {
            return Some(0);
        };
        let lost = offset.checked_sub(previous_offset)?.checked_sub(previous_samples)?;
        self.confirmed |= lost == 0;
        // Items smaller than a sample make every message seem to follow whole lost ones.
        let is_multiple = lost.checked_rem(previous_samples) == Some(0);
        self.misfits = if is_multiple && !self.confirmed { self.misfits + 1 } else { 0 };
        (self.misfits < MISFITS_TO_REFUSE && lost <= MAX_SAMPLE_INDEX).then_some(lost)
    }
}
