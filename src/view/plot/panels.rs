//! The panels that share the time axis.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::Plot;
use super::columns::Columns;
use super::style::{
    BAND_OPACITY, BEAM_COLOURS, GRID, INK, MUTED, PIXEL, letters, state_colour, stroke,
};
use super::turns::{self, Mark};
use crate::view::scope::{Kind, turns_toward};
use crate::view::span::{Angle, Extent, STATES, Span};

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// The state strip's height is shared out in this many steps.
const STATE_STEPS: u64 = 12;
/// A bar reaches under the next by this part of the run, about a pixel, so that no seam shows.
const OVERLAP_PARTS: u64 = 900;
/// A value is steady if it covers less than this much of its axis within a span.
const STEADY_SHARE: f64 = 0.03;
const TICK_SPACE_PX: i32 = 22;

pub fn draw_angles(area: &Area, plot: &Plot) -> anyhow::Result<()> {
    let scope = plot.subject.scope;
    let azimuth = |area: &Area| {
        let name = match scope.kind {
            Kind::Half if plot.subject.sketch.places[0][0] > 0.0 => "angle (°), + toward element 0",
            _ => "azimuth (°)",
        };
        draw_angle(area, plot, (name, scope.azimuth_deg), |span| &span.azimuth)
    };
    let elevation = |area: &Area| {
        draw_angle(area, plot, ("elevation (°)", scope.elevation_deg), |span| &span.elevation)
    };
    match (scope.has_azimuth(), scope.has_elevation()) {
        (true, false) => azimuth(area),
        (false, _) => elevation(area),
        _ => {
            let (upper, lower) = area.split_vertically(area.dim_in_pixel().1 * 3 / 5);
            azimuth(&upper).and_then(|()| elevation(&lower))
        }
    }
}

fn draw_angle(
    area: &Area,
    plot: &Plot,
    (name, view_deg): (&str, [f64; 2]),
    angle: fn(&Span) -> &Angle,
) -> anyhow::Result<()> {
    let range_deg = angle_range(plot, view_deg, angle);
    let steady_deg = STEADY_SHARE * (range_deg.end - range_deg.start);
    let ticks = area.dim_in_pixel().1 as usize / (TICK_SPACE_PX * PIXEL) as usize;
    let mut panel = Panel::new(area, plot, (range_deg, Scale::Angle), (name, ticks), false)?;
    for (track, colour) in plot.tracks.iter().zip(BEAM_COLOURS) {
        panel.fill(track, |span| angle(span).band, colour.mix(BAND_OPACITY))?;
        panel.line(track, |span| angle(span).truth.extent.ends(), stroke(INK, 0.7))?;
        panel.line(track, |span| angle(span).estimate.extent.ends(), stroke(colour, 2.0))?;
    }
    // The truth goes on top too, except where it swings so fast that it would hide the estimate.
    let steady = |span: &Span| {
        let (low, high) = angle(span).truth.extent.ends()?;
        angle(span).truth.mean().filter(|_| high - low < steady_deg).map(|mean| (mean, mean))
    };
    plot.tracks.iter().try_for_each(|track| panel.line(track, steady, stroke(INK, 0.7)))
}

/// What holds the tracks with room to spare, but little that is out of view, and at most a turn.
fn angle_range(plot: &Plot, [from, to]: [f64; 2], angle: fn(&Span) -> &Angle) -> Range<f64> {
    let angles = plot.tracks.iter().flat_map(Columns::spans).map(angle);
    let extents = angles.flat_map(|angle| [angle.estimate, angle.truth]);
    let Some((low, high)) = turns::holding(extents.filter_map(|spread| spread.extent.ends()))
    else {
        return from..to;
    };
    let roomy = with_room((low, high), 2.0);
    match to - from {
        _ if high - low >= 360.0 => low..high,
        360.0.. => roomy,
        _ => {
            let [from, to] =
                [from, to].map(|end| end + turns_toward(low.midpoint(high), from.midpoint(to)));
            roomy.start.max(from.min(low) - 2.0)..roomy.end.min(to.max(high) + 2.0)
        }
    }
}

