//! `acquisition`: how often the first lock lies in the main lobe, and how long it takes.

use beamtrack_tracking::model::{Motion, Trial};
use beamtrack_tracking::{Supervision, bounds};
use plotters::style::RGBColor;

use super::contender::{ADAPTIVE_KNOWN, ADAPTIVE_UNKNOWN, Contender, RECURSIVE};
use super::lab::{Lab, Run, analog_rig, mean};
use super::plot::{Axis, Figure, Panel, Series, Stroke};
use super::report::{Report, Table};

const SIZES: [usize; 3] = [8, 16, 32];
const SNRS_DB: [f64; 6] = [-5.0, -2.5, 0.0, 2.5, 5.0, 10.0];
/// Where the paper's claim starts.
const CLAIMED_SNR_DB: f64 = 0.0;
const CONTENDERS: [Contender; 4] = [
    Contender { name: "single-sweep", supervision: Supervision::SingleSweep, ..RECURSIVE },
    Contender { name: "repeated-sweep", colour: RGBColor(150, 30, 20), ..RECURSIVE },
    ADAPTIVE_KNOWN,
    ADAPTIVE_UNKNOWN,
];

struct Case {
    contender: Contender,
    elements: usize,
    snr_db: f64,
}

/// For one run the shares are 0 or 1.
struct Outcome {
    in_main_lobe: f64,
    /// The main lobe wraps round from one endfire to the other, and the beam is as good there.
    in_wrapped_lobe: f64,
    pilots: f64,
}

pub fn run(lab: &Lab) -> Report {
    let runs = lab.size(4000, 50);
    let mut cases = Vec::new();
    for elements in SIZES {
        for contender in CONTENDERS {
            cases.extend(SNRS_DB.map(|snr_db| Case { contender, elements, snr_db }));
        }
    }
    let outcomes = lab.measure(&cases, runs, acquire);
    let results: Vec<_> = cases.iter().zip(outcomes.iter().map(|runs| average(runs))).collect();

    let mut summary =
        Table::new(["method", "M", "in the main lobe", "or its wrap past endfire", "pilots"]);
    let mut data = Table::new([
        "method",
        "elements",
        "snr_db",
        "main_lobe_fraction",
        "wrapped_lobe_fraction",
        "mean_pilots",
    ]);
    for (Case { contender, elements, snr_db }, it) in &results {
        let values = [*elements as f64, *snr_db, it.in_main_lobe, it.in_wrapped_lobe, it.pilots];
        data.push_values(&[contender.name], &values);
        if *snr_db == CLAIMED_SNR_DB {
            summary.push([
                contender.name.into(),
                elements.to_string(),
                format!("{:.2} %", 100.0 * it.in_main_lobe),
                format!("{:.2} %", 100.0 * it.in_wrapped_lobe),
                format!("{:.0}", it.pilots),
            ]);
        }
    }

    let panels_of = |what: &str, y: Axis, value: fn(&Outcome) -> f64| {
        let panel = |of_size: &[(&Case, Outcome)]| Panel {
            title: format!("{what}, M = {}", of_size[0].0.elements),
            x: Axis::linear("SNR per element, dB", -6.0..11.0),
            y: y.clone(),
            series: Vec::from_iter(of_size.chunks(SNRS_DB.len()).map(|curve| {
                let points = curve.iter().map(|(case, outcome)| (case.snr_db, value(outcome)));
                Series::of(&curve[0].0.contender, points).stroked(Stroke::Marked)
            })),
        };
        results.chunks(CONTENDERS.len() * SNRS_DB.len()).map(panel).collect::<Vec<_>>()
    };
    let hits = Axis::linear("locks in the main lobe or its wrap, %", 60.0..101.0);
    let mut panels = panels_of("Hits", hits, |outcome| 100.0 * outcome.in_wrapped_lobe);
    panels.extend(panels_of("Time", Axis::log("mean pilots to lock", 5.0..500.0), |it| it.pilots));

    let setup = format!("the first lock on a still source anywhere, {runs} runs");
    Report {
        figure: Figure { title: format!("Acquisition: {setup}"), columns: SIZES.len(), panels },
        setup: format!("{setup}, at {CLAIMED_SNR_DB} dB"),
        summary,
        paper: "a single sweep lands in the main lobe 99.99 % of the time from 0 dB up.".into(),
        data,
    }
}

fn acquire(case: &Case, run: Run) -> Outcome {
    let rig = analog_rig(case.elements);
    let mut trial = Trial::new(rig, Motion::Still(run.any_angle_deg()), case.snr_db);
    trial.seed = run.seed;
    let mut tracker = case.contender.tracker(&trial);
    let pilots = trial.acquire(tracker.as_mut()).map_or(f64::NAN, |pilots| pilots as f64);
    let main_lobe = bounds::main_lobe(&rig, run.any_angle_deg().to_radians().sin());
    let hits = |aliases: f64| {
        let bearing = tracker.estimate().bearing();
        bearing.is_some_and(|it| main_lobe.contains(&(it.sine + aliases * rig.alias_distance())))
    };
    Outcome {
        in_main_lobe: f64::from(hits(0.0)),
        in_wrapped_lobe: f64::from([-1.0, 0.0, 1.0].into_iter().any(hits)),
        pilots,
    }
}

/// A run that never locks is a miss, and has no time.
fn average(runs: &[Outcome]) -> Outcome {
    Outcome {
        in_main_lobe: mean(runs.iter().map(|run| run.in_main_lobe)),
        in_wrapped_lobe: mean(runs.iter().map(|run| run.in_wrapped_lobe)),
        pilots: mean(runs.iter().map(|run| run.pilots).filter(|pilots| pilots.is_finite())),
    }
}
