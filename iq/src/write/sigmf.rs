//! Records SigMF that opens at any moment, even if the program is killed or the disk fills.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use num_complex::Complex32;
use serde::Serialize;
use serde_json::{Map, Value, json};
use tracing::warn;

use super::meta_file::MetaFile;
use crate::convert::encode;
use crate::error::Named;
use crate::limits::{MAX_OBJECT_BYTES, check_channels};
use crate::read::extension;
use crate::{Error, SampleFormat, Samples};

const SIGMF_VERSION: &str = "1.2.5";
const GEOMETRY_KEY: &str = "spatial:element_geometry";

/// Buffered samples or annotations go to disk when they reach this size.
const FLUSH_BYTES: usize = 256 << 10;

/// Samples interleaved at once: 32 KiB.
const TILE_SAMPLES: usize = 4096;

/// What a new recording says about itself.
#[derive(Clone, Debug)]
pub struct SigmfHeader {
    /// The number of channels, which are interleaved.
    pub channels: usize,
    /// How a sample is stored.
    pub format: SampleFormat,
    /// The sample rate.
    pub rate_hz: Option<f64>,
    /// The centre frequency.
    pub frequency_hz: Option<f64>,
    /// More keys for the `global` object. A `spatial:element_geometry` among them goes into the
    /// first capture, where its extension wants it.
    pub global: Map<String, Value>,
}

/// Writes a SigMF recording. The same calls give the same bytes.
pub struct SigmfWriter {
    meta: MetaFile,
    data: File,
    data_path: PathBuf,
    format: SampleFormat,
    channels: usize,
    frequency_hz: Option<f64>,
    /// The latest capture's frequency, over that.
    frequency_ratio: f64,
    stored_samples: u64,
    /// Samples lost so far, and how many of them the captures on disk account for.
    lost_samples: u64,
    captured_lost_samples: u64,
    tile: Vec<Complex32>,
    pending_data: Vec<u8>,
    pending_annotations: Vec<u8>,
    has_annotations: bool,
    has_clipped: bool,
    /// After a failed write, further samples would follow a hole that nothing records.
    has_failed: bool,
}

impl SigmfWriter {
    /// The metadata file and the data file for `name`, which is a stem or either of the two.
    pub fn paths(name: &Path) -> [PathBuf; 2] {
        let stem = match extension(name).as_str() {
            "sigmf-meta" | "sigmf-data" => name.with_extension(""),
            _ => name.to_owned(),
        };
        [".sigmf-meta", ".sigmf-data"].map(|ending| {
            let mut path = stem.clone().into_os_string();
            path.push(ending);
            path.into()
        })
    }

    /// Starts an empty recording. An existing one is replaced only if `overwrite` is set.
    ///
    /// # Errors
    /// If the recording exists and is not to be replaced, or its files cannot be made.
    pub fn create(name: &Path, header: SigmfHeader, overwrite: bool) -> Result<Self, Error> {
        let [meta_path, data_path] = Self::paths(name);
        let head = head(&meta_path.to_string_lossy(), &header)?;
        if !overwrite && let Some(path) = [&meta_path, &data_path].into_iter().find(|p| p.exists())
        {
            return Err(Error::Exists(path.clone()));
        }
        let create = if overwrite { File::create } else { File::create_new };
        let data = create(&data_path).named(data_path.display())?;
        let meta = MetaFile::create(&meta_path, head.as_bytes(), &data)
            // An empty data file would only stand in the way of the next attempt.
            .inspect_err(|_| drop(fs::remove_file(&data_path)))
            .named(meta_path.display())?;
        Ok(Self {
            meta,
            data,
            data_path,
            format: header.format,
            channels: header.channels,
            frequency_hz: header.frequency_hz,
            frequency_ratio: 1.0,
            stored_samples: 0,
            lost_samples: 0,
            captured_lost_samples: 0,
            tile: vec![Complex32::ZERO; TILE_SAMPLES],
            pending_data: Vec::with_capacity(2 * FLUSH_BYTES),
            pending_annotations: Vec::with_capacity(2 * FLUSH_BYTES),
            has_annotations: false,
            has_clipped: false,
            has_failed: false,
        })
    }

