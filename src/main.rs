//! The `beamtrack` command.

mod experiment;

use clap::Parser;

#[derive(Parser)]
enum Command {
    /// Run the paper's experiments.
    Experiment(experiment::Args),
}

fn main() -> anyhow::Result<()> {
    let Command::Experiment(args) = Command::parse();
    experiment::run(args)
}
