//! Links to real phase shifters. `docs/shifters.md` describes the protocols.

mod adar1000;
mod iiod;
mod serial;
mod url;

use crate::Error;
use adar1000::Adar1000Array;
use serial::SerialShifters;
use url::ShifterUrl;
pub(crate) use url::only_option;

/// A cause and its way out. [`ShifterLink`] puts the link's name in front.
type Problem = String;

enum Transport {
    Serial(SerialShifters),
    Iio(Adar1000Array),
}

/// An open connection to an array's phase shifters.
pub struct ShifterLink {
    url: String,
    transport: Transport,
    phase_bits: u32,
    codes: Vec<u32>,
    /// After a failure the far end may hold half a message, so nothing more is sent.
    failure: Option<Error>,
}

impl ShifterLink {
    /// Connects to `serial:///dev/ttyX?baud=115200` or `iio://host[:30431]`.
    ///
    /// Phases are rounded to `phase_bits`, by default [`native_phase_bits`](Self::native_phase_bits).
    ///
    /// # Errors
    /// If the URL is malformed, nothing answers there, or the hardware does not suit `elements`.
    pub fn open(url: &str, elements: usize, phase_bits: Option<u32>) -> Result<Self, Error> {
        Self::connect(url, elements, phase_bits).map_err(|problem| link_error(url, &problem))
    }

    /// The resolution that a link has unless told otherwise: 7 bits for `iio://` and 6 for
    /// `serial://`. `None` for any other kind of URL.
    pub fn native_phase_bits(url: &str) -> Option<u32> {
        match url.split_once("://")?.0 {
            "serial" => Some(serial::DEFAULT_PHASE_BITS),
            "iio" => Some(adar1000::PHASE_BITS),
            _ => None,
        }
    }

    /// Sets the phase to add to each element, and returns once it is sent (serial) or latched (iio).
    ///
    /// Any finite phase will do. Every wait has a time limit. A link that has failed stays failed.
    ///
    /// # Errors
    /// If there is not a finite phase for each element, or the link fails or times out.
    pub fn set_phases(&mut self, phase_deg: &[f64]) -> Result<(), Error> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let elements = self.codes.len();
        if phase_deg.len() != elements || !phase_deg.iter().all(|phase| phase.is_finite()) {
            let problem = format!("expected {elements} finite phases, got {phase_deg:?}");
            return Err(link_error(&self.url, &problem));
        }
        for (code, &phase) in self.codes.iter_mut().zip(phase_deg) {
            *code = nearest_code(phase, self.phase_bits);
        }
        let sent = match &mut self.transport {
            Transport::Serial(shifters) => shifters.send(&self.codes),
            Transport::Iio(array) => array.latch(&self.codes, step_deg(self.phase_bits)),
        };
        sent.map_err(|problem| self.failure.insert(link_error(&self.url, &problem)).clone())
    }

    fn connect(url: &str, elements: usize, phase_bits: Option<u32>) -> Result<Self, Problem> {
        let address = ShifterUrl::parse(url)?;
        let (default_bits, most_bits) = match address {
            ShifterUrl::Serial { .. } => (serial::DEFAULT_PHASE_BITS, serial::MOST_PHASE_BITS),
            ShifterUrl::Iio { .. } => (adar1000::PHASE_BITS, adar1000::PHASE_BITS),
        };
        let phase_bits = phase_bits.unwrap_or(default_bits);
        if !(1..=most_bits).contains(&phase_bits) {
            return Err(format!(
                "this link takes --phase-bits from 1 to {most_bits}, not {phase_bits}"
            ));
        }
        if !(1..=MOST_ELEMENTS).contains(&elements) {
            return Err(format!(
                "a link takes --elements from 1 to {MOST_ELEMENTS}, not {elements}"
            ));
        }
        let transport = match address {
            ShifterUrl::Serial { path, baud } => {
                Transport::Serial(SerialShifters::open(path, baud)?)
            }
            ShifterUrl::Iio { host, port, order } => {
                Transport::Iio(Adar1000Array::open(host, port, elements, order)?)
            }
        };
        Ok(Self {
            url: url.to_owned(),
            transport,
            phase_bits,
            codes: vec![0; elements],
            failure: None,
        })
    }
}

const MOST_ELEMENTS: usize = 1 << 16;

pub(crate) fn link_error(url: &str, problem: &str) -> Error {
    Error::new(format!("--weights {url}: {problem}"))
}

fn step_deg(phase_bits: u32) -> f64 {
    360.0 / f64::from(1u32 << phase_bits)
}

/// The whole number of steps nearest to the phase, wrapped into one turn.
pub(crate) fn nearest_code(phase_deg: f64, phase_bits: u32) -> u32 {
    (phase_deg.rem_euclid(360.0) / step_deg(phase_bits)).round() as u32 % (1 << phase_bits)
}
