//! One scene in every form. `iq/tests` holds each reader's details.

use std::fs::File;

use num_complex::Complex64;
use serde_json::json;

use crate::support::scene::*;
use crate::support::*;

const SAMPLES: usize = 40 * PERIOD;

/// On 8-bit levels, which every form holds exactly.
fn scene() -> Capture {
    let level = |value: f64| (16.0 * value).round() / 128.0;
    Capture::new(4, SAMPLES)
        .with(swing, bursts)
        .map(|_, n, x| Complex64::new(level(x[n].re), level(x[n].im)))
}

fn integers(
    samples: impl Iterator<Item = Complex64>,
    full_scale: f64,
) -> impl Iterator<Item = i16> {
    samples.flat_map(|x| [x.re, x.im]).map(move |value| (value * full_scale) as i16)
}

fn cs16(samples: impl Iterator<Item = Complex64>) -> Vec<u8> {
    integers(samples, 32768.0).flat_map(i16::to_le_bytes).collect()
}

fn write_wav(folder: &Folder, name: &str, channels: u16, values: impl Iterator<Item = i16>) {
    let spec = hound::WavSpec {
        channels,
        sample_rate: 1_000_000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(folder.path(name), spec).unwrap();
    values.for_each(|value| writer.write_sample(value).unwrap());
    writer.finalize().unwrap();
}

fn kraken_frame(index: u32, channels: &[&[Complex64]]) -> Vec<u8> {
    let mut frame = vec![0; 1024];
    let fields = [
        (0, 0x2bf7_b95a),
        (28, channels.len() as u32),
        (56, 1_000_000),
        (64, channels[0].len() as u32),
        (84, index),
        (96, 3),
        (100, 32),
        (236, 1),
        (240, 1),
        (1020, 7),
    ];
    fields.iter().for_each(|&(offset, value): &(usize, u32)| {
        frame[offset..][..4].copy_from_slice(&value.to_le_bytes())
    });
    [frame, cf32(channels.concat().into_iter())].concat()
}

#[test]
fn one_scene_gives_one_track_in_every_form() {
    let (folder, scene) = (Folder::new(), scene());
    let expected =
        folder.track(&format!("{} {ZC}", scene.save(&folder))).follows(swing, 0.9, 1.0).stdout;
    let global = json!({ "core:datatype": "ci16_be", "core:version": "1.2.0", "core:num_channels": 4, "core:sample_rate": 1e6 });
    folder.write(
        "big.sigmf-meta",
        format!("\u{feff}{}", json!({ "global": global, "captures": [], "annotations": [] })),
    );
    folder.write(
        "big.sigmf-data",
        integers(scene.interleaved(), 32768.0).flat_map(i16::to_be_bytes).collect::<Vec<_>>(),
    );
    folder.write(
        "all.CS8",
        integers(scene.interleaved(), 128.0).map(|value| value as u8).collect::<Vec<_>>(),
    );
    write_wav(&folder, "all.wav", 8, integers(scene.interleaved(), 32768.0));
    let header = format!(
        "{:<117}\n",
        format!("{{'descr': '<c8', 'fortran_order': False, 'shape': (4, {SAMPLES}), }}")
    );
    folder.write(
        "all.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &cf32(scene.0.concat().into_iter())]
            .concat(),
    );
    for (index, channel) in scene.0.iter().enumerate() {
        folder.write(&format!("{index}.cs16"), cs16(channel.iter().copied()));
        write_wav(&folder, &format!("{index}.wav"), 2, integers(channel.iter().copied(), 32768.0));
        let quarter: Vec<_> =
            scene.0.iter().map(|channel| &channel[index * SAMPLES / 4..][..SAMPLES / 4]).collect();
        folder.write(&format!("{index}.iqf"), kraken_frame(index as u32, &quarter));
    }
    for input in [
        "big",
        "big.sigmf-data",
        "all.CS8 --interleaved 4 --rate 1M",
        "all.wav",
        "all.npy --rate 1e6",
        "0.cs16 1.cs16 2.cs16 3.cs16 --rate 1000k",
        "3.wav 1.wav 2.wav 0.wav --channels 3,1,2,0",
        "0.iqf 1.iqf 2.iqf 3.iqf",
    ] {
        let run = folder.track(&format!("replay {input} {ZC}"));
        // Eight WAV channels could as well be eight microphones.
        let run = if input == "all.wav" {
            run.says(&["pairs of I and Q"])
        } else {
            run.without_warning()
        };
        assert!(run.stdout == expected, "{input}");
    }
    let mut piped =
        folder.command(&format!("replay - --format cf32 --interleaved 4 --rate 1M {ZC} --out -"));
    assert!(
        Run::of(piped.stdin(File::open(folder.path("capture.cf32")).unwrap()).output().unwrap())
            .stdout
            == expected
    );
}

#[test]
fn an_inverted_spectrum_can_be_undone() {
    let chirps =
        |n: usize| if n % 64 < 31 { 5.0 * zadoff_chu(31, 1, n % 64) } else { Complex64::ZERO };
    let (folder, strong) = (
        Folder::new(),
        Capture::new(4, 4 * SAMPLES).with(|_| 25.0, chirps).map(|_, n, x| x[n].conj()),
    );
    let replay = format!("{} --pilot zc", strong.save(&folder));
    folder.attempt(&replay).ended(1, &["spectrum inverted", "never locked"]);
    folder.track(&format!("{replay} --inverted-spectrum --record copy"));
    folder.track("replay copy --inverted-spectrum").follows(|_| 25.0, 0.99, 0.3);

    let inverted = scene().map(|_, n, x| x[n].conj());
    assert!(
        inverted.replay(&format!("{ZC} --inverted-spectrum")).succeeded().stdout
            == scene().replay(ZC).stdout
    );
}

#[test]
fn a_cut_off_channel_costs_only_the_end() {
    let (folder, scene) = (Folder::new(), scene());
    let whole = folder.track(&format!("{} {ZC}", scene.save(&folder))).stdout;
    for (index, channel) in scene.0.iter().enumerate() {
        let bytes = cs16(channel.iter().copied());
        folder.write(
            &format!("{index}.cs16"),
            &bytes[..bytes.len() - if index == 2 { 4 * PERIOD + 1 } else { 0 }],
        );
    }
    let run = folder
        .track(&format!("replay 0.cs16 1.cs16 2.cs16 3.cs16 --rate 1M {ZC}"))
        .says(&["warning", "2.cs16"]);
    assert!(whole.starts_with(&run.stdout) && run.rows().len() == rows_of(&whole).len() - 1);
}

#[test]
fn no_bearing_comes_from_a_calibration_capture_or_from_channels_that_start_apart() {
    let tone = |n: usize| 2.0 * turns(0.05 * n as f64);
    let marked = 8192..16_384;
    let scene =
        Capture::new(2, 24_576).with(|n| if marked.contains(&n) { 0.0 } else { 20.0 }, tone);
    let folder = Folder::new();
    for (channel, late) in [(0, 0), (1, 3)] {
        let global = json!({ "core:datatype": "cf32_le", "core:sample_rate": 1e6 });
        let captures = json!([
            { "core:sample_start": 0, "core:global_index": 1000 + late },
            { "core:sample_start": marked.start - late, "spatial:calibration": { "caltype": "tone" } },
            { "core:sample_start": marked.end - late },
        ]);
        let meta = json!({ "global": global, "captures": captures });
        folder.write(&format!("{channel}.sigmf-meta"), meta.to_string());
        let stored = scene.0[channel][late as usize..].iter().copied();
        folder.write(&format!("{channel}.sigmf-data"), cf32(stored));
    }
    let run = folder.track("replay 0 1 --pilot tone").says(&["3 samples apart", "calibration"]);
    let errors_deg = run.errors_deg(|_| 20.0);
    assert!(errors_deg.iter().all(|error| error.abs() < 2.0), "{errors_deg:?}");
    assert!(run.rows().last().unwrap().angle_deg.is_some());
}

#[test]
fn real_valued_channels_give_the_angle_and_not_its_mirror() {
    let (folder, scene) =
        (Folder::new(), Capture::new(3, SAMPLES).with(|_| 25.0, |n| 2.0 * turns(0.13 * n as f64)));
    write_wav(&folder, "microphones.wav", 3, scene.interleaved().map(|x| (2000.0 * x.re) as i16));
    for pilot in ["tone", "any"] {
        let run = folder
            .track(&format!("replay microphones.wav --pilot {pilot} --record copy --force"))
            .follows(|_| 25.0, 0.85, 0.5);
        assert!(folder.track("replay copy").stdout == run.stdout);
    }
}

#[test]
fn the_metadata_s_geometry_gives_the_spacing_of_the_channels_chosen() {
    let (folder, scene) = (Folder::new(), Capture::new(4, SAMPLES).with(|_| 10.0, bursts));
    // The scene's wavelength is twice its spacing, so these points say that it is 0.4 of one.
    let points = [0.0, 0.04, 0.08, 0.12].map(|y| json!({ "point": [0.0, y, 0.0] }));
    let global = json!({ "core:datatype": "cf32_le", "core:version": "1.2.0", "core:num_channels": 4, "spatial:num_elements": 4 });
    let capture = json!({ "core:sample_start": 0, "core:frequency": 2_997_924_580.0, "spatial:element_geometry": points });
    folder
        .write("array.sigmf-meta", json!({ "global": global, "captures": [capture] }).to_string());
    folder.write("array.sigmf-data", cf32(scene.interleaved()));
    let expected_deg = (10_f64.to_radians().sin() * 0.5 / 0.4).asin().to_degrees();
    for channels in ["0,1,2,3", "1,3"] {
        folder.track(&format!("replay array {ZC} --channels {channels}")).follows(
            |_| expected_deg,
            0.9,
            1.2,
        );
    }
    folder.track(&format!("replay array {ZC} --spacing 0.5")).follows(|_| 10.0, 0.9, 0.8);
}

#[test]
fn info_describes_a_recording_and_keeps_its_text_harmless() {
    let folder = Folder::new();
    folder.run("generate -o scene --pilots 10 --elements 4 --freq 2.4G --format cs16").succeeded();
    let meta = String::from_utf8(folder.read("scene.sigmf-meta")).unwrap();
    folder.write(
        "scene.sigmf-meta",
        meta.replace("\"core:recorder\": \"beamtrack", "\"core:description\": \"\\u001b[2Jroof"),
    );
    let words = folder
        .run("info scene")
        .succeeded()
        .stdout
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    for fact in [
        "channels 4",
        "format cs16",
        "320000 S/s",
        "2400000000 Hz",
        "samples 640",
        "pilot zc",
        "roof",
    ] {
        assert!(words.contains(fact) && !words.contains('\u{1b}'), "{words}");
    }
}

#[test]
fn a_short_recording_s_clipping_channel_is_named_once() {
    let folder = Folder::new();
    for (name, amplitude) in [("quiet.cs8", 60.0), ("full.cs8", 120.0), ("loud.cs8", 150.0)] {
        let tone = (0..4096).map(|n| Complex64::from_polar(amplitude, 0.7 * f64::from(n)));
        let bytes: Vec<_> = tone.flat_map(|x| [x.re as i8 as u8, x.im as i8 as u8]).collect();
        folder.write(name, bytes);
    }
    let said = |name| folder.attempt(&format!("replay quiet.cs8 {name} --rate 1M")).stderr;
    assert_eq!(said("loud.cs8").matches("channel 1 is clipping").count(), 1);
    assert!(!said("full.cs8").contains("clipping"));
}

#[test]
fn a_live_kraken_s_whole_frames_are_used_and_its_stall_and_end_are_named() {
    use std::io::{Read, Write};
    // Heimdall's usual frame, which is more than the pipeline's queue holds.
    const FRAME_SAMPLES: usize = 1 << 20;
    let part = Capture::new(5, 1 << 14).with(|_| 20.0, |n| 3.0 * turns(0.125 * n as f64));
    let channels: Vec<_> = part.0.iter().map(|it| it.repeat(FRAME_SAMPLES >> 14)).collect();
    let frame = kraken_frame(0, &channels.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let server = std::thread::spawn(move || {
        let (mut client, _) = listener.accept().unwrap();
        assert!(client.read(&mut [0; 64]).unwrap() > 0);
        client.write_all(&frame).unwrap();
        std::thread::sleep(std::time::Duration::from_secs(9));
    });
    let run = Folder::new().track(&format!("replay kraken://{address} --coherent"));
    server.join().unwrap();
    assert_eq!(run.figure("dropped_samples"), 0.0);
    assert_eq!(run.rows().len(), FRAME_SAMPLES / 1024);
    run.says(&["no data has come", "closed the connection"]).follows(|_| 20.0, 0.95, 0.2);
}
