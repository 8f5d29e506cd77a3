//! Power against direction: a beam's pattern from its weights, a spatial spectrum from observations.

use std::cell::OnceCell;

use beamtrack_tracking::{Array, Direction, Steering};
use num_complex::{Complex32, Complex64};
use serde::Serialize;

use crate::view::scope::{Scope, turns_toward};

const FLOOR_DB: f64 = -60.0;
/// For one angle. Over a half circle they are half a degree apart.
const CUT_POINTS: usize = 361;
/// Along each side of a map.
const MAP_POINTS: [f64; 2] = [25.0, 121.0];
const POINTS_PER_BEAMWIDTH: f64 = 4.0;
/// Directions times elements, which bounds the memory and the time of a scan.
const MOST_RESPONSES: usize = 1 << 21;

/// Evenly spread directions, ends included: by azimuth, within rows of rising elevation.
#[derive(Clone, Copy, Serialize)]
pub struct Grid {
    azimuth_deg: [f64; 2],
    elevation_deg: [f64; 2],
    columns: usize,
    rows: usize,
}

impl Grid {
    pub fn new(scope: &Scope, array: &Array) -> Self {
        let [azimuth_deg, elevation_deg] = scope.drawn_deg();
        let [columns, rows] = match (scope.has_azimuth(), scope.has_elevation()) {
            (true, false) => [CUT_POINTS, 1],
            (false, _) => [1, CUT_POINTS],
            _ => {
                let step_deg = (array.beamwidth_deg() / POINTS_PER_BEAMWIDTH).min(5.0);
                let wanted = [azimuth_deg, elevation_deg].map(|[from, to]| {
                    ((to - from) / step_deg + 1.0).ceil().clamp(MAP_POINTS[0], MAP_POINTS[1])
                });
                let affordable = (MOST_RESPONSES / array.elements()) as f64;
                let share = (affordable / (wanted[0] * wanted[1])).sqrt().min(1.0);
                wanted.map(|points| (points * share) as usize)
            }
        };
        Self { azimuth_deg, elevation_deg, columns, rows }
    }

    fn len(&self) -> usize {
        self.columns * self.rows
    }

    /// `offset` steps on from the point of this number.
    fn direction(&self, point: usize, offset: f64) -> Direction {
        let angle_deg = |[from, to]: [f64; 2], index: usize, points: usize| {
            let share = (index as f64 + offset) / (points - 1).max(1) as f64;
            from + (to - from) * share.clamp(0.0, 1.0)
        };
        Direction::new(
            angle_deg(self.azimuth_deg, point % self.columns, self.columns),
            angle_deg(self.elevation_deg, point / self.columns, self.rows),
        )
    }

    fn nearest(&self, direction: Direction) -> usize {
        let index = |[from, to]: [f64; 2], angle_deg: f64, points: usize| {
            let along_deg = angle_deg + turns_toward(from.midpoint(to), angle_deg) - from;
            ((along_deg / (to - from) * (points - 1) as f64).round() as usize).min(points - 1)
        };
        index(self.elevation_deg, direction.elevation_deg(), self.rows) * self.columns
            + index(self.azimuth_deg, direction.azimuth_deg(), self.columns)
    }
}

pub struct Scanner {
    array: Array,
    grid: Grid,
    /// A point shows the most of this many directions about it, so that narrow lobes do not flicker.
    directions_per_point: usize,
    /// Made when somebody first looks.
    table: OnceCell<Table>,
}

struct Table {
    /// Direction by direction.
    responses: Vec<Complex32>,
    /// ‖a‖² of each.
    powers: Vec<f32>,
}

impl Scanner {
    pub fn new(array: &Array, grid: Grid) -> Self {
        let step_deg = grid.direction(0, 0.0).separation_deg(grid.direction(0, 1.0));
        let wanted = (POINTS_PER_BEAMWIDTH * step_deg / array.beamwidth_deg()).ceil() as usize;
        let affordable = MOST_RESPONSES / (grid.len() * array.elements());
        let is_cut = grid.columns.min(grid.rows) == 1;
        let directions_per_point = if is_cut { wanted.min(affordable).max(1) } else { 1 };
        Self { array: array.clone(), grid, directions_per_point, table: OnceCell::new() }
    }

    /// The gain of the live elements, where 0 dB is that of their best aim. The point nearest to
    /// `aim` takes in that direction too, so that the narrowest beam shows its peak.
    /// `gains_db` are those of the first elements, and only their proportions count.
    pub fn pattern_db(
        &self,
        (beam, gains_db): (&Steering, &[f64]),
        aim: Option<Direction>,
        dead: &[usize],
    ) -> Vec<f64> {
        let mut weights: Vec<_> = self.array.rig().weights(beam).map(single).collect();
        for &element in dead {
            weights[element] = Complex32::ZERO;
        }
        let strongest = self.responses().max_by(|a, b| a.1.total_cmp(&b.1));
        let terms = strongest.into_iter().flat_map(|(wave, _)| wave.iter().zip(&weights));
        let best = terms.map(|(wave, weight)| (wave * weight).norm()).sum::<f32>().powi(2);
        // With the noise that they pass held equal, the pattern shows what a null costs.
        let noise = |weights: &[Complex32]| weights.iter().map(Complex32::norm_sqr).sum::<f32>();
        let plain_noise = noise(&weights);
        for (weight, gain_db) in weights.iter_mut().zip(gains_db) {
            *weight *= 10_f32.powf(*gain_db as f32 / 20.0);
        }
        let mut powers = self.by_point(self.responses().map(|(wave, _)| power(&weights, wave)));
        if let Some(aim) = aim {
            let wave: Vec<_> = self.array.response(aim).map(single).collect();
            let nearest = &mut powers[self.grid.nearest(aim)];
            *nearest = nearest.max(power(&weights, &wave));
        }
        decibels(&powers, best * noise(&weights) / plain_noise)
    }

