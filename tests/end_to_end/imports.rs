//! Within each crate, imports run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::PROJECT;

/// Of a file or a folder, without comments and unit tests.
fn code_in(path: &Path) -> String {
    if let Ok(entries) = std::fs::read_dir(path) {
        return entries.map(|entry| code_in(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines.map(|line| line.split("//").next().unwrap().to_owned() + " ").collect()
}

/// The first word of a path, or of each path in a list.
fn first_words(paths: &str) -> impl Iterator<Item = &str> {
    let list = paths.strip_prefix('{').map(|list| list.split(';').next().unwrap());
    let paths = list.unwrap_or(paths).split(',').take(if list.is_some() { usize::MAX } else { 1 });
    paths.filter_map(|path| path.trim().split(|it: char| !it.is_alphanumeric() && it != '_').next())
}

/// Each of a crate's top modules, with the others that it uses.
fn uses_in(source: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let root = code_in(&source.join("lib.rs"));
    let modules: Vec<_> = root.split("mod ").skip(1).flat_map(first_words).collect();
    let mut owners: BTreeMap<_, _> = modules.iter().map(|&module| (module, module)).collect();
    for (module, names) in root.split("pub use ").skip(1).filter_map(|rest| rest.split_once("::")) {
        owners.extend(first_words(names).map(|name| (name, module)));
    }
    let uses = |module: &&str| {
        let code = code_in(&source.join(module)) + &code_in(&source.join(format!("{module}.rs")));
        let used =
            code.split("crate::").skip(1).flat_map(first_words).filter_map(|name| owners.get(name));
        (module.to_string(), used.filter(|&used| used != module).map(ToString::to_string).collect())
    };
    modules.iter().map(uses).collect()
}

#[test]
fn no_modules_of_a_crate_use_each_other_in_a_ring() {
    for folder in ["", "blocks", "iq", "python", "radio", "tracking"] {
        let mut uses = uses_in(&Path::new(PROJECT).join(folder).join("src"));
        assert!(uses.values().flatten().count() >= 5, "{folder}: {uses:?}");
        // What uses nothing that is left, or is used by nothing, is in no ring.
        for _ in 0..uses.len() {
            let left = uses.clone();
            uses.retain(|module, used| {
                used.iter().any(|used| left.contains_key(used))
                    && left.values().any(|used| used.contains(module))
            });
        }
        assert!(uses.is_empty(), "{folder}: {uses:?}");
    }
}
