//! What a page or plot is of.

use std::path::Path;

use beamtrack_blocks::Waveform;
use beamtrack_tracking::Direction;
use beamtrack_tracking::model::Motion;

use super::scope::Scope;
use super::sketch::Sketch;
use crate::options::values::{MotionChoice, Shape};
use crate::options::{FileOptions, RadioOptions, SceneOptions};
use crate::setup::Setup;

const TITLE_LETTERS: usize = 90;

/// A run's name, and the facts that give its track a scale.
#[derive(Clone)]
pub struct Subject {
    pub title: String,
    /// The rig and tracker, in a line.
    pub details: String,
    /// The numbers that its rows have, and those of them that take the slots in turn.
    pub beams: usize,
    pub turns: usize,
    pub slot_samples: u64,
    pub rate_hz: Option<f64>,
    pub has_truth: bool,
    /// Whether the numbers are sources that are there at once.
    pub(super) has_sources: bool,
    /// The directions of `--null-at`.
    pub(super) nulls: Vec<Direction>,
    pub(super) scope: Scope,
    pub(super) sketch: Sketch,
}

impl Subject {
    pub fn simulation(setup: &Setup, scene: &SceneOptions) -> Self {
        let motion = match &scene.motion {
            MotionChoice::File(path) => file_name(path),
            MotionChoice::BuiltIn(Motion::Still(angle_deg)) => format!("static at {angle_deg}°"),
            MotionChoice::BuiltIn(Motion::Flight(waypoints, elevations_deg)) => {
                format!("static at {}°, {}° up", waypoints[0].angle_deg, elevations_deg[0])
            }
            MotionChoice::BuiltIn(Motion::Triangle(_)) => "triangle motion".into(),
            MotionChoice::BuiltIn(_) => "sine motion".into(),
        };
        Self::new(setup, &format!("Simulation: {motion}"))
    }

    pub fn recording(setup: &Setup, options: &FileOptions) -> Self {
        let names: Vec<_> = options.files.iter().map(|path| file_name(path)).collect();
        Self::new(setup, &format!("Replay: {}", names.join(", ")))
    }

    pub fn radio(setup: &Setup, options: &RadioOptions) -> Self {
        Self::new(setup, &format!("Live: {}", options.device.join("; ")))
    }

    fn new(setup: &Setup, title: &str) -> Self {
        let scope = Scope::of(&setup.array);
        Self {
            title: one_line(title),
            details: details(setup),
            beams: setup.beams * setup.sources,
            turns: setup.beams,
            slot_samples: setup.pilot.period as u64,
            rate_hz: setup.options.signal.rate,
            has_truth: setup.origin.has_truth,
            has_sources: setup.sources > 1,
            nulls: setup.options.tracking.null_at.clone(),
            scope,
            sketch: Sketch::of(setup, scope.kind),
        }
    }

    /// Takes up a change of the tracker.
    pub fn describe(&mut self, setup: &Setup) {
        self.details = details(setup);
    }

    /// What one of the rows' numbers stands for.
    pub(super) fn noun(&self) -> &'static str {
        if self.has_sources { "source" } else { "beam" }
    }

    /// A frequency from the carrier, which is given in turns a sample, in words.
    pub(super) fn offset_text(&self, frequency: f64) -> String {
        // A bin is seldom finer than this share of the rate.
        let frequency = (frequency * 1e4).round() / 1e4;
        let sign = if frequency < 0.0 { '−' } else { '+' };
        match self.rate_hz {
            Some(rate_hz) => format!("{sign}{}", with_prefix(frequency.abs() * rate_hz, "Hz")),
            None => format!("{sign}{} of the rate", frequency.abs()),
        }
    }

    /// From one pilot of a beam to its next.
    pub fn round_samples(&self) -> u64 {
        self.slot_samples * self.turns as u64
    }
}

fn file_name(path: &Path) -> String {
    match path.to_string_lossy() {
        name if name == "-" => "standard input".into(),
        url if url.contains("://") => url.into(),
        name => path.file_name().map_or(name, |name| name.to_string_lossy()).into(),
    }
}

/// Short, and without the characters that XML cannot hold even when they are escaped.
fn one_line(text: &str) -> String {
    let is_unfit = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    let mut line: String = text.replace(is_unfit, "\u{fffd}").chars().take(TITLE_LETTERS).collect();
    if text.chars().count() > TITLE_LETTERS {
        line.push('…');
    }
    line
}

fn details(setup: &Setup) -> String {
    let (signal, rig, chains) = (&setup.options.signal, &setup.data_rig, setup.rig.chains());
    let pilot = match setup.pilot.waveform {
        Waveform::Sequence(_) => "burst pilot",
        Waveform::Tone => "tone pilot",
        _ => "any signal",
    };
    let parts = [
        Some(match (setup.data_array.line(), &setup.options.array.array) {
            (Some(_), _) => format!(
                "{} elements, {} λ apart",
                rig.elements(),
                rounded(rig.spacing_wavelengths())
            ),
            (_, Some(Shape::Circle)) => format!("a circle of {}", rig.elements()),
            (_, Some(Shape::Grid { rows, columns })) => format!("a grid of {rows} × {columns}"),
            _ => format!("{} elements", rig.elements()),
        }),
        Some(if chains == 1 { "1 chain".into() } else { format!("{chains} chains") }),
        Some(format!("{} tracker", one_line(&setup.tracker_name))),
        Some(pilot.into()),
        signal.freq.map(|frequency_hz| with_prefix(frequency_hz, "Hz")),
        signal.rate.map(|rate_hz| with_prefix(rate_hz, "S/s")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}

fn with_prefix(value: f64, unit: &str) -> String {
    let fitting = [(1e9, "G"), (1e6, "M"), (1e3, "k")].into_iter().find(|(size, _)| value >= *size);
    let (size, prefix) = fitting.unwrap_or((1.0, ""));
    format!("{} {prefix}{unit}", rounded(value / size))
}

fn rounded(value: f64) -> f64 {
    (value * 1e3).round() / 1e3
}
