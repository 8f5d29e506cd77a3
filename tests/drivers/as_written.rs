//! The README's commands and the ready flowgraphs, with only an end and outputs added.

use crate::bench::Bench;
use crate::support::manual::{commands_in, project_file};

const RATE_HZ: f64 = 10e6;
const SECONDS: f64 = 2.0;

fn flowgraph_bench(flowgraph: &str) -> Bench {
    let bench = Bench::new(127, 4093);
    bench.folder.write("radio.toml", flowgraph);
    bench
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn the_readme_s_receivers_follow_and_set_a_gain() {
    let mut commands = commands_in("README.md");
    commands.retain(|command| command.starts_with("live"));
    assert_eq!(commands.len(), 2);
    for command in commands {
        let run = Bench::new(31, 4093).track(&command, RATE_HZ, SECONDS).follows(0.9);
        assert!(
            command.contains("--gain") && !run.stderr.contains("listening at 0 dB"),
            "{command}"
        );
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn the_flowgraphs_follow() {
    for (name, rate_hz) in
        [("b210", RATE_HZ), ("x310", RATE_HZ), ("hackrfs", RATE_HZ), ("rtlsdrs", 2.4e6)]
    {
        let mut flowgraph = project_file(&format!("flowgraphs/{name}.toml"));
        for (place, serial) in [("FIRST", "A"), ("SECOND", "B"), ("THIRD", "C"), ("FOURTH", "D")] {
            flowgraph = flowgraph.replace(place, serial);
        }
        flowgraph_bench(&flowgraph).track("run radio.toml", rate_hz, SECONDS).follows(0.9);
    }
}

#[test]
#[ignore = "needs the real drivers; scripts/test runs it"]
fn a_usrp_s_overflow_is_an_exact_gap_and_its_lowest_gain_a_warning() {
    let command =
        "live --device driver=uhd --freq 2.45G --pilot zc --pilot-period 4093 --calibrate-at 0";
    let run = Bench::new(31, 4093).with("LOSE", 54_321).track(command, 2e6, 1.5).follows(0.9);
    assert_eq!(
        run.says(&["without --gain it listens at its lowest"]).figure("dropped_samples"),
        54_321.0
    );
}
