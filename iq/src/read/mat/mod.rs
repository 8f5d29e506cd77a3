//! MATLAB's MAT-files, up to version 7.
//!
//! They are parsed here because the `matfile` crate holds a whole file in memory, and reads neither
//! structures nor version 4.

mod choice;
mod level4;
mod level5;
mod source;
mod variable;

use std::path::{Path, PathBuf};

use tracing::warn;

use super::input::Input;
use super::shape::Layout;
use super::{Description, Hints, span::Span};
use crate::{Error, SampleFormat};
use source::MatSource;
use variable::{Part, Place, Variable};

pub(super) fn has_magic(start: &[u8]) -> bool {
    level5::has_magic(start) || level4::has_magic(start)
}

/// The file and the variable in `FILE.mat:NAME`.
pub(super) fn split_name(path: &Path) -> Option<(PathBuf, &str)> {
    let (file, variable) = path.file_name()?.to_str()?.rsplit_once(':')?;
    let file = path.with_file_name(file);
    (!path.exists() && file.is_file()).then_some((file, variable))
}

pub(super) fn open(file: Span, wanted: Option<&str>, hints: &Hints) -> Result<Input, Error> {
    let variables = match level5::has_magic(&file.bytes(0, level5::HEADER_BYTES)?) {
        true => level5::list(&file)?,
        false => level4::list(&file)?,
    };
    let (variable, scalar) = choice::samples(&file, &variables, wanted)?;
    let name = &*format!("{}:{}", file.name, variable.name);
    let format = SampleFormat::new(scalar, variable.is_complex, false);
    // MATLAB's first axis is the fastest.
    let axes: Vec<_> = variable.axes.iter().rev().copied().filter(|&axis| axis != 1).collect();
    let pairs_advice = "if it holds I and Q apart, save complex(I, Q)";
    let layout = Layout::find(name, (&axes, &variable.shape()), hints.interleaved, pairs_advice)?;
    if let Some(given) = hints.format.filter(|&given| given != format) {
        warn!("{name}: a MAT-file tells its own format, {format}, so --format {given} is ignored");
    }
    if !format.complex && layout.channels.is_multiple_of(2) && hints.interleaved.is_none() {
        warn!("{name}: read as {} real channels; {pairs_advice}", layout.channels);
    }
    let description = Description {
        samples: Some(layout.samples),
        rate_hz: choice::rate_hz(&file.name, &variables),
        frequency_hz: choice::frequency_hz(&file.name, &variables),
        ..Description::new("MATLAB", format, layout.channels)
    };
    let source = MatSource::new(parts_of(variable, &file)?, scalar, layout);
    Ok(Input::new(&file.name, description, source))
}

/// The real part and any imaginary part, each checked to be whole.
fn parts_of(variable: &Variable, file: &Span) -> Result<Vec<Part>, Error> {
    let parts = match &variable.place {
        Place::Known(parts) => parts.clone(),
        Place::Tagged { element, offset } => element.parts(*offset, variable)?,
    };
    let is_whole = |part: &Part| part.data.len / part.number.bytes as u64 == variable.len();
    if !parts.iter().all(is_whole) {
        return Err(file.invalid(format!("its variable {} is cut off or damaged", variable.name)));
    }
    Ok(parts)
}
