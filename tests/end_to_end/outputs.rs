//! The track, the summary and the steered IQ.

use beamtrack_iq::{Chunk, Hints, Recording, SampleStream, Samples};
use num_complex::Complex64;

use crate::support::scene::*;
use crate::support::*;

#[test]
fn a_seed_fixes_the_output_whatever_the_threads_and_the_batch() {
    let folder = Folder::new();
    folder.run("generate -o scene --elements 4 --pilots 300 --carrier-offset 900 --clock-error-ppm 200").succeeded();
    folder.run("generate -o still --elements 4 --pilots 300 --motion static:5").succeeded();
    for source in [
        "simulate --pilots 300 --clock-error-ppm 300 --loop-delay 2 --record copy --force",
        "simulate --pilots 600 --elements 4 --chains 2 --beams 70 --pilot tone --pilot-period 32 --snr-db 20",
        "simulate --pilots 60 --elements 4 --chains 4 --pilot any",
        "simulate --pilots 200 --elements 4 --chains 4 --beams 3 --clock-error-ppm 300",
        "replay scene",
        "replay scene --chains 1",
        "replay still --calibrate-at 5 --chains 2",
    ] {
        let outputs = |flags: &str| {
            let track = folder.track(&format!("{source} {flags} --beam-out beam.cf32")).stdout;
            (
                track,
                folder.read("beam.cf32"),
                folder.read("copy.sigmf-meta"),
                folder.read("copy.sigmf-data"),
            )
        };
        let expected = outputs("");
        for flags in [
            "--threads single",
            "--threads per-block",
            "--threads single --batch 1",
            "--threads per-block --batch 37",
            "--batch 50000",
        ] {
            assert!(outputs(flags) == expected, "{source} {flags}");
        }
    }
    assert_ne!(simulate("--pilots 100 --seed 2").stdout, simulate("--pilots 100").stdout);
}

#[test]
fn the_phases_are_those_of_the_angle() {
    for (flags, spacing, step_deg) in [
        ("--spacing 50mm --freq 2.4G", 0.05 * 2.4e9 / 299_792_458.0, 0.0),
        ("--phase-bits 3", 0.5, 45.0),
    ] {
        for row in simulate(&format!("--elements 8 --pilots 300 {flags}"))
            .rows()
            .iter()
            .filter(|row| row.state == "locked")
        {
            for element in 0..8 {
                let phase_deg = row.get(&format!("phase_deg_{element}")).unwrap();
                let ideal_deg = 360.0
                    * spacing
                    * f64::from(element)
                    * row.angle_deg.unwrap().to_radians().sin();
                assert!(
                    (0.0..360.0).contains(&phase_deg)
                        && (step_deg == 0.0 || phase_deg % step_deg == 0.0)
                );
                assert!(phase_error_deg(phase_deg, ideal_deg).abs() < step_deg / 2.0 + 1e-3);
            }
        }
    }
}

#[test]
fn json_lines_hold_what_the_csv_holds() {
    let folder = Folder::new();
    let rows = folder.track("simulate --pilots 100 --elements 4").rows();
    assert_eq!(
        folder.run("simulate --pilots 100 --elements 4 --out track.JSONL").succeeded().stdout,
        ""
    );
    let text = String::from_utf8(folder.read("track.JSONL")).unwrap();
    assert_eq!(text.lines().count(), rows.len());
    for (line, row) in text.lines().zip(&rows) {
        let object: serde_json::Value = serde_json::from_str(line).unwrap();
        assert_eq!(object["state"], row.state);
        for column in [
            "time_s",
            "sample",
            "beam",
            "angle_deg",
            "std_deg",
            "snr_db",
            "phase_deg_3",
            "true_angle_deg",
        ] {
            assert_eq!(object.get(column).unwrap().as_f64(), row.get(column));
        }
    }
}

