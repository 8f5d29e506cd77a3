//! The plot's sheet: its heading, its legend, and the places of the panels.

use beamtrack_blocks::State;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::panels::{self, Area};
use super::pen::Pen;
use super::style::{BAND_OPACITY, BEAM_COLOURS, INK, MUTED, NULL, PIXEL, letters, state_colour};
use super::{Plot, directions, elements};
use crate::view::span::STATES;

const WIDTH_PX: i32 = 1340;
/// Of the column that has the directions and the elements.
const SIDE_PX: i32 = 340;
const HEIGHT_PX: i32 = 700;
const MARGIN_PX: i32 = 24;
/// Where the heading, the angles and the states end. The SNR takes the rest.
const BREAKS_PX: [i32; 3] = [122, 462, 502];
/// The viewer chooses the font, so this is an estimate.
const LETTER_WIDTH_PX: i32 = 7;

/// An entry of the legend: its label, and its swatch's colour and height in pixels.
type Key = (String, RGBAColor, i32);

pub fn svg(plot: &Plot) -> anyhow::Result<String> {
    let (mut svg, width, height) = (String::new(), WIDTH_PX * PIXEL, HEIGHT_PX * PIXEL);
    draw(
        &SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area(),
        plot,
    )?;
    // The view box keeps the fine units, and the picture gets its size in pixels.
    let size = |width, height| format!(r#"width="{width}" height="{height}""#);
    let in_pixels =
        size(WIDTH_PX, HEIGHT_PX) + r#" stroke-linejoin="round" stroke-linecap="round""#;
    Ok(svg.replacen(&size(width, height), &in_pixels, 1))
}

fn draw(sheet: &Area, plot: &Plot) -> anyhow::Result<()> {
    sheet.fill(&WHITE)?;
    write(sheet, &plot.subject.title, letters(22, &INK), (MARGIN_PX, 28))?;
    write(sheet, &plot.subject.details, letters(15, &MUTED), (MARGIN_PX, 53))?;
    write(sheet, &outcome(plot), letters(15, &MUTED), (MARGIN_PX, 73))?;
    draw_legend(sheet, &track_keys(plot), 103)?;
    let state_key = |state: State| (state.name().into(), state_colour(state).into(), 10);
    draw_legend(sheet, &STATES.map(state_key), HEIGHT_PX - 20)?;

    let inner = sheet.margin(0, 28 * PIXEL, 14 * PIXEL, (SIDE_PX + 60) * PIXEL);
    let areas = inner.split_by_breakpoints([0; 0], BREAKS_PX.map(|y_px| y_px * PIXEL));
    panels::draw_angles(&areas[1], plot)?;
    panels::draw_states(&areas[2], plot)?;
    panels::draw_snr(&areas[3], plot)?;

    let (left, width) = (f64::from(WIDTH_PX - SIDE_PX - MARGIN_PX), f64::from(SIDE_PX));
    directions::draw(Pen(sheet), plot, [left, 103.0], [width, 350.0])?;
    elements::draw(Pen(sheet), plot, [left, 455.0], [width, 235.0])?;
    Ok(sheet.present()?)
}

fn outcome(plot: &Plot) -> String {
    let Some(total) = plot.states.total() else { return "No pilot was found; never locked".into() };
    let (rows, locked) = (total.state_rows.iter().sum::<u64>(), total.rows_in(State::Locked));
    let lock = match locked {
        0 => "never locked".into(),
        _ => format!("{:.1} % locked", 100.0 * locked as f64 / rows as f64),
    };
    let noun = plot.subject.noun();
    let beams = match (plot.subject.beams, plot.tracks.len()) {
        (1, _) => String::new(),
        (all, drawn) if all == drawn => format!(" · {all} {noun}s"),
        (all, drawn) => format!(" · the first {drawn} of {all} {noun}s, and the states of all"),
    };
    format!("{rows} pilots, {lock}{beams}")
}

fn track_keys(plot: &Plot) -> Vec<Key> {
    let subject = &plot.subject;
    let name = |beam: usize| match plot.frequencies[beam].filter(|_| subject.has_sources) {
        Some(frequency) => format!("source {beam}, {}", subject.offset_text(frequency)),
        None if subject.beams > 1 => format!("{} {beam}", subject.noun()),
        None => "estimate".into(),
    };
    let beams = (0..plot.tracks.len()).map(|beam| (name(beam), BEAM_COLOURS[beam].into(), 3));
    let band = ("±2σ".into(), BEAM_COLOURS[0].mix(BAND_OPACITY), 10);
    let truth = plot.subject.has_truth.then(|| ("truth".into(), INK.into(), 1));
    let null = (!subject.nulls.is_empty()).then(|| ("null".into(), NULL.into(), 1));
    beams.chain([band]).chain(truth).chain(null).collect()
}

fn draw_legend(sheet: &Area, keys: &[Key], y_px: i32) -> anyhow::Result<()> {
    let width_px = |label: &str| 44 + LETTER_WIDTH_PX * label.chars().count() as i32;
    let end_px = WIDTH_PX - SIDE_PX - MARGIN_PX;
    let wraps = MARGIN_PX + keys.iter().map(|key| width_px(&key.0)).sum::<i32>() > end_px;
    let (mut x_px, mut y_px) = (MARGIN_PX, if wraps { y_px - 12 } else { y_px });
    for (label, colour, height_px) in keys {
        if x_px + width_px(label) > end_px {
            (x_px, y_px) = (MARGIN_PX, y_px + 14);
        }
        let y = y_px * PIXEL;
        let reach = height_px * PIXEL / 2;
        let corners = [(x_px * PIXEL, y - reach), ((x_px + 18) * PIXEL, y + reach)];
        sheet.draw(&Rectangle::new(corners, colour.filled()))?;
        write(sheet, label, letters(15, &INK), (x_px + 24, y_px))?;
        x_px += width_px(label);
    }
    Ok(())
}

fn write(
    sheet: &Area,
    text: &str,
    style: TextStyle,
    (x_px, y_px): (i32, i32),
) -> anyhow::Result<()> {
    Pen(sheet).write(text, style, [x_px, y_px].map(f64::from), HPos::Left)
}
