//! Linear and logarithmic axes as one type, so that one function draws every panel.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use crate::experiment::digits::number;

#[derive(Clone)]
pub struct Axis {
    pub(super) label: &'static str,
    range: Range<f64>,
    logarithmic: bool,
    ticks: Vec<f64>,
}

impl Axis {
    pub fn linear(label: &'static str, range: Range<f64>) -> Self {
        let ticks = RangedCoordf64::from(range.clone()).key_points(8);
        Self { label, range, logarithmic: false, ticks }
    }

    pub fn log(label: &'static str, range: Range<f64>) -> Self {
        let (low, high) = (range.start.log10(), range.end.log10());
        let multiples: &[f64] = if high - low < 2.9 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let ticks = (low.floor() as i32..=high.ceil() as i32)
            .flat_map(|decade| multiples.iter().map(move |m| m * 10_f64.powi(decade)))
            .filter(|tick| (0.999 * range.start..1.001 * range.end).contains(tick))
            .collect();
        Self { label, range, logarithmic: true, ticks }
    }

    pub fn with_ticks(self, ticks: &[f64]) -> Self {
        Self { ticks: ticks.to_vec(), ..self }
    }

    /// Where `value` lies, from 0 at the axis's start to 1 at its end.
    pub(super) fn position(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.logarithmic { value.ln() } else { value };
        (scale(value) - scale(self.range.start)) / (scale(self.range.end) - scale(self.range.start))
    }

    /// The value at `position`.
    pub(super) fn value(&self, position: f64) -> f64 {
        let Range { start, end } = self.range;
        if self.logarithmic {
            start * (end / start).powf(position)
        } else {
            start + (end - start) * position
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first_px, last_px): (i32, i32)) -> i32 {
        first_px + (self.position(*value) * f64::from(last_px - first_px)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.max_num_points() == 0 { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        if (1e-12..0.9e-3).contains(value) { format!("{value:.0e}") } else { number(*value) }
    }
}
