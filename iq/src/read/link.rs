//! A TCP connection for an input's thread.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Weak;
use std::time::{Duration, Instant};

use super::packets::Feed;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// How often a waiting thread checks that its recording still exists.
pub(super) const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// Reads as ended once the peer has gone or the recording is dropped.
pub(super) struct Link {
    stream: TcpStream,
    reader_alive: Weak<()>,
    /// When reading gives up with `TimedOut`.
    pub deadline: Option<Instant>,
}

impl Link {
    pub fn connect(addresses: &[SocketAddr], feed: &Feed) -> io::Result<Self> {
        let mut outcome = Err(ErrorKind::AddrNotAvailable.into());
        for address in addresses {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(address, CONNECT_TIMEOUT));
        }
        let stream = outcome?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(CHECK_INTERVAL))?;
        Ok(Self { stream, reader_alive: feed.reader_alive.clone(), deadline: None })
    }
}

/// If the peer has gone, the next read says so.
impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.stream.write(bytes) {
            Err(error) if peer_has_gone(&error) => Ok(bytes.len()),
            outcome => outcome,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for Link {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.reader_alive.strong_count() > 0 {
            if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(ErrorKind::TimedOut.into());
            }
            match self.stream.read(bytes) {
                Err(error) if peer_has_gone(&error) => break,
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {}
                outcome => return outcome,
            }
        }
        Ok(0)
    }
}

fn peer_has_gone(error: &io::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset};
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset)
}
