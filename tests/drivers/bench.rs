//! Runs the binary on the fake hardware, and holds its track against the scene.

use std::f64::consts::TAU;
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::rig::fake_hardware::with_real_drivers;
use crate::support::*;

const HOLD_S: f64 = 0.3;
const SWING_S: f64 = 6.0;
const SWING_DEG: f64 = 30.0;
/// The scene's default, at which one pilot on two elements gives 1.8° rms, and up to 7°.
const WORST_ERROR_DEG: f64 = 8.0;

/// The fakes run in real time, so only one run at a time gets the machine.
static TURN: Mutex<()> = Mutex::new(());

pub struct Bench {
    pub folder: Folder,
    settings: Vec<(String, String)>,
    period: u64,
    _turn: MutexGuard<'static, ()>,
}

impl Bench {
    pub fn new(pilot_length: u64, period: u64) -> Self {
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        Self { folder: Folder::new(), settings: Vec::new(), period, _turn }
            .with("PILOT_LENGTH", pilot_length)
            .with("PILOT_PERIOD", period)
            .with("HOLD_S", HOLD_S)
            .with("SWING_S", SWING_S)
            .with("SWING_DEG", SWING_DEG)
    }

    /// Takes a setting from the fakes' README.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.push((format!("FAKE_{name}"), value.to_string()));
        self
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.folder.prepare(with_real_drivers(BINARY), arguments);
        command.envs(self.settings.iter().cloned());
        command
    }

    /// Runs a receiver at `rate_hz` for `seconds`.
    pub fn track(&self, arguments: &str, rate_hz: f64, seconds: f64) -> Track {
        let pilots = (seconds * rate_hz) as u64 / self.period;
        let outputs = "--out track.csv --summary summary.json";
        let mut run = finish(
            self.command(&format!("{arguments} --pilots {pilots} {outputs}")).spawn().unwrap(),
        );
        let track = std::fs::read_to_string(self.folder.path("track.csv")).unwrap_or_default();
        assert!(!track.is_empty(), "{}", run.stderr);
        (run.stdout, run.summary) = (track, self.folder.json("summary.json"));
        Track { run, rate_hz, pilots }
    }
}

pub struct Track {
    pub run: Run,
    rate_hz: f64,
    pilots: u64,
}

impl Track {
    fn truth_deg(&self, sample: u64) -> f64 {
        SWING_DEG * (TAU * (sample as f64 / self.rate_hz - HOLD_S).max(0.0) / SWING_S).sin()
    }

    fn errors_deg(&self) -> Vec<f64> {
        self.run.errors_deg(|sample| self.truth_deg(sample))
    }

    /// Just after a long gap a bearing may be further off, if its deviation says so.
    #[track_caller]
    pub fn has_no_wrong_bearing(self) -> Run {
        let is_wrong = |row: &Row| {
            let allowed_deg = WORST_ERROR_DEG.max(3.0 * row.get("std_deg").unwrap_or(0.0));
            row.angle_deg.is_some_and(|deg| (deg - self.truth_deg(row.sample)).abs() > allowed_deg)
        };
        let (wrong, rms_deg) =
            (self.run.rows().into_iter().find(is_wrong), rms(&self.errors_deg()));
        assert!(rms_deg < 2.0 && wrong.is_none(), "{rms_deg}° rms, {wrong:?}\n{}", self.run.stderr);
        self.run
    }

    /// Of the pilots sent after the calibration, with or without a row, `share` are locked.
    #[track_caller]
    pub fn follows(self, share: f64) -> Run {
        let (rows, errors) = (self.run.rows(), self.errors_deg());
        let calibrating = rows.iter().filter(|row| row.state == "calibrating").count();
        let locked = errors.len() as f64 / (self.pilots as f64 - calibrating as f64);
        println!(
            "{} MS/s: {:.1} % locked, {:.2}° rms",
            self.rate_hz / 1e6,
            100.0 * locked,
            rms(&errors)
        );
        assert!(locked >= share, "{locked} locked\n{}", self.run.stderr);
        let last = rows.last().unwrap();
        assert!((last.get("time_s").unwrap() - last.sample as f64 / self.rate_hz).abs() < 1e-3);
        self.has_no_wrong_bearing().succeeded()
    }
}
