//! The array and its shifters, from the options and the source's channels.

use beamtrack_blocks::{Pilot, ShifterTiming};
use beamtrack_radio::ShifterLink;
use beamtrack_tracking::{Rig, RigError};
use tracing::{info, warn};

use super::{Origin, limits};
use crate::options::RunOptions;
use crate::options::values::Spacing;
use crate::usage::{require, usage};

const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;
const DEFAULT_SETTLE_S: f64 = 0.05;

/// Gives the rig that tracks, and the array that carries data.
pub fn resolve(options: &mut RunOptions, origin: &Origin) -> anyhow::Result<(Rig, Rig)> {
    let RunOptions { array, shifters, tracking, output, signal, .. } = options;
    require!(
        origin.channels != Some(1) || array.elements.is_some(),
        "there is one channel, and a bearing needs two or more: give one file or --device for each channel, --interleaved N \
         for a raw file that holds several, or --elements and --weights for a radio behind phase shifters"
    );
    let elements = *array.elements.get_or_insert(origin.channels.unwrap_or(16));
    let tracked = tracking.track_elements.unwrap_or(elements);
    require!(
        tracked <= elements,
        "--track-elements {tracked} is more than the {elements} elements"
    );
    let chains = *shifters.chains.get_or_insert(origin.channels.unwrap_or(1).min(tracked));
    if let Some(channels) = origin.channels.filter(|&channels| channels != elements) {
        require!(
            channels < elements,
            "--elements {elements} is fewer than the {channels} channels; choose which to use with --channels"
        );
        require!(
            chains == channels,
            "--chains must be {channels}, as each channel carries one chain of the {elements} elements"
        );
        if origin.is_live {
            require!(
                output.weights.is_some(),
                "--elements {elements} on {channels} channel(s) needs real phase shifters; name them with --weights"
            );
            require!(
                tracked == elements,
                "--track-elements needs virtual shifters, as real ones cannot switch an element off"
            );
        } else {
            require!(
                origin.has_recorded_beams,
                "--elements {elements} is more than the {channels} channel(s), and the recording does not say what its phase shifters held"
            );
        }
    }

    let spacing = match (array.spacing, signal.freq) {
        (Some(Spacing::Wavelengths(wavelengths)), _) => wavelengths,
        (Some(Spacing::Metres(metres)), Some(frequency_hz)) => {
            metres * frequency_hz / SPEED_OF_LIGHT_M_PER_S
        }
        (Some(Spacing::Metres(_)), None) => {
            return Err(usage!("the spacing is a length, so the frequency is needed; give --freq"));
        }
        (None, _) => 0.5,
    };
    match (array.spacing, origin.channels) {
        (None, None) => array.spacing = Some(Spacing::Wavelengths(spacing)),
        (None, Some(_)) => info!("assuming a spacing of half a wavelength (--spacing)"),
        (Some(Spacing::Metres(metres)), _) => {
            let frequency_hz = signal.freq.unwrap_or_default();
            require!(
                (0.001..=1000.0).contains(&spacing),
                "a --spacing of {metres} m at a --freq of {frequency_hz} Hz is {spacing:.1e} wavelengths; check both units"
            );
        }
        _ => {}
    }
    shifters.phase_bits =
        shifters.phase_bits.or_else(|| ShifterLink::native_phase_bits(output.weights.as_deref()?));
    let build = |elements, chains| {
        Rig::new(elements, chains, spacing)
            .and_then(|rig| rig.with_phase_bits(shifters.phase_bits))
            .map_err(|error| {
                let flag = match error {
                    RigError::Chains { .. } => "--chains",
                    RigError::Spacing(_) => "--spacing",
                    RigError::PhaseBits(_) => "--phase-bits",
                    _ => "--elements",
                };
                usage!("{flag}: {error}")
            })
    };
    let rig = build(tracked, chains)?;
    if spacing > 0.505 {
        let limit_deg = rig.unambiguous_sine().asin().to_degrees();
        warn!(
            "a spacing of {spacing:.3} wavelengths makes angles ambiguous: a source beyond ±{limit_deg:.1}° looks like one within"
        );
    }
    Ok((rig, if tracked == elements { rig } else { build(elements, 1)? }))
}

pub fn shifter_timing(
    options: &mut RunOptions,
    origin: &Origin,
    (rig, pilot, beams): (&Rig, &Pilot, usize),
) -> anyhow::Result<ShifterTiming> {
    let shifters = &mut options.shifters;
    let has_own_shifters = origin.channels.is_some_and(|channels| channels < rig.elements());
    if !(has_own_shifters && (origin.is_live || shifters.settle.is_some())) {
        shifters.settle = None;
        let delay_pilots = shifters.loop_delay.unwrap_or(0);
        limits::check("--loop-delay", delay_pilots as usize, 0, limits::LOOP_DELAY)?;
        limits::check_product(
            "--beams × --loop-delay",
            [beams, delay_pilots as usize],
            limits::BEAM_DELAYS,
        )?;
        return Ok(ShifterTiming::Exact { delay_pilots });
    }
    require!(
        shifters.loop_delay.is_none_or(|pilots| pilots == 0),
        "--loop-delay is for virtual shifters; real ones have --settle"
    );
    let settle_s = *shifters.settle.get_or_insert(DEFAULT_SETTLE_S);
    let rate_hz = options.signal.rate.ok_or_else(|| {
        usage!("--settle is in seconds, but the sample rate is unknown; give --rate")
    })?;
    let guard_s = (pilot.period - pilot.length()) as f64 / rate_hz;
    require!(
        beams == 1 || settle_s < guard_s,
        "--beams needs shifters that settle between two pilots, which are {guard_s:.6} s apart, but --settle is {settle_s} s; \
         lengthen --pilot-period, or lower --settle"
    );
    Ok(ShifterTiming::Settling { samples: (settle_s * rate_hz).round() as u64 })
}
