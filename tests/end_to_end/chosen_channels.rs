//! What a recording knows of its transmitter, under `--channels`.

use crate::support::*;

const REVERSED: &str = "replay scene --channels 7,6,5,4,3,2,1,0";

fn with_scene() -> Folder {
    let folder = Folder::new();
    folder
        .run("generate -o scene --elements 8 --pilots 200 --motion static:20 --snr-db 20")
        .succeeded();
    folder
}

#[test]
fn reversed_channels_mirror_the_bearing_and_the_truth_with_a_known_path_gain() {
    let folder = with_scene();
    for tracker in [
        "adaptive",
        "recursive",
        "recursive-angle",
        "least-squares",
        "compressed-sensing",
        "kalman",
    ] {
        for rig in ["--chains 8", "--chains 2", "--chains 1", "--chains 1 --phase-bits 5"] {
            let flags = format!("--tracker {tracker} --path-gain known {rig}");
            let forward = folder.track(&format!("replay scene {flags}"));
            let run = folder.track(&format!("{REVERSED} {flags}")).without_warning();
            // Either way round it is the same problem, though other noise meets each probe.
            let run = run.follows(|_| -20.0, 0.8, 2.0 * forward.figure("rms_error_deg") + 0.1);
            assert!(run.rows().iter().all(|row| row.get("true_angle_deg") == Some(-20.0)));
            assert!(run.figure("capacity_fraction") > forward.figure("capacity_fraction") - 0.02);
        }
    }
}

#[test]
fn a_recording_of_reversed_channels_keeps_the_gain_and_the_truth() {
    let folder = with_scene();
    let run = folder.track(&format!("{REVERSED} --tracker kalman --record copy"));
    assert!(folder.track("replay copy").without_warning().stdout == run.stdout);
    let back = folder.track("replay copy --channels 7,6,5,4,3,2,1,0").stdout;
    assert!(back == folder.track("replay scene --tracker kalman").stdout);
}

#[test]
fn a_gain_that_belongs_to_neither_end_is_not_used() {
    let folder = with_scene();
    for (flags, angle_deg) in [
        ("--channels 2,3,4,5", 20.0),
        ("--channels 7,6,5,4", -20.0),
        ("--channels 7,6,5,4,3,2,1,0 --track-elements 4", -20.0),
    ] {
        let run = folder.track(&format!("replay scene {flags} --path-gain known"));
        let run = run.says(&["does without"]).follows(|_| angle_deg, 0.9, 1.0);
        assert!(run.figure("rms_error_deg") < 1.0);
        folder.run(&format!("replay scene {flags} --tracker kalman")).ended(2, &["path gain"]);
    }
}
