//! Where the page is served, and by which names it may be asked for.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::str::FromStr;

use anyhow::anyhow;

const DEFAULT_HOST: &str = "127.0.0.1";
const DEFAULT_PORT: u16 = 8642;

/// The value of `--ui`.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    host: String,
    /// Without one: the default port, or any if that is taken.
    port: Option<u16>,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (host, port) = match text.rsplit_once(':') {
            _ if text == "auto" => (DEFAULT_HOST, None),
            _ if text == "localhost" || ip_of(text).is_some() => (text, None),
            Some((host, port)) => (host, Some(port)),
            None => (DEFAULT_HOST, Some(text)),
        };
        let is_name = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
        let is_host = ip_of(host).is_some() || (!host.is_empty() && host.chars().all(is_name));
        match port.map(str::parse).transpose() {
            Ok(port) if is_host => Ok(Self { host: host.into(), port }),
            _ => Err("expected a port from 0 to 65535, or HOST:PORT; a file goes before --ui"),
        }
    }
}

/// Takes an IPv6 address only in brackets, as in a URL.
fn ip_of(host: &str) -> Option<IpAddr> {
    match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) => inner.parse().ok().map(IpAddr::V6),
        None => host.parse().ok().map(IpAddr::V4),
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_port_a_host_or_both() {
        for (text, host, port) in [
            ("auto", "127.0.0.1", None),
            ("0", "127.0.0.1", Some(0)),
            ("0.0.0.0", "0.0.0.0", None),
            ("bench.local:80", "bench.local", Some(80)),
            ("[::1]", "[::1]", None),
            ("[::1]:9000", "[::1]", Some(9000)),
        ] {
            assert_eq!(text.parse(), Ok(Address { host: host.into(), port }));
        }
        for text in ["", "65536", "-1", ":80", "::1", "localhost:", "a.sigmf", "http://a:80"] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
