//! Where the elements are, from the options.

use beamtrack_tracking::{Array, ArrayError, Layout, Pattern, PatternRow, Ranges, RigError};
use tracing::{info, warn};

use super::{Origin, channel_order, limits};
use crate::files::places::{self, Places};
use crate::options::ArrayOptions;
use crate::options::values::{Shape, Spacing};
use crate::usage::{require, usage};

const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;
const SIMULATED_ELEMENTS: usize = 16;

/// What is known of the elements.
pub enum Antennas {
    Drawn(Layout),
    Measured(Pattern),
}

impl Antennas {
    pub fn first(&self, elements: usize) -> anyhow::Result<Self> {
        Ok(match self {
            Self::Drawn(layout) => Self::Drawn(layout.first(elements)),
            Self::Measured(pattern) => Self::Measured(
                pattern
                    .of_elements(&Vec::from_iter(0..elements))
                    .map_err(|error| usage!("--track-elements leaves no pattern: {error}"))?,
            ),
        })
    }
}

/// The elements in the file of `--array` or `--pattern`, for a source that must know beforehand.
pub fn listed_elements(options: &ArrayOptions, chosen: &[usize]) -> anyhow::Result<Option<usize>> {
    match (&options.pattern, &options.array) {
        (Some(path), _) => super::pattern::elements(path).map(Some),
        (_, Some(Shape::File(path))) => Ok(Some(places::read(path, chosen)?.0.points.len())),
        _ => Ok(None),
    }
}

/// How many elements a simulation of this array has.
pub fn simulated_elements(options: &ArrayOptions) -> anyhow::Result<usize> {
    Ok(listed_elements(options, &[])?.or(options.stated_elements()).unwrap_or(SIMULATED_ELEMENTS))
}

/// Reads any position file, and settles the number of elements. `rows` are those of any pattern.
pub fn count_elements(
    options: &mut ArrayOptions,
    rows: Option<&[PatternRow]>,
    origin: &mut Origin,
) -> anyhow::Result<usize> {
    if let (Some(Shape::File(path)), None) = (&options.array, &options.places) {
        let (mut places, remarks) =
            places::read(path, origin.chosen_channels.as_deref().unwrap_or_default())?;
        remarks.say(path.display());
        let what = format!("the rows of {}", path.display());
        if let Some(chosen) = channel_order::picked(origin, places.points.len(), &what) {
            places.points = chosen.iter().map(|&channel| places.points[channel]).collect();
        }
        origin.files.push(path.clone());
        options.places = Some(places);
    }
    let implied = match (&options.places, &options.array) {
        (Some(places), _) => Some(places.points.len()),
        (None, Some(Shape::Grid { rows, columns })) => Some(rows * columns),
        _ => rows.map(|rows| rows[0].gains.len()),
    };
    if let Some(implied) = implied {
        let flag = if rows.is_some() { "--pattern" } else { "--array" };
        limits::check(&format!("the number of elements in {flag}"), implied, 2, limits::ELEMENTS)?;
        let elements = options.elements.unwrap_or(implied);
        require!(
            elements == implied,
            "{flag} has {implied} elements, and --elements is {elements}"
        );
        let channels = origin.channels.unwrap_or(1);
        require!(
            implied == channels
                || implied > channels
                    && (origin.is_live || origin.has_recorded_beams || origin.is_simulated()),
            "{flag} has {implied} elements, and the input has {channels} channel(s); choose which to use with --channels"
        );
        options.elements = Some(implied);
    }
    require!(
        origin.channels != Some(1) || options.elements.is_some(),
        "there is one channel, and a bearing needs two or more: give one file or --device for each channel, --interleaved N \
         for a raw file that holds several, or --elements and --weights for a radio behind phase shifters"
    );
    let elements = *options.elements.get_or_insert(origin.channels.unwrap_or(SIMULATED_ELEMENTS));
    require!(
        (2..=limits::ELEMENTS as usize).contains(&elements),
        "--elements: {}",
        RigError::Elements(elements)
    );
    Ok(elements)
}

pub fn layout(
    options: &mut ArrayOptions,
    elements: usize,
    frequency_hz: Option<f64>,
    origin: &Origin,
) -> anyhow::Result<Layout> {
    let shape = options.array.clone().unwrap_or(Shape::Line);
    require!(options.radius.is_none() || shape == Shape::Circle, "--radius is for --array circle");
    if let Some(Places { points, in_metres }) = &options.places {
        require!(
            options.spacing.is_none(),
            "--spacing cannot change the positions that --array gives"
        );
        let frequency_hz = frequency_hz.or((!in_metres).then_some(0.0));
        let frequency_hz = frequency_hz.ok_or_else(|| {
            usage!("the elements' positions are lengths, so the frequency is needed; give --freq")
        })?;
        let scale = if *in_metres { frequency_hz / SPEED_OF_LIGHT_M_PER_S } else { 1.0 };
        if let Some(second) =
            (1..points.len()).find(|&index| points[..index].contains(&points[index]))
        {
            warn!("element {second} is in the same place as an earlier one");
        }
        return Ok(Layout::at(points.iter().map(|point| point.map(|length| length * scale))));
    }
    if let Some(radius) = options.radius {
        require!(options.spacing.is_none(), "give a circle's --radius or its --spacing, not both");
        let radius_wavelengths = wavelengths("radius", radius, frequency_hz)?;
        if matches!(radius, Spacing::Wavelengths(_)) && !origin.has_truth {
            remark_on_bare_radius(radius_wavelengths, elements, frequency_hz);
        }
        return Ok(Layout::circle(elements, radius_wavelengths));
    }

    let half = Spacing::Wavelengths(0.5);
    match (options.spacing, origin.channels) {
        (None, None) => options.spacing = Some(half.into()),
        (None, Some(_)) => info!("assuming a spacing of half a wavelength (--spacing)"),
        _ => {}
    }
    let spacings = options.spacing.unwrap_or(half.into());
    let across = wavelengths("spacing", spacings.across, frequency_hz)?;
    let down = spacings.down.map(|down| wavelengths("spacing", down, frequency_hz)).transpose()?;
    if let Shape::Grid { rows, columns } = shape {
        let spacings = [across, down.unwrap_or(across)];
        let is_wide = spacings
            .iter()
            .zip([columns, rows])
            .any(|(&spacing, count)| spacing > 0.505 && count > 1);
        if is_wide && rows.min(columns) > 1 && ranges(options) == Ranges::default() {
            warn!(
                "a spacing over half a wavelength makes directions ambiguous; say where the source can be with --azimuth-range and --elevation-range"
            );
        }
        return Ok(Layout::grid(rows, columns, spacings));
    }
    require!(
        down.is_none(),
        "two values of --spacing are for --array grid:RxC; write a decimal as 0.5"
    );
    Ok(match shape {
        Shape::Circle => Layout::circle(elements, Layout::circle_radius(elements, across)),
        _ => Layout::line(elements, across),
    })
}

