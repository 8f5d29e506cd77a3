//! One SigMF recording: its metadata and the data file that it describes.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use tracing::warn;

use super::captures::Captures;
use super::metadata::{Fields, Metadata};
use super::{DATA, store::Store};
use crate::limits::check_channels;
use crate::read::description::positive;
use crate::read::geometry::Positions;
use crate::read::input::Input;
use crate::read::segments::{Listed, SegmentSource};
use crate::{Description, Error, Hints, SampleFormat};

type Global = Map<String, Value>;

pub(super) fn open(store: &Store, meta_path: &Path, hints: &Hints) -> Result<Input, Error> {
    let meta = store.open(meta_path)?;
    let name = &*meta.name;
    let Metadata { main: global, captures, annotations } = Metadata::read(&meta, "global")?;
    let fields = Fields { file_name: name, object: &global };
    let (format, data_path) =
        match (format(name, &global, hints), data_path(store, meta_path, &global)) {
            (Ok(format), Ok(data_path)) => (format, data_path),
            (Err(first), Err(second)) => {
                return Err(meta.invalid(format!("{second}; also, {first}")));
            }
            (Err(problem), _) | (_, Err(problem)) => return Err(meta.invalid(problem)),
        };
    let mut description = Description::new("SigMF", format, channels(&fields, hints)?);
    let rate_hz = fields.number("core:sample_rate")?;
    description.rate_hz = rate_hz.and_then(positive);
    if let (Some(rate_hz), None) = (rate_hz, description.rate_hz) {
        warn!("{name}: core:sample_rate is {rate_hz} and is ignored; give --rate");
    }

    let data = store.open(&data_path)?;
    let trailing_bytes = fields.count("core:trailing_bytes")?.unwrap_or(0);
    let Some(data_bytes) = data.len.checked_sub(trailing_bytes) else {
        return Err(meta.invalid("core:trailing_bytes is more than the data file holds"));
    };
    let mut captures = Captures::read(&fields, captures, description.rate_hz)?;
    let geometry = captures.geometry.take();
    let positions = match geometry.as_ref().or(global.get("spatial:element_geometry")) {
        Some(geometry) => {
            Positions::parse(geometry, channel_index(&global).unwrap_or(0), description.channels)
        }
        None => Positions::Unknown,
    };
    description.frequency_hz = captures.frequency_hz;
    let segments = captures.into_segments(&data.name, data_bytes, &description);
    description.samples = Some(0);
    segments.iter().for_each(|segment| description.count(segment));
    description.files.extend(store.on_disk(meta_path));
    description.files.extend(store.on_disk(&data_path));
    description.global = global;
    let source = SegmentSource::new(Listed::new(data, segments), &description);
    Ok(Input { positions, annotations, ..Input::new(name, description, source) })
}

/// The array element that a recording's first channel belongs to.
pub(super) fn channel_index(global: &Global) -> Option<usize> {
    global.get("spatial:channel_index")?.as_u64()?.try_into().ok()
}

fn format(name: &str, global: &Global, hints: &Hints) -> Result<SampleFormat, String> {
    let datatype = global.get("core:datatype").and_then(Value::as_str);
    let stated = datatype.and_then(|datatype| datatype.parse::<SampleFormat>().ok());
    match (hints.format, stated, datatype) {
        (Some(given), Some(stated), _) if given != stated => {
            warn!("{name}: reading {given} as --format says, though the metadata says {stated}");
            Ok(given)
        }
        (Some(given), ..) => Ok(given),
        (None, Some(stated), Some(datatype)) => {
            if let Some(proper) = stated.sigmf_name().filter(|proper| proper != datatype) {
                warn!(
                    "{name}: core:datatype \"{datatype}\" is read as {proper}; --format overrides it"
                );
            }
            Ok(stated)
        }
        (None, _, Some(datatype)) => Err(format!(
            "core:datatype \"{datatype:.40}\" is not a SigMF datatype; if it is misnamed, give --format"
        )),
        (None, _, None) => Err("core:datatype is missing; give --format".into()),
    }
}

fn channels(fields: &Fields<'_>, hints: &Hints) -> Result<usize, Error> {
    let name = fields.file_name;
    match (hints.interleaved, fields.count("core:num_channels")?) {
        (None, stated) => check_channels(name, stated.unwrap_or(1)),
        (Some(given), Some(stated)) if given as u64 != stated => {
            warn!(
                "{name}: reading {given} channels as --interleaved says, though the metadata says {stated}"
            );
            Ok(given)
        }
        (Some(given), _) => Ok(given),
    }
}

fn data_path(store: &Store, meta_path: &Path, global: &Global) -> Result<PathBuf, String> {
    // SigMF allows only a neighbouring file, so any folders in the name are dropped.
    let named = global.get("core:dataset").and_then(Value::as_str);
    let named = named.and_then(|dataset| dataset.rsplit(['/', '\\']).next());
    let named = named.map(|file_name| meta_path.with_file_name(file_name));
    if let Some(path) = named.as_ref().filter(|path| store.has(path)) {
        return Ok(path.clone());
    }
    match (store.find(&meta_path.with_extension(""), DATA), named) {
        (Some(path), None) => Ok(path),
        (Some(path), Some(named)) => {
            warn!("core:dataset {} is missing; reading {}", named.display(), path.display());
            Ok(path)
        }
        _ if global.get("core:metadata_only") == Some(&Value::Bool(true)) => {
            Err("it is marked core:metadata_only, and comes without a data file".into())
        }
        (None, named) => Err(format!(
            "its data file, {}, is missing",
            named.unwrap_or_else(|| meta_path.with_extension(DATA)).display()
        )),
    }
}
