//! Pattern files. Their reader is private to the program, so its source is included.
#![no_main]

#[path = "../../src/files/pattern.rs"]
mod pattern;
#[path = "../../src/files/remarks.rs"]
#[allow(dead_code, reason = "nothing is said")]
mod remarks;
#[path = "../../src/files/table.rs"]
#[allow(dead_code, reason = "the rest is for other tables")]
mod table;
#[path = "../../src/files/text.rs"]
#[allow(dead_code, reason = "the rest is for TOML")]
mod text;

use beamtrack_tracking::{Array, Pattern, Ranges};

/// Small enough for the fuzzer to pass them.
mod limits {
    pub const TABLE_LINES: usize = 200;
    pub const TABLE_LINE_BYTES: usize = 2000;
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    let table = text::read(file.path(), 1000).and_then(|text| pattern::parse(&text));
    let Ok(mut table) = table else { return };
    table.tune(Some(433e6)).unwrap();
    let (rows, elements) = (table.rows.len(), table.rows[0].gains.len());
    assert!(elements > 0 && table.rows.iter().all(|row| row.gains.len() == elements));
    assert!(table.rows.iter().flat_map(|row| row.gains.iter().flatten()).all(|it| it.is_finite()));
    // What a recording keeps of it can be read again.
    assert_eq!(pattern::parse(&pattern::text(&table.rows)).unwrap().rows.len(), rows);
    if let Ok(pattern) = Pattern::new(table.rows) {
        drop(Array::measured(pattern, 1, Ranges::default()));
    }
});
