//! Circles, grids and any positions, through every command.

use std::net::UdpSocket;

use serde_json::{Value, json};

use crate::support::scene::*;
use crate::support::space::*;
use crate::support::*;

const PILOTS: usize = 600;

/// A burst at 10 dB, whose carrier is off.
fn pilot(n: usize) -> num_complex::Complex64 {
    TEN_DB * bursts(n) * turns(7e-4 * n as f64)
}

fn twice_round(elevation_deg: f64) -> impl Fn(u64) -> [f64; 2] + Copy {
    move |sample| [150.0 + 720.0 * sample as f64 / (PILOTS * PERIOD) as f64, elevation_deg]
}

fn capture(places: &[Place], pilots: usize, direction: impl Fn(u64) -> [f64; 2]) -> Capture {
    Capture::new(places.len(), pilots * PERIOD).hearing(places, direction, pilot)
}

#[test]
fn a_circle_follows_a_source_twice_round_and_within_the_one_pilot_bound() {
    // For a circle, the bounds are 1/(2π·r·√(ρM)) over cos and sin of the elevation.
    let bound_deg =
        (1.0 / (std::f64::consts::TAU * circle(5, 0.4)[0][0] * 50_f64.sqrt())).to_degrees();
    let flags = format!("{ZC} --array circle --spacing 0.4");
    let level = capture(&circle(5, 0.4), PILOTS, twice_round(0.0));
    let run = level
        .replay(&flags)
        .succeeded()
        .without_warning()
        .says(&["every azimuth and elevations 0° to 90°"]);
    let rows = run.follows_in_space(twice_round(0.0), 0.98, [bound_deg, 15.0]).rows();
    assert!(rows.iter().filter_map(|row| row.angle_deg).all(|deg| -180.0 < deg && deg <= 180.0));
    let fixed = level.replay(&format!("{flags} --elevation-range 0"));
    assert!(
        !fixed
            .follows_in_space(twice_round(0.0), 0.98, [bound_deg, 0.0])
            .stdout
            .contains("elevation")
    );

    let (sine, cosine) = 40_f64.to_radians().sin_cos();
    let high = capture(&circle(5, 0.4), PILOTS, twice_round(40.0)).replay(&flags);
    let high =
        high.follows_in_space(twice_round(40.0), 0.98, [bound_deg / cosine, bound_deg / sine]);
    assert!((high.figure("final_elevation_deg") - 40.0).abs() < 2.0 * bound_deg / sine);
}

#[test]
fn a_circle_of_sixteen_does_so_on_one_chain() {
    let slow = |sample| twice_round(20.0)(sample / 2);
    let run =
        capture(&circle(16, 0.5), PILOTS, slow).replay(&format!("{ZC} --array circle --chains 1"));
    run.follows_in_space(slow, 0.8, [1.5, 4.0]);
}

#[test]
fn a_grid_has_its_rows_downward_and_its_two_spacings() {
    let moving = |sample| [swing(sample), -25.0 + swing(sample / 2)];
    let scene = capture(&grid(3, 4, [0.5, 0.4]), 300, moving);
    for (chains, most_deg) in [(12, 0.9), (3, 2.0), (1, 2.5)] {
        let run =
            scene.replay(&format!("{ZC} --array grid:3x4 --spacing 0.5,0.4 --chains {chains}"));
        let rows =
            run.without_warning().follows_in_space(moving, 0.8, [most_deg, 1.5 * most_deg]).rows();
        // The data beam undoes the wave's phases.
        let last = rows.last().unwrap();
        let aim = [last.angle_deg.unwrap(), last.get("elevation_deg").unwrap()];
        for (element, wave) in wave(&grid(3, 4, [0.5, 0.4]), aim).enumerate() {
            let phase_deg = last.get(&format!("phase_deg_{element}")).unwrap();
            assert!(phase_error_deg(phase_deg, -wave.arg().to_degrees()).abs() < 0.01);
        }
    }
}

