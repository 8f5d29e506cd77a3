//! IQ to a file, a pipe or ZeroMQ.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use num_complex::Complex32;

use super::sigmf::warn_clipped;
use super::{Publisher, SigmfHeader, SigmfWriter, npy};
use crate::address::zmq_address;
use crate::convert::encode;
use crate::error::Named;
use crate::read::extension;
use crate::{Error, SampleFormat};

const BUFFER_BYTES: usize = 64 << 10;

/// A subscriber bounds its queue by count, so small messages bound its memory.
const MESSAGE_SAMPLES: usize = 512;

/// What fits a WAV file's 32-bit sizes, with room for its header.
const MAX_WAV_SAMPLES: u64 = (u32::MAX as u64 - 128) / 8;

/// Writes IQ in the form that the target's name asks for.
pub struct IqWriter {
    name: String,
    sink: Sink,
    format: SampleFormat,
    bytes: Vec<u8>,
    /// The channels one after another, as a recording takes them.
    apart: Vec<Complex32>,
    channels: usize,
    /// Over all channels.
    samples: u64,
    has_clipped: bool,
}

enum Sink {
    /// Unbuffered, as another program may be waiting for the samples.
    Stream(Box<dyn Write + Send>),
    Raw(BufWriter<File>),
    Npy(BufWriter<File>),
    Wav(hound::WavWriter<BufWriter<File>>),
    Sigmf(Box<SigmfWriter>),
    Zmq(Publisher),
}

impl IqWriter {
    /// The files that [`create`](Self::create) would write for `target`.
    pub fn paths(target: &str) -> Vec<PathBuf> {
        if target == "-" || target.contains("://") {
            Vec::new()
        } else if is_sigmf(Path::new(target)) {
            SigmfWriter::paths(Path::new(target)).into()
        } else {
            vec![target.into()]
        }
    }

    /// Opens a file, `-` for standard output, or `zmq://host:port` to bind a PUB socket.
    ///
    /// Samples are cf32 unless the extension says otherwise: another complex format, `.wav`,
    /// `.npy`, `.sigmf-meta` or `.sigmf-data`. Only SigMF needs `overwrite` to replace a file.
    ///
    /// # Errors
    /// If the file cannot be made or the socket bound, the format needs what is not given, or a
    /// SigMF recording would be replaced without `overwrite`.
    pub fn create(
        target: &str,
        rate_hz: Option<f64>,
        frequency_hz: Option<f64>,
        overwrite: bool,
    ) -> Result<Self, Error> {
        Self::with_channels(target, 1, rate_hz, frequency_hz, overwrite)
    }

    /// The same for several channels, whose samples [`write`](Self::write) takes in turn.
    ///
    /// # Errors
    ///
    /// If the target cannot be made, or cannot hold that rate or so many channels.
    pub fn with_channels(
        target: &str,
        channels: usize,
        rate_hz: Option<f64>,
        frequency_hz: Option<f64>,
        overwrite: bool,
    ) -> Result<Self, Error> {
        if !(1..=MESSAGE_SAMPLES).contains(&channels) {
            return Err(Error::invalid(target, "IQ is written with 1 to 512 channels"));
        }
        let path = Path::new(target);
        let ending = extension(path);
        let mut format = SampleFormat::CF32;
        let buffered = |file| BufWriter::with_capacity(BUFFER_BYTES, file);
        let sink = if target == "-" {
            Sink::Stream(standard_output().named("standard output")?)
        } else if let Some(address) = zmq_address(target) {
            Sink::Zmq(Publisher::bind(address)?)
        } else if target.contains("://") {
            return Err(Error::invalid(target, "IQ goes to a file, to - or to zmq://host:port"));
        } else if is_sigmf(path) {
            let global = serde_json::Map::new();
            let header = SigmfHeader { channels, format, rate_hz, frequency_hz, global };
            Sink::Sigmf(Box::new(SigmfWriter::create(path, header, overwrite)?))
        } else if ending == "sigmf" {
            return Err(Error::invalid(
                target,
                "archives are not written; end the name in .sigmf-meta",
            ));
        } else if ending == "wav" {
            let spec = wav_spec(target, channels, rate_hz)?;
            let file = buffered(File::create(path).named(target)?);
            Sink::Wav(hound::WavWriter::new(file, spec).map_err(from_hound).named(target)?)
        } else if ending == "npy" {
            let mut file = buffered(File::create(path).named(target)?);
            file.write_all(&npy::header(0, channels)).named(target)?;
            Sink::Npy(file)
        } else {
            format = ending.parse().ok().filter(|f: &SampleFormat| f.complex).unwrap_or(format);
            let file = File::create(path).named(target)?;
            match file.metadata().named(target)?.is_file() {
                true => Sink::Raw(buffered(file)),
                false => Sink::Stream(Box::new(file)),
            }
        };
        Ok(Self {
            name: if target == "-" { "standard output" } else { target }.to_owned(),
            sink,
            format,
            bytes: Vec::new(),
            apart: Vec::new(),
            channels,
            samples: 0,
            has_clipped: false,
        })
    }

