//! The radios' public face, the same with and without the `soapy` feature.

use beamtrack_iq::{Chunk, Realign, SampleStream, Samples, StreamError};
use num_complex::Complex32;

#[cfg(feature = "soapy")]
use crate::soapy as backend;
#[cfg(not(feature = "soapy"))]
use crate::without_soapy as backend;
use crate::{DeviceSummary, Error, RadioSettings};

/// One radio, or several read as one array. Full scale is 1.
///
/// Streaming starts at the first [`read`](SampleStream::read). Samples that are lost or out of place
/// become a [`Chunk::Gap`], exact where timestamps or a count of transfers size it. The stream never
/// ends by itself. It fails, for good, when a device delivers nothing for two seconds, or when one of
/// several devices loses an unknown number of samples and [`Realign::allow_slips`] was not called.
pub struct Receiver(backend::Receiver);

impl Receiver {
    /// Opens and tunes the devices, and checks what they report against what was asked.
    ///
    /// # Errors
    /// If a device is missing or refuses a setting, or without the feature `soapy`.
    pub fn open(settings: &RadioSettings) -> Result<Self, Error> {
        backend::Receiver::open(settings).map(Self)
    }

    /// The same for one device, with its pins, for a [`PinLink`](crate::PinLink).
    ///
    /// # Errors
    /// As [`open`](Self::open), and for several devices.
    pub fn open_with_gpio(settings: &RadioSettings) -> Result<(Self, Gpio), Error> {
        backend::Receiver::open_with_pins(settings).map(|(it, pins)| (Self(it), Gpio(pins)))
    }

    /// The sample rate that the devices report.
    pub fn rate_hz(&self) -> f64 {
        self.0.rate_hz()
    }

    /// The centre frequency that the devices report.
    pub fn frequency_hz(&self) -> f64 {
        self.0.frequency_hz()
    }

    /// Whether the channels come from more than one device.
    ///
    /// If so they start at different instants and with different phases. Those offsets stay as they
    /// are for the whole stream, across exact gaps too.
    pub fn separate_devices(&self) -> bool {
        self.0.separate_devices()
    }
}

impl SampleStream for Receiver {
    fn channels(&self) -> usize {
        self.0.channels()
    }

    fn read(&mut self, buffer: &mut Samples) -> Result<Chunk, StreamError> {
        Ok(self.0.read(buffer)?)
    }

    fn can_wait(&self) -> bool {
        self.0.can_wait()
    }

    fn realignment(&mut self) -> Option<&mut dyn Realign> {
        self.0.realignment()
    }
}

/// The pins of a radio that is open as a [`Receiver`].
pub struct Gpio(pub(crate) backend::Pins);

/// One transmit channel of one radio. Full scale is 1.
///
/// Dropping it does as [`finish`](Self::finish), but hides a failure.
pub struct Transmitter(backend::Transmitter);

impl Transmitter {
    /// Opens and tunes the device. Nothing is sent before the first [`write`](Self::write).
    ///
    /// # Errors
    /// As [`Receiver::open`], and if the device cannot transmit.
    pub fn open(settings: &RadioSettings) -> Result<Self, Error> {
        backend::Transmitter::open(settings).map(Self)
    }

    /// The sample rate that the device reports.
    pub fn rate_hz(&self) -> f64 {
        self.0.rate_hz()
    }

    /// Queues samples from the front of `samples`, and returns how many the device took.
    ///
    /// Returns 0 if it takes none within about a tenth of a second.
    ///
    /// # Errors
    /// If the device fails, or has taken nothing for two seconds.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<usize, Error> {
        self.0.write(samples)
    }

    /// Ends the transmission, once every sample that was taken has gone out.
    ///
    /// # Errors
    /// If the device fails before then.
    pub fn finish(mut self) -> Result<(), Error> {
        self.0.finish()
    }
}

/// Lists the radios that match `filter`: SoapySDR arguments such as `driver=uhd`, or nothing.
///
/// Without a `driver` key every installed driver searches, and network drivers broadcast.
///
/// # Errors
/// If the search fails, or without the feature `soapy`. A radio that does not open is still listed.
pub fn list_devices(filter: &str) -> Result<Vec<DeviceSummary>, Error> {
    backend::list_devices(filter)
}
