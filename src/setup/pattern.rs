//! A measured pattern as the array, and the run that measures one.

use std::path::Path;

use anyhow::Context;
use beamtrack_blocks::Survey;
use beamtrack_tracking::model::Motion;
use beamtrack_tracking::{Array, Direction, Pattern, PatternRow, Ranges, TrackerKind};
use tracing::{info, warn};

use super::{Origin, Setup, channel_order};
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
    frequency_hz: Option<f64>,
) -> anyhow::Result<Option<Vec<PatternRow>>> {
    load(options)?;
    origin.files.extend(options.pattern.clone());
    let Some(table) = &options.pattern_table else { return Ok(None) };
    let (mut rows, has_other_rows) = tuned(table, frequency_hz, &name(options))?;
    let elements = rows[0].gains.len();
    let picked = match options.pattern {
        Some(_) => {
            channel_order::picked(origin, elements, &format!("the elements of {}", name(options)))
        }
        // A recording's own is in the order of its channels.
        None => {
            origin.chosen_channels.as_deref().filter(|_| origin.offered_channels == Some(elements))
        }
    };
    if let Some(chosen) = picked {
        for row in &mut rows {
            row.gains = chosen.iter().map(|&channel| row.gains[channel]).collect();
        }
    }
    if picked.is_some() || has_other_rows {
        // A recording keeps only what is used, and its replay gets the same rounding.
        rows = pattern::parse(options.pattern_table.insert(pattern::text(&rows)))?.rows;
    }
    Ok(Some(rows))
}

/// The rows for a frequency, and whether the table has others.
fn tuned(
    table: &str,
    frequency_hz: Option<f64>,
    name: &str,
) -> anyhow::Result<(Vec<PatternRow>, bool)> {
    let mut table = pattern::parse(table).with_context(|| name.to_owned())?;
    let has_other_rows = table.tune(frequency_hz).map_err(|error| usage!("{name}: {error}"))?;
    table.remarks.say(name);
    Ok((table.rows, has_other_rows))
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

/// How many elements a pattern file has.
pub fn elements(path: &Path) -> anyhow::Result<usize> {
    let table = pattern::parse(&text::read(path, limits::TABLE_FILE_BYTES)?);
    Ok(table.with_context(|| path.display().to_string())?.rows[0].gains.len())
}

/// The antennas of `--true-pattern`.
pub fn true_array(path: &Path, frequency_hz: Option<f64>) -> anyhow::Result<Array> {
    let table = text::read(path, limits::TABLE_FILE_BYTES)?;
    let (rows, _) = tuned(&table, frequency_hz, &path.display().to_string())?;
    let pattern = Pattern::new(rows).with_context(|| path.display().to_string())?;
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

/// Warns of the stated nulls that lie beyond a measured array's rows.
pub fn review_nulls(array: &Array, nulls: &[Direction]) {
    /// A table's rows may wobble by as much about an angle that it fixes.
    const SLACK_DEG: f64 = 1.0;
    let Some(pattern) = array.pattern().filter(|_| !nulls.is_empty()) else { return };
    // The ranges say where the source can be, and a null may well lie outside them.
    let unranged = Array::measured(pattern.clone(), 1, Ranges::default());
    let view = unranged.as_ref().unwrap_or(array).view();
    let ([from, to], [low, high]) = (view.azimuth_deg(), view.elevation_deg());
    for null in nulls {
        let (azimuth_deg, elevation_deg) = (null.azimuth_deg(), null.elevation_deg());
        if (azimuth_deg - from + SLACK_DEG).rem_euclid(360.0) > to - from + 2.0 * SLACK_DEG
            || !(low - SLACK_DEG..=high + SLACK_DEG).contains(&elevation_deg)
        {
            warn!(
                "--null-at {azimuth_deg},{elevation_deg} is outside the pattern, whose rows cover {view}, so that null is \
                 a guess and may reject nothing; measure the pattern there"
            );
        }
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
    route.remarks.say(name());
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
    let nulls = setup.nulls.toward.clone();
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
        review_nulls(&array, &nulls);
        if is_corrected {
            info!(
                "the pattern is that of the calibrated channels, so give --calibrate-at or --calibration with it too"
            );
        }
        Ok(())
    };
    Some(Survey::new(path, duration_s, Box::new(on_done)))
}
