//! The crate as a library, beside its command.

use beamtrack::blocks::{TrackTable, TrackValues};
use beamtrack::{Options, UsageError};

use crate::support::*;

#[test]
fn a_program_gets_the_command_s_track_as_a_file_and_as_columns() {
    let folder = Folder::new();
    let flags = "--array grid:2x4 --chains 2 --azimuth-range -40:40 --path -30:-9 --path 5:-12";
    let printed =
        folder.track(&format!("simulate {flags} --motion static:10,20 --pilots 200")).stdout;
    let options = Options::new()
        .set("array", "grid:2x4")
        .set("chains", 1)
        .set("chains", 2)
        .set_list("azimuth_range", [-40, 40])
        .set_list("path", ["-30:-9", "5:-12"])
        .set("motion", "static:10,20")
        .set("pilots", 200)
        .set("out", folder.path("track.csv").display());
    let settings = options.simulate().unwrap();
    let table = TrackTable::new(settings.track_columns());
    let mut run = settings.open().unwrap();
    run.pipeline_mut().observers.push(Box::new(table.clone()));
    run.run().into_result().unwrap();
    assert!(folder.read("track.csv") == printed.as_bytes());

    let mut lines = printed.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let (names, rows, columns) = (lines.next().unwrap(), lines.collect::<Vec<_>>(), table.take());
    assert!(columns.iter().map(|(name, _)| name).eq(names));
    for (place, (name, values)) in columns.into_iter().enumerate() {
        let cells = rows.iter().map(|row| row[place]);
        let is_same = match values {
            TrackValues::Counts(counts) => cells.eq(counts.iter().map(u64::to_string)),
            TrackValues::Words(words) => cells.eq(words),
            TrackValues::Numbers(numbers) => cells
                .map(|cell| cell.parse().ok())
                .eq(numbers.into_iter().map(|number| Some(number).filter(|it| !it.is_nan()))),
            _ => false,
        };
        assert!(is_same, "{name}");
    }
}

#[test]
fn a_program_is_refused_in_the_command_s_words() {
    for (name, value) in [("elements", "1"), ("chains", "3"), ("pilot", "chirp"), ("snr", "3")] {
        let error = Options::new().set(name, value).simulate().err().unwrap();
        assert!(error.is::<UsageError>());
        Folder::new()
            .run(&format!("simulate --{name} {value}"))
            .ended(2, &[&format!("error: {error}")]);
    }
}

#[test]
fn an_unknown_option_gets_only_a_tip_that_a_program_can_follow() {
    let refusal = |name| Options::new().set(name, 1).replay(&["a"]).err().unwrap().to_string();
    assert!(refusal("sample_rate").ends_with("'--rate'"));
    assert_eq!(refusal("fs"), "unexpected argument '--fs' found");
}
