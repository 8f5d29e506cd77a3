//! `RUST_LOG`, `-v` and `-q`.

use crate::support::*;

/// It draws a debug message, a note and a warning, and has a summary.
const RUN: &str = "simulate --pilots 100 --tracker recursive --kalman-speed 0.1";

fn kinds_said(folder: &Folder, arguments: &str, rust_log: &str) -> String {
    let mut command = folder.command(arguments);
    let said = Run::of(command.env("RUST_LOG", rust_log).output().unwrap()).succeeded().stderr;
    let is_said = |kind: &&str| said.lines().any(|line| line.starts_with(kind));
    ["debug", "note", "warning", "final"].into_iter().filter(is_said).collect::<Vec<_>>().join(" ")
}

#[test]
fn flags_and_then_the_environment_decide_what_is_said() {
    for (flags, rust_log, kinds) in [
        ("", "", "note warning final"),
        ("-v", "", "debug note warning final"),
        ("-q", "", "warning"),
        ("-qq", "", ""),
        ("", "debug", "debug note warning final"),
        ("", "warn", "warning final"),
        ("", "off", "final"),
        ("", "beamtrack=error", "final"),
        ("", "error, beamtrack_blocks=debug", "debug final"),
        ("", "another_program=trace", "note warning final"),
        ("", "beamtrack=loud", "note warning final"),
        ("--verbose", "off", "debug note warning final"),
        ("--quiet", "trace", "warning"),
    ] {
        let said = kinds_said(&Folder::new(), &format!("{RUN} {flags}"), rust_log);
        assert_eq!(said, kinds, "{flags} with RUST_LOG={rust_log}");
    }
}

#[test]
fn quiet_goes_anywhere_on_the_line_and_leaves_the_errors() {
    let folder = Folder::new();
    folder.write("run.toml", folder.run(&format!("{RUN} --print-flowgraph")).succeeded().stdout);
    for arguments in ["-q run run.toml", "run -q run.toml", "run run.toml --seed 2 -q"] {
        assert_eq!(kinds_said(&folder, arguments, ""), "warning", "{arguments}");
    }
    folder.run("-qq replay missing.npy").ended(1, &["error: missing.npy"]);
}
