//! Position files, patterns and layouts give the right bearing, or a word on how they were read.

use serde_json::json;

use crate::support::scene::*;
use crate::support::space::*;
use crate::support::*;

const SOURCE: [f64; 2] = [30.0, 0.0];
const LEVEL: &str = "--elevation-range 0";

fn heard_at(places: &[Place], direction: [f64; 2]) -> Capture {
    Capture::new(places.len(), 40 * PERIOD).hearing(places, |_| direction, |n| 8.0 * bursts(n))
}

/// A pattern's rows, each of which ends in `last_cells`.
fn pattern_rows(places: &[Place], angles: impl Iterator<Item = i32>, last_cells: &str) -> String {
    let row = |deg: i32| {
        let phases =
            wave(places, [deg.into(), 0.0]).map(|it| format!(",{}", it.arg().to_degrees()));
        format!("{deg}{}{last_cells}\n", phases.collect::<String>())
    };
    angles.map(row).collect()
}

fn pattern_header(elements: usize) -> String {
    (0..elements).fold("angle_deg".into(), |names, m| format!("{names},phase_deg_{m}"))
}

#[test]
fn a_sorted_sheet_goes_by_its_channel_numbers_however_they_are_written() {
    let (folder, ring) = (Folder::new(), circle(6, 0.4));
    let replay = format!("{} {ZC} {LEVEL} --array ring.csv", heard_at(&ring, SOURCE).save(&folder));
    type Cells = fn(usize, usize) -> String;
    let spellings: [(&str, Cells); 4] = [
        ("channel", |_, m| format!("{m}.0")),
        ("# channel", |_, m| format!("{:.18e}", m as f64)),
        ("Channel", |_, m| format!("CH{}", m + 1)),
        ("index,channel", |row, m| format!("{row},{m}")),
    ];
    for (names, cells) in spellings {
        let row =
            |(row, m): (usize, usize)| format!("{},{},{}\n", cells(row, m), ring[m][0], ring[m][1]);
        let rows: String = [1, 2, 3, 4, 5, 0].into_iter().enumerate().map(row).collect();
        folder.write("ring.csv", format!("{names},x_wavelengths,y_wavelengths\n{rows}"));
        folder.track(&replay).without_warning().follows(|_| 30.0, 0.8, 0.5);
    }
    folder.write("ring.csv", "channel,y_m\n0,0\n1,1\n1,2\n3,3\n4,4\n5,5");
    folder.run(&replay).ended(1, &["ring.csv", "'channel' repeats 1"]);
}

#[test]
fn a_height_is_z_and_any_other_column_is_named_once() {
    let (folder, places, source) = (Folder::new(), scattered(), [30.0, 40.0]);
    let rows = places.iter().map(|[x, y, z]| format!("{x},{y},{z},2.5\n"));
    folder.write("box.csv", format!("x_m,y_m,height_m,cable_m\n{}", rows.collect::<String>()));
    let array = "--array box.csv --freq 299792458";
    let run = folder.track(&format!("{} {ZC} {array}", heard_at(&places, source).save(&folder)));
    let generated = folder.run(&format!("generate -o scene --pilots 9 {array}")).succeeded();
    for run in [run.follows_in_space(|_| source, 0.8, [0.5; 2]), generated] {
        assert_eq!(run.stderr.matches("warning: box.csv: the column 'cable_m'").count(), 1);
    }
}

#[test]
fn a_pattern_of_several_frequencies_is_read_at_the_run_s_and_recorded_so() {
    let (folder, rings) = (Folder::new(), [circle(5, 0.45), circle(5, 0.2)]);
    let [high, low] = [(&rings[0], ",9e8"), (&rings[1], ",4e8")]
        .map(|(ring, frequency)| pattern_rows(ring, (0..360).step_by(5), frequency));
    folder.write("both.csv", format!("{},freq_hz\n{high}{low}", pattern_header(5)));
    for (ring, freq) in rings.iter().zip(["900M", "400M"]) {
        let replay = format!("{} {ZC} --pattern both.csv", heard_at(ring, SOURCE).save(&folder));
        let run = folder.track(&format!("{replay} --freq {freq} --record copy --force"));
        let run = run.without_warning().says(&["using its rows for"]).follows(|_| 30.0, 0.8, 1.0);
        assert!(
            !run.stderr.contains("no effect") && folder.track("replay copy").stdout == run.stdout
        );
        // Release 0.2.0 would average the frequencies.
        let kept = &folder.json("copy.sigmf-meta")["global"]["beamtrack:pattern_csv"];
        assert_eq!(kept.as_str().unwrap().lines().count(), 1 + 72);
        folder.run(&replay).ended(2, &["both.csv", "several frequencies", "--freq"]);
        folder.run(&format!("{replay} --freq 600M")).says(&["warning", "measured at 400000000 Hz"]);
    }
}