    /// Appends samples. An integer format clips at ±1, with a warning.
    ///
    /// # Errors
    /// If `samples` has other channels than the header, or the system refuses.
    pub fn write(&mut self, samples: &Samples) -> Result<(), Error> {
        if samples.channels() != self.channels {
            let problem = format!("has {} channels, not {}", self.channels, samples.channels());
            return Err(Error::invalid(self.data_path.display(), problem));
        }
        self.write_channels(samples.len(), samples.iter())
    }

    pub(super) fn write_channels<'a>(
        &mut self,
        len: usize,
        channels: impl Iterator<Item = &'a [Complex32]> + Clone,
    ) -> Result<(), Error> {
        if self.has_failed {
            return Err(Error::invalid(self.data_path.display(), "an earlier write failed"));
        }
        let rows = TILE_SAMPLES / self.channels;
        for at in (0..len).step_by(rows) {
            self.record_gap()?;
            let count = rows.min(len - at);
            let tile = &mut self.tile[..count * self.channels];
            for (index, channel) in channels.clone().enumerate() {
                for (row, sample) in tile.chunks_exact_mut(self.channels).zip(&channel[at..]) {
                    row[index] = *sample;
                }
            }
            if encode(self.format, tile, &mut self.pending_data) && !self.has_clipped {
                self.has_clipped = true;
                warn_clipped(self.data_path.display(), self.format);
            }
            self.stored_samples += count as u64;
            if self.pending_data.len() >= FLUSH_BYTES {
                self.flush()?;
            }
        }
        Ok(())
    }

    /// Notes that samples were lost here. What follows goes into a new capture.
    ///
    /// # Errors
    /// If the system refuses, as when the disk is full.
    pub fn gap(&mut self, samples: u64) -> Result<(), Error> {
        let lost = self.lost_samples.checked_add(samples);
        self.lost_samples = lost
            .filter(|&lost| lost <= crate::limits::MAX_SAMPLE_INDEX)
            .ok_or_else(|| self.invalid("its gaps are beyond the limit of 2^62 samples"))?;
        Ok(())
    }

    /// Notes that the frequency is `ratio` times the header's from the stored sample `start` on,
    /// which is still to be written and has no gap before it that has yet to be noted.
    ///
    /// # Errors
    /// If the system refuses, as when the disk is full.
    pub fn retune(&mut self, start: u64, ratio: f64) -> Result<(), Error> {
        if start > self.stored_samples {
            self.record_gap()?;
        }
        self.frequency_ratio = ratio;
        self.record_capture(start.max(self.stored_samples))
    }

    /// The samples written on each channel so far: the `core:sample_start` of the next one.
    pub fn stored_samples(&self) -> u64 {
        self.stored_samples
    }

    /// Appends an annotation. SigMF wants them in ascending order of `core:sample_start`.
    ///
    /// # Errors
    /// If it cannot be written as JSON, or the system refuses.
    pub fn annotate(&mut self, annotation: &impl Serialize) -> Result<(), Error> {
        let text = &mut self.pending_annotations;
        let start = text.len();
        text.extend_from_slice(if self.has_annotations { b",\n    " } else { b"\n    " });
        if let Err(error) = serde_json::to_writer(&mut *text, annotation) {
            text.truncate(start);
            return Err(self.invalid(format!("an annotation is not JSON: {error}")));
        }
        self.has_annotations = true;
        if text.len() >= FLUSH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// Hands everything buffered to the operating system.
    ///
    /// # Errors
    /// If the system refuses, as when the disk is full.
    pub fn flush(&mut self) -> Result<(), Error> {
        // Annotations go first: spare ones are harmless, but samples may be useless without theirs.
        let annotated = self.meta.add_annotations(&mut self.pending_annotations);
        let outcome = annotated
            .named(self.meta.path.display())
            .and_then(|()| self.write_data().named(self.data_path.display()));
        self.pending_data.clear();
        self.has_failed |= outcome.is_err();
        outcome
    }

    /// Completes the recording. Dropping the writer also flushes it, but hides any failure.
    ///
    /// # Errors
    /// If the system refuses, as when the disk is full.
    pub fn finish(mut self) -> Result<(), Error> {
        self.flush()?;
        self.record_gap()
    }

    fn write_data(&mut self) -> io::Result<()> {
        self.data.write_all(&self.pending_data).inspect_err(|_| {
            // Other readers refuse a file that ends inside a sample. Ours copes if this fails too.
            let row_bytes = (self.channels * self.format.bytes()) as u64;
            if let Ok(len) = self.data.stream_position() {
                let _ = self.data.set_len(len - len % row_bytes);
            }
        })
    }

    /// Writes the capture for the latest gaps, before any sample that follows them.
    fn record_gap(&mut self) -> Result<(), Error> {
        if self.captured_lost_samples != self.lost_samples {
            self.record_capture(self.stored_samples)?;
        }
        Ok(())
    }

    fn record_capture(&mut self, start: u64) -> Result<(), Error> {
        // To a millihertz, as the ratio has been rounded.
        let retuned = |hz: f64| (hz * self.frequency_ratio * 1e3).round() / 1e3;
        let frequency_hz =
            self.frequency_hz.map(|hz| if self.frequency_ratio == 1.0 { hz } else { retuned(hz) });
        let text = format!(",\n    {}", capture(start, self.lost_samples, frequency_hz));
        self.meta.add_capture(text.as_bytes()).named(self.meta.path.display())?;
        self.captured_lost_samples = self.lost_samples;
        Ok(())
    }

    fn invalid(&self, problem: impl std::fmt::Display) -> Error {
        Error::invalid(self.meta.path.display(), problem)
    }
}

