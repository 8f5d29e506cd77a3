//! A saved file appears whole or not at all.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::support::*;

/// Runs it where no file can grow beyond so many blocks of 512 bytes, as on a disk that fills up.
fn with_room_for(blocks: u32, folder: &Folder, arguments: &str) -> Run {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" \"$@\""), BINARY]);
    Run::of(folder.prepare(shell, arguments).output().unwrap())
}

#[test]
fn a_full_disk_leaves_the_old_file_or_none() {
    let folder = Folder::new();
    folder.write("turn.csv", "time_s,angle_deg\n0,-60\n0.1,60\n");
    folder.run("generate -o scene --elements 4 --snr-db 30 --motion turn.csv").succeeded();
    let files = || std::fs::read_dir(folder.path("")).unwrap().count();
    for (flags, name, blocks) in [
        ("--calibrate-along turn.csv --save-pattern", "pattern.csv", 2),
        ("--calibrate-at -60 --calibrate-pilots 5 --save-calibration", "cables.toml", 0),
        ("--summary", "summary.json", 1),
        ("--plot", "plot.svg", 2),
    ] {
        let (arguments, before) = (format!("replay scene {flags} {name}"), files());
        with_room_for(blocks, &folder, &arguments).ended(1, &[name]);
        assert_eq!(files(), before, "{name}");
        folder.write(name, "old");
        with_room_for(blocks, &folder, &arguments).ended(1, &[name]);
        assert_eq!((folder.read(name), files()), (b"old".into(), before + 1), "{name}");
    }
}

#[test]
fn links_permissions_and_open_files_are_kept() {
    let folder = Folder::new();
    let mode = |name| folder.path(name).metadata().unwrap().permissions().mode();
    std::os::unix::fs::symlink("new.json", folder.path("link.json")).unwrap();
    folder.run("simulate --pilots 60 --summary link.json").succeeded();
    folder.write("log", "earlier\n");
    assert!(folder.path("link.json").is_symlink() && folder.json("new.json")["pilots"].is_u64());
    assert_eq!(mode("new.json"), mode("log"));

    let log = std::fs::File::options().append(true).open(folder.path("log")).unwrap();
    let mut command = folder.command("simulate --pilots 60 --summary /dev/stdout");
    Run::of(command.stdout(log.try_clone().unwrap()).output().unwrap()).succeeded();
    assert_eq!(log.metadata().unwrap().len(), folder.read("log").len() as u64);
}
