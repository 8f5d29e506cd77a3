//! `table`: the highest speed that keeps 95 % of capacity.

use beamtrack_tracking::model::{Motion, Trial};

use super::contender::{self, Contender};
use super::lab::{HELD_FRACTION, Lab, Run, analog_rig, deg_per_s, mean};
use super::plot::{Axis, Figure, Panel, Series, Stroke};
use super::report::{Report, Table};

const NEVER: f64 = f64::NAN;

/// The paper's table: SNR in dB, M, and degrees a second for the first five of [`contender::ALL`].
const PAPER: [(f64, usize, [f64; 5]); 9] = [
    (10.0, 8, [18.33, 4.13, 2.29, NEVER, 8.31]),
    (10.0, 32, [4.18, 0.29, 0.57, 0.06, 1.95]),
    (10.0, 128, [1.03, 0.03, 0.11, 0.23, 0.49]),
    (0.0, 8, [13.18, NEVER, NEVER, NEVER, 6.02]),
    (0.0, 32, [3.84, NEVER, NEVER, NEVER, 1.83]),
    (0.0, 128, [0.97, NEVER, NEVER, NEVER, 0.46]),
    (-5.0, 8, [NEVER; 5]),
    (-5.0, 32, [2.98, NEVER, NEVER, NEVER, 0.29]),
    (-5.0, 128, [0.92, NEVER, NEVER, NEVER, 0.46]),
];
const ROWS_PER_SNR: usize = 3;

/// The search starts here, doubles or halves until the verdict changes, and then bisects.
const FIRST_BEAMWIDTHS_PER_PILOT: f64 = 0.25;
/// Any slower, and a run would not leave the beam that it started in.
const LEAST_BEAMWIDTHS_PER_RUN: f64 = 4.0;
/// A faster source crosses the whole field from one pilot to the next.
const FASTEST_RAD_PER_PILOT: f64 = 2.0;

struct Cell {
    contender: Contender,
    snr_db: f64,
    elements: usize,
    paper_deg_per_s: Option<f64>,
}

pub fn run(lab: &Lab) -> Report {
    let (runs, pilots, bisections) = lab.size((4, 10_000, 5), (1, 500, 3));
    let mut cells = Vec::new();
    for (snr_db, elements, paper) in PAPER {
        for (column, contender) in contender::ALL.into_iter().enumerate() {
            let paper_deg_per_s = paper.get(column).copied();
            cells.push(Cell { contender, snr_db, elements, paper_deg_per_s });
        }
    }
    let limits = lab.measure(&cells, runs, |cell, run| {
        highest_rad_per_pilot(cell, run, pilots, bisections).map_or(0.0, deg_per_s)
    });

    let mut data = Table::new([
        "tracker",
        "snr_db",
        "elements",
        "deg_per_s",
        "slowest_run_deg_per_s",
        "fastest_run_deg_per_s",
        "paper_deg_per_s",
    ]);
    let mut results = Vec::new();
    for (cell, limits) in cells.iter().zip(&limits) {
        // A run that never holds counts as 0, and a cell where most do not has no figure.
        let held = limits.iter().filter(|&&limit| limit > 0.0).count();
        let speed = if 2 * held > runs { mean(limits.iter().copied()) } else { NEVER };
        let [slowest, fastest] =
            [f64::min, f64::max].map(|pick| limits.iter().copied().fold(NEVER, pick));
        let paper = cell.paper_deg_per_s.unwrap_or(NEVER);
        let values = [cell.snr_db, cell.elements as f64, speed, slowest, fastest, paper];
        data.push_values(&[cell.contender.name], &values);
        results.push((cell, speed));
    }
    let rows: Vec<_> = results.chunks(contender::ALL.len()).collect();

    let title = "The highest speed that keeps 95 % of capacity, at 5 pilots a second";
    Report {
        setup: format!("{title}, in degrees a second; mean of {runs} × {pilots} pilots"),
        summary: summary(&rows),
        paper: "in brackets. A dash never reaches 95 %.".into(),
        data,
        figure: Figure {
            title: title.into(),
            columns: 3,
            panels: rows.chunks(ROWS_PER_SNR).map(panel).collect(),
        },
    }
}

fn highest_rad_per_pilot(cell: &Cell, run: Run, pilots: u64, bisections: u32) -> Option<f64> {
    let rig = analog_rig(cell.elements);
    let holds = |rad_per_pilot: f64| {
        let mut trial = Trial::new(rig, Motion::Triangle(rad_per_pilot), cell.snr_db);
        trial.seed = run.seed;
        cell.contender.capacity_fraction(&trial, pilots) >= HELD_FRACTION
    };
    let first = FIRST_BEAMWIDTHS_PER_PILOT * rig.beamwidth();
    let slowest = LEAST_BEAMWIDTHS_PER_RUN * rig.beamwidth() / pilots as f64;
    let ladder = |factor: f64| {
        std::iter::successors(Some(first), move |speed| Some(speed * factor))
            .take_while(|speed| (slowest..FASTEST_RAD_PER_PILOT).contains(speed))
    };
    let mut held = match ladder(2.0).take_while(|&speed| holds(speed)).last() {
        Some(speed) => speed,
        None => ladder(0.5).skip(1).find(|&speed| holds(speed))?,
    };
    let mut factor = 2_f64;
    for _ in 0..bisections {
        factor = factor.sqrt();
        if holds(held * factor) {
            held *= factor;
        }
    }
    Some(held)
}

type Row<'a> = &'a [(&'a Cell, f64)];

fn summary(rows: &[Row]) -> Table {
    let names = contender::ALL.map(|contender| contender.name);
    let mut summary = Table::new(["SNR", "M"].into_iter().chain(names));
    let show = |speed: f64| if speed.is_nan() { "–".into() } else { format!("{speed:.2}") };
    for row in rows {
        let Cell { snr_db, elements, .. } = row[0].0;
        let speeds = row.iter().map(|&(cell, speed)| match cell.paper_deg_per_s {
            Some(paper) => format!("{} ({})", show(speed), show(paper)),
            None => show(speed),
        });
        summary.push([format!("{snr_db} dB"), elements.to_string()].into_iter().chain(speeds));
    }
    summary
}

fn panel(rows: &[Row]) -> Panel {
    let sizes: Vec<_> = rows.iter().map(|row| row[0].0.elements as f64).collect();
    let mut series = Vec::new();
    for (column, contender) in contender::ALL.iter().enumerate() {
        let ours = rows.iter().map(|row| row[column].1);
        let paper = rows.iter().map(|row| row[column].0.paper_deg_per_s.unwrap_or(NEVER));
        series.push(Series::of(contender, sizes.iter().copied().zip(ours)).stroked(Stroke::Marked));
        let rings = Series::of(contender, sizes.iter().copied().zip(paper)).stroked(Stroke::Rings);
        series.push(rings.labelled("the paper (in each colour)"));
    }
    Panel {
        title: format!("SNR {} dB", rows[0][0].0.snr_db),
        x: Axis::log("elements, M", 6.0..170.0).with_ticks(&sizes),
        y: Axis::log("speed, degrees a second", 0.01..300.0),
        series,
    }
}
