//! One SigMF recording: its metadata and the data file that it describes.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use tracing::warn;

use super::captures::Captures;
use super::json::Scanner;
use super::metadata::{Fields, Metadata};
use super::{DATA, store::Store};
use crate::limits::check_channels;
use crate::read::description::positive;
use crate::read::geometry::Positions;
use crate::read::input::{Input, Member};
use crate::read::segments::SegmentSource;
use crate::{Description, Error, Hints, SampleFormat};

type Global = Map<String, Value>;

pub(in crate::read) fn global_of(member: &Member) -> Result<Global, Error> {
    Ok(Scanner::new(member.global.clone()).parse("the JSON of \"global\"")?.unwrap_or_default())
}

pub(super) fn open(store: &Store, meta_path: &Path, hints: &Hints) -> Result<Input, Error> {
    let meta = store.open(meta_path)?;
    let name = &*meta.name;
    let Metadata { main: global, main_text, captures, annotations } = Metadata::read(&meta)?;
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
    let captures = Captures {
        array: captures,
        offset: fields.count("core:offset")?.unwrap_or(0),
        data: data.part(0, data_bytes),
    };
    let (facts, segments) = captures.survey(name, &mut description)?;
    let channel_index = fields.count("spatial:channel_index").unwrap_or(None);
    let channel_index = channel_index.and_then(|index| index.try_into().ok());
    let positions = match facts.geometry.as_ref().or(global.get("spatial:element_geometry")) {
        Some(geometry) => {
            Positions::parse(geometry, channel_index.unwrap_or(0), description.channels)
        }
        None => Positions::Unknown,
    };
    description.files.extend(store.on_disk(meta_path));
    description.files.extend(store.on_disk(&data_path));
    let member = Member { channel_index, start: facts.start, global: main_text, annotations };
    let source = SegmentSource::new(segments, &description);
    Ok(Input { positions, sigmf: Some(member), ..Input::new(name, description, source) })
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