/// The mean, over all that it averages away.
pub fn draw_snr(area: &Area, plot: &Plot) -> anyhow::Result<()> {
    let mut all = Extent::default();
    plot.tracks.iter().filter_map(Columns::total).for_each(|total| all.merge(total.snr_db.extent));
    let range_db = all.ends().map_or(0.0..20.0, |ends| with_room(ends, 6.0));
    let mut panel = Panel::new(area, plot, (range_db, Scale::Plain), ("SNR (dB)", 5), true)?;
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
    let mut panel = Panel::new(area, plot, (0.0..1.0, Scale::Plain), ("state", 0), false)?;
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

fn with_room((low, high): (f64, f64), least_size: f64) -> Range<f64> {
    let (middle, reach) = (low.midpoint(high), 0.56 * (high - low).max(least_size));
    middle - reach..middle + reach
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Plain,
    /// Degrees, of which 360 make no difference.
    Angle,
}

/// At most `most` round values in `range`. Those of a wide angle divide a right angle.
fn ticks_in(range: &Range<f64>, scale: Scale, most: usize) -> Vec<f64> {
    let least_step = (range.end - range.start) / most as f64;
    match [15.0, 30.0, 45.0, 90.0].into_iter().find(|&step| step >= least_step) {
        Some(step) if scale == Scale::Angle && least_step > 10.0 => {
            let ticks = (range.start / step).ceil() as i32..=(range.end / step).floor() as i32;
            ticks.map(|tick| f64::from(tick) * step).collect()
        }
        _ => RangedCoordf64::from(range.clone()).key_points(most),
    }
}

/// An axis with its ticks. `plotters` has one, but cannot label it.
struct Ticked(RangedCoordf64, Vec<f64>);

impl Ranged for Ticked {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.0.map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.1.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.0.range()
    }
}

/// Without the digits that rounding leaves behind.
fn tick_label(value: &f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(*value);
    if value.abs() < 1e-12 { "0".into() } else { rounded.to_string().replace('-', "−") }
}

struct Panel<'a, 'b> {
    chart: ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, Ticked>>,
    scale: Scale,
    /// The samples in a unit of the time axis.
    unit_samples: f64,
}

impl<'a, 'b: 'a> Panel<'a, 'b> {
    fn new(
        area: &'a Area<'b>,
        plot: &Plot,
        (range, scale): (Range<f64>, Scale),
        (name, ticks): (&str, usize),
        labels_time: bool,
    ) -> anyhow::Result<Self> {
        let (unit_samples, time_name) =
            plot.subject.rate_hz.map_or((1.0, "sample"), |rate_hz| (rate_hz, "time (s)"));
        let axis = Ticked(range.clone().into(), ticks_in(&range, scale, ticks));
        let label = |&value: &f64| match scale {
            Scale::Plain => tick_label(&value),
            Scale::Angle => tick_label(&(value + turns_toward(0.0, value))),
        };
        let mut chart = ChartBuilder::on(area)
            .margin_bottom(12 * PIXEL)
            .y_label_area_size(66 * PIXEL)
            .x_label_area_size(if labels_time { 42 * PIXEL } else { 0 })
            .build_cartesian_2d(0.0..plot.end_sample() as f64 / unit_samples, axis)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(stroke(GRID, 1.0))
            .axis_style(stroke(GRID, 1.0))
            .set_all_tick_mark_size(4 * PIXEL)
            .label_style(letters(14, &MUTED))
            .axis_desc_style(letters(15, &INK))
            .x_labels(10)
            .x_label_formatter(&tick_label)
            .y_label_formatter(&label)
            .x_desc(time_name)
            .y_desc(name)
            .draw()?;
        Ok(Self { chart, scale, unit_samples })
    }

    fn time(&self, sample: u64) -> f64 {
        sample as f64 / self.unit_samples
    }

    fn middle(&self, span: &Span) -> f64 {
        self.time(span.first_sample.midpoint(span.last_sample))
    }

    /// The runs of spans that have `ends`, as they lie on the axis.
    fn parts<'c>(
        &self,
        track: &'c Columns,
        ends: impl Fn(&Span) -> Option<(f64, f64)>,
    ) -> Vec<Vec<Mark<'c>>> {
        let mut parts = Vec::new();
        for stretch in track.stretches(|span| ends(span).is_some()) {
            let marks = stretch.iter().filter_map(|span| Some((span, ends(span)?))).collect();
            match self.scale {
                Scale::Plain => parts.push(marks),
                Scale::Angle => parts.extend(turns::parts(marks, &self.chart.y_range())),
            }
        }
        parts
    }

    /// Passes through both `ends` of each span, as a line through every row would.
    fn line(
        &mut self,
        track: &Columns,
        ends: impl Fn(&Span) -> Option<(f64, f64)>,
        style: ShapeStyle,
    ) -> anyhow::Result<()> {
        for part in self.parts(track, ends) {
            let mut points: Vec<(f64, f64)> = Vec::new();
            for (span, (low, high)) in part {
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
        for part in self.parts(track, |span| extent(span).ends()) {
            let edges = part.iter().map(|(span, ends)| (self.middle(span), *ends));
            let lower = edges.clone().map(|(time, (low, _))| (time, low));
            let outline: Vec<_> =
                lower.chain(edges.rev().map(|(time, (_, high))| (time, high))).collect();
            self.chart.draw_series([Polygon::new(outline, colour)])?;
        }
        Ok(())
    }
}
