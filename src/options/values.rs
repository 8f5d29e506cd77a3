//! The values that options take.

use std::path::PathBuf;

use beamtrack_tracking::model::{Motion, Path, Waypoint};
use beamtrack_tracking::{Direction, TrackerKind};
use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use num_complex::Complex64;

type Parsed<T> = Result<T, String>;

fn number(text: &str) -> Parsed<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| format!("'{text}' is not a number"))
}

/// Splits `2.4GHz` into its number and its unit.
fn with_unit(text: &str) -> Parsed<(f64, &str)> {
    let digits = text.trim_end_matches(|letter: char| !(letter.is_ascii_digit() || letter == '.'));
    Ok((number(if digits.is_empty() { text } else { digits })?, text[digits.len()..].trim()))
}

pub fn within(least: f64, most: f64) -> impl Fn(&str) -> Parsed<f64> + Clone + Send + Sync {
    move |text| number(text).and_then(|value| check_range(value, least, most))
}

fn check_range(value: f64, least: f64, most: f64) -> Parsed<f64> {
    if (least..=most).contains(&value) {
        Ok(value)
    } else {
        Err(format!("it must be from {least} to {most}"))
    }
}

/// A whole number, also as `1e6`.
pub fn count<T: TryFrom<u64>>(
    least: u64,
    most: u64,
) -> impl Fn(&str) -> Parsed<T> + Clone + Send + Sync {
    move |text| {
        let value = Some(number(text)?)
            .filter(|value| value.fract() == 0.0 && (least as f64..=most as f64).contains(value));
        value
            .and_then(|value| T::try_from(value as u64).ok())
            .ok_or_else(|| format!("it must be a whole number from {least} to {most}"))
    }
}

/// `2.4G`, `2.4GHz`, `2400e6` or `8Msps`, of either sign.
pub fn hertz(text: &str) -> Parsed<f64> {
    let (value, unit) = with_unit(text)?;
    let lower = unit.to_lowercase();
    let prefix =
        ["hz", "sps", "s/s"].iter().find_map(|name| lower.strip_suffix(name)).unwrap_or(&lower);
    let exponent = match prefix {
        "" => 0,
        "k" => 3,
        "m" if unit != "mHz" => 6,
        "g" => 9,
        _ => {
            return Err(format!(
                "the unit '{unit}' is unknown; write it as 2.4G, 2.4GHz or 2400e6"
            ));
        }
    };
    // Through text, so that 2.45G is exactly 2450000000.
    check_range(number(&format!("{value}e{exponent}"))?, -1e15, 1e15)
}

pub fn positive_hertz(text: &str) -> Parsed<f64> {
    hertz(text)
        .and_then(|value| if value >= 1e-3 { Ok(value) } else { Err("it must be positive".into()) })
}

/// The distance between neighbouring elements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spacing {
    Wavelengths(f64),
    Metres(f64),
}

pub fn spacing(text: &str) -> Parsed<Spacing> {
    let (value, unit) = with_unit(text)?;
    match unit.to_lowercase().as_str() {
        _ if value <= 0.0 => Err("it must be positive".into()),
        "" | "λ" => Ok(Spacing::Wavelengths(value)),
        "mm" => Ok(Spacing::Metres(value / 1e3)),
        "cm" => Ok(Spacing::Metres(value / 1e2)),
        "m" => Ok(Spacing::Metres(value)),
        _ => Err("expected wavelengths, such as 0.5, or a length in mm, cm or m".into()),
    }
}

/// Between a line's, a circle's or a grid's columns, and between a grid's rows if that differs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spacings {
    pub across: Spacing,
    pub down: Option<Spacing>,
}

impl From<Spacing> for Spacings {
    fn from(across: Spacing) -> Self {
        Self { across, down: None }
    }
}

/// `S` or `H,V`. A unit after the second holds for both.
pub fn spacings(text: &str) -> Parsed<Spacings> {
    let Some((across, down)) = text.split_once(',') else { return spacing(text).map(Into::into) };
    let unit = if with_unit(across)?.1.is_empty() { with_unit(down)?.1 } else { "" };
    let across = spacing(&format!("{across}{unit}"))
        .map_err(|problem| format!("{problem}; write a decimal with a point"))?;
    Ok(Spacings { across, down: Some(spacing(down)?) })
}

/// How the elements are laid out.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Line,
    Circle,
    Grid { rows: usize, columns: usize },
    File(PathBuf),
}

pub fn shape(text: &str) -> Parsed<Shape> {
    let lower = text.trim().to_lowercase();
    let (name, size) = lower.split_once(':').unwrap_or((&lower, ""));
    Ok(match (name, size) {
        ("line", "") => Shape::Line,
        ("circle", "") => Shape::Circle,
        ("line" | "circle", _) => return Err("give the number of elements with --elements".into()),
        ("grid", _) => {
            let (rows, columns) = size
                .split_once(['x', '×', '*'])
                .ok_or("expected grid:ROWSxCOLUMNS, such as grid:4x8")?;
            let side = count::<usize>(1, crate::limits::ELEMENTS);
            Shape::Grid { rows: side(rows)?, columns: side(columns)? }
        }
        _ => Shape::File(text.into()),
    })
}

