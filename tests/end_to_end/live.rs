//! `live`, `devices` and `beacon`, through the real SoapySDR library to the virtual radio.

use std::net::UdpSocket;
use std::process::Command;
use std::time::Duration;

use crate::rig::iiod::MockIiod;
use crate::rig::network::{REMOTE_DEVICE, free_udp_port, isolated, with_soapy_remote};
use crate::rig::pty::Pty;
use crate::rig::virtual_radio::{Motion, PLUGIN_VARIABLE, plugin_path};
use crate::support::*;

/// It stands still through a calibration, and then moves 20° in the 0.8 s of a run.
const WALK: Motion =
    Motion { angle0_deg: 10.0, hold_samples: 40_000, swing_deg: 30.0, period_samples: 1_920_000 };
const TUNING: &str = "--freq 2.4G --rate 320k";
const PILOTS: &str = "--pilot zc --pilots 4000";

fn truth(sample: u64) -> f64 {
    WALK.angle_deg(sample)
}

/// The long buffer keeps a busy machine from causing overflows of its own.
fn device(arguments: &str) -> String {
    format!("--device driver=virtual,buffer=60,offset=700,{},{arguments} ", WALK.args())
}

/// `fault` goes to the second.
fn hackrfs(count: usize, common: &str, fault: &str) -> String {
    (0..count)
        .map(|serial| {
            device(&format!(
                "model=hackrf,serial={serial},{common},{}",
                if serial == 1 { fault } else { "" }
            ))
        })
        .collect()
}

fn with_radio() -> Command {
    let mut command = Command::new(BINARY);
    command.env(PLUGIN_VARIABLE, plugin_path());
    command
}

fn live(folder: &Folder, flags: &str) -> Run {
    folder.attempt_with(with_radio(), &format!("live {TUNING} {flags}"))
}

#[test]
fn a_usrp_is_calibrated_and_keeps_sample_true_through_an_overflow() {
    let folder = Folder::new();
    let radio = device("phases=0/40/-75/160,gains=0/2/-3/1,overflow_at=100000,overflow_size=12345");
    let run = live(
        &folder,
        &format!("{radio} {PILOTS} --calibrate-at 10 --save-calibration usrp.toml --record copy"),
    )
    .succeeded()
    .follows(truth, 0.95, 2.0);
    assert_eq!(run.figure("dropped_samples"), 12345.0);
    assert!(
        run.rows()
            .iter()
            .all(|row| row.sample % 64 == 0 && !(100_000..112_345).contains(&row.sample))
    );
    assert!(folder.track("replay copy").stdout == run.stdout);
    live(&folder, &format!("{radio} --pilot zc --pilots 1000 --calibration usrp.toml"))
        .without_warning()
        .follows(truth, 0.95, 2.0);
}

#[test]
fn without_timestamps_the_pilot_is_found_again_after_an_overflow() {
    let folder = Folder::new();
    let radio = device("timestamps=none,overflow_at=30000");
    let run = live(&folder, &format!("{radio} --pilot zc --pilots 1500 --record copy"))
        .ended(0, &["about"])
        .follows(truth, 0.95, 2.0);
    assert!(folder.track("replay copy").stdout == run.stdout);
    live(&folder, &format!("{radio} --pilot zc --pilots 1500 --beams 2"))
        .ended(1, &["whose pilot comes next"]);
}

#[test]
fn a_usrp_follows_with_other_trackers_pilots_and_virtual_shifters() {
    for (scene, flags) in [
        ("channels=8", "--pilot zc --pilots 2000 --chains 1"),
        ("channels=8", "--pilot zc --pilots 2000 --elements 4 --tracker recursive"),
        ("pilot=tone,offset=20000", "--pilot tone --pilots 150"),
        ("pilot=noise,snr_db=25", "--pilots 150"),
    ] {
        live(&Folder::new(), &format!("{} {flags}", device(scene)))
            .ended(0, &["no calibration"])
            .follows(truth, 0.9, 2.0);
    }
}

#[test]
fn hackrfs_are_aligned_on_every_kind_of_pilot() {
    for (scene, flags) in [
        ("pilot=zc", PILOTS),
        ("pilot=tone,offset=20000,snr_db=20", "--pilot tone --pilots 250 --calibrate-pilots 30"),
        ("pilot=noise,snr_db=30", "--pilots 250 --calibrate-pilots 30"),
    ] {
        let folder = Folder::new();
        let run = live(
            &folder,
            &format!("{} {flags} --calibrate-at 10 --record copy", hackrfs(4, scene, "")),
        )
        .succeeded()
        .follows(truth, 0.85, 2.0);
        assert!(folder.track("replay copy").stdout == run.stdout, "{scene}");
    }
}

