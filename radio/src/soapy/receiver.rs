//! Puts a receiver together from its devices.

use std::time::Instant;

use beamtrack_iq::{Chunk, ClippingWatch, Realign, Samples};
use soapysdr::Direction;

use super::devices::{self, Radio};
use super::lane::{LONG_TRANSFER_SAMPLES, Lane};
use super::pins::Pins;
use super::pumped::PumpedDevices;
use super::single::SingleDevice;
use super::timeline::Timestamps;
use super::tuning::{self, Tuning};
use super::watchdog::IDLE_LIMIT;
use crate::{Error, RadioSettings};

pub struct Receiver {
    reader: Reader,
    tuning: Tuning,
    channels: usize,
    separate_devices: bool,
    clipping: ClippingWatch,
    /// What messages call each channel.
    channel_names: Vec<String>,
    has_started: bool,
    /// After a failure the channels may be out of step, so no more samples go out.
    failure: Option<Error>,
}

enum Reader {
    Single(Box<SingleDevice>),
    /// Several devices, or one with long transfers.
    Pumped(PumpedDevices),
}

impl Receiver {
    pub fn open(settings: &RadioSettings) -> Result<Self, Error> {
        Self::of(devices::open(settings, Direction::Rx)?, settings, None)
    }

    pub fn open_with_pins(settings: &RadioSettings) -> Result<(Self, Pins), Error> {
        // First, as a search may pass over a device that is open.
        let found = match settings.devices.as_slice() {
            [] => None,
            [args] => devices::first_match(args)?,
            _ => {
                return Err(Error::new(
                    "--weights gpio:// needs one --device, whose pins they are",
                ));
            }
        };
        let (radios, timestamps) = (devices::open(settings, Direction::Rx)?, Timestamps::default());
        let pins = found
            .ok_or_else(|| "no search finds it by these arguments".to_owned())
            .and_then(|found| Pins::new(radios[0].device.clone(), &found, timestamps.clone()))
            .map_err(|cause| radios[0].error(format!("it has no GPIO bank that can be reached ({cause}); --weights gpio:// needs a USRP, named as `beamtrack devices` lists it")))?;
        Ok((Self::of(radios, settings, Some(timestamps))?, pins))
    }

    fn of(
        radios: Vec<Radio>,
        settings: &RadioSettings,
        timestamps: Option<Timestamps>,
    ) -> Result<Self, Error> {
        let tuning = tuning::apply(&radios, settings)?;
        let names = channel_names(&radios);
        let mut lanes = radios
            .into_iter()
            .map(|radio| Lane::open(radio, tuning.rate_hz))
            .collect::<Result<Vec<_>, _>>()?;
        lanes[0].timestamps = timestamps;
        let separate_devices = lanes.len() > 1;
        let reader = if separate_devices || lanes[0].read_size >= LONG_TRANSFER_SAMPLES {
            Reader::Pumped(PumpedDevices::new(lanes))
        } else {
            Reader::Single(Box::new(SingleDevice::new(lanes.remove(0))))
        };
        Ok(Self {
            reader,
            tuning,
            channels: names.len(),
            separate_devices,
            clipping: ClippingWatch::new(names.len()),
            channel_names: names,
            has_started: false,
            failure: None,
        })
    }

    pub fn rate_hz(&self) -> f64 {
        self.tuning.rate_hz
    }

    pub fn frequency_hz(&self) -> f64 {
        self.tuning.frequency_hz
    }

    pub fn separate_devices(&self) -> bool {
        self.separate_devices
    }

    pub fn can_wait(&self) -> bool {
        matches!(&self.reader, Reader::Pumped(devices) if devices.can_wait())
    }

    pub fn realignment(&mut self) -> Option<&mut dyn Realign> {
        match &mut self.reader {
            Reader::Pumped(devices) if self.separate_devices && devices.has_long_transfers() => {
                Some(devices)
            }
            _ => None,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    pub fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, Error> {
        if buffer.channels() != self.channels || buffer.capacity() == 0 {
            return Err(Error::new(format!(
                "the radio needs a buffer with room on {} channels",
                self.channels
            )));
        }
        let outcome = match &self.failure {
            Some(failure) => Err(failure.clone()),
            None => self.next_chunk(buffer),
        };
        match outcome {
            Ok(Chunk::Samples) => {
                if let Some(culprits) = self.clipping.inspect(buffer) {
                    let names: Vec<_> =
                        culprits.iter().map(|&channel| &*self.channel_names[channel]).collect();
                    tracing::warn!(
                        "clipping on {}, which bends the bearing; lower --gain",
                        names.join(", ")
                    );
                }
            }
            _ => buffer.set_len(0),
        }
        outcome.inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn next_chunk(&mut self, buffer: &mut Samples) -> Result<Chunk, Error> {
        let deadline = Instant::now() + IDLE_LIMIT;
        if !std::mem::replace(&mut self.has_started, true) {
            match &mut self.reader {
                Reader::Single(device) => device.start()?,
                Reader::Pumped(devices) => devices.start()?,
            }
        }
        match &mut self.reader {
            Reader::Single(device) => device.read(buffer, deadline),
            Reader::Pumped(devices) => devices.read(buffer, deadline),
        }
    }
}

/// Each channel in array order, by the number that `--channels` knows it by.
fn channel_names(radios: &[Radio]) -> Vec<String> {
    let mut names = vec![String::new(); radios.iter().map(|radio| radio.places.len()).sum()];
    for radio in radios {
        for (channel, &place) in radio.channels.iter().zip(&radio.places) {
            let number = radio.first_number + channel;
            names[place] = match radios {
                [_] => format!("channel {number}"),
                _ => format!("channel {number} ({radio})"),
            };
        }
    }
    names
}
