//! Stands in for the radios in a build without SoapySDR: nothing opens, so no value ever exists.

use std::time::Instant;

use beamtrack_iq::{Chunk, Realign, Samples};
use num_complex::Complex32;

use crate::{DeviceSummary, Error, RadioSettings};

fn unavailable() -> Error {
    Error::new(
        "this build has no radio support: install SoapySDR (on Debian, `libsoapysdr-dev`) \
         and build with `--features soapy`",
    )
}

pub fn list_devices(_filter: &str) -> Result<Vec<DeviceSummary>, Error> {
    Err(unavailable())
}

pub enum Receiver {}

impl Receiver {
    pub fn open(_settings: &RadioSettings) -> Result<Self, Error> {
        Err(unavailable())
    }

    pub fn open_with_pins(_settings: &RadioSettings) -> Result<(Self, Pins), Error> {
        Err(unavailable())
    }

    pub fn rate_hz(&self) -> f64 {
        match *self {}
    }

    pub fn frequency_hz(&self) -> f64 {
        match *self {}
    }

    pub fn separate_devices(&self) -> bool {
        match *self {}
    }

    pub fn can_wait(&self) -> bool {
        match *self {}
    }

    pub fn realignment(&mut self) -> Option<&mut dyn Realign> {
        match *self {}
    }

    pub fn channels(&self) -> usize {
        match *self {}
    }

    pub fn read(&mut self, _buffer: &mut Samples) -> Result<Chunk, Error> {
        match *self {}
    }
}

pub enum Pins {}

impl Pins {
    pub fn queue_len(&self) -> usize {
        match *self {}
    }

    pub fn claim(&mut self, _bank: &str, _pins: &[u32]) -> Result<(), String> {
        match *self {}
    }

    pub fn read_clock(&self) -> Result<Option<(Instant, i64)>, String> {
        match *self {}
    }

    pub fn write(&mut self, _word: u32, _sample: Option<i64>) -> Result<bool, String> {
        match *self {}
    }
}

pub enum Transmitter {}

impl Transmitter {
    pub fn open(_settings: &RadioSettings) -> Result<Self, Error> {
        Err(unavailable())
    }

    pub fn rate_hz(&self) -> f64 {
        match *self {}
    }

    pub fn finish(&mut self) -> Result<(), Error> {
        match *self {}
    }

    pub fn write(&mut self, _samples: &[Complex32]) -> Result<usize, Error> {
        match *self {}
    }
}
