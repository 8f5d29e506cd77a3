//! SigMF: finds the recordings that a name stands for.

mod annotations;
mod array;
mod captures;
mod clock;
mod dataset;
mod json;
mod metadata;
mod store;

use std::path::{Path, PathBuf};

use serde_json::Value;
use tracing::warn;

use super::input::Input;
use super::names::extension;
use super::{Hints, geometry::Positions};
use crate::Error;
use crate::limits::check_channels;
pub use annotations::Annotations;
pub(super) use array::line_up;
use array::{channel_index, has_channel_indices, sort_by_channel_index};
pub(super) use dataset::global_of;
use metadata::Metadata;
use store::Store;

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
const COLLECTION: &str = "sigmf-collection";
const ARCHIVE: &str = "sigmf";

/// Opens `path` if it names SigMF by any of its files or by their stem.
pub(super) fn open_by_name(path: &Path, hints: &Hints) -> Result<Option<Vec<Input>>, Error> {
    let folder = Store::Folder;
    let inputs = match extension(path).as_str() {
        META => vec![dataset::open(&folder, path, hints)?],
        DATA => match folder.find(&path.with_extension(""), META) {
            Some(meta) => vec![dataset::open(&folder, &meta, hints)?],
            None if hints.format.is_some() || !path.exists() => return Ok(None),
            None => {
                let problem = format!(
                    "its metadata, {}, is missing; restore it, or give --format, --interleaved N \
                     and --rate",
                    path.with_extension(META).display()
                );
                return Err(Error::invalid(path.display(), problem));
            }
        },
        COLLECTION => open_collection(&folder, path, hints)?,
        ARCHIVE if path.exists() => open_archive(path, hints)?,
        _ if path.exists() && !path.is_dir() => match metadata_naming(path) {
            Some(meta) => vec![dataset::open(&folder, &meta, hints)?],
            None => return Ok(None),
        },
        _ => {
            // Completion in a shell stops at "name.sigmf-", or at "name.".
            let stem = match extension(path).as_str() {
                ARCHIVE | "sigmf-" | "" => path.with_extension(""),
                _ => path.to_owned(),
            };
            return [META, COLLECTION, ARCHIVE]
                .into_iter()
                .find_map(|ending| folder.find(&stem, ending))
                .map_or(Ok(None), |found| open_by_name(&found, hints));
        }
    };
    Ok(Some(inputs))
}

/// The metadata of the same stem, if its `core:dataset` is this file.
fn metadata_naming(dataset: &Path) -> Option<PathBuf> {
    let meta = Store::Folder.find(&dataset.with_extension(""), META)?;
    let global = Metadata::read(&Store::Folder.open(&meta).ok()?).ok()?.main;
    (dataset.file_name()? == global.get("core:dataset")?.as_str()?).then_some(meta)
}

pub(super) fn open_archive(path: &Path, hints: &Hints) -> Result<Vec<Input>, Error> {
    let archive = Store::archive(path)?;
    let refuse = |problem| Err(Error::invalid(path.display(), problem));
    let mut inputs = match (&archive.members(COLLECTION)[..], &archive.members(META)[..]) {
        ([collection], _) => open_collection(&archive, collection, hints)?,
        ([], []) => return refuse("the archive holds no .sigmf-meta file; is it cut off?"),
        ([], metas) => {
            let mut inputs = open_each(&archive, metas, hints)?;
            if !sort_by_channel_index(&mut inputs) {
                let names: Vec<_> = metas.iter().map(|meta| meta.to_string_lossy()).collect();
                warn!(
                    "{}: no collection orders its recordings, so the channels are taken as {}",
                    path.display(),
                    names.join(", ")
                );
            }
            inputs
        }
        _ => return refuse("the archive holds several collections; unpack it and name one"),
    };
    inputs[0].description.container = "SigMF archive".into();
    inputs[0].description.files.push(path.to_owned());
    Ok(inputs)
}

fn open_collection(store: &Store, path: &Path, hints: &Hints) -> Result<Vec<Input>, Error> {
    let file = store.open(path)?;
    let collection = metadata::collection(&file)?;
    let streams = collection.get("core:streams").and_then(Value::as_array);
    let streams = streams
        .filter(|streams| !streams.is_empty())
        .ok_or_else(|| file.invalid("core:streams lists no recordings"))?;
    check_channels(&file.name, streams.len() as u64)?;
    let locate = |stream: &Value| {
        let name = stream.get("name").or(stream.get(0)).unwrap_or(stream).as_str();
        let name = name.ok_or_else(|| file.invalid("an entry of core:streams has no name"))?;
        let stem = name.strip_suffix(".sigmf-meta").unwrap_or(name);
        let beside = path.with_file_name(stem);
        // An unpacked archive keeps each recording in a folder of its own name.
        store
            .find(&beside, META)
            .or_else(|| store.find(&beside.join(stem), META))
            .ok_or_else(|| file.invalid(format!("its recording {stem}.{META} is missing")))
    };
    let metas: Vec<_> = streams.iter().map(locate).collect::<Result<_, _>>()?;
    let mut inputs = open_each(store, &metas, hints)?;
    sort_by_channel_index(&mut inputs);
    if let Some(geometry) = collection.get("spatial:element_geometry") {
        let (mut next, indexed) = (0, has_channel_indices(&inputs));
        for input in &mut inputs {
            let first = channel_index(input).filter(|_| indexed).unwrap_or(next);
            if input.positions == Positions::Unknown {
                input.positions = Positions::parse(geometry, first, input.description.channels);
            }
            next += input.description.channels;
        }
    }
    inputs[0].description.container = "SigMF collection".into();
    inputs[0].description.files.extend(store.on_disk(path));
    Ok(inputs)
}

fn open_each(store: &Store, metas: &[PathBuf], hints: &Hints) -> Result<Vec<Input>, Error> {
    let mut channels = 0;
    let open = |meta: &PathBuf| {
        let input = dataset::open(store, meta, hints)?;
        channels += input.description.channels as u64;
        check_channels(&input.name, channels)?;
        Ok(input)
    };
    metas.iter().map(open).collect()
}
