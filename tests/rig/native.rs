//! Builds the tests' shared libraries from C++.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

const COMMON_FLAGS: &str = "-std=c++17 -Wall -Wextra -Werror -shared -fPIC -pthread";

/// The workspace's root, from any of its crates.
pub fn workspace() -> &'static Path {
    let mut folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    folders.find(|root| root.join("tests/rig").is_dir()).expect("tests/rig is missing")
}

/// The library `name` from the files in `tests/<folder>` that `is_compiled`, alone in a folder.
/// It is built once for each version of its source, however many processes ask.
pub fn library(
    name: &str,
    folder: &str,
    is_compiled: impl Fn(&str) -> bool,
    flags: &str,
) -> PathBuf {
    let folder = workspace().join("tests").join(folder);
    let entries = fs::read_dir(&folder).unwrap();
    let mut sources: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    sources.retain(|source| is_compiled(source) || source.ends_with(".hpp"));
    sources.sort();
    let mut version = DefaultHasher::new();
    (COMMON_FLAGS, flags).hash(&mut version);
    for source in &sources {
        fs::read(folder.join(source)).unwrap().hash(&mut version);
    }
    let stem =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("native-{:016x}", version.finish()));
    let library = stem.join(name);

    fs::create_dir_all(&stem).unwrap();
    let lock = File::create(stem.with_extension("lock")).unwrap();
    lock.lock().unwrap();
    if !library.exists() {
        // An interrupted build must not pass for a finished one.
        let unfinished = stem.with_extension("unfinished");
        let output = Command::new("g++")
            .current_dir(&folder)
            .args(sources.iter().filter(|source| is_compiled(source)))
            .args(COMMON_FLAGS.split(' ').chain(flags.split(' ')))
            .arg("-o")
            .arg(&unfinished)
            .output()
            .expect("the tests need g++");
        assert!(
            output.status.success(),
            "cannot build {name}; scripts/test installs what it needs:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
        fs::rename(unfinished, &library).unwrap();
    }
    library
}
