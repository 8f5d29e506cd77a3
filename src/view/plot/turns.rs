//! Angles on an axis that shows at most one turn.

use std::ops::Range;

use crate::view::scope::turns_toward;
use crate::view::span::Span;

/// A span, with the least and the greatest of something in it.
pub type Mark<'a> = (&'a Span, (f64, f64));

/// The parts of a stretch that show on `axis_deg`. What leaves at one end comes back at the other.
pub fn parts<'a>(mut marks: Vec<Mark<'a>>, axis_deg: &Range<f64>) -> Vec<Vec<Mark<'a>>> {
    let mut last_deg = axis_deg.start.midpoint(axis_deg.end);
    for (_, ends) in &mut marks {
        *ends = shifted(*ends, turns_toward(last_deg, ends.0.midpoint(ends.1)));
        last_deg = ends.0.midpoint(ends.1);
    }
    let (least_deg, most_deg) = hull(&marks);
    let turns = ((axis_deg.start - most_deg) / 360.0).ceil() as i64
        ..=((axis_deg.end - least_deg) / 360.0).floor() as i64;
    let (mut parts, indices) = (Vec::new(), Vec::from_iter(0..marks.len()));
    for shift_deg in turns.map(|turn| 360.0 * turn as f64) {
        // A mark just off the axis stays, so that its line reaches the edge.
        let shows = |&index: &usize| {
            let around = &marks[index.saturating_sub(1)..marks.len().min(index + 2)];
            let (low, high) = shifted(hull(around), shift_deg);
            low < axis_deg.end && high > axis_deg.start
        };
        for run in indices.chunk_by(|a, b| shows(a) == shows(b)).filter(|run| shows(&run[0])) {
            let mark = |&index: &usize| (marks[index].0, shifted(marks[index].1, shift_deg));
            parts.push(run.iter().map(mark).collect());
        }
    }
    parts
}

/// The shortest axis, about ahead or about behind, that holds all of `extents`. It is a whole turn
/// if they cross both.
pub fn holding(extents: impl Iterator<Item = (f64, f64)> + Clone) -> Option<(f64, f64)> {
    let [ahead, behind] = [0.0, 180.0].map(|middle_deg| {
        let near =
            |ends: (f64, f64)| shifted(ends, turns_toward(middle_deg, ends.0.midpoint(ends.1)));
        extents.clone().map(near).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    });
    let (ahead, behind) = ahead.zip(behind)?;
    let shortest = if behind.1 - behind.0 < ahead.1 - ahead.0 - 1.0 { behind } else { ahead };
    Some(if shortest.1 - shortest.0 > 300.0 { (-180.0, 180.0) } else { shortest })
}

fn shifted((low, high): (f64, f64), by_deg: f64) -> (f64, f64) {
    (low + by_deg, high + by_deg)
}

fn hull(marks: &[Mark]) -> (f64, f64) {
    let widen =
        |(least, most): (f64, f64), (_, (low, high)): &Mark| (least.min(*low), most.max(*high));
    marks.iter().fold((f64::MAX, f64::MIN), widen)
}
