//! However a run ends, it ends promptly and its outputs are whole.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::scene::*;
use crate::support::*;

const ENDLESS: &str = "simulate --elements 4 --pilots 1e12";

#[track_caller]
fn assert_outputs_are_whole(folder: &Folder) {
    let (rows, summary) = (
        rows_of(&String::from_utf8(folder.read("track.csv")).unwrap()),
        folder.json("summary.json"),
    );
    assert!(!rows.is_empty() && summary["pilots"] == rows.len());
}

#[test]
fn ctrl_c_finishes_every_output() {
    for threads in ["auto", "per-block"] {
        let folder = Folder::new();
        let flags = "--out track.csv --summary summary.json --record copy --beam-out beam.cf32";
        let child =
            folder.command(&format!("{ENDLESS} {flags} --threads {threads}")).spawn().unwrap();
        wait_until(|| has_grown_past(&folder.path("track.csv"), 0));
        interrupt(child).ended(0, &["final angle"]);
        assert_outputs_are_whole(&folder);
        assert_eq!(folder.json("summary.json")["samples"], folder.read("beam.cf32").len() / 8);
        assert!(folder.track("replay copy").stdout.as_bytes() == folder.read("track.csv"));
    }
}

#[test]
fn ctrl_c_ends_a_wait_for_standard_input() {
    let folder = Folder::new();
    let mut command = folder.command(&format!(
        "replay - --format cf32 --interleaved 2 {ZC} --out track.csv --summary summary.json"
    ));
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    input.write_all(&cf32(Capture::new(2, 30 * PERIOD).with(swing, bursts).interleaved())).unwrap();
    wait_until(|| has_grown_past(&folder.path("track.csv"), 1000));
    interrupt(child).succeeded();
    assert_outputs_are_whole(&folder);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for flags in ["--out -", "--beam-out - --out track.csv"] {
        let folder = Folder::new();
        let mut child =
            folder.command(&format!("{ENDLESS} {flags} --summary summary.json")).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut vec![0; 100_000]).unwrap();
        assert!(!finish(child).succeeded().stderr.contains("error:"));
        assert!(folder.json("summary.json")["pilots"].as_u64() > Some(100));
    }
}

#[test]
fn a_failing_block_ends_the_run_and_the_other_outputs_are_whole() {
    let folder = Folder::new();
    let run = |flags| {
        finish(
            folder.command(&format!("{ENDLESS} {flags} --summary summary.json")).spawn().unwrap(),
        )
    };
    run("--beam-out /dev/full --out track.csv").ended(1, &["/dev/full", "No space left"]);
    assert_eq!(
        folder.json("summary.json")["pilots"],
        rows_of(&String::from_utf8(folder.read("track.csv")).unwrap()).len()
    );
    run("--out /dev/full --record copy").ended(1, &["/dev/full", "No space left"]);
    folder.track("replay copy");
}
