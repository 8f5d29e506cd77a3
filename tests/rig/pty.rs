//! A pseudo-terminal that stands in for a serial port and the controller behind it.

use std::io::{ErrorKind, Read};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use serialport::{SerialPort, TTYPort};

/// Dropping it unplugs the port.
pub struct Pty {
    controller: TTYPort,
    /// Held open, as the controller's end fails while nobody has the port.
    port: TTYPort,
    unfinished_line: Vec<u8>,
}

impl Pty {
    pub fn open() -> Self {
        let (controller, port) = TTYPort::pair().expect("cannot open a pseudo-terminal");
        // A child that inherited the controller's end would keep the port plugged in.
        for end in [&controller, &port] {
            fcntl(end.as_raw_fd(), FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).unwrap();
        }
        Self { controller, port, unfinished_line: Vec::new() }
    }

    /// The port as `--weights` takes it.
    pub fn url(&self) -> String {
        format!("serial://{}", self.port.name().unwrap())
    }

    /// The next line without its newline, or `None` if it is not complete within `patience`.
    pub fn read_line(&mut self, patience: Duration) -> Option<String> {
        let deadline = Instant::now() + patience;
        let mut byte = [0];
        loop {
            match self.controller.read_exact(&mut byte) {
                Ok(()) if byte == *b"\n" => {
                    let line = std::mem::take(&mut self.unfinished_line);
                    return Some(String::from_utf8(line).unwrap());
                }
                Ok(()) => self.unfinished_line.push(byte[0]),
                Err(error) if error.kind() != ErrorKind::TimedOut => panic!("{error}"),
                Err(_) if Instant::now() >= deadline => return None,
                Err(_) => {}
            }
        }
    }
}
