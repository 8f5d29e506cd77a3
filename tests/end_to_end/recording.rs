//! `--record`, and the `beamtrack` extension.

use std::io::{BufRead, BufReader};
use std::process::Command;

use serde_json::json;

use crate::support::scene::*;
use crate::support::*;

#[test]
fn replaying_a_recording_gives_the_same_track() {
    let folder = Folder::new();
    folder.write("pilot.cf32", cf32(noise(1, 20).into_iter()));
    let cabled = Capture::new(4, 200 * PERIOD)
        .with(|_| 10.0, bursts)
        .map(|channel, n, x| x[n.saturating_sub(channel)] * turns(0.3 * channel as f64));
    let replay = format!("{} {ZC}", cabled.save(&folder));
    for source in [
        "simulate --pilots 400",
        "simulate --pilots 400 --chains 2 --phase-bits 3 --loop-delay 2 --clock-error-ppm 400 --spacing 0.45",
        "simulate --pilots 400 --chains 16 --tracker kalman --motion triangle:0.01",
        "simulate --pilots 400 --tracker compressed-sensing --beams 3 --pilot-file pilot.cf32",
        "simulate --pilots 400 --tracker recursive --step diminishing --track-elements 8 --motion static:9",
        "simulate --pilots 100 --pilot tone",
        "simulate --pilots 100 --pilot any",
        &format!("{replay} --calibrate-at 10 --save-calibration saved.toml --chains 2"),
        &format!("{replay} --calibration saved.toml"),
    ] {
        let original = folder.track(&format!("{source} --record copy --force"));
        assert!(folder.track("replay copy").stdout == original.stdout, "{source}");
    }
}

#[test]
fn what_a_recording_says_follows_the_flags_that_change_it() {
    let folder = Folder::new();
    let replay = Capture::new(4, 50 * PERIOD).with(|_| 20.0, bursts).save(&folder);
    folder.track(&format!("{replay} {ZC} --spacing 50mm --freq 1.5G --record copy"));
    folder.track("replay copy --freq 2997924580").follows(|_| 20.0, 0.9, 0.6);
    folder.run("generate -o scene --pilots 100 --motion static:10").succeeded();
    folder
        .attempt("replay scene --path-gain known --channels 2,3,4,5")
        .says(&["nothing gives the path gain"]);
}

