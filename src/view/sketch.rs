//! An array's elements on a flat sheet.

use beamtrack_blocks::Monitor;
use beamtrack_tracking::Array;
use serde::Serialize;

use super::scope::{Kind, ends_of, extends};
use crate::setup::Setup;

/// Lengths are in wavelengths, to the right and upward.
#[derive(Clone, Serialize)]
pub struct Sketch {
    pub seen_from: &'static str,
    /// Where x, y and z point.
    pub axes: [[f64; 2]; 3],
    /// About the middle of the box that holds them.
    pub places: Vec<[f64; 2]>,
    pub size: [f64; 2],
    /// The room that an element has. A few close pairs may overlap rather than shrink them all.
    pub pitch: f64,
    /// For the elements that are dead from the start.
    #[serde(skip)]
    array: Array,
    #[serde(skip)]
    elements_per_channel: usize,
}

impl Sketch {
    pub fn of(setup: &Setup, kind: Kind) -> Self {
        let layout = setup.data_array.layout();
        let (seen_from, axes) = match extends(layout) {
            // Element 0 is then on the side of the half circle's positive angles.
            _ if kind == Kind::Half => ("the front", [[0.0, 0.0], [1.0, 0.0], [0.0, 0.0]]),
            [false, ..] => ("behind", [[0.0, 0.0], [-1.0, 0.0], [0.0, 1.0]]),
            [_, false, _] => ("the right", [[1.0, 0.0], [0.0, 0.0], [0.0, 1.0]]),
            [.., false] => ("above", [[0.0, 1.0], [-1.0, 0.0], [0.0, 0.0]]),
            _ => ("behind and above", [[0.5, 0.4], [-1.0, 0.0], [0.0, 1.0]]),
        };
        let flattened =
            |place: &[f64; 3]| [0, 1].map(|side| (0..3).map(|i| place[i] * axes[i][side]).sum());
        let mut places: Vec<[f64; 2]> = layout.positions().iter().map(flattened).collect();
        let ends = [0, 1].map(|side| ends_of(places.iter().map(|place| place[side])));
        for place in &mut places {
            *place = [0, 1].map(|side| place[side] - ends[side][0].midpoint(ends[side][1]));
        }
        Self {
            seen_from,
            axes,
            size: ends.map(|[low, high]| high - low),
            pitch: pitch(&places),
            places,
            array: setup.data_array.clone(),
            elements_per_channel: (setup.array.elements() / setup.channels).max(1),
        }
    }

    /// Those that are out of the trackers' model at present.
    pub fn dead_elements(&self, monitor: &Monitor) -> Vec<usize> {
        let is_dead = |element: &usize| {
            !self.array.is_alive(*element)
                || monitor.is_channel_dead(element / self.elements_per_channel)
        };
        (0..self.places.len()).filter(is_dead).collect()
    }
}

fn pitch(places: &[[f64; 2]]) -> f64 {
    let to_nearest = |[x, y]: &[f64; 2]| {
        let distances = places.iter().map(|other| (other[0] - x).hypot(other[1] - y));
        distances.filter(|&distance| distance > 1e-6).reduce(f64::min)
    };
    let mut distances: Vec<_> = places.iter().filter_map(to_nearest).collect();
    distances.sort_by(f64::total_cmp);
    distances.get(distances.len() / 2).map_or(0.5, |middle| distances[0].max(middle / 2.0))
}
