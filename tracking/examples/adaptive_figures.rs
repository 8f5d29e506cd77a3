//! Measures `adaptive` for the tables in `docs/trackers.md`.
//!
//! ```sh
//! cargo run --release -p beamtrack-tracking --example adaptive_figures
//! ```

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/trackers/motions.rs"]
mod motions;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/trackers/support.rs"]
mod support;

use std::ops::Range;

use beamtrack_tracking::Miss;
use motions::{FAMILIAR, SMOOTH, THROUGH_ENDFIRE, UNSEEN};
use support::{Gain, Gappy, Recovery, Tally, adaptive, rig, trial};

/// Not the tests' seeds.
const SEEDS: Range<u64> = 10_000..10_020;
const RECOVERY_SEEDS: Range<u64> = 10_000..11_000;

fn main() {
    paths();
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
        let groups = [&FAMILIAR.map(follow)[..], &UNSEEN.map(follow), &[follow(THROUGH_ENDFIRE)]];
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

fn median_and_worst(recoveries: &[Recovery], pilots: fn(&Recovery) -> Option<u64>) -> String {
    let mut sorted: Vec<_> = recoveries.iter().map(pilots).collect();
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
