//! A measured pattern as the array, and the run that measures one.

use std::path::Path;

use anyhow::Context;
use beamtrack_blocks::Survey;
use beamtrack_tracking::model::Motion;
use beamtrack_tracking::{Array, Direction, Pattern, PatternRow, Ranges, TrackerKind};
use tracing::{info, warn};

use super::{Origin, Setup};
use crate::files::{motion, pattern, text};
use crate::limits;
use crate::options::{ArrayOptions, ChannelOptions, RunOptions};
use crate::usage::{require, usage};

/// Where this share of the view looks like another part, a note becomes a warning.
const MUCH_OF_THE_VIEW: f64 = 0.3;
/// A pattern that finds its own rows no better than this draws a warning.
const POOR_ERROR_DEG: f64 = 10.0;

/// The rows of `--pattern` or of a recording, for the channels in use. `options` keeps their text.
pub fn rows(
    options: &mut ArrayOptions,
    origin: &mut Origin,
) -> anyhow::Result<Option<Vec<PatternRow>>> {
    load(options)?;
    origin.files.extend(options.pattern.clone());
    let Some(table) = &options.pattern_table else { return Ok(None) };
    let mut rows = pattern::parse(table).with_context(|| name(options))?;
    // A file of the whole array serves a run on some of its channels too. One for as many as are
    // chosen is in their order, but a recording's own is in the recording's.
    let elements = rows[0].gains.len();
    if let Some(chosen) = origin.chosen_channels.as_ref().filter(|chosen| {
        origin.offered_channels == Some(elements)
            && (chosen.len() < elements || options.pattern.is_none())
    }) {
        for row in &mut rows {
            row.gains = chosen.iter().map(|&channel| row.gains[channel]).collect();
        }
        options.pattern_table = Some(pattern::text(&rows));
    }
    Ok(Some(rows))
}

fn load(options: &mut ArrayOptions) -> anyhow::Result<()> {
    if let (Some(path), None) = (&options.pattern, &options.pattern_table) {
        require!(
            options.array.is_none() && options.spacing.is_none() && options.radius.is_none(),
            "--pattern describes the whole array, so leave out --array, --spacing and --radius"
        );
        options.pattern_table = Some(text::read(path, limits::TABLE_FILE_BYTES)?);
    }
    Ok(())
}

fn name(options: &ArrayOptions) -> String {
    options.pattern.as_ref().map_or("the recording's pattern".into(), |it| it.display().to_string())
}

pub fn fit(rows: Vec<PatternRow>, options: &ArrayOptions) -> anyhow::Result<Pattern> {
    Pattern::new(rows).with_context(|| name(options))
}

/// The rows of `--true-pattern`.
pub fn true_rows(path: &Path) -> anyhow::Result<Vec<PatternRow>> {
    let table = text::read(path, limits::TABLE_FILE_BYTES)?;
    pattern::parse(&table).with_context(|| path.display().to_string())
}

/// The antennas that they make.
pub fn true_array(path: &Path) -> anyhow::Result<Array> {
    let pattern = Pattern::new(true_rows(path)?).with_context(|| path.display().to_string())?;
    Array::measured(pattern, 1, Ranges::default()).with_context(|| path.display().to_string())
}

/// Says what a measured array cannot be trusted for.
pub fn review(array: &Array) {
    let Some(pattern) = array.pattern() else { return };
    for element in (0..pattern.elements()).filter(|&element| !pattern.is_alive(element)) {
        warn!("element {element} hears nothing in the pattern, and is left out");
    }
    let view = array.view();
    let place = |direction: Direction| {
        let deg = |angle_deg: f64| angle_deg.round() + 0.0;
        match view.tracks_elevation() {
            true => {
                format!("{}°, {}° up", deg(direction.azimuth_deg()), deg(direction.elevation_deg()))
            }
            false => format!("{}°", deg(direction.azimuth_deg())),
        }
    };
    let rough = array.rough_parts();
    if !rough.is_empty() {
        let part = |[from, to]: &[Direction; 2]| format!("from {} to {}", place(*from), place(*to));
        // Too many parts to list are one.
        let parts = match rough.len() {
            ..=4 => rough.iter().map(part).collect::<Vec<_>>().join(" and "),
            many => format!("in {many} places {}", part(&[rough[0][0], rough[many - 1][1]])),
        };
        warn!(
            "the pattern is too coarse or too noisy to interpolate {parts}, so bearings there may be wrong; measure it at finer steps"
        );
    } else if pattern.usual_step_deg() > array.beamwidth_deg() {
        info!(
            "the pattern's steps of {:.1}° are coarse for a beamwidth of {:.1}°; between its rows it goes by the places that the elements seem to have",
            pattern.usual_step_deg(),
            array.beamwidth_deg()
        );
    }
    if let Some(alikes) = array.look_alikes() {
        let [first, second] = alikes.example.map(place);
        let message = format!(
            "by the pattern, {:.0} % of the view is ambiguous: {first} and {second} look alike, for one. std_deg spans \
             such directions, and --azimuth-range or --elevation-range can rule one out",
            (100.0 * alikes.share).max(1.0)
        );
        if alikes.share < MUCH_OF_THE_VIEW { info!("{message}") } else { warn!("{message}") }
    }
}

