//! Flowgraph files.

use crate::support::*;

#[test]
fn a_printed_flowgraph_runs_as_its_flags_did_from_any_folder() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("elsewhere")).unwrap();
    folder.run("generate -o scene --pilots 200 --elements 4").succeeded();
    for flags in [
        "simulate --pilots 900 --snr-db -1.5 --path -30:-10 --path 50:-12:90 --carrier-offset -1k --seed 18446744073709551615",
        "replay scene --channels 3,2,1,0 --tracker recursive --spacing 62mm --freq 2.4GHz --coherent",
    ] {
        folder.write(
            "elsewhere/graph.toml",
            folder.run(&format!("{flags} --print-flowgraph")).succeeded().stdout,
        );
        assert!(
            folder.track("run elsewhere/graph.toml").stdout == folder.track(flags).stdout,
            "{flags}"
        );
    }
}

#[test]
fn paths_are_relative_to_the_file_and_set_and_flags_win_over_it() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("sub")).unwrap();
    folder.write("sub/path.csv", "time_s,angle_deg\n0,33\n");
    let text = "\u{feff}Command = 'Simulate'\r\n\r\n[Scene]\r\nmotion = 'path.csv'\r\nSNR_dB = 20\r\npilots = 1_00\r\n[output]\r\nrecord = 'copy'\r\nforce = true";
    folder.write(
        "sub/graph.toml",
        text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(),
    );
    folder.track("run sub/graph.toml").follows(|_| 33.0, 0.6, 0.5);
    assert!(folder.path("sub/copy.sigmf-meta").exists());
    let run = folder
        .track("run --set scene.motion=static:-8 sub/graph.toml --elements 4 --set pilots=50")
        .follows(|_| -8.0, 0.6, 2.0);
    assert_eq!(run.figure("samples"), 50.0 * 64.0);
    assert!(!run.stdout.contains("phase_deg_4"));
}

#[test]
fn a_mistake_gets_its_line_and_the_nearest_right_word() {
    let folder = Folder::new();
    for (text, words) in [
        (
            "command = 'simulate'\n\n[array]\nelemnts = 8",
            ["graph.toml, line 4", "did you mean 'elements'"],
        ),
        ("command = 'simulate'\nsnr = 8", ["line 2", "did you mean 'snr-db'"]),
        ("comand = 'simulate'", ["line 1", "did you mean 'command'"]),
        ("command = 'simulate'\n[arrray]\nelements = 8", ["line 2", "did you mean 'array'"]),
        ("command = 'simulate'\n# note\ntracker = 'kalmann'", ["line 3", "kalman"]),
        ("command = 'simulate'\nelements = 1.5", ["line 2", "whole number"]),
        ("command = 'simulate'\nelements = [4, 8]", ["line 2", "one value"]),
        ("command = 'simulate'\nchains = 1\n[array]\nchains = 2", ["line 4", "twice"]),
        ("command = 'simulate'\nfreq = 2.4G", ["graph.toml", "line 2"]),
        ("command = 'run'", ["line 1", "one of simulate"]),
        ("command = 'replay'", ["graph.toml", "FILE"]),
    ] {
        folder.write("graph.toml", text);
        folder.run("run graph.toml").ended(2, &words);
    }
    folder
        .run("run graph.toml --set trakcer=kalman")
        .ended(2, &["--set", "did you mean 'tracker'"]);
    folder.run("run missing.toml").ended(1, &["missing.toml"]);
}