#[test]
fn a_pattern_of_units_alone_is_refused() {
    let folder = Folder::new();
    folder.write("empty.csv", format!("{}\ndeg,deg,deg\n", pattern_header(2)));
    for command in ["simulate --pattern", "simulate --true-pattern", "generate -o a --true-pattern"]
    {
        folder.run(&format!("{command} empty.csv")).ended(1, &["empty.csv", "no rows"]);
    }
}

#[test]
fn a_run_says_whether_its_channels_pick_a_file_s_rows_or_leave_them_in_place() {
    let (folder, ring) = (Folder::new(), circle(6, 0.4));
    folder.write("places.csv", places_csv(&ring));
    let rows = pattern_rows(&ring, (0..360).step_by(5), "");
    folder.write("pattern.csv", format!("{}\n{rows}", pattern_header(6)));
    let replay = format!("{} {ZC} {LEVEL}", heard_at(&ring, SOURCE).save(&folder));
    for file in ["--array places.csv", "--pattern pattern.csv"] {
        let run = |channels| folder.track(&format!("{replay} {file} --channels {channels}"));
        run("1,2,3,4,5").says(&["note: --channels", "picks"]).follows(|_| 30.0, 0.8, 1.0);
        // Each antenna is taken for the one before it, which is 60° to the left.
        run("1,2,3,4,5,0").says(&["stay in place", "channel 1 is"]).follows(|_| 90.0, 0.8, 1.0);
        assert!(!run("0,1,2,3,4,5").stderr.contains("note: --channels"));
    }
}

#[test]
fn a_run_says_which_frame_a_sigmf_geometry_gave_it() {
    let folder = Folder::new();
    // Toward +Y, so that the two frames differ in sign. The wavelength is 0.125 m.
    let places = line(4, -0.5);
    folder.write("line.sigmf-data", cf32(heard_at(&places, SOURCE).interleaved()));
    for (error_m, words, angle_deg) in
        [(0.0, "positive toward the first channel", -30.0), (0.003, "from X toward Y", 30.0)]
    {
        let mut points: Vec<_> = places.iter().map(|place| place.map(|it| it / 8.0)).collect();
        points[1][1] += error_m;
        let meta = json!({
            "global": { "core:datatype": "cf32_le", "core:num_channels": 4, "spatial:element_geometry": points },
            "captures": [{ "core:sample_start": 0, "core:frequency": 8.0 * 299_792_458.0 }],
        });
        folder.write("line.sigmf-meta", meta.to_string());
        folder.track(&format!("replay line {ZC}")).says(&[words]).follows(|_| angle_deg, 0.8, 1.0);
    }
}

#[test]
fn a_null_beyond_a_pattern_s_rows_draws_a_warning_and_one_beyond_the_ranges_does_not() {
    let folder = Folder::new();
    let rows = pattern_rows(&circle(5, 0.4), (120..=240).step_by(5), "");
    folder.write("back.csv", format!("{}\n{rows}", pattern_header(5)));
    let simulate = "simulate --pattern back.csv --chains 5 --motion static:150 --pilots 30";
    for null in ["0", "-110", "-140,30"] {
        folder
            .track(&format!("{simulate} --null-at {null}"))
            .says(&["warning: --null-at", "outside"]);
    }
    for flags in ["--null-at -120", "--null-at 200", "--null-at -140 --azimuth-range 130:170"] {
        folder.track(&format!("{simulate} {flags}")).without_warning();
    }
}

#[test]
fn channels_one_after_another_need_planar_and_say_so() {
    let folder = Folder::new();
    let fm = |n: usize| 3.0 * turns(0.07 * n as f64 + 8.0 * (n as f64 / 900.0).sin());
    for channels in [2, 5] {
        let capture = Capture::new(channels, 40_000).with(|_| -35.0, fm);
        folder.write("planar.cf32", cf32(capture.0.iter().flatten().copied()));
        let run = folder.track(&format!("replay planar.cf32 --planar {channels} --rate 1M"));
        let run = run.without_warning().follows(|_| -35.0, 0.8, 0.5);
        assert!(folder.track(&capture.save(&folder)).without_warning().stdout == run.stdout);
        folder.run(&format!("replay planar.cf32 --interleaved {channels}")).says(&[
            "warning",
            "one stream",
            &format!("--planar {channels}"),
        ]);
    }
    folder.run("info planar.cf32 --planar 5").succeeded().without_warning();
    folder.run("replay planar.cf32 --planar 5 --interleaved 5").ended(2, &["--planar"]);
}
