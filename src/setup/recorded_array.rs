//! What a recording says of its array, for the channels that a run chooses.

use beamtrack_iq::Description;
use beamtrack_tracking::{Layout, TrackerKind};
use tracing::{info, warn};

use crate::files::extension::Extension;
use crate::files::places::Places;
use crate::options::RunOptions;
use crate::options::values::{Shape, Spacing};
use crate::usage::usage;

/// How the run's array relates to the recording's.
#[derive(Clone, Copy, PartialEq)]
pub enum Frame {
    /// It is a line in the order of the channels, or the flags describe it.
    OfChannels,
    /// The antennas keep their recorded places. Is the recorded path gain still that of the origin?
    Recorded { keeps_origin: bool },
}

/// Fills in what the flags leave open.
pub fn fill(
    run: &mut RunOptions,
    (description, extension): (&Description, &Extension),
    chosen: Option<&[usize]>,
) -> anyhow::Result<Frame> {
    let options = &mut run.array;
    if options.pattern.is_some() {
        return Ok(Frame::OfChannels);
    }
    let (shape, is_sized) =
        (extension.shape()?, options.spacing.is_some() || options.radius.is_some());
    if options.array.is_none() || options.array == shape {
        options.azimuth_range = options.azimuth_range.or(extension.azimuth_range_deg);
        options.elevation_range = options.elevation_range.or(extension.elevation_range_deg);
    }
    if options.pattern_table.is_some() {
        return Ok(Frame::Recorded { keeps_origin: false });
    }
    let is_line = shape.is_none() && extension.places().is_none();
    if is_sized {
        options.array = options.array.take().or(shape.filter(|_| chosen.is_none()));
        return Ok(Frame::OfChannels);
    }
    match &options.array {
        Some(Shape::Line) if !is_line => return Ok(Frame::OfChannels),
        Some(given) if *given != Shape::Line && Some(given) != shape.as_ref() => {
            return Ok(Frame::OfChannels);
        }
        _ => {}
    }
    if shape.is_some() && chosen.is_none() {
        (options.array, options.spacing, options.radius) =
            (shape, extension.spacings(), extension.radius());
        return Ok(Frame::Recorded { keeps_origin: true });
    }

    let spacing = extension
        .spacings()
        .map(|spacings| spacings.across)
        .or(description.spacing_m.map(Spacing::Metres));
    let mut places = match (extension.places(), spacing, &description.geometry_problem) {
        (Some(places), ..) => places,
        (None, None, Some(problem)) => {
            let points = description.positions_m.clone();
            if options.array.is_some() || points.iter().all(|point| *point == points[0]) {
                return Err(usage!("{problem}; describe the array with --array and --spacing"));
            }
            info!(
                "spatial:element_geometry is no uniform line to within 2 % of a spacing, so angles are in the file's \
                 axes, from X toward Y; --spacing reads it as a line, whose angles are positive toward element 0"
            );
            Places { points, in_metres: true }
        }
        (None, ..) => {
            if extension.spacings().is_none() && description.spacing_m.is_some() {
                info!(
                    "spatial:element_geometry is a uniform line, so angles are from its broadside and positive toward \
                     the first channel, whatever the file's axes are; --array FILE.csv keeps axes"
                );
            }
            let takes_any_array = run.tracking.tracker.unwrap_or_default() == TrackerKind::Adaptive
                && options.array.is_none();
            let (line_spacing, places) =
                of_line(spacing, chosen.unwrap_or_default(), takes_any_array);
            (options.spacing, options.places) = (line_spacing.map(Into::into), places);
            return Ok(Frame::OfChannels);
        }
    };
    if let Some(chosen) = chosen {
        let place = |channel: &usize| places.points.get(*channel).copied();
        places.points = chosen.iter().filter_map(place).collect();
    }
    let is_moved = Layout::at(places.points.iter().copied()).line_spacing().is_some()
        && places.points[0] != [0.0; 3];
    (options.array, options.places) = (None, Some(places));
    Ok(Frame::Recorded { keeps_origin: !is_moved })
}

/// The spacing grows if only every nth channel is chosen. Uneven ones make a sparse line, which
/// starts at the first of them.
fn of_line(
    spacing: Option<Spacing>,
    chosen: &[usize],
    takes_any_array: bool,
) -> (Option<Spacing>, Option<Places>) {
    let mut sorted = chosen.to_vec();
    sorted.sort_unstable();
    let mut strides = sorted.iter().zip(sorted.iter().skip(1)).map(|(low, high)| high - low);
    let stride = strides.next().unwrap_or(1);
    let is_even = strides.all(|other| other == stride);
    let Some(spacing) = spacing else {
        if stride > 1 || !is_even {
            warn!(
                "the chosen --channels are not neighbours; if their antennas are not either, give their --spacing or --array"
            );
        }
        return (None, None);
    };
    let (Spacing::Wavelengths(length) | Spacing::Metres(length)) = spacing;
    if !is_even && takes_any_array && (chosen.is_sorted() || chosen.iter().rev().is_sorted()) {
        info!(
            "the chosen --channels are not evenly spaced in the recorded array, so they make a sparse line"
        );
        let points =
            chosen.iter().map(|channel| [0.0, -length * channel.abs_diff(chosen[0]) as f64, 0.0]);
        return (
            None,
            Some(Places {
                points: points.collect(),
                in_metres: matches!(spacing, Spacing::Metres(_)),
            }),
        );
    }
    if !is_even {
        warn!(
            "the chosen --channels are not evenly spaced in the recorded array, so the angles may be wrong"
        );
        return (Some(spacing), None);
    }
    if stride > 1 {
        info!(
            "the chosen --channels lie {stride} elements apart, so the spacing is {stride} times the recording's"
        );
    }
    let widened = length * stride as f64;
    (
        Some(if matches!(spacing, Spacing::Metres(_)) {
            Spacing::Metres(widened)
        } else {
            Spacing::Wavelengths(widened)
        }),
        None,
    )
}