/// Checks `--calibrate-along`, and gives its path and how long that takes. `options` keeps its text.
pub fn path(
    options: &mut ChannelOptions,
    origin: &mut Origin,
    run: &RunOptions,
    (array, data_array): (&Array, &Array),
) -> anyhow::Result<Option<(Motion, f64)>> {
    if let Some(path) = &options.calibrate_along {
        options.path_table = Some(text::read(path, limits::TABLE_FILE_BYTES)?);
        origin.files.push(path.clone());
    }
    let Some(table) = &options.path_table else {
        require!(options.save_pattern.is_none(), "--save-pattern needs --calibrate-along");
        return Ok(None);
    };
    require!(
        array.rig().is_digital() && array == data_array,
        "--calibrate-along needs a chain for each element, so leave out --chains and --track-elements; behind real shifters, use --calibrate-elements"
    );
    require!(
        run.detector.beams.unwrap_or(1) == 1,
        "--calibrate-along needs a single transmitter; measure with one and --save-pattern, then use --pattern with --beams"
    );
    require!(
        run.tracking.tracker.unwrap_or_default() == TrackerKind::Adaptive,
        "only --tracker adaptive can track by the pattern that --calibrate-along measures"
    );
    run.signal.rate.ok_or_else(|| {
        usage!("--calibrate-along is in seconds, but the sample rate is unknown; give --rate")
    })?;
    let name = || {
        options
            .calibrate_along
            .as_ref()
            .map_or("the recording's path".into(), |it| it.display().to_string())
    };
    let route = motion::parse(table).with_context(name)?;
    let duration_s = route.waypoints.last().map_or(0.0, |last| last.time_s);
    anyhow::ensure!(
        duration_s > 0.0 && route.moves(),
        "{}: the transmitter does not move along this path; for one direction, use --calibrate-at",
        name()
    );
    anyhow::ensure!(
        route.waypoints[0].time_s < 1e6,
        "{}: time_s counts from the first sample, and is no time of day",
        name()
    );
    let goes_round = route.has_short_steps();
    Ok(Some((route.into_motion(goes_round), duration_s)))
}

pub fn survey(setup: &Setup) -> Option<Survey> {
    let (path, duration_s) = setup.known_path.clone()?;
    let file = setup.calibration.save_pattern.clone();
    let is_corrected = setup.calibration.calibrate_at.is_some() || setup.origin.corrects_channels();
    let on_done = move |pattern: &Pattern| {
        if let Some(file) = file {
            text::replace(&file, &pattern::text(pattern.rows()))
                .with_context(|| format!("cannot save the pattern to {}", file.display()))?;
        }
        let array = Array::measured(pattern.clone(), pattern.elements(), Ranges::default())?;
        info!(
            "measured the pattern in {} directions, which cover {}",
            pattern.rows().len(),
            array.view()
        );
        match pattern.held_out() {
            Some(held) if held.ninth_decile_deg > POOR_ERROR_DEG => warn!(
                "expect a poor accuracy: {} directions that were held out are found to only {:.1}° rms; check that the path is \
                 the transmitter's, turn more slowly, or keep to directions that the array can tell apart",
                held.rows, held.rms_error_deg
            ),
            Some(held) => info!(
                "expect an accuracy of {:.2}° rms, and {:.2}° in nine cases of ten, as on {} directions that were held out",
                held.rms_error_deg, held.ninth_decile_deg, held.rows
            ),
            None => warn!("those are too few to hold any out, so the accuracy is unknown"),
        }
        review(&array);
        if is_corrected {
            info!(
                "the pattern is that of the calibrated channels, so give --calibrate-at or --calibration with it too"
            );
        }
        Ok(())
    };
    Some(Survey::new(path, duration_s, Box::new(on_done)))
}
