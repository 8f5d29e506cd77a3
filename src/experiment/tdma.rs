//! `tdma`: many beams that take pilot slots in turn.
//!
//! Beams share nothing but the clock, so each is a trial of its own, with its own path and noise.

use beamtrack_tracking::model::{Motion, Trial};

use super::contender::{ADAPTIVE_KNOWN, ADAPTIVE_UNKNOWN, Contender, RECURSIVE};
use super::digits::percent;
use super::lab::{HELD_FRACTION, Lab, analog_rig, deg_per_s, mean};
use super::plot::{Axis, Figure, Panel, Series, Stroke};
use super::report::{Report, Table};

const ELEMENTS: usize = 8;
const SNR_DB: f64 = 10.0;
const CONTENDERS: [Contender; 3] = [RECURSIVE, ADAPTIVE_KNOWN, ADAPTIVE_UNKNOWN];
const PAPER_RAD_PER_PILOT: f64 = 0.064;
const SPEEDS_RAD_PER_PILOT: [f64; 8] =
    [0.02, 0.04, 0.056, 0.06, PAPER_RAD_PER_PILOT, 0.07, 0.09, 0.128];

pub fn run(lab: &Lab) -> Report {
    let (beams, pilots) = lab.size((1000, 500), (20, 200));
    let cases = CONTENDERS.map(|contender| SPEEDS_RAD_PER_PILOT.map(|speed| (contender, speed)));
    let fractions = lab.measure(cases.as_flattened(), beams, |&(contender, speed), run| {
        let mut trial = Trial::new(analog_rig(ELEMENTS), Motion::Triangle(speed), SNR_DB);
        (trial.seed, trial.beam) = (run.seed, run.index);
        contender.capacity_fraction(&trial, pilots)
    });

    let mut summary =
        Table::new(["tracker", "°/s", "mean of capacity", "worst beam", "beams at 95 %"]);
    let mut data = Table::new([
        "tracker",
        "rad_per_pilot",
        "deg_per_s",
        "mean_capacity_fraction",
        "worst_capacity_fraction",
        "held_beam_fraction",
    ]);
    let (mut rates, mut held_beams) = (Vec::new(), Vec::new());
    for (contender, by_speed) in CONTENDERS.iter().zip(fractions.chunks(SPEEDS_RAD_PER_PILOT.len()))
    {
        let (mut rate_points, mut held_points) = (Vec::new(), Vec::new());
        for (&speed, fractions) in SPEEDS_RAD_PER_PILOT.iter().zip(by_speed) {
            let average = mean(fractions.iter().copied());
            let worst = fractions.iter().copied().fold(1.0, f64::min);
            let held = mean(fractions.iter().map(|&it| f64::from(it >= HELD_FRACTION)));
            data.push_values(&[contender.name], &[speed, deg_per_s(speed), average, worst, held]);
            rate_points.push((deg_per_s(speed), 100.0 * average));
            held_points.push((deg_per_s(speed), 100.0 * held));
            if (0.85 * PAPER_RAD_PER_PILOT..=PAPER_RAD_PER_PILOT).contains(&speed) {
                let names = [contender.name.into(), format!("{:.2}", deg_per_s(speed))];
                summary.push(names.into_iter().chain([average, worst, held].map(percent)));
            }
        }
        rates.push(Series::of(contender, rate_points).stroked(Stroke::Marked));
        held_beams.push(Series::of(contender, held_points).stroked(Stroke::Marked));
    }

    let paper_deg_per_s = deg_per_s(PAPER_RAD_PER_PILOT);
    let panel = |title: &str, label, mut series: Vec<Series>| {
        let ends = [0.0, 100.0].map(|y| (paper_deg_per_s, y));
        series.push(Series::reference("the paper's limit", ends));
        let x = Axis::linear("speed, degrees a second at 5 pilots a second", 0.0..40.0);
        Panel { title: title.into(), x, y: Axis::linear(label, 0.0..102.0), series }
    };
    let panels = vec![
        panel("Mean rate", "share of capacity, %", rates),
        panel("Beams that keep 95 % of capacity", "share of beams, %", held_beams),
    ];
    let setup = format!("{beams} beams in turn, M = {ELEMENTS}, {SNR_DB} dB, {pilots} pilots each");
    Report {
        figure: Figure { title: setup.clone(), columns: 2, panels },
        setup,
        summary,
        paper: "recursive holds 95 % on each of 1000 beams at up to 18.33°/s, with 0.2 ms slots."
            .into(),
        data,
    }
}
