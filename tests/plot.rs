//! `--plot`, read back from the SVG that the real binary writes.

mod process;

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use process::{beamtrack, press_ctrl_c};
use roxmltree::{Document, Node};
use tempfile::tempdir;

const ESTIMATE: &str = "#176BD6";
const TRUTH: &str = "#1B2430";
const ACQUIRING: &str = "#E8B02E";
const LOCKED: &str = "#35A86B";
const NULL: &str = "#B02020";
const LOST: &str = "#D63B3B";

/// Runs a command that must end with `status`, and gives what it said.
fn run(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "{said}");
    said
}

fn plot_of(folder: &Path, arguments: &str, status: i32) -> String {
    run(beamtrack(folder, arguments).args(["--plot", "plot.svg"]), status);
    fs::read_to_string(folder.join("plot.svg")).unwrap()
}

struct Picture<'a>(Document<'a>);

impl<'a> Picture<'a> {
    fn of(svg: &'a str) -> Self {
        Self(Document::parse(svg).expect("the plot must be well-formed"))
    }

    fn all(&self, tag: &'static str) -> impl Iterator<Item = Node<'_, 'a>> {
        self.0.descendants().filter(move |node| node.tag_name().name() == tag)
    }

    fn says(&self, text: &str) -> bool {
        self.all("text").any(|node| node.text().is_some_and(|found| found.contains(text)))
    }

    /// The place of the first label with this text. The angles' labels come before all others.
    fn label(&self, text: &str, coordinate: &str) -> f64 {
        let label = self.all("text").find(|node| node.text().map(str::trim) == Some(text));
        attribute(label.unwrap_or_else(|| panic!("no label says {text}")), coordinate)
    }

    /// The heights along each line of this colour. The panels come in order from the top, and then the side.
    fn lines(&self, colour: &str) -> Vec<Vec<f64>> {
        let height = |point: &str| point.split_once(',').unwrap().1.parse().unwrap();
        let lines = self.all("polyline").filter(|line| line.attribute("stroke") == Some(colour));
        lines
            .map(|line| line.attribute("points").unwrap().split_whitespace().map(height).collect())
            .collect()
    }

    /// The angles along a line, read off two of the axis's labels as a person would.
    fn angles_deg(&self, line: &[f64], [low_deg, high_deg]: [f64; 2]) -> Vec<f64> {
        let [low, high] = [low_deg, high_deg].map(|deg| self.label(&deg.to_string(), "y"));
        line.iter().map(|y| low_deg + (high_deg - low_deg) * (y - low) / (high - low)).collect()
    }

    /// Where each of a state's bars starts, leaving out its swatch in the legend.
    fn bars(&self, colour: &str) -> Vec<f64> {
        let bars = self.all("rect").filter(|bar| bar.attribute("fill") == Some(colour));
        bars.skip(1).map(|bar| attribute(bar, "x")).collect()
    }
}

fn attribute(node: Node, name: &str) -> f64 {
    node.attribute(name).unwrap().parse().unwrap()
}

#[test]
fn the_track_its_band_and_the_truth_lie_where_the_axes_say() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("walk.csv"), "time_s,angle_deg\n0,10\n0.05,10\n0.3,40\n").unwrap();
    let svg = plot_of(folder.path(), "simulate --motion walk.csv --snr-db 20", 0);
    let picture = Picture::of(&svg);
    // The truth is read to a tenth of a degree, and the estimate errs by a few tenths.
    // Pilot 100 is past the rough first estimates, and before the transmitter moves.
    for (colour, tolerance_deg) in [(TRUTH, 0.1), (ESTIMATE, 1.0)] {
        let angles_deg = picture.angles_deg(&picture.lines(colour)[0], [20.0, 30.0]);
        assert!((angles_deg[100] - 10.0).abs() < tolerance_deg, "{colour}");
        assert!((angles_deg[angles_deg.len() - 1] - 40.0).abs() < tolerance_deg, "{colour}");
    }
    assert_eq!(picture.lines(ESTIMATE).len(), 3, "the angle, the SNR and the half circle");
    assert_eq!(picture.all("polygon").count(), 2, "a band around each");
    assert!(
        ["Simulation: walk.csv", "time (s)", "SNR (dB)", "truth"]
            .iter()
            .all(|text| picture.says(text))
    );
}

