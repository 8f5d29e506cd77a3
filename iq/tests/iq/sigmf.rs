//! Reading SigMF.

use std::path::PathBuf;

use beamtrack_iq::Hints;
use num_complex::Complex32;
use serde_json::{Value, json};

use crate::forms::*;
use crate::support::*;

pub fn save(folder: &Folder, stem: &str, meta: &Value, data: &[u8]) -> PathBuf {
    folder.file(&format!("{stem}.sigmf-data"), data);
    folder.file(&format!("{stem}.sigmf-meta"), format!("{meta:#}"))
}

pub fn with_captures(channels: usize, captures: Value) -> Value {
    let mut meta = meta("cf32_le", channels);
    meta["captures"] = captures;
    meta
}

fn points(points: &[[f64; 3]]) -> Value {
    points.iter().map(|point| json!({"point": point})).collect()
}

#[test]
fn a_foreign_dataset_is_read_between_its_headers_and_trailer() {
    let (folder, signal) = (Folder::new(), signal(2, 30));
    let mut meta = with_captures(
        2,
        json!([
            {"core:sample_start": 0, "core:header_bytes": 5},
            {"core:sample_start": 10.0, "core:header_bytes": 3},
        ]),
    );
    meta["global"]["core:dataset"] = json!("a.dat");
    meta["global"]["core:trailing_bytes"] = json!(40);
    meta["global"]["core:extensions"] =
        json!([{"name": "unheard-of", "version": "1", "optional": false}]);
    let data = cf32(&signal);
    let data =
        folder.file("a.dat", [&[9; 5], &data[..160], &[9; 3], &data[160..], &[9; 40]].concat());
    let path = folder.file("a.sigmf-meta", format!("\u{feff}{meta}"));
    let recording = expect_warnings(&[], || open(&path));
    assert_eq!(read(open(&data)).signal, signal);
    assert_eq!(recording.description().files, [path, data]);
    assert_eq!(recording.description().rate_hz, None);
    assert_eq!(read(recording).signal, signal);
}

#[test]
fn jumps_in_the_global_index_are_gaps() {
    let (folder, signal) = (Folder::new(), signal(2, 30));
    let mut meta = with_captures(
        2,
        json!([
            {"core:sample_start": 100, "core:global_index": 5000},
            {"core:sample_start": 110, "core:global_index": 5017},
            {"core:sample_start": 115},
            {"core:sample_start": 120, "core:global_index": 6027},
        ]),
    );
    meta["global"]["core:offset"] = json!(100);
    let recording = open(save(&folder, "a", &meta, &cf32(&signal)));
    assert_eq!(recording.description().gaps, 2);
    assert_eq!(read(recording), Contents { signal, gaps: vec![(10, 7, true), (20, 1000, true)] });
}

#[test]
fn jumps_in_time_are_estimated_gaps() {
    let folder = Folder::new();
    let mut meta = with_captures(
        1,
        json!([
            {"core:sample_start": 0, "core:datetime": "2023-12-31T23:59:59.800Z"},
            {"core:sample_start": 100, "core:datetime": "2023-12-31T23:59:59.902Z"},
            {"core:sample_start": 200, "core:datetime": "2024-01-01T00:00:02.002Z"},
        ]),
    );
    meta["global"]["core:sample_rate"] = json!(1000);
    let path = save(&folder, "a", &meta, &cf32(&signal(1, 300)));
    assert_eq!(expect_warnings(&["core:datetime"], || read(open(path))).gaps, [(200, 2000, false)]);
}