/// People measure a circle with a ruler, and leave out the unit.
fn remark_on_bare_radius(radius_wavelengths: f64, elements: usize, frequency_hz: Option<f64>) {
    const WIDEST_LIKELY_SPACING_WAVELENGTHS: f64 = 2.0;
    let advice = "write a length with its unit, as in 200mm";
    let spacing = radius_wavelengths / Layout::circle_radius(elements, 1.0);
    if spacing > WIDEST_LIKELY_SPACING_WAVELENGTHS {
        warn!(
            "a --radius of {radius_wavelengths} wavelengths puts the antennas {spacing:.1} wavelengths apart, so many directions look alike; {advice}"
        );
    } else if let Some(frequency_hz) = frequency_hz {
        let millimetres = 1e3 * radius_wavelengths * SPEED_OF_LIGHT_M_PER_S / frequency_hz;
        info!(
            "assuming that --radius {radius_wavelengths} is in wavelengths, and so {millimetres:.0} mm; {advice}"
        );
    }
}

fn wavelengths(flag: &str, length: Spacing, frequency_hz: Option<f64>) -> anyhow::Result<f64> {
    let is_sound = |wavelengths: f64| (0.001..=1000.0).contains(&wavelengths);
    match (length, frequency_hz) {
        (Spacing::Wavelengths(wavelengths), _) => {
            require!(
                is_sound(wavelengths),
                "--{flag}: the {flag} must be 0.001 to 1000 wavelengths, not {wavelengths}"
            );
            Ok(wavelengths)
        }
        (Spacing::Metres(metres), Some(frequency_hz)) => {
            let wavelengths = metres * frequency_hz / SPEED_OF_LIGHT_M_PER_S;
            require!(
                is_sound(wavelengths),
                "a --{flag} of {metres} m at a --freq of {frequency_hz} Hz is {wavelengths:.1e} wavelengths; check both units"
            );
            Ok(wavelengths)
        }
        (Spacing::Metres(_), None) => {
            Err(usage!("the {flag} is a length, so the frequency is needed; give --freq"))
        }
    }
}

fn ranges(options: &ArrayOptions) -> Ranges {
    Ranges::new(options.azimuth_range, options.elevation_range)
}

pub fn array(
    antennas: Antennas,
    (chains, phase_bits): (usize, Option<u32>),
    options: &ArrayOptions,
) -> anyhow::Result<Array> {
    let (array, shape_flag) = match antennas {
        Antennas::Drawn(layout) => (Array::new(layout, chains, ranges(options)), "--array"),
        Antennas::Measured(pattern) => {
            (Array::measured(pattern, chains, ranges(options)), "--pattern")
        }
    };
    let array = array.and_then(|array| Ok(array.with_phase_bits(phase_bits)?));
    array.map_err(|error| {
        let flag = match error {
            ArrayError::Rig(RigError::Chains { .. }) => "--chains",
            ArrayError::Rig(RigError::Spacing(_)) => "--spacing",
            ArrayError::Rig(RigError::PhaseBits(_)) => "--phase-bits",
            ArrayError::Rig(_) => "--elements",
            ArrayError::AzimuthRange => "--azimuth-range",
            ArrayError::ElevationRange | ArrayError::TwoAnglesOnALine => "--elevation-range",
            ArrayError::NothingToTrack | ArrayError::NotMeasured => {
                "--azimuth-range and --elevation-range"
            }
            _ => shape_flag,
        };
        usage!("{flag}: {error}")
    })
}

/// Says where the array looks, and what it cannot tell apart there.
pub fn describe_view(array: &Array) {
    if array.plain_line().is_none() {
        info!("looking at {} (--azimuth-range, --elevation-range)", array.search_view());
    }
    if array.pattern().is_some() {
        return super::pattern::review(array);
    }
    let Some(spacing) = array.layout().even_spacing().filter(|&spacing| spacing > 0.505) else {
        return;
    };
    if array.ranges() == Ranges::default() {
        let limit_deg = (0.5 / spacing).asin().to_degrees();
        warn!(
            "a spacing of {spacing:.3} wavelengths makes angles ambiguous: a source beyond ±{limit_deg:.1}° looks like one within"
        );
    } else if let (Some(_), [from, to]) = (
        array.line(),
        array.view().azimuth_deg().map(|deg| deg.clamp(-90.0, 90.0).to_radians().sin()),
    ) && (to - from) * spacing > 1.01
    {
        warn!(
            "a spacing of {spacing:.3} wavelengths leaves angles ambiguous within this --azimuth-range, as std_deg will show; narrow it"
        );
    }
}
