//! Position files: a row for each element, with its x, y and z.

use std::path::Path;

use anyhow::{Context, bail, ensure};

use super::numbering::Numbering;
use super::remarks::Remarks;
use super::{table, text};
use crate::limits;
pub use crate::options::values::Places;

/// A column's name is its axis and then one of these, which is so many metres.
const LENGTH_UNITS: [(&[&str], f64); 4] = [
    (&["m", "metres", "meters", "metre", "meter"], 1.0),
    (&["cm"], 1e-2),
    (&["mm"], 1e-3),
    (&["inch", "inches", "in"], 0.0254),
];
const WAVELENGTH_UNITS: [&str; 5] = ["wavelengths", "wavelength", "λ", "lambda", "wl"];
/// The names of each axis, the likeliest first.
const AXES: [&[&str]; 3] = [&["x"], &["y"], &["z", "height", "up", "altitude", "alt"]];

/// A coordinate's column, and its unit in metres unless that is the wavelength.
type Column = (usize, Option<f64>);

/// `chosen` are the run's `--channels`, if any.
pub fn read(path: &Path, chosen: &[usize]) -> anyhow::Result<(Places, Remarks)> {
    let text = text::read(path, limits::TOML_FILE_BYTES)
        .context("--array is line, circle, grid:RxC or a CSV file")?;
    parse(&text, chosen).with_context(|| path.display().to_string())
}

fn parse(text: &str, chosen: &[usize]) -> anyhow::Result<(Places, Remarks)> {
    let mut lacks_unit = false;
    for heading in table::headings(text)? {
        let names = heading.names();
        let columns = AXES.map(|axis| axis.iter().find_map(|axis| column(&names, axis)));
        lacks_unit |= names.iter().any(|name| ["x", "y", "z"].contains(&name.as_str()));
        // A height alone may be a word in a title, or go with axes that are not ours.
        if ["x", "y", "z"].iter().all(|axis| column(&names, axis).is_none()) {
            continue;
        }
        // A coordinate that was not understood would be taken for 0.
        for (place, name) in names.iter().enumerate() {
            let is_used = columns.iter().flatten().any(|(column, _)| *column == place);
            ensure!(
                is_used || !name.starts_with(['x', 'y', 'z']),
                "the column '{}' repeats a coordinate or has no known unit; name it as x_m, x_mm or x_wavelengths",
                &heading.cells[place]
            );
        }
        let in_metres = columns.iter().flatten().all(|(_, metres)| metres.is_some());
        ensure!(
            in_metres || columns.iter().flatten().all(|(_, metres)| metres.is_none()),
            "some of its coordinates are lengths and some are wavelengths; use one kind"
        );
        let (mut numbering, mut rows) = (Numbering::of(&heading), Vec::new());
        heading.read_rows(|cells| {
            let mut point = [0.0; 3];
            for (coordinate, (column, metres)) in
                point.iter_mut().zip(columns).filter_map(|(x, column)| Some((x, column?)))
            {
                *coordinate = cells.number(Some(column))?.unwrap_or(0.0) * metres.unwrap_or(1.0);
                ensure!(coordinate.abs() < 1e9, "a coordinate is out of range");
            }
            ensure!(
                columns.iter().flatten().any(|(column, _)| cells.text(Some(*column)).is_some()),
                "it has no coordinates"
            );
            ensure!(
                rows.len() < limits::ELEMENTS as usize,
                "it has more than the limit of {} elements",
                limits::ELEMENTS
            );
            numbering.add(&cells);
            rows.push(point);
            Ok(())
        })?;
        let mut remarks = Remarks::default();
        let used = columns.iter().flatten().map(|(column, _)| *column).chain(numbering.places());
        let known = "x_m, y_m, z_m, and channel or element";
        heading.remark_on_unread(&Vec::from_iter(used), known, &mut remarks)?;
        let order = numbering.order(rows.len(), chosen, &mut remarks)?;
        let points = order.into_iter().map(|row| rows[row]).collect();
        return Ok((Places { points, in_metres }, remarks));
    }
    if lacks_unit {
        bail!(
            "its columns have no unit; name them x_m,y_m,z_m, or the same with _mm or _wavelengths"
        );
    }
    bail!(
        "it has no header with columns such as x_m,y_m,z_m; the unit may also be _mm or _wavelengths"
    )
}