#[test]
fn positions_come_from_a_file_or_the_metadata_and_follow_the_channels() {
    let (folder, places) = (Folder::new(), scattered());
    let scene = capture(&places, PILOTS, twice_round(-20.0));
    folder.write("places.csv", places_csv(&places));
    // At this frequency a wavelength is 100 mm.
    let in_mm = places.iter().map(|place| {
        format!("{:.3};{:.3};{:.3}\r\n", 100.0 * place[0], 100.0 * place[1], 100.0 * place[2])
    });
    folder.write(
        "mm.csv",
        format!("\u{feff}X (mm);Y (mm);Z (mm)\r\n{}", in_mm.collect::<String>().replace('.', ",")),
    );
    let points: Vec<_> =
        places.iter().map(|place| json!({ "point": place.map(|x| x / 10.0) })).collect();
    let meta = json!({
        "global": { "core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 9 },
        "captures": [{ "core:sample_start": 0, "core:frequency": 2_997_924_580.0, "spatial:element_geometry": points }],
    });
    folder.write("box.sigmf-meta", meta.to_string());
    folder.write("box.sigmf-data", cf32(scene.interleaved()));
    let raw = scene.save(&folder);
    for command in [
        format!("{raw} --array places.csv"),
        format!("{raw} --array mm.csv --freq 2997.92458M"),
        format!("{raw} --array places.csv --channels 8,6,5,4,3,1,0"),
        "replay box".into(),
        "replay box --channels 8,7,6,5,4,3,2,1".into(),
    ] {
        folder.track(&format!("{command} {ZC}")).follows_in_space(
            twice_round(-20.0),
            0.98,
            [1.5; 2],
        );
    }
    folder.run(&format!("{raw} --array mm.csv")).ended(2, &["give --freq"]);
    folder.run(&format!("{raw} --array grid:2x2")).ended(2, &["4 elements", "9 channel"]);
}

#[test]
fn a_sparse_line_has_one_angle_and_uneven_channels_make_one() {
    let (folder, chosen) = (Folder::new(), [0, 1, 4, 9, 11]);
    let places = chosen.map(|m| line(12, 0.5)[m]);
    folder.write("sparse.csv", places_csv(&places));
    let command = capture(&places, 300, |sample| [swing(sample), 0.0]).save(&folder);
    let run = folder.track(&format!("{command} {ZC} --array sparse.csv")).follows(swing, 0.98, 0.3);
    assert!(!run.stdout.contains("elevation"));
    folder.run("generate -o whole --elements 12 --pilots 400").succeeded();
    for channels in ["0,1,4,9,11", "11,9,4,1,0"] {
        let run = folder.track(&format!("replay whole --channels {channels}")).without_warning();
        assert!(run.figure("rms_error_deg") < 0.5, "{channels}");
    }
}

#[test]
fn ranges_settle_what_a_wide_line_cannot_tell_and_without_them_it_keeps_to_its_warning() {
    let scene = capture(&line(4, 1.0), 200, |_| [-50.0, 0.0]);
    let flags = format!("{ZC} --spacing 1");
    scene.replay(&format!("{flags} --azimuth-range -80:-10")).without_warning().follows(
        |_| -50.0,
        0.95,
        0.7,
    );
    scene.replay(&format!("{flags} --azimuth-range -80:80")).says(&["ambiguous"]).rows()[20..]
        .iter()
        .for_each(|row| assert!(row.get("std_deg").unwrap() > 15.0));
    for (spacing, angle_deg, chains) in
        [(1.0, 29.5, 2), (0.7, 45.0, 8), (0.7, -46.0, 1), (2.0, 60.0, 8), (1.0, -30.0, 1)]
    {
        let elements = if chains == 2 { 2 } else { 8 };
        let flags = format!(
            "--spacing {spacing} --motion static:{angle_deg} --elements {elements} --chains {chains}"
        );
        let limit_deg = (0.5_f64 / spacing).asin().to_degrees() + 1e-5;
        let rows = simulate(&format!("{flags} --carrier-offset 300")).says(&["ambiguous"]).rows();
        assert!(
            rows.iter().filter_map(|row| row.angle_deg).all(|deg| deg.abs() <= limit_deg),
            "{flags}"
        );
    }
}

#[test]
fn a_circle_is_calibrated_from_any_direction() {
    let moving = |sample: u64| twice_round(25.0)(sample.saturating_sub(110 * PERIOD as u64) / 2);
    let scene = capture(&circle(6, 0.45), 400, moving)
        .map(|channel, n, x| x[n] * turns(0.37 * (channel * channel) as f64));
    let run = scene.replay(&format!("{ZC} --array circle --spacing 0.45 --calibrate-at 150,25"));
    run.without_warning().follows_in_space(moving, 0.7, [2.0, 4.0]);
    let behind = capture(&circle(6, 0.45), 150, |_| [-170.0, 5.0]);
    let run = behind.replay(&format!("{ZC} --array circle --spacing 0.45 --calibrate-at -170,5"));
    run.follows_in_space(|_| [-170.0, 5.0], 0.3, [2.0, 12.0]);
}

#[test]
fn a_recording_keeps_its_array_and_only_a_line_s_stays_version_1() {
    let folder = Folder::new();
    folder.write("places.csv", places_csv(&scattered()));
    folder.write(
        "flight.csv",
        "time_s,angle_deg,elevation_deg\n0,170,20\n0.02,170,20\n0.08,-150,35\n",
    );
    for (array, version) in [
        ("--array circle --elements 6 --radius 5cm --freq 2.4G --chains 6", 2),
        ("--array circle --elements 8 --chains 2 --elevation-range 10:60", 2),
        ("--array grid:2x3 --spacing 0.4,0.5 --chains 6 --azimuth-range 90:270", 2),
        ("--array places.csv --chains 9", 2),
        ("--array grid:1x6 --chains 6", 1),
    ] {
        let first =
            folder.track(&format!("simulate --motion flight.csv {array} --record copy --force"));
        assert_eq!(folder.json("copy.sigmf-meta")["global"]["beamtrack:format_version"], version);
        assert!(folder.track("replay copy").stdout == first.stdout, "{array}");
        assert!(first.figure("rms_error_deg") < 2.5, "{array}: {}", first.stderr);
    }
    folder.run("generate -o scene --array circle --elements 8 --motion flight.csv").succeeded();
    for flags in
        ["", "--chains 1", "--channels 7,5,3,2,0", "--path-gain known", "--track-elements 5"]
    {
        let run = folder.track(&format!("replay scene {flags}"));
        assert!(
            run.figure("rms_error_deg") < 2.5 && run.figure("rms_elevation_error_deg") < 6.0,
            "{flags}"
        );
        assert!(run.figure("capacity_fraction") > 0.95, "{flags}");
        // The motion takes the short way round the back.
        assert!(run.rows().iter().all(|row| row.get("true_angle_deg").unwrap().abs() >= 149.0));
    }
}

#[test]
fn elevation_comes_last_in_the_track_and_is_in_the_weights() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let flags = format!(
        "--array grid:2x2 --chains 4 --motion static:-20,30 --pilots 40 --snr-db 30 --weights udp://{}",
        socket.local_addr().unwrap()
    );
    let run = simulate(&flags);
    let ending = "phase_deg_3,true_angle_deg,elevation_deg,elevation_std_deg,true_elevation_deg";
    assert!(run.stdout.lines().next().unwrap().ends_with(ending));
    let mut bytes = [0; 1000];
    let mut next = || {
        socket.recv(&mut bytes).map(|len| serde_json::from_slice::<Value>(&bytes[..len]).unwrap())
    };
    let message = (0..20).map(|_| next().unwrap()).last().unwrap();
    assert!((message["elevation_deg"].as_f64().unwrap() - 30.0).abs() < 2.0, "{message}");
}

