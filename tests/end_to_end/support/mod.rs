//! Runs the binary in a folder of its own, and reads what it wrote.

pub mod manual;
#[path = "../../process/mod.rs"]
mod process;
pub mod scene;
pub mod signals;
pub mod space;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::Instant;

use serde_json::Value;

pub use process::{BINARY, PATIENCE};

pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        self.prepare(Command::new(BINARY), arguments)
    }

    pub fn prepare(&self, command: Command, arguments: &str) -> Command {
        let mut command = process::prepared(command, self.0.path(), arguments);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(self.command(arguments).output().unwrap())
    }

    /// Runs it with the track on standard output, and reads the summary.
    pub fn attempt(&self, arguments: &str) -> Run {
        self.attempt_with(Command::new(BINARY), arguments)
    }

    pub fn attempt_with(&self, command: Command, arguments: &str) -> Run {
        let _ = std::fs::remove_file(self.path("summary.json"));
        let mut run = Run::of(
            self.prepare(command, &format!("{arguments} --out - --summary summary.json"))
                .output()
                .unwrap(),
        );
        if self.path("summary.json").exists() {
            run.summary = self.json("summary.json");
        }
        run
    }

    /// The same, for a run that has to succeed.
    #[track_caller]
    pub fn track(&self, arguments: &str) -> Run {
        self.attempt(arguments).succeeded()
    }
}

#[track_caller]
pub fn simulate(arguments: &str) -> Run {
    Folder::new().track(&format!("simulate {arguments}"))
}

pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    pub summary: Value,
}

impl Run {
    pub fn of(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let run = Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
            summary: Value::Null,
        };
        assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
        run
    }

    #[track_caller]
    pub fn succeeded(self) -> Self {
        self.ended(0, &[])
    }

    #[track_caller]
    pub fn ended(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        self.says(words)
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        assert!(
            words.iter().all(|word| self.stderr.contains(word)),
            "expected {words:?} in:\n{}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn without_warning(self) -> Self {
        assert!(!self.stderr.contains("warning"), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn figure(&self, name: &str) -> f64 {
        self.summary[name].as_f64().unwrap_or_else(|| panic!("no {name} in {}", self.summary))
    }

    pub fn rows(&self) -> Vec<Row> {
        rows_of(&self.stdout)
    }

    /// The error of every bearing, against the angle at each row's sample.
    pub fn errors_deg(&self, truth_deg: impl Fn(u64) -> f64) -> Vec<f64> {
        self.rows().iter().filter_map(|row| Some(row.angle_deg? - truth_deg(row.sample))).collect()
    }

    /// At least `share` of the rows are locked, with an rms error under `rms_deg`.
    #[track_caller]
    pub fn follows(self, truth_deg: impl Fn(u64) -> f64, share: f64, rms_deg: f64) -> Self {
        let errors = self.errors_deg(truth_deg);
        let locked = errors.len() as f64 / self.rows().len() as f64;
        assert!(
            locked >= share && rms(&errors) < rms_deg,
            "{locked} locked, {}° rms\n{}",
            rms(&errors),
            self.stderr
        );
        self
    }
}

#[derive(Debug)]
pub struct Row {
    pub sample: u64,
    pub beam: usize,
    pub state: String,
    pub angle_deg: Option<f64>,
    cells: HashMap<String, String>,
}

impl Row {
    pub fn get(&self, column: &str) -> Option<f64> {
        Some(&self.cells[column]).filter(|cell| !cell.is_empty()).map(|cell| cell.parse().unwrap())
    }

    pub fn error_deg(&self) -> Option<f64> {
        Some(self.angle_deg? - self.get("true_angle_deg")?)
    }
}

/// Fails on a row that is not whole.
pub fn rows_of(csv: &str) -> Vec<Row> {
    assert!(csv.ends_with('\n'), "the track is cut off");
    let row = |cells: csv::Result<HashMap<String, String>>| {
        let cells = cells.unwrap();
        Row {
            sample: cells["sample"].parse().unwrap(),
            beam: cells["beam"].parse().unwrap(),
            state: cells["state"].clone(),
            angle_deg: cells["angle_deg"].parse().ok(),
            cells,
        }
    };
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(row).collect()
}

pub fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

/// The difference of two phases, within ±180°.
pub fn phase_error_deg(a: f64, b: f64) -> f64 {
    (a - b + 180.0).rem_euclid(360.0) - 180.0
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    process::eventually("a condition", || condition().then_some(()));
}

pub fn has_grown_past(path: &Path, bytes: u64) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.len() > bytes)
}

/// Presses Ctrl-C, and waits for the end.
pub fn interrupt(child: Child) -> Run {
    process::press_ctrl_c(&child);
    finish(child)
}

/// For a process that writes little to its pipes.
pub fn finish(mut child: Child) -> Run {
    let deadline = Instant::now() + PATIENCE;
    wait_until(|| {
        child.try_wait().unwrap().is_some()
            || (Instant::now() + PATIENCE / 10 > deadline && child.kill().is_ok())
    });
    Run::of(child.wait_with_output().unwrap())
}
