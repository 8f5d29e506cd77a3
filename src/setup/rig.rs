//! The array and its shifters, from the options and the source's channels.

use beamtrack_blocks::{Pilot, ShifterTiming};
use beamtrack_radio::ShifterLink;
use beamtrack_tracking::{Array, Rig};

use super::geometry::Antennas;
use super::{Origin, geometry, limits, pattern};
use crate::options::RunOptions;
use crate::usage::{require, usage};

/// Without `--settle`, a calibration waits this long, as it comes before the delay is measured.
const CALIBRATION_SETTLE_S: f64 = 0.05;

/// Gives the array that tracks, and the one that carries data.
pub fn resolve(options: &mut RunOptions, origin: &mut Origin) -> anyhow::Result<(Array, Array)> {
    let RunOptions { array, shifters, tracking, output, signal, .. } = options;
    let rows = pattern::rows(array, origin, signal.freq)?;
    let elements = geometry::count_elements(array, rows.as_deref(), origin)?;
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
                !output.weights.is_empty(),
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

    let antennas = match rows {
        Some(rows) => Antennas::Measured(pattern::fit(rows, array)?),
        None => Antennas::Drawn(geometry::layout(array, elements, signal.freq, origin)?),
    };
    let native_bits = output.weights.iter().filter_map(|url| ShifterLink::native_phase_bits(url));
    shifters.phase_bits = shifters.phase_bits.or(native_bits.min());
    let tracking_array =
        geometry::array(antennas.first(tracked)?, (chains, shifters.phase_bits), array)?;
    geometry::describe_view(&tracking_array);
    if tracked == elements {
        return Ok((tracking_array.clone(), tracking_array));
    }
    let data_array = geometry::array(antennas, (1, shifters.phase_bits), array)?;
    require!(
        tracking_array.view().to_string() == data_array.view().to_string(),
        "the first {tracked} elements see {}, and all of them {}; raise --track-elements, or give ranges that suit both",
        tracking_array.view(),
        data_array.view()
    );
    Ok((tracking_array, data_array))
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
    let is_measured = shifters.settle.is_none();
    // A recording keeps that, so its replay calibrates alike.
    let settle_s = *shifters.settle.get_or_insert(CALIBRATION_SETTLE_S);
    let rate_hz =
        options.signal.rate.or((settle_s == 0.0 && beams == 1).then_some(1.0)).ok_or_else(
            || usage!("--settle is in seconds, but the sample rate is unknown; give --rate"),
        )?;
    let guard_s = (pilot.period - pilot.length()) as f64 / rate_hz;
    require!(
        beams == 1 || !is_measured || settle_s < guard_s,
        "--beams needs --settle, as the loop's delay is measured on one transmitter; it must be less than the {guard_s:.6} s between two pilots"
    );
    require!(
        beams == 1 || settle_s < guard_s,
        "--beams needs shifters that settle between two pilots, which are {guard_s:.6} s apart, but --settle is {settle_s} s; \
         lengthen --pilot-period, or lower --settle"
    );
    let samples = (settle_s * rate_hz).round() as u64;
    Ok(match is_measured && beams == 1 {
        true => ShifterTiming::Measured { calibration_samples: samples },
        false => ShifterTiming::Settling { samples },
    })
}