#[test]
fn threads_and_batches_change_nothing_on_any_array() {
    let folder = Folder::new();
    capture(&grid(2, 4, [0.5; 2]), 120, |sample| [swing(sample), 10.0])
        .map(|channel, n, x| if channel == 5 { 0.0.into() } else { x[n] })
        .save(&folder);
    for command in [
        "simulate --array circle --elements 8 --chains 2 --element-error-deg 10 --pilots 300"
            .into(),
        format!("replay capture.cf32 --interleaved 8 --array grid:2x4 {ZC} --chains 2"),
    ] {
        let [usual, other] = ["", "--threads per-block --batch 37"]
            .map(|flags| folder.track(&format!("{command} {flags}")).stdout);
        assert!(usual == other, "{command}");
    }
}

#[test]
fn a_spreadsheet_s_error_is_no_comment() {
    let folder = Folder::new();
    for error in ["#N/A", "#DIV/0!", "#NAME?"] {
        folder.write(
            "places.csv",
            format!("x_wavelengths,y_wavelengths\n# mast\n0,0\n{error},1\n0.4,0\n0,0.4\n"),
        );
        folder.run("simulate --array places.csv").ended(1, &["line 4", error]);
    }
}

#[test]
fn what_an_array_cannot_do_is_refused() {
    let folder = Folder::new();
    folder.write("huge.csv", "x_wavelengths,y_wavelengths\n0,0\n900,0\n0,900\n");
    for (flags, words) in [
        ("--array circle --tracker recursive", "only a uniform line"),
        ("--array circle --radius 1 --spacing 0.5", "not both"),
        ("--radius 1", "--array circle"),
        ("--spacing 0.5,0.4", "grid"),
        ("--array grid:4", "ROWSxCOLUMNS"),
        ("--array grid:64x64", "limit of 1024"),
        ("--array grid:2x2 --elements 5", "--elements is 5"),
        ("--elevation-range 0:40", "one angle"),
        ("--array circle --elevation-range 50:10", "lower end first"),
        ("--array circle --azimuth-range 5 --elevation-range 5", "no angle"),
        ("--array grid:4x4 --track-elements 4", "--track-elements"),
        ("--array huge.csv", "unit"),
        ("--array circle --beams 16384", "limit"),
    ] {
        folder.run(&format!("simulate {flags}")).ended(2, &[words]);
    }
}

#[test]
fn a_radius_without_a_unit_is_remarked_on() {
    let capture = Capture::new(5, 8192).with(|_| 0.0, |n| 3.0 * turns(0.125 * n as f64));
    let folder = Folder::new();
    let replay = capture.save(&folder) + " --array circle --elevation-range 0 --freq 300M --radius";
    folder.attempt(&format!("{replay} 200")).says(&["235.1 wavelengths apart"]);
    folder.attempt(&format!("{replay} 0.2")).says(&["in wavelengths, and so 200 mm"]);
    assert!(!folder.attempt(&format!("{replay} 0.2m")).stderr.contains("--radius"));
}
