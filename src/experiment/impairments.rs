//! `impairments`: what real radios add to the paper's model, one thing at a time.

use std::f64::consts::TAU;

use beamtrack_tracking::Supervision;
use beamtrack_tracking::model::{Motion, Path, Transmitter, Trial, Waypoint};
use num_complex::Complex64;
use plotters::style::RGBColor;

use super::contender::{ADAPTIVE_KNOWN, ADAPTIVE_UNKNOWN, Contender, RECURSIVE};
use super::digits::percent;
use super::lab::{HELD_FRACTION, Lab, Run, analog_rig, mean};
use super::plot::{Axis, Figure, Panel, Series, Stroke};
use super::report::{Report, Table};

const ELEMENTS: usize = 16;
const SNR_DB: f64 = 10.0;
const RAD_PER_PILOT: f64 = 0.01;
const SECOND_PATH_DEG: f64 = 30.0;
const BLOCKAGE_PERIOD_PILOTS: u64 = 500;
const BLOCKAGE_LOSS_DB: f64 = 40.0;

const CONTENDERS: [Contender; 4] = [
    RECURSIVE,
    // As the other commands run it: it sweeps again when it has lost the beam.
    Contender {
        name: "recursive-watched",
        colour: RGBColor(150, 30, 20),
        supervision: Supervision::Watched,
        ..RECURSIVE
    },
    ADAPTIVE_KNOWN,
    ADAPTIVE_UNKNOWN,
];

struct Impairment {
    /// For the CSV file, with the unit.
    name: &'static str,
    title: &'static str,
    axis: fn() -> Axis,
    amounts: &'static [f64],
    /// Impairs a trial of so many pilots by an amount.
    apply: fn(&mut Trial, f64, Run, u64),
}

const IMPAIRMENTS: [Impairment; 5] = [
    Impairment {
        name: "carrier_rad_per_pilot",
        title: "Carrier offset",
        axis: || Axis::log("drift of the phase, radians a pilot", 1e-5..2.0),
        amounts: &[1e-5, 1e-4, 3e-4, 1e-3, 1e-2, 0.1, 1.5],
        apply: |trial, rad_per_pilot, _, _| trial.carrier_rad_per_pilot = rad_per_pilot,
    },
    Impairment {
        name: "loop_delay_pilots",
        title: "Late weights",
        axis: || Axis::linear("loop delay, pilots", 0.0..12.0),
        amounts: &[0.0, 1.0, 2.0, 4.0, 6.0, 8.0, 12.0],
        apply: |trial, pilots, _, _| trial.loop_delay = pilots as u32,
    },
    Impairment {
        name: "phase_bits",
        title: "Coarse shifters",
        axis: || Axis::linear("resolution, bits", 1.0..6.0),
        amounts: &[1.0, 2.0, 3.0, 4.0, 6.0],
        apply: |trial, bits, _, _| {
            trial.rig =
                trial.rig.with_phase_bits(Some(bits as u32)).expect("1 to 6 bits are valid");
            trial.data_rig = trial.rig;
        },
    },
    Impairment {
        name: "second_path_db",
        title: "A second path, from 30°",
        axis: || Axis::linear("its power over the direct path's, dB", -20.0..0.0),
        amounts: &[-20.0, -10.0, -6.0, -3.0, -1.0],
        apply: |trial, power_db, run, _| {
            let relative_gain =
                Complex64::from_polar(10_f64.powf(power_db / 20.0), TAU * run.uniform);
            trial.paths.push(Path { angle_deg: SECOND_PATH_DEG, relative_gain });
        },
    },
    Impairment {
        name: "blocked_pilots",
        title: "Blockage",
        axis: || Axis::log("pilots blocked in every 500", 1.0..200.0),
        amounts: &[1.0, 5.0, 10.0, 20.0, 50.0, 200.0],
        apply: |trial, blocked, _, pilots| {
            trial.motion = with_blockages(trial, blocked as u64, pilots)
        },
    },
];

pub fn run(lab: &Lab) -> Report {
    let (runs, pilots) = lab.size((10, 5000), (1, 1000));
    let mut cases = Vec::new();
    for impairment in &IMPAIRMENTS {
        for &amount in impairment.amounts {
            cases.extend(CONTENDERS.map(|contender| (impairment, amount, contender)));
        }
    }
    let fractions = lab.measure(&cases, runs, |&(impairment, amount, contender), run| {
        let mut trial = Trial::new(analog_rig(ELEMENTS), Motion::Triangle(RAD_PER_PILOT), SNR_DB);
        trial.seed = run.seed;
        (impairment.apply)(&mut trial, amount, run, pilots);
        contender.capacity_fraction(&trial, pilots)
    });
    let fractions: Vec<_> = fractions.into_iter().map(mean).collect();
    let mut rows = fractions.chunks(CONTENDERS.len());

    let names = CONTENDERS.map(|contender| contender.name);
    let mut summary = Table::new(["impairment", "amount"].into_iter().chain(names));
    let mut data = Table::new(["tracker", "impairment", "amount", "capacity_fraction"]);
    let mut panels = Vec::new();
    for impairment in &IMPAIRMENTS {
        let mut series =
            Vec::from(CONTENDERS.map(|it| Series::of(&it, []).stroked(Stroke::Marked)));
        for (&amount, row) in impairment.amounts.iter().zip(&mut rows) {
            let labels = [impairment.name.into(), amount.to_string()];
            summary.push(labels.into_iter().chain(row.iter().copied().map(percent)));
            for ((name, series), &fraction) in names.iter().zip(&mut series).zip(row) {
                data.push_values(&[name, impairment.name], &[amount, fraction]);
                series.points.push((amount, 100.0 * fraction));
            }
        }
        let (x, y) = ((impairment.axis)(), Axis::linear("share of capacity, %", 0.0..102.0));
        series.push(Series::level("95 % of capacity", &x, 100.0 * HELD_FRACTION));
        panels.push(Panel { title: impairment.title.into(), x, y, series });
    }

    let setup = format!(
        "M = {ELEMENTS}, {SNR_DB} dB, {RAD_PER_PILOT} rad a pilot, {runs} × {pilots} pilots"
    );
    Report {
        figure: Figure { title: format!("Impairments: {setup}"), columns: 3, panels },
        setup: format!("share of capacity; {setup}"),
        summary,
        paper: "it has none of these, and takes the path gain as known.".into(),
        data,
    }
}

/// The trial's motion, with `blocked` pilots of each period all but silent. The source moves on.
fn with_blockages(trial: &Trial, blocked: u64, pilots: u64) -> Motion {
    let mut transmitter = Transmitter::new(trial.motion.clone(), trial.snr_db, 0, trial.seed);
    let waypoint = |pilot: u64| {
        let time_s = pilot as f64;
        let angle_deg = transmitter.advance(time_s).angle_deg;
        transmitter.release();
        let is_blocked = (pilot + BLOCKAGE_PERIOD_PILOTS / 2) % BLOCKAGE_PERIOD_PILOTS < blocked;
        Waypoint { time_s, angle_deg, snr_db: is_blocked.then_some(SNR_DB - BLOCKAGE_LOSS_DB) }
    };
    Motion::Timeline((0..=pilots).map(waypoint).collect())
}
