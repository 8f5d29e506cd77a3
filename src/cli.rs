//! The commands, and the way from a command line to one of them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{ArgAction, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};

use crate::files::flowgraph::{self, Reading};
use crate::options::commands::{Beacon, Generate, Live, Replay, Simulate, lenient};
use crate::options::{FileOptions, repeats, values};
use crate::run::{Request, Settings};
use crate::setup::idle::GivenFlags;
use crate::usage::UsageError;
use crate::{commands, console, experiment};

#[derive(Parser)]
#[command(
    version,
    about,
    args_override_self = true,
    max_term_width = 100,
    after_help = "\
Examples:
  beamtrack simulate
  beamtrack replay capture.sigmf-meta --out track.csv
  beamtrack live --device driver=uhd --freq 2.4G --rate 1M --gain 40 --pilot zc --calibrate-at 0
  beamtrack experiment all

Angles are degrees from ahead, positive to the left. On a line, that is toward element 0."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Say more of what is going on. Without -v or -q, RUST_LOG decides
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = None, display_order = 1000)]
    verbose: u8,
    /// Say only warnings and errors; twice, only errors
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = None, display_order = 1000)]
    quiet: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Close the loop on the channel model
    #[command(after_help = "\
Examples:
  beamtrack simulate
  beamtrack simulate --tracker recursive --path-gain known --motion triangle:0.02
  beamtrack simulate --chains 2 --phase-bits 4 --carrier-offset 1k --out track.csv
  beamtrack simulate --array circle --elements 5 --chains 5 --motion static:120,30")]
    Simulate(Simulate),
    /// Write the channel model's IQ as SigMF, one channel an element
    #[command(after_help = "\
Examples:
  beamtrack generate -o scene --elements 8 --motion static:20
  beamtrack replay scene")]
    Generate(Generate),
    /// Track through a recording
    #[command(after_help = "\
Examples:
  beamtrack replay capture.sigmf-meta --out track.csv
  beamtrack replay ch0.cs16 ch1.cs16 --rate 2M --freq 2.4G --spacing 62mm
  beamtrack replay array.cf32 --interleaved 4 --rate 1M --pilot tone --pilot-offset -50k")]
    Replay(Replay),
    /// Track on SoapySDR radios
    #[command(after_help = "\
Examples:
  beamtrack live --device driver=uhd --freq 2.4G --rate 1M --gain 40 --pilot zc --calibrate-at 0
  beamtrack live --device driver=hackrf,serial=A --device driver=hackrf,serial=B \\
      --freq 2.4G --rate 8M --gain 40 --pilot zc --pilot-period 4093 --calibrate-at 0
  beamtrack live --device driver=uhd --channels 0 --freq 2.4G --gain 40 --pilot zc \\
      --elements 8 --weights serial:///dev/ttyUSB0")]
    Live(Live),
    /// Run a flowgraph file
    #[command(after_help = "\
Examples:
  beamtrack run flowgraphs/paper.toml
  beamtrack run flowgraphs/paper.toml --set snr-db=0 --out track.csv")]
    Run(Run),
    /// Reproduce the paper's experiments, as CSV and SVG
    #[command(
        after_help = "Examples:\n  beamtrack experiment all\n  beamtrack experiment table --quick"
    )]
    Experiment(experiment::Args),
    /// Transmit the pilot
    #[command(
        after_help = "Example:\n  beamtrack beacon --device driver=hackrf --freq 2.4G --rate 2M --gain 10"
    )]
    Beacon(Beacon),
    /// List the radios
    Devices {
        /// Only those that match, such as driver=uhd. Without a driver, network drivers broadcast
        #[arg(long, value_name = "ARGS", default_value = "", hide_default_value = true)]
        device: String,
    },
    /// Describe a recording
    Info {
        #[command(flatten)]
        files: FileOptions,
        /// Read it all, and list the signals in it
        #[arg(long)]
        signals: bool,
        /// The sample rate, where the file does not give it
        #[arg(long, value_name = "HZ", value_parser = values::positive_hertz)]
        rate: Option<f64>,
        /// The carrier frequency, where the file does not give it
        #[arg(long, value_name = "HZ", value_parser = values::positive_hertz)]
        freq: Option<f64>,
    },
    /// Print completions for a shell
    #[command(
        after_help = "Example:\n  beamtrack completions bash > ~/.local/share/bash-completion/completions/beamtrack"
    )]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct Run {
    /// The flowgraph. Paths in it are relative to it
    #[arg(value_name = "FILE.toml", value_hint = ValueHint::FilePath)]
    file: PathBuf,
    /// Change one key
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Any flags of the flowgraph's command, which win over the file
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    flags: Vec<OsString>,
}

