//! Pattern files: a row for each direction, with each element's gain and phase.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::{Context, bail, ensure};
use beamtrack_tracking::{Direction, Pattern, PatternError, PatternRow};
use num_complex::Complex64;

use super::remarks::Remarks;
use super::table::{self, Cells, Heading};

/// The names of the two angles' columns, with only their letters.
const ANGLES: [&[&str]; 2] = [
    &["angledeg", "angle", "azimuthdeg", "azimuth", "azdeg", "az"],
    &["elevationdeg", "elevation", "eldeg", "el"],
];
/// An element's columns have one of these, and its number before or after the unit.
const PARTS: [(&str, &str); 2] = [("gain", "db"), ("phase", "deg")];
/// What programs and people write in a cell that has no value, beside a spreadsheet's `#NUM!`.
const BLANKS: [&str; 9] = ["nan", "-nan", "na", "n/a", "null", "none", "-", "–", "--"];
/// What a row of units under the header holds.
const UNITS: [&str; 5] = ["deg", "degrees", "°", "db", "dbi"];
/// A gain this low, such as -999 or -inf, stands for none. One as high is a mistake.
const MOST_GAIN_DB: f64 = 300.0;
/// A frequency's column has one of these names, and then one of these units.
const FREQUENCY_NAMES: [&str; 3] = ["frequency", "freq", "f"];
const FREQUENCY_UNITS: [(&str, f64); 5] =
    [("", 1.0), ("hz", 1.0), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9)];
/// Rows whose frequencies differ by less than this share were measured at the same one.
const SAME_FREQUENCY: f64 = 1e-3;
/// This share moves a bearing at 45° by over half a degree.
const OTHER_FREQUENCY: f64 = 0.01;

/// What a file holds, which is at least one row.
#[derive(Debug)]
pub struct Table {
    pub rows: Vec<PatternRow>,
    /// Each row's, or none.
    frequencies_hz: Vec<f64>,
    pub remarks: Remarks,
}

impl Table {
    /// Keeps the rows of the frequency that is nearest to the run's, and tells if there were others.
    pub fn tune(&mut self, run_hz: Option<f64>) -> anyhow::Result<bool> {
        let Some(&first_hz) = self.frequencies_hz.first() else { return Ok(false) };
        let wanted_hz = run_hz.unwrap_or(first_hz);
        let nearest_hz = self.frequencies_hz.iter().fold(first_hz, |best_hz, &hz| {
            if (hz - wanted_hz).abs() < (best_hz - wanted_hz).abs() { hz } else { best_hz }
        });
        let is_kept = |hz: &f64| (hz / nearest_hz - 1.0).abs() < SAME_FREQUENCY;
        let has_others = !self.frequencies_hz.iter().all(is_kept);
        ensure!(
            run_hz.is_some() || !has_others,
            "it has rows for several frequencies; give --freq to choose one"
        );
        if (nearest_hz / wanted_hz - 1.0).abs() > OTHER_FREQUENCY {
            self.remarks.warnings.push(format!(
                "the run is at {wanted_hz} Hz, but the nearest rows were measured at {nearest_hz} Hz, so the bearings may be wrong"
            ));
        } else if has_others {
            self.remarks.notes.push(format!("using its rows for {nearest_hz} Hz"));
        } else if run_hz.is_none() {
            self.remarks
                .notes
                .push(format!("assuming that the run is at its {nearest_hz} Hz (--freq)"));
        }
        let mut frequencies_hz = self.frequencies_hz.iter();
        self.rows.retain(|_| frequencies_hz.next().is_some_and(is_kept));
        self.frequencies_hz.retain(is_kept);
        Ok(has_others)
    }
}

/// Where the columns are.
struct Columns {
    angles: [Option<usize>; 2],
    /// Each element's gain, which a table of phases alone lacks, and its phase.
    elements: Vec<[Option<usize>; 2]>,
    counts_from_1: bool,
    /// With its unit in hertz.
    frequency: Option<(usize, f64)>,
}

