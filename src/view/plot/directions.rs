//! The whole track as the array sees it. With one angle, time runs outward from the centre.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::Plot;
use super::columns::Columns;
use super::pen::{Pen, Point};
use super::style::{BEAM_COLOURS, GRID, INK, MUTED, NULL, letters, stroke};
use crate::view::scope::{Kind, Scope, turns_toward};
use crate::view::span::{Angle, Span, Spread};

/// A span in which the source moved further than this has no one place, and is left out.
const STEADY_DEG: f64 = 20.0;
/// The share of the radius at which time starts.
const START_REACH: f64 = 0.2;
const LABEL_ROOM_PX: f64 = 34.0;

struct Picture {
    scope: Scope,
    centre: Point,
    radius_px: f64,
}

pub fn draw(
    pen: Pen,
    plot: &Plot,
    [left, top]: Point,
    [width, height]: Point,
) -> anyhow::Result<()> {
    let scope = plot.subject.scope;
    let radius_px = width.min(height) / 2.0 - LABEL_ROOM_PX;
    let (title, [right, down]) = match scope.kind {
        Kind::Half => ("angle; time runs outward", [0.0, 0.5]),
        Kind::Compass => ("azimuth, from above; time runs outward", [0.0; 2]),
        Kind::Side => ("elevation; time runs outward", [-0.5, 0.0]),
        Kind::Sky => ("the sky, from above", [0.0; 2]),
        Kind::Front => ("as the array looks out", [0.1, 0.0]),
    };
    pen.write(title, letters(15, &INK), [left, top], HPos::Left)?;
    let centre = [left + width / 2.0 + right * radius_px, top + height / 2.0 + down * radius_px];
    let picture = Picture { scope, centre, radius_px };
    match scope.kind {
        Kind::Front => picture.draw_squares(pen)?,
        _ => picture.draw_rings(pen)?,
    }
    for null in &plot.subject.nulls {
        picture.draw_null(pen, [null.azimuth_deg(), null.elevation_deg()])?;
    }
    for (track, colour) in plot.tracks.iter().zip(BEAM_COLOURS) {
        let estimates = picture.lines(plot, track, |angle| angle.estimate);
        let last = estimates.last().and_then(|line| line.last().copied());
        estimates.into_iter().try_for_each(|line| pen.line(line, stroke(colour, 2.0)))?;
        let truths = picture.lines(plot, track, |angle| angle.truth);
        truths.into_iter().try_for_each(|line| pen.line(line, stroke(INK, 0.7)))?;
        last.into_iter().try_for_each(|last| pen.circle(last, 4.5, colour.filled()))?;
    }
    Ok(())
}

impl Picture {
    /// At `reach` times the radius, toward the angle that goes round.
    fn toward(&self, angle_deg: f64, reach: f64) -> Point {
        let (sine, cosine) = angle_deg.to_radians().sin_cos();
        let [right, up] = match self.scope.kind {
            Kind::Half => [sine, cosine],
            Kind::Side => [cosine, sine],
            _ => [-sine, cosine],
        };
        [
            self.centre[0] + reach * self.radius_px * right,
            self.centre[1] - reach * self.radius_px * up,
        ]
    }

    /// `time` runs from 0 to 1.
    fn place(&self, [azimuth_deg, elevation_deg]: [f64; 2], time: f64) -> Point {
        let reach = START_REACH + (1.0 - START_REACH) * time;
        match self.scope.kind {
            Kind::Half | Kind::Compass => self.toward(azimuth_deg, reach),
            Kind::Side => self.toward(elevation_deg, reach),
            Kind::Sky => self.toward(azimuth_deg, (1.0 - elevation_deg / 90.0).min(1.0)),
            Kind::Front => {
                let offset_px = |[from, to]: [f64; 2], angle_deg: f64| {
                    let middle_deg = from.midpoint(to);
                    let angle_deg =
                        (angle_deg + turns_toward(middle_deg, angle_deg)).clamp(from, to);
                    2.0 * self.radius_px * (angle_deg - middle_deg) / (to - from)
                };
                [
                    self.centre[0] - offset_px(self.scope.azimuth_deg, azimuth_deg),
                    self.centre[1] - offset_px(self.scope.elevation_deg, elevation_deg),
                ]
            }
        }
    }