#[test]
fn hackrfs_that_fall_out_of_step_end_the_run() {
    for (fault, words) in [
        ("overflow_at=50000", &["overflow", "calibration is lost"][..]),
        (
            "overflow_at=50000,overflow_code=none,overflow_size=1000",
            &["channel 1", "calibration is lost"],
        ),
        (
            "overflow_at=50000,overflow_code=none,overflow_size=1152",
            &["jumped", "calibration is lost"],
        ),
        ("ppm=0.02", &["do not share a clock"]),
        ("ppm=20", &["do not share a clock"]),
    ] {
        let run =
            live(&Folder::new(), &format!("{} {PILOTS} --calibrate-at 10", hackrfs(4, "", fault)))
                .ended(1, words);
        assert!(run.rows().iter().all(|row| row.sample < 54_000), "{fault}");
    }
}

#[test]
fn hackrfs_that_fall_out_of_step_are_seen_with_several_sources_too() {
    let fault = "overflow_at=50000,overflow_code=none,overflow_size=1000";
    for count in [2, 4] {
        let flags = format!("{} {PILOTS} --calibrate-at 10 --sources 2", hackrfs(count, "", fault));
        let run =
            live(&Folder::new(), &flags).ended(1, &["has lost the pilot", "calibration is lost"]);
        assert!(run.rows().iter().all(|row| row.sample < 54_000));
    }
}

#[test]
fn each_fault_of_a_channel_has_its_warning() {
    for (fault, words) in [
        ("dead=2", "channel 2 is dead"),
        ("weak=1", "dB weaker"),
        ("clip=3", "clipping on channel 3"),
        ("no_pilot=1", "channel 1 lacks the pilot"),
        ("channels=2", "with two channels a phase error cannot be detected"),
    ] {
        live(&Folder::new(), &format!("{} --pilot zc --pilots 500", device(fault))).says(&[words]);
    }
}

#[test]
fn a_radio_that_goes_silent_or_vanishes_ends_the_run_with_whole_outputs() {
    for fault in ["silent_at=30000", "vanish_at=30000"] {
        let folder = Folder::new();
        let run = live(&folder, &format!("{} --pilot zc --record copy", device(fault)))
            .ended(1, &["error: --device"])
            .follows(truth, 0.95, 2.0);
        assert_eq!(run.figure("pilots"), run.rows().len() as f64);
        assert!(folder.track("replay copy").stdout == run.stdout);
    }
}

#[test]
fn ctrl_c_ends_a_live_run() {
    let folder = Folder::new();
    let child = folder
        .prepare(with_radio(), &format!("live {TUNING} {} --pilot zc --out track.csv", device("")))
        .spawn()
        .unwrap();
    wait_until(|| has_grown_past(&folder.path("track.csv"), 2000));
    interrupt(child).ended(0, &["final angle"]);
}

/// Each beam waits for the shifters, so the source holds still for longer and moves more slowly.
const STROLL: Motion = Motion { hold_samples: 320_000, period_samples: 9_600_000, ..WALK };

fn behind_shifters(folder: &Folder, port: u16, scene: &str, flags: &str) -> Run {
    let radio = device(&format!("model=analog,port={port},{},{scene}", STROLL.args()));
    let run = live(folder, &format!("{radio} --elements 8 --pilot zc --pilots 20000 {flags}"));
    run.succeeded().follows(|sample| STROLL.angle_deg(sample), 0.6, 2.0)
}

#[test]
fn one_chain_behind_late_shifters_uses_only_settled_pilots() {
    let (folder, port) = (Folder::new(), free_udp_port());
    let run = behind_shifters(
        &folder,
        port,
        "delay=0.01",
        &format!("--weights udp://127.0.0.1:{port} --settle 0.03 --record copy"),
    );
    // One for each setting, of which there is one in every 150 slots at most.
    assert!(run.figure("used_pilots") <= 1.0 + 20_000.0 / 150.0);
    assert!(folder.track("replay copy").stdout == run.stdout);
}

