//! The `beamtrack` command.

fn main() {}