    /// The Bartlett spectrum of observations that lie one after another, where 0 dB is its peak.
    pub fn spectrum_db(&self, values: &[Complex64]) -> Option<Vec<f64>> {
        // The squares of any scale must fit in single precision.
        let scale = values.iter().map(|value| value.norm()).reduce(f64::max)?;
        let values: Vec<_> = values.iter().map(|value| single(value / scale)).collect();
        let powers = self.by_point(self.responses().map(|(wave, wave_power)| {
            let observations = values.chunks_exact(wave.len());
            observations.map(|observation| power(observation, wave)).sum::<f32>() / wave_power
        }));
        let peak = powers.iter().copied().fold(0.0, f32::max);
        peak.is_normal().then(|| decibels(&powers, peak))
    }

    fn responses(&self) -> impl Iterator<Item = (&[Complex32], f32)> {
        let (elements, per_point) = (self.array.elements(), self.directions_per_point);
        let table = self.table.get_or_init(|| {
            let directions = (0..self.grid.len() * per_point).map(|index| {
                let offset = ((index % per_point) as f64 + 0.5) / per_point as f64 - 0.5;
                self.grid.direction(index / per_point, offset)
            });
            let responses: Vec<_> = directions
                .flat_map(|direction| self.array.response(direction))
                .map(single)
                .collect();
            let powers =
                responses.chunks(elements).map(|a| a.iter().map(Complex32::norm_sqr).sum());
            Table { powers: powers.collect(), responses }
        });
        table.responses.chunks(elements).zip(table.powers.iter().copied())
    }

    fn by_point(&self, powers: impl Iterator<Item = f32>) -> Vec<f32> {
        let powers: Vec<_> = powers.collect();
        let most = |powers: &[f32]| powers.iter().copied().fold(0.0, f32::max);
        powers.chunks(self.directions_per_point).map(most).collect()
    }
}

fn single(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// |wᴴa|².
fn power(weights: &[Complex32], wave: &[Complex32]) -> f32 {
    weights
        .iter()
        .zip(wave)
        .map(|(weight, wave)| weight.conj() * wave)
        .sum::<Complex32>()
        .norm_sqr()
}

fn decibels(powers: &[f32], reference: f32) -> Vec<f64> {
    let level_db = |power: &f32| (10.0 * f64::from(power / reference).log10()).max(FLOOR_DB);
    powers.iter().map(|power| (level_db(power) * 100.0).round() / 100.0).collect()
}

#[cfg(test)]
mod tests {
    use beamtrack_tracking::{Layout, Ranges, Rig};

    use super::*;

    fn scanner(array: &Array) -> Scanner {
        Scanner::new(array, Grid::new(&Scope::of(array), array))
    }

    #[test]
    fn the_pattern_is_the_arrays_own_gain() {
        for layout in [Layout::line(8, 0.7), Layout::circle(8, 0.6), Layout::grid(2, 4, [0.5; 2])] {
            let array = Array::new(layout, 1, Ranges::default()).unwrap();
            let array = array.with_phase_bits(Some(2)).unwrap();
            let (scanner, beam) = (scanner(&array), array.beam_toward(Direction::new(24.0, 30.0)));
            for (point, level_db) in
                scanner.pattern_db((&beam, &[]), None, &[]).into_iter().enumerate()
            {
                let gain = array.gain(&beam, scanner.grid.direction(point, 0.0));
                let error = 10_f64.powf(level_db / 20.0) - gain.norm() / 8_f64.sqrt();
                assert!(error.abs() < 2e-3, "point {point}");
            }
        }
    }

    #[test]
    fn dead_elements_are_left_out_of_it() {
        // Every other element leaves a whole wavelength, whose grating lobes are at the endfires.
        let scanner = scanner(&Rig::new(4, 4, 0.5).unwrap().into());
        let pattern_db = scanner.pattern_db((&Steering::Toward(0.0), &[]), None, &[1, 3]);
        assert_eq!([0, 180, 360].map(|point| pattern_db[point]), [0.0; 3]);
    }

    #[test]
    fn gains_shape_it_at_the_cost_of_their_taper() {
        // Binomial weights give cos²(π/2·sin θ), and an efficiency of 4² / (3 × 6).
        let scanner = scanner(&Rig::new(3, 3, 0.5).unwrap().into());
        let gains_db = [1.0, 2.0, 1.0].map(|gain: f64| 20.0 * gain.log10());
        let pattern_db = scanner.pattern_db((&Steering::Toward(0.0), &gains_db), None, &[]);
        assert_eq!([180, 240, 360].map(|point| pattern_db[point]), [-0.51, -6.53, FLOOR_DB]);
    }

    #[test]
    fn a_beam_narrower_than_a_step_still_shows_its_peak() {
        let (array, aim) = (Rig::new(1024, 1, 0.5).unwrap().into(), Direction::level(20.15));
        let pattern_db = scanner(&array).pattern_db((&array.beam_toward(aim), &[]), Some(aim), &[]);
        assert!(pattern_db[2 * (90 + 20)] > -0.1);
    }
}