#[test]
fn without_a_time_to_settle_two_chains_are_calibrated_and_the_delay_is_measured_on_a_tone() {
    let (folder, port) = (Folder::new(), free_udp_port());
    let scene = "channels=2,phases=0/70,delay=0.03,pilot=tone,offset=30000";
    let radio = device(&format!("model=analog,port={port},{},{scene}", STROLL.args()));
    let flags = "--elements 8 --pilot tone --pilots 1500 --calibrate-at 10 --calibrate-pilots 50";
    let run =
        live(&folder, &format!("{radio} {flags} --weights udp://127.0.0.1:{port} --record copy"))
            .ended(0, &["the loop's delay"])
            .follows(|sample| STROLL.angle_deg(sample), 0.3, 2.0);
    // The virtual shifters see a message only once their thread has its turn.
    assert!((0.029..0.035).contains(&run.figure("loop_delay_s")), "{}", run.stderr);
    assert!(folder.track("replay copy").stdout == run.stdout);
}

const ELEMENT_PHASES_DEG: [f64; 8] = [171.0, -48.0, 95.0, -133.0, 12.0, -164.0, 63.0, -87.0];

/// Eight elements with those phases, whose source stands at 10° for ten seconds and then walks.
fn stepping(folder: &Folder, scene: &str, flags: &str) -> Run {
    let (port, phases) = (free_udp_port(), ELEMENT_PHASES_DEG.map(|deg| deg.to_string()).join("/"));
    let walk = Motion { hold_samples: 3_200_000, ..STROLL }.args();
    let radio = device(&format!(
        "model=analog,port={port},delay=0.005,element_phases={phases},{walk},{scene}"
    ));
    let link = format!("--elements 8 --weights udp://127.0.0.1:{port} --settle 0.02");
    live(folder, &format!("{radio} {link} {flags}")).succeeded()
}

const CALIBRATING: &str = "--calibrate-at 10 --calibrate-elements --save-calibration elements.toml";

/// The rms of what the saved offsets leave of the phases of `elements`, about its mean.
fn element_error_deg(folder: &Folder, elements: &[usize], second_chain_deg: f64) -> f64 {
    let file: toml::Table = toml::from_slice(&folder.read("elements.toml")).unwrap();
    let left_deg = |&m: &usize| {
        let chain_deg = if m < 4 { 0.0 } else { second_chain_deg };
        ELEMENT_PHASES_DEG[m] + chain_deg + file["element_phase_offsets_deg"][m].as_float().unwrap()
    };
    let from_first = |m| (left_deg(m) - left_deg(&elements[0]) + 180.0).rem_euclid(360.0) - 180.0;
    let errors: Vec<_> = elements.iter().map(from_first).collect();
    let mean = errors.iter().sum::<f64>() / errors.len() as f64;
    rms(&errors.iter().map(|error| error - mean).collect::<Vec<_>>())
}

#[test]
fn eight_elements_are_measured_through_one_chain_or_two_and_then_track() {
    for (scene, pilot, second_chain_deg) in [
        ("channels=1", "--pilot zc --pilots 30000", 0.0),
        (
            "channels=2,phases=0/70,pilot=tone,period=256,offset=30000",
            "--pilot tone --pilot-period 256 --pilots 7500",
            70.0,
        ),
    ] {
        // The run lasts six seconds.
        let folder = Folder::new();
        let run = stepping(&folder, scene, &format!("{pilot} {CALIBRATING} --record copy"));
        let error_deg = element_error_deg(&folder, &[0, 1, 2, 3, 4, 5, 6, 7], second_chain_deg);
        assert!(error_deg < 5.0, "{scene}: {error_deg}°");
        let run = run.without_warning().follows(|_| 10.0, 0.05, 1.5);
        assert_eq!(run.rows()[0].state, "calibrating");
        assert!(folder.track("replay copy").stdout == run.stdout, "{scene}");
    }
}

#[test]
fn a_dead_element_and_a_stuck_shifter_are_named_and_stay_left_out() {
    let (folder, faults) = (Folder::new(), "channels=2,dead_element=1,stuck_shifter=6");
    stepping(&folder, faults, &format!("--pilot zc --pilots 20000 {CALIBRATING}"))
        .says(&["element 1 is dead:", "element 6 has a stuck shifter"]);
    assert!(element_error_deg(&folder, &[0, 2, 3, 4, 5, 7], 0.0) < 5.0);
    stepping(&folder, faults, "--pilot zc --pilots 5000 --calibration elements.toml")
        .says(&["2 channels and 8 elements", "leaves out the elements [1, 6]"])
        .follows(|_| 10.0, 0.4, 4.0);
}

/// Stands in for the wires between a shifter board and the virtual array, until `run` is over.
fn wired_to(
    port: u16,
    mut next_beam: impl FnMut() -> Option<Vec<f64>> + Send,
    run: impl FnOnce() + Send,
) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    std::thread::scope(|scope| {
        let running = scope.spawn(run);
        while !running.is_finished() {
            if let Some(phases) = next_beam() {
                socket
                    .send_to(
                        serde_json::json!({ "probe_phase_deg": phases }).to_string().as_bytes(),
                        ("127.0.0.1", port),
                    )
                    .unwrap();
            }
        }
    });
}