#[test]
fn a_collection_is_put_in_element_order_and_in_phase() {
    let (folder, signal) = (Folder::new(), signal(3, 50));
    for (index, channel) in signal.iter().enumerate() {
        let mut meta =
            with_captures(1, json!([{"core:sample_start": 0, "spatial:phase_offset": 90 * index}]));
        meta["global"]["spatial:channel_index"] = json!(index);
        let turned = channel.iter().map(|z| z * Complex32::I.powu(index as u32)).collect();
        save(&folder, &format!("c{index}"), &meta, &cf32(&[turned]));
    }
    let collection = json!({"collection": {
        "core:streams": [["c1", "hash"], {"name": "c0", "hash": "hash"}, ["c2", "hash"]],
        "spatial:element_geometry": points(&[[0.0, 0.25, 0.0], [0.0; 3], [0.0, -0.25, 0.0]]),
    }});
    let recording = open(folder.file("all.sigmf-collection", collection.to_string()));
    assert_eq!(recording.description().spacing_m, Some(0.25));
    assert_eq!(recording.description().files.len(), 7);
    for (got, sent) in interleave(&read(recording).signal).iter().zip(interleave(&signal)) {
        // A few roundings of f32.
        assert!((got - sent).abs() < 1e-6);
    }
}

#[test]
fn a_gap_in_one_channel_keeps_the_others_in_step() {
    let (folder, signal) = (Folder::new(), signal(2, 30));
    let without_gap = |channel: &Vec<Complex32>| [&channel[..10], &channel[14..]].concat();
    let gapped = with_captures(
        1,
        json!([{"core:sample_start": 0}, {"core:sample_start": 10, "core:global_index": 14}]),
    );
    save(&folder, "a", &meta("cf32_le", 1), &cf32(&signal[..1]));
    save(&folder, "b", &gapped, &cf32(&[without_gap(&signal[1])]));
    let collection = json!({"collection": {"core:streams": [["a", ""], ["b", ""]]}});
    let contents = read(open(folder.file("all.sigmf-collection", collection.to_string())));
    assert_eq!(
        contents,
        Contents { signal: signal.iter().map(without_gap).collect(), gaps: vec![(10, 4, true)] }
    );
}

#[test]
fn only_a_uniform_line_has_a_spacing() {
    let folder = Folder::new();
    for (geometry, spacing_m, has_problem) in [
        (points(&[[0.0; 3], [0.0, 0.5, 0.0], [0.0, 1.0, 0.0]]), Some(0.5), false),
        (points(&[[0.0; 3], [0.0, 0.4, 0.0], [0.0, 1.0, 0.0]]), None, true),
        (points(&[[0.0; 3], [0.3, 0.5, 0.0], [0.0, 1.0, 0.0]]), None, true),
        (points(&[[0.0; 3]; 3]), None, true),
        (points(&[[0.0; 3]]), None, true),
        (json!([{"unknown": true}, {"unknown": true}, {"unknown": true}]), None, false),
    ] {
        let meta = with_captures(
            3,
            json!([{"core:sample_start": 0, "spatial:element_geometry": geometry}]),
        );
        let found = open(save(&folder, "a", &meta, &[0; 24])).description().clone();
        assert_eq!((found.spacing_m, found.geometry_problem.is_some()), (spacing_m, has_problem));
    }
}

#[test]
fn annotations_stream_from_wherever_they_are() {
    let folder = Folder::new();
    let annotation = |n| json!({"core:sample_start": n, "core:comment": "a \\\" ]} [{ ,\\"});
    let expected: Vec<_> = (0..20_000).map(annotation).collect();
    let mut last = meta("cf32_le", 1);
    last["annotations"] = json!(expected);
    let first = json!({"annotations": expected, "captures": [], "global": last["global"]});
    for path in [
        save(&folder, "last", &last, &[0; 8]),
        save(&folder, "first", &first, &[0; 8]),
        folder.file("packed.sigmf", archive(&last, &[0; 8])),
    ] {
        let counts = allocation_counter::measure(|| {
            assert_eq!(open(&path).annotations::<Value>().unwrap().count(), 20_000)
        });
        assert!(counts.bytes_max < 200_000, "the annotations alone are over a megabyte");
        let found: Vec<Value> = open(&path).annotations().unwrap().map(Result::unwrap).collect();
        assert!(found == expected);
    }
}

