//! Text as editors and spreadsheets save it.

use std::io::{Read, Write};
use std::path::Path;

use anyhow::{Context, bail, ensure};

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, or else Latin-1. Lines end in `\n`.
pub fn read(path: &Path, most_bytes: u64) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    let too_large = || {
        format!(
            "{} is larger than the limit of {} MiB for such a file",
            path.display(),
            most_bytes >> 20
        )
    };
    let file =
        std::fs::File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(file.metadata().map_or(0, |metadata| metadata.len()) <= most_bytes, too_large());
    file.take(most_bytes + 1)
        .read_to_end(&mut bytes)
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= most_bytes, too_large());
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => std::str::from_utf8(&bytes)
            .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), String::from),
    };
    if text.contains('\0') {
        bail!("{} is not a text file", path.display());
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{a0}', " "))
}

/// Replaces a file in one step, so that a full disk leaves the old one whole.
pub fn replace(path: &Path, text: &str) -> std::io::Result<()> {
    let Some(old) = path.metadata().ok().filter(|old| old.is_file()) else {
        return std::fs::write(path, text);
    };
    let target = path.canonicalize()?;
    let mut draft = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(&target))?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().set_permissions(old.permissions())?;
    draft.persist(&target).map(drop).map_err(|error| error.error)
}

/// The line, from 1, that holds the byte at `offset`.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// A TOML error in one line.
pub fn toml_problem(path: &Path, text: &str, error: &toml::de::Error) -> String {
    let line = error.span().map_or(1, |span| line_of(text, span.start));
    format!("{}, line {line}: {}", path.display(), error.message().trim())
}
