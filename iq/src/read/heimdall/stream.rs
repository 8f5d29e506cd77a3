//! Frames from a pipe, or live from the KrakenSDR's IQ server.

use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use super::frame::{Frame, Next};
use super::sequence::{Sequence, describe, no_usable_frame};
use crate::address::resolve;
use crate::error::Named;
use crate::read::Notices;
use crate::read::bytes::{discard, read_up_to};
use crate::read::input::Input;
use crate::read::link::Link;
use crate::read::packets::{Feed, Inbox, Packet, PacketSource};
use crate::{Error, Hints};

const DEFAULT_PORT: u16 = 5000;

/// How long the server may take over its first frame, and how long over calibrating.
const FIRST_FRAME_WAIT: Duration = Duration::from_secs(10);
const CALIBRATION_WAIT: Duration = Duration::from_secs(120);

const ADVICE: &str = "Heimdall needs out_data_iface_type = eth, and serves one client at a time";

pub(in crate::read) fn connect(url: &str, address: &str, hints: &Hints) -> Result<Input, Error> {
    let addresses = match address.contains(':') && !address.ends_with(']') {
        true => resolve(url, address)?,
        false => resolve(url, &format!("{address}:{DEFAULT_PORT}"))?,
    };
    let hints = hints.clone();
    let inbox = Inbox::spawn(url, move |feed| {
        let mut link = Link::connect(&addresses, feed)
            .map_err(|error| feed.invalid(format!("cannot connect: {error}; {ADVICE}")))?;
        let start = Instant::now();
        let request = |link: &mut Link, progress| {
            let (command, wait) = match progress {
                Progress::Starting => ("streaming", Some(FIRST_FRAME_WAIT)),
                Progress::Calibrating => ("IQDownload", Some(CALIBRATION_WAIT)),
                Progress::Running => ("IQDownload", None),
            };
            link.deadline = wait.map(|wait| start + wait);
            link.write_all(command.as_bytes())
        };
        produce(&mut link, request, &hints, feed).map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == ErrorKind::TimedOut => feed
                .invalid(format!("no calibrated frame came in {:.0?}; {ADVICE}", start.elapsed())),
            other => other,
        })
    })?;
    let mut description = inbox.header()?;
    description.live = true;
    let source = PacketSource::new(inbox, &description);
    Ok(Input::new(url, description, source))
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::read) enum Progress {
    Starting,
    Calibrating,
    Running,
}

/// Passes on frames until the stream ends, calling `request` before each.
pub(in crate::read) fn produce<R: Read>(
    reader: &mut R,
    request: impl Fn(&mut R, Progress) -> io::Result<()>,
    hints: &Hints,
    feed: &mut Feed,
) -> Result<(), Error> {
    let name = &feed.name.clone();
    let mut sequence = Sequence::new(Notices::new(name));
    let mut progress = Progress::Starting;
    loop {
        request(reader, progress).named(name)?;
        let frame = match Frame::read(reader, name)? {
            Next::Frame(frame) => frame,
            _ if progress != Progress::Running => return Err(no_usable_frame(name)),
            Next::CutOff => {
                sequence.note_cut_off();
                return Ok(());
            }
            Next::End => return Ok(()),
        };
        let Some(gap) = sequence.admit(frame, name)? else {
            discard(reader, frame.payload_bytes).named(name)?;
            if progress == Progress::Starting {
                progress = Progress::Calibrating;
            }
            continue;
        };
        if std::mem::replace(&mut progress, Progress::Running) != Progress::Running {
            feed.header(&describe(&frame, name, hints)?)?;
        }
        feed.gap(gap)?;
        let mut bytes = feed.buffer(frame.payload_bytes as usize)?;
        let samples = frame.samples_within(read_up_to(reader, &mut bytes).named(name)? as u64);
        sequence.keep(samples);
        let plane_bytes = Some(frame.plane_bytes() as usize);
        feed.packet(Packet { bytes, samples: samples as usize, plane_bytes })?;
    }
}
