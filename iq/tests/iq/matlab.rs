//! Reading MAT-files.

use std::fs;

use beamtrack_iq::{Hints, Recording};
use num_complex::Complex32;

use crate::forms::*;
use crate::python::run_python;
use crate::support::*;

fn saved_by_scipy() -> Folder {
    let folder = Folder::new();
    run_python("matlab.py", &[folder.path("").as_os_str()]);
    folder
}

fn names_in(folder: &Folder, prefix: &str) -> Vec<String> {
    let entries = fs::read_dir(folder.path("")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.starts_with(prefix) && name.ends_with(".mat")).collect()
}

#[test]
#[ignore = "needs SciPy; scripts/test runs it"]
fn we_read_what_scipy_and_matlab_write() {
    let folder = saved_by_scipy();
    let (scipy_s, matlab_s) = (names_in(&folder, "whole"), names_in(&folder, "test"));
    assert_eq!((scipy_s.len(), matlab_s.len()), (14, 15));
    for name in scipy_s {
        let recording = expect_warnings(&[], || open(folder.path(&name)));
        let found = recording.description();
        assert_eq!((found.rate_hz, found.frequency_hz), (Some(2e6), Some(433e6)), "{name}");
        assert!(read(recording).signal == signal(3, 500), "{name}");
    }
    for name in matlab_s {
        let expected = read(open(folder.path(&format!("{name}.npy"))));
        assert_eq!(read(open(folder.path(&name))), expected, "{name}");
    }
}

#[test]
#[ignore = "needs SciPy; scripts/test runs it"]
fn the_choice_of_a_variable_is_told_and_can_be_made() {
    let (folder, signal) = (saved_by_scipy(), signal(3, 500));
    let two = expect_warnings(&["two.mat:sent"], || open(folder.path("two.mat")));
    assert!(read(two).signal == signal);
    let apart = [0, 1, 2].map(|channel| folder.path(&format!("apart.mat:ch{channel}")));
    assert!(read(Recording::open(&apart, &Hints::default()).unwrap()).signal == signal);
    let without_q = |channel: &Vec<Complex32>| channel.iter().map(|z| z.re.into()).collect();
    let real: Signal = signal.iter().map(without_q).collect();
    assert!(read(open(folder.path("real.mat"))).signal == real);
    for (name, words) in [
        ("apart.mat", "apart.mat:ch0"),
        ("apart.mat:ch3", "only ch0 (1×500), ch1"),
        ("cube.mat", "4×50×6"),
        ("cell.mat", "not in a cell"),
    ] {
        assert_refused(&[folder.path(name)], &Hints::default(), words);
    }
}

#[test]
fn a_forced_format_cannot_turn_the_header_into_samples() {
    let (folder, signal) = (Folder::new(), signal(4, 100));
    let path = folder.file("a.mat", mat5(&signal, false));
    assert!(read(expect_warnings(&[], || open_with(&path, &hints("cf32", 4)))).signal == signal);
    let forced = expect_warnings(&["is ignored"], || open_with(&path, &hints("cs16", 4)));
    assert!(read(forced).signal == signal);
}

#[test]
fn a_damaged_or_piped_file_is_refused_with_its_cause() {
    let (folder, signal) = (Folder::new(), signal(2, 100));
    let (plain, mut packed) = (mat5(&signal, false), mat5(&signal, true));
    *packed.last_mut().unwrap() ^= 1;
    for (path, words) in [
        (folder.file("cut.mat", &plain[..plain.len() - 4]), "cut off"),
        (folder.file("checksum.mat", packed), "damaged"),
        (folder.file("empty.mat", ""), "empty"),
        (folder.fifo("pipe", plain), "name the file"),
    ] {
        assert_refused(&[path], &Hints::default(), words);
    }
}
