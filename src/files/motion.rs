//! Motion files: a table of `time_s`, `angle_deg`, and optionally `snr_db` and `elevation_deg`.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use beamtrack_tracking::model::{Motion, Waypoint};

use super::remarks::Remarks;
use super::table::{self, Cells};
use super::text;
use crate::limits;

/// Each column's names, with only their letters.
const NAMES: [&[&str]; 4] = [
    &["times", "time"],
    &["angledeg", "angle", "azimuthdeg", "azimuth"],
    &["snrdb", "snr"],
    &["elevationdeg", "elevation"],
];
/// Where the columns of [`NAMES`] are.
type Columns = [Option<usize>; 4];
/// Those of a file without a header.
const BARE_COLUMNS: Columns = [Some(0), Some(1), Some(2), None];
/// A step of more than this from one row to the next is a short one across the back.
const LONGEST_STEP_DEG: f64 = 270.0;

#[derive(Debug, Default)]
pub struct Route {
    pub waypoints: Vec<Waypoint>,
    /// Empty if the file has no such column.
    elevations_deg: Vec<f64>,
    pub remarks: Remarks,
}

impl Route {
    /// With `goes_round`, azimuths that wrap at ±180° or 360° are joined up.
    pub fn into_motion(mut self, goes_round: bool) -> Motion {
        let (mut last, mut turned_deg) = (None::<Waypoint>, 0.0);
        for waypoint in self.waypoints.iter_mut().filter(|_| goes_round) {
            let step_deg = last.map_or(0.0, |last| waypoint.angle_deg - last.angle_deg);
            let is_within_a_turn = |angle_deg: f64| (-180.0..=360.0).contains(&angle_deg);
            // Two rows a whole turn apart ask for that turn.
            if (LONGEST_STEP_DEG..360.0).contains(&step_deg.abs())
                && last.is_some_and(|last| {
                    is_within_a_turn(last.angle_deg) && is_within_a_turn(waypoint.angle_deg)
                })
            {
                turned_deg -= 360_f64.copysign(step_deg);
            }
            last = Some(*waypoint);
            waypoint.angle_deg += turned_deg;
        }
        match self.elevations_deg.is_empty() {
            true => Motion::Timeline(self.waypoints.into()),
            false => Motion::Flight(self.waypoints.into(), self.elevations_deg.into()),
        }
    }

    fn steps_deg(&self) -> impl Iterator<Item = f64> {
        self.waypoints.windows(2).map(|pair| (pair[1].angle_deg - pair[0].angle_deg).abs())
    }

    pub fn moves(&self) -> bool {
        self.steps_deg().any(|step_deg| step_deg > 0.0)
            || self.elevations_deg.iter().any(|deg| *deg != self.elevations_deg[0])
    }

    /// Whether it is a log, whose long steps are wraps. A turntable's plan may have only long ones.
    pub fn has_short_steps(&self) -> bool {
        self.steps_deg().any(|step_deg| step_deg > 0.0 && step_deg < LONGEST_STEP_DEG)
    }

    fn add(&mut self, cells: &Cells, columns: Columns) -> anyhow::Result<()> {
        let [time_s, angle_deg, snr_db, elevation_deg] = columns.map(|column| cells.number(column));
        let (Some(time_s), Some(angle_deg), snr_db, elevation_deg) =
            (time_s?, angle_deg?, snr_db?, elevation_deg?)
        else {
            bail!("it lacks time_s or angle_deg");
        };
        ensure!(
            time_s.abs() < 1e12 && angle_deg.abs() < 1e9,
            "time_s or angle_deg is out of range"
        );
        ensure!(elevation_deg.is_none_or(|deg| deg.abs() <= 90.0), "elevation_deg is beyond ±90°");
        ensure!(
            snr_db.is_none_or(|snr_db| snr_db <= limits::MOST_SNR_DB),
            "snr_db is above the limit of {}",
            limits::MOST_SNR_DB
        );
        ensure!(
            self.waypoints.last().is_none_or(|last| last.time_s <= time_s),
            "time_s goes backwards; sort the rows by time"
        );
        // People write a blockage as -inf.
        let snr_db = snr_db.map(|snr_db| snr_db.max(limits::LEAST_SNR_DB));
        self.waypoints.push(Waypoint { time_s, angle_deg, snr_db });
        if columns[3].is_some() {
            let held_deg = self.elevations_deg.last().copied().unwrap_or(0.0);
            self.elevations_deg.push(elevation_deg.unwrap_or(held_deg));
        }
        Ok(())
    }
}

pub fn read(path: &Path) -> anyhow::Result<Route> {
    let text = text::read(path, limits::TABLE_FILE_BYTES)
        .context("--motion is static:DEG, sine, triangle:RAD_PER_PILOT or a CSV file")?;
    let route = parse(&text).with_context(|| path.display().to_string())?;
    route.remarks.say(path.display());
    Ok(route)
}

pub fn parse(text: &str) -> anyhow::Result<Route> {
    for heading in table::headings(text)? {
        let names = heading.names();
        let columns =
            NAMES.map(|known| names.iter().position(|name| known.contains(&name.as_str())));
        let is_header = matches!(columns, [Some(_), Some(_), ..]);
        let is_row = || {
            heading
                .row()
                .check_width(3)
                .and_then(|()| Route::default().add(&heading.row(), BARE_COLUMNS))
                .is_ok()
        };
        if !(is_header || heading.is_first && is_row()) {
            continue;
        }
        let mut route =
            Route { waypoints: Vec::with_capacity(heading.most_rows()), ..Route::default() };
        if !is_header {
            heading.read_bare_rows(3, |cells| route.add(&cells, BARE_COLUMNS))?;
            return Ok(route);
        }
        heading.read_rows(|cells| route.add(&cells, columns))?;
        let used: Vec<_> = columns.into_iter().flatten().collect();
        let known = "time_s, angle_deg, elevation_deg and snr_db";
        heading.remark_on_unread(&used, known, &mut route.remarks)?;
        return Ok(route);
    }
    bail!("it has no header with the columns time_s and angle_deg")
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
            "# time and angle, as walked\ntime_s,angle_deg,snr_db\n0,-1.5\n0.25,20,3",
            "# time angle\n0,-1.5\n0.25,20,3",
            "# time_s angle_deg snr_db\n0 -1.5\n0.25  20 3",
        ] {
            assert_eq!(parse(text).unwrap().waypoints, expected, "{text}");
        }
    }

    #[test]
    fn azimuths_that_wrap_go_the_short_way_and_whole_turns_stay() {
        for (rows, expected_deg) in [
            ("0,170\n1,-170\n2,175", [170.0, 190.0, 175.0]),
            ("0,350\n1,10\n2,200", [350.0, 370.0, 560.0]),
            ("0,-180\n1,180\n2,480", [-180.0, 180.0, 480.0]),
        ] {
            let Motion::Timeline(waypoints) = parse(rows).unwrap().into_motion(true) else {
                panic!()
            };
            assert!(waypoints.iter().map(|waypoint| waypoint.angle_deg).eq(expected_deg), "{rows}");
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
