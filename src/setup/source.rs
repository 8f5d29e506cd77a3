//! Opens each kind of source, and lets it fill in the options.

use anyhow::Context;
use beamtrack_blocks::{Scene, Stream};
use beamtrack_iq::Recording;
use beamtrack_radio::{PinLink, RadioSettings, Receiver};
use beamtrack_tracking::Array;
use beamtrack_tracking::model::{Channel, Motion};
use tracing::warn;

use super::recorded_array::{self, Frame};
use super::{KnownGain, Origin, Setup, calibration, geometry, pattern};
use crate::files::extension::Extension;
use crate::files::motion;
use crate::options::values::{MotionChoice, Shape};
use crate::options::{
    ArrayOptions, ChannelOptions, FileOptions, RadioOptions, RunOptions, SceneOptions,
    SignalOptions, commands,
};
use crate::usage::{require, usage};

/// With the default pilot, that is the paper's slot of 0.2 ms.
const SIMULATED_RATE_HZ: f64 = 320e3;
const RADIO_RATE_HZ: f64 = 2e6;
/// Two cycles of the paper's motion.
const SIMULATED_PILOTS: u64 = 2000;

pub fn simulated(options: &SceneOptions, mut run: RunOptions) -> anyhow::Result<(Setup, Scene)> {
    let rate_hz = *run.signal.rate.get_or_insert(SIMULATED_RATE_HZ);
    require!(
        options.carrier_offset.abs() <= rate_hz / 2.0,
        "--carrier-offset must be within half the rate: ±{} Hz",
        rate_hz / 2.0
    );
    let path_gain = Some(KnownGain::of_first_element(Channel::PATH_GAIN));
    let mut origin = Origin { has_truth: true, path_gain, ..Origin::default() };
    let true_array = options
        .true_pattern
        .as_deref()
        .map(|path| pattern::true_array(path, run.signal.freq))
        .transpose()?;
    origin.files.extend(options.true_pattern.clone());
    let is_line = run.array.array.as_ref().is_none_or(|shape| *shape == Shape::Line)
        && run.array.pattern.is_none();
    if run.array.pattern.is_none()
        && !matches!(run.array.array, Some(Shape::File(_) | Shape::Grid { .. }))
    {
        run.array.elements = run.array.elements.or(true_array.as_ref().map(Array::elements));
    }
    let motion = match &options.motion {
        MotionChoice::BuiltIn(motion) => motion.clone(),
        MotionChoice::File(path) => {
            origin.files.push(path.clone());
            motion::read(path)?.into_motion(!is_line || true_array.is_some())
        }
    };
    let pilot = super::pilot::resolve(&mut run.detector, Some(rate_hz), true)?;
    let (slot_s, beams) = (pilot.period as f64 / rate_hz, run.detector.beams.unwrap_or(1) as u64);
    run.tracking.kalman_speed.get_or_insert(top_speed_rad(&motion, slot_s * beams as f64));
    let usual_pilots = match &motion {
        Motion::Timeline(waypoints) | Motion::Flight(waypoints, _)
            if waypoints.last().is_some_and(|last| last.time_s >= slot_s) =>
        {
            waypoints.last().map_or(0, |last| (last.time_s / slot_s).round() as u64)
        }
        _ => SIMULATED_PILOTS.max(200 * beams),
    };
    // Whoever watches the page ends the run.
    run.signal.pilots = run.signal.pilots.or(run.output.ui.is_none().then_some(usual_pilots));

    let mut scene = Scene::new(motion, options.snr_db);
    scene.paths.clone_from(&options.path);
    scene.carrier_offset = options.carrier_offset / rate_hz;
    scene.clock_error_ppm = options.clock_error_ppm;
    scene.seed = options.seed;
    super::sources::add_emitters(&mut scene, options, rate_hz)?;
    scene.element_error_deg = options.element_error_deg;
    let setup = Setup::with_pilot(run, pilot, ChannelOptions::default(), origin)?;
    if let Some(true_array) = true_array {
        let (elements, told) = (true_array.elements(), setup.data_array.elements());
        require!(
            elements == told,
            "--true-pattern has {elements} elements, and the array has {told}"
        );
        require!(
            setup.array.elements() == told,
            "--true-pattern cannot be used with --track-elements"
        );
        scene.true_array = Some(true_array);
    } else if setup.array.plain_line().is_some() {
        let still_deg = if let Motion::Still(angle_deg) = scene.motion { angle_deg } else { 0.0 };
        require!(still_deg.abs() <= 90.0, "--motion: on a line, the angle must be from -90 to 90");
        let is_ahead = scene.paths.iter().all(|path| path.angle_deg.abs() <= 90.0);
        require!(is_ahead, "--path: on a line, the angle must be from -90 to 90");
    }
    Ok((setup, scene))
}

/// How many elements a simulation with these options has.
pub fn simulated_elements(scene: &SceneOptions, array: &ArrayOptions) -> anyhow::Result<usize> {
    match &scene.true_pattern {
        Some(path) => pattern::elements(path),
        None => geometry::simulated_elements(array),
    }
}

