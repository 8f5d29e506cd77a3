//! Flags that do nothing in a run. They draw a warning, and the run goes on.
//!
//! A flag that only some runs use gets a row in a table here, and a case in
//! `tests/end_to_end/idle_flags.rs`, which checks that the outputs are the same without it.

use beamtrack_blocks::Waveform;
use beamtrack_iq::IqWriter;
use beamtrack_tracking::TrackerKind;
use clap::ArgMatches;
use clap::parser::ValueSource;
use tracing::{info, warn};

use super::Setup;
use super::outputs::Targets;
use crate::options::{DetectorOptions, PathGain};

/// A flag without its dashes, the runs in which it is idle, and the reason.
type Rule<Run> = (&'static str, fn(&Run) -> bool, &'static str);

const OF_RUNS: &[Rule<Setup>] = &[
    ("modulation", |run| run.pilot.waveform != Waveform::Any, "it is what --pilot any sends"),
    (
        "null",
        |run| !run.rig.is_digital() && run.sources == 1,
        "behind shifters, only the other paths of --sources are heard apart; --null-at names a direction",
    ),
    (
        "clock-error-ppm",
        |run| !matches!(run.pilot.waveform, Waveform::Sequence(_)),
        "only the bursts of --pilot zc have a timing that can drift",
    ),
    (
        "loop-delay",
        |run| run.rig.is_digital() && !run.origin.is_simulated(),
        "a digital rig has no shifters to lag (--chains)",
    ),
    (
        "loop-delay",
        |run| run.rig.is_digital() && run.origin.is_simulated(),
        "a digital rig has no shifters to lag (--chains); at most, the motion starts later",
    ),
    (
        "settle",
        |run| run.options.shifters.settle.is_none(),
        "only real phase shifters settle; virtual ones have --loop-delay",
    ),
    ("coherent", |run| run.origin.channels == Some(1), "there is one channel"),
    (
        "coherent",
        |run| run.calibration.calibrate_at.is_some(),
        "--calibrate-at measures the channels all the same",
    ),
    (
        "coherent",
        |run| {
            run.origin.corrects_channels() && !(run.origin.is_live && run.origin.separate_devices)
        },
        "the calibration corrects the channels all the same",
    ),
    (
        "calibration",
        |run| run.calibration.calibrate_elements,
        "--calibrate-elements measures the elements and the channels anew",
    ),
    (
        "calibrate-pilots",
        |run| run.channels == 1,
        "one chain has no channels to compare, and its elements take as long as they need",
    ),
    (
        "calibration",
        |run| run.origin.calibration.is_none(),
        "--calibrate-at measures the channels anew, and the file has no element offsets",
    ),
    (
        "calibration",
        |run| {
            let output = &run.options.output;
            let is_passed_on = !output.weights.is_empty()
                || run.origin.is_fed && run.channels < run.array.elements()
                || output.record.is_some()
                || run.calibration.save_calibration.is_some();
            let leaves_elements_out = run.array.live_elements() < run.array.elements();
            !(run.origin.corrects_channels()
                || leaves_elements_out
                || is_passed_on
                || run.origin.was_calibrated)
        },
        "all that it adds are element offsets, which go to --weights",
    ),
    (
        "inverted-spectrum",
        |run| !run.calibration.inverted_spectrum,
        "the recording was made with it, so its samples are the right way round already",
    ),
    ("inverted-spectrum", |run| run.origin.real_valued, "real samples have no Q to invert"),
    (
        "path-gain",
        |run| {
            run.options.tracking.path_gain == Some(PathGain::Unknown)
                && tracker(run).needs_path_gain(&run.rig)
        },
        "this tracker cannot do without the path gain; --tracker adaptive can",
    ),
    (
        "step",
        |run| {
            use TrackerKind::{CompressedSensing, LeastSquares, Recursive, RecursiveAngle};
            !matches!(tracker(run), Recursive | RecursiveAngle | LeastSquares | CompressedSensing)
        },
        "it is for --tracker recursive, recursive-angle, least-squares and compressed-sensing",
    ),
    ("kalman-speed", |run| tracker(run) != TrackerKind::Kalman, "it is for --tracker kalman"),
];

/// For `simulate`, `replay` and `live`. What `generate` writes is always a recording.
const OF_OUTPUTS: &[Rule<Setup>] =
    &[("force", |run| !Targets::of(run).has_recording(), "no output is a recording")];

/// Flags that state a fact and ask for nothing. A note is enough for those.
const OF_FACTS: &[Rule<Setup>] = &[(
    "freq",
    |run| {
        let output = &run.options.output;
        let is_kept = output.record.is_some()
            || output.beam_out.as_ref().is_some_and(|target| IqWriter::paths(target).len() > 1)
            || run.calibration.save_calibration.is_some();
        let is_shown = output.plot.is_some() || output.ui.is_some();
        let is_used = run.options.array.has_lengths()
            || run.array.pattern().is_some()
            || run.origin.is_live
            || run.pilot.carrier.is_some_and(|carrier| carrier < 2e3)
            || run.origin.calibration.is_some();
        !(is_kept || is_shown || is_used)
    },
    "the spacing is in wavelengths, and not a length such as --spacing 62mm",
)];

const OF_BEACONS: &[Rule<DetectorOptions>] = &[
    (
        "bandwidth",
        |detector| detector.pilot == Some(crate::options::PilotKind::Tone),
        "it tells a receiver where to look, and a tone has no width",
    ),
    ("sources", |_| true, "it tells a receiver how many to follow"),
];

fn tracker(run: &Setup) -> TrackerKind {
    run.options.tracking.tracker.unwrap_or_default()
}

/// The flags of a command line or flowgraph. What a recording fills in is not among them.
#[derive(Default)]
pub struct GivenFlags(Vec<String>);

impl GivenFlags {
    /// Leaves out those that only repeat their default, as a printed flowgraph does.
    pub fn new(command: &clap::Command, matches: &ArgMatches) -> Self {
        let is_given = |arg: &&clap::Arg| {
            let id = arg.get_id().as_str();
            let values = || matches.get_raw(id).into_iter().flatten();
            matches.value_source(id) == Some(ValueSource::CommandLine)
                && !values().eq(arg.get_default_values().iter().map(|value| value.as_os_str()))
        };
        let flags = command.get_arguments();
        Self(flags.filter(is_given).filter_map(|arg| Some(arg.get_long()?.to_owned())).collect())
    }

    pub fn check_tracking(&self, setup: &Setup) {
        self.check_generating(setup);
        self.idle(OF_OUTPUTS, setup).for_each(|message| warn!("{message}"));
        self.idle(OF_FACTS, setup).for_each(|message| info!("{message}"));
    }

    pub fn check_generating(&self, setup: &Setup) {
        self.idle(OF_RUNS, setup).for_each(|message| warn!("{message}"));
    }

    pub fn check_beacon(&self, detector: &DetectorOptions) {
        self.idle(OF_BEACONS, detector).for_each(|message| warn!("{message}"));
    }

    /// A message for each flag, from the first of its rules that holds.
    fn idle<Run>(&self, rules: &[Rule<Run>], run: &Run) -> impl Iterator<Item = String> {
        self.0.iter().filter_map(move |flag| {
            let (.., reason) =
                rules.iter().find(|(name, is_idle, _)| name == flag && is_idle(run))?;
            Some(format!("--{flag} has no effect here: {reason}"))
        })
    }
}
