//! Refuses a run that is too large or too long, as a whole.

use beamtrack_blocks::Pilot;
use beamtrack_tracking::{Array, TrackerKind};

use super::Origin;
use crate::limits::{
    BATCH_SAMPLES, BEAM_DIRECTIONS, BEAM_ELEMENTS, COMPRESSED_SENSING_BEAMS, HELD_SAMPLES,
    PROBE_PHASES, STREAM_SAMPLES, check, check_product,
};
use crate::options::{RunOptions, StepRule};
use crate::usage::require;

/// Refuses the products that would take too much memory.
pub fn check_memory(
    options: &RunOptions,
    pilot: &Pilot,
    (array, data_array, channels): (&Array, &Array, usize),
) -> anyhow::Result<()> {
    let ((flag, beams), elements) = (options.detector.trackers(), data_array.elements());
    check_product(&format!("{flag} × --elements"), [beams, elements], BEAM_ELEMENTS)?;
    if array.line().is_none() {
        check_product(
            &format!("{flag} × the directions that a search tries"),
            [beams, array.search_len().max(1024)],
            BEAM_DIRECTIONS,
        )?;
    }
    check_product("--pilot-period × the channels", [pilot.period, channels], HELD_SAMPLES)?;
    let batch_samples = options.runtime.batch.unwrap_or(1);
    check_product("--batch × the channels", [batch_samples, channels], BATCH_SAMPLES)?;
    if options.tracking.tracker == Some(TrackerKind::CompressedSensing) {
        check(&format!("{flag} for compressed-sensing"), beams, 1, COMPRESSED_SENSING_BEAMS)?;
        let tracked = options.tracking.track_elements.unwrap_or(elements);
        let remembered =
            if options.tracking.step == Some(StepRule::Diminishing) { 0 } else { tracked / 2 };
        let probes = remembered + options.shifters.loop_delay.unwrap_or(0) as usize;
        check_product(
            &format!(
                "for compressed-sensing, ({flag} × --elements) × (--elements / 2 + --loop-delay)"
            ),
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