pub fn parse(text: &str) -> anyhow::Result<Table> {
    for heading in table::headings(text)? {
        let Some(columns) = Columns::of(&heading)? else { continue };
        let most = Pattern::MAX_ROWS.min(Pattern::MAX_GAINS / columns.elements.len());
        let (mut rows, mut frequencies_hz) = (Vec::new(), Vec::new());
        heading.read_rows(|cells| {
            if rows.is_empty() && columns.are_units(&cells) {
                return Ok(());
            }
            ensure!(rows.len() < most, PatternError::TooLarge);
            rows.push(columns.row(&cells)?);
            columns.frequency_hz(&cells).map(|hz| frequencies_hz.push(hz))
        })?;
        ensure!(!rows.is_empty(), "it has a header and units but no rows");
        let mut remarks = Remarks::default();
        if columns.counts_from_1 {
            remarks
                .notes
                .push("its elements count from 1, so its element 1 is element 0 here".into());
        }
        let used = columns.elements.iter().chain([&columns.angles]).flatten().flatten().copied();
        let used: Vec<_> = used.chain(columns.frequency.map(|(place, _)| place)).collect();
        let known = "angle_deg, elevation_deg, freq_hz, gain_db_0, phase_deg_0, …";
        heading.remark_on_unread(&used, known, &mut remarks)?;
        return Ok(Table { rows, frequencies_hz: filled_down(&frequencies_hz), remarks });
    }
    bail!("it has no header with the columns angle_deg, gain_db_0, phase_deg_0, gain_db_1, …")
}

/// People write a frequency only where it changes.
fn filled_down(cells: &[Option<f64>]) -> Vec<f64> {
    let mut held = cells.iter().flatten().next().copied();
    let fill = |cell: &Option<f64>| {
        held = cell.or(held);
        held
    };
    cells.iter().filter_map(fill).collect()
}

fn is_among(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text.trim_matches(['(', ')', '[', ']'])))
}

fn is_blank(text: &str) -> bool {
    text.starts_with('#') || is_among(text, &BLANKS)
}

/// `(0, 3)` for `gaindb3` or `gain3db`.
fn part_and_number(name: &str) -> Option<(usize, usize)> {
    PARTS.iter().enumerate().find_map(|(part, (word, unit))| {
        let rest = name.strip_prefix(word)?;
        Some((part, rest.strip_prefix(unit).or(rest.strip_suffix(unit))?.parse().ok()?))
    })
}

impl Columns {
    /// `None` if it is no header.
    fn of(heading: &Heading) -> anyhow::Result<Option<Self>> {
        let names = heading.names();
        let angles =
            ANGLES.map(|known| names.iter().position(|name| known.contains(&name.as_str())));
        let begins = |name: &str, words: &[&str]| words.iter().any(|word| name.starts_with(word));
        if angles[0].is_none() || !names.iter().any(|name| part_and_number(name).is_some()) {
            return Ok(None);
        }
        let mut numbered = BTreeMap::<usize, [Option<usize>; 2]>::new();
        for (place, name) in names.iter().enumerate().filter(|it| !angles.contains(&Some(it.0))) {
            let is_understood = match part_and_number(name) {
                Some((part, number)) => {
                    numbered.entry(number).or_default()[part].replace(place).is_none()
                }
                // To pass over one of these would be to misread the table.
                None => !begins(name, &["gain", "phase", "angle", "azimuth", "elev", "theta"]),
            };
            ensure!(
                is_understood,
                "the column '{}' is a repeat or has no known unit; name it as elevation_deg, gain_db_0 or phase_deg_0",
                &heading.cells[place]
            );
        }
        let first = usize::from(!numbered.contains_key(&0));
        let has_gains = numbered.values().any(|[gain, _]| gain.is_some());
        for number in first..first + numbered.len() {
            let [gain, phase] = numbered.get(&number).copied().unwrap_or_default();
            ensure!(phase.is_some(), "it lacks the column phase_deg_{number}");
            ensure!(gain.is_some() || !has_gains, "it lacks the column gain_db_{number}");
        }
        let frequency = names.iter().enumerate().find_map(|(place, name)| {
            let unit = FREQUENCY_NAMES.iter().find_map(|word| name.strip_prefix(word))?;
            FREQUENCY_UNITS.iter().find(|(known, _)| *known == unit).map(|(_, hz)| (place, *hz))
        });
        let elements = numbered.into_values().collect();
        Ok(Some(Self { angles, elements, counts_from_1: first == 1, frequency }))
    }

