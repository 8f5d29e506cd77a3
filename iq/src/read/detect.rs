//! Finds out what each input is.

use std::path::PathBuf;

use super::input::Input;
use super::{Hints, raw, sigmf, span::Span};
use crate::Error;

pub(super) fn open_all(paths: &[PathBuf], hints: &Hints) -> Result<Vec<Input>, Error> {
    let mut inputs = Vec::new();
    for path in paths {
        match sigmf::open_by_name(path, hints)? {
            Some(found) => inputs.extend(found),
            None => {
                let mut input = raw::open(Span::open(path)?, hints)?;
                input.description.files.push(path.clone());
                inputs.push(input);
            }
        }
    }
    Ok(inputs)
}
