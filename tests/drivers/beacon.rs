//! `beacon` on a HackRF.

use crate::bench::Bench;
use crate::support::manual::{commands_in, project_file};
use crate::support::*;

const PERIOD: usize = 4093;

/// The pilots that went on the air, each whole and one period after the last.
#[track_caller]
fn pilots_sent(bench: &Bench, length: usize) -> usize {
    let bytes = bench.folder.read("sent.cs8");
    let is_on: Vec<_> = bytes.chunks(2).map(|sample| sample != [0, 0]).collect();
    let Some(first) = is_on.iter().position(|&is_on| is_on) else { return 0 };
    let span = is_on.iter().rposition(|&is_on| is_on).unwrap() + 1 - first;
    assert_eq!(span % PERIOD, length);
    assert!((0..span).all(|n| is_on[first + n] == (n % PERIOD < length)), "the rhythm broke");
    span.div_ceil(PERIOD)
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn it_sends_the_pilots_that_it_reports_at_the_gain_that_is_written() {
    let readme =
        commands_in("README.md").into_iter().find(|line| line.starts_with("beacon")).unwrap();
    let slow = format!("{readme} --rate 2M");
    for (command, length, pilots) in
        [(&*readme, 31, 100), (&*readme, 31, 1), (&*slow, 31, 600), ("run beacon.toml", 127, 1500)]
    {
        let bench = Bench::new(31, 64);
        bench.folder.write("beacon.toml", project_file("flowgraphs/beacon.toml"));
        Run::of(bench.command(&format!("{command} --pilots {pilots}")).output().unwrap())
            .ended(0, &[&format!("sent {pilots} pilots"), "sending at 10 dB"])
            .without_warning();
        assert_eq!(pilots_sent(&bench, length), pilots);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn after_ctrl_c_too_it_reports_what_it_sent() {
    let bench = Bench::new(31, 64);
    let command = "beacon --device driver=hackrf --freq 2.45G --rate 4M --pilot-period 4093";
    let child = bench.command(command).spawn().unwrap();
    wait_until(|| has_grown_past(&bench.folder.path("sent.cs8"), 2_000_000));
    let run = interrupt(child);
    run.ended(0, &[&format!("sent {} pilots", pilots_sent(&bench, 31)), "without --gain"]);
}