    fn frequency_hz(&self, cells: &Cells) -> anyhow::Result<Option<f64>> {
        let Some((place, unit_hz)) = self.frequency else { return Ok(None) };
        if cells.text(Some(place)).is_some_and(is_blank) {
            return Ok(None);
        }
        let frequency_hz = cells.number(Some(place))?.map(|number| number * unit_hz);
        ensure!(
            frequency_hz.is_none_or(|hz| (1e-3..=1e15).contains(&hz)),
            "the frequency is out of range"
        );
        Ok(frequency_hz)
    }

    fn are_units(&self, cells: &Cells) -> bool {
        let columns = self.elements.iter().chain([&self.angles]).flatten();
        let mut texts = columns.filter_map(|column| cells.text(*column));
        texts.all(|text| is_among(text, &UNITS) || is_blank(text))
    }

    fn row(&self, cells: &Cells) -> anyhow::Result<PatternRow> {
        let number = |column: Option<usize>| {
            if cells.text(column).is_some_and(is_blank) { Ok(None) } else { cells.number(column) }
        };
        // A column that the table lacks is 0 throughout.
        let or_zero = |column: Option<usize>| column.map_or(Ok(Some(0.0)), |_| number(column));
        let azimuth_deg = number(self.angles[0])?.context("it lacks angle_deg")?;
        let elevation_deg = or_zero(self.angles[1])?.context("it lacks elevation_deg")?;
        ensure!(azimuth_deg.abs() <= 1e6, "angle_deg is out of range");
        ensure!(elevation_deg.abs() <= 90.0, "elevation_deg is beyond ±90°");
        let gain = |&[gain, phase]: &[Option<usize>; 2]| {
            let gain_db = or_zero(gain)?.filter(|gain_db| *gain_db > -MOST_GAIN_DB);
            let Some((gain_db, phase_deg)) = gain_db.zip(number(phase)?) else { return Ok(None) };
            ensure!(
                gain_db < MOST_GAIN_DB && phase_deg.abs() < 1e9,
                "a gain or phase is out of range"
            );
            Ok(Some(Complex64::from_polar(10_f64.powf(gain_db / 20.0), phase_deg.to_radians())))
        };
        let gains = self.elements.iter().map(gain).collect::<anyhow::Result<Vec<_>>>()?;
        Ok(PatternRow::new(Direction::new(azimuth_deg, elevation_deg), gains))
    }
}

