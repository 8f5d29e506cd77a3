//! Position files. Their reader is private to the program, so its source is included.
#![no_main]

#[path = "../../src/files/numbering.rs"]
mod numbering;
#[path = "../../src/files/places.rs"]
mod places;
#[path = "../../src/files/remarks.rs"]
#[allow(dead_code, reason = "nothing is said")]
mod remarks;
#[path = "../../src/files/table.rs"]
#[allow(dead_code, reason = "the rest is for other tables")]
mod table;
#[path = "../../src/files/text.rs"]
#[allow(dead_code, reason = "the rest is for TOML")]
mod text;

use beamtrack_tracking::{Array, Layout, Ranges};

/// Small enough for the fuzzer to pass them.
mod limits {
    pub const ELEMENTS: u64 = 20;
    pub const TOML_FILE_BYTES: u64 = 2000;
    pub const TABLE_LINES: usize = 200;
    pub const TABLE_LINE_BYTES: usize = 500;
}

mod options {
    pub mod values {
        pub struct Places {
            pub points: Vec<[f64; 3]>,
            #[expect(dead_code, reason = "either unit will do")]
            pub in_metres: bool,
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    if let Ok((places::Places { points, .. }, _)) = places::read(file.path(), &[5, 3]) {
        assert!((1..=limits::ELEMENTS as usize).contains(&points.len()));
        assert!(points.as_flattened().iter().all(|coordinate| coordinate.is_finite()));
        drop(Array::new(Layout::at(points), 1, Ranges::default()));
    }
});
