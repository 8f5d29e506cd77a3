//! Among the modules of each folder, imports run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::PROJECT;

type Uses = BTreeMap<String, BTreeSet<String>>;

/// Without comments and unit tests.
fn code_of(file: &Path) -> String {
    let text = std::fs::read_to_string(file).unwrap_or_default();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines.map(|line| line.split("//").next().unwrap().to_owned() + " ").collect()
}

/// Takes a path off `text`, and gives it, or each path of its lists, after `prefix`.
fn take_paths(text: &mut &str, prefix: &[String]) -> Vec<Vec<String>> {
    if let Some(list) = text.trim_start().strip_prefix('{') {
        let mut paths = Vec::new();
        *text = list;
        loop {
            paths.extend(take_paths(text, prefix));
            let end = text.find([',', '}']).unwrap();
            let is_last = text[end..].starts_with('}');
            *text = &text[end + 1..];
            if is_last {
                return paths;
            }
        }
    }
    let is_end = |it: char| !it.is_alphanumeric() && it != '_';
    let word = text.trim_start();
    let (word, rest) = word.split_at(word.find(is_end).unwrap_or(word.len()));
    let path = [prefix, &[word.to_owned()]].concat();
    *text = rest.strip_prefix("::").unwrap_or(rest);
    if rest.starts_with("::") { take_paths(text, &path) } else { vec![path] }
}

/// What the module at `own` and those within it name, as paths from the crate's root.
fn paths_in(source: &Path, own: &[String]) -> Vec<Vec<String>> {
    let folder = source.join(own.iter().collect::<PathBuf>());
    let code = code_of(&folder.with_extension("rs")) + &code_of(&folder.join("mod.rs"));
    let starts = code.match_indices("crate::").chain(code.match_indices("super::"));
    let written = starts
        .filter(|(at, _)| !code[..*at].ends_with("::"))
        .flat_map(|(at, _)| take_paths(&mut &code[at..], &[]));
    let from_root = |path: Vec<String>| match path.iter().take_while(|it| *it == "super").count() {
        0 => path[1..].to_vec(),
        up => [&own[..own.len() - up], &path[up..]].concat(),
    };
    let within = modules_in(&folder).into_iter().map(|name| [own, &[name]].concat());
    written.map(from_root).chain(within.flat_map(|child| paths_in(source, &child))).collect()
}

fn modules_in(folder: &Path) -> Vec<String> {
    let files = std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let code = files.filter(|file| file.extension().is_none_or(|extension| extension == "rs"));
    let names = code.map(|file| file.file_stem().unwrap().to_str().unwrap().to_owned());
    names.filter(|name| !["mod", "lib", "main", "tests"].contains(&name.as_str())).collect()
}

/// For the module at `parent` and each within it: its modules, with the siblings that they use.
fn uses_under(source: &Path, parent: &[String]) -> Vec<Uses> {
    let folder = source.join(parent.iter().collect::<PathBuf>());
    let modules = modules_in(&folder);
    let root = code_of(&folder.join("lib.rs")) + &code_of(&folder.join("mod.rs"));
    let mut owners: BTreeMap<_, _> = modules.iter().map(|it| (it.clone(), it.clone())).collect();
    let handed_on = root.split("use ").skip(1).flat_map(|mut rest| take_paths(&mut rest, &[]));
    for path in handed_on.filter(|path| modules.contains(&path[0])) {
        owners.insert(path.last().unwrap().clone(), path[0].clone());
    }
    let path_of = |module: &String| [parent, std::slice::from_ref(module)].concat();
    let uses = |module: &String| {
        let paths = paths_in(source, &path_of(module));
        let used = paths.iter().filter_map(|path| owners.get(path.strip_prefix(parent)?.first()?));
        (module.clone(), used.filter(|used| *used != module).cloned().collect())
    };
    let within = modules.iter().flat_map(|module| uses_under(source, &path_of(module)));
    within.chain([modules.iter().map(uses).collect()]).collect()
}

/// What uses nothing that is left, or is used by nothing, is in no ring.
fn rings_in(mut uses: Uses) -> Uses {
    for _ in 0..uses.len() {
        let left = uses.clone();
        uses.retain(|module, used| {
            used.retain(|used| left.contains_key(used));
            !used.is_empty() && left.values().any(|used| used.contains(module))
        });
    }
    uses
}

fn rings_under(source: &Path) -> Vec<Uses> {
    uses_under(source, &[]).into_iter().map(rings_in).filter(|it| !it.is_empty()).collect()
}

#[test]
fn no_modules_of_a_folder_use_each_other_in_a_ring() {
    let mut rings = Vec::new();
    for folder in ["", "blocks", "iq", "python", "radio", "tracking"] {
        let source = Path::new(PROJECT).join(folder).join("src");
        let all = uses_under(&source, &[]);
        assert!(all.iter().flat_map(Uses::values).flatten().count() >= 5, "{folder}: {all:?}");
        rings.extend(rings_under(&source).iter().map(|ring| format!("{folder}: {ring:?}")));
    }
    assert!(rings.is_empty(), "{}", rings.join("\n"));
}

#[test]
fn a_ring_is_seen_through_lists_and_through_what_a_parent_hands_on() {
    let source = tempfile::tempdir().unwrap();
    std::fs::create_dir(source.path().join("inner")).unwrap();
    for (name, code) in [
        ("inner/mod.rs", "mod a; mod b; mod c; pub use b::{Thing, Other};"),
        ("inner/a.rs", "use super::{c::C, Other};"),
        ("inner/b.rs", "fn f() { crate::inner::a::g() }"),
        ("inner/c.rs", "// use super::a;"),
    ] {
        std::fs::write(source.path().join(name), code).unwrap();
    }
    assert_eq!(format!("{:?}", rings_under(source.path())), r#"[{"a": {"b"}, "b": {"a"}}]"#);
}
