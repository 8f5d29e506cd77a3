//! The `beamtrack` command: flags or a flowgraph file in, a running pipeline out.

mod cli;
mod commands;
mod console;
mod experiment;
mod files;
mod options;
mod setup;
mod usage;
mod view;

use std::process::ExitCode;

fn main() -> ExitCode {
    console::start_logging();
    let Err(error) = cli::run(std::env::args_os()) else { return ExitCode::SUCCESS };
    if let Some(error) = error.downcast_ref::<clap::Error>() {
        error.exit();
    }
    console::say_failure(&error);
    ExitCode::from(if error.is::<usage::UsageError>() { 2 } else { 1 })
}