    /// How many channels it writes.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Its socket, if it writes to ZeroMQ.
    pub fn publisher(&mut self) -> Option<&mut Publisher> {
        if let Sink::Zmq(publisher) = &mut self.sink { Some(publisher) } else { None }
    }

    /// Appends samples, one of each channel after another. An integer format clips at ±1, with a warning.
    ///
    /// # Errors
    /// If the system refuses, as when the disk is full or a pipe's reader has gone.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<(), Error> {
        self.samples += samples.len() as u64;
        let out: &mut dyn Write = match &mut self.sink {
            Sink::Stream(out) => out,
            Sink::Raw(out) | Sink::Npy(out) => out,
            Sink::Sigmf(writer) if self.channels == 1 => {
                return writer.write_channels(samples.len(), [samples].into_iter());
            }
            Sink::Sigmf(writer) => {
                let (frames, apart) = (samples.len() / self.channels, &mut self.apart);
                apart.clear();
                (0..self.channels)
                    .for_each(|it| apart.extend(samples.iter().skip(it).step_by(self.channels)));
                return writer.write_channels(frames, apart.chunks(frames.max(1)));
            }
            Sink::Wav(_) if self.samples > MAX_WAV_SAMPLES => {
                let problem = "a WAV file holds 4 GiB at most; write .cf32 or .sigmf-meta instead";
                return Err(Error::invalid(&self.name, problem));
            }
            Sink::Wav(writer) => {
                let values: &[f32] = bytemuck::cast_slice(samples);
                let outcome = values.iter().try_for_each(|&value| writer.write_sample(value));
                return outcome.map_err(from_hound).named(&self.name);
            }
            Sink::Zmq(publisher) => {
                for message in samples.chunks(MESSAGE_SAMPLES / self.channels * self.channels) {
                    publisher.send(bytemuck::cast_slice(message));
                }
                return Ok(());
            }
        };
        if self.format.is_native() {
            return out.write_all(bytemuck::cast_slice(samples)).named(&self.name);
        }
        self.bytes.clear();
        if encode(self.format, samples, &mut self.bytes) && !self.has_clipped {
            self.has_clipped = true;
            warn_clipped(&self.name, self.format);
        }
        out.write_all(&self.bytes).named(&self.name)
    }

    /// Writes what is buffered and completes the header.
    ///
    /// # Errors
    /// As [`write`](Self::write).
    pub fn finish(self) -> Result<(), Error> {
        match self.sink {
            Sink::Stream(mut out) => out.flush(),
            Sink::Raw(mut file) => file.flush(),
            Sink::Npy(mut file) => file
                .rewind()
                .and_then(|()| {
                    file.write_all(&npy::header(self.samples / self.channels as u64, self.channels))
                })
                .and_then(|()| file.flush()),
            Sink::Wav(writer) => writer.finalize().map_err(from_hound),
            Sink::Sigmf(writer) => return writer.finish(),
            Sink::Zmq(_) => Ok(()),
        }
        .named(&self.name)
    }
}

fn is_sigmf(path: &Path) -> bool {
    matches!(extension(path).as_str(), "sigmf-meta" | "sigmf-data")
}

/// Standard output without its line buffer, which would split samples at every byte of value 10.
fn standard_output() -> io::Result<Box<dyn Write + Send>> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?;
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned()?;
    Ok(Box::new(File::from(handle)))
}

fn wav_spec(name: &str, channels: usize, rate_hz: Option<f64>) -> Result<hound::WavSpec, Error> {
    let Some(rate_hz) = rate_hz else {
        return Err(Error::invalid(name, "a WAV file needs a sample rate; give --rate"));
    };
    // The header also holds the bytes a second, eight times the rate for each channel, in 32 bits.
    let whole_hz = rate_hz.round();
    if !(1.0..=f64::from(u32::MAX / (8 * channels as u32))).contains(&whole_hz) {
        let problem = format!("WAV cannot hold a rate of {rate_hz} Hz; write .sigmf-meta instead");
        return Err(Error::invalid(name, problem));
    }
    if whole_hz != rate_hz {
        tracing::warn!("{name}: WAV rounds the rate of {rate_hz} Hz to {whole_hz} Hz");
    }
    Ok(hound::WavSpec {
        channels: 2 * channels as u16,
        sample_rate: whole_hz as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    })
}

fn from_hound(error: hound::Error) -> io::Error {
    match error {
        hound::Error::IoError(error) => error,
        other => io::Error::other(other),
    }
}
