//! Finds out what each input is: by its contents if they tell, else by its name.

use std::path::{Path, PathBuf};

use super::input::Input;
use super::names::{NameFacts, extension};
use super::pipe::Pipe;
use super::{Hints, heimdall, npy, raw, sigmf, span::Span, wav, zmq};
use crate::Error;
use crate::address::{strip_scheme, zmq_address};
use crate::error::Named;
use crate::limits::check_channels;

/// The containers that their first bytes identify.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Container {
    Wav,
    Npy,
    Heimdall,
}

impl Container {
    pub const MAGIC_BYTES: usize = 4;

    pub fn by_magic(start: &[u8]) -> Option<Self> {
        match start.get(..Self::MAGIC_BYTES)? {
            b"RIFF" | b"RF64" | b"BW64" => Some(Self::Wav),
            b"\x93NUM" => Some(Self::Npy),
            magic if magic == heimdall::SYNC_WORD => Some(Self::Heimdall),
            _ => None,
        }
    }
}

enum Opening {
    Done(Vec<Input>),
    Pipe(Pipe),
}

pub(super) fn open_all(paths: &[PathBuf], hints: &Hints) -> Result<Vec<Input>, Error> {
    if paths.iter().any(|path| is_heimdall_file(path, hints)) {
        return Ok(vec![heimdall::open_files(paths, hints)?]);
    }
    if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
        return Err(Error::invalid(
            "standard input",
            "is named twice; use --interleaved N for N channels",
        ));
    }
    check_channels("the inputs", paths.len() as u64)?;
    let openings: Vec<_> = paths.iter().map(|path| open(path, hints)).collect::<Result<_, _>>()?;
    let mut inputs = Vec::new();
    for opening in openings {
        match opening {
            Opening::Done(done) => inputs.extend(done),
            Opening::Pipe(pipe) => inputs.push(pipe.into_input(hints)?),
        }
    }
    let channels = inputs.iter().map(|input| input.description.channels as u64);
    check_channels("the inputs", channels.sum())?;
    Ok(inputs)
}

fn is_heimdall_file(path: &Path, hints: &Hints) -> bool {
    let start = Span::open(path).and_then(|file| file.bytes(0, Container::MAGIC_BYTES as u64));
    start.is_ok_and(|start| match Container::by_magic(&start) {
        Some(container) => container == Container::Heimdall,
        None => extension(path) == "iqf" && hints.format.is_none(),
    })
}

fn open(path: &Path, hints: &Hints) -> Result<Opening, Error> {
    let name = &*path.to_string_lossy();
    let inputs = if name == "-" {
        return Pipe::standard_input(hints).map(Opening::Pipe);
    } else if let Some(address) = strip_scheme(name, &["kraken"]) {
        vec![heimdall::connect(name, address, hints)?]
    } else if let Some(address) = zmq_address(name) {
        vec![zmq::connect(name, address, hints)?]
    } else if name.contains("://") && !path.exists() {
        return Err(Error::invalid(name, "only kraken://host and zmq://host:port can be read"));
    } else if let Some(inputs) = sigmf::open_by_name(path, hints)? {
        inputs
    } else {
        let metadata = path.metadata().named(name)?;
        if metadata.is_dir() {
            return Err(Error::invalid(name, "is a folder; name the files in it"));
        } else if !metadata.is_file() {
            return Pipe::named(path, hints).map(Opening::Pipe);
        }
        open_file(path, hints)?
    };
    Ok(Opening::Done(inputs))
}

fn open_file(path: &Path, hints: &Hints) -> Result<Vec<Input>, Error> {
    const TAR_MAGIC_OFFSET: usize = 257;
    let file = Span::open(path)?;
    let start = file.bytes(0, 512)?;
    let mut input = match Container::by_magic(&start) {
        Some(Container::Wav) => wav::open(file, hints)?,
        Some(Container::Npy) => npy::open(file, hints)?,
        _ if start.get(TAR_MAGIC_OFFSET..).is_some_and(|rest| rest.starts_with(b"ustar")) => {
            return sigmf::open_archive(path, hints);
        }
        _ => match refusal(path, &start) {
            Some(problem) if hints.format.is_none() => return Err(file.invalid(problem)),
            _ => raw::open(file, hints)?,
        },
    };
    NameFacts::complete(&input.name, &mut input.description);
    input.description.files.push(path.to_owned());
    Ok(vec![input])
}

/// Why a file with no known header should not be taken for bare samples.
fn refusal(path: &Path, start: &[u8]) -> Option<&'static str> {
    const COMPRESSED: [&[u8]; 6] =
        [b"\x1f\x8b\x08", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"BZh", b"fLaC"];
    let starts_with = |magic: &&[u8]| start.starts_with(magic);
    if start.starts_with(b"version https://git-lfs") {
        Some("is a Git LFS pointer, not the recording; fetch that with `git lfs pull`")
    } else if NameFacts::of(path).format.is_some() {
        None
    } else if COMPRESSED.iter().any(starts_with) {
        Some("is compressed; unpack it first")
    } else if matches!(extension(path).as_str(), "wav" | "npy") {
        Some(
            "lacks the header that its extension promises; if it holds bare samples, give --format",
        )
    } else {
        None
    }
}
