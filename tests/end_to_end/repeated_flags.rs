//! A flag that is given again is never lost in silence.

use crate::support::*;

const AGAIN: &str = "is given several";

#[test]
fn every_flag_that_takes_one_value_says_which_it_took() {
    let folder = Folder::new();
    for (flags, words) in [
        ("simulate --seed 1 --seed=2", "note: --seed"),
        ("simulate --snr-db -3 --snr-db 5", "used, 5, and not -3"),
        ("simulate -o a.csv --out b.csv", "warning: --out"),
        ("simulate --beam-out a.cf32 --beam-out b.cf32", "warning: --beam-out"),
        ("simulate --ui --ui 0", "warning: --ui"),
        ("replay a --channels 0,1 --channels 2,3", "used, 2,3, and not 0,1"),
        ("replay --calibration a.toml a --calibration b.toml", "note: --calibration"),
        ("generate -o a --out b", "warning: --output"),
        ("live --device driver=virtual --gain 1 --gain 2", "note: --gain"),
    ] {
        let run = folder.run(&format!("{flags} --print-flowgraph")).succeeded().says(&[words]);
        assert_eq!(run.stderr.matches(AGAIN).count(), 1, "{flags}");
    }
    for flags in ["--seed 1 --seed 1", "--null-at 10 --null-at 20", "--null --null -v -v"] {
        let run = folder.run(&format!("simulate {flags} --print-flowgraph")).succeeded();
        assert!(!run.stderr.contains(AGAIN), "{flags}");
    }
}

#[test]
fn a_flag_wins_over_a_flowgraph_quietly_but_not_over_another_flag() {
    let folder = Folder::new();
    folder.write("graph.toml", "command = 'replay'\nfiles = ['a']\nout = 'a.csv'\npilots = 5");
    let run = |flags| folder.run(&format!("run graph.toml {flags} --print-flowgraph")).succeeded();
    assert!(!run("--set pilots=6 --pilots 7 -o b.csv").stderr.contains(AGAIN));
    run("--pilots 7 --pilots 8").says(&["--pilots", "used, 8, and not 7"]);
    run("--set pilots=7 --set source.pilots=8").says(&["--set pilots", "used, 8, and not 7"]);
}
