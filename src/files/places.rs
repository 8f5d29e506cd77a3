//! Position files: a row for each element, with its x, y and z.

use std::path::Path;

use anyhow::{Context, bail, ensure};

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
const NUMBER_COLUMNS: [&str; 6] = ["element", "channel", "antenna", "index", "number", "id"];

/// A coordinate's column, and its unit in metres unless that is the wavelength.
type Column = (usize, Option<f64>);

pub fn read(path: &Path) -> anyhow::Result<Places> {
    let text = text::read(path, limits::TOML_FILE_BYTES)
        .context("--array is line, circle, grid:RxC or a CSV file")?;
    parse(&text).with_context(|| path.display().to_string())
}

fn parse(text: &str) -> anyhow::Result<Places> {
    let mut lacks_unit = false;
    for heading in table::headings(text)? {
        let names = heading.names();
        let columns = ["x", "y", "z"].map(|axis| column(&names, axis));
        lacks_unit |= names.iter().any(|name| ["x", "y", "z"].contains(&name.as_str()));
        if columns.iter().all(Option::is_none) {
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
        let numbered_by = names.iter().position(|name| NUMBER_COLUMNS.contains(&name.as_str()));
        let mut rows = Vec::new();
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
            rows.push((
                cells.text(numbered_by).and_then(|number| number.parse::<usize>().ok()),
                point,
            ));
            Ok(())
        })?;
        return Ok(Places { points: in_order(rows), in_metres });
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

/// Rows that are numbered without a gap from 0 or 1 go by their numbers, as a sheet may be sorted.
fn in_order(rows: Vec<(Option<usize>, [f64; 3])>) -> Vec<[f64; 3]> {
    let mut sorted = rows.clone();
    sorted.sort_by_key(|(number, _)| *number);
    let counts_from = |first: usize| {
        sorted.iter().zip(first..).all(|((number, _), count)| *number == Some(count))
    };
    let rows = if counts_from(0) || counts_from(1) { sorted } else { rows };
    rows.into_iter().map(|(_, point)| point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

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
            assert_eq!(parse(text).unwrap(), expected, "{text}");
        }
        assert!(!parse("y (λ)\n0\n0.5").unwrap().in_metres);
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
        ] {
            let message = format!("{:#}", parse(text).unwrap_err());
            assert!(message.contains(problem), "{text}: {message}");
        }
    }
}
