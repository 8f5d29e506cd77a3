//! Where `--ui` asks for the page.

use std::net::IpAddr;
use std::str::FromStr;

const DEFAULT_HOST: &str = "127.0.0.1";

/// The value of `--ui`.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub host: String,
    /// Without one: the default port, or any if that is taken.
    pub port: Option<u16>,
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
pub fn ip_of(host: &str) -> Option<IpAddr> {
    match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) => inner.parse().ok().map(IpAddr::V6),
        None => host.parse().ok().map(IpAddr::V4),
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
