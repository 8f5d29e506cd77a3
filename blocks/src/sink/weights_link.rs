//! Where phase settings go: UDP, ZeroMQ, or a link to real shifters.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use anyhow::{Context, bail, ensure};
use beamtrack_iq::Publisher;
use beamtrack_radio::ShifterLink;
use beamtrack_tracking::{Rig, Steering};
use crossbeam_channel::Sender;

use super::shifter_thread::ShifterThread;
use super::text::{push_fixed, push_integer, push_phase};
use crate::calibration::Order;
use crate::messages::{Command, Row, State};
use crate::source::ShifterNews;

/// One or more destinations for weights, connected.
pub struct WeightsLink(Vec<Destination>);

struct Destination {
    transport: Transport<ShifterLink>,
    phases: Phases,
}

enum Transport<Shifters> {
    Udp(UdpSocket, SocketAddr),
    Zmq(Publisher),
    Shifters(Shifters),
}

/// Turns a beam into what the shifters are told.
#[derive(Clone)]
pub(super) struct Phases {
    rig: Rig,
    /// Set when the link is opened, or when the run has measured them.
    offsets_deg: Arc<OnceLock<Arc<[f64]>>>,
}

impl Phases {
    pub fn of(&self, steering: &Steering) -> impl Iterator<Item = f64> {
        let offsets_deg = self.offsets_deg.get().map_or(&[][..], |offsets_deg| offsets_deg);
        (0..self.rig.elements()).map(move |element| {
            let offset_deg = offsets_deg.get(element).copied().unwrap_or(0.0);
            (self.rig.phase_deg(steering, element) + offset_deg).rem_euclid(360.0)
        })
    }
}

impl WeightsLink {
    /// Opens `udp://host:port`, `zmq://host:port`, `serial://…` or `iio://…` for the elements of
    /// `rig`. Each element's entry in `offsets_deg`, if it has one, is added to its phase.
    ///
    /// # Errors
    /// If the URL is none of those, or what it names cannot be reached or bound.
    pub fn open(url: &str, rig: Rig, offsets_deg: &[f64]) -> anyhow::Result<Self> {
        let (scheme, address) = url.split_once("://").unwrap_or(("", url));
        let transport = match scheme {
            "udp" => open_udp(address.trim_end_matches('/'))
                .with_context(|| format!("--weights {url}"))?,
            "zmq" => Transport::Zmq(Publisher::bind(address)?),
            "serial" | "iio" => {
                Transport::Shifters(ShifterLink::open(url, rig.elements(), rig.phase_bits())?)
            }
            _ => bail!(
                "--weights {url}: expected udp://host:port, zmq://host:port, serial:///dev/… or iio://host"
            ),
        };
        let offsets_deg = Arc::new(OnceLock::from(Arc::from(offsets_deg)));
        Ok(Self(vec![Destination { transport, phases: Phases { rig, offsets_deg } }]))
    }

    /// Sends to the destinations of both. A rig's own shifters are taken to change when the first
    /// serial or iio link has sent a setting or, without one, when the first of all has.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// The same with no offsets until an [`Order`] brings them.
    pub(crate) fn awaiting_offsets(mut self) -> Self {
        self.0.iter_mut().for_each(|destination| destination.phases.offsets_deg = Arc::default());
        self
    }

    /// The first of its [`publishers`](Self::publishers).
    pub fn publisher(&mut self) -> Option<&mut Publisher> {
        self.publishers().next()
    }

    /// The sockets of those destinations that send over ZeroMQ.
    pub fn publishers(&mut self) -> impl Iterator<Item = &mut Publisher> {
        self.0.iter_mut().filter_map(|destination| match &mut destination.transport {
            Transport::Zmq(publisher) => Some(publisher),
            _ => None,
        })
    }

    /// With `news`, the links drive the rig's own shifters, and one of them says when those change.
    pub(crate) fn start(
        mut self,
        mut news: Option<Sender<ShifterNews>>,
        has_elevation: bool,
        has_gains: bool,
        has_sources: bool,
    ) -> anyhow::Result<Vec<OpenLink>> {
        self.0.sort_by_key(|destination| !matches!(destination.transport, Transport::Shifters(_)));
        let (drives_rig, contents) = (news.is_some(), (has_elevation, has_gains, has_sources));
        let start = |destination: Destination| destination.start(drives_rig, news.take(), contents);
        self.0.into_iter().map(start).collect()
    }
}

impl Destination {
    fn start(
        self,
        drives_rig: bool,
        news: Option<Sender<ShifterNews>>,
        (has_elevation, has_gains, has_sources): (bool, bool, bool),
    ) -> anyhow::Result<OpenLink> {
        let transport = match self.transport {
            Transport::Udp(socket, address) => Transport::Udp(socket, address),
            Transport::Zmq(publisher) => Transport::Zmq(publisher),
            Transport::Shifters(link) => {
                Transport::Shifters(ShifterThread::start(link, self.phases.clone(), news.clone())?)
            }
        };
        let text = Vec::with_capacity(256 + 20 * self.phases.rig.elements());
        Ok(OpenLink {
            transport,
            phases: self.phases,
            drives_rig,
            news,
            has_elevation,
            has_gains,
            has_sources,
            sequence: 0,
            probe: None,
            last_row: None,
            text,
            has_warned: false,
        })
    }
}

