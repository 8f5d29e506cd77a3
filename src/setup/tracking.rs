//! What the tracker is told.

use beamtrack_blocks::{Pilot, Waveform};
use beamtrack_tracking::{Array, Rig, Step, TrackerConfig, TrackerKind};
use num_complex::Complex64;
use tracing::{info, warn};

use super::Origin;
use crate::options::{PathGain, StepRule, TrackingOptions};
use crate::usage::require;

/// The path gain, which holds for one antenna: at any other, its phase depends on the angle.
#[derive(Clone, Copy)]
pub struct KnownGain {
    pub gain: Complex64,
    /// That antenna's place in the run's array, if it has one.
    pub element: Option<usize>,
}

impl KnownGain {
    pub fn of_first_element(gain: Complex64) -> Self {
        Self { gain, element: Some(0) }
    }

    pub fn at(self, element: usize) -> Option<Complex64> {
        (self.element == Some(element)).then_some(self.gain)
    }
}

/// Also says whether the path gain in it is that of the last element.
pub fn resolve(
    options: &mut TrackingOptions,
    (array, data_rig): (&Array, Rig),
    pilot: &Pilot,
    origin: &Origin,
) -> anyhow::Result<(TrackerConfig, bool)> {
    let (kind, rig) = (options.tracker.unwrap_or_default(), array.rig());
    let (name, is_asked) = (kind.name(), options.path_gain == Some(PathGain::Known));
    require!(
        kind == TrackerKind::Adaptive || array.plain_line().is_some(),
        "{name} is the paper's, and follows only a uniform line without --azimuth-range or --elevation-range; choose --tracker adaptive"
    );
    let mut config = TrackerConfig::new(rig);
    if options.step == Some(StepRule::Diminishing) {
        config.step = Step::Diminishing;
    }
    options.kalman_speed = options.kalman_speed.filter(|_| kind == TrackerKind::Kalman);
    config.kalman_rad_per_pilot =
        options.kalman_speed.unwrap_or(config.kalman_rad_per_pilot).clamp(0.0, 2.0);
    if pilot.waveform == Waveform::Any {
        require!(
            rig.chains() > 1 || matches!(kind, TrackerKind::Adaptive | TrackerKind::Ieee80211ad),
            "with --pilot any, one chain gives only a power, which {name} cannot use; choose --tracker adaptive or ieee80211ad"
        );
    }
    if !(is_asked || kind.needs_path_gain(&rig)) {
        return Ok((config, false));
    }

    if array.pattern().is_some() {
        warn!("a pattern's rows have arbitrary phases, so {name} does without the path gain");
        options.path_gain = None;
        return Ok((config, false));
    }
    if pilot.waveform == Waveform::Any {
        require!(
            rig.is_digital(),
            "--pilot any has no phase, so behind shifters the path gain cannot be known; use a zc or tone pilot, or --tracker adaptive with --path-gain unknown"
        );
        if array.line().is_none() {
            info!("--pilot any has no path gain to know, so {name} does without");
            return Ok((config, false));
        }
        info!(
            "--pilot any has no path gain to know, so {name} gets each observation relative to element 0"
        );
        config.path_gain = Some(Complex64::ONE);
        return Ok((config, false));
    }
    require!(
        pilot.waveform != Waveform::Tone || pilot.offset.is_some(),
        "{name} with a known path gain needs the tone's exact frequency; give --pilot-offset, or use --tracker adaptive with --path-gain unknown"
    );
    if !is_asked {
        info!("{name} cannot work here without the path gain, so it takes it as known");
    }
    let Some(known) = origin.path_gain else {
        warn!(
            "nothing gives the path gain, so it is taken as 1; if it is not, the angles are wrong, and --tracker adaptive needs none"
        );
        config.path_gain = Some(Complex64::ONE);
        return Ok((config, false));
    };
    let at_last = known
        .at(rig.elements() - 1)
        .filter(|_| rig.elements() == data_rig.elements() && array.plain_line().is_some());
    config.path_gain = known.at(0).or(at_last);
    if config.path_gain.is_none() {
        let problem = "nothing gives the path gain for these --channels, as the recorded one is not that of an end of the array";
        require!(
            !kind.needs_path_gain(&rig),
            "{problem}, and {name} cannot do without; choose --tracker adaptive"
        );
        warn!("{problem}; {name} does without");
        options.path_gain = None;
    }
    Ok((config, at_last.is_some()))
}