/// Radians a pilot, for the process noise that the paper's comparison grants `kalman`.
fn top_speed_rad(motion: &Motion, pilot_interval_s: f64) -> f64 {
    use std::f64::consts::{FRAC_PI_3, TAU};
    let speed = match motion {
        Motion::Sine => FRAC_PI_3 * TAU / 1000.0,
        Motion::Triangle(rad_per_pilot) => rad_per_pilot.abs(),
        Motion::Timeline(waypoints) | Motion::Flight(waypoints, _) => {
            let legs = waypoints
                .iter()
                .zip(&waypoints[1..])
                .filter(|(from, to)| to.time_s - from.time_s > pilot_interval_s / 2.0);
            let speeds = legs.map(|(from, to)| {
                (to.angle_deg - from.angle_deg).abs().to_radians() / (to.time_s - from.time_s)
            });
            speeds.fold(0.0, f64::max) * pilot_interval_s
        }
        _ => 0.0,
    };
    speed.max(1e-4)
}

pub fn recorded(
    files: &FileOptions,
    open: impl FnOnce(&FileOptions) -> Result<Recording, beamtrack_iq::Error>,
    mut calibration: ChannelOptions,
    mut run: RunOptions,
) -> anyhow::Result<(Setup, Stream)> {
    check_channels(&calibration)?;
    let recording = open(files)?;
    let description = recording.description().clone();
    let is_repeat =
        |(index, file): (usize, &std::path::PathBuf)| files.files[..index].contains(file);
    if files.files.iter().enumerate().any(is_repeat) {
        warn!("one file is given twice, which looks like a source at 0°");
    }
    let name = || files.files[0].display().to_string();
    let mut extension = Extension::read(&description.global).with_context(name)?;
    extension.fill(&mut run, &mut calibration).with_context(name)?;
    run.signal.rate = run.signal.rate.or(description.rate_hz);
    run.signal.freq = run.signal.freq.or(description.frequency_hz);
    if let Some(recorded) = &mut extension.calibration {
        recorded.measured_channels = (0..recorded.channels.len()).collect();
        if calibration.channels.is_some() {
            recorded.element_phase_offsets_deg.clear();
            recorded.unused_elements.clear();
        }
    }
    let recorded_elements = extension.elements();
    let last = description.channels - 1;
    check_offered(&calibration, last)?;
    let chosen = calibration.channels.as_deref();
    let mut path_gain = super::recording::known_gain(&extension, last, chosen);
    let mut stream = Stream::from_recording(recording, calibration.channels.clone())?;
    let frame = recorded_array::fill(&mut run, (&description, &extension), chosen)?;
    if let Frame::Recorded { keeps_origin } = frame {
        stream = stream.in_recorded_axes();
        path_gain =
            path_gain.map(|known| KnownGain { element: keeps_origin.then_some(0), ..known });
    }
    let origin = Origin {
        channels: Some(stream.channels()),
        is_live: description.live,
        has_recorded_beams: recorded_elements > Some(description.channels)
            && calibration.channels.is_none(),
        has_truth: extension.simulated,
        real_valued: description.real_valued || extension.real_valued,
        separate_devices: extension.separate_devices,
        path_gain,
        offered_channels: Some(description.channels),
        chosen_channels: calibration.channels.clone(),
        was_calibrated: extension.calibration.is_some() || extension.calibrate_at_deg.is_some(),
        has_stepped_shifters: extension.options.get("calibrate_elements") == Some(&true.into()),
        spectrum_was_inverted: extension.inversion_undone || calibration.inverted_spectrum,
        calibration: extension.calibration,
        samples: description.samples,
        missing_samples: description.missing_samples,
        files: description.files,
        is_fed: false,
    };
    require!(
        recorded_elements <= Some(description.channels)
            || run.array.elements == recorded_elements && origin.has_recorded_beams,
        "this recording was made behind phase shifters, so --channels and --elements cannot change its array"
    );
    calibration.inverted_spectrum &= !extension.inversion_undone;
    let stream = wired(stream, &calibration, &origin);
    Ok((Setup::new(run, calibration, origin)?, stream))
}

/// For a program that brings the samples, and sets any shifters itself.
pub fn fed(options: commands::Stream) -> anyhow::Result<(Setup, Stream)> {
    let commands::Stream { format, interleaved, calibration, mut run } = options;
    check_channels(&calibration)?;
    let stream = match (calibration.channels.clone(), interleaved) {
        (Some(chosen), offered) => {
            check_offered(&calibration, offered.map_or(usize::MAX, |offered| offered - 1))?;
            Stream::fed_from(chosen)
        }
        (None, Some(offered)) => Stream::fed(offered),
        (None, None) => {
            return Err(usage!("a stream needs its channels: give their number, or list them"));
        }
    };
    let origin = Origin {
        channels: Some(stream.channels()),
        offered_channels: interleaved,
        chosen_channels: calibration.channels.clone(),
        is_fed: true,
        has_recorded_beams: true,
        real_valued: format.is_some_and(|format| !format.is_complex()),
        spectrum_was_inverted: calibration.inverted_spectrum,
        ..Origin::default()
    };
    // The program knows when its shifters have settled, unless it says otherwise.
    run.shifters.settle.get_or_insert(0.0);
    let stream = wired(stream, &calibration, &origin);
    let setup = Setup::new(run, calibration, origin)?;
    if setup.channels < setup.data_array.elements() {
        for url in &setup.options.output.weights {
            require!(
                !["serial://", "iio://"].iter().any(|scheme| url.starts_with(scheme)),
                "--weights {url}: a stream's caller sets the shifters itself, to the next probe"
            );
        }
        require!(
            setup.array.elements() == setup.data_array.elements(),
            "--track-elements needs virtual shifters, as real ones cannot switch an element off"
        );
    }
    Ok((setup, stream))
}