/// The file that holds `rows`.
pub fn text(rows: &[PatternRow]) -> String {
    let has_elevation = rows.iter().any(|row| row.direction.elevation_deg() != 0.0);
    let mut text =
        String::from(if has_elevation { "angle_deg,elevation_deg" } else { "angle_deg" });
    for element in 0..rows.first().map_or(0, |row| row.gains.len()) {
        let _ = write!(text, ",gain_db_{element},phase_deg_{element}");
    }
    let rounded = |value: f64| (value * 1e3).round() / 1e3 + 0.0;
    for PatternRow { direction, gains, .. } in rows {
        let _ = write!(text, "\n{}", rounded(direction.azimuth_deg()));
        if has_elevation {
            let _ = write!(text, ",{}", rounded(direction.elevation_deg()));
        }
        for gain in gains {
            let _ = match gain.map(|gain| [20.0 * gain.norm().log10(), gain.arg().to_degrees()]) {
                Some([db, deg]) => write!(text, ",{},{}", rounded(db), rounded(deg)),
                None => write!(text, ",,"),
            };
        }
    }
    text + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ways_that_people_save_patterns_give_the_same_rows() {
        let plain =
            "angle_deg,gain_db_0,phase_deg_0,gain_db_1,phase_deg_1\n-1.5,0,0,-3,90\n10,1,45,,\n";
        for saved in [
            plain,
            &plain.replacen('\n', "\n-,dB,,dB\n", 1),
            "Roof, Tuesday\n\nAngle (deg);Gain 1 [dB];Phase 1 [deg];Gain 2 [dB];Phase 2 [deg];note\n[°];dB;deg;dB;deg\n358,5;0;0;-3;450;ok\n10;1;45;#NUM!;#N/A\n",
            "# angle_deg gain_db_0 gain_db_1 phase_deg_0 phase_deg_1\n-1.5e0 0 -3 0 90\n10  1 nan 45 nan\n",
            ",azimuth,elevation,phase_deg_1,gain_db_1,phase_deg_0,gain_db_0\n0,−1.5,0,90,-3,0,0\n1,10,0,0,-inf,45,1\n",
            "angle_deg\tgain_db_0\tphase_deg_0\tgain_db_1\tphase_deg_1\n-1.5\t0\t0\t-3\t90\n10\t1\t45\t7\n",
        ] {
            assert_eq!(text(&parse(saved).unwrap().rows), plain, "{saved}");
            assert!(parse(saved).unwrap().remarks.warnings.is_empty(), "{saved}");
        }
    }

    #[test]
    fn the_run_s_frequency_chooses_the_rows() {
        let saved = "Frequency (MHz),angle_deg,phase_deg_0\n433,1,0\n,2,0\n868,3,0\n868.01,4,0";
        let tuned = |run_hz| {
            let mut table = parse(saved).unwrap();
            assert!(table.tune(Some(run_hz)).unwrap());
            let angles = table.rows.iter().map(|row| row.direction.azimuth_deg());
            (Vec::from_iter(angles), table.remarks.warnings.len())
        };
        assert_eq!(tuned(433.92e6), (vec![1.0, 2.0], 0));
        assert_eq!(tuned(868e6), (vec![3.0, 4.0], 0));
        assert_eq!(tuned(915e6), (vec![3.0, 4.0], 1));
        assert!(parse(saved).unwrap().tune(None).unwrap_err().to_string().contains("--freq"));
    }

    #[test]
    fn a_column_that_is_not_read_is_named() {
        let table = parse("angle_deg,phase_deg_0,polarisation\n0,0,H\n0,9,V").unwrap();
        assert!(table.remarks.warnings[0].contains("'polarisation' is ignored"));
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        let header = "angle_deg,gain_db_0,phase_deg_0";
        for (saved, problem) in [
            ("0,0,0,0,0\n".into(), "no header"),
            (format!("{header},gain_db_1,phase_rad_1\n0,0,0,0,0\n"), "'phase_rad_1'"),
            (format!("{header},elevation_rad\n0,0,0,0\n"), "'elevation_rad'"),
            (format!("{header},gain_db_0\n0,0,0,0\n"), "'gain_db_0' is a repeat"),
            (
                format!("{header},gain_db_2,phase_deg_2\n0,0,0,0,0\n"),
                "lacks the column phase_deg_1",
            ),
            (format!("{header},phase_deg_1\n0,0,0,0\n"), "lacks the column gain_db_1"),
            (format!("{header}\n0,0,0\n,1,1\n"), "line 3: it lacks angle_deg"),
            (format!("{header}\n0,5,1,5,2\n"), "line 2: it has more cells"),
            (format!("{header}\ndeg,dB,deg\n"), "no rows"),
            (format!("{header},freq_hz\n0,0,0,-1\n"), "frequency is out of range"),
            (format!("{header}\n0,inf,0\n"), "out of range"),
            (format!("{header}\n0,x,0\n"), "'x' is not a number"),
        ] {
            let message = format!("{:#}", parse(&saved).unwrap_err());
            assert!(message.contains(problem), "{saved}: {message}");
        }
    }
}
