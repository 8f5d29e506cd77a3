//! Several sources at once, nulls, and the other transmitters of a scene.

use beamtrack_blocks::{Nulls, Pilot, Scene, Waveform};
use beamtrack_tracking::{Array, TrackerKind};

use crate::limits;
use crate::options::{PathGain, RunOptions, SceneOptions};
use crate::usage::require;

/// Checks `--sources`, and gives the nulls.
pub fn resolve(
    options: &RunOptions,
    pilot: &Pilot,
    (array, data_array): (&Array, &Array),
) -> anyhow::Result<Nulls> {
    let (detector, tracking) = (&options.detector, &options.tracking);
    let (sources, kind) = (detector.sources.unwrap_or(1), tracking.tracker.unwrap_or_default());
    limits::check("--sources", sources, 1, limits::SOURCES)?;
    limits::check("the number of --null-at", tracking.null_at.len(), 0, limits::SOURCES)?;
    require!(
        detector.sources.is_none() || detector.beams.unwrap_or(1) == 1,
        "--sources are there at once, and --beams take turns; give one or the other"
    );
    require!(
        sources == 1 && !tracking.null || array.elements() == data_array.elements(),
        "--sources and --null need to hear every element; leave out --track-elements"
    );
    require!(
        tracking.null_at.len() < data_array.elements(),
        "{} elements cannot make {} nulls (--null-at) and a beam",
        data_array.elements(),
        tracking.null_at.len()
    );
    if sources > 1 {
        require!(
            kind == TrackerKind::Adaptive
                || array.rig().is_digital() && !kind.needs_path_gain(&array.rig()),
            "{} cannot share this rig with other trackers; for --sources, choose --tracker adaptive",
            kind.name()
        );
        require!(
            tracking.path_gain != Some(PathGain::Known),
            "each of several --sources has a path gain of its own, so leave out --path-gain known"
        );
    }
    if array.rig().is_digital() && (sources > 1 || tracking.null) {
        let (chains, (flag, trackers)) = (array.chains(), detector.trackers());
        let with_null = if sources > 1 { "" } else { "with --null, " };
        limits::check_product(
            &format!("{with_null}{flag} × the channels²"),
            [trackers, chains * chains],
            limits::SOURCE_MATRICES,
        )?;
    }
    require!(
        !(tracking.null
            && matches!(pilot.waveform, Waveform::Sequence(_))
            && array.rig().is_digital()
            && array.chains() > 64),
        "with a burst, --null has a limit of 64 channels"
    );
    super::pattern::review_nulls(data_array, &tracking.null_at);
    let mut nulls = Nulls::default();
    (nulls.of_the_rest, nulls.toward) = (tracking.null, tracking.null_at.clone());
    Ok(nulls)
}

pub fn add_emitters(scene: &mut Scene, options: &SceneOptions, rate_hz: f64) -> anyhow::Result<()> {
    scene.modulation = options.modulation;
    scene.emitters = options.emitter.iter().chain(&options.jammer).cloned().collect();
    limits::check(
        "the number of --emitter and --jammer",
        scene.emitters.len(),
        0,
        limits::SOURCES,
    )?;
    require!(
        scene
            .emitters
            .iter()
            .all(|it| it.offset_hz.abs() <= rate_hz / 2.0 && it.bandwidth_hz <= Some(rate_hz)),
        "an --emitter's offset must be within half the rate, ±{} Hz, and its bandwidth within the rate",
        rate_hz / 2.0
    );
    Ok(())
}
