//! `beacon`: transmits the pilot.

use std::f64::consts::TAU;
use std::sync::Arc;

use beamtrack_blocks::{Monitor, Pilot, Waveform};
use beamtrack_radio::{RadioSettings, Transmitter};
use num_complex::{Complex32, Complex64};

use crate::cli::Beacon;
use crate::console;
use crate::options::PilotKind;
use crate::setup::{pilot, source};
use crate::usage::require;

const BUFFER_SAMPLES: u64 = 8192;

pub fn run(
    Beacon { radio, amplitude, channel, signal, mut detector }: Beacon,
) -> anyhow::Result<()> {
    require!(detector.pilot != Some(PilotKind::Any), "a beacon sends --pilot zc or tone");
    require!(
        detector.beams.is_none_or(|beams| beams == 1),
        "a beacon fills every slot, so it takes no --beams"
    );
    let settings =
        RadioSettings { channels: Some(vec![channel]), ..source::radio_settings(&radio, &signal)? };
    pilot::resolve(&mut detector.clone(), Some(settings.rate_hz), true)?;
    let mut transmitter = Transmitter::open(&settings)?;
    let pilot = pilot::resolve(&mut detector, Some(transmitter.rate_hz()), true)?;
    let slot = one_slot(&pilot, amplitude as f32);
    let monitor = Arc::new(Monitor::default());
    console::stop_on_interrupt(Arc::clone(&monitor))?;
    let what = match detector.pilot_offset {
        Some(offset_hz) if pilot.waveform == Waveform::Tone => {
            format!("a tone {offset_hz} Hz from")
        }
        _ => format!("a burst of {} samples every {} at", pilot.length(), pilot.period),
    };
    console::say(&format!(
        "sending {what} {} MHz, at {} samples a second; Ctrl-C ends it",
        settings.frequency_hz / 1e6,
        transmitter.rate_hz()
    ));

    let end = signal.pilots.map_or(u64::MAX, |pilots| pilots.saturating_mul(pilot.period as u64));
    let (mut buffer, mut sent) = (Vec::new(), 0);
    while sent < end && !monitor.is_stopping() {
        if buffer.is_empty() {
            buffer.extend(
                samples_from(sent, &slot, pilot.offset.unwrap_or(0.0))
                    .take(BUFFER_SAMPLES.min(end - sent) as usize),
            );
        }
        let taken = transmitter.write(&buffer)?;
        buffer.drain(..taken);
        sent += taken as u64;
    }
    console::say(&format!("sent {} pilots", sent / pilot.period as u64));
    Ok(())
}

fn one_slot(pilot: &Pilot, amplitude: f32) -> Vec<Complex32> {
    let Waveform::Sequence(sequence) = &pilot.waveform else { return vec![amplitude.into()] };
    let scale = amplitude / sequence.iter().map(|x| x.norm()).fold(0.0, f32::max);
    sequence
        .iter()
        .map(|x| x * scale)
        .chain(std::iter::repeat(Complex32::ZERO))
        .take(pilot.period)
        .collect()
}

/// The stream from sample `first` on: `slot` over and over, moved by `frequency` turns a sample.
fn samples_from(first: u64, slot: &[Complex32], frequency: f64) -> impl Iterator<Item = Complex32> {
    let step = Complex64::cis(TAU * frequency);
    let carrier = std::iter::successors(
        Some(Complex64::cis(TAU * (frequency * first as f64).fract())),
        move |last| Some(last * step),
    );
    let repeated = slot.iter().cycle().skip((first % slot.len() as u64) as usize);
    repeated
        .zip(carrier)
        .map(|(x, carrier)| x * Complex32::new(carrier.re as f32, carrier.im as f32))
}