fn open_udp<T>(address: &str) -> anyhow::Result<Transport<T>> {
    let addresses: Vec<_> = address
        .to_socket_addrs()
        .context("expected a host and a port, such as udp://127.0.0.1:5005")?
        .collect();
    // A listener on "localhost" is far more often IPv4 than IPv6.
    let target = *addresses
        .iter()
        .find(|address| address.is_ipv4())
        .or(addresses.first())
        .context("the host has no address")?;
    ensure!(target.port() != 0, "the port must not be 0");
    let socket = if target.is_ipv4() {
        UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))
    } else {
        UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))
    }?;
    socket.set_nonblocking(true)?;
    Ok(Transport::Udp(socket, target))
}

/// A link in use. Nothing here waits for the other end.
pub(crate) struct OpenLink {
    transport: Transport<ShifterThread>,
    phases: Phases,
    drives_rig: bool,
    news: Option<Sender<ShifterNews>>,
    has_elevation: bool,
    has_gains: bool,
    /// Whether each slot has several rows, of which shifters that only carry data take the first.
    has_sources: bool,
    sequence: u64,
    probe: Option<Steering>,
    last_row: Option<Row>,
    text: Vec<u8>,
    has_warned: bool,
}

impl OpenLink {
    /// Sends a row, a command or both, and gives the number of messages that were lost.
    pub fn send(&mut self, row: Option<&Row>, command: Option<&Command>) -> u64 {
        if let Some(row) = row {
            self.last_row = Some(row.clone());
        }
        if let Some(command) = command {
            self.probe = Some(command.probe.clone());
        }
        if let Transport::Shifters(thread) = &self.transport {
            // Shifters that are not the rig's own steer an array that only carries data.
            let steering = if self.drives_rig {
                command.map(|command| &command.probe)
            } else {
                row.filter(|row| row.beam == 0 || !self.has_sources).map(|row| &row.data_beam)
            };
            return steering.map_or(0, |steering| thread.set(steering).into());
        }
        if row.is_none() && !self.drives_rig {
            return 0;
        }
        self.compose();
        let news = self.news.as_ref().filter(|_| command.is_some());
        ShifterNews::Changing.tell(news);
        let sent = match &mut self.transport {
            Transport::Udp(socket, address) => socket.send_to(&self.text, *address).map(drop),
            Transport::Zmq(publisher) => {
                publisher.send(&self.text);
                Ok(())
            }
            Transport::Shifters(_) => Ok(()),
        };
        if let Some(command) = command {
            ShifterNews::Changed(command.probe.clone(), Instant::now()).tell(news);
        }
        if let Err(error) = &sent
            && !std::mem::replace(&mut self.has_warned, true)
        {
            tracing::warn!(
                "a weights message could not be sent ({error}); the summary counts those that were not"
            );
        }
        sent.is_err().into()
    }

    /// Sends the calibrator's setting, and gives the number of messages that were lost.
    pub fn obey(&mut self, Order { setting, offsets_deg }: &Order) -> u64 {
        if let Some(offsets_deg) = offsets_deg {
            self.phases.offsets_deg.get_or_init(|| Arc::clone(offsets_deg));
        }
        let command =
            setting.clone().map(|probe| Command { probe, until: i64::MAX, locked_beam: None });
        self.send(None, command.as_ref())
    }

    fn compose(&mut self) {
        let (text, row) = (&mut self.text, self.last_row.as_ref());
        text.clear();
        text.extend_from_slice(b"{\"seq\":");
        push_integer(text, self.sequence);
        self.sequence += 1;
        text.extend_from_slice(b",\"beam\":");
        push_integer(text, row.map_or(0, |row| row.beam as u64));
        text.extend_from_slice(b",\"state\":\"");
        text.extend_from_slice(row.map_or(State::Acquiring, |row| row.state).name().as_bytes());
        text.push(b'"');
        let direction = row.and_then(Row::fix).map(|fix| fix.direction);
        push_member(text, "angle_deg", direction.map(|direction| direction.azimuth_deg()));
        let data_beam = row.map_or(&Steering::Toward(0.0), |row| &row.data_beam);
        for (key, steering) in [
            (",\"phase_deg\":", data_beam),
            (",\"probe_phase_deg\":", self.probe.as_ref().unwrap_or(data_beam)),
        ] {
            text.extend_from_slice(key.as_bytes());
            for (element, phase_deg) in self.phases.of(steering).enumerate() {
                text.push(if element == 0 { b'[' } else { b',' });
                push_phase(text, phase_deg);
            }
            text.push(b']');
        }
        if self.has_elevation {
            push_member(
                text,
                "elevation_deg",
                direction.map(|direction| direction.elevation_deg()),
            );
        }
        if self.has_gains {
            text.extend_from_slice(b",\"gain_db\":");
            for element in 0..self.phases.rig.elements() {
                text.push(if element == 0 { b'[' } else { b',' });
                push_fixed(text, row.map_or(0.0, |row| row.gain_db(element)), 4);
            }
            text.push(b']');
        }
        text.push(b'}');
    }

    /// Fails if the link has.
    pub fn check(&mut self) -> anyhow::Result<()> {
        if let Transport::Shifters(thread) = &mut self.transport { thread.check() } else { Ok(()) }
    }

    pub fn close(self) -> anyhow::Result<()> {
        if let Transport::Shifters(thread) = self.transport { thread.close() } else { Ok(()) }
    }
}

/// A further member of a JSON object.
fn push_member(text: &mut Vec<u8>, key: &str, value: Option<f64>) {
    [",\"", key, "\":"].iter().for_each(|part| text.extend_from_slice(part.as_bytes()));
    match value {
        Some(value) => push_fixed(text, value, 6),
        None => text.extend_from_slice(b"null"),
    }
}
