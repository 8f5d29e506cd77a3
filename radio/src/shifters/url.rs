//! Reads the URL of a shifter link.

use super::Problem;

const DEFAULT_BAUD: u32 = 115_200;
const IIOD_PORT: u16 = 30431;

#[derive(Debug, PartialEq)]
pub enum ShifterUrl<'a> {
    Serial {
        path: &'a str,
        baud: u32,
    },
    Iio {
        host: &'a str,
        port: u16,
        /// The element on each chip channel in turn.
        order: Option<Vec<usize>>,
    },
}

impl<'a> ShifterUrl<'a> {
    pub fn parse(url: &'a str) -> Result<Self, Problem> {
        let (address, query) = url.split_once('?').unwrap_or((url, ""));
        match address.split_once("://") {
            Some(("serial", path)) => Self::serial(path, query),
            Some(("iio", authority)) => Self::iio(authority.trim_end_matches('/'), query),
            _ => Err("expected serial:///dev/ttyUSB0?baud=115200 or iio://host[:port]".into()),
        }
    }

    fn serial(path: &'a str, query: &str) -> Result<Self, Problem> {
        if path.is_empty() {
            return Err("the port is missing; write it as in serial:///dev/ttyUSB0".into());
        }
        let baud =
            match only_option(query, "baud")? {
                None => DEFAULT_BAUD,
                Some(text) => text.parse().ok().filter(|&baud| baud >= 50).ok_or_else(|| {
                    format!("`{text}` is no baud rate; write it as in baud=115200")
                })?,
            };
        Ok(Self::Serial { path, baud })
    }

    fn iio(authority: &'a str, query: &str) -> Result<Self, Problem> {
        // The colons inside a bracketed IPv6 address start no port.
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, text)) if !authority.ends_with(']') => {
                let port = text
                    .parse()
                    .map_err(|_| format!("`{text}` is no port; iiod listens on {IIOD_PORT}"))?;
                (host, port)
            }
            _ => (authority, IIOD_PORT),
        };
        let host = host.trim_matches(['[', ']']);
        if host.is_empty() {
            return Err("the host is missing; write it as in iio://phaser.local".into());
        }
        let order = only_option(query, "order")?
            .map(|list| list.split(',').map(str::parse).collect())
            .transpose()
            .map_err(|_| "order must list element numbers, as in order=1,0,3,2")?;
        Ok(Self::Iio { host, port, order })
    }
}

pub fn only_option<'a>(query: &'a str, key: &str) -> Result<Option<&'a str>, Problem> {
    match query.split_once('=') {
        None if query.is_empty() => Ok(None),
        Some((given, value)) if given == key && !value.contains('&') => Ok(Some(value)),
        _ => Err(format!("cannot use `{query}`: this link's only option is `{key}=`")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_and_ports_are_told_apart() {
        for (url, host, port) in [
            ("iio://phaser.local", "phaser.local", 30431),
            ("iio://127.0.0.1:99/", "127.0.0.1", 99),
            ("iio://[::1]", "::1", 30431),
            ("iio://[::1]:99", "::1", 99),
        ] {
            let order = None;
            assert_eq!(ShifterUrl::parse(url), Ok(ShifterUrl::Iio { host, port, order }));
        }
    }

    #[test]
    fn the_baud_rate_has_a_default() {
        for (url, baud) in [("serial://COM3", 115_200), ("serial://COM3?baud=9600", 9600)] {
            let path = "COM3";
            assert_eq!(ShifterUrl::parse(url), Ok(ShifterUrl::Serial { path, baud }));
        }
    }
}
