//! `beamtrack experiment`, through the real binary.

mod process;

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use tempfile::tempdir;

const NAMES: [&str; 8] =
    ["static", "sinusoid", "velocity", "endfire", "table", "tdma", "acquisition", "impairments"];

fn quick(name: &str, out_dir: &Path) -> Command {
    let mut command = Command::new(process::BINARY);
    command.args(["experiment", name, "--quick", "--out-dir"]).arg(out_dir);
    command
}

fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// The value in `column` of the last row that starts with `key`.
fn value(csv: &str, key: &str, column: &str) -> f64 {
    let index = csv.lines().next().unwrap().split(',').position(|name| name == column).unwrap();
    let row = csv.lines().rfind(|row| row.starts_with(&format!("{key},"))).unwrap();
    row.split(',').nth(index).unwrap().parse().unwrap()
}

#[test]
fn all_writes_every_file_and_shows_what_the_paper_shows() {
    let directory = tempdir().unwrap();
    let out_dir = directory.path().join("not/yet/there");
    let printed = succeed(&mut quick("all", &out_dir));
    let read = |file: &str| fs::read_to_string(out_dir.join(file)).unwrap();
    for name in NAMES {
        let (csv, svg) = (read(&format!("{name}.csv")), read(&format!("{name}.svg")));
        let columns = |row: &str| row.split(',').count();
        assert!(
            csv.lines().all(|row| columns(row) == columns(csv.lines().next().unwrap())),
            "{name}"
        );
        assert!(svg.starts_with("<svg") && svg.trim_end().ends_with("</svg>"), "{name}");
        for text in [&csv, &svg] {
            assert!(text.contains("adaptive-known") && text.contains("adaptive-unknown"), "{name}");
            assert!(!text.contains("NaN"), "{name}");
        }
    }
    assert_eq!(printed.matches("The paper:").count(), NAMES.len());

    let table = read("table.csv");
    let speed = |tracker: &str| value(&table, &format!("{tracker},10,8"), "deg_per_s");
    assert!((speed("recursive") / 18.33 - 1.0).abs() < 0.12);
    assert!(speed("adaptive-unknown") > speed("recursive") && speed("recursive") > speed("kalman"));

    let still = read("static.csv");
    let ratio = value(&still, "recursive", "converged_mse") / value(&still, "recursive", "bound");
    // A mean of 200 squared Gaussians scatters by 10 %.
    assert!((ratio - 1.0).abs() < 0.3, "{ratio}");

    let impairments = read("impairments.csv");
    let with_offset = |tracker: &str| {
        value(&impairments, &format!("{tracker},carrier_rad_per_pilot,0.1"), "capacity_fraction")
    };
    assert!(with_offset("recursive") < 0.5 && with_offset("adaptive-unknown") > 0.95);
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let csv = |seed: &str, threads: &str| {
        let directory = tempdir().unwrap();
        succeed(
            quick("tdma", directory.path())
                .args(["--seed", seed])
                .env("RAYON_NUM_THREADS", threads),
        );
        fs::read_to_string(directory.path().join("tdma.csv")).unwrap()
    };
    let reference = csv("7", "1");
    assert_eq!(reference, csv("7", "3"));
    assert_ne!(reference, csv("8", "1"));
}

#[test]
fn an_out_dir_that_cannot_be_written_is_named_with_the_way_out() {
    let directory = tempdir().unwrap();
    let (file, occupied) = (directory.path().join("a-file"), directory.path().join("endfire.svg"));
    fs::write(&file, "").unwrap();
    fs::create_dir(&occupied).unwrap();
    for (out_dir, culprit) in [(file.as_path(), &file), (directory.path(), &occupied)] {
        let output = quick("endfire", out_dir).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert!(
            message.contains(culprit.to_str().unwrap()) && message.contains("--out-dir"),
            "{message}"
        );
    }
    assert!(!directory.path().join("endfire.csv").exists());
}

#[test]
fn a_closed_pipe_costs_no_file() {
    let directory = tempdir().unwrap();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    succeed(quick("endfire", directory.path()).stdout(writer));
    assert!(directory.path().join("endfire.svg").exists());
}

#[test]
fn an_unknown_name_is_wrong_usage_and_lists_the_names() {
    let directory = tempdir().unwrap();
    let output = quick("nonsense", directory.path()).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(NAMES.iter().all(|name| message.contains(name)), "{message}");
}
