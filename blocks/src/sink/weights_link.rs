//! Where phase settings go: UDP, ZeroMQ, or a link to real shifters.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, bail};
use beamtrack_iq::Publisher;
use beamtrack_radio::{PinLink, ShifterLink};
use beamtrack_tracking::Rig;

use super::dispatcher::Dispatcher;
use super::messenger::{Contents, Messenger, Socket, open_udp};
use super::outlet::{Outlet, Wired};
use super::phases::Phases;
use crate::calibration::Order;
use crate::messages::{Command, Row};
use crate::schedule::SharedLedger;

/// One or more destinations for weights, connected.
pub struct WeightsLink(Vec<(Transport, Phases)>);

enum Transport {
    Pins(PinLink),
    Shifters(ShifterLink),
    Socket(Socket),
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
            "udp" => Transport::Socket(
                open_udp(address.trim_end_matches('/'))
                    .with_context(|| format!("--weights {url}"))?,
            ),
            "zmq" => Transport::Socket(Socket::Zmq(Publisher::bind(address)?)),
            "serial" | "iio" => {
                Transport::Shifters(ShifterLink::open(url, rig.elements(), rig.phase_bits())?)
            }
            _ => bail!(
                "--weights {url}: expected udp://host:port, zmq://host:port, serial:///dev/… or iio://host"
            ),
        };
        Ok(Self(vec![(transport, Phases::new(rig, offsets_deg))]))
    }

    /// The same for the pins of the radio that is the pipeline's source.
    pub fn of_pins(pins: PinLink, rig: Rig, offsets_deg: &[f64]) -> Self {
        Self(vec![(Transport::Pins(pins), Phases::new(rig, offsets_deg))])
    }

    /// Sends to the destinations of both. A rig's own shifters are taken to be on the pins, or else
    /// on the first serial or iio link, or else behind any of the sockets.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// The same with no offsets until an [`Order`] brings them.
    pub(crate) fn awaiting_offsets(mut self) -> Self {
        self.0.iter_mut().for_each(|(_, phases)| phases.offsets_deg = Arc::default());
        self
    }

    /// The first of its [`publishers`](Self::publishers).
    pub fn publisher(&mut self) -> Option<&mut Publisher> {
        self.publishers().next()
    }

    /// The sockets of those destinations that send over ZeroMQ.
    pub fn publishers(&mut self) -> impl Iterator<Item = &mut Publisher> {
        self.0.iter_mut().filter_map(|(transport, _)| match transport {
            Transport::Socket(Socket::Zmq(publisher)) => Some(publisher),
            _ => None,
        })
    }

    /// With a `ledger`, the links drive the rig's own shifters.
    pub(crate) fn start(
        self,
        ledger: Option<SharedLedger>,
        contents: Contents,
        has_sources: bool,
    ) -> anyhow::Result<OpenLinks> {
        let phases = self.0.iter().map(|(_, phases)| phases.clone()).collect();
        let (mut outlets, mut messengers) = (Vec::<Box<dyn Outlet>>::new(), Vec::new());
        for (transport, phases) in self.0 {
            match transport {
                Transport::Pins(link) => outlets.insert(0, Box::new(Wired::new(link, phases))),
                Transport::Shifters(link) => outlets.push(Box::new(Wired::new(link, phases))),
                Transport::Socket(socket) => {
                    messengers.push(Messenger::new(socket, phases, contents))
                }
            }
        }
        if ledger.is_some() && !messengers.is_empty() {
            outlets.push(Box::new(std::mem::take(&mut messengers)));
        }
        let start = |(place, outlet)| Dispatcher::start(outlet, ledger.clone(), place == 0);
        let dispatchers = outlets.into_iter().enumerate().map(start).collect::<Result<_, _>>()?;
        Ok(OpenLinks { messengers, dispatchers, ledger, phases, has_sources })
    }
}

/// The links in use. Nothing here waits for the other end.
pub(crate) struct OpenLinks {
    /// Those that leave with the rows, as they drive no shifters of the rig's own.
    messengers: Vec<Messenger>,
    dispatchers: Vec<Dispatcher>,
    ledger: Option<SharedLedger>,
    phases: Vec<Phases>,
    /// Whether each slot has several rows, of which the first stands for all where only one can.
    has_sources: bool,
}

impl OpenLinks {
    /// Sends a row, a command or both, and gives the number of messages that were lost.
    pub fn send(&mut self, row: Option<&Row>, command: Option<&Command>) -> u64 {
        let first_row = row.filter(|row| row.beam == 0 || !self.has_sources);
        if let Some(ledger) = &self.ledger {
            let mut ledger = ledger.lock();
            command.inspect(|command| ledger.note_arrival(&command.cue, Instant::now()));
            let sends_rows = ledger.is_one_at_a_time();
            drop(ledger);
            let row = if sends_rows { row } else { first_row };
            let post = |it: &Dispatcher| it.post(row, sends_rows && it.carries_rows, command);
            return self.dispatchers.iter().map(post).sum();
        }
        let mut lost = 0;
        for messenger in &mut self.messengers {
            command.inspect(|command| messenger.hold(&command.probe));
            lost += u64::from(row.is_some() && !messenger.send(row));
        }
        // Shifters that are not the rig's own steer an array that only carries data.
        if let Some(row) = first_row {
            let post = |it: &Dispatcher| {
                it.post(None, false, Some(&Command::at_once(row.data_beam.clone())))
            };
            lost += self.dispatchers.iter().map(post).sum::<u64>();
        }
        lost
    }

    /// Sends the calibrator's setting, and gives the number of messages that were lost.
    pub fn obey(&mut self, Order { setting, offsets_deg }: &Order) -> u64 {
        for (phases, offsets_deg) in self.phases.iter().zip(offsets_deg.iter().cycle()) {
            phases.offsets_deg.get_or_init(|| Arc::clone(offsets_deg));
        }
        self.send(None, setting.clone().map(Command::at_once).as_ref())
    }

    /// Fails if a link has.
    pub fn check(&mut self) -> anyhow::Result<()> {
        self.dispatchers.iter_mut().try_for_each(Dispatcher::check)
    }

    pub fn close(self) -> anyhow::Result<()> {
        // One that fails must not cost the others their last setting.
        let closed: Vec<_> = self.dispatchers.into_iter().map(Dispatcher::close).collect();
        closed.into_iter().collect()
    }
}
