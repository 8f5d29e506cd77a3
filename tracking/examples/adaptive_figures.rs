//! Measures `adaptive` for the tables in `docs/trackers.md`.
//!
//! ```sh
//! cargo run --release -p beamtrack-tracking --example adaptive_figures
//! ```

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/trackers/motions.rs"]
mod motions;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/trackers/sky.rs"]
mod sky;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/trackers/support.rs"]
mod support;

use std::ops::Range;

use beamtrack_tracking::model::{Motion, Trial};
use beamtrack_tracking::{Array, Layout, Miss, bounds};
use motions::{CHECKED, FAMILIAR, SMOOTH, THROUGH_ENDFIRE, UNSEEN};
use sky::{Fixes, circle, lissajous, scattered, sparse_line, trial_on, twice_round};
use support::{Gain, Gappy, Recovery, Tally, adaptive, rig, trial};

/// Not the tests' seeds.
const SEEDS: Range<u64> = 10_000..10_020;
const RECOVERY_SEEDS: Range<u64> = 10_000..11_000;

fn main() {
    paths();
    arrays();
    element_errors();
    recoveries();
    conditions();
}

fn heading(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}

fn paths() {
    heading(&[
        "M",
        "K",
        "SNR",
        "capacity, worst path",
        "within 2σ, familiar",
        "checked",
        "unseen",
        "endfire",
        "blunders",
    ]);
    for (elements, chains, snr_db) in [
        (16, 1, 0.0),
        (16, 1, 10.0),
        (16, 1, 30.0),
        (16, 2, 10.0),
        (16, 16, 10.0),
        (8, 2, 10.0),
        (4, 1, 10.0),
        (4, 4, 10.0),
        (2, 2, 10.0),
    ] {
        let rig = rig(elements, chains);
        let follow = |(_, motion): motions::Route| {
            Tally::of(SEEDS, |seed| trial(rig, motion(seed), snr_db, Gain::Unknown, seed))
        };
        let groups = [
            &FAMILIAR.map(follow)[..],
            &CHECKED.map(follow),
            &UNSEEN.map(follow),
            &[follow(THROUGH_ENDFIRE)],
        ];
        let all = || groups.into_iter().flatten();
        let worst = all().map(Tally::capacity_fraction).fold(1.0, f64::min);
        print!("| {elements} | {chains} | {snr_db} dB | {:.1} % |", 100.0 * worst);
        for group in groups {
            let coverages = || group.iter().map(|tally| 100.0 * tally.coverage());
            match group.len() {
                1 => print!(" {:.1} % |", coverages().sum::<f64>()),
                _ => print!(
                    " {:.1}–{:.1} % |",
                    coverages().fold(100.0, f64::min),
                    coverages().fold(0.0, f64::max)
                ),
            }
        }
        let blunders = all().map(Tally::blunder_fraction).sum::<f64>() / all().count() as f64;
        println!(" {:.3} % |", 100.0 * blunders);
    }
}

/// Slowly across most of a line's view.
fn swing(seed: u64) -> Motion {
    motions::path(move |n| 50.0 * (n / 200.0 + seed as f64).sin())
}

fn arrays() {
    heading(&[
        "array",
        "K",
        "path",
        "azimuth (bound)",
        "elevation (bound)",
        "both",
        "beyond 3σ",
        "pilots to lock",
    ]);
    let level: motions::Route = ("round", |seed| twice_round(0.0, seed));
    let raised: motions::Route = ("round, 40° up", |seed| twice_round(40.0, seed));
    let rows: [(&str, Layout, &[usize], &[motions::Route]); 5] = [
        ("circle of 5", circle(5, 0.33), &[5], &[level, raised]),
        ("circle of 16", circle(16, 0.5), &[1], &[level, raised]),
        ("9 scattered", scattered(9, [2.0; 3], 1), &[9], &[raised]),
        ("sparse line", sparse_line(&[0, 1, 4, 10, 12, 17]), &[6, 1], &[("swing", swing)]),
        ("8 × 8 grid", Layout::grid(8, 8, [0.5; 2]), &[64, 4, 1], &[("figure", lissajous)]),
    ];
    for (name, layout, chain_counts, routes) in rows {
        for &chains in chain_counts {
            let array = sky::array(layout.clone(), chains);
            for (route, motion) in routes {
                let figures =
                    array_figures(&array, |seed| trial_on(&array, motion(seed), 10.0, seed));
                println!("| {name} | {chains} | {route} | {figures} |");
            }
        }
    }
}

fn array_figures(array: &Array, trial: impl Fn(u64) -> Trial) -> String {
    let fixes = Fixes::of(SEEDS, &trial);
    let bounds_deg = rms_bounds_deg(array, &trial(SEEDS.start));
    let with_bound = |error_deg: f64, bound_deg: f64| match array.rig().is_digital() {
        _ if bound_deg == 0.0 => "–".into(),
        true if bound_deg < 90.0 => format!("{error_deg:.2}° ({bound_deg:.2}°)"),
        true => format!("{error_deg:.2}° (∞)"),
        false => format!("{error_deg:.2}°"),
    };
    let locks: Vec<_> = SEEDS.map(trial).map(|it| it.acquire(adaptive(&it).as_mut())).collect();
    format!(
        "{} | {} | {:.2}° | {:.1} % | {}",
        with_bound(fixes.azimuth_rms_deg(), bounds_deg[0]),
        with_bound(fixes.elevation_rms_deg(), bounds_deg[1]),
        fixes.rms_error_deg(),
        100.0 * fixes.beyond(3.0),
        median_and_worst(&locks, |pilots| *pilots)
    )
}

