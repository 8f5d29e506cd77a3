//! The most that a run can ask for. `docs/limits.md` lists them.

use crate::usage::require;

pub const ELEMENTS: u64 = beamtrack_tracking::Rig::MAX_ELEMENTS as u64;
pub const BEAMS: u64 = 1 << 16;
/// Each of its trackers keeps sums for 1024 directions.
pub const COMPRESSED_SENSING_BEAMS: u64 = 1 << 13;
/// Of `--sources`, of `--null-at`, and of a scene's emitters.
pub const SOURCES: u64 = 64;
/// Each source keeps sums for every pair of channels.
pub const SOURCE_MATRICES: u64 = 1 << 21;
pub const SHORTEST_PILOT: u64 = 4;
/// Of `tone` and `any`, which need a spectrum.
pub const SHORTEST_BLOCK: u64 = 16;
pub const PILOT_LENGTH: u64 = 1 << 14;
pub const PILOT_PERIOD: u64 = 1 << 20;
pub const PILOTS: u64 = 1 << 40;
/// With its gaps. Sample indices stay exact in the `f64` of the detector's timing.
pub const STREAM_SAMPLES: u64 = 1 << 48;
pub const LOOP_DELAY: u64 = 1 << 10;
pub const SETTLE_S: f64 = 10.0;
pub const BATCH_SAMPLES: u64 = 1 << 20;
pub const LEAST_SNR_DB: f64 = -200.0;
pub const MOST_SNR_DB: f64 = 120.0;
pub const TABLE_FILE_BYTES: u64 = 64 << 20;
pub const TABLE_LINES: usize = 1 << 23;
pub const TABLE_LINE_BYTES: usize = 64 << 10;
/// With every line end and quote escaped, they still fit in what is read of SigMF's `global`.
pub const RECORDED_TABLE_BYTES: usize = 7 << 20;
pub const TOML_FILE_BYTES: u64 = 1 << 20;

/// Products that set a run's memory.
pub const BEAM_ELEMENTS: u64 = 1 << 20;
pub const BEAM_DIRECTIONS: u64 = 1 << 23;
pub const BEAM_DELAYS: u64 = 1 << 17;
/// Those of the random probes that `compressed-sensing` has on their way or remembers.
pub const PROBE_PHASES: u64 = 1 << 23;
pub const HELD_SAMPLES: u64 = 1 << 23;

/// Checks a value that may have come from a recording rather than through a flag's parser.
pub fn check(what: &str, value: usize, least: u64, most: u64) -> anyhow::Result<()> {
    require!(
        (least..=most).contains(&(value as u64)),
        "{what} is {value}, but must be from {least} to the limit of {most}"
    );
    Ok(())
}

pub fn check_product(what: &str, factors: [usize; 2], most: u64) -> anyhow::Result<()> {
    let [a, b] = factors;
    require!(
        (a as u64).saturating_mul(b as u64) <= most,
        "{what} is {a} × {b}, beyond the limit of {most}; lower one of them"
    );
    Ok(())
}
