//! Text as editors and spreadsheets save it.

use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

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

/// Saves a file in one step, so that a full disk leaves the old one whole, or none.
pub fn replace(path: &Path, text: &str) -> io::Result<()> {
    let Some(target) = file_behind(path) else { return std::fs::write(path, text) };
    let old = target.metadata().ok();
    let draft_and_rename = || {
        let mut builder = tempfile::Builder::new();
        // As for any new file, the umask then takes its share.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut draft = builder.tempfile_in(target.parent().unwrap_or(&target))?;
        draft.as_file_mut().write_all(text.as_bytes())?;
        if let Some(old) = &old {
            draft.as_file().set_permissions(old.permissions())?;
        }
        // Some file systems tell only now that they are full.
        draft.as_file().sync_all()?;
        draft.persist(&target).map(drop).map_err(|error| error.error)
    };
    match draft_and_rename() {
        // A file may be writable in a folder that is not, or be mounted by itself.
        Err(error) if old.is_some() && forbids_renaming(&error) => {
            std::fs::write(path, text).inspect_err(|_| drop(std::fs::write(path, "")))
        }
        outcome => outcome,
    }
}

fn forbids_renaming(error: &io::Error) -> bool {
    use ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy)
}

/// Where any links lead, even if nothing is there yet. `None` for a device, a pipe, or a file that
/// is open already, as `/dev/stdout` is.
fn file_behind(path: &Path) -> Option<PathBuf> {
    const MOST_LINKS: usize = 40;
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return None;
    }
    let mut path = std::path::absolute(path).ok()?;
    for _ in 0..MOST_LINKS {
        if path.starts_with("/proc") || path.starts_with("/dev/fd") {
            return None;
        }
        let Ok(next) = path.read_link() else { return Some(path) };
        path = path.parent()?.join(next);
    }
    None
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
