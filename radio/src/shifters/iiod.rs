//! A client for the text protocol of iiod, the Linux Industrial I/O daemon.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::Problem;

const REPLY_LIMIT: Duration = Duration::from_secs(2);
/// Multicast DNS, which `.local` names use, can take seconds.
const LOOKUP_LIMIT: Duration = Duration::from_secs(10);
const LONGEST_NUMBER_BYTES: usize = 22;
const LONGEST_TEXT_BYTES: usize = 16 << 20;

pub struct Iiod {
    socket: BufReader<TimedSocket>,
}

impl Iiod {
    pub fn connect(host: &str, port: u16) -> Result<Self, Problem> {
        let stream = connect_to_any(host, port).map_err(|error| {
            format!(
                "cannot reach iiod at {host}, port {port}: {error}; check the address, \
                 and that iiod runs there (`iio_info -u ip:{host}`)"
            )
        })?;
        Ok(Self { socket: BufReader::new(TimedSocket { stream, deadline: Instant::now() }) })
    }

    /// The XML that describes every device.
    pub fn context(&mut self) -> Result<String, Problem> {
        self.fetch("PRINT\r\n").map_err(|error| explain("listing the devices", &error))
    }

    /// Reads an attribute, named as `DEVICE [INPUT CHANNEL] ATTRIBUTE`.
    pub fn read(&mut self, attribute: &str) -> Result<String, Problem> {
        self.fetch(&format!("READ {attribute}\r\n"))
            .map_err(|error| explain(&format!("reading {attribute}"), &error))
    }

    /// Writes an attribute, named as for [`read`](Self::read).
    pub fn write(&mut self, attribute: &str, value: &str) -> Result<(), Problem> {
        // libiio counts and sends the string's terminator too.
        let length = value.len() + 1;
        self.request(&format!("WRITE {attribute} {length}\r\n{value}\0"))
            .map(drop)
            .map_err(|error| explain(&format!("writing {value} to {attribute}"), &error))
    }

    fn fetch(&mut self, command: &str) -> Result<String, Failure> {
        let length = self.request(command)?;
        if length > LONGEST_TEXT_BYTES {
            return Err(Failure::NotIiod);
        }
        let mut text = vec![0; length + 1];
        self.socket.read_exact(&mut text)?;
        if text.pop() != Some(b'\n') {
            return Err(Failure::NotIiod);
        }
        let text = String::from_utf8_lossy(&text);
        Ok(text.trim_end_matches(['\0', '\n']).to_owned())
    }

    /// Sends a command, and reads the number that every reply starts with.
    fn request(&mut self, command: &str) -> Result<usize, Failure> {
        let socket = self.socket.get_mut();
        socket.deadline = Instant::now() + REPLY_LIMIT;
        socket.stream.write_all(command.as_bytes())?;

        let mut line = [0; LONGEST_NUMBER_BYTES];
        for end in 0..line.len() {
            self.socket.read_exact(&mut line[end..=end])?;
            if line[end] == b'\n' {
                let text = String::from_utf8_lossy(&line[..end]);
                let number: i32 = text.trim().parse().map_err(|_| Failure::NotIiod)?;
                return usize::try_from(number).map_err(|_| Failure::Errno(number.unsigned_abs()));
            }
        }
        Err(Failure::NotIiod)
    }
}

enum Failure {
    Io(io::Error),
    Errno(u32),
    NotIiod,
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

fn explain(action: &str, failure: &Failure) -> Problem {
    let cause = match failure {
        Failure::Errno(errno) => format!("iiod answered error {errno}: {}", errno_meaning(*errno)),
        Failure::NotIiod => "the answer is not iiod's; check the host and the port".into(),
        Failure::Io(error) => match error.kind() {
            ErrorKind::TimedOut | ErrorKind::WouldBlock => format!(
                "no answer from iiod within {} s; check the board and the network",
                REPLY_LIMIT.as_secs()
            ),
            _ => format!("the connection to iiod broke ({error}); check the board and the network"),
        },
    };
    format!("{action}: {cause}")
}

/// The numbers are those of Linux, where iiod runs, whatever system this is.
fn errno_meaning(errno: u32) -> &'static str {
    match errno {
        1 | 13 => "permission denied; run iiod as root",
        2 | 6 | 19 => "no such device, channel or attribute; check that the driver is still loaded",
        5 | 110 | 121 => "input/output error; check the chip's power and its SPI wiring",
        16 => "the device is busy; stop the other program that uses it",
        22 | 34 => "invalid argument; check the version of the board's adar1000 driver",
        _ => "see `dmesg` on the board",
    }
}

/// A socket whose reads share one deadline, so that a trickle of bytes cannot hold the link.
struct TimedSocket {
    stream: TcpStream,
    deadline: Instant,
}

impl Read for TimedSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let remaining = self.deadline.saturating_duration_since(Instant::now());
        if remaining.is_zero() {
            return Err(ErrorKind::TimedOut.into());
        }
        self.stream.set_read_timeout(Some(remaining))?;
        self.stream.read(buffer)
    }
}

fn connect_to_any(host: &str, port: u16) -> io::Result<TcpStream> {
    let mut failure = io::Error::other("the name has no address");
    for address in look_up(host, port)? {
        match TcpStream::connect_timeout(&address, REPLY_LIMIT) {
            Ok(stream) => {
                stream.set_nodelay(true)?;
                stream.set_write_timeout(Some(REPLY_LIMIT))?;
                return Ok(stream);
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// The system's resolver takes no time limit, so it gets a thread that can be left behind.
fn look_up(host: &str, port: u16) -> io::Result<std::vec::IntoIter<SocketAddr>> {
    let (sender, receiver) = mpsc::channel();
    let name = (host.to_owned(), port);
    std::thread::Builder::new()
        .name("iiod-lookup".into())
        .spawn(move || drop(sender.send(name.to_socket_addrs())))?;
    receiver
        .recv_timeout(LOOKUP_LIMIT)
        .map_err(|_| io::Error::other("looking up the name timed out"))?
}
