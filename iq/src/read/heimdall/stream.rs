//! Frames from a pipe, or live from the KrakenSDR's IQ server.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use tracing::warn;

use super::frame::{Frame, Next};
use super::sequence::{Sequence, describe, no_usable_frame};
use crate::address::resolve;
use crate::bytes::{discard, read_up_to};
use crate::error::Named;
use crate::read::Notices;
use crate::read::input::{Ahead, Input, Source};
use crate::read::link::Link;
use crate::read::packets::{Feed, Inbox, Packet, PacketSource};
use crate::samples::Planes;
use crate::{Error, Hints};

const DEFAULT_PORT: u16 = 5000;

/// How long the server may take. The first two count from the connection on.
#[derive(Clone, Copy)]
struct Patience {
    first_frame: Duration,
    calibration: Duration,
    /// Between two data frames, before that is remarked on.
    silence: Duration,
}

const PATIENCE: Patience = Patience {
    first_frame: Duration::from_secs(10),
    calibration: Duration::from_secs(120),
    silence: Duration::from_secs(5),
};

pub(in crate::read) fn connect(url: &str, address: &str, hints: &Hints) -> Result<Input, Error> {
    connect_with(PATIENCE, url, address, hints)
}

fn connect_with(
    patience: Patience,
    url: &str,
    address: &str,
    hints: &Hints,
) -> Result<Input, Error> {
    let addresses = match address.contains(':') && !address.ends_with(']') {
        true => resolve(url, address)?,
        false => resolve(url, &format!("{address}:{DEFAULT_PORT}"))?,
    };
    let hints = hints.clone();
    let inbox = Inbox::spawn(url, move |feed| {
        let mut link =
            Link::connect(&addresses, feed).map_err(|error| feed.invalid(unreachable(&error)))?;
        let (start, requests) = (Instant::now(), Cell::new(0_u64));
        let request = |link: &mut Link, progress| {
            let (command, wait) = match progress {
                Progress::Starting => ("streaming", Some(patience.first_frame)),
                Progress::Calibrating => ("IQDownload", Some(patience.calibration)),
                Progress::Running => ("IQDownload", None),
            };
            requests.set(requests.get() + 1);
            link.deadline = wait.map(|wait| start + wait);
            link.write_all(command.as_bytes())
        };
        produce(&mut link, request, &hints, feed).map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == ErrorKind::TimedOut => {
                feed.invalid(too_late(requests.get() - 1, patience))
            }
            other => other,
        })?;
        if feed.reader_alive.strong_count() > 0 {
            warn!(
                "{}: the server has closed the connection; see whether Heimdall still runs",
                feed.name
            );
        }
        Ok(())
    })?;
    let mut description = inbox.header()?;
    description.live = true;
    let frames = PacketSource::new(inbox, &description);
    let source = Server { frames, name: url.into(), patience, last_data: Some(Instant::now()) };
    Ok(Input::new(url, description, source))
}

/// Frames that come only when they are asked for.
struct Server {
    frames: PacketSource,
    name: String,
    patience: Patience,
    /// `None` once the silence since then has been remarked on.
    last_data: Option<Instant>,
}

impl Source for Server {
    fn peek(&mut self, deadline: Instant) -> Result<Ahead, Error> {
        let (ahead, silence) = (self.frames.peek(deadline)?, self.patience.silence);
        if ahead != Ahead::Idle {
            self.last_data = Some(Instant::now());
        } else if self.last_data.take_if(|last| last.elapsed() > silence).is_some() {
            warn!(
                "{}: no data has come for {silence:.0?}; Heimdall may be calibrating, or have stalled",
                self.name
            );
        }
        Ok(ahead)
    }

    fn copy(&mut self, len: usize, out: Planes<'_>) -> Result<(), Error> {
        self.frames.copy(len, out)
    }

    fn advance(&mut self, samples: u64) {
        self.frames.advance(samples);
    }

    /// A frame comes all at once, and may be larger than any queue. If we are too slow, the server
    /// drops whole frames, and their numbers show that.
    fn can_wait(&self) -> bool {
        true
    }
}

fn unreachable(error: &io::Error) -> String {
    let advice = match error.kind() {
        ErrorKind::ConnectionRefused => {
            "nothing listens on that port; start Heimdall, with out_data_iface_type = eth in its \
             configuration"
        }
        _ => "check the address, and that the KrakenSDR's computer is on the network",
    };
    format!("cannot connect: {error}; {advice}")
}

fn too_late(frames: u64, patience: Patience) -> String {
    match frames {
        0 => format!(
            "the server took the connection but sent no frame in {:.0?}; Heimdall serves one client \
             at a time, so stop any other, such as krakensdr_doa",
            patience.first_frame
        ),
        _ => format!(
            "the KrakenSDR never calibrated: none of the {frames} frames in {:.0?} was data with \
             both sync flags set; check its noise source and power supply, and see Heimdall's \
             delay_sync.log",
            patience.calibration
        ),
    }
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
            _ if progress == Progress::Starting => {
                return Err(feed.invalid("ended before the first Heimdall frame had come"));
            }
            _ if progress == Progress::Calibrating => return Err(no_usable_frame(name)),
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

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::super::SYNC_WORD;
    use super::*;

    /// The message for a server that answers each request with `reply`, or hangs up.
    fn failure(reply: Option<Vec<u8>>, first_frame: Duration) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        std::thread::spawn(move || {
            let (mut client, _) = listener.accept().unwrap();
            while let (Ok(1..), Some(reply)) = (client.read(&mut [0; 64]), &reply) {
                let _ = client.write_all(reply);
            }
        });
        let patience =
            Patience { first_frame, calibration: Duration::from_millis(200), ..PATIENCE };
        connect_with(patience, "kraken", &address, &Hints::default()).err().unwrap().to_string()
    }

    #[test]
    fn each_failure_of_the_server_has_its_own_cause() {
        let dummy_frame = [&SYNC_WORD[..], &[1], &[0; 1019]].concat();
        let (brief, ample) = (Duration::from_millis(200), Duration::from_secs(30));
        let messages = [
            unreachable(&ErrorKind::ConnectionRefused.into()),
            failure(Some(Vec::new()), brief),
            failure(Some(dummy_frame), ample),
            failure(None, ample),
        ];
        let causes = ["out_data_iface_type", "one client", "never calibrated", "ended before"];
        for (message, own) in messages.iter().zip(causes) {
            assert!(causes.iter().all(|&c| message.contains(c) == (c == own)), "{message}");
        }
    }
}