#[test]
fn annotations_that_are_cut_off_cost_only_the_last() {
    let folder = Folder::new();
    let mut meta = meta("cf32_le", 1);
    meta["annotations"] = json!([{"core:sample_start": 0}, {"core:sample_start": 1}]);
    let text = meta.to_string();
    folder.file("a.sigmf-data", [0; 16]);
    let path = folder.file("a.sigmf-meta", &text[..text.len() - 9]);
    let recording = expect_warnings(&["cut off"], || open(path));
    let found: Vec<Value> = recording.annotations().unwrap().map(Result::unwrap).collect();
    assert_eq!(found, [json!({"core:sample_start": 0})]);
}

#[test]
fn faulty_metadata_is_refused_with_its_cause() {
    let folder = Folder::new();
    for (key, value, words) in [
        ("core:datatype", json!("cf16_le"), "--format"),
        ("core:num_channels", json!(0), "0 channels"),
        ("core:num_channels", json!(1u64 << 40), "limits"),
        ("core:num_channels", json!(2.5), "whole number"),
        ("core:sample_rate", json!("fast"), "core:sample_rate"),
        ("core:trailing_bytes", json!(u64::MAX), "core:trailing_bytes"),
        ("core:description", json!("x".repeat(17 << 20)), "16 MiB"),
        ("lab:gains", json!(vec![0; 1 << 20]), "1048576 values"),
    ] {
        let mut meta = meta("cf32_le", 1);
        meta["global"][key] = value;
        assert_refused(&[save(&folder, "a", &meta, &[0; 8])], &Hints::default(), words);
    }
    let backwards = with_captures(1, json!([{"core:sample_start": 5}, {"core:sample_start": 0}]));
    for (path, words) in [
        (save(&folder, "b", &backwards, &[0; 80]), "ascending"),
        (folder.file("c.sigmf-meta", meta("ci8", 1).to_string()), "c.sigmf-data"),
        (folder.file("d.sigmf-data", [0; 8]), "d.sigmf-meta"),
        (folder.file("e.sigmf-meta", ""), "cut off"),
        (folder.file("g.sigmf-meta", b"{\"global\": {\"core:author\": \"J\xf6rg\"}}"), "code page"),
        // The second byte of this letter of Shift JIS is a backslash.
        (
            folder.file("h.sigmf-meta", b"{\"global\": {\"core:author\": \"\x95\x5c\"}}"),
            "code page",
        ),
        (folder.file("f.sigmf", [1; 2000]), "not a tar archive"),
    ] {
        assert_refused(&[path], &Hints::default(), words);
    }
}

#[test]
fn flags_override_the_metadata_with_a_warning() {
    let (folder, signal) = (Folder::new(), signal(2, 10));
    let path = save(&folder, "a", &meta("cf32_le", 1), &cs16(&signal));
    let recording =
        expect_warnings(&["--format", "--interleaved"], || open_with(path, &hints("cs16", 2)));
    assert_eq!(read(recording).signal, signal);
}

#[test]
fn a_collection_may_have_its_keys_at_the_top_level() {
    let (folder, signal) = (Folder::new(), signal(2, 30));
    for (stem, channel) in ["CH00-KRAKEN", "CH01-KRAKEN"].into_iter().zip(signal.chunks(1)) {
        save(&folder, stem, &meta("cf32_le", 1), &cf32(channel));
    }
    let streams = json!([{"name": "CH00-KRAKEN", "hash": ""}, {"name": "CH01-KRAKEN", "hash": ""}]);
    let collection = json!({"core:version": "1.2.5", "core:streams": streams});
    let path = folder.file("Z-KRAKEN.sigmf-collection", format!("{collection:#}"));
    assert_eq!(read(expect_warnings(&[], || open(path))).signal, signal);
}
