//! What the chunks other than `data` say.

use std::io::Read;

use tracing::warn;

use super::chunk::ChunkHeader;
use crate::bytes::{number_at, read_up_to};
use crate::error::Named;
use crate::format::Scalar;
use crate::limits::check_channels;
use crate::read::description::positive;
use crate::{Description, Error, Hints, SampleFormat};

/// How much of a `fmt `, `ds64` or `auxi` chunk is looked at.
const MAX_BODY_BYTES: u64 = 64 << 10;

#[derive(Default)]
pub(super) struct Header {
    is_rf64: bool,
    fmt: Option<Vec<u8>>,
    rf64_data_bytes: Option<u64>,
    frequency_hz: Option<f64>,
}

impl Header {
    /// Reads the twelve bytes before the first chunk.
    pub fn start(reader: &mut impl Read, name: &str) -> Result<Self, Error> {
        let mut bytes = [0; 12];
        read_up_to(reader, &mut bytes).named(name)?;
        if !bytes.ends_with(b"WAVE") {
            return Err(Error::invalid(name, "is cut off, or a RIFF file that is not WAV"));
        }
        Ok(Self { is_rf64: !bytes.starts_with(b"RIFF"), ..Self::default() })
    }

    /// Takes note of a chunk that matters, reading part or all of its `body`.
    pub fn absorb(
        &mut self,
        chunk: &ChunkHeader,
        body: impl Read,
        name: &str,
    ) -> Result<(), Error> {
        if !matches!(chunk.id(), b"fmt " | b"ds64" | b"auxi") {
            return Ok(());
        }
        let mut bytes = Vec::new();
        body.take(chunk.size().min(MAX_BODY_BYTES)).read_to_end(&mut bytes).named(name)?;
        match (chunk.id(), &self.fmt) {
            (b"ds64", _) => self.rf64_data_bytes = Some(number_at(&bytes, 8, 8)),
            (b"auxi", _) => self.frequency_hz = self.frequency_hz.or(auxi_frequency_hz(&bytes)),
            (_, Some(first)) if first.get(..16) != bytes.get(..16) => {
                return Err(Error::invalid(name, "has two fmt chunks that disagree"));
            }
            _ => self.fmt = Some(bytes),
        }
        Ok(())
    }

    /// The size that the file claims for a `data` chunk.
    pub fn data_bytes(&self, chunk: &ChunkHeader) -> u64 {
        match self.rf64_data_bytes {
            Some(bytes) if chunk.size() == u64::from(u32::MAX) => bytes,
            _ => chunk.size(),
        }
    }

    pub fn describe(&self, name: &str, hints: &Hints) -> Result<Description, Error> {
        let refuse = |problem: String| Error::invalid(name, problem);
        let fmt = self.fmt.as_deref().filter(|fmt| fmt.len() >= 16);
        let fmt = fmt.ok_or_else(|| refuse("its fmt chunk is missing or cut off".into()))?;
        let (stored, tracks) = stored_numbers(fmt).map_err(refuse)?;
        // The flag may correct the sign or the byte order, which some recorders get wrong.
        let mut format = hints.format.unwrap_or(SampleFormat {
            complex: tracks % 2 == 0 && hints.interleaved != Some(tracks),
            ..stored
        });
        if format.scalar.bytes() != stored.scalar.bytes() {
            return Err(refuse(format!(
                "--format {format} does not fit it; give {stored} for real channels, or c{stored} for I and Q"
            )));
        }
        if (format.scalar, format.big_endian) != (stored.scalar, false) {
            warn!("{name}: reading {format} as --format says, though the header says {stored}");
        }
        let channels = tracks / format.values();
        format.complex &= channels * 2 == tracks;
        if hints.format.is_some_and(|given| given != format)
            || hints.interleaved.is_some_and(|n| n != channels)
        {
            return Err(refuse(format!(
                "--format or --interleaved does not fit its {tracks} WAV channels; they are that \
                 many real channels, or half as many of I and Q"
            )));
        }
        let container = if self.is_rf64 { "WAV (RF64)" } else { "WAV" };
        let mut description =
            Description::new(container, format, check_channels(name, channels as u64)?);
        description.rate_hz = positive(number_at(fmt, 4, 4) as f64);
        description.frequency_hz = self.frequency_hz;
        let is_settled =
            hints.format.is_some() || hints.interleaved.is_some() || self.frequency_hz.is_some();
        if format.complex && !is_settled {
            let note = format!(
                "{name}: its {tracks} WAV channels are taken as pairs of I and Q; for real \
                 channels, such as microphones, give --format {stored} --interleaved {tracks}"
            );
            // Two are what every SDR program writes.
            if tracks == 2 { tracing::info!("{note}") } else { warn!("{note}") }
        }
        Ok(description)
    }
}

/// The type of each number, and how many WAV channels there are.
fn stored_numbers(fmt: &[u8]) -> Result<(SampleFormat, usize), String> {
    const PCM: usize = 1;
    const FLOAT: usize = 3;
    const EXTENSIBLE: usize = 0xfffe;
    let field = |offset| number_at(fmt, offset, 2) as usize;
    let encoding = if field(0) == EXTENSIBLE { field(24) } else { field(0) };
    let (tracks, block_bytes, bits) = (field(2), field(12), field(14));
    if tracks == 0 {
        return Err("its fmt chunk says that there are no channels".into());
    }
    // Twelve bits may be kept in two bytes, and 24 in four: the block size tells.
    let least_bytes = bits.div_ceil(8);
    let bytes = match block_bytes % tracks {
        0 => least_bytes.max(block_bytes / tracks),
        _ => least_bytes,
    };
    let scalar = match encoding {
        PCM => Scalar::find(if bytes == 1 { 'u' } else { 'i' }, bytes),
        FLOAT => Scalar::find('f', bytes),
        _ => {
            return Err(format!(
                "WAV encoding {encoding:#x} is not PCM or float; convert it with sox"
            ));
        }
    };
    let scalar = scalar
        .ok_or_else(|| format!("its {bits}-bit numbers in {bytes} bytes are not supported"))?;
    Ok((SampleFormat::new(scalar, false, false), tracks))
}

fn auxi_frequency_hz(body: &[u8]) -> Option<f64> {
    // SDR Console's XML is UTF-8 or UTF-16; without its zero bytes either reads as ASCII.
    let text: String =
        body.iter().filter(|b| (1..128).contains(*b)).map(|&b| char::from(b)).collect();
    if text.starts_with('<') {
        let (_, rest) = text.split_once("RadioCenterFreq=")?;
        return rest.split(['"', '\'']).nth(1)?.parse().ok().and_then(positive);
    }
    // The binary form has two 16-byte times first.
    positive(number_at(body.get(..36)?, 32, 4) as f64)
}