impl Drop for SigmfWriter {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}

pub(super) fn warn_clipped(name: impl std::fmt::Display, format: SampleFormat) {
    warn!("{name}: samples beyond full scale are clipped in {format}; cf32 would keep them");
}

fn capture(sample_start: u64, lost_samples: u64, frequency_hz: Option<f64>) -> Value {
    let mut capture = json!({
        "core:sample_start": sample_start,
        "core:global_index": sample_start + lost_samples,
    });
    if let Some(frequency_hz) = frequency_hz {
        capture["core:frequency"] = frequency_hz.into();
    }
    capture
}

/// The metadata up to the end of the first capture.
fn head(name: &str, header: &SigmfHeader) -> Result<String, Error> {
    let refuse = |problem: &str| Error::invalid(name, problem);
    check_channels(name, header.channels as u64)?;
    if header.rate_hz.is_some_and(|hz| !(hz.is_finite() && hz > 0.0)) {
        return Err(refuse("the sample rate must be positive; check --rate"));
    }
    if header.frequency_hz.is_some_and(|hz| !hz.is_finite()) {
        return Err(refuse("the frequency must be finite; check --freq"));
    }
    let datatype = header
        .format
        .sigmf_name()
        .ok_or_else(|| refuse("SigMF has no 24-bit samples; use cs32 or cf32"))?;
    let mut global = Map::new();
    global.insert("core:datatype".into(), datatype.into());
    global.insert("core:version".into(), SIGMF_VERSION.into());
    global.insert("core:num_channels".into(), header.channels.into());
    global.extend(header.rate_hz.map(|hz| ("core:sample_rate".into(), hz.into())));
    let mut first = capture(0, 0, header.frequency_hz);
    for (key, value) in &header.global {
        match key.as_str() {
            GEOMETRY_KEY => first[GEOMETRY_KEY] = value.clone(),
            // Copied from another recording, these would describe that one's data file.
            "core:dataset" | "core:trailing_bytes" | "core:sha512" | "core:offset" => {}
            _ => _ = global.entry(key).or_insert_with(|| value.clone()),
        }
    }
    let entry = |(key, value): (&String, &Value)| format!("    {}: {value}", json!(key));
    let global = global.iter().map(entry).collect::<Vec<_>>().join(",\n");
    let head = format!("{{\n  \"global\": {{\n{global}\n  }},\n  \"captures\": [\n    {first}");
    if head.len() as u64 > MAX_OBJECT_BYTES {
        return Err(refuse("its global metadata would be beyond the limit of 16 MiB"));
    }
    Ok(head)
}