#[test]
fn a_gap_keeps_sample_true_and_is_recorded_again() {
    const GAP: std::ops::Range<usize> = 100 * PERIOD + FIRST + 10..150 * PERIOD + 7;
    let (folder, Capture(mut channels)) =
        (Folder::new(), Capture::new(4, 300 * PERIOD).with(swing, bursts));
    channels.iter_mut().for_each(|channel| drop(channel.drain(GAP)));
    folder.write("gap.sigmf-data", cf32(Capture(channels).interleaved()));
    let captures = [(0, 0), (GAP.start, GAP.end)]
        .map(|(start, index)| json!({ "core:sample_start": start, "core:global_index": index }));
    let global =
        json!({ "core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 4 });
    folder.write("gap.sigmf-meta", json!({ "global": global, "captures": captures }).to_string());
    for chains in [4, 1] {
        let run = folder
            .track(&format!("replay gap {ZC} --chains {chains} --record copy --force"))
            .follows(swing, 0.85, 1.5);
        assert_eq!(run.figure("dropped_samples"), GAP.len() as f64);
        let slots: Vec<_> =
            run.rows().iter().map(|row| (row.sample as usize - FIRST) / PERIOD).collect();
        assert_eq!(slots, (slots[0]..=100).chain(150..300).collect::<Vec<_>>());
        assert!(folder.track("replay copy").stdout == run.stdout);
    }
}

#[test]
fn what_was_recorded_opens_after_kill_9() {
    for bytes in [300_000, 1_000_000, 3_000_000] {
        let folder = Folder::new();
        let mut child = folder.command("simulate --pilots 1e12 --record copy").spawn().unwrap();
        wait_until(|| has_grown_past(&folder.path("copy.sigmf-data"), bytes));
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(folder.track("replay copy --pilots 8000").figure("rms_error_deg") < 1.0);
    }
}

#[test]
fn what_was_recorded_opens_after_the_disk_filled_up() {
    let (folder, mut shell) = (Folder::new(), Command::new("sh"));
    // A limit on file size fails a write just as a full disk does.
    shell.args(["-c", "trap '' XFSZ; ulimit -f 2001; exec \"$@\"", "sh", BINARY]);
    Run::of(folder.prepare(shell, "simulate --pilots 1e12 --record copy").output().unwrap())
        .ended(1, &["copy.sigmf-"]);
    folder.json("copy.sigmf-meta");
    assert!(folder.track("replay copy").figure("pilots") > 1000.0);
}

#[test]
fn memory_does_not_grow_along_a_recording() {
    let folder = Folder::new();
    folder
        .run("generate -o long --elements 2 --format cs8 --snr-db 20 --pilots 200000")
        .succeeded();
    let mut child = folder
        .command("replay long --out - --plot long.svg --beam-out /dev/null --record copy")
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut peak_kb_after = |rows: usize| {
        lines.nth(rows).unwrap().unwrap();
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        status
            .split("VmHWM:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<u64>()
            .unwrap()
    };
    let (early_kb, late_kb) = (peak_kb_after(18_000), peak_kb_after(162_000));
    drop(lines);
    finish(child).succeeded();
    // Seven bytes kept for each row would show.
    assert!(late_kb < early_kb + 1000, "{early_kb} kB, then {late_kb} kB");
}

#[test]
fn the_first_format_version_opens_and_a_newer_one_is_refused() {
    let folder = Folder::new();
    let fixture = |extension| {
        std::fs::read(format!("{PROJECT}/tests/fixtures/recording-1.sigmf-{extension}")).unwrap()
    };
    let meta = String::from_utf8(fixture("meta")).unwrap();
    let with_meta = |text: &str| {
        folder.write("copy.sigmf-meta", text);
        folder.attempt("replay copy")
    };
    folder.write("copy.sigmf-data", fixture("data"));
    let run = with_meta(&meta).succeeded().follows(|_| 20.0, 0.6, 1.0);
    assert!(run.figure("rms_error_deg") < 1.0 && run.rows()[0].get("phase_deg_7").is_some());
    with_meta(&meta.replace("format_version\": 1", "format_version\": 3"))
        .ended(1, &["version 3", "upgrade"]);
    with_meta(&meta.replace("\"1.0.0\"", "\"3.1.0\"")).ended(1, &["version 3", "upgrade"]);
    with_meta(&meta.replace("pilot_period\": 64", "pilot_period\": -1"))
        .ended(1, &["beamtrack:pilot_period"]);
    with_meta(&meta.replace("pilot_period\": 64", "pilot_period\": 99999999999"))
        .ended(2, &["limit"]);
}

#[test]
fn no_output_overwrites_an_input_or_without_force_a_recording() {
    let folder = Folder::new();
    folder.run("generate -o scene --pilots 100 --elements 4").succeeded();
    folder.write("path.csv", "time_s,angle_deg\n0,5\n");
    folder.write("graph.toml", "command = 'simulate'\nout = 'graph.toml'");
    folder.write("kept.csv", "kept");
    folder.write("capture.cf32", [0; 8]);
    std::os::unix::fs::symlink("scene.sigmf-data", folder.path("link.csv")).unwrap();
    let contents = || {
        ["scene.sigmf-meta", "scene.sigmf-data", "path.csv", "graph.toml", "kept.csv"]
            .map(|name| folder.read(name))
    };
    let before = contents();
    for arguments in [
        "replay scene --record scene --force",
        "replay scene --out ./scene.sigmf-meta --force",
        "replay scene --summary link.csv",
        "replay scene --beam-out scene.sigmf-data --force",
        "replay scene --calibrate-at 0 --save-calibration scene.sigmf-meta",
        "simulate --motion path.csv --out path.csv",
        "run graph.toml",
    ] {
        folder.run(arguments).ended(2, &["is an input"]);
    }
    for arguments in [
        "generate -o scene",
        "simulate --record scene --out kept.csv",
        "simulate --beam-out scene.sigmf-data",
        "simulate --out capture.cf32",
    ] {
        folder.run(arguments).ended(1, &["exists", "--force"]);
    }
    folder.run("simulate --out kept.csv --summary ./kept.csv").ended(2, &["both write"]);
    folder.run("simulate --out - --summary -").ended(2, &["standard output"]);
    folder
        .run("simulate --out kept.csv --summary missing/summary.json")
        .ended(1, &["--summary", "cannot be written"]);
    assert!(contents() == before);
}

#[test]
fn a_recording_keeps_its_nulls_in_the_version_that_it_had_without_them() {
    let folder = Folder::new();
    let scene = "simulate --elements 6 --chains 6 --pilots 80 --motion static:20 --jammer 60:10";
    let run =
        folder.track(&format!("{scene} --null --null-at -30 --null-at -55.5,10 --record nulls"));
    assert!(run.stdout.contains("gain_db_0") && folder.track("replay nulls").stdout == run.stdout);
    let global = &folder.json("nulls.sigmf-meta")["global"];
    assert_eq!(global["beamtrack:format_version"], 1);
    assert_eq!(global["beamtrack:null_at_deg"], serde_json::json!([[-30.0, 0.0], [-55.5, 10.0]]));
    for (flags, kept) in [
        ("--null-at 5", serde_json::json!([[5.0, 0.0]])),
        ("--channels 5,4,3,2,1,0", serde_json::Value::Null),
    ] {
        folder.track(&format!("replay nulls {flags} --record copy --force"));
        let global = &folder.json("copy.sigmf-meta")["global"];
        assert!(global["beamtrack:null"] == true && global["beamtrack:null_at_deg"] == kept);
    }
}