#[test]
fn a_loss_breaks_the_line_and_shows_among_the_states_when_it_happened() {
    let folder = tempdir().unwrap();
    let fade = "time_s,angle_deg,snr_db\n0,10,20\n0.1,10,20\n0.1001,10,-60\n0.2,10,-60\n0.2001,10,20\n0.4,10,20\n";
    fs::write(folder.path().join("fade.csv"), fade).unwrap();
    let svg = plot_of(folder.path(), "simulate --motion fade.csv", 0);
    let picture = Picture::of(&svg);
    let at = |time_s| picture.label(time_s, "x");
    assert!(picture.bars(ACQUIRING)[0] < picture.bars(LOCKED)[0]);
    assert!((at("0.1")..at("0.15")).contains(&picture.bars(LOST)[0]));
    assert!((at("0.2")..at("0.25")).contains(picture.bars(LOCKED).last().unwrap()));
    assert!(picture.lines(ESTIMATE).len() >= 5);
}

#[test]
fn a_track_that_goes_round_leaves_at_the_top_and_comes_back_at_the_bottom() {
    let folder = tempdir().unwrap();
    let motion = "time_s,angle_deg,elevation_deg\n0,90,20\n0.1,450,60\n";
    fs::write(folder.path().join("round.csv"), motion).unwrap();
    let arguments =
        "simulate --array circle --elements 8 --chains 8 --motion round.csv --snr-db 30";
    let svg = plot_of(folder.path(), arguments, 0);
    let picture = Picture::of(&svg);
    let lines = picture.lines(ESTIMATE);
    for (line, ends_deg) in lines.iter().zip([[-180.0, 90.0], [90.0, 180.0]]) {
        let angles_deg = picture.angles_deg(line, [90.0, 180.0]);
        assert!(angles_deg.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 3.0));
        let found_deg = [angles_deg[0], angles_deg[angles_deg.len() - 1]];
        assert!((0..2).all(|end| (found_deg[end] - ends_deg[end]).abs() < 3.0), "{found_deg:?}");
    }
    let elevations_deg = picture.angles_deg(&lines[2], [30.0, 50.0]);
    assert!((elevations_deg[elevations_deg.len() - 1] - 60.0).abs() < 1.0);
    assert!(["azimuth (°)", "elevation (°)", "the sky"].iter().all(|text| picture.says(text)));
    // The elements run clockwise from the top.
    assert!(picture.label("1", "x") > picture.label("7", "x"));
    assert!(picture.label("1", "y") < picture.label("3", "y"));
}

#[test]
fn a_source_that_stays_behind_gets_a_short_axis_and_one_line() {
    let flags = "--array circle --elements 5 --chains 5 --elevation-range 0 --motion static:180";
    let svg = plot_of(tempdir().unwrap().path(), &format!("simulate {flags} --pilots 9000"), 0);
    let picture = Picture::of(&svg);
    assert_eq!(picture.lines(ESTIMATE).len(), 3, "the azimuth, the SNR and the compass");
    let is_near_the_back =
        |text: &str| text.trim().replace('−', "").parse().is_ok_and(|deg: f64| deg > 160.0);
    assert!(
        picture
            .all("text")
            .filter_map(|label| label.text())
            .filter(|text| is_near_the_back(text))
            .count()
            > 4
    );
}

#[test]
fn a_long_run_gives_a_small_plot_that_keeps_its_extremes() {
    let svg = plot_of(
        tempdir().unwrap().path(),
        "simulate --pilots 300000 --tracker recursive --snr-db 20",
        0,
    );
    assert!(svg.len() < 400_000, "{} bytes", svg.len());
    let picture = Picture::of(&svg);
    let angles_deg = picture.angles_deg(&picture.lines(TRUTH)[0], [20.0, 40.0]);
    // Each of the sine's 300 swings reaches 60°, which the means of 256 pilots would not.
    assert!(angles_deg.iter().filter(|&&angle_deg| angle_deg > 59.0).count() >= 300);
}

