//! `static`: how fast the channel error of a still source falls.

use beamtrack_tracking::model::{Motion, Trial};
use beamtrack_tracking::{Step, bounds};

use super::contender::{self, Contender};
use super::lab::{Lab, Run, analog_rig, geometric_steps, mean};
use super::plot::{Axis, Figure, Panel, Series};
use super::report::{Report, Table};

const ELEMENTS: usize = 16;
const SNR_DB: f64 = 10.0;

struct Outcome {
    /// At each checkpoint.
    channel_errors: Vec<f64>,
    /// Whether it ended in the main lobe. The opposite endfire does not count.
    converged: bool,
}

pub fn run(lab: &Lab) -> Report {
    let (runs, pilots) = lab.size((10_000, 1000), (200, 200));
    let mut checkpoints: Vec<_> =
        geometric_steps(1.0, pilots as f64, 31).iter().map(|n| n.round() as u64).collect();
    checkpoints.dedup();
    let outcomes = lab.measure(&contender::ALL, runs, |contender, run| {
        follow(contender, run, pilots, &checkpoints)
    });
    let snr = 10_f64.powf(SNR_DB / 10.0);
    let bound = |pilot: u64| bounds::channel_mse(&analog_rig(ELEMENTS), snr, pilot);

    let mut summary =
        Table::new(["tracker", "MSE/bound, all runs", "MSE/bound, converged runs", "stuck runs"]);
    let mut data = Table::new(["tracker", "pilot", "mse", "converged_mse", "bound", "stuck_runs"]);
    let mut panels = ["All runs", "Runs that end in the main lobe"].map(|title| Panel {
        title: title.into(),
        x: Axis::log("pilots since the lock, n", 1.0..pilots as f64),
        y: Axis::log("mean of ‖ĥ − h‖² / |β|²", 3e-5..30.0),
        series: Vec::new(),
    });
    for (contender, outcomes) in contender::ALL.iter().zip(&outcomes) {
        let converged = || outcomes.iter().filter(|outcome| outcome.converged);
        let stuck = runs - converged().count();
        let errors_at = |index: usize| {
            let error = |outcome: &Outcome| outcome.channel_errors.get(index).copied();
            [mean(outcomes.iter().filter_map(error)), mean(converged().filter_map(error))]
        };
        let curve: Vec<_> =
            (0..checkpoints.len()).map(|i| (checkpoints[i], errors_at(i))).collect();
        for &(pilot, [all, converged]) in &curve {
            let values = [pilot as f64, all, converged, bound(pilot), stuck as f64];
            data.push_values(&[contender.name], &values);
        }
        for (which, panel) in panels.iter_mut().enumerate() {
            let points = curve.iter().map(|(pilot, errors)| (*pilot as f64, errors[which]));
            panel.series.push(Series::of(contender, points));
        }
        let [all, converged] =
            errors_at(checkpoints.len() - 1).map(|error| format!("{:.2}", error / bound(pilots)));
        summary.push([contender.name.into(), all, converged, stuck.to_string()]);
    }
    for panel in &mut panels {
        let ends = [1, pilots].map(|pilot| (pilot as f64, bound(pilot)));
        panel.series.push(Series::reference("Cramér–Rao bound", ends));
    }

    let setup = format!("a still source, M = {ELEMENTS}, {SNR_DB} dB, {runs} runs");
    Report {
        figure: Figure {
            title: format!("Channel error: {setup}"),
            columns: 2,
            panels: panels.into(),
        },
        setup: format!("{setup}, after {pilots} pilots"),
        summary,
        paper: "recursive meets the bound (1.00) and is far below the other four.".into(),
        data,
    }
}

fn follow(contender: &Contender, run: Run, pilots: u64, checkpoints: &[u64]) -> Outcome {
    let mut trial = Trial::new(analog_rig(ELEMENTS), Motion::Still(run.any_angle_deg()), SNR_DB);
    trial.seed = run.seed;
    let mut config = contender.config(&trial);
    config.step = Step::Diminishing;
    let mut tracker = contender.kind.build(&config);
    let mut channel_errors = Vec::new();
    trial.run(tracker.as_mut(), pilots, |pilot| {
        if checkpoints.get(channel_errors.len()) == Some(&pilot.number) {
            channel_errors.push(pilot.channel_error());
        }
    });
    let main_lobe = bounds::main_lobe(&trial.rig, run.any_angle_deg().to_radians().sin());
    let bearing = tracker.estimate().bearing();
    Outcome { channel_errors, converged: bearing.is_some_and(|it| main_lobe.contains(&it.sine)) }
}
