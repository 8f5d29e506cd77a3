//! A flag that does nothing says so, and one that does something never does.

use crate::support::scene::*;
use crate::support::*;

const IDLE: &str = "has no effect here";

fn with_inputs() -> Folder {
    let folder = Folder::new();
    folder.run("generate -o scene --elements 4 --pilots 60 --motion static:20").succeeded();
    for arguments in [
        "simulate --pilots 90 --elements 4 --record analog --loop-delay 1",
        "replay scene --calibrate-at 0 --calibrate-pilots 30 --save-calibration cables.toml --record calibrating",
        "replay scene --tracker recursive --step diminishing --loop-delay 1 --record stepped",
    ] {
        folder.track(arguments);
    }
    let inverted = Capture::new(4, 40 * PERIOD).with(|_| 20.0, bursts).map(|_, n, x| x[n].conj());
    folder.track(&format!("{} {ZC} --inverted-spectrum --record undone", inverted.save(&folder)));
    let tone = Capture::new(2, 20_000).with(|_| 20.0, |n| turns(n as f64 / 8.0));
    let real: Vec<_> = tone.interleaved().flat_map(|x| (x.re as f32).to_le_bytes()).collect();
    folder.write("real.bin", real);
    folder.write("offsets.toml", "format_version = 1\nelement_phase_offsets_deg = [0, 10, 20, 30]");
    folder
}

#[test]
fn an_idle_flag_is_named_once_and_changes_nothing() {
    let folder = with_inputs();
    for (run, flag) in [
        ("simulate --pilots 90", "--step diminishing"),
        ("simulate --pilots 90 --tracker kalman", "--step diminishing"),
        ("simulate --pilots 90 --tracker ieee80211ad", "--step diminishing"),
        ("simulate --pilots 90", "--kalman-speed 0.1"),
        ("simulate --pilots 90 --tracker recursive", "--path-gain unknown"),
        ("simulate --pilots 90", "--settle 0.1"),
        ("simulate --pilots 90", "--force"),
        ("simulate --pilots 90 --beam-out beam.cf32", "--force"),
        ("simulate --pilots 90 --pilot tone", "--clock-error-ppm 100"),
        ("simulate --pilots 90 --chains 16 --motion static:5", "--loop-delay 2"),
        ("simulate --pilots 3", "--settle 0.1"),
        ("replay scene", "--loop-delay 2"),
        ("replay scene --chains 1", "--settle 0.1"),
        ("replay scene --calibrate-at 0 --calibrate-pilots 30", "--coherent"),
        ("replay scene --calibration cables.toml", "--coherent"),
        ("replay analog", "--coherent"),
        ("replay scene --calibrate-at 0 --calibrate-pilots 30", "--calibration cables.toml"),
        ("replay scene", "--calibration offsets.toml"),
        ("replay undone", "--inverted-spectrum"),
        ("replay real.bin --format f32 --interleaved 2 --pilot tone", "--inverted-spectrum"),
        ("replay scene", "--freq 2.4G"),
    ] {
        let (plain, flagged) = (folder.attempt(run), folder.attempt(&format!("{run} {flag}")));
        let name = flag.split(' ').next().unwrap();
        let level = if name == "--freq" { "note" } else { "warning" };
        let flagged = flagged.says(&[&format!("{level}: {name} {IDLE}")]);
        assert_eq!(flagged.stderr.matches(IDLE).count(), 1, "{run} {flag}");
        assert!(!plain.stderr.contains(IDLE), "{run}");
        assert!((plain.status, plain.stdout) == (flagged.status, flagged.stdout), "{run} {flag}");
    }
}

#[test]
fn a_flag_that_changes_the_track_is_never_called_idle() {
    let folder = with_inputs();
    for (run, flag) in [
        ("simulate --pilots 90 --tracker recursive", "--step diminishing"),
        ("simulate --pilots 90 --tracker recursive-angle", "--step diminishing"),
        ("simulate --pilots 90 --tracker least-squares", "--step diminishing"),
        ("simulate --pilots 90 --tracker compressed-sensing", "--step diminishing"),
        ("simulate --pilots 90 --tracker kalman", "--kalman-speed 0.1"),
        ("simulate --pilots 90", "--path-gain known"),
        ("simulate --pilots 90", "--clock-error-ppm 500"),
        ("simulate --pilots 90 --chains 2", "--loop-delay 2"),
        ("replay scene --chains 1", "--loop-delay 2"),
        ("replay scene --spacing 50mm --freq 2G", "--freq 2.4G"),
        ("replay scene", "--calibration cables.toml"),
        ("replay calibrating", "--coherent"),
        ("replay calibrating", "--calibration offsets.toml"),
        ("replay stepped", "--step fixed"),
    ] {
        let flagged = folder.track(&format!("{run} {flag}"));
        assert!(!flagged.stderr.contains(IDLE), "{run} {flag}: {}", flagged.stderr);
        assert!(flagged.stdout != folder.track(run).stdout, "{run} {flag}");
    }
}

#[test]
fn only_what_the_user_gave_is_judged() {
    let folder = with_inputs();
    let printed = folder.run("simulate --pilots 60 --pilot tone --print-flowgraph").stdout;
    folder.write("graph.toml", printed);
    for arguments in [
        "run graph.toml",
        "replay stepped",
        "replay scene --record new --force --freq 1G",
        "replay scene --beam-out beam.sigmf-meta --force --freq 1G",
        "generate -o other --pilots 9 --force --freq 1G",
    ] {
        assert!(!folder.run(arguments).succeeded().stderr.contains(IDLE), "{arguments}");
    }
    folder.run("run graph.toml --set settle=1").ended(0, &["--settle", IDLE]);
    folder.run("generate -o tone --pilots 9 --pilot tone --clock-error-ppm 9").ended(0, &[IDLE]);
    folder.run("beacon --device driver=virtual --pilot tone --bandwidth 1k").says(&[IDLE]);
}
