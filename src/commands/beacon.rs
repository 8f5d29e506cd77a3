//! `beacon`: transmits the pilot.

use std::sync::Arc;

use beamtrack_blocks::{Monitor, Pilot, Waveform};
use beamtrack_radio::{RadioSettings, Transmitter};
use num_complex::Complex32;

use crate::console;
use crate::options::PilotKind;
use crate::options::commands::Beacon;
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
    console::report(&format!(
        "sending {what} {} MHz, at {} samples a second; Ctrl-C ends it",
        settings.frequency_hz / 1e6,
        transmitter.rate_hz()
    ));

    let period = pilot.period as u64;
    let mut end = signal.pilots.map_or(u64::MAX, |pilots| pilots.saturating_mul(period));
    let mut signal = Signal::new(&slot, &pilot);
    let mut sent = 0;
    while sent < end {
        let mut samples = signal.samples_from(sent, BUFFER_SAMPLES.min(end - sent) as usize);
        sent += samples.len() as u64;
        while !samples.is_empty() {
            samples = &samples[transmitter.write(samples)?..];
        }
        if monitor.is_stopping() {
            // The pilot that has been begun is completed, and so counted.
            end = sent.next_multiple_of(period);
        }
    }
    transmitter.finish()?;
    console::report(&format!("sent {} pilots", sent / period));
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

/// A slot over and over, moved to the pilot's offset.
struct Signal<'a> {
    /// Enough slots for a buffer that starts anywhere in the first.
    slots: Vec<Complex32>,
    period: u64,
    pilot: &'a Pilot,
    moved: Vec<Complex32>,
}

impl<'a> Signal<'a> {
    fn new(slot: &[Complex32], pilot: &'a Pilot) -> Self {
        let slots = slot.repeat(1 + (BUFFER_SAMPLES as usize).div_ceil(slot.len()));
        Self { slots, period: slot.len() as u64, pilot, moved: Vec::new() }
    }

    fn samples_from(&mut self, first: u64, count: usize) -> &[Complex32] {
        let samples = &self.slots[(first % self.period) as usize..][..count];
        if self.pilot.offset.is_none_or(|offset| offset == 0.0) {
            return samples;
        }
        self.moved.clear();
        self.moved
            .extend(samples.iter().zip(self.pilot.offset_wave(first)).map(|(x, turn)| x * turn));
        &self.moved
    }
}