/// The definition of every option, for flags and flowgraphs alike.
fn definition() -> clap::Command {
    let print_flowgraph = clap::Arg::new(flowgraph::PRINT_FLAG)
        .long(flowgraph::PRINT_FLAG)
        .action(ArgAction::SetTrue)
        .help("Print these options as a flowgraph, and exit")
        .help_heading(None);
    Cli::command().mut_subcommands(|command| {
        let command = lenient(command);
        if flowgraph::COMMANDS.contains(&command.get_name()) {
            command.arg(&print_flowgraph)
        } else {
            command
        }
    })
}

/// Does all that the `beamtrack` command does with these `arguments`, of which the first is the
/// program's name, and gives its exit status.
///
/// This is for a program's `main`, and for one call: it prints, and takes over logging and Ctrl-C.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let typed: Vec<_> = arguments.into_iter().collect();
    let matches = definition().try_get_matches_from(&typed).map_err(anyhow::Error::new);
    let reading = matches.map(|matches| Reading { matches, typed, notes: Vec::new() });
    let Err(error) = reading.and_then(|reading| dispatch(&reading, None, 0)) else { return 0 };
    if let Some(error) = error.downcast_ref::<clap::Error>() {
        // As with data, a reader that has had enough is no failure.
        let _ = error.print();
        return if error.use_stderr() { 2 } else { 0 };
    }
    console::say_failure(&error);
    if error.is::<UsageError>() { 2 } else { 1 }
}

/// `flowgraph_file` is where `matches` came from, if not the command line, and `verbosity` is that
/// of the command line that named it.
fn dispatch(
    Reading { matches, typed, notes }: &Reading,
    flowgraph_file: Option<&Path>,
    verbosity: i32,
) -> anyhow::Result<()> {
    let (definition, Cli { command, verbose, quiet }) =
        (definition(), Cli::from_arg_matches(matches)?);
    let verbosity = verbosity + i32::from(verbose) - i32::from(quiet);
    if !matches!(command, Command::Run(_)) {
        console::start_logging(verbosity);
        notes.iter().for_each(|note| tracing::info!("{note}"));
        repeats::remark(&definition, typed);
    }
    if let Some(text) = flowgraph::printed_if_asked(&definition, matches) {
        // The other sources cannot be checked without opening them.
        if let Command::Simulate(simulate) = command {
            Settings::simulation(simulate, &Request::default())?;
        }
        return console::print(&text);
    }
    let flags = matches.subcommand().and_then(|(name, matches)| {
        Some(GivenFlags::new(definition.find_subcommand(name)?, matches))
    });
    let request = Request { flowgraph_file, flags: flags.unwrap_or_default() };
    match command {
        Command::Simulate(options) => {
            commands::track::run(Settings::simulation(options, &request)?)
        }
        Command::Generate(options) => commands::generate::run(options, &request),
        Command::Replay(options) => commands::track::run(Settings::recording(options, &request)?),
        Command::Live(options) => commands::track::run(Settings::radio(options, &request)?),
        Command::Run(Run { file, set, flags }) => {
            dispatch(&flowgraph::read(&definition, &file, set, flags)?, Some(&file), verbosity)
        }
        Command::Experiment(options) => experiment::run(options),
        Command::Beacon(options) => {
            request.flags.check_beacon(&options.detector);
            commands::beacon::run(options)
        }
        Command::Devices { device } => commands::describe::devices(&device),
        Command::Info { files, signals, rate, freq } => {
            commands::describe::recording(&files, (rate, freq), signals)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut { definition }, "beamtrack", &mut script);
            console::print(&String::from_utf8_lossy(&script).replace('\t', " "))
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_definition_is_consistent() {
        super::definition().debug_assert();
    }
}
