//! The plot's three panels, which share the time axis.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::Plot;
use super::columns::Columns;
use super::style::{
    BAND_OPACITY, BEAM_COLOURS, GRID, INK, MUTED, PIXEL, letters, state_colour, stroke,
};
use crate::view::span::{Extent, STATES, Span};

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// The state strip's height is shared out in this many steps.
const STATE_STEPS: u64 = 12;
/// A bar reaches under the next by this part of the run, about a pixel, so that no seam shows.
const OVERLAP_PARTS: u64 = 900;
/// A value is steady if it covers less than this much of its axis within a span.
const STEADY_SHARE: f64 = 0.03;

pub fn draw_angles(area: &Area, plot: &Plot) -> anyhow::Result<()> {
    let range_deg = range_of(plot, |total| [total.angle_deg.extent, total.truth_deg.extent], 2.0);
    let range_deg =
        range_deg.map_or(-90.0..90.0, |range| range.start.max(-92.0)..range.end.min(92.0));
    let steady_deg = STEADY_SHARE * (range_deg.end - range_deg.start);
    let mut panel = Panel::new(area, plot, range_deg, ("angle (°), + toward element 0", 9), false)?;
    for (track, colour) in plot.tracks.iter().zip(BEAM_COLOURS) {
        panel.fill(track, |span| span.band_deg, colour.mix(BAND_OPACITY))?;
        panel.line(track, |span| span.truth_deg.extent.ends(), stroke(INK, 0.7))?;
        panel.line(track, |span| span.angle_deg.extent.ends(), stroke(colour, 2.0))?;
    }
    // The truth goes on top too, except where it swings so fast that it would hide the estimate.
    let steady = |span: &Span| {
        let (low, high) = span.truth_deg.extent.ends()?;
        span.truth_deg.mean().filter(|_| high - low < steady_deg).map(|mean| (mean, mean))
    };
    plot.tracks.iter().try_for_each(|track| panel.line(track, steady, stroke(INK, 0.7)))
}

/// The mean, over all that it averages away.
pub fn draw_snr(area: &Area, plot: &Plot) -> anyhow::Result<()> {
    let range_db = range_of(plot, |total| [total.snr_db.extent], 6.0).unwrap_or(0.0..20.0);
    let mut panel = Panel::new(area, plot, range_db, ("SNR (dB)", 5), true)?;
    for (track, colour) in plot.tracks.iter().zip(BEAM_COLOURS) {
        panel.fill(track, |span| span.snr_db.extent, colour.mix(BAND_OPACITY))?;
        panel.line(
            track,
            |span| span.snr_db.mean().map(|mean| (mean, mean)),
            stroke(colour, 1.3),
        )?;
    }
    Ok(())
}

/// Stacks each state's share of the rows.
pub fn draw_states(area: &Area, plot: &Plot) -> anyhow::Result<()> {
    let mut panel = Panel::new(area, plot, 0.0..1.0, ("state", 0), false)?;
    let mut bars = Vec::new();
    let beyond_samples = plot.subject.slot_samples + plot.end_sample() / OVERLAP_PARTS;
    for stretch in plot.states.stretches(|_| true) {
        for alike in stretch.chunk_by(|a, b| state_steps(a) == state_steps(b)) {
            let end_sample = alike[alike.len() - 1].last_sample + beyond_samples;
            let (from, to) = (panel.time(alike[0].first_sample), panel.time(end_sample));
            let (steps, mut top) = (state_steps(&alike[0]), 0.0);
            for (state, count) in STATES.into_iter().zip(steps).filter(|(_, count)| *count > 0) {
                let bottom = top;
                top += count as f64 / steps.iter().sum::<u64>() as f64;
                bars.push(Rectangle::new(
                    [(from, bottom), (to, top)],
                    state_colour(state).filled(),
                ));
            }
        }
    }
    panel.chart.draw_series(bars)?;
    Ok(())
}

/// Rounded up, so that one lost pilot in a million still shows.
fn state_steps(span: &Span) -> [u64; 4] {
    let all_rows = span.state_rows.iter().sum();
    span.state_rows.map(|rows| (rows * STATE_STEPS).div_ceil(all_rows))
}

