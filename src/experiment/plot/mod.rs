//! Line plots as SVG: panels in a grid, above one legend.

mod axis;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::contender::Contender;
pub use axis::Axis;

const WIDTH_PX: u32 = 1000;
const TITLE_PX: u32 = 40;
const PANEL_PX: u32 = 330;
const LEGEND_COLUMNS: usize = 4;
const LEGEND_ROW_PX: u32 = 22;
const FONT: &str = "sans-serif";

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Point = (f64, f64);

pub struct Figure {
    pub title: String,
    pub columns: usize,
    pub panels: Vec<Panel>,
}

pub struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Solid,
    Dashed,
    /// Solid, with a dot at each point.
    Marked,
    /// A ring at each point, and no line.
    Rings,
}

/// Series with the same label share an entry in the legend. Points without a value leave a gap.
pub struct Series {
    pub label: String,
    pub colour: RGBColor,
    pub stroke: Stroke,
    pub points: Vec<Point>,
}

impl Series {
    pub fn of(contender: &Contender, points: impl IntoIterator<Item = Point>) -> Self {
        let (label, points) = (contender.name.into(), points.into_iter().collect());
        Self { label, colour: contender.colour, stroke: Stroke::Solid, points }
    }

    /// A bound, a threshold or the truth.
    pub fn reference(label: &str, points: impl IntoIterator<Item = Point>) -> Self {
        let points = points.into_iter().collect();
        Self { label: label.into(), colour: BLACK, stroke: Stroke::Dashed, points }
    }

    /// A reference at height `y`, right across `x`.
    pub fn level(label: &str, x: &Axis, y: f64) -> Self {
        Self::reference(label, [(x.value(0.0), y), (x.value(1.0), y)])
    }

    pub fn stroked(self, stroke: Stroke) -> Self {
        Self { stroke, ..self }
    }

    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    fn draw(&self, area: &Area, path_px: &[(i32, i32)], marks_px: &[(i32, i32)]) -> Result<()> {
        let style = self.colour.stroke_width(2);
        let path = path_px.iter().copied();
        match self.stroke {
            Stroke::Solid | Stroke::Marked => area.draw(&PathElement::new(path_px, style))?,
            Stroke::Dashed => {
                area.draw(&plotters::element::DashedPathElement::new(path, 7, 5, style))?
            }
            Stroke::Rings => {}
        }
        for &mark in marks_px {
            match self.stroke {
                Stroke::Marked => area.draw(&Circle::new(mark, 3, style.filled()))?,
                Stroke::Rings => area.draw(&Circle::new(mark, 6, style))?,
                Stroke::Solid | Stroke::Dashed => {}
            }
        }
        Ok(())
    }
}

impl Figure {
    pub fn to_svg(&self) -> Result<String> {
        let mut legend: Vec<&Series> = Vec::new();
        for series in self.panels.iter().flat_map(|panel| &panel.series) {
            if legend.iter().all(|listed| listed.label != series.label) {
                legend.push(series);
            }
        }
        let rows = self.panels.len().div_ceil(self.columns);
        let panels_px = rows as u32 * PANEL_PX;
        let legend_px = legend.len().div_ceil(LEGEND_COLUMNS) as u32 * LEGEND_ROW_PX + 12;

        let mut svg = String::new();
        {
            let size_px = (WIDTH_PX, TITLE_PX + panels_px + legend_px);
            let page = SVGBackend::with_string(&mut svg, size_px).into_drawing_area();
            page.fill(&WHITE)?;
            let (head, rest) = page.split_vertically(TITLE_PX);
            let (body, foot) = rest.split_vertically(panels_px);
            head.margin(8, 0, 0, 0).titled(&self.title, (FONT, 22))?;
            for (panel, area) in self.panels.iter().zip(body.split_evenly((rows, self.columns))) {
                panel.draw(&area)?;
            }
            draw_legend(&foot, &legend)?;
            page.present()?;
        }
        Ok(svg)
    }
}

impl Panel {
    fn draw(&self, area: &Area) -> Result<()> {
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, 18))
            .margin(8)
            .margin_right(20)
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 225, 225))
            .label_style((FONT, 15))
            .x_desc(self.x.label)
            .y_desc(self.y.label)
            .draw()?;
        let (left_px, top_px) = area.get_base_pixel();
        let to_px = |point: &Point| {
            let (x_px, y_px) = chart.backend_coord(point);
            (x_px - left_px, y_px - top_px)
        };
        for series in &self.series {
            for piece in self.visible_pieces(&series.points) {
                let path_px: Vec<_> = piece.iter().map(to_px).collect();
                let measured = piece.iter().filter(|point| series.points.contains(point));
                series.draw(area, &path_px, &measured.map(to_px).collect::<Vec<_>>())?;
            }
        }
        Ok(())
    }

    /// Cuts a line where it leaves the panel. Pinned to the edge, it would show values never seen.
    fn visible_pieces(&self, points: &[Point]) -> Vec<Vec<Point>> {
        let mut pieces = Vec::new();
        for run in points.split(|(_, y)| !self.y.position(*y).is_finite()) {
            let mut piece = Vec::new();
            for (index, &(x, y)) in run.iter().enumerate() {
                let (last_x, last_y) = run[index.saturating_sub(1)];
                let (from, to) = (self.y.position(last_y), self.y.position(y));
                for edge in if from < to { [0.0, 1.0] } else { [1.0, 0.0] } {
                    if (from - edge) * (to - edge) < 0.0 {
                        let (left, right) = (self.x.position(last_x), self.x.position(x));
                        let across = left + (right - left) * (edge - from) / (to - from);
                        piece.push((self.x.value(across), self.y.value(edge)));
                    }
                }
                if (0.0..=1.0).contains(&to) {
                    piece.push((x, y));
                } else {
                    pieces.push(std::mem::take(&mut piece));
                }
            }
            pieces.push(piece);
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }
}

fn draw_legend(area: &Area, entries: &[&Series]) -> Result<()> {
    let column_px = (WIDTH_PX as usize - 40) / LEGEND_COLUMNS;
    for (index, series) in entries.iter().enumerate() {
        let x_px = (40 + index % LEGEND_COLUMNS * column_px) as i32;
        let y_px = (12 + index / LEGEND_COLUMNS * LEGEND_ROW_PX as usize) as i32;
        series.draw(area, &[(x_px, y_px), (x_px + 31, y_px)], &[(x_px + 15, y_px)])?;
        area.draw(&Text::new(series.label.as_str(), (x_px + 38, y_px - 5), (FONT, 15)))?;
    }
    Ok(())
}
