//! Shifters behind a serial port: one line of comma-separated codes for each beam.

use std::io::{self, ErrorKind, Write};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serialport::{ClearBuffer, SerialPort};

use super::Problem;

pub const DEFAULT_PHASE_BITS: u32 = 6;
pub const MOST_PHASE_BITS: u32 = 16;

/// How much longer than its time on the wire a line may take.
const STALL_LIMIT: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_micros(200);
/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: f64 = 10.0;

pub struct SerialShifters {
    port: Box<dyn SerialPort>,
    baud: u32,
    line: Vec<u8>,
}

impl SerialShifters {
    pub fn open(path: &str, baud: u32) -> Result<Self, Problem> {
        let port = open_port(path, baud).map_err(|error| {
            format!(
                "cannot open the serial port {path}: {error}; check the path, that no other \
                 program holds it, and that you may use it (on Debian, the group `dialout`)"
            )
        })?;
        Ok(Self { port, baud, line: Vec::new() })
    }

    pub fn send(&mut self, codes: &[u32]) -> Result<(), Problem> {
        self.write_line(codes).map_err(|error| {
            // Closing a port waits for its unsent bytes.
            let _ = self.port.clear(ClearBuffer::Output);
            match error.kind() {
                ErrorKind::TimedOut => format!(
                    "the serial port took no data for {} s; check that the controller reads it",
                    STALL_LIMIT.as_secs()
                ),
                _ => format!("cannot write to the serial port: {error}; check its cable"),
            }
        })
    }

    fn write_line(&mut self, codes: &[u32]) -> io::Result<()> {
        self.line.clear();
        for code in codes {
            write!(self.line, "{code},")?;
        }
        self.line.pop();
        self.line.push(b'\n');

        // A controller that answers would block once its unread answers filled the port.
        let _ = self.port.clear(ClearBuffer::Input);

        let wire_time_s = self.line.len() as f64 * BITS_PER_BYTE / f64::from(self.baud);
        let sent_at = Instant::now() + Duration::from_secs_f64(wire_time_s);
        let pause = || {
            sleep(RETRY_PAUSE);
            if Instant::now() < sent_at + STALL_LIMIT {
                Ok(())
            } else {
                Err(io::Error::from(ErrorKind::TimedOut))
            }
        };
        let mut unsent = self.line.as_slice();
        while !unsent.is_empty() {
            match self.port.write(unsent) {
                Ok(0) => pause()?,
                Ok(count) => unsent = &unsent[count..],
                Err(error) if is_transient(&error) => pause()?,
                Err(error) => return Err(error),
            }
        }
        // USB adapters hide their own queue, so wait out the wire as well. `flush` has no time limit.
        sleep(sent_at.saturating_duration_since(Instant::now()));
        while self.port.bytes_to_write().is_ok_and(|queued| queued > 0) {
            pause()?;
        }
        Ok(())
    }
}

fn is_transient(error: &io::Error) -> bool {
    use ErrorKind::{Interrupted, TimedOut, WouldBlock};
    matches!(error.kind(), Interrupted | TimedOut | WouldBlock)
}

fn open_port(path: &str, baud: u32) -> io::Result<Box<dyn SerialPort>> {
    let port = serialport::new(path, baud).timeout(Duration::from_millis(100)).open_native()?;
    // The time limit covers only the wait for some room: a blocking write of a longer line hangs.
    #[cfg(unix)]
    {
        use nix::fcntl::{FcntlArg, OFlag, fcntl};
        use std::os::fd::AsRawFd;
        fcntl(port.as_raw_fd(), FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    }
    Ok(Box::new(port))
}
