//! Arrays that are measured tables.

use std::f64::consts::TAU;

use beamtrack_tracking::model::{Motion, Trial};
use beamtrack_tracking::{Array, ArrayError, Direction, Layout, Pattern, PatternError, PatternRow};
use beamtrack_tracking::{Ranges, TrackerConfig, TrackerKind};
use num_complex::Complex64;
use rand::RngExt;

use crate::motions;
use crate::sky::{circle, flight, lissajous, scattered, trial_on, twice_round};

/// Elements at known places, whose gains and phases ripple across the view.
struct Rough {
    places: Vec<[f64; 3]>,
    /// For each element's gain and for its phase: a wave vector and a phase.
    ripples: Vec<[[f64; 4]; 2]>,
    ripple_db: f64,
}

impl Rough {
    /// The gains vary by twice `ripple_db`, and the phases by 12° for each dB of that.
    fn new(layout: &Layout, ripple_db: f64, seed: u64) -> Self {
        let mut random = motions::random(seed);
        let mut ripple = || [4.0, 4.0, 4.0, 99.0].map(|most| random.random_range(-most..most));
        let ripples = layout.positions().iter().map(|_| [ripple(), ripple()]).collect();
        Self { places: layout.positions().to_vec(), ripples, ripple_db }
    }

    fn gains(&self, direction: Direction) -> Vec<Complex64> {
        let along = |v: &[f64]| v.iter().zip(direction.vector()).map(|(a, b)| a * b).sum::<f64>();
        let gain = |(place, ripples): (&[f64; 3], &[[f64; 4]; 2])| {
            let [size, phase] = ripples.map(|it| self.ripple_db * (along(&it) + it[3]).sin());
            let fixed_rad = ripples[0][3] * self.ripple_db;
            let phase_rad = TAU * along(place) + (12.0 * phase).to_radians() + fixed_rad;
            Complex64::from_polar(10_f64.powf(size / 20.0), phase_rad)
        };
        self.places.iter().zip(&self.ripples).map(gain).collect()
    }

    /// Each with a phase of its own.
    fn rows(&self, directions: impl IntoIterator<Item = Direction>) -> Vec<PatternRow> {
        let mut random = motions::random(1);
        let row = |direction| {
            let turn = Complex64::cis(random.random_range(0.0..TAU));
            PatternRow::new(direction, self.gains(direction).iter().map(|gain| Some(gain * turn)))
        };
        directions.into_iter().map(row).collect()
    }

    /// The largest share of a wave's power that `array` misses.
    fn worst_misfit(&self, array: &Array, directions: impl IntoIterator<Item = Direction>) -> f64 {
        let misfit = |direction| {
            let (truth, told): (_, Vec<_>) =
                (self.gains(direction), array.response(direction).collect());
            let inner = |a: &[Complex64], b: &[Complex64]| {
                a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<Complex64>().norm()
            };
            1.0 - inner(&truth, &told).powi(2) / (inner(&truth, &truth) * inner(&told, &told))
        };
        directions.into_iter().map(misfit).max_by(f64::total_cmp).unwrap()
    }
}

fn arc(from_deg: f64, to_deg: f64, step_deg: f64) -> impl Iterator<Item = Direction> + Clone {
    let steps = ((to_deg - from_deg) / step_deg + 1e-9) as u32;
    (0..=steps).map(move |step| Direction::level(from_deg + f64::from(step) * step_deg))
}

fn anywhere(count: usize, [across, up]: [f64; 2], seed: u64) -> Vec<Direction> {
    let mut random = motions::random(seed);
    let mut within = |most: f64| random.random_range(-most..most);
    let height = up.to_radians().sin();
    (0..count).map(|_| Direction::new(within(across), within(height).asin().to_degrees())).collect()
}

fn measured(rows: Vec<PatternRow>, chains: usize) -> Array {
    Array::measured(Pattern::new(rows).unwrap(), chains, Ranges::default()).unwrap()
}

