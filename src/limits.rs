//! The most that a run can ask for. `docs/limits.md` lists them.

use beamtrack_blocks::Pilot;
use beamtrack_tracking::{Array, TrackerKind};

use super::Origin;
use crate::options::{RunOptions, StepRule};
use crate::usage::require;

pub const ELEMENTS: u64 = beamtrack_tracking::Rig::MAX_ELEMENTS as u64;
pub const BEAMS: u64 = 1 << 16;
/// Each of its trackers keeps sums for 1024 directions.
const COMPRESSED_SENSING_BEAMS: u64 = 1 << 13;
pub const SHORTEST_PILOT: u64 = 4;
/// Of `tone` and `any`, which need a spectrum.
pub const SHORTEST_BLOCK: u64 = 16;
pub const PILOT_LENGTH: u64 = 1 << 14;
pub const PILOT_PERIOD: u64 = 1 << 20;
pub const PILOTS: u64 = 1 << 40;
/// With its gaps. Sample indices stay exact in the `f64` of the detector's timing.
const STREAM_SAMPLES: u64 = 1 << 48;
pub const LOOP_DELAY: u64 = 1 << 10;
pub const SETTLE_S: f64 = 10.0;
pub const BATCH_SAMPLES: u64 = 1 << 20;
pub const LEAST_SNR_DB: f64 = -200.0;
pub const MOST_SNR_DB: f64 = 120.0;
pub const TABLE_FILE_BYTES: u64 = 64 << 20;
pub const TABLE_LINES: usize = 1 << 23;
pub const TABLE_LINE_BYTES: usize = 64 << 10;
pub const TOML_FILE_BYTES: u64 = 1 << 20;

/// Products that set a run's memory.
const BEAM_ELEMENTS: u64 = 1 << 20;
const BEAM_DIRECTIONS: u64 = 1 << 23;
pub const BEAM_DELAYS: u64 = 1 << 17;
/// Those of the random probes that `compressed-sensing` has on their way or remembers.
const PROBE_PHASES: u64 = 1 << 23;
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

/// Refuses the products that would take too much memory.
pub fn check_memory(
    options: &RunOptions,
    pilot: &Pilot,
    (array, data_array, channels): (&Array, &Array, usize),
) -> anyhow::Result<()> {
    let (beams, elements) = (options.detector.beams.unwrap_or(1), data_array.elements());
    check_product("--beams × --elements", [beams, elements], BEAM_ELEMENTS)?;
    if array.line().is_none() {
        check_product(
            "--beams × the directions that a search tries",
            [beams, array.search_len().max(1024)],
            BEAM_DIRECTIONS,
        )?;
    }
    check_product("--pilot-period × the channels", [pilot.period, channels], HELD_SAMPLES)?;
    let batch_samples = options.runtime.batch.unwrap_or(1);
    check_product("--batch × the channels", [batch_samples, channels], BATCH_SAMPLES)?;
    if options.tracking.tracker == Some(TrackerKind::CompressedSensing) {
        check("--beams for compressed-sensing", beams, 1, COMPRESSED_SENSING_BEAMS)?;
        let tracked = options.tracking.track_elements.unwrap_or(elements);
        let remembered =
            if options.tracking.step == Some(StepRule::Diminishing) { 0 } else { tracked / 2 };
        let probes = remembered + options.shifters.loop_delay.unwrap_or(0) as usize;
        check_product(
            "for compressed-sensing, (--beams × --elements) × (--elements / 2 + --loop-delay)",
            [beams * tracked, probes],
            PROBE_PHASES,
        )?;
    }
    Ok(())
}

/// Refuses a run that is known to be too long. A pipe may end at any time.
pub fn check_length(options: &RunOptions, pilot: &Pilot, origin: &Origin) -> anyhow::Result<()> {
    let asked = options.signal.pilots.map(|pilots| pilots.saturating_mul(pilot.period as u64));
    if origin.is_simulated() || origin.is_live {
        require!(
            asked.is_none_or(|samples| samples <= STREAM_SAMPLES),
            "{} pilots of {} samples are beyond the limit of 2^48 samples; lower --pilots",
            options.signal.pilots.unwrap_or_default(),
            pilot.period
        );
    }
    let offered = origin.samples.unwrap_or(0).saturating_add(origin.missing_samples);
    anyhow::ensure!(
        offered.min(asked.unwrap_or(u64::MAX)) <= STREAM_SAMPLES,
        "with its gaps the input has {offered} samples, beyond the limit of 2^48; --pilots ends the run sooner"
    );
    Ok(())
}
