//! The weight sinks.

use std::net::UdpSocket;
use std::time::Duration;

use serde_json::Value;

use crate::rig::iiod::{Fault, MockIiod};
use crate::rig::pty::Pty;
use crate::support::scene::*;
use crate::support::*;

const STILL: &str = "simulate --elements 8 --motion static:20 --snr-db 30";

fn udp_messages(folder: &Folder, arguments: &str) -> (Vec<Row>, Vec<Value>) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let rows = folder
        .track(&format!("{arguments} --weights udp://{}", socket.local_addr().unwrap()))
        .rows();
    let mut buffer = [0; 4096];
    let messages = rows
        .iter()
        .map(|_| {
            socket
                .recv(&mut buffer)
                .map(|len| serde_json::from_slice(&buffer[..len]).unwrap())
                .unwrap()
        })
        .collect();
    (rows, messages)
}

fn phases(message: &Value, key: &str) -> Vec<f64> {
    serde_json::from_value(message[key].clone()).unwrap()
}

#[track_caller]
fn assert_points_at_20_deg(phase_deg: &[f64], step_deg: f64) {
    assert_eq!(phase_deg.len(), 8);
    for (element, &phase_deg) in phase_deg.iter().enumerate() {
        let ideal_deg = 180.0 * element as f64 * 20_f64.to_radians().sin();
        // At 30 dB the bearing's own error turns the last element by 2° or so.
        assert!(
            phase_error_deg(phase_deg, ideal_deg).abs() < step_deg / 2.0 + 5.0,
            "{phase_deg}° on {element}"
        );
    }
}

#[test]
fn udp_carries_a_message_for_each_row() {
    let (rows, messages) =
        udp_messages(&Folder::new(), &format!("{STILL} --pilots 60 --tracker recursive"));
    for (seq, (row, message)) in rows.iter().zip(&messages).enumerate() {
        assert_eq!(
            (&message["seq"], &message["beam"], &message["state"]),
            (&seq.into(), &0.into(), &row.state.as_str().into())
        );
        assert_eq!(message["angle_deg"].as_f64(), row.angle_deg);
        assert_eq!(
            phases(message, "phase_deg"),
            (0..8).map(|m| row.get(&format!("phase_deg_{m}")).unwrap()).collect::<Vec<_>>()
        );
        // Algorithm 1 probes where it points, and until then it sweeps.
        assert_eq!(message["probe_phase_deg"] == message["phase_deg"], row.state == "locked");
    }
    assert_points_at_20_deg(&phases(messages.last().unwrap(), "phase_deg"), 0.0);
}

#[test]
fn a_calibration_s_element_offsets_reach_the_shifters_but_not_the_track() {
    let folder = Folder::new();
    folder
        .write("offsets.toml", "format_version = 1\nelement_phase_offsets_deg = [0, 10, -20, 350]");
    let replay = Capture::new(4, 20 * PERIOD).with(swing, bursts).save(&folder);
    let (rows, messages) =
        udp_messages(&folder, &format!("{replay} {ZC} --calibration offsets.toml"));
    for (element, offset_deg) in [0.0, 10.0, -20.0, 350.0].into_iter().enumerate() {
        let (sent_deg, tracked_deg) = (
            phases(&messages[10], "phase_deg")[element],
            rows[10].get(&format!("phase_deg_{element}")).unwrap(),
        );
        assert!(
            phase_error_deg(sent_deg, tracked_deg + offset_deg).abs() < 1e-3
                && (0.0..360.0).contains(&sent_deg)
        );
    }
}

#[test]
fn a_slow_serial_port_skips_beams_and_ends_on_the_newest() {
    let (folder, mut pty) = (Folder::new(), Pty::open());
    let mut child = folder
        .command(&format!("{STILL} --pilots 20000 --weights {} --summary summary.json", pty.url()))
        .spawn()
        .unwrap();
    let mut lines = Vec::new();
    while child.try_wait().unwrap().is_none() {
        lines.extend(pty.read_line(Duration::from_millis(10)));
    }
    lines.extend(std::iter::from_fn(|| pty.read_line(Duration::from_millis(200))));
    finish(child).succeeded();
    let codes: Vec<_> =
        lines.last().unwrap().split(',').map(|code| code.parse::<f64>().unwrap() * 5.625).collect();
    assert_points_at_20_deg(&codes, 5.625);
    let summary = folder.json("summary.json");
    assert_eq!(
        summary["blocks"][3]["drops"].as_u64().unwrap() + lines.len() as u64,
        summary["pilots"]
    );
}

#[test]
fn an_adalm_phaser_latches_the_beam_and_its_failure_ends_the_run() {
    let (folder, board) = (Folder::new(), MockIiod::phaser());
    folder.track(&format!("{STILL} --pilots 300 --weights {}", board.url()));
    assert_points_at_20_deg(board.phaser_beams_deg().last().unwrap(), 2.8125);

    let latched = board.phaser_beams_deg().len();
    let child = folder
        .command(&format!("{STILL} --pilots 1e12 --weights {}", board.url()))
        .spawn()
        .unwrap();
    wait_until(|| board.phaser_beams_deg().len() > latched);
    board.fail(Fault::HangUp);
    finish(child).ended(1, &["iio://"]);
}

#[test]
fn each_of_several_destinations_gets_the_settings() {
    let (folder, board) = (Folder::new(), MockIiod::phaser());
    let other = UdpSocket::bind("127.0.0.1:0").unwrap();
    other.set_read_timeout(Some(PATIENCE)).unwrap();
    let urls = [format!("udp://{}", other.local_addr().unwrap()), board.url()];
    let run = format!("{STILL} --pilots 60 --weights {} --weights {}", urls[0], urls[1]);
    let (_, messages) = udp_messages(&folder, &run);
    let mut buffer = [0; 4096];
    for message in &messages {
        let len = other.recv(&mut buffer).unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&buffer[..len]).unwrap(), *message);
    }
    assert_points_at_20_deg(&phases(messages.last().unwrap(), "phase_deg"), 2.8125);
    assert_points_at_20_deg(board.phaser_beams_deg().last().unwrap(), 2.8125);

    let printed = folder.run(&format!("{run} --print-flowgraph")).succeeded().stdout;
    folder.write("graph.toml", &printed);
    assert!(urls.iter().all(|url| printed.contains(url)));
    assert_eq!(folder.run("run graph.toml --print-flowgraph").stdout, printed);
}