    fn lines(&self, plot: &Plot, track: &Columns, value: fn(&Angle) -> Spread) -> Vec<Vec<Point>> {
        let place = |span: &Span| {
            let [azimuth_deg, elevation_deg] = [&span.azimuth, &span.elevation].map(|angle| {
                let (low, high) = value(angle).extent.ends()?;
                value(angle).mean().filter(|_| high - low < STEADY_DEG)
            });
            let time = span.last_sample as f64 / plot.end_sample() as f64;
            Some(self.place([azimuth_deg?, elevation_deg?], time))
        };
        // A leap, or a step over a rectangle's seam, is no path.
        let is_step =
            |a: &Point, b: &Point| (a[0] - b[0]).hypot(a[1] - b[1]) < self.radius_px / 2.0;
        let mut lines = Vec::new();
        for stretch in track.stretches(|span| place(span).is_some()) {
            let points: Vec<_> = stretch.iter().filter_map(place).collect();
            lines.extend(points.chunk_by(is_step).map(<[Point]>::to_vec));
        }
        lines
    }

    /// A cross, at the end of a spoke where time runs outward.
    fn draw_null(&self, pen: Pen, direction_deg: [f64; 2]) -> anyhow::Result<()> {
        let ends @ [_, [x, y]] = [0.0, 1.0].map(|time| self.place(direction_deg, time));
        pen.line(ends, stroke(NULL, 1.0))?;
        [-4.0, 4.0].into_iter().try_for_each(|rise| {
            pen.line([[x - 4.0, y - rise], [x + 4.0, y + rise]], stroke(NULL, 1.6))
        })
    }

    fn draw_rings(&self, pen: Pen) -> anyhow::Result<()> {
        let is_whole = matches!(self.scope.kind, Kind::Compass | Kind::Sky);
        let (end_deg, is_sky) = (if is_whole { 180 } else { 90 }, self.scope.kind == Kind::Sky);
        let reaches: &[f64] =
            if is_sky { &[1.0 / 3.0, 2.0 / 3.0, 1.0] } else { &[START_REACH, 0.6, 1.0] };
        for &reach in reaches {
            let ring = (-end_deg..=end_deg).step_by(3).map(|deg| self.toward(deg.into(), reach));
            pen.line(ring, stroke(GRID, 1.0))?;
        }
        for spoke_deg in (-end_deg..=end_deg).step_by(30).skip(is_whole.into()).map(f64::from) {
            pen.line(
                [reaches[0], 1.0].map(|reach| self.toward(spoke_deg, reach)),
                stroke(GRID, 1.0),
            )?;
            label(
                pen,
                spoke_deg,
                self.toward(spoke_deg, 1.0 + 19.0 / self.radius_px),
                HPos::Center,
            )?;
        }
        for elevation_deg in [30.0, 60.0].into_iter().filter(|_| is_sky) {
            label(pen, elevation_deg, self.place([-15.0, elevation_deg], 0.0), HPos::Center)?;
        }
        Ok(())
    }

    fn draw_squares(&self, pen: Pen) -> anyhow::Result<()> {
        let Scope { azimuth_deg: [from, to], elevation_deg: [low, high], .. } = self.scope;
        let corners = [[from, low], [from, high], [to, high], [to, low], [from, low]];
        pen.line(corners.map(|corner| self.place(corner, 0.0)), stroke(GRID, 1.0))?;
        for azimuth_deg in ticks_deg(from, to) {
            let ends @ [[x, y], _] = [low, high].map(|end| self.place([azimuth_deg, end], 0.0));
            pen.line(ends, stroke(GRID, 1.0))?;
            label(pen, azimuth_deg + turns_toward(0.0, azimuth_deg), [x, y + 14.0], HPos::Center)?;
        }
        for elevation_deg in ticks_deg(low, high) {
            let ends @ [_, [x, y]] = [from, to].map(|end| self.place([end, elevation_deg], 0.0));
            pen.line(ends, stroke(GRID, 1.0))?;
            label(pen, elevation_deg, [x - 6.0, y], HPos::Right)?;
        }
        Ok(())
    }
}

/// At most seven round angles.
fn ticks_deg(from: f64, to: f64) -> impl Iterator<Item = f64> {
    let steps_deg = [1.0, 2.0, 5.0, 10.0, 15.0, 30.0];
    let step_deg = steps_deg.into_iter().find(|step| 6.0 * step >= to - from).unwrap_or(90.0);
    ((from / step_deg).ceil() as i32..=(to / step_deg).floor() as i32)
        .map(move |tick| f64::from(tick) * step_deg)
}

fn label(pen: Pen, angle_deg: f64, at: Point, anchor: HPos) -> anyhow::Result<()> {
    pen.write(&format!("{angle_deg}°").replace('-', "−"), letters(13, &MUTED), at, anchor)
}
