//! The array's elements, with their numbers.

use beamtrack_blocks::State;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::Plot;
use super::pen::{Pen, Point};
use super::style::{GRID, INK, MUTED, letters, state_colour, stroke};

/// An element's least radius that holds its number, and its greatest.
const RADII_PX: [f64; 2] = [7.0, 13.0];
const AXIS_PX: f64 = 22.0;

pub fn draw(
    pen: Pen,
    plot: &Plot,
    [left, top]: Point,
    [width, height]: Point,
) -> anyhow::Result<()> {
    let sketch = &plot.subject.sketch;
    let dead = sketch.dead_elements(&plot.monitor);
    pen.write(
        &format!("elements, from {}", sketch.seen_from),
        letters(15, &INK),
        [left, top],
        HPos::Left,
    )?;
    let room = [width, height - 70.0];
    let scale =
        (room[0] / (sketch.size[0] + sketch.pitch)).min(room[1] / (sketch.size[1] + sketch.pitch));
    let radius_px = (0.46 * scale * sketch.pitch).min(RADII_PX[1]);
    for (element, [right, up]) in sketch.places.iter().enumerate() {
        let at = [left + width / 2.0 + scale * right, top + 18.0 + room[1] / 2.0 - scale * up];
        let (is_dead, has_room) = (dead.binary_search(&element).is_ok(), radius_px >= RADII_PX[0]);
        let (fill, ink) = match is_dead {
            true => (state_colour(State::Lost), &WHITE),
            false => (if has_room { GRID } else { MUTED }, &INK),
        };
        pen.circle(at, radius_px, fill.filled())?;
        if has_room {
            pen.write(&element.to_string(), letters(radius_px as i32 + 3, ink), at, HPos::Center)?;
        } else if element == 0 || element + 1 == sketch.places.len() {
            let beside = [at[0], at[1] + (radius_px + 9.0) * if element == 0 { -1.0 } else { 1.0 }];
            pen.write(&element.to_string(), letters(13, &INK), beside, HPos::Center)?;
        }
    }

    let origin = [left + AXIS_PX + 14.0, top + height - 10.0];
    for (name, [right, up]) in ["x", "y", "z"].into_iter().zip(sketch.axes) {
        let at = |px: f64| [origin[0] + px * right, origin[1] - px * up];
        if [right, up] != [0.0; 2] {
            pen.line([origin, at(AXIS_PX)], stroke(MUTED, 1.0))?;
            pen.write(
                name,
                letters(13, &MUTED),
                at(AXIS_PX + 8.0 / right.hypot(up)),
                HPos::Center,
            )?;
        }
    }
    if !dead.is_empty() {
        let at = [left + width, origin[1]];
        pen.write(&format!("{} dead, in red", dead.len()), letters(14, &MUTED), at, HPos::Right)?;
    }
    Ok(())
}
