//! `beamtrack experiment`: the paper's experiments, on observations rather than IQ.
//!
//! Each experiment is a function from a [`Lab`] to a [`Report`], in a file of its own.

mod acquisition;
mod contender;
mod digits;
mod endfire;
mod impairments;
mod lab;
mod plot;
mod report;
mod sinusoid;
mod still;
mod table;
mod tdma;
mod velocity;

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;

use crate::console;
use lab::Lab;
use report::{Files, Report};

/// The options of `beamtrack experiment`.
#[derive(clap::Args, Debug)]
pub struct Args {
    /// Which experiment to run
    #[arg(value_name = "NAME")]
    experiment: Experiment,
    /// Where NAME.csv and NAME.svg go
    #[arg(long, value_name = "DIR", default_value = "results")]
    out_dir: PathBuf,
    /// Fewer and shorter runs: seconds in place of minutes, and rougher figures
    #[arg(long)]
    quick: bool,
    /// Seeds the noise and the motion
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Experiment {
    /// Channel error against pilots for a still source, beside the Cramér–Rao bound
    Static,
    /// Angle and rate on the paper's sinusoidal path
    Sinusoid,
    /// Error and rate against speed, also when tracking on a subarray
    Velocity,
    /// Algorithms 1 and 2 on a source at 88°
    Endfire,
    /// The highest speed that keeps 95 % of capacity, beside the paper's table
    Table,
    /// 1000 beams that take pilot slots in turn
    Tdma,
    /// How often the sweep lands in the main lobe
    Acquisition,
    /// Carrier offset, loop delay, shifter bits, a second path and blockage
    Impairments,
    /// Every one of these
    All,
}

type Procedure = fn(&Lab) -> Report;

const PROCEDURES: [(Experiment, &str, Procedure); 8] = [
    (Experiment::Static, "static", still::run),
    (Experiment::Sinusoid, "sinusoid", sinusoid::run),
    (Experiment::Velocity, "velocity", velocity::run),
    (Experiment::Endfire, "endfire", endfire::run),
    (Experiment::Table, "table", table::run),
    (Experiment::Tdma, "tdma", tdma::run),
    (Experiment::Acquisition, "acquisition", acquisition::run),
    (Experiment::Impairments, "impairments", impairments::run),
];

/// Runs the chosen experiments, writes their files and prints their results.
pub fn run(args: Args) -> Result<()> {
    for (experiment, name, procedure) in PROCEDURES {
        if args.experiment == experiment || args.experiment == Experiment::All {
            let files = Files::prepare(&args.out_dir, name)?;
            let report = procedure(&Lab::new(name, args.seed, args.quick));
            files.write(&report)?;
            console::print(&format!("{name}: {report}\nWrote {files}\n\n"))?;
        }
    }
    Ok(())
}
