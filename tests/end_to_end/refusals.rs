//! What cannot work is refused, with the flag that settles it.

use crate::support::*;

#[test]
fn contradictions_and_sizes_past_the_limits_are_wrong_usage() {
    let folder = Folder::new();
    folder.write("one.cf32", [0; 800]);
    folder.write("ages.csv", "0,0\n1e11,10\n");
    for (arguments, words) in [
        ("simulate --elements 1025", "1024"),
        ("simulate --elements 10 --chains 3", "--chains"),
        ("simulate --elements 10 --chains 3 --print-flowgraph", "--chains"),
        ("simulate --beams 65537", "65536"),
        ("simulate --beams 4096 --elements 512", "--beams × --elements"),
        ("simulate --beams 64 --elements 256 --chains 256 --null", "--beams × the channels²"),
        ("simulate --sources 64 --elements 256 --chains 256", "--sources × the channels²"),
        ("simulate --sources 64 --array grid:4x4 --spacing 24", "--sources × the directions"),
        ("simulate --sources 64 --elements 1024 --tracker compressed-sensing", "(--sources ×"),
        ("simulate --beams 65536 --elements 1024", "limit"),
        ("simulate --beams 65536 --tracker compressed-sensing", "8192"),
        ("simulate --beams 65536 --loop-delay 1000", "limit"),
        ("simulate --elements 1024 --chains 1024 --pilot-period 1000000", "limit"),
        ("generate -o huge --elements 1024 --pilot-period 1000000", "limit"),
        ("simulate --beams 1024 --elements 1024 --loop-delay 1024", "limit"),
        ("simulate --beams 1024 --elements 1024 --tracker compressed-sensing", "limit"),
        ("simulate --pilots 1e12 --pilot-period 1024", "2^48"),
        ("generate -o huge --pilots 1e12 --pilot-period 1024", "2^48"),
        ("simulate --motion ages.csv", "2^48"),
        ("simulate --pilots 0", "--pilots"),
        ("simulate --snr-db nan", "--snr-db"),
        ("simulate --spacing 62mm", "--freq"),
        ("simulate --spacing 1e9", "--spacing"),
        ("simulate --rate -1", "--rate"),
        ("simulate --motion static:100", "-90 to 90"),
        ("simulate --pilot-length 100 --pilot-period 64", "shorter"),
        ("simulate --pilot-length 32 --pilot-root 2", "share a factor"),
        ("simulate --pilot tone --pilot-length 31", "--pilot zc"),
        ("simulate --pilot tone --pilot-offset 2.4G", "half the rate"),
        ("simulate --pilot any --tracker recursive", "ieee80211ad"),
        ("simulate --track-elements 17", "--track-elements"),
        ("simulate --weights http://localhost", "udp://"),
        ("replay one.cf32", "--interleaved"),
        ("replay one.cf32 --elements 8", "phase shifters"),
        ("replay one.cf32 --interleaved 4 --elements 2", "--channels"),
        ("replay one.cf32 --interleaved 4 --channels 0,4", "0 to 3"),
        ("replay one.cf32 --interleaved 4 --channels 1,1", "twice"),
        ("replay one.cf32 --interleaved 4 --pilot-offset 1k", "--rate"),
        ("replay one.cf32 --interleaved 4 --save-calibration c.toml", "--calibrate-at"),
        ("live --device driver=virtual --device driver=virtual --freq 1G", "--calibrate-at"),
    ] {
        assert_eq!(folder.run(arguments).ended(2, &[words]).stdout, "", "{arguments}");
    }
}

#[test]
fn an_input_that_cannot_be_used_is_named_with_its_cause() {
    let folder = Folder::new();
    folder.write("short.cf32", [0; 800]);
    folder.write("zeros.cf32", vec![0; 80_000]);
    folder.write("unknown.bin", [0; 800]);
    folder.write("path.csv", "time_s,angle_deg\n0,1\n1,north\n");
    for (arguments, words) in [
        ("replay missing.sigmf-meta", &["missing.sigmf-meta"][..]),
        ("replay unknown.bin", &["unknown.bin", "--format"]),
        ("replay short.cf32 --interleaved 2", &["never locked", "50 samples"]),
        ("replay zeros.cf32 --interleaved 2", &["never locked"]),
        ("simulate --motion path.csv", &["path.csv", "line 3", "north"]),
        ("simulate --motion sin", &["sin", "triangle:"]),
        ("simulate --motion /dev/zero", &["limit"]),
        ("simulate --pilot-file short.cf32", &["not all zero"]),
    ] {
        folder.run(arguments).ended(1, words);
    }
}