#[test]
fn the_summary_adds_up_the_track() {
    let run = simulate("--pilots 500 --snr-db 3 --elements 8");
    let rows = run.rows();
    let errors: Vec<_> = rows.iter().filter_map(Row::error_deg).collect();
    let snr = 10_f64.powf(0.3);
    let rate = |row: &Row| {
        let sine = row.get("true_angle_deg").unwrap().to_radians().sin();
        let element = |m: u8| {
            turns(row.get(&format!("phase_deg_{m}")).unwrap() / 360.0 - 0.5 * f64::from(m) * sine)
        };
        (1.0 + snr * (0..8).map(element).sum::<Complex64>().norm_sqr() / 8.0).log2()
    };
    let rates: Vec<_> = rows.iter().skip_while(|row| row.state != "locked").map(rate).collect();
    for (name, expected) in [
        ("pilots", rows.len() as f64),
        ("locked_fraction", errors.len() as f64 / rows.len() as f64),
        ("final_angle_deg", rows.iter().rev().find_map(|row| row.angle_deg).unwrap()),
        ("rms_error_deg", rms(&errors)),
        (
            "capacity_fraction",
            rates.iter().sum::<f64>() / rates.len() as f64 / (1.0 + 8.0 * snr).log2(),
        ),
        ("samples", 32000.0),
        ("dropped_samples", 0.0),
    ] {
        assert!((run.figure(name) - expected).abs() < 1e-5, "{name}");
    }
    assert!(run.summary["latency_us"]["p50"].as_f64() <= run.summary["latency_us"]["p99"].as_f64());
    let blocks: Vec<_> = run.summary["blocks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|block| block["name"].as_str().unwrap())
        .collect();
    assert_eq!(blocks, ["source", "detector", "tracker", "weights", "track"]);
}

#[test]
fn beam_out_applies_each_data_beam_from_the_end_of_its_pilot() {
    let (folder, capture) = (Folder::new(), Capture::new(4, 60 * PERIOD + 17).with(swing, bursts));
    for chains in [4, 1] {
        let rows = folder
            .track(&format!(
                "{} {ZC} --chains {chains} --beam-out beam.cf32",
                capture.save(&folder)
            ))
            .rows();
        let beam = from_cf32(&folder.read("beam.cf32"));
        assert_eq!(beam.len(), capture.0[0].len());
        for (n, actual) in beam.iter().enumerate() {
            let row = rows.iter().rfind(|row| row.sample as usize + LENGTH <= n);
            let phase = |m: usize| {
                turns(row.map_or(0.0, |row| row.get(&format!("phase_deg_{m}")).unwrap()) / 360.0)
            };
            let expected = (0..4).map(|m| capture.0[m][n] * phase(m)).sum::<Complex64>() / 2.0;
            assert!((actual - expected).norm() < 1e-4, "sample {n}");
        }
    }
}

#[test]
fn beam_out_steers_each_slot_toward_its_own_transmitter() {
    // Each of the two lies in a null of the other's beam. The last slot is cut short.
    let angle_deg = |n: u64| if (n as usize / PERIOD).is_multiple_of(2) { 30.0 } else { -30.0 };
    let tone: fn(usize) -> Complex64 = |n| turns(n as f64 / 8.0);
    for (pilot, signal) in [("--pilot tone", tone), ("--pilot any", tone), (ZC, bursts)] {
        let (folder, len) = (Folder::new(), 61 * PERIOD - 40);
        let replay = Capture::new(4, len).with(angle_deg, |n| 10.0 * signal(n)).save(&folder);
        folder.track(&format!(
            "{replay} {pilot} --pilot-period {PERIOD} --beams 2 --beam-out beam.cf32"
        ));
        let beam = from_cf32(&folder.read("beam.cf32"));
        for start in (30 * PERIOD..len).step_by(PERIOD) {
            let slot = start..len.min(start + PERIOD);
            let sent: f64 = slot.clone().map(|n| 100.0 * signal(n).norm_sqr()).sum();
            let gain = beam[slot].iter().map(|x| x.norm_sqr()).sum::<f64>() / sent;
            assert!(
                (gain / 4.0 - 1.0).abs() < 0.1,
                "{pilot}: a gain of {gain} from sample {start}"
            );
        }
    }
}

fn free_address() -> std::net::SocketAddr {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

#[test]
fn a_file_waits_for_a_late_and_slow_subscriber_who_gets_every_sample() {
    let folder = Folder::new();
    // More than the sockets hold.
    folder
        .run("generate -o scene --elements 2 --format cs8 --pilot-period 4096 --pilots 400")
        .succeeded();
    folder.track("replay scene --beam-out beam.cf32");
    let url = format!("zmq://{}", free_address());
    let child = folder.command(&format!("replay scene --beam-out {url}")).spawn().unwrap();
    let pause = || std::thread::sleep(std::time::Duration::from_secs(1));
    pause();
    let mut subscriber = Recording::open(&[url.into()], &Hints::default()).unwrap();
    pause();
    let (mut buffer, mut received) = (Samples::new(1, 1 << 20), Vec::new());
    wait_until(|| {
        let chunk = subscriber.read(&mut buffer).unwrap();
        received.extend(buffer.channel(0).iter().map(|x| Complex64::new(x.re.into(), x.im.into())));
        chunk == Chunk::End
    });
    finish(child).succeeded().without_warning();
    assert!(received == from_cf32(&folder.read("beam.cf32")));
}

#[test]
fn ctrl_c_ends_the_wait_for_a_subscriber() {
    use std::io::{BufRead, BufReader};
    let folder = Folder::new();
    let arguments = format!("simulate --weights zmq://{}", free_address());
    let mut child = folder.command(&arguments).spawn().unwrap();
    let mut said = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(said.next().unwrap().contains("for a subscriber"));
    assert_eq!(interrupt(child).status, Some(1));
    assert!(said.next().unwrap().contains("interrupted"));
}

#[test]
fn a_run_states_what_it_assumed() {
    let (folder, capture) = (Folder::new(), Capture::new(4, 20 * PERIOD).with(swing, bursts));
    capture.save(&folder);
    let run = folder
        .track(&format!("replay capture.cf32 --interleaved 4 {ZC}"))
        .says(&["half a wavelength", "in phase"]);
    assert_eq!(run.rows()[0].get("time_s"), None);
    assert!(run.summary.get("rms_error_deg").is_none() && !run.stdout.contains("true_angle_deg"));
}
