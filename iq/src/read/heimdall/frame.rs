//! The 1024 bytes before each frame's samples.

use std::io::Read;

use crate::Error;
use crate::bytes::{number_at, read_up_to};
use crate::error::Named;
use crate::limits::check_channels;

pub(in crate::read) const SYNC_WORD: [u8; 4] = 0x2bf7_b95a_u32.to_le_bytes();

const HEADER_BYTES: usize = 1024;

/// Six times the firmware's default of five channels of 2^20 samples.
const MAX_PAYLOAD_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// False for calibration, test and dummy frames.
    pub is_data: bool,
    /// Whether the channels' delays and phases have been calibrated.
    pub is_synchronised: bool,
    pub is_overdriven: bool,
    pub channels: u64,
    pub frequency_hz: u64,
    pub rate_hz: u64,
    /// On each channel. The channels follow each other whole.
    pub samples: u64,
    pub time_ms: u64,
    pub index: u32,
    pub payload_bytes: u64,
}

pub(super) enum Next {
    Frame(Frame),
    CutOff,
    End,
}

impl Frame {
    /// Reads the next header, past the zeros with which the stock recorder pads a file.
    pub fn read(reader: &mut impl Read, name: &str) -> Result<Next, Error> {
        let mut bytes = [0; HEADER_BYTES];
        let mut len = 0;
        while len == 0 {
            let count = read_up_to(reader, &mut bytes).named(name)?;
            if count == 0 {
                return Ok(Next::End);
            }
            let zeros = bytes[..count].iter().take_while(|&&byte| byte == 0).count();
            bytes.copy_within(zeros..count, 0);
            len = count - zeros;
        }
        len += read_up_to(reader, &mut bytes[len..]).named(name)?;
        if !SYNC_WORD.starts_with(&bytes[..len.min(SYNC_WORD.len())]) {
            return Err(Error::invalid(
                name,
                "no Heimdall frame begins where one should; KrakenSDR frames cannot be mixed \
                 with other data",
            ));
        }
        if len < HEADER_BYTES {
            return Ok(Next::CutOff);
        }
        Self::parse(&bytes, name).map(Next::Frame)
    }

    fn parse(bytes: &[u8], name: &str) -> Result<Self, Error> {
        let (short, long) = (|at| number_at(bytes, at, 4), |at| number_at(bytes, at, 8));
        let (channels, samples, bits) = (short(28), short(64), short(100));
        let is_data = short(4) == 0 && samples > 0;
        if is_data {
            check_channels(name, channels)?;
            if bits != 32 {
                let problem = format!("a frame holds {bits}-bit samples, not the decimator's cf32");
                return Err(Error::invalid(name, problem));
            }
        }
        let payload_bytes = (channels * samples).saturating_mul(bits) / 4;
        if payload_bytes > MAX_PAYLOAD_BYTES {
            let problem = format!(
                "a frame of {channels} channels of {samples} samples is beyond the limit of 256 MiB"
            );
            return Err(Error::invalid(name, problem));
        }
        Ok(Self {
            is_data,
            is_synchronised: short(236) != 0 && short(240) != 0,
            is_overdriven: short(104) != 0,
            channels,
            frequency_hz: long(40),
            rate_hz: long(56),
            samples,
            time_ms: long(72),
            index: short(84) as u32,
            payload_bytes,
        })
    }

    pub fn plane_bytes(&self) -> u64 {
        8 * self.samples
    }

    /// The samples that every channel has in the first `bytes` of a data frame's payload.
    pub fn samples_within(&self, bytes: u64) -> u64 {
        let last_plane_bytes = bytes.saturating_sub((self.channels - 1) * self.plane_bytes());
        self.samples.min(last_plane_bytes / 8)
    }
}
