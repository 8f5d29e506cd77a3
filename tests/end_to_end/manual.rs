//! The manual's commands and the ready flowgraphs do what they say.

use std::path::Path;
use std::process::Command;

use crate::support::manual::{commands_in, project_file};
use crate::support::*;

fn names_in(folder: &str, extension: &str) -> Vec<String> {
    let names = std::fs::read_dir(Path::new(PROJECT).join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(extension)).map(|name| format!("{folder}/{name}")).collect()
}

/// A folder with copies of the examples, so that nothing is written into the project.
fn with_examples() -> Folder {
    let folder = Folder::new();
    let status = Command::new("cp")
        .args(["-r", "flowgraphs", "recordings"])
        .arg(folder.path(""))
        .current_dir(PROJECT)
        .status();
    assert!(status.unwrap().success());
    folder
}

/// Runs a command or flowgraph that is meant for hardware, on the virtual radio that plays it.
#[cfg(feature = "soapy")]
fn run_on_virtual_radio(folder: &Folder, flowgraph: &str) {
    use crate::rig::{network::free_udp_port, virtual_radio};
    let graph: toml::Table = flowgraph.parse().unwrap();
    let key = |name: &str| graph.values().find_map(|section| section.get(name));
    let number =
        |name: &str, default: i64| key(name).and_then(toml::Value::as_integer).unwrap_or(default);
    let (devices, port) = (key("device").unwrap().as_array().unwrap().len(), free_udp_port());
    let channels = key("channels").map_or(2, |channels| channels.as_array().unwrap().len());
    let (length, root, period) =
        (number("pilot-length", 31), number("pilot-root", 1), number("pilot-period", 64));
    let scene = format!(
        "driver=virtual,buffer=60,snr_db=25,angle0={},length={length},root={root},period={period}",
        number("calibrate-at", 0)
    );
    let mut flags = format!("run virtual.toml --rate 400k --pilots {}", 200_000 / period);
    if devices > 1 {
        flags.extend(
            (0..devices).map(|serial| format!(" --device {scene},model=hackrf,serial={serial}")),
        );
    } else if key("weights").is_some() {
        let reversed = u8::from(key("channels").is_some_and(|list| list[0].as_integer() > Some(0)));
        flags += &format!(
            " --device {scene},model=analog,port={port},channels={channels},reversed={reversed} --weights udp://127.0.0.1:{port} --pilots {}",
            1_200_000 / period
        );
    } else {
        flags += &format!(" --device {scene},channels={channels}");
    }
    if key("calibrate-at").is_some() {
        flags += " --calibrate-pilots 15";
    }
    folder.write("virtual.toml", flowgraph);
    let mut command = Command::new(BINARY);
    command.env(virtual_radio::PLUGIN_VARIABLE, virtual_radio::plugin_path());
    if graph["command"].as_str() == Some("beacon") {
        Run::of(folder.prepare(command, &flags).output().unwrap()).succeeded();
    } else {
        folder.attempt_with(command, &flags).succeeded().follows(
            |_| number("calibrate-at", 0) as f64,
            0.3,
            2.0,
        );
    }
}

#[cfg(not(feature = "soapy"))]
fn run_on_virtual_radio(folder: &Folder, flowgraph: &str) {
    folder.write("virtual.toml", flowgraph);
    folder.run("run virtual.toml").ended(1, &["--features soapy"]);
}

