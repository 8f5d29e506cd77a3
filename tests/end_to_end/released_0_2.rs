//! What release 0.2.0 wrote still opens whole.

use std::path::{Path, PathBuf};

use crate::released::{assert_keeps, command_and_output, json_in, toml_as_json};
use crate::support::scene::*;
use crate::support::space::*;
use crate::support::*;

fn fixture(name: &str) -> PathBuf {
    Path::new(PROJECT).join("tests/fixtures/released-0.2.0").join(name)
}

fn with_inputs() -> Folder {
    let folder = Folder::new();
    std::os::unix::fs::symlink(fixture(""), folder.path("stored")).unwrap();
    folder
}

#[test]
fn its_recordings_open_whole() {
    let folder = with_inputs();
    for (name, version, direction) in [
        ("circle", 2, [130.0, 0.0]),
        ("grid", 2, [20.0, 10.0]),
        ("places", 2, [-100.0, 0.0]),
        ("measured", 2, [150.0, 0.0]),
        ("sources", 1, [20.0, 0.0]),
    ] {
        let run = folder.track(&format!("replay stored/{name} --record copy --force"));
        let run = run.without_warning();
        if name == "sources" {
            let mut angles_deg: Vec<f64> =
                serde_json::from_value(run.summary["final_angles_deg"].clone()).unwrap();
            angles_deg.sort_by(f64::total_cmp);
            assert!(
                (angles_deg[0] + 40.0).abs() < 2.0 && (angles_deg[1] - direction[0]).abs() < 2.0
            );
        } else {
            run.follows_in_space(|_| direction, 0.8, [1.5; 2]);
        }
        // What is recorded again has been understood.
        let (now, then) =
            (folder.json("copy.sigmf-meta"), json_in(&fixture(&format!("{name}.sigmf-meta"))));
        assert_eq!(then["global"]["beamtrack:format_version"], version);
        for (key, value) in then["global"].as_object().unwrap() {
            let place = format!("{name} {key}");
            match key.strip_prefix("beamtrack:") {
                None => {}
                // A run by a pattern has no use for it.
                Some("path_gain") if name == "measured" => {}
                // Another machine's sines may differ in the last bit.
                Some("positions_wavelengths") => {
                    let [now, then] = [&now["global"][key], value].map(|it| {
                        serde_json::from_value::<Vec<Place>>(it.clone()).unwrap().concat()
                    });
                    assert_eq!(now.len(), then.len(), "{place}");
                    assert!(now.iter().zip(then).all(|(a, b)| (a - b).abs() < 1e-12), "{place}");
                }
                Some(_) => assert_keeps(&now["global"][key], value, &place),
            }
        }
        for part in ["captures", "annotations"] {
            assert_keeps(&now[part], &then[part], &format!("{name} {part}"));
        }
    }
}

#[test]
fn its_calibration_opens_whole_and_leaves_its_unused_elements_out() {
    let folder = with_inputs();
    folder.track("simulate --elements 8 --chains 2 --freq 2.4G --pilots 100 --record analog");
    folder
        .attempt("replay analog --calibration stored/calibration.toml --record copy")
        .says(&["2 channels and 8 elements", "leaves out the elements [1, 6]"]);
    let mut then = toml_as_json(&std::fs::read_to_string(fixture("calibration.toml")).unwrap());
    // They are the run's own channels, whether or not that is said.
    then.as_object_mut().unwrap().remove("measured_channels");
    let now = folder.json("copy.sigmf-meta");
    assert_keeps(&now["global"]["beamtrack:calibration"], &then, "the calibration");
}

#[test]
fn its_pattern_stands_for_the_circle_that_it_measured() {
    let (folder, ring) = (with_inputs(), circle(4, 0.3 * 2_f64.sqrt()));
    for angle_deg in [-150.0, -20.0, 70.0, 150.0] {
        let heard =
            Capture::new(4, 40 * PERIOD).hearing(&ring, |_| [angle_deg, 0.0], |n| 8.0 * bursts(n));
        folder
            .track(&format!("{} {ZC} --pattern stored/pattern.csv", heard.save(&folder)))
            .without_warning()
            .follows_in_space(|_| [angle_deg, 0.0], 0.8, [1.0, 0.0]);
    }
}

#[test]
fn every_flag_and_flowgraph_key_that_it_added_is_taken() {
    let folder = with_inputs();
    for command in ["simulate", "generate", "replay", "live"] {
        let (arguments, then) = command_and_output(&fixture(&format!("printed/{command}.toml")));
        for arguments in [arguments, format!("run stored/printed/{command}.toml --print-flowgraph")]
        {
            let now = folder.run(&arguments).succeeded().stdout;
            assert_keeps(&toml_as_json(&now), &toml_as_json(&then), &arguments);
        }
    }
    let listener = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let weights = format!("--weights udp://{}", listener.local_addr().unwrap());
    let run = folder.track(&format!("run stored/printed/simulate.toml {weights}"));
    assert!(run.errors_deg(|_| 20.0).iter().filter(|error_deg| error_deg.abs() < 3.0).count() > 40);
}
