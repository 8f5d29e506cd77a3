//! Network addresses as users type them.

use std::net::{SocketAddr, ToSocketAddrs};

use crate::Error;

/// What follows `scheme://`, in any letter case.
pub(crate) fn strip_scheme<'a>(url: &'a str, schemes: &[&str]) -> Option<&'a str> {
    let (scheme, rest) = url.split_once("://")?;
    let known = schemes.iter().any(|s| s.eq_ignore_ascii_case(scheme));
    known.then(|| rest.trim_end_matches('/'))
}

/// The `host:port` of a ZeroMQ URL.
pub(crate) fn zmq_address(url: &str) -> Option<&str> {
    strip_scheme(url, &["zmq", "tcp"])
}

/// Every address of `host:port`, at least one. IPv4 comes first, as ZeroMQ uses it by default.
pub(crate) fn resolve(url: &str, address: &str) -> Result<Vec<SocketAddr>, Error> {
    let refuse = |cause: &dyn std::fmt::Display| {
        Error::invalid(url, format!("{cause}; give the address as host:port"))
    };
    let mut found: Vec<_> = address.to_socket_addrs().map_err(|e| refuse(&e))?.collect();
    if found.is_empty() {
        return Err(refuse(&"the host has no address"));
    }
    found.sort_by_key(SocketAddr::is_ipv6);
    Ok(found)
}
