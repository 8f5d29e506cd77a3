//! What a table is good for, and where it is not.

use num_complex::Complex64;

use super::{Pattern, PatternRow};
use crate::array::{Heard, Scan};
use crate::quadratic::{along, minus};
use crate::{Array, Direction, Observation, Ranges, Steering};

/// Gains that are in doubt by more than this share, 18° rms of phase, are too rough to go by.
const ROUGH_SHARE: f64 = 0.1;
/// Responses that share more than this of their power look alike.
const ALIKE_SHARE: f64 = 0.98;
/// One row in this many is held out.
const HELD_OUT_STRIDE: usize = 4;
/// The most directions that a review tries.
const MOST_TRIALS: usize = 256;

/// How well a table finds the directions of rows that were left out of it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeldOut {
    /// The rows that were tried.
    pub rows: usize,
    /// From each one's direction to the peak of its fit, along the great circle.
    pub rms_error_deg: f64,
    /// Nine in ten are within this.
    pub ninth_decile_deg: f64,
}

/// Directions in view that an array cannot tell apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LookAlikes {
    /// The share of the view that looks like some other part of it.
    pub share: f64,
    /// Two such directions.
    pub example: [Direction; 2],
}

impl Pattern {
    /// Fits the table again without every fourth row, and finds the directions of those. `None` if
    /// too few rows are left.
    pub fn held_out(&self) -> Option<HeldOut> {
        let is_held = |index: usize| index % HELD_OUT_STRIDE == 1;
        let rows = |held: bool| {
            self.rows().iter().enumerate().filter(move |(i, _)| is_held(*i) == held).map(|it| it.1)
        };
        let rest = Self::new(rows(false).cloned().collect()).ok()?;
        let array = Array::measured(rest, self.elements(), Ranges::default()).ok()?;
        let stride = (self.rows().len() / HELD_OUT_STRIDE).div_ceil(4 * MOST_TRIALS).max(1);
        let mut errors_deg: Vec<_> =
            rows(true).step_by(stride).filter_map(|row| error_deg(&array, row)).collect();
        errors_deg.sort_by(f64::total_cmp);
        let squares: f64 = errors_deg.iter().map(|error| error * error).sum();
        Some(HeldOut {
            rows: errors_deg.len(),
            rms_error_deg: (squares / errors_deg.len() as f64).sqrt(),
            ninth_decile_deg: *errors_deg.get(errors_deg.len() * 9 / 10)?,
        })
    }
}

/// Climbs from the row's own direction: lobes that look alike are reported by themselves.
fn error_deg(array: &Array, row: &PatternRow) -> Option<f64> {
    let array = array.with_live_elements(|element| row.gains[element].is_some());
    let mut values: Vec<Complex64> = row.gains.iter().map(|it| it.unwrap_or_default()).collect();
    super::pattern::normalise(&mut values, 1);
    let (mut heard, mut point) = (Heard::default(), array.point_of(row.direction));
    heard.load(&array, &Observation::new(&values, 1.0, &Steering::Toward(0.0)));
    for _ in 0..12 {
        let (response, sharpness) = (array.respond_at(&heard, point), array.sharpness(point));
        let step = response.step_to_best_fit(&sharpness);
        point = along(point, (25.0 * sharpness.of(step)).max(1.0).sqrt().recip(), step);
    }
    let found = Direction::of_vector(array.view().chart.vector(point, 1.0));
    (array.live_elements() > array.angles()).then(|| found.separation_deg(row.direction))
}

impl Array {
    /// The parts of the view where a measured table is too coarse or too noisy to go by: runs of
    /// directions in one angle, and one box around them all in two. Each is given by its corners.
    pub fn rough_parts(&self) -> Vec<[Direction; 2]> {
        let Some(pattern) = self.pattern() else { return Vec::new() };
        let steps = if self.angles() == 1 { 720 } else { 90 };
        let across = |[from, to]: [f64; 2]| {
            let last = if from < to { steps } else { 0 };
            (0..=last).map(move |step| from + (to - from) * f64::from(step) / f64::from(steps))
        };
        let (mut parts, mut is_open) = (Vec::<[[f64; 2]; 2]>::new(), false);
        for elevation_deg in across(self.view().elevation_deg()) {
            for azimuth_deg in across(self.view().azimuth_deg()) {
                let vector = Direction::new(azimuth_deg, elevation_deg).vector();
                let is_rough = pattern.grid().at(vector, [[0.0; 3]; 2]).doubt() > ROUGH_SHARE;
                let here = [azimuth_deg, elevation_deg];
                match parts.last_mut().filter(|_| is_open || self.angles() == 2) {
                    _ if !is_rough => {}
                    Some([low, high]) => {
                        *low = [0, 1].map(|i| low[i].min(here[i]));
                        *high = [0, 1].map(|i| high[i].max(here[i]));
                    }
                    None => parts.push([here; 2]),
                }
                is_open = is_rough;
            }
        }
        // −180° would turn into 180°, and a whole circle read as none of it.
        let corner = |[azimuth, up]: [f64; 2]| Direction::new(azimuth.max(-179.999), up);
        parts.into_iter().map(|part| part.map(corner)).collect()
    }

    /// The directions that look alike to a chain for each element, if any do.
    pub fn look_alikes(&self) -> Option<LookAlikes> {
        let points = &self.cells().points;
        let most = MOST_TRIALS.min((1 << 27) / (points.len() * self.elements())).max(8);
        let trials = points.iter().step_by(points.len().div_ceil(most));
        let (mut heard, mut scan) = (Heard::default(), Scan::default());
        let twin = |&point| {
            heard.load_wave(self, point);
            let sharpness = self.sharpness(point);
            let is_in_view = |at| sharpness.of(minus(at, self.view().nearest(at))) < 1e-3;
            let lobes = self.lobes(&heard, Some(point), &mut scan).into_iter().flatten();
            let mut twins = lobes.filter(|lobe| lobe.share > ALIKE_SHARE && is_in_view(lobe.point));
            twins.next().map(|lobe| [point, lobe.point].map(|at| self.view().direction(at)))
        };
        let pairs: Vec<_> = trials.clone().filter_map(twin).collect();
        let example = *pairs.get(pairs.len() / 4)?;
        Some(LookAlikes { share: pairs.len() as f64 / trials.count() as f64, example })
    }
}
