//! `endfire`: why the paper tracks the sine and not the angle.

use beamtrack_tracking::model::{Motion, Trial};

use super::contender::{ADAPTIVE_KNOWN, ADAPTIVE_UNKNOWN, Contender, RECURSIVE, RECURSIVE_ANGLE};
use super::digits::{number, percent};
use super::lab::{Lab, Run, analog_rig, mean};
use super::plot::{Axis, Figure, Panel, Series};
use super::report::{Report, Table};

const ELEMENTS: usize = 8;
const SNR_DB: f64 = 10.0;
const ANGLE_DEG: f64 = 88.0;
const PILOTS: u64 = 200;

/// Each panel's title and trackers, and their step as a multiple of α*.
const PANELS: [(&str, [Contender; 2], Option<f64>); 3] = [
    ("Step α*/10", [RECURSIVE_ANGLE, RECURSIVE], Some(0.1)),
    ("Step α*", [RECURSIVE_ANGLE, RECURSIVE], Some(1.0)),
    ("No step to choose", [ADAPTIVE_KNOWN, ADAPTIVE_UNKNOWN], None),
];

struct Outcome {
    /// NaN without a lock.
    angles_deg: Vec<f64>,
    capacity_fraction: f64,
}

impl Outcome {
    fn starts_on_the_right_side(&self) -> bool {
        self.angles_deg.first().is_some_and(|&angle_deg| angle_deg > 0.0)
    }
}

pub fn run(lab: &Lab) -> Report {
    let runs = lab.size(1000, 40);
    let cases = PANELS.map(|(_, contenders, step)| contenders.map(|contender| (contender, step)));
    let cases = cases.as_flattened();
    let outcomes = lab.measure(cases, runs, follow);
    // ±90° look alike, so a sweep picks a side by chance. The paper's example starts on the right one.
    let shown = (0..runs)
        .find(|&run| outcomes.iter().all(|case| case[run].starts_on_the_right_side()))
        .unwrap_or(0);

    let mut summary = Table::new([
        "tracker",
        "step/α*",
        "of capacity",
        "RMS error of |θ|",
        "pilots on the wrong side",
    ]);
    let mut data = Table::new(["tracker", "step_scale", "pilot", "angle_deg", "true_angle_deg"]);
    let mut panels = PANELS.map(|(title, ..)| Panel {
        title: title.into(),
        x: Axis::linear("pilot, n", 0.0..PILOTS as f64),
        y: Axis::linear("estimate, degrees", -95.0..95.0)
            .with_ticks(&[-90.0, -45.0, 0.0, 45.0, 90.0]),
        series: Vec::new(),
    });
    for (index, ((contender, step), outcomes)) in cases.iter().zip(&outcomes).enumerate() {
        let step = step.unwrap_or(f64::NAN);
        let track = || (1..).map(f64::from).zip(outcomes[shown].angles_deg.iter().copied());
        for (pilot, angle_deg) in track() {
            data.push_values(&[contender.name], &[step, pilot, angle_deg, ANGLE_DEG]);
        }
        panels[index / 2].series.push(Series::of(contender, track()));

        let angles_deg =
            || outcomes.iter().flat_map(|it| &it.angles_deg).filter(|it| it.is_finite());
        let rms_deg = mean(angles_deg().map(|angle| (angle.abs() - ANGLE_DEG).powi(2))).sqrt();
        summary.push([
            contender.name.into(),
            number(step),
            percent(mean(outcomes.iter().map(|outcome| outcome.capacity_fraction))),
            format!("{rms_deg:.1}°"),
            percent(mean(angles_deg().map(|&angle| f64::from(angle < 0.0)))),
        ]);
    }
    for panel in &mut panels {
        panel.series.push(Series::level("true angle", &panel.x, ANGLE_DEG));
    }

    let setup = format!("a still source at {ANGLE_DEG}°, M = {ELEMENTS}, {SNR_DB} dB");
    Report {
        figure: Figure {
            title: format!("One run near endfire: {setup}"),
            columns: 3,
            panels: panels.into(),
        },
        setup: format!("{setup}, {runs} × {PILOTS} pilots"),
        summary,
        paper: "recursive-angle (Algorithm 2) oscillates; recursive (Algorithm 1) does not.".into(),
        data,
    }
}

fn follow((contender, step_scale): &(Contender, Option<f64>), run: Run) -> Outcome {
    let mut trial = Trial::new(analog_rig(ELEMENTS), Motion::Still(ANGLE_DEG), SNR_DB);
    trial.seed = run.seed;
    let mut config = contender.config(&trial);
    config.step_scale = step_scale.unwrap_or(config.step_scale);
    let mut angles_deg = Vec::new();
    let score = trial.run(contender.kind.build(&config).as_mut(), PILOTS, |pilot| {
        angles_deg.push(pilot.estimate.bearing().map_or(f64::NAN, |bearing| bearing.angle_deg()));
    });
    Outcome { angles_deg, capacity_fraction: score.capacity_fraction().unwrap_or(0.0) }
}
