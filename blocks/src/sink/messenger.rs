//! The weights as JSON messages, over UDP or ZeroMQ.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};

use anyhow::{Context, ensure};
use beamtrack_iq::Publisher;
use beamtrack_tracking::Steering;

use super::phases::Phases;
use super::text::{push_fixed, push_integer, push_phase};
use crate::messages::{Row, State};

pub(super) enum Socket {
    Udp(UdpSocket, SocketAddr),
    Zmq(Publisher),
}

pub(super) fn open_udp(address: &str) -> anyhow::Result<Socket> {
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
    Ok(Socket::Udp(socket, target))
}

/// The keys that only some runs have.
#[derive(Clone, Copy)]
pub(crate) struct Contents {
    pub has_elevation: bool,
    pub has_gains: bool,
}

/// One destination. Nothing here waits for the other end.
pub(super) struct Messenger {
    socket: Socket,
    phases: Phases,
    contents: Contents,
    sequence: u64,
    probe: Option<Steering>,
    text: Vec<u8>,
    has_warned: bool,
}

impl Messenger {
    pub fn new(socket: Socket, phases: Phases, contents: Contents) -> Self {
        let text = Vec::with_capacity(256 + 20 * phases.rig.elements());
        Self { socket, phases, contents, sequence: 0, probe: None, text, has_warned: false }
    }

    /// Sets the probe of all messages from now on.
    pub fn hold(&mut self, probe: &Steering) {
        self.probe = Some(probe.clone());
    }

    /// Says whether the message went out.
    pub fn send(&mut self, row: Option<&Row>) -> bool {
        self.compose(row);
        let sent = match &mut self.socket {
            Socket::Udp(socket, address) => socket.send_to(&self.text, *address).map(drop),
            Socket::Zmq(publisher) => {
                publisher.send(&self.text);
                Ok(())
            }
        };
        if let Err(error) = &sent
            && !std::mem::replace(&mut self.has_warned, true)
        {
            tracing::warn!(
                "a weights message could not be sent ({error}); the summary counts those that were not"
            );
        }
        sent.is_ok()
    }

    fn compose(&mut self, row: Option<&Row>) {
        let text = &mut self.text;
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
        if self.contents.has_elevation {
            push_member(
                text,
                "elevation_deg",
                direction.map(|direction| direction.elevation_deg()),
            );
        }
        if self.contents.has_gains {
            text.extend_from_slice(b",\"gain_db\":");
            for element in 0..self.phases.rig.elements() {
                text.push(if element == 0 { b'[' } else { b',' });
                push_fixed(text, row.map_or(0.0, |row| row.gain_db(element)), 4);
            }
            text.push(b']');
        }
        text.push(b'}');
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
