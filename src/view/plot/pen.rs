//! Draws on the sheet in pixels, where there are no axes.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::panels::Area;
use super::style::PIXEL;

/// To the right and downward.
pub type Point = [f64; 2];

#[derive(Clone, Copy)]
pub struct Pen<'a, 'b>(pub &'a Area<'b>);

impl Pen<'_, '_> {
    pub fn line(
        self,
        points: impl IntoIterator<Item = Point>,
        style: ShapeStyle,
    ) -> anyhow::Result<()> {
        let mut points: Vec<_> = points.into_iter().map(units).collect();
        points.dedup();
        Ok(self.0.draw(&PathElement::new(points, style))?)
    }

    pub fn circle(self, centre: Point, radius_px: f64, style: ShapeStyle) -> anyhow::Result<()> {
        Ok(self.0.draw(&Circle::new(units(centre), units([radius_px; 2]).0.max(1), style))?)
    }

    pub fn write(
        self,
        text: &str,
        style: TextStyle,
        at: Point,
        anchor: HPos,
    ) -> anyhow::Result<()> {
        Ok(self.0.draw_text(text, &style.pos(Pos::new(anchor, VPos::Center)), units(at))?)
    }
}

fn units(point: Point) -> (i32, i32) {
    point.map(|px| (px * f64::from(PIXEL)).round() as i32).into()
}