fn column(names: &[String], axis: &str) -> Option<Column> {
    names.iter().enumerate().find_map(|(place, name)| {
        let unit = name.strip_prefix(axis)?;
        let length = LENGTH_UNITS.iter().find(|(names, _)| names.contains(&unit));
        (length.is_some() || WAVELENGTH_UNITS.contains(&unit))
            .then(|| (place, length.map(|(_, metres)| *metres)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> anyhow::Result<(Places, Remarks)> {
        super::parse(text, &[])
    }

    #[test]
    fn rows_may_be_numbered_as_the_chosen_channels_are() {
        let text = "channel,y_m\n5,0\n3,1";
        let (places, remarks) = super::parse(text, &[5, 3]).unwrap();
        assert_eq!((places.points[1][1], remarks), (1.0, Remarks::default()));
        assert!(super::parse(text, &[3, 5]).is_err());
    }

    #[test]
    fn the_ways_that_people_save_positions_give_the_same_places() {
        for text in [
            "x_m,y_m,z_m\n0.25,0,0\n0,-0.5,0",
            "Roof array\n\nElement;X (mm);Y [mm];note\n2;0;-500,0;east\n1;250;;\n;;;\n",
            "# x_m y_m\n2.5e-01 0.0e+00\n  0.0   -5.0e-01\n",
            ",y_cm,x_m\n0,0,0.25\n1,−50,0\n",
            "sep=,\n\"x/m\",\"y/m\"\n\"0,25\",\"0\"\n0,-.5,\n",
            "x_m\ty_m\n0.25\n0\t-0.5\n",
        ] {
            let expected =
                Places { points: vec![[0.25, 0.0, 0.0], [0.0, -0.5, 0.0]], in_metres: true };
            assert_eq!(parse(text).unwrap(), (expected, Remarks::default()), "{text}");
        }
        assert!(!parse("y (λ)\n0\n0.5").unwrap().0.in_metres);
    }

    /// Of a table whose elements belong at y = 0, 1, 2…, with everything that is said of it.
    fn remarks_on(text: &str) -> String {
        let (places, remarks) = parse(text).unwrap();
        assert!(places.points.iter().zip(0..).all(|(it, y)| it[1] == f64::from(y)), "{text}");
        [remarks.notes, remarks.warnings].concat().join("\n")
    }

    #[test]
    fn numbers_in_any_spelling_order_the_rows() {
        for name in ["channel", "Channel no.", "CH", "rx", "Antenna #", "element_index", "id"] {
            for [a, b, c] in [
                ["2", "0", "1"],
                ["3.0", "1.0", "2.0"],
                ["2,0", "0,0", "1,0"],
                ["2.000e+00", "0.000e+00", "1e0"],
                ["CH3", "ch1", "Ch 2"],
                ["ant-02", "ant-00", "ant-01"],
            ] {
                assert_eq!(remarks_on(&format!("y_m;{name}\n2;{a}\n0;{b}\n1;{c}")), "");
            }
        }
    }

    #[test]
    fn no_column_is_passed_over_without_a_word() {
        for (text, words) in [
            ("index,channel,y_m\n0,1,1\n1,0,0", "by 'channel', and not by 'index'"),
            ("element,channel,y_m\n0,1,1\n1,0,0", "by 'channel', and not by 'element'"),
            (
                "channel,element,y_m\n1,3,3\n0,1,1\n1,2,2\n0,0,0",
                "repeats 0, so the rows are taken by",
            ),
            ("channel,y_m\n0,0\n2,1", "skips 1, so the rows are taken as they stand"),
            ("channel,y_m\nB,0\nA,1", "does not give every row a number"),
            ("antenna,y_m\nB2,0\nA1,1", "does not give every row a number"),
            ("antenna,y_m\n12,0\n7,1", "'antenna' skips 8"),
            ("id,y_m\n1042,0\n1007,1", "'id' skips"),
            ("name,y_m\nCH2,0\nCH1,1", "'name' is ignored"),
            (",y_m\n1,0\n0,1", "column 1 (without a name) is ignored"),
            ("y_m,height,cable_m\n0,2,5\n1,3,5", "'height' and 'cable_m' are ignored"),
            ("y_m,z_m,height_m\n0,0,9\n1,0,9", "'height_m' is ignored"),
        ] {
            assert!(remarks_on(text).contains(words), "{text}: {}", remarks_on(text));
        }
        assert_eq!(remarks_on("name,y_m,Notes,spare\nleft,0,2 m of cable,\nright,1,,"), "");
        let (places, _) = parse("x_m,y_m,Height (cm)\n1,2,50").unwrap();
        assert_eq!(places.points, [[1.0, 2.0, 0.5]]);
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for (text, problem) in [
            ("x,y\n0,1\n", "no unit"),
            ("0,0,0\n0,1,0\n", "no header"),
            ("x_m,y_ft\n0,1\n", "'y_ft'"),
            ("x_m,y_m,z\n0,1,1\n", "'z'"),
            ("x_m,y_wavelengths\n0,1\n", "use one kind"),
            ("x_m,y_m\n0,1\n0,5,1,5\n", "line 3: it has more cells"),
            ("x_m,y_m\n0,inf\n", "out of range"),
            ("name,x_m\na,1\ntotal,\n", "line 3: it has no coordinates"),
            ("x_m,y_m\n", "no rows"),
            ("east_m,north_m,height_m\n0,1,2\n", "no header"),
            ("channel,y_m\n0,0\n1,1\n1,2\n", "'channel' repeats 1"),
            ("index,channel,y_m\n0,2,0\n1,0,1\n2,2,2\n", "'channel' skips 1"),
            ("channel,y_m\n3,0\n2,1\n", "does not count from 0 or 1"),
            ("element,y_m\n2,0\n,1\n0,2\n", "does not give every row a number"),
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(problem), "{text}: {message}");
        }
    }
}