fn check_offered(options: &ChannelOptions, last: usize) -> anyhow::Result<()> {
    match options.channels.iter().flatten().find(|&&channel| channel > last) {
        Some(missing) => {
            Err(usage!("--channels names channel {missing}, but the input has only 0 to {last}"))
        }
        None => Ok(()),
    }
}

fn wired(stream: Stream, options: &ChannelOptions, origin: &Origin) -> Stream {
    stream
        .of_separate_devices(origin.separate_devices)
        .with_inverted_spectrum(options.inverted_spectrum)
        .with_channel_numbers(options.channels.clone().unwrap_or_default())
}

fn check_channels(options: &ChannelOptions) -> anyhow::Result<()> {
    let chosen = options.channels.as_deref().unwrap_or_default();
    super::limits::check("the number of --channels", chosen.len(), 0, super::limits::ELEMENTS)?;
    match chosen.iter().enumerate().find(|(place, channel)| chosen[..*place].contains(channel)) {
        Some((_, channel)) => Err(usage!("--channels names channel {channel} twice")),
        None => Ok(()),
    }
}

pub fn radio_settings(
    radio: &RadioOptions,
    signal: &SignalOptions,
) -> anyhow::Result<RadioSettings> {
    // Without the library, no flag would help.
    let needs_frequency = cfg!(feature = "soapy");
    require!(
        signal.freq.is_some() || !needs_frequency,
        "a radio needs the frequency to tune to; give --freq"
    );
    Ok(RadioSettings {
        devices: radio.device.clone(),
        frequency_hz: signal.freq.unwrap_or_default(),
        rate_hz: signal.rate.unwrap_or(RADIO_RATE_HZ),
        gain_db: radio.gain,
        antenna: radio.antenna.clone(),
        clock_source: radio.clock_source.clone(),
        time_source: radio.time_source.clone(),
        ..RadioSettings::default()
    })
}

pub fn live(
    radio: &RadioOptions,
    calibration: ChannelOptions,
    mut run: RunOptions,
) -> anyhow::Result<(Setup, Stream, Option<PinLink>)> {
    check_channels(&calibration)?;
    let pins = wanted_pins(&run)?;
    if radio.device.len() > 1 {
        calibration::check_separate_devices(&calibration)?;
    }
    let chosen = calibration.channels.as_deref().unwrap_or_default();
    run.array.elements = run.array.elements.or(geometry::listed_elements(&run.array, chosen)?);
    let channel_count = run.array.stated_elements().filter(|_| radio.device.len() == 1);
    let settings = RadioSettings {
        channels: calibration.channels.clone(),
        channel_count,
        ..radio_settings(radio, &run.signal)?
    };
    let (receiver, gpio) = match pins {
        Some(_) => Receiver::open_with_gpio(&settings).map(|(it, gpio)| (it, Some(gpio)))?,
        None => (Receiver::open(&settings)?, None),
    };
    (run.signal.rate, run.signal.freq) = (Some(receiver.rate_hz()), Some(receiver.frequency_hz()));
    let separate_devices = receiver.separate_devices();
    let stream = Stream::new(receiver, true);
    let origin = Origin {
        channels: Some(stream.channels()),
        chosen_channels: calibration.channels.clone(),
        is_live: true,
        separate_devices,
        spectrum_was_inverted: calibration.inverted_spectrum,
        ..Origin::default()
    };
    let stream = wired(stream, &calibration, &origin);
    let setup = Setup::new(run, calibration, origin)?;
    let elements = setup.data_rig.elements();
    let open = |(gpio, (url, bits)): (_, (String, _))| PinLink::open(gpio, &url, elements, bits);
    let pins = gpio.zip(pins).map(open).transpose().map_err(|error| usage!("{error}"))?;
    Ok((setup, stream, pins))
}

/// The URL of the radio's pins, if the weights go there, and the bits of each shifter.
fn wanted_pins(run: &RunOptions) -> anyhow::Result<Option<(String, u32)>> {
    let mut urls = run.output.weights.iter().filter(|url| url.starts_with("gpio://"));
    let Some(url) = urls.next() else { return Ok(None) };
    require!(
        urls.all(|other| other == url),
        "--weights names two sets of pins, but the radio has one queue for its writes; give one"
    );
    let bits = run.shifters.phase_bits;
    let bits =
        bits.ok_or_else(|| usage!("--weights {url} needs --phase-bits, the pins of each shifter"))?;
    Ok(Some((url.clone(), bits)))
}