/// The errors of `adaptive` by `told` where the antennas are `real`, in order. A pilot without a
/// lock is 180° off. Also gives the share of them that is beyond three deviations.
fn errors_deg(real: &Array, told: &Array, motion: fn(u64) -> Motion) -> (Vec<f64>, f64) {
    let (mut errors, mut beyond) = (Vec::new(), 0);
    for seed in 0..2 {
        let trial: Trial = trial_on(real, motion(seed), 10.0, seed);
        let config = TrackerConfig::new(told.rig());
        let mut tracker = TrackerKind::Adaptive.build_for(told, &config).unwrap();
        trial.run(tracker.as_mut(), 500, |pilot| {
            let Some(fix) = pilot.fix() else { return errors.push(180.0) };
            let error_deg = fix.direction.separation_deg(pilot.position.direction);
            beyond += u32::from(error_deg > 3.0 * fix.azimuth_std_deg.hypot(fix.elevation_std_deg));
            errors.push(error_deg);
        });
    }
    assert_eq!(errors.len(), 1000);
    errors.sort_by(f64::total_cmp);
    (errors, f64::from(beyond) / 1000.0)
}

#[test]
fn a_table_far_coarser_than_the_beam_still_gives_a_long_line_s_response() {
    // From one row to the next, the last element turns nearly four times against the first.
    let line = Rough::new(&Layout::line(32, 0.5), 0.0, 0);
    let array = measured(line.rows(arc(-75.0, 75.0, 15.0)), 32);
    assert!(line.worst_misfit(&array, arc(-75.0, 75.0, 0.7)) < 1e-4);
    assert_eq!(array.view().to_string(), "azimuths -75° to 75° at elevation 0°");
    assert!(array.rough_parts().is_empty() && array.look_alikes().is_none());
}

#[test]
fn uneven_rows_with_empty_cells_are_bridged_all_the_way_round() {
    for seed in 0..6 {
        let (ring, mut random) = (Rough::new(&circle(7, 0.45), 4.0, seed), motions::random(seed));
        let uneven =
            |it: Direction| Direction::level(it.azimuth_deg() + random.random_range(0.0..4.0));
        let mut rows = ring.rows(arc(0.0, 355.0, 5.0).map(uneven).collect::<Vec<_>>());
        rows[0].gains.fill(None);
        for (index, row) in rows.iter_mut().enumerate().step_by(3) {
            row.gains[index % 7] = None;
        }
        let array = measured(rows, 7);
        assert_eq!(array.view().to_string(), "every azimuth at elevation 0°");
        // 2° rms of phase.
        let misfit = ring.worst_misfit(&array, arc(0.0, 360.0, 0.9));
        assert!(misfit < 1.2e-3 && array.rough_parts().is_empty(), "{seed}: {misfit}");
    }
}

#[test]
fn scattered_directions_in_two_angles_are_bridged_over_the_poles_too() {
    let solid = Rough::new(&scattered(12, [2.0; 3], 3), 2.0, 3);
    let array = measured(solid.rows(anywhere(1500, [180.0, 90.0], 1)), 12);
    let poles = [Direction::new(0.0, 90.0), Direction::new(77.0, -88.0)];
    let misfit =
        solid.worst_misfit(&array, anywhere(500, [180.0, 85.0], 2).into_iter().chain(poles));
    assert!(misfit < 3e-3 && array.rough_parts().is_empty(), "{misfit}");
}

#[test]
fn the_view_is_what_was_measured_within_the_ranges() {
    let ring = Rough::new(&circle(5, 0.4), 1.0, 0);
    let view = |rows, azimuth_deg| {
        let pattern = Pattern::new(ring.rows(rows)).unwrap();
        Array::measured(pattern, 5, Ranges::new(azimuth_deg, None))
            .map(|it| it.view().azimuth_deg())
    };
    assert_eq!(view(arc(120.0, 250.0, 10.0), None), Ok([120.0, 250.0]));
    assert_eq!(view(arc(120.0, 250.0, 10.0), Some([-170.0, 0.0])), Ok([190.0, 250.0]));
    assert_eq!(view(arc(120.0, 250.0, 10.0), Some([-30.0, 30.0])), Err(ArrayError::NotMeasured));
    assert_eq!(view(arc(-180.0, 180.0, 30.0), None), Ok([-180.0, 180.0]));
    assert_eq!(view(arc(-150.0, 150.0, 5.0), None), Ok([-150.0, 150.0]));
}