#[test]
fn of_many_beams_the_first_are_drawn() {
    let svg = plot_of(tempdir().unwrap().path(), "simulate --beams 500 --pilots 30000", 0);
    let picture = Picture::of(&svg);
    assert!(
        picture.says("the first 8 of 500 beams")
            && picture.says("beam 7")
            && !picture.says("beam 8")
    );
    assert!(!picture.lines(ESTIMATE).is_empty());
}

#[test]
fn a_run_that_never_locks_is_drawn_too() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("silence.cf32"), vec![0; 1 << 17]).unwrap();
    for (arguments, axis) in [
        ("simulate --snr-db -60 --pilots 200", "time (s)"),
        ("simulate --pilots 1", "time (s)"),
        ("replay silence.cf32 --interleaved 2", "sample"),
    ] {
        let svg = plot_of(folder.path(), arguments, 1);
        let picture = Picture::of(&svg);
        assert!(picture.says("never locked") && picture.says(axis), "{arguments}");
        assert!(picture.bars(LOCKED).is_empty());
    }
}

#[test]
fn an_interrupted_run_is_drawn_up_to_there() {
    let folder = tempdir().unwrap();
    let mut command = beamtrack(folder.path(), "simulate --pilots 1e9 --out - --plot plot.svg");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let before = lines.by_ref().take(500).count();
    press_ctrl_c(&child);
    let rows = before + lines.count() - 1;
    assert!(child.wait().unwrap().success());
    let svg = fs::read_to_string(folder.path().join("plot.svg")).unwrap();
    assert!(Picture::of(&svg).says(&format!("{rows} pilots")));
}

#[test]
fn a_file_name_stays_text() {
    let (folder, name) = (tempdir().unwrap(), "<script>&amp;\"]]>\u{1}.csv");
    fs::write(folder.path().join(name), "time_s,angle_deg\n0,5\n0.05,5\n").unwrap();
    run(beamtrack(folder.path(), "simulate --plot plot.svg --motion").arg(name), 0);
    let svg = fs::read_to_string(folder.path().join("plot.svg")).unwrap();
    let picture = Picture::of(&svg);
    assert!(picture.says(&name.replace('\u{1}', "\u{fffd}")));
    assert_eq!(picture.all("script").count(), 0);
}

#[test]
fn a_plot_that_would_destroy_or_mislead_is_refused() {
    let (folder, motion) = (tempdir().unwrap(), "time_s,angle_deg\n0,5\n0.05,5\n");
    fs::write(folder.path().join("walk.csv"), motion).unwrap();
    std::os::unix::fs::symlink("walk.csv", folder.path().join("link.svg")).unwrap();
    for (plot, status, why) in [
        ("link.svg", 2, "is an input"),
        ("a.svg --out a.svg", 2, "both write"),
        ("a.png", 2, "ends in .svg"),
        ("-", 2, "needs a file"),
        ("missing/a.svg", 1, "cannot be written"),
        ("/dev/full", 1, "cannot write"),
    ] {
        let said = run(
            &mut beamtrack(folder.path(), &format!("simulate --motion walk.csv --plot {plot}")),
            status,
        );
        assert!(said.contains("--plot") && said.contains(why), "{said}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("walk.csv")).unwrap(), motion);
}

#[test]
fn sources_are_named_with_their_frequencies_and_a_null_is_marked() {
    let folder = tempdir().unwrap();
    let arguments = "simulate --rate 1M --elements 4 --chains 4 --pilot any --motion static:20 \
        --modulation carrier --carrier-offset 100k --emitter=-30,offset=-250k,kind=carrier --sources 2 --null-at 60 --pilots 200";
    let svg = plot_of(folder.path(), arguments, 0);
    let picture = Picture::of(&svg);
    for text in ["2 sources", "source 1, ", ", −250 kHz", "null"] {
        assert!(picture.says(text), "{text}");
    }
    let spoke = picture.all("polyline").find(|line| line.attribute("stroke") == Some(NULL));
    let ends = spoke.unwrap().attribute("points").unwrap().split([' ', ',']);
    let ends: Vec<f64> = ends.filter_map(|number| number.parse().ok()).collect();
    assert!(((ends[2] - ends[0]).atan2(ends[1] - ends[3]).to_degrees() - 60.0).abs() < 0.5);
}
