//! Motion files: a table of `time_s`, `angle_deg` and optionally `snr_db`.

use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use beamtrack_tracking::model::Waypoint;

use super::text;
use crate::setup::limits;

/// Each column's names, with only their letters.
const NAMES: [[&str; 2]; 3] = [["times", "time"], ["angledeg", "angle"], ["snrdb", "snr"]];

pub fn read(path: &Path) -> anyhow::Result<Vec<Waypoint>> {
    let text = text::read(path, limits::MOTION_FILE_BYTES)
        .context("--motion is static:DEG, sine, triangle:RAD_PER_PILOT or a CSV file")?;
    parse(&text).with_context(|| path.display().to_string())
}

fn parse(text: &str) -> anyhow::Result<Vec<Waypoint>> {
    let lines = count_lines(text)?;
    let (layout, skipped_lines) = Layout::find(text)?;
    let body = text.splitn(skipped_lines + 1, '\n').nth(skipped_lines).unwrap_or("");
    let mut waypoints: Vec<Waypoint> = Vec::with_capacity(lines);
    for record in reader(body, layout.delimiter).records() {
        let record = record?;
        if record.iter().all(str::is_empty) || record[0].starts_with('#') {
            continue;
        }
        let line = || {
            // The reader's position is before any blank lines that it skipped.
            let offset = record.position().map_or(0, |position| position.byte() as usize);
            skipped_lines
                + text::line_of(body, body.len() - body[offset..].trim_start_matches('\n').len())
        };
        let waypoint = layout.waypoint(&record).with_context(|| format!("line {}", line()))?;
        let is_in_order = waypoints.last().is_none_or(|last| last.time_s <= waypoint.time_s);
        ensure!(is_in_order, "line {}: time_s goes backwards; sort the rows by time", line());
        waypoints.push(waypoint);
    }
    ensure!(!waypoints.is_empty(), "it has a header but no rows");
    Ok(waypoints)
}

/// Those that are not blank. A row takes eight times the memory of its shortest text, as does a cell.
fn count_lines(text: &str) -> anyhow::Result<usize> {
    let mut count = 0;
    for (index, line) in text.split('\n').enumerate().filter(|(_, line)| !line.is_empty()) {
        count += 1;
        ensure!(
            line.len() <= limits::MOTION_LINE_BYTES,
            "line {} is longer than the limit of {} KiB",
            index + 1,
            limits::MOTION_LINE_BYTES >> 10
        );
        ensure!(
            count <= limits::MOTION_FILE_LINES,
            "it has more than the limit of {} rows; thin them out, as the path between two is straight",
            limits::MOTION_FILE_LINES
        );
    }
    Ok(count)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes())
}

struct Layout {
    delimiter: u8,
    /// Where the columns of [`NAMES`] are.
    places: [Option<usize>; 3],
    width: usize,
}

impl Layout {
    /// Gives the layout, and the number of lines before the first row.
    fn find(text: &str) -> anyhow::Result<(Self, usize)> {
        let lines = text
            .split('\n')
            .enumerate()
            .filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'));
        let splits = lines.take(100).enumerate().flat_map(|(rank, (index, line))| {
            [b';', b'\t', b','].map(|delimiter| {
                (
                    rank,
                    index,
                    delimiter,
                    reader(line, delimiter).records().flatten().next().unwrap_or_default(),
                )
            })
        });
        for (rank, index, delimiter, cells) in splits {
            let letters = |cell: &str| {
                cell.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "")
            };
            let places = NAMES
                .map(|names| cells.iter().position(|cell| names.contains(&letters(cell).as_str())));
            if let [Some(_), Some(_), _] = places {
                let unknown = cells
                    .iter()
                    .enumerate()
                    .find(|(place, cell)| !cell.is_empty() && !places.contains(&Some(*place)));
                if let Some((_, name)) = unknown {
                    tracing::warn!(
                        "the motion file's column '{name}' is ignored; the columns used are time_s, angle_deg and snr_db"
                    );
                }
                return Ok((Self { delimiter, places, width: cells.len() }, index + 1));
            }
            let bare = Self { delimiter, places: [Some(0), Some(1), Some(2)], width: 3 };
            if rank == 0 && bare.waypoint(&cells).is_ok() {
                return Ok((bare, index));
            }
        }
        bail!("it has no header with the columns time_s and angle_deg")
    }

    fn waypoint(&self, cells: &csv::StringRecord) -> anyhow::Result<Waypoint> {
        ensure!(
            cells.iter().skip(self.width).all(str::is_empty),
            "it has more cells than the header; with decimal commas, put semicolons between the cells"
        );
        let value = |column: usize| {
            let cell = self.places[column]
                .and_then(|place| cells.get(place))
                .filter(|cell| !cell.is_empty());
            let parse = |cell: &str| {
                let number =
                    cell.trim_matches('"').replace(',', ".").replace('−', "-").parse().ok();
                number
                    .filter(|number: &f64| !number.is_nan())
                    .ok_or_else(|| anyhow!("'{cell}' is not a number"))
            };
            cell.map(parse).transpose()
        };
        let (Some(time_s), Some(angle_deg), snr_db) = (value(0)?, value(1)?, value(2)?) else {
            bail!("it lacks time_s or angle_deg");
        };
        ensure!(
            time_s.abs() < 1e12 && angle_deg.abs() < 1e9,
            "time_s or angle_deg is out of range"
        );
        ensure!(
            snr_db.is_none_or(|snr_db| snr_db <= limits::MOST_SNR_DB),
            "snr_db is above the limit of {}",
            limits::MOST_SNR_DB
        );
        // People write a blockage as -inf.
        Ok(Waypoint {
            time_s,
            angle_deg,
            snr_db: snr_db.map(|snr_db| snr_db.max(limits::LEAST_SNR_DB)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreadsheets_forms_give_the_same_waypoints() {
        let expected = [
            Waypoint { time_s: 0.0, angle_deg: -1.5, snr_db: None },
            Waypoint { time_s: 0.25, angle_deg: 20.0, snr_db: Some(3.0) },
        ];
        for text in [
            "time_s,angle_deg,snr_db\n0,-1.5,\n0.25,20,3",
            "Walk, Tuesday\n\nTIME_S;Angle (deg);SNR_dB\n0;-1,5\n;;\n0,25;20;3\n",
            "angle_deg\tsnr_db\ttime_s\n−1.5\t\t0\n20\t3\t0.25\n",
            "\"time_s\", \"angle_deg\", \"snr_db\"\n\"0\",\"-1,5\"\n# turn\n0.25, 20, 3,\n",
            "0,-1.5\n0.25,20,3\n",
        ] {
            assert_eq!(parse(text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn a_bad_row_is_named_by_its_line() {
        for (text, problem) in [
            ("title\ntime_s,angle_deg\n0,1\n\n1,x\n", "line 5: 'x' is not a number"),
            ("time_s,angle_deg\n0,5,1,5\n", "line 2: it has more cells"),
            ("time_s,angle_deg\n1,0\n0,0\n", "line 3: time_s goes backwards"),
            ("time_s,angle_rad\n0,1\n", "no header"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(problem), "{message}");
        }
    }
}
