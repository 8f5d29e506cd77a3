//! Against the reference `sigmf` package and NumPy.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use beamtrack_iq::{IqWriter, SigmfWriter};
use serde_json::json;

use crate::support::*;
use crate::writers::header;

pub fn run_python(script: &str, arguments: &[&OsStr]) -> Vec<u8> {
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/venv/bin/python");
    let python = env::var_os("BEAMTRACK_PYTHON").map_or(default, PathBuf::from);
    let output = Command::new(python).arg(python_helper(script)).args(arguments).output();
    let output = output.expect("BEAMTRACK_PYTHON names a Python with sigmf and SciPy");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn run_reference(command: &str, path: &Path) -> Vec<u8> {
    run_python("reference.py", &[command.as_ref(), path.as_ref()])
}

#[test]
#[ignore = "needs the sigmf Python package; scripts/test runs it"]
fn the_reference_validates_our_recordings_and_reads_the_same_samples() {
    let (folder, signal) = (Folder::new(), signal(2, 1000));
    for format in ["cf32", "cs16", "cs8"] {
        let name = folder.path(&format!("{format}.sigmf-meta"));
        let mut header = header(2, format.parse().unwrap());
        let global = json!({
            "core:extensions": [{"name": "spatial", "version": "1.1.0", "optional": true}],
            "spatial:element_geometry": [{"point": [0, 0, 0]}, {"point": [0, 0.5, 0]}],
        });
        header.global = global.as_object().unwrap().clone();
        let mut writer = SigmfWriter::create(&name, header, false).unwrap();
        for at in (0..1000).step_by(10) {
            writer.gap(5).unwrap();
            writer.annotate(&json!({"core:sample_start": at, "core:sample_count": 10})).unwrap();
            writer.write(&to_samples(&part(&signal, at..at + 10))).unwrap();
        }
        writer.gap(5).unwrap();
        writer.finish().unwrap();
        assert!(run_reference("read", &name) == cf32(&signal), "{format}");
        assert_eq!(open(name).description().spacing_m, Some(0.5));
    }
}

#[test]
#[ignore = "needs the sigmf Python package; scripts/test runs it"]
fn numpy_reads_our_array() {
    let (folder, signal) = (Folder::new(), signal(1, 1000));
    let path = folder.path("a.npy");
    let mut writer = IqWriter::create(path.to_str().unwrap(), None, None, false).unwrap();
    writer.write(&signal[0]).unwrap();
    writer.finish().unwrap();
    assert!(run_reference("read", &path) == cf32(&signal));
}

#[test]
#[ignore = "needs the sigmf Python package; scripts/test runs it"]
fn we_read_what_the_reference_and_numpy_write() {
    let folder = Folder::new();
    run_reference("write", &folder.path(""));
    let paths = fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.to_str().unwrap().contains("/whole")).collect();
    // Twelve arrays, twelve pairs of files, an archive and a collection.
    assert_eq!(paths.len(), 38);
    for path in paths {
        assert!(expect_warnings(&[], || read(open(&path))).signal == signal(3, 500), "{path:?}");
    }
}
