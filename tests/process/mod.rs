//! Starts the binary, waits for it, and presses Ctrl-C.

// Each test program uses a part of it.
#![allow(dead_code)]

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

pub const BINARY: &str = env!("CARGO_BIN_EXE_beamtrack");
/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The arguments are split at spaces.
pub fn beamtrack(folder: &Path, arguments: &str) -> Command {
    prepared(Command::new(BINARY), folder, arguments)
}

pub fn prepared(mut command: Command, folder: &Path, arguments: &str) -> Command {
    command.current_dir(folder).args(arguments.split_whitespace()).stdin(Stdio::null());
    command
}

#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn press_ctrl_c(child: &Child) {
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
}