/// The one-pilot Cramér–Rao bounds of both angles, along the trial's path.
fn rms_bounds_deg(array: &Array, trial: &Trial) -> [f64; 2] {
    let (snr, mut variances) = (10_f64.powf(trial.snr_db / 10.0), [0.0; 2]);
    trial.run(adaptive(trial).as_mut(), motions::PILOTS, |pilot| {
        let bounds_deg = bounds::digital_std_deg(array, snr, pilot.position.direction);
        variances = [0, 1].map(|angle| variances[angle] + bounds_deg[angle].powi(2));
    });
    variances.map(|sum| (sum / motions::PILOTS as f64).sqrt())
}

fn element_errors() {
    heading(&["M", "K", "rms error", "median σ", "beyond 3σ"]);
    for (elements, chains) in [(16, 1), (16, 2), (16, 16), (8, 1), (8, 2), (8, 8), (4, 4)] {
        let by_snr = [10.0, 30.0].map(|snr_db| {
            Fixes::of(SEEDS, |seed| {
                let mut trial =
                    trial(rig(elements, chains), swing(seed), snr_db, Gain::Unknown, seed);
                trial.element_error_deg = 12.0;
                trial
            })
        });
        let both = |figure: fn(&Fixes) -> String| by_snr.each_ref().map(figure).join("; ");
        println!(
            "| {elements} | {chains} | {} | {} | {} |",
            both(|fixes| format!("{:.2}°", fixes.rms_error_deg())),
            both(|fixes| format!("{:.2}°", fixes.median_std_deg())),
            both(|fixes| format!("{:.1} %", 100.0 * fixes.beyond(3.0))),
        );
    }
}

fn recoveries() {
    heading(&[
        "M",
        "K",
        "blocked until `lost`",
        "back until `locked`",
        "jump until `locked`",
        "blunders in a jump",
    ]);
    for (elements, chains) in [(16, 1), (16, 2), (16, 16), (8, 2), (4, 1), (4, 4)] {
        let measure = |blocked: u64, seed| {
            Recovery::measure(rig(elements, chains), Gain::Unknown, blocked, seed)
        };
        let blockages: Vec<_> = RECOVERY_SEEDS.map(|seed| measure(30 + seed % 50, seed)).collect();
        let jumps: Vec<_> = RECOVERY_SEEDS.map(|seed| measure(0, seed)).collect();
        println!(
            "| {elements} | {chains} | {} | {} | {} | {} |",
            median_and_worst(&blockages, |it| it.lost_after),
            median_and_worst(&blockages, |it| it.locked_after),
            median_and_worst(&jumps, |it| it.locked_after),
            median_and_worst(&jumps, |it| Some(it.blunders)),
        );
    }
}

fn median_and_worst<Run>(runs: &[Run], pilots: fn(&Run) -> Option<u64>) -> String {
    let mut sorted: Vec<_> = runs.iter().map(pilots).collect();
    sorted.sort_by_key(|pilots| pilots.unwrap_or(u64::MAX));
    let show = |index: usize| sorted[index].map_or("never".into(), |pilots| pilots.to_string());
    format!("{} ({})", show(sorted.len() / 2), show(sorted.len() - 1))
}

fn conditions() {
    heading(&["condition", "K = 1", "K = 2", "K = 16"]);
    let row = |name: &str, measure: &dyn Fn(usize) -> Tally| {
        let cells = [1, 2, 16]
            .map(|chains| format!("{:.1} %", 100.0 * measure(chains).capacity_fraction()));
        println!("| {name} | {} |", cells.join(" | "));
    };
    for (name, phase_bits, loop_delay) in
        [("1° a pilot", None, 0), ("the same, 4-bit shifters 2 pilots late", Some(4), 2)]
    {
        row(name, &|chains| {
            Tally::of(SEEDS, |seed| {
                let rig = rig(16, chains).with_phase_bits(phase_bits).expect("4 bits are valid");
                let mut trial = trial(rig, SMOOTH.1(seed), 10.0, Gain::Unknown, seed);
                trial.loop_delay = loop_delay;
                trial
            })
        });
    }
    for (snr_db, depth_db, period) in [(10.0, 15.0, 200.0), (20.0, 25.0, 60.0)] {
        row(&format!("fades from {snr_db} dB to −5 dB every {period} pilots"), &|chains| {
            let motion = motions::fading(snr_db, depth_db, period);
            Tally::of(SEEDS, |seed| {
                trial(rig(16, chains), motion.clone(), snr_db, Gain::Unknown, seed)
            })
        });
    }
    for (why, used, period) in
        [(Miss::Unusable, 1, 10), (Miss::Silent, 20, 30), (Miss::Silent, 5, 50)]
    {
        let rest = if why == Miss::Silent { "silent" } else { "unusable" };
        row(&format!("{} slots in {period} {rest}, 0.2° a slot", period - used), &|chains| {
            let mut tally = Tally::default();
            for seed in SEEDS {
                let motion = motions::path(|n| 40.0 * (n / 200.0).sin());
                let trial = trial(rig(16, chains), motion, 10.0, Gain::Unknown, seed);
                let withhold = move |slot| (slot % period >= used).then_some(why);
                tally.add(&trial, &mut Gappy::new(adaptive(&trial), withhold));
            }
            tally
        });
    }
}
