//! `velocity`: error and rate against speed, on the whole array and on subarrays.

use beamtrack_tracking::model::{Motion, Trial};
use plotters::style::RGBColor;

use super::contender::{self, Contender, RECURSIVE};
use super::lab::{HELD_FRACTION, Lab, Run, analog_rig, geometric_steps, mean};
use super::plot::{Axis, Figure, Panel, Series};
use super::report::{Report, Table};

const ELEMENTS: usize = 16;
const SNRS_DB: [f64; 2] = [10.0, 0.0];
const SLOWEST_RAD_PER_PILOT: f64 = 0.001;
const FASTEST_RAD_PER_PILOT: f64 = 0.4;

/// Algorithm 1 on the first elements, with all of them carrying data.
const SUBARRAYS: [(Contender, usize); 2] = [
    (Contender { name: "recursive-on-8", colour: RGBColor(150, 30, 20), ..RECURSIVE }, 8),
    (Contender { name: "recursive-on-4", colour: RGBColor(110, 50, 160), ..RECURSIVE }, 4),
];

#[derive(Clone, Copy)]
struct Case {
    contender: Contender,
    tracking_elements: usize,
    snr_db: f64,
    rad_per_pilot: f64,
}

struct Outcome {
    channel_error: f64,
    rate: f64,
    capacity_fraction: f64,
}

pub fn run(lab: &Lab) -> Report {
    let (runs, pilots, speed_count) = lab.size((3, 10_000, 27), (1, 1000, 10));
    let speeds = geometric_steps(SLOWEST_RAD_PER_PILOT, FASTEST_RAD_PER_PILOT, speed_count);
    let whole_arrays = contender::ALL.map(|contender| (contender, ELEMENTS));

    let mut summary = Table::new(["tracker", "rad a pilot at 10 dB", "at 0 dB"]);
    let mut data = Table::new([
        "tracker",
        "snr_db",
        "rad_per_pilot",
        "channel_mse",
        "mean_rate",
        "capacity_fraction",
    ]);
    let mut cases = Vec::new();
    for &(contender, tracking_elements) in whole_arrays.iter().chain(&SUBARRAYS) {
        for snr_db in SNRS_DB {
            let case =
                |&rad_per_pilot| Case { contender, tracking_elements, snr_db, rad_per_pilot };
            cases.extend(speeds.iter().map(case));
        }
    }
    let outcomes = lab.measure(&cases, runs, |case, run| follow(case, run, pilots));
    let results: Vec<_> = cases.iter().zip(outcomes.iter().map(|runs| average(runs))).collect();

    let mut panels = SNRS_DB.map(empty_panels);
    for curves in results.chunks(SNRS_DB.len() * speed_count) {
        let contender = &curves[0].0.contender;
        let mut row = vec![contender.name.to_string()];
        for (curve, [errors, rates]) in curves.chunks(speed_count).zip(&mut panels) {
            let series = |value: fn(&Outcome) -> f64| {
                Series::of(
                    contender,
                    curve.iter().map(|(case, it)| (case.rad_per_pilot, value(it))),
                )
            };
            errors.series.push(series(|outcome| outcome.channel_error));
            rates.series.push(series(|outcome| 100.0 * outcome.capacity_fraction));
            let held = curve.iter().rfind(|(_, it)| it.capacity_fraction >= HELD_FRACTION);
            row.push(held.map_or("–".into(), |(case, _)| format!("{:.4}", case.rad_per_pilot)));
        }
        summary.push(row);
    }
    for (case, it) in &results {
        let values =
            [case.snr_db, case.rad_per_pilot, it.channel_error, it.rate, it.capacity_fraction];
        data.push_values(&[case.contender.name], &values);
    }
    for [_, rates] in &mut panels {
        rates.series.push(Series::level("95 % of capacity", &rates.x, 100.0 * HELD_FRACTION));
    }

    let setup = format!("a source bouncing between ±60°, M = {ELEMENTS}, {runs} × {pilots} pilots");
    let panels = panels.into_iter().flatten().collect();
    Report {
        figure: Figure {
            title: format!("Error and rate against speed: {setup}"),
            columns: 2,
            panels,
        },
        setup: format!("{setup}; the highest of {speed_count} speeds that keeps 95 % of capacity"),
        summary,
        paper: "subarrays widen the range of speeds; at 0 dB, 4 elements are too few.".into(),
        data,
    }
}

fn follow(case: &Case, run: Run, pilots: u64) -> Outcome {
    let motion = Motion::Triangle(case.rad_per_pilot);
    let mut trial = Trial::new(analog_rig(case.tracking_elements), motion, case.snr_db);
    trial.data_rig = analog_rig(ELEMENTS);
    trial.seed = run.seed;
    let mut error_sum = 0.0;
    let mut tracker = case.contender.tracker(&trial);
    let score = trial.run(tracker.as_mut(), pilots, |pilot| error_sum += pilot.channel_error());
    Outcome {
        channel_error: score.mean_rate().map_or(f64::NAN, |_| error_sum / pilots as f64),
        rate: score.mean_rate().unwrap_or(0.0),
        capacity_fraction: score.capacity_fraction().unwrap_or(0.0),
    }
}

fn average(runs: &[Outcome]) -> Outcome {
    Outcome {
        channel_error: mean(runs.iter().map(|run| run.channel_error)),
        rate: mean(runs.iter().map(|run| run.rate)),
        capacity_fraction: mean(runs.iter().map(|run| run.capacity_fraction)),
    }
}

fn empty_panels(snr_db: f64) -> [Panel; 2] {
    let x = Axis::log("speed, radians a pilot", SLOWEST_RAD_PER_PILOT..FASTEST_RAD_PER_PILOT);
    [
        ("Channel error", Axis::log("mean of ‖ĥ − h‖² / |β|²", 0.003..50.0)),
        ("Rate", Axis::linear("share of capacity, %", 0.0..102.0)),
    ]
    .map(|(what, y)| Panel {
        title: format!("{what} at {snr_db} dB"),
        x: x.clone(),
        y,
        series: Vec::new(),
    })
}
