//! Which picture suits an array's view.

use beamtrack_tracking::Array;
use serde::Serialize;

use beamtrack_tracking::Layout;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// The half circle in front of a line, positive to the right.
    Half,
    /// Every azimuth, from above.
    Compass,
    /// The elevations at one azimuth, from the side.
    Side,
    /// Both angles on a disc, with the zenith at its centre.
    Sky,
    /// Both angles on a rectangle, as the array looks out.
    Front,
}

#[derive(Clone, Copy, Serialize)]
pub struct Scope {
    pub kind: Kind,
    /// Their middle is within ±180°.
    pub azimuth_deg: [f64; 2],
    pub elevation_deg: [f64; 2],
}

impl Scope {
    pub fn of(array: &Array) -> Self {
        let (view, [from, to]) = (array.view(), array.view().azimuth_deg());
        let azimuth_deg = match to - from {
            360.0.. => [-180.0, 180.0],
            _ => [from, to].map(|end| end + turns_toward(0.0, from.midpoint(to))),
        };
        let [low, high] = view.elevation_deg();
        let is_line = extends(array.layout()) == [false, true, false];
        let kind = match (view.tracks_azimuth(), view.tracks_elevation()) {
            (false, _) => Kind::Side,
            (_, false) if is_line && azimuth_deg.iter().all(|end| end.abs() <= 90.0) => Kind::Half,
            (_, false) => Kind::Compass,
            _ if to - from > 180.0 && low >= 0.0 => Kind::Sky,
            _ => Kind::Front,
        };
        Self { kind, azimuth_deg, elevation_deg: [low, high] }
    }

    pub fn has_azimuth(&self) -> bool {
        self.kind != Kind::Side
    }

    pub fn has_elevation(&self) -> bool {
        !matches!(self.kind, Kind::Half | Kind::Compass)
    }

    /// The azimuths and elevations that the picture covers, which hold the view.
    pub fn drawn_deg(&self) -> [[f64; 2]; 2] {
        match self.kind {
            Kind::Half => [[-90.0, 90.0], self.elevation_deg],
            Kind::Compass => [[-180.0, 180.0], self.elevation_deg],
            Kind::Side => [self.azimuth_deg, [-90.0, 90.0]],
            Kind::Sky => [[-180.0, 180.0], [0.0, 90.0]],
            Kind::Front => [self.azimuth_deg, self.elevation_deg],
        }
    }
}

/// The whole turns, in degrees, that bring `angle_deg` within 180° of `near_deg`.
pub fn turns_toward(near_deg: f64, angle_deg: f64) -> f64 {
    let apart_deg = near_deg - angle_deg;
    if apart_deg.abs() > 180.0 { 360.0 * (apart_deg / 360.0).round() } else { 0.0 }
}

/// Whether the elements are spread along x, y and z.
pub fn extends(layout: &Layout) -> [bool; 3] {
    let lengths = [0, 1, 2].map(|axis| {
        let [low, high] = ends_of(layout.positions().iter().map(|place| place[axis]));
        high - low
    });
    lengths.map(|length| length > 0.02 * lengths.into_iter().fold(0.0, f64::max))
}

pub fn ends_of(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
}

#[cfg(test)]
mod tests {
    use beamtrack_tracking::{Layout, Ranges};

    use super::*;

    #[test]
    fn each_kind_of_array_has_its_picture() {
        let (line, circle) = (Layout::line(4, 0.5), Layout::circle(5, 0.4));
        let panel = Layout::grid(3, 3, [0.5; 2]);
        let solid = Layout::at([[0.0; 3], [0.4, 0.0, 0.0], [0.0, 0.4, 0.0], [0.0, 0.0, 0.4]]);
        for (layout, azimuth_deg, elevation_deg, kind) in [
            (&line, None, None, Kind::Half),
            (&line, Some([330.0, 30.0]), None, Kind::Half),
            (&line, Some([90.0, 270.0]), None, Kind::Compass),
            (&Layout::grid(4, 1, [0.5; 2]), None, None, Kind::Side),
            (&circle, None, None, Kind::Sky),
            (&circle, None, Some([0.0; 2]), Kind::Compass),
            (&circle, None, Some([-90.0, 0.0]), Kind::Front),
            (&panel, None, None, Kind::Front),
            (&solid, None, None, Kind::Front),
        ] {
            let array = Array::new(layout.clone(), 1, Ranges::new(azimuth_deg, elevation_deg));
            assert_eq!(Scope::of(&array.unwrap()).kind, kind, "{azimuth_deg:?}, {layout:?}");
        }
    }
}