#[test]
fn gaps_past_the_limit_are_refused_before_anything_is_written() {
    let folder = Folder::new();
    folder.run("generate -o scene --elements 4 --pilots 100").succeeded();
    let mut meta = folder.json("scene.sigmf-meta");
    let late = serde_json::json!({ "core:sample_start": 6000, "core:global_index": 1_u64 << 50 });
    meta["captures"].as_array_mut().unwrap().push(late);
    folder.write("scene.sigmf-meta", meta.to_string());
    folder.run("replay scene --out track.csv").ended(1, &["2^48"]);
    assert!(!folder.path("track.csv").exists());
    folder.track("replay scene --pilots 90");
}

fn under_ulimit(limit: &str, folder: &Folder, arguments: &str) -> Run {
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &format!("ulimit {limit}; exec \"$@\""), "sh", BINARY]);
    Run::of(folder.prepare(shell, arguments).output().unwrap())
}

fn within_a_gibibyte(folder: &Folder, arguments: &str) -> Run {
    under_ulimit("-v 1048576", folder, arguments)
}

#[test]
fn too_many_open_files_are_named_as_the_cause() {
    let folder = Folder::new();
    let names: Vec<_> = (0..40).map(|channel| format!("{channel}.cf32")).collect();
    names.iter().for_each(|name| folder.write(name, [0; 800]));
    under_ulimit("-n 32", &folder, &format!("replay {}", names.join(" ")))
        .ended(1, &["open files", "ulimit -n"]);
}

#[test]
fn the_largest_metadata_runs_or_is_refused_within_a_gibibyte() {
    let folder = Folder::new();
    folder.run("generate -o scene --elements 4 --pilots 100").succeeded();
    let meta = String::from_utf8(folder.read("scene.sigmf-meta")).unwrap();
    for (item, count, status, words) in [
        ("0", 8_000_000, 1, &["limit", "values"][..]),
        ("0", 1_040_000, 0, &[]),
        (r#"{"a":0}"#, 500_000, 1, &["limit", "values"]),
        (r#"{"a":0}"#, 205_000, 0, &[]),
    ] {
        let bulk =
            format!("\"beamtrack:bulk\": [{}], \"core:datatype\"", vec![item; count].join(","));
        folder.write("scene.sigmf-meta", meta.replace("\"core:datatype\"", &bulk));
        within_a_gibibyte(&folder, "replay scene").ended(status, words);
    }
}

#[test]
fn the_largest_rigs_fit_a_gibibyte() {
    for flags in [
        "--beams 1024 --elements 1024 --loop-delay 128",
        "--beams 1024 --elements 1024 --loop-delay 128 --chains 1024",
        "--beams 65536 --elements 16 --chains 16 --loop-delay 2",
    ] {
        // So few pilots find the timing and fill the loop, but no beam is sure to lock.
        let run = within_a_gibibyte(
            &Folder::new(),
            &format!("simulate {flags} --snr-db 30 --pilots 1500"),
        );
        assert!(matches!(run.says(&["blocks"]).status, Some(0 | 1)), "{flags}");
    }
}

#[test]
fn the_largest_motion_files_are_refused_within_a_gibibyte() {
    let folder = Folder::new();
    for (unit, words) in [("0,0\n", "rows"), (",,,,", "line 1")] {
        folder.write("path.csv", unit.repeat(16 << 20));
        within_a_gibibyte(&folder, "simulate --motion path.csv").ended(1, &["limit", words]);
    }
}

#[cfg(not(feature = "soapy"))]
#[test]
fn without_soapy_the_radio_commands_say_how_to_get_it() {
    for arguments in
        ["live --device driver=virtual", "devices", "beacon --device driver=virtual --freq 1G"]
    {
        Folder::new().run(arguments).ended(1, &["--features soapy"]);
    }
}