#[test]
fn a_gap_is_rough_and_a_line_s_front_and_back_look_alike() {
    let ring = Rough::new(&circle(6, 0.4), 5.0, 1);
    let array = measured(ring.rows(arc(-100.0, 0.0, 2.0).chain(arc(70.0, 100.0, 2.0))), 6);
    let [[from, to]] = array.rough_parts()[..] else { panic!("{:?}", array.rough_parts()) };
    let [from_deg, to_deg] = [from, to].map(|end| end.azimuth_deg());
    assert!(0.0 < from_deg && to_deg < 70.0, "{from_deg}° to {to_deg}°");
    // What is not called rough is within the 18° rms of phase that the word stands for.
    let smooth = arc(-100.0, from_deg, 1.0).chain(arc(to_deg, 100.0, 1.0));
    let misfit = ring.worst_misfit(&array, smooth);
    assert!(misfit < 0.1, "{misfit} outside {from_deg}° to {to_deg}°");

    let line = Rough::new(&Layout::line(8, 0.4), 0.0, 0);
    let alikes = measured(line.rows(arc(0.0, 355.0, 5.0)), 8).look_alikes().unwrap();
    let [front, back] = alikes.example;
    assert!(alikes.share > 0.7 && (front.sine() - back.sine()).abs() < 0.01, "{alikes:?}");
}

#[test]
fn an_element_without_gains_is_dead_and_rows_that_tell_nothing_are_refused() {
    let mut rows = Rough::new(&circle(5, 0.4), 1.0, 0).rows(arc(0.0, 350.0, 10.0));
    rows.iter_mut().for_each(|row| (row.gains[0], row.gains[3]) = (None, Some(Complex64::ZERO)));
    let array = measured(rows.clone(), 5).with_live_elements(|_| true);
    assert!((0..5).filter(|&element| array.is_alive(element)).eq([1, 2, 4]));
    assert_eq!(Pattern::new(rows[..2].to_vec()), Err(PatternError::TooFewDirections));
    let same = rows[0].gains.clone();
    rows.iter_mut().for_each(|row| row.gains.clone_from(&same));
    assert_eq!(Pattern::new(rows), Err(PatternError::NoChange));
}

#[test]
fn thirty_two_irregular_elements_whose_gains_vary_by_10_db_are_followed_on_any_rig() {
    let swing = |seed| flight(move |n| [55.0 * (n / 150.0 + 2.0 * seed as f64).sin(), 0.0]);
    for seed in 0..2 {
        let panel = Rough::new(&scattered(32, [0.3, 4.0, 3.0], seed), 5.0, seed);
        for (chains, most_deg) in [(32, 1.0), (4, 4.0), (1, 4.0)] {
            let [real, told] =
                [0.4, 1.5].map(|step_deg| measured(panel.rows(arc(-75.0, 75.0, step_deg)), chains));
            let (errors, beyond) = errors_deg(&real, &told, swing);
            assert!(
                errors[900] < most_deg && beyond < 0.03,
                "{chains}: {}°, {beyond}",
                errors[900]
            );
        }
    }
}

#[test]
fn antennas_in_one_place_give_a_bearing_by_their_gains_alone() {
    let cardioids = |direction: Direction| {
        let gain = |m: u8| 1.0 + (direction.azimuth_deg() - 90.0 * f64::from(m)).to_radians().cos();
        PatternRow::new(direction, (0..4).map(|m| Some(gain(m).into())))
    };
    let [real, told] =
        [1.0, 20.0].map(|step| measured(arc(0.0, 359.0, step).map(cardioids).collect(), 4));
    let (errors, beyond) = errors_deg(&real, &told, |seed| twice_round(0.0, seed));
    // One pilot's bound is 1/√(2ρ·‖a′‖²) = 11°, and the filter averages at least four.
    assert!(errors[680] < 5.5 && beyond < 0.03, "{}°, {beyond}", errors[680]);
}

