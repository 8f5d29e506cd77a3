//! Motion files. Their reader is private to the program, so its source is included.
#![no_main]

#[path = "../../src/files/motion.rs"]
#[allow(dead_code, reason = "only the reading is fuzzed")]
mod motion;
#[path = "../../src/files/remarks.rs"]
mod remarks;
#[path = "../../src/files/table.rs"]
#[allow(dead_code, reason = "the rest is for other tables")]
mod table;
#[path = "../../src/files/text.rs"]
#[expect(dead_code, reason = "the rest is for TOML")]
mod text;

/// Small enough for the fuzzer to pass them.
mod limits {
    pub const TABLE_FILE_BYTES: u64 = 2000;
    pub const TABLE_LINES: usize = 200;
    pub const TABLE_LINE_BYTES: usize = 500;
    pub const LEAST_SNR_DB: f64 = -100.0;
    pub const MOST_SNR_DB: f64 = 100.0;
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    if let Ok(motion::Route { waypoints, .. }) = motion::read(file.path()) {
        assert!(!waypoints.is_empty() && waypoints.is_sorted_by_key(|waypoint| waypoint.time_s));
        assert!(waypoints.iter().all(|waypoint| waypoint.angle_deg.is_finite()));
    }
});
