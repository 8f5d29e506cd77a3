//! `generate`: the channel model as a recording.

use std::path::Path;
use std::sync::Arc;

use beamtrack_blocks::{Pilot, Scene, Source, Waveform};
use beamtrack_iq::SigmfWriter;
use beamtrack_tracking::Array;
use beamtrack_tracking::model::Motion;

use crate::console;
use crate::options::RunOptions;
use crate::options::commands::Generate;
use crate::run::Request;
use crate::setup::outputs::Targets;
use crate::setup::{KnownGain, recording, source};

/// The sweeps for which a transmitter stands still, so that one chain can find it.
const LEAD_IN_SWEEPS: usize = 5;

pub fn run(options: Generate, request: &Request) -> anyhow::Result<()> {
    let Generate { output, format, force, scene, signal, array, detector } = options;
    let mut run = RunOptions { signal, array, detector, ..RunOptions::default() };
    run.shifters.chains = Some(source::simulated_elements(&scene, &run.array)?);
    let (mut setup, mut scene) = source::simulated(&scene, run)?;
    if format.is_integer() {
        let antennas = scene.true_array.as_ref().unwrap_or(&setup.array);
        scene.path_gain /= peak(&scene, &setup.pilot) * highest_gain(antennas);
    }
    setup.origin.path_gain = Some(KnownGain::of_first_element(scene.path_gain));
    setup.options.shifters.chains = None;
    setup.origin.files.extend(request.flowgraph_file.map(Path::to_owned));
    request.flags.check_generating(&setup);
    let mut targets = Targets::default();
    targets.add("--output", SigmfWriter::paths(&output));
    targets.check(&setup.origin.files, force)?;

    let mut pipeline = setup.pipeline(Source::Simulated(scene));
    pipeline.recording =
        Some(SigmfWriter::create(&output, recording::header(&setup, format)?, force)?);
    let monitor = Arc::clone(&pipeline.monitor);
    console::stop_on_interrupt(Arc::clone(&monitor))?;
    let lead_in_slots = (LEAD_IN_SWEEPS * setup.channels * setup.beams) as u64;
    console::with_progress(&monitor, setup.total_samples(), || pipeline.generate(lead_in_slots))?;
    let [meta, _] = SigmfWriter::paths(&output);
    console::report(&format!(
        "wrote {}: {} channels of {} samples",
        meta.display(),
        setup.channels,
        monitor.samples()
    ));
    Ok(())
}

/// Of any element, in any direction.
fn highest_gain(array: &Array) -> f64 {
    let rows = array.pattern().into_iter().flat_map(|pattern| pattern.rows());
    rows.flat_map(|row| array.response(row.direction)).map(|gain| gain.norm()).fold(1.0, f64::max)
}

/// What a sample's I or Q all but never exceeds.
fn peak(scene: &Scene, pilot: &Pilot) -> f64 {
    let loudest_db = match &scene.motion {
        Motion::Timeline(waypoints) | Motion::Flight(waypoints, _) => {
            waypoints.iter().filter_map(|waypoint| waypoint.snr_db).fold(scene.snr_db, f64::max)
        }
        _ => scene.snr_db,
    };
    let crest = match &pilot.waveform {
        Waveform::Sequence(sequence) => {
            sequence.iter().map(|x| f64::from(x.norm())).fold(0.0, f64::max)
        }
        _ => 1.0,
    };
    let paths = 1.0 + scene.paths.iter().map(|path| path.relative_gain.norm()).sum::<f64>();
    // A burst that falls between samples overshoots.
    let signal = 1.5
        * crest
        * paths
        * scene.path_gain.norm()
        * 10_f64.powf((loudest_db - scene.snr_db) / 20.0);
    signal + 6.0 * (scene.noise_power(pilot) / 2.0).sqrt()
}
