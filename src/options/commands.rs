//! Which options each command takes.

use std::path::PathBuf;

use clap::{Args, Command, ValueHint};

use super::{
    ArrayOptions, ChannelOptions, DetectorOptions, FileOptions, RadioOptions, RunOptions,
    SceneOptions, SignalOptions, values,
};
use crate::limits;

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub scene: SceneOptions,
    #[command(flatten)]
    pub run: RunOptions,
}

#[derive(Args)]
pub struct Generate {
    /// The recording's name, which gets .sigmf-meta and .sigmf-data
    #[arg(short, long, alias = "out", value_name = "NAME", value_hint = ValueHint::FilePath, help_heading = "Output")]
    pub output: PathBuf,
    /// How a sample is stored, such as cs16 or cs8
    #[arg(long, default_value = "cf32", help_heading = "Output")]
    pub format: beamtrack_iq::SampleFormat,
    /// Replace an existing recording
    #[arg(long, help_heading = "Output")]
    pub force: bool,
    #[command(flatten)]
    pub scene: SceneOptions,
    #[command(flatten)]
    pub signal: SignalOptions,
    #[command(flatten)]
    pub array: ArrayOptions,
    #[command(flatten)]
    pub detector: DetectorOptions,
}

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    pub files: FileOptions,
    #[command(flatten)]
    pub calibration: ChannelOptions,
    #[command(flatten)]
    pub run: RunOptions,
}

#[derive(Args)]
pub struct Live {
    #[command(flatten)]
    pub radio: RadioOptions,
    #[command(flatten)]
    pub calibration: ChannelOptions,
    #[command(flatten)]
    pub run: RunOptions,
}

/// No command, but a program that brings its own samples.
#[derive(Args)]
pub struct Stream {
    /// How a piece stores a sample, where its type does not tell: cs16 for pairs, f32 for real ones…
    #[arg(long, help_heading = "Source")]
    pub format: Option<beamtrack_iq::SampleFormat>,
    /// The channels in each piece
    #[arg(long, value_name = "N", value_parser = values::count::<usize>(1, limits::ELEMENTS), help_heading = "Source")]
    pub interleaved: Option<usize>,
    #[command(flatten)]
    pub calibration: ChannelOptions,
    #[command(flatten)]
    pub run: RunOptions,
}

#[derive(Args)]
pub struct Beacon {
    #[command(flatten)]
    pub radio: RadioOptions,
    /// The pilot's peak, of a full scale of 1
    #[arg(long, default_value = "0.7", value_parser = values::within(0.0, 1.0), help_heading = "Radio")]
    pub amplitude: f64,
    /// The device's transmit channel
    #[arg(long, alias = "channels", value_name = "N", default_value = "0", help_heading = "Radio")]
    pub channel: usize,
    #[command(flatten)]
    pub signal: SignalOptions,
    #[command(flatten)]
    pub detector: DetectorOptions,
}

/// Lets every option take negative numbers, and its words in either case.
pub fn lenient(command: Command) -> Command {
    command.mut_args(|arg| {
        let takes_values = arg.get_action().takes_values();
        arg.allow_negative_numbers(takes_values).ignore_case(takes_values)
    })
}
