//! The `beamtrack` command.

fn main() -> std::process::ExitCode {
    beamtrack::main(std::env::args_os()).into()
}
