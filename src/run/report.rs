//! How a run went, in words.

use anyhow::bail;
use beamtrack_blocks::{BlockLoad, Signal, Summary, Waveform};

use crate::console::table;
use crate::setup::Setup;

pub fn readable(summary: &Summary, setup: &Setup) -> String {
    let percent = |share: f64| format!("{:.1} %", 100.0 * share);
    let block = |block: &BlockLoad| {
        let queue = if block.queue_capacity > 0 {
            format!(", queue {}/{}", block.queue_peak, block.queue_capacity)
        } else {
            String::new()
        };
        let drops =
            if block.drops > 0 { format!(", {} dropped", block.drops) } else { String::new() };
        format!("{:<10} {:>3.0} % load{queue}{drops}", block.name, 100.0 * block.load)
    };
    let (rig, tracker) = (&setup.data_rig, &setup.tracker_name);
    let beams = match (setup.beams, setup.sources) {
        (1, 1) => String::new(),
        (1, sources) => format!(", {sources} sources"),
        (beams, _) => format!(", {beams} beams"),
    };
    let signal = |it: &Signal| format!("{it}{}", if it.followed { ", followed" } else { "" });
    let signals = summary.signals.iter().flatten().take(12).map(signal).collect::<Vec<_>>();
    let chains = if setup.rig.chains() == 1 {
        "1 chain".into()
    } else {
        format!("{} chains", setup.rig.chains())
    };
    let dropped = if summary.dropped_samples > 0 {
        format!(", and {} dropped", summary.dropped_samples)
    } else {
        String::new()
    };
    let degrees = |angle_deg: f64| format!("{angle_deg:+.2}°");
    let numbered = summary.final_angles_deg.iter().enumerate();
    let angles: Vec<_> = numbered
        .filter_map(|(number, angle)| Some(format!("{number}: {}", degrees((*angle)?))))
        .collect();
    let rows = [
        ("tracker", Some(format!("{tracker}, {} elements, {chains}{beams}", rig.elements()))),
        ("view", Some(setup.array.search_view().to_string())),
        (
            "pilots",
            Some(format!("{}, {} locked", summary.pilots, percent(summary.locked_fraction))),
        ),
        ("signals", (!signals.is_empty()).then(|| signals.join("\n"))),
        ("final angle", summary.final_angle_deg.filter(|_| angles.is_empty()).map(degrees)),
        ("final angles", (!angles.is_empty()).then(|| angles.join(", "))),
        (
            "elevation",
            summary
                .final_elevation_deg
                .filter(|_| angles.is_empty())
                .map(|angle_deg| format!("{angle_deg:+.2}°")),
        ),
        (
            "rms error",
            summary.rms_error_deg.map(|error_deg| match summary.rms_elevation_error_deg {
                Some(elevation_deg) => {
                    format!("{error_deg:.3}° in azimuth, {elevation_deg:.3}° in elevation")
                }
                None => format!("{error_deg:.3}°"),
            }),
        ),
        ("capacity", summary.capacity_fraction.map(percent)),
        (
            "samples",
            Some(format!("{} a channel in {:.3} s{dropped}", summary.samples, summary.elapsed_s)),
        ),
        (
            "latency",
            summary
                .latency_us
                .p50
                .zip(summary.latency_us.p99)
                .map(|(p50, p99)| format!("{p50:.1} µs median, {p99:.1} µs p99")),
        ),
        (
            "loop delay",
            summary.loop_delay_s.zip(summary.loop_jitter_s).map(|(delay_s, jitter_s)| {
                let used = percent(summary.used_pilots as f64 / summary.pilots.max(1) as f64);
                format!(
                    "{:.3} ± {:.3} ms; {used} of the pilots used",
                    1e3 * delay_s,
                    1e3 * jitter_s
                )
            }),
        ),
        ("blocks", Some(summary.blocks.iter().map(block).collect::<Vec<_>>().join("\n"))),
    ];
    table(rows.into_iter().filter_map(|(label, value)| Some((label, value?)))).trim_end().into()
}

/// Fails, with the likely cause, if nothing ever locked.
pub fn check_lock(summary: &Summary, setup: &Setup, was_stopped: bool) -> anyhow::Result<()> {
    let only_calibrated = summary.pilots > 0 && summary.calibration_pilots == summary.pilots;
    // A recording of a turn may well end a pilot or two after its path does.
    let measures_array = setup.known_path.is_some()
        || setup.calibration.calibrate_elements && setup.calibration.save_calibration.is_some();
    if summary.final_angle_deg.is_some()
        || (measures_array && summary.calibration_pilots > 0)
        || (only_calibrated && setup.calibration.save_calibration.is_some())
    {
        return Ok(());
    }
    let (pilot, slots) = (&setup.pilot, summary.samples / setup.pilot.period as u64);
    let is_simulated = setup.origin.is_simulated();
    let has_real_shifters = setup.origin.is_live && setup.options.shifters.settle.is_some();
    let why = match &pilot.waveform {
        _ if was_stopped && slots < 100 => "the run was interrupted before it could".into(),
        _ if slots == 0 => format!("the input ended after {} samples, less than one pilot period of {}; lower --pilot-period", summary.samples, pilot.period),
        _ if slots == 1 => "the input held only one slot, and a lock takes two; lower --pilot-period".into(),
        _ if only_calibrated => "the run ended within the calibration; lower --calibrate-pilots, or run for longer".into(),
        _ if is_simulated => format!("the signal was too weak, too fast or too short in {slots} slots; raise --snr-db or --pilots"),
        _ if summary.used_pilots > 0 && summary.loop_delay_s.is_some() => format!(
            "{} settings of the shifters were heard through, but no direction stood out; check that the shifters obey \
             --weights in the order of the elements, or measure them with --calibrate-elements",
            summary.used_pilots
        ),
        _ if has_real_shifters && summary.used_pilots == 0 && summary.pilots > 0 => {
            "no pilot was heard to change with the settings; check that the shifters obey --weights, and that the \
             transmitter is on and as --pilot says, or run for longer".into()
        }
        _ if summary.used_pilots > 0 && setup.options.shifters.settle.is_some() => format!(
            "{} settings of the shifters were heard through, but no direction stood out; raise --settle, check that the \
             shifters obey --weights in the order of the elements, or run for longer",
            summary.used_pilots
        ),
        Waveform::Sequence(_) if summary.pilots == 0 => format!(
            "no pilot was found in {} samples; check that the transmitter is on, and that --pilot-length, --pilot-root, \
             --pilot-period and --rate match it, or try --inverted-spectrum or --pilot any{}",
            summary.samples,
            if has_real_shifters { "; shifters that do not obey --weights may be deaf to it" } else { "" }
        ),
        Waveform::Tone if summary.used_pilots == 0 => {
            "no tone stood out from the noise; check --pilot-offset (a tone at 0 Hz needs --pilot-offset 0), or raise --pilot-period".into()
        }
        Waveform::Any if summary.used_pilots < 2 => "the channels share no signal above the noise; narrow the search with --pilot-offset \
             and --bandwidth (a bare carrier at 0 Hz needs --pilot-offset 0), raise --pilot-period, or name the pilot with --pilot"
            .into(),
        _ => format!(
            "{} pilots were measured, but no direction stood out; the signal may be too weak or too short, or the channels \
             out of order (--channels) or not calibrated (--calibrate-at), \
             or several transmitters may take turns (--beams)",
            summary.used_pilots
        ),
    };
    bail!("never locked: {why}")
}
