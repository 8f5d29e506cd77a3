//! `adaptive` on circles, grids and scattered elements, and on arrays that are not their drawing.

use std::f64::consts::TAU;

use beamtrack_tracking::model::Motion;
use beamtrack_tracking::{Array, Direction, Layout, Ranges, bounds};
use rand::RngExt;

use crate::motions::{self, path};
use crate::sky::{
    Fixes, array, circle, flight, lissajous, scattered, sparse_line, trial_on, twice_round,
};
use crate::support::{Gain, adaptive, rig, trial};

#[test]
fn the_bound_is_the_line_s_and_the_circle_s_closed_form() {
    let (line, direction) = (rig(8, 8), Direction::level(35.0));
    let [azimuth_deg, elevation_deg] = bounds::digital_std_deg(&line.into(), 10.0, direction);
    let expected = bounds::digital_sine_variance(&line, 10.0).sqrt() / 35_f64.to_radians().cos();
    assert!((azimuth_deg - expected.to_degrees()).abs() < 1e-9 && elevation_deg == 0.0);

    let ring = array(Layout::circle(7, 0.6), 7);
    let overhead_deg = (1.0 / (TAU * 0.6 * 70_f64.sqrt())).to_degrees();
    let [azimuth_deg, elevation_deg] =
        bounds::digital_std_deg(&ring, 10.0, Direction::new(100.0, 30.0));
    assert!((azimuth_deg * 0.75_f64.sqrt() - overhead_deg).abs() < 1e-9);
    assert!((elevation_deg * 0.5 - overhead_deg).abs() < 1e-9);
    assert_eq!(bounds::digital_std_deg(&ring, 10.0, direction)[1], f64::INFINITY);
}

#[test]
fn with_a_chain_an_element_any_array_beats_the_one_pilot_bound() {
    let layouts = [circle(5, 0.33), scattered(9, [2.0, 2.0, 0.0], 1), scattered(9, [2.0; 3], 1)];
    for (layout, elevation_deg) in layouts.iter().flat_map(|layout| [(layout, 0.0), (layout, 40.0)])
    {
        let array = array(layout.clone(), layout.positions().len());
        let fixes =
            Fixes::of(0..2, |seed| trial_on(&array, twice_round(elevation_deg, seed), 10.0, seed));
        let around = (0..36).map(|step| Direction::new(10.0 * f64::from(step), elevation_deg));
        let bounds: Vec<_> =
            around.map(|direction| bounds::digital_std_deg(&array, 10.0, direction)).collect();
        let bound_deg =
            |angle: usize| (bounds.iter().map(|it| it[angle].powi(2)).sum::<f64>() / 36.0).sqrt();
        assert!(
            fixes.azimuth_rms_deg() < bound_deg(0) && fixes.elevation_rms_deg() < bound_deg(1),
            "{fixes}"
        );
        assert!(fixes.locked_fraction() > 0.999 && fixes.beyond(3.0) < 0.01, "{fixes}");
    }
}

#[test]
fn on_one_chain_a_circle_and_scattered_elements_follow_twice_round() {
    for layout in [circle(16, 0.5), scattered(16, [2.0; 3], 1)] {
        for elevation_deg in [0.0, 40.0] {
            let array = array(layout.clone(), 1);
            let fixes = Fixes::of(0..4, |seed| {
                trial_on(&array, twice_round(elevation_deg, seed), 10.0, seed)
            });
            assert!(fixes.locked_fraction() > 0.99 && fixes.azimuth_rms_deg() < 1.5, "{fixes}");
            assert!(fixes.beyond(3.0) < 0.02, "{fixes}");
        }
    }
}

#[test]
fn a_sparse_line_is_not_misled_by_its_side_lobes() {
    for chains in [1, 6] {
        let array = array(sparse_line(&[0, 1, 4, 10, 12, 17]), chains);
        let swing = |seed: u64| path(move |n| 50.0 * (n / 200.0 + seed as f64).sin());
        let fixes = Fixes::of(0..6, |seed| trial_on(&array, swing(seed), 10.0, seed));
        assert!(fixes.rms_error_deg() < 0.4 && fixes.blunders() == 0, "{fixes}");
    }
}

#[test]
fn an_8_by_8_grid_follows_1_3_degrees_a_pilot_and_locks_within_450() {
    for (chains, most_deg) in [(64, 0.4), (4, 1.2), (1, 1.5)] {
        let array = array(Layout::grid(8, 8, [0.5; 2]), chains);
        let trial = |seed| trial_on(&array, lissajous(seed), 10.0, seed);
        let fixes = Fixes::of(0..2, trial);
        assert!(
            fixes.rms_error_deg() < most_deg && fixes.locked_fraction() > 0.99,
            "{chains}: {fixes}"
        );
        for trial in (0..10).map(trial) {
            assert!(trial.acquire(adaptive(&trial).as_mut()).unwrap() <= 450);
        }
    }
}

#[test]
fn the_deviation_covers_element_errors_that_it_was_not_told() {
    for (elements, chains) in [(16, 1), (16, 2), (16, 16), (8, 1), (8, 2), (8, 8), (4, 4)] {
        for snr_db in [10.0, 30.0] {
            let fixes = Fixes::of(0..12, |seed| {
                let swing = path(|n| 50.0 * (n / 200.0 + seed as f64).sin());
                let mut trial = trial(rig(elements, chains), swing, snr_db, Gain::Unknown, seed);
                trial.element_error_deg = 12.0;
                trial
            });
            let most = if chains == elements { 0.05 } else { 0.15 };
            assert!(
                fixes.beyond(3.0) <= most && fixes.median_std_deg() <= 2.0 * fixes.rms_error_deg(),
                "M = {elements}, K = {chains}, {snr_db} dB: {fixes}"
            );
        }
    }
}

#[test]
fn where_front_and_back_are_both_in_view_the_deviation_says_so() {
    let all_round = Ranges::new(Some([-180.0, 180.0]), None);
    let panel = Array::new(Layout::grid(3, 3, [0.5; 2]), 9, all_round).unwrap();
    let fixes = Fixes::of(0..1, |seed| trial_on(&panel, Motion::Still(150.0), 10.0, seed));
    assert!(fixes.locked_fraction() > 0.99 && fixes.beyond(2.0) == 0.0, "{fixes}");
}

#[test]
fn on_random_arrays_a_strong_still_source_is_found_or_the_deviation_covers_it() {
    let mut random = motions::random(7);
    for seed in 0..60 {
        let elements = random.random_range(3..12);
        let sides =
            [[1.5; 3], [2.0, 2.0, 0.0], [0.0, 2.0, 1.0], [0.0, 3.0, 0.0]][seed as usize % 4];
        let array =
            array(scattered(elements, sides, seed), if seed % 3 == 0 { 1 } else { elements });
        let [azimuths, elevations] = [array.view().azimuth_deg(), array.view().elevation_deg()];
        let direction = [azimuths, elevations]
            .map(|[from, to]| from + (to - from) * random.random_range(0.1..0.9));
        let trial = trial_on(&array, flight(|_| direction), 25.0, seed);
        let (mut tracker, mut wrong) = (adaptive(&trial), 0);
        let score = trial.run(tracker.as_mut(), 200, |pilot| {
            wrong += pilot.fix().map_or(0, |fix| {
                let error_deg = fix.direction.separation_deg(pilot.position.direction);
                u32::from(error_deg > 5.0 * fix.azimuth_std_deg.hypot(fix.elevation_std_deg))
            });
        });
        assert!(
            score.mean_rate().is_some() && wrong <= 10,
            "seed {seed}, {elements} elements: {wrong}"
        );
    }
}
