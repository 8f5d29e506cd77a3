//! Motion files. Their reader is private to the program, so its source is included.
#![no_main]

#[path = "../../src/files/motion.rs"]
mod motion;
#[path = "../../src/files/text.rs"]
#[expect(dead_code, reason = "the rest is for TOML")]
mod text;

/// Small enough for the fuzzer to pass them.
mod setup {
    pub mod limits {
        pub const MOTION_FILE_BYTES: u64 = 2000;
        pub const MOTION_FILE_LINES: usize = 200;
        pub const MOTION_LINE_BYTES: usize = 500;
        pub const LEAST_SNR_DB: f64 = -100.0;
        pub const MOST_SNR_DB: f64 = 100.0;
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    if let Ok(waypoints) = motion::read(file.path()) {
        assert!(!waypoints.is_empty() && waypoints.is_sorted_by_key(|waypoint| waypoint.time_s));
        assert!(waypoints.iter().all(|waypoint| waypoint.angle_deg.is_finite()));
    }
});