/// What holds the tracks' `extents` with room to spare, and is at least `least_size` long.
fn range_of<const N: usize>(
    plot: &Plot,
    extents: impl Fn(Span) -> [Extent; N],
    least_size: f64,
) -> Option<Range<f64>> {
    let mut all = Extent::default();
    plot.tracks
        .iter()
        .filter_map(Columns::total)
        .flat_map(extents)
        .for_each(|extent| all.merge(extent));
    let (low, high) = all.ends()?;
    let (middle, reach) = ((low + high) / 2.0, 0.56 * (high - low).max(least_size));
    Some(middle - reach..middle + reach)
}

/// Without the digits that rounding leaves behind.
fn tick_label(value: &f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(*value);
    if value.abs() < 1e-12 { "0".into() } else { rounded.to_string().replace('-', "−") }
}

struct Panel<'a, 'b> {
    chart: ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>,
    /// The samples in a unit of the time axis.
    unit_samples: f64,
}

impl<'a, 'b: 'a> Panel<'a, 'b> {
    fn new(
        area: &'a Area<'b>,
        plot: &Plot,
        range: Range<f64>,
        (name, ticks): (&str, usize),
        labels_time: bool,
    ) -> anyhow::Result<Self> {
        let (unit_samples, time_name) =
            plot.subject.rate_hz.map_or((1.0, "sample"), |rate_hz| (rate_hz, "time (s)"));
        let mut chart = ChartBuilder::on(area)
            .margin_bottom(12 * PIXEL)
            .y_label_area_size(66 * PIXEL)
            .x_label_area_size(if labels_time { 42 * PIXEL } else { 0 })
            .build_cartesian_2d(0.0..plot.end_sample() as f64 / unit_samples, range)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(stroke(GRID, 1.0))
            .axis_style(stroke(GRID, 1.0))
            .set_all_tick_mark_size(4 * PIXEL)
            .label_style(letters(14, &MUTED))
            .axis_desc_style(letters(15, &INK))
            .x_labels(10)
            .y_labels(ticks)
            .x_label_formatter(&tick_label)
            .y_label_formatter(&tick_label)
            .x_desc(time_name)
            .y_desc(name)
            .draw()?;
        Ok(Self { chart, unit_samples })
    }

    fn time(&self, sample: u64) -> f64 {
        sample as f64 / self.unit_samples
    }

    fn middle(&self, span: &Span) -> f64 {
        self.time(span.first_sample.midpoint(span.last_sample))
    }

    /// Passes through both `ends` of each span, as a line through every row would.
    fn line(
        &mut self,
        track: &Columns,
        ends: impl Fn(&Span) -> Option<(f64, f64)>,
        style: ShapeStyle,
    ) -> anyhow::Result<()> {
        for stretch in track.stretches(|span| ends(span).is_some()) {
            let mut points: Vec<(f64, f64)> = Vec::new();
            for (span, (low, high)) in stretch.iter().filter_map(|span| Some((span, ends(span)?))) {
                let falls = points.last().is_some_and(|last| last.1 > low.midpoint(high));
                let (from, to) = if falls { (high, low) } else { (low, high) };
                points.extend([
                    (self.time(span.first_sample), from),
                    (self.time(span.last_sample), to),
                ]);
            }
            // A line of no length keeps both its ends, and so is drawn as a dot.
            if points.len() > 2 {
                points.dedup();
            }
            self.chart.draw_series([PathElement::new(points, style)])?;
        }
        Ok(())
    }

    fn fill(
        &mut self,
        track: &Columns,
        extent: impl Fn(&Span) -> Extent,
        colour: RGBAColor,
    ) -> anyhow::Result<()> {
        for stretch in track.stretches(|span| extent(span).ends().is_some()) {
            let edges =
                stretch.iter().filter_map(|span| Some((self.middle(span), extent(span).ends()?)));
            let lower = edges.clone().map(|(time, (low, _))| (time, low));
            let outline: Vec<_> =
                lower.chain(edges.rev().map(|(time, (_, high))| (time, high))).collect();
            self.chart.draw_series([Polygon::new(outline, colour)])?;
        }
        Ok(())
    }
}
