//! Where the page is served, and by which names it may be asked for.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};

use anyhow::anyhow;

use crate::options::address::{Address, ip_of};

const DEFAULT_PORT: u16 = 8642;

impl Address {
    pub fn listen(&self) -> anyhow::Result<Listener> {
        let (host, port) = (&self.host, self.port.unwrap_or(DEFAULT_PORT));
        let bind = |port: u16| TcpListener::bind(format!("{host}:{port}"));
        let bound =
            bind(port).or_else(|error| if self.port.is_none() { bind(0) } else { Err(error) });
        let listener = bound.and_then(|socket| {
            Ok(Listener { local: socket.local_addr()?, socket, host: host.clone() })
        });
        listener.map_err(|error| {
            let way_out = match error.kind() {
                ErrorKind::AddrInUse | ErrorKind::PermissionDenied => {
                    "choose another port, or 0 for any free one"
                }
                _ => "give an address of this machine, or a port alone",
            };
            anyhow!("--ui cannot listen on {host}:{port}: {error}; {way_out}")
        })
    }
}

/// An [`Address`] that has been bound.
pub struct Listener {
    socket: TcpListener,
    local: SocketAddr,
    host: String,
}

impl Listener {
    pub fn url(&self) -> String {
        let ip = match self.local.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        };
        format!("http://{}/", SocketAddr::new(ip, self.local.port()))
    }

    pub fn is_loopback(&self) -> bool {
        self.local.ip().to_canonical().is_loopback()
    }

    pub fn hosts(&self) -> Hosts {
        if self.is_loopback() { Hosts::LoopbackOr(self.host.clone()) } else { Hosts::Any }
    }

    pub fn into_socket(self) -> TcpListener {
        self.socket
    }
}

/// The `Host` headers that are answered. A web site can point its own name at 127.0.0.1 and so
/// reach a server there, but its requests still carry that name.
pub enum Hosts {
    Any,
    LoopbackOr(String),
}

impl Hosts {
    /// Any port will do, as a tunnel changes it.
    pub fn allow(&self, header: &str) -> bool {
        let Self::LoopbackOr(own) = self else { return true };
        let with_port = header.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
        let host = with_port.map_or(header, |(host, _)| host);
        ip_of(host).is_some_and(|ip| ip.to_canonical().is_loopback())
            || ["localhost", own].iter().any(|name| host.eq_ignore_ascii_case(name))
    }
}
