//! From the element positions of SigMF's `spatial` extension to a spacing.

use serde_json::Value;

/// How far an element may be from its place on the line, in spacings. At half a wavelength that
/// is a phase error of 3.6°, and it allows for positions rounded to millimetres.
const TOLERANCE: f64 = 0.02;

/// Where an input's channels were received.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Positions {
    Unknown,
    /// x, y and z of each channel.
    Metres(Vec<[f64; 3]>),
    Unusable(String),
}

impl Positions {
    /// Picks a recording's channels from an `element_geometry`, which lists those or the array's.
    pub fn parse(geometry: &Value, first_element: usize, channels: usize) -> Self {
        let elements = geometry.as_array().map_or(&[][..], Vec::as_slice);
        let first = if elements.len() == channels { 0 } else { first_element };
        let Some(own) = elements.get(first..).and_then(|rest| rest.get(..channels)) else {
            return Self::Unusable(format!(
                "spatial:element_geometry lists {} elements, too few for {channels} channels \
                 from element {first}",
                elements.len()
            ));
        };
        if own.iter().any(|element| element["unknown"] == true) {
            return Self::Unknown;
        }
        let point = |element: &Value| {
            serde_json::from_value(element.get("point").unwrap_or(element).clone()).ok()
        };
        match own.iter().map(point).collect() {
            Some(points) => Self::Metres(points),
            None => {
                Self::Unusable("spatial:element_geometry has a point that is not [x, y, z]".into())
            }
        }
    }
}

/// The places of all the inputs' channels in order. Empty if any is unknown.
pub(super) fn positions_m<'a>(
    inputs: impl Iterator<Item = &'a Positions>,
) -> Result<Vec<[f64; 3]>, String> {
    let mut points = Vec::new();
    for positions in inputs {
        match positions {
            Positions::Unknown => return Ok(Vec::new()),
            Positions::Metres(own) => points.extend_from_slice(own),
            Positions::Unusable(problem) => return Err(problem.clone()),
        }
    }
    Ok(points)
}

/// The spacing of `points`, or why they have none.
pub(super) fn spacing_m(points: &[[f64; 3]]) -> Result<Option<f64>, String> {
    let [first, .., last] = points[..] else {
        return Ok(None);
    };
    let length = |[x, y, z]: [f64; 3]| x.hypot(y).hypot(z);
    let step: [f64; 3] = std::array::from_fn(|k| (last[k] - first[k]) / (points.len() - 1) as f64);
    let spacing_m = length(step);
    if !spacing_m.is_normal() {
        return Err(
            "spatial:element_geometry leaves no usable distance between the end elements".into()
        );
    }
    for (index, point) in points.iter().enumerate() {
        let error_m = length(std::array::from_fn(|k| point[k] - first[k] - index as f64 * step[k]));
        if error_m > TOLERANCE * spacing_m {
            return Err(format!(
                "spatial:element_geometry is not a uniform linear array in channel order: \
                 element {index} is {error_m:.4} m from its place on one"
            ));
        }
    }
    Ok(Some(spacing_m))
}
