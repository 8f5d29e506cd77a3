//! Against other people's programs and recordings.

use std::process::{Command, Stdio};

use crate::support::scene::*;
use crate::support::*;

fn replay_capture(names: &[&str], flags: &str) -> Run {
    let folder = std::env::var_os("BEAMTRACK_CAPTURES")
        .expect("BEAMTRACK_CAPTURES names the captures' folder");
    let mut command = Command::new(BINARY);
    command
        .arg("replay")
        .args(names.iter().map(|name| std::path::absolute(&folder).unwrap().join(name)));
    Folder::new().attempt_with(command, flags)
}

#[test]
#[ignore = "needs the recordings in BEAMTRACK_CAPTURES"]
fn captures_the_radar_s_reflector_is_where_a_bartlett_scan_puts_it() {
    for tracker in ["adaptive", "recursive"] {
        let flags = format!(
            "--rate 128 --pilot tone --pilot-offset -21 --pilot-period 128 --tracker {tracker}"
        );
        let run = replay_capture(&["radar-8ch.sigmf-meta"], &flags).succeeded().follows(
            |_| -2.22,
            0.98,
            0.3,
        );
        assert!((run.figure("final_angle_deg") + 2.22).abs() < 0.3);
    }
}

#[test]
#[ignore = "needs the recordings in BEAMTRACK_CAPTURES"]
fn captures_without_an_array_get_a_message() {
    replay_capture(&["V16-beacon-NB-IoT-uplink.sigmf-meta"], "").ended(2, &["one channel"]);
    replay_capture(&["ntia.sigmf-meta"], "").ended(1, &["rf16"]);
}

#[test]
#[ignore = "needs the sigmf Python package; scripts/test runs it"]
fn the_reference_package_validates_our_recordings_and_reads_the_same_samples() {
    let folder = Folder::new();
    let python = std::env::var_os("BEAMTRACK_PYTHON")
        .unwrap_or(format!("{PROJECT}/target/venv/bin/python").into());
    for arguments in [
        "generate -o copy --elements 4 --freq 2.4G",
        "simulate --record copy --chains 2 --tracker compressed-sensing",
    ] {
        folder.run(&format!("{arguments} --pilots 200 --force")).succeeded();
        let mut reference = Command::new(&python);
        reference.arg(format!("{PROJECT}/iq/tests/python/reference.py"));
        let output = folder.prepare(reference, "read copy.sigmf-meta").output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        assert!(output.stdout == folder.read("copy.sigmf-data"));
    }
}

#[test]
#[ignore = "needs GNU Radio; scripts/test runs it"]
fn gnu_radio_sends_iq_and_gets_back_the_beam_and_the_weights() {
    let folder = Folder::new();
    Capture::new(4, 100 * PERIOD).with(|_| 20.0, |n| 3.0 * bursts(n)).save(&folder);
    let listeners = [(); 3].map(|()| std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let [iq, beam, weights] = listeners.map(|listener| listener.local_addr().unwrap());
    let links = format!("zmq://{iq} --beam-out zmq://{beam} --weights zmq://{weights}");
    let child = folder
        .command(&format!("replay {links} --interleaved 4 {ZC} --summary summary.json"))
        .spawn()
        .unwrap();

    let mut peer = Command::new("timeout");
    peer.args(["50", "/usr/bin/python3", &format!("{PROJECT}/tests/gnuradio_peer.py")]);
    let status = folder
        .prepare(peer, &format!("capture.cf32 {iq} {beam} {weights}"))
        .stderr(Stdio::inherit())
        .status()
        .unwrap();
    interrupt(child).succeeded();
    assert!(status.success());

    assert!((folder.json("summary.json")["final_angle_deg"].as_f64().unwrap() - 20.0).abs() < 0.5);
    let last = folder.json("weights.json");
    assert!(last["state"] == "locked" && (last["angle_deg"].as_f64().unwrap() - 20.0).abs() < 0.5);
    // Four elements in phase have four times the power of one, and the noise stays at 1.
    let steered = from_cf32(&folder.read("beam.cf32"));
    let power = steered[steered.len() - 50 * PERIOD..].iter().map(|x| x.norm_sqr()).sum::<f64>()
        / (50 * PERIOD) as f64;
    assert!(
        (power / (1.0 + 4.0 * 9.0 * LENGTH as f64 / PERIOD as f64) - 1.0).abs() < 0.05,
        "{power}"
    );
}