#[test]
fn a_source_that_turns_back_at_endfire_is_not_followed_out_of_the_table() {
    let line = Rough::new(&Layout::line(4, 0.4), 0.0, 0);
    let array = measured(line.rows(arc(-90.0, 90.0, 3.0)), 4);
    for seed in 0..6 {
        let trial = trial_on(&array, flight(|n| [90.0 - (n - 100.0).abs() / 5.0, 0.0]), 35.0, seed);
        let mut tracker = crate::support::adaptive(&trial);
        trial.run(tracker.as_mut(), 300, |pilot| {
            // From 80° on, one pilot's bound is under 1°.
            let error_deg = pilot.fix().unwrap().direction.separation_deg(pilot.position.direction);
            assert!(
                pilot.number < 150 || error_deg < 4.0,
                "{seed}, {}: {error_deg}°",
                pilot.number
            );
        });
    }
}

#[test]
fn the_noise_of_a_very_dense_table_is_averaged_and_not_followed() {
    let (ring, mut random) = (Rough::new(&circle(4, 0.4), 1.0, 2), motions::random(0));
    let mut rows = ring.rows(arc(0.0, 359.9, 0.05));
    for gain in rows.iter_mut().flat_map(|row| &mut row.gains).flatten() {
        *gain += 0.1 * beamtrack_tracking::model::complex_noise(&mut random);
    }
    // One row's noise is 0.01 of its power.
    let misfit = ring.worst_misfit(&measured(rows, 4), arc(0.0, 360.0, 0.7));
    assert!(misfit < 0.01 / 20.0, "{misfit}");
}

#[test]
fn any_rows_are_refused_or_give_a_finite_response() {
    let (mut random, mut accepted) = (motions::random(0), 0);
    for _ in 0..60 {
        let (elements, rows) = (random.random_range(2..6), random.random_range(1..12));
        let up = [0.0, 45.0][random.random_range(0..2)];
        let mut row = |_| {
            let [across, high] = [4, 2].map(|most| f64::from(random.random_range(-most..=most)));
            let gain = |_| {
                let size = [0.0, 1e-9, 1.0, 1.0, 1.0, 1e3][random.random_range(0..6)];
                let gain = Complex64::from_polar(size, random.random_range(0.0..TAU));
                random.random_bool(0.8).then_some(gain)
            };
            PatternRow::new(Direction::new(45.0 * across, up * high), (0..elements).map(gain))
        };
        let Ok(pattern) = Pattern::new((0..rows).map(&mut row).collect()) else { continue };
        let array = Array::measured(pattern.clone(), elements, Ranges::default()).unwrap();
        let is_finite = |direction| array.response(direction).all(|gain| gain.is_finite());
        assert!(anywhere(20, [180.0, 90.0], 0).into_iter().all(is_finite), "{:?}", pattern.rows());
        assert!(pattern.held_out().is_none_or(|held| held.rms_error_deg.is_finite()));
        assert!(array.look_alikes().is_none_or(|alikes| alikes.share <= 1.0));
        accepted += 1;
    }
    assert!(accepted > 20, "{accepted}");
}

#[test]
fn a_panel_is_followed_in_two_angles_by_a_table_of_scattered_directions() {
    let panel = Rough::new(&Layout::grid(4, 4, [0.5; 2]), 3.0, 5);
    for (chains, most_deg) in [(16, 1.5), (1, 6.0)] {
        let [real, told] = [(2000, 1), (400, 2)]
            .map(|(count, seed)| measured(panel.rows(anywhere(count, [60.0, 45.0], seed)), chains));
        let (errors, beyond) = errors_deg(&real, &told, lissajous);
        assert!(errors[900] < most_deg && beyond < 0.03, "{chains}: {}°, {beyond}", errors[900]);
    }
}

#[test]
fn rows_that_are_held_out_show_the_error_that_their_noise_gives() {
    let (line, mut random) = (Rough::new(&Layout::line(4, 0.5), 0.0, 0), motions::random(0));
    let mut rows = line.rows(arc(-20.0, 20.0, 0.1));
    for gain in rows.iter_mut().flat_map(|row| &mut row.gains).flatten() {
        *gain += 0.05 * beamtrack_tracking::model::complex_noise(&mut random);
    }
    // The bound for one row at 26 dB is 0.29° at broadside.
    let held_out = Pattern::new(rows).unwrap().held_out().unwrap();
    assert!(held_out.rows == 100 && (0.25..0.4).contains(&held_out.rms_error_deg), "{held_out:?}");
}