#[test]
fn the_loop_closes_through_a_serial_port() {
    let (port, mut pty) = (free_udp_port(), Pty::open());
    // A program that only watches comes first, and must not time the loop.
    let watcher = UdpSocket::bind("127.0.0.1:0").unwrap();
    let flags =
        format!("--weights udp://{} --weights {}", watcher.local_addr().unwrap(), pty.url());
    let next_beam = || {
        Some(
            pty.read_line(Duration::from_millis(20))?
                .split(',')
                .map(|code| code.parse::<f64>().unwrap() * 5.625)
                .collect(),
        )
    };
    wired_to(port, next_beam, || drop(behind_shifters(&Folder::new(), port, "", &flags)));
    watcher.set_read_timeout(Some(PATIENCE)).unwrap();
    assert!(watcher.recv(&mut [0; 4096]).unwrap() > 0);
}

#[test]
fn the_adalm_phaser_s_flowgraph_calibrates_its_two_chains_and_closes_the_loop_through_iiod() {
    let (port, board) = (free_udp_port(), MockIiod::phaser());
    let wiring = "channels=2,reversed=1,phases=0/70,spacing=0.48,length=127,period=256";
    let command = format!(
        "run phaser.toml {} --weights {} --rate 320k --pilot-period 256 --pilots 5000 --calibrate-at 10",
        device(&format!("model=analog,port={port},{},{wiring}", STROLL.args())),
        board.url()
    );
    let next_beam = || {
        std::thread::sleep(Duration::from_millis(2));
        board.phaser_beams_deg().last().map(|beam| beam.to_vec())
    };
    wired_to(port, next_beam, || {
        let folder = Folder::new();
        folder.write("phaser.toml", manual::project_file("flowgraphs/phaser.toml"));
        let run = folder.attempt_with(with_radio(), &command).succeeded();
        run.follows(|sample| STROLL.angle_deg(sample), 0.6, 2.0);
    });
}

#[test]
fn shifters_are_refused_where_they_cannot_work() {
    let radio = device(&format!("model=analog,port={}", free_udp_port()));
    live(&Folder::new(), &format!("{radio} --elements 8 --pilot zc")).ended(2, &["--weights"]);
    live(
        &Folder::new(),
        &format!("{radio} --elements 8 --pilot zc --weights udp://127.0.0.1:9 --beams 2"),
    )
    .ended(2, &["--beams", "--settle"]);
}

#[test]
fn the_beacon_is_heard_through_the_loop_back() {
    for pilot in [
        "--pilot zc --pilot-length 63 --pilot-root 25 --pilot-period 200",
        "--pilot tone --pilot-period 200 --pilot-offset -30k",
    ] {
        let folder = Folder::new();
        let beacon = format!(
            "beacon {TUNING} --device driver=virtual,tx_file=sent.cf32 {pilot} --pilots 200"
        );
        Run::of(folder.prepare(with_radio(), &beacon).output().unwrap())
            .ended(0, &["sent 200 pilots"]);
        // A zero ends the burst.
        assert_eq!(folder.read("sent.cf32").len(), (200 * 200 + 1) * 8);
        live(
            &folder,
            &format!("{} {pilot} --pilots 200", device("pilot=file,file=sent.cf32,length=63")),
        )
        .follows(truth, 0.95, 2.0);
    }
}

#[test]
#[ignore = "needs SoapyRemote and a network namespace; scripts/test runs it"]
fn a_radio_behind_soapy_remote_is_followed() {
    let radio = format!("--device {REMOTE_DEVICE},buffer=60,offset=700,{}", WALK.args());
    let run = Folder::new().attempt_with(
        with_soapy_remote(BINARY),
        &format!("live {TUNING} {radio} {PILOTS} --calibrate-at 10"),
    );
    run.succeeded().follows(truth, 0.9, 2.0);
}

#[test]
#[ignore = "needs a network namespace; scripts/test runs it"]
fn devices_lists_what_there_is() {
    let devices = |flags: &str| {
        Run::of(
            Folder::new().prepare(isolated(BINARY), &format!("devices {flags}")).output().unwrap(),
        )
        .succeeded()
    };
    assert!(devices("--device driver=virtual").stdout.contains("driver=virtual"));
    devices("--device driver=none").says(&["no radios found"]);
}