/// Radios are never opened as written: the machine may have one, or the driver may broadcast.
fn run_example(folder: &Folder, arguments: &str) {
    if arguments.starts_with("experiment") {
        folder.run(&format!("{arguments} --help")).succeeded();
        return;
    }
    let flowgraph = folder.run(&format!("{arguments} --print-flowgraph")).succeeded().stdout;
    if flowgraph.contains("kraken://") {
        let scene = "--array circle --elements 5 --radius 200mm --freq 433M --elevation-range 0";
        let signal = "--pilot any --pilot-period 16384 --pilots 12 --motion static:130";
        folder.run(&format!("generate -o circle {scene} {signal}")).succeeded();
        let stand_in = flowgraph.replace("kraken://127.0.0.1", "circle.sigmf-meta");
        let lines = stand_in.lines().filter(|line| !line.starts_with("ui = "));
        folder.write("stand-in.toml", lines.collect::<Vec<_>>().join("\n"));
        folder.track("run stand-in.toml").without_warning().follows(|_| 130.0, 0.8, 0.5);
    } else if flowgraph.contains("[radio]") {
        run_on_virtual_radio(folder, &flowgraph);
    } else if flowgraph.contains("\nui = ") {
        let mut child = folder
            .command(&format!("{arguments} --ui 127.0.0.1:0 --out paced.csv"))
            .spawn()
            .unwrap();
        wait_until(|| {
            child.try_wait().unwrap().is_some()
                || std::fs::read_to_string(folder.path("paced.csv"))
                    .is_ok_and(|track| track.contains("locked"))
        });
        interrupt(child).ended(0, &["http://127.0.0.1:"]);
    } else {
        folder.run(arguments).succeeded().without_warning();
    }
}

#[test]
fn every_flowgraph_runs() {
    let flowgraphs = names_in("flowgraphs", ".toml");
    assert!(flowgraphs.len() >= 8);
    flowgraphs.iter().for_each(|name| run_example(&with_examples(), &format!("run {name}")));
}

#[test]
fn the_readme_s_commands_run() {
    let (folder, commands) = (with_examples(), commands_in("README.md"));
    assert!(commands.len() >= 5);
    commands.iter().for_each(|arguments| run_example(&folder, arguments));
}

#[test]
fn the_recordings_are_what_their_commands_make() {
    let (folder, commands) = (with_examples(), commands_in("recordings/README.md"));
    let recordings = names_in("recordings", ".sigmf-meta");
    assert_eq!(commands.len(), recordings.len());
    let tracks = || {
        recordings
            .iter()
            .map(|name| folder.track(&format!("replay {name}")).figure("rms_error_deg"))
            .collect::<Vec<_>>()
    };
    let before = tracks();
    commands.iter().for_each(|arguments| drop(folder.run(arguments).succeeded()));
    // Another machine's sines may round a few samples the other way.
    assert!(
        tracks()
            .iter()
            .zip(before)
            .all(|(after, before)| (after - before).abs() < 0.02 && before < 1.5)
    );
    let bytes: usize = names_in("recordings", "").iter().map(|name| folder.read(name).len()).sum();
    assert!(bytes < 3_000_000);
}

#[test]
fn the_flowgraph_reference_names_every_flag() {
    let reference = project_file("docs/flowgraphs.md");
    for command in ["simulate", "generate", "replay", "live", "beacon"] {
        let help = Folder::new().run(&format!("{command} --help")).succeeded().stdout;
        let flags = help
            .lines()
            .filter(|line| line.starts_with("      --") || line.starts_with("  -o, --"));
        for key in flags
            .filter_map(|line| line.split_once("--")?.1.split(' ').next())
            .filter(|key| *key != "print-flowgraph")
        {
            assert!(reference.contains(&format!("`{key}`")), "{key}");
        }
    }
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    for page in names_in("docs", ".md")
        .into_iter()
        .chain(["README.md".into(), "recordings/README.md".into()])
    {
        let text = project_file(&page);
        for target in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|target| !target.contains("://"))
        {
            assert!(
                Path::new(PROJECT).join(&page).parent().unwrap().join(target).exists(),
                "{page}: {target}"
            );
        }
    }
}

#[test]
fn it_has_a_version_and_completions() {
    assert_eq!(
        Folder::new().run("--version").stdout.trim(),
        concat!("beamtrack ", env!("CARGO_PKG_VERSION"))
    );
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            Folder::new()
                .run(&format!("completions {shell}"))
                .succeeded()
                .stdout
                .contains("calibrate-at")
        );
    }
}
