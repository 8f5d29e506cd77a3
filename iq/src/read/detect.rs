//! Finds out what each input is: by its contents if they tell, else by its name.

use std::path::{Path, PathBuf};

use super::container::Container;
use super::foreign::Foreign;
use super::input::Input;
use super::names::{NameFacts, extension};
use super::pipe::Pipe;
use super::{Hints, gnuradio, heimdall, mat, npy, raw, sdriq, sigmf, span::Span, wav, zmq};
use crate::Error;
use crate::address::{strip_scheme, zmq_address};
use crate::error::Named;
use crate::limits::check_channels;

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

/// Bare samples, with the channels one after another.
pub(super) fn open_planar(path: &Path, hints: &Hints) -> Result<Input, Error> {
    let refusal = |what: &str| {
        let problem = format!("--planar is for a file of bare samples, and this {what}");
        Error::invalid(path.display(), problem)
    };
    let is_stream = path.as_os_str() == "-" || path.to_string_lossy().contains("://");
    if path.metadata().map_or(is_stream, |metadata| !metadata.is_file()) {
        return Err(refusal("is no file; only a file's length tells where each channel starts"));
    }
    let file = Span::open(path)?;
    match Container::by_magic(&file.bytes(0, Container::MAGIC_BYTES as u64)?) {
        Some(Container::Foreign(foreign)) => foreign.refuse_unless_forced(&file.name, hints)?,
        Some(_) => return Err(refusal("has a header that gives its layout")),
        None => {}
    }
    Ok(of_file(raw::open_planar(file, hints)?, path))
}

fn is_heimdall_file(path: &Path, hints: &Hints) -> bool {
    let start = Span::open(path).and_then(|file| file.bytes(0, Container::MAGIC_BYTES as u64));
    start.is_ok_and(|start| match Container::by_magic(&start) {
        Some(container) => matches!(container, Container::Heimdall),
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
    } else if let Some(pair) = gnuradio::Pair::of(path) {
        vec![pair.open(hints)?]
    } else if let Some((file, variable)) = mat::split_name(path) {
        open_file(&file, Some(variable), hints)?
    } else {
        let metadata = path.metadata().named(name)?;
        if metadata.is_dir() {
            return Err(match Foreign::of_folder(path) {
                Some(foreign) => foreign.refusal(name),
                None => Error::invalid(name, "is a folder; name the files in it"),
            });
        } else if !metadata.is_file() {
            return Pipe::named(path, hints).map(Opening::Pipe);
        }
        open_file(path, None, hints)?
    };
    Ok(Opening::Done(inputs))
}

/// `variable` is the part after the colon in `FILE.mat:NAME`.
fn open_file(path: &Path, variable: Option<&str>, hints: &Hints) -> Result<Vec<Input>, Error> {
    let file = Span::open(path)?;
    let start = file.bytes(0, Container::MAGIC_BYTES as u64)?;
    let input = match Container::by_magic(&start) {
        Some(Container::Mat) => mat::open(file, variable, hints)?,
        Some(Container::Foreign(foreign)) if variable.is_some() => {
            return Err(foreign.refusal(&file.name));
        }
        _ if variable.is_some() => {
            return Err(file.invalid("is not a MAT-file, so a name cannot follow it after a colon"));
        }
        Some(Container::Wav) => wav::open(file, hints)?,
        Some(Container::Npy) => npy::open(file, hints)?,
        Some(Container::Sdriq) => sdriq::open(file, hints)?,
        Some(Container::Tar) => return sigmf::open_archive(path, hints),
        Some(Container::Foreign(foreign)) => {
            foreign.refuse_unless_forced(&file.name, hints)?;
            raw::open(file, hints)?
        }
        Some(Container::Heimdall) | None => match missing_header(path) {
            Some(problem) if hints.format.is_none() => return Err(file.invalid(problem)),
            _ => raw::open(file, hints)?,
        },
    };
    Ok(vec![of_file(input, path)])
}

fn of_file(mut input: Input, path: &Path) -> Input {
    NameFacts::complete(&input.name, &mut input.description);
    input.description.files.push(path.to_owned());
    input
}

/// Why the name of a file with no known header speaks against bare samples.
fn missing_header(path: &Path) -> Option<&'static str> {
    match extension(path).as_str() {
        "wav" | "npy" | "sdriq" => Some(
            "lacks the header that its extension promises; if it holds bare samples, give --format",
        ),
        "mat" | "npz" | "h5" | "hdf5" | "pcap" | "pcapng" | "csv" => {
            Some("is not what its extension promises; is it empty, damaged or misnamed?")
        }
        _ => None,
    }
}