/// Each element's x, y and z.
#[derive(Clone, Debug, PartialEq)]
pub struct Places {
    pub points: Vec<[f64; 3]>,
    /// Otherwise they are in wavelengths.
    pub in_metres: bool,
}

/// `A:B`, or one angle that stands for both ends.
pub fn range(text: &str) -> Parsed<[f64; 2]> {
    let (from, to) = text.split_once(':').unwrap_or((text, text));
    let end = |end| {
        number(end)
            .map_err(|problem| format!("{problem}; expected FROM:TO in degrees, or one angle"))
    };
    Ok([end(from)?, end(to)?])
}

/// `AZ` or `AZ,EL`.
pub fn direction(text: &str) -> Parsed<Direction> {
    let (azimuth, elevation) = text.split_once([',', ':']).unwrap_or((text, "0"));
    Ok(Direction::new(within(-360.0, 360.0)(azimuth)?, within(-90.0, 90.0)(elevation)?))
}

#[derive(Clone, Debug, PartialEq)]
pub enum MotionChoice {
    BuiltIn(Motion),
    File(PathBuf),
}

pub fn motion(text: &str) -> Parsed<MotionChoice> {
    let (name, value) = text.split_once(':').unwrap_or((text, ""));
    Ok(MotionChoice::BuiltIn(match (name.to_lowercase().as_str(), value) {
        ("sine", "") => Motion::Sine,
        ("static" | "triangle", "") | ("sine", _) => {
            return Err("expected static:DEG, sine or triangle:RAD_PER_PILOT".into());
        }
        ("static", _) => still(direction(value)?),
        ("triangle", _) => Motion::Triangle(within(-2.0, 2.0)(value)?),
        _ => return Ok(MotionChoice::File(text.into())),
    }))
}

fn still(direction: Direction) -> Motion {
    let (angle_deg, elevation_deg) = (direction.azimuth_deg(), direction.elevation_deg());
    if elevation_deg == 0.0 {
        return Motion::Still(angle_deg);
    }
    Motion::Flight(
        [Waypoint { time_s: 0.0, angle_deg, snr_db: None }].into(),
        [elevation_deg].into(),
    )
}

/// `ANGLE:GAIN_DB[:PHASE]`.
pub fn path(text: &str) -> Parsed<Path> {
    let parts = text.split(':').map(number).collect::<Parsed<Vec<_>>>()?;
    let ([angle_deg, gain_db] | [angle_deg, gain_db, _]) = parts[..] else {
        return Err("expected DEG:GAIN_DB or DEG:GAIN_DB:PHASE_DEG, such as -30:-6".into());
    };
    let modulus = 10_f64.powf(check_range(gain_db, -200.0, 60.0)? / 20.0);
    let relative_gain = Complex64::from_polar(
        modulus,
        parts.get(2).map_or(0.0, |phase_deg| phase_deg.to_radians()),
    );
    Ok(Path { angle_deg: check_range(angle_deg, -360.0, 360.0)?, relative_gain })
}

pub fn tracker_named(name: &str) -> Option<TrackerKind> {
    TrackerKind::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name))
}

pub fn tracker() -> impl TypedValueParser<Value = TrackerKind> {
    PossibleValuesParser::new(TrackerKind::ALL.iter().map(|kind| kind.name()))
        .try_map(|name| tracker_named(&name).ok_or("unknown tracker"))
}

/// Takes the value of `--plot`, unless its name promises another format.
pub fn plot_file() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match path.extension() {
        Some(extension) if !extension.eq_ignore_ascii_case("svg") => {
            Err("the plot is an SVG picture; give it a name that ends in .svg")
        }
        _ => Ok(path),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frequencies_take_prefixes_units_and_exponents() {
        for text in ["2.45G", "2.45GHz", "2450e6", "2450 mhz", "2450000kHz", "2450Msps", "2.45e9Hz"]
        {
            assert_eq!(hertz(text), Ok(2_450_000_000.0), "{text}");
        }
        assert_eq!(hertz("-21"), Ok(-21.0));
        for text in ["", "G", "nan", "inf", "2.4T", "1mHz", "2,4G", "1e400"] {
            assert!(hertz(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_spacing_is_in_wavelengths_unless_it_has_a_unit() {
        assert_eq!(
            [spacing("0.5"), spacing("62mm")],
            [Ok(Spacing::Wavelengths(0.5)), Ok(Spacing::Metres(0.062))]
        );
        assert!(spacing("0").is_err() && spacing("2ft").is_err());
    }
}
