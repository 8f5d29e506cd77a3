//! Where a SigMF recording's samples lie in time, and its channels in the array.

use std::path::PathBuf;

use beamtrack_iq::{Hints, Recording};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::forms::*;
use crate::sigmf::{save, with_captures};
use crate::support::*;

fn collect(folder: &Folder, count: usize) -> PathBuf {
    let streams: Vec<_> = (0..count).map(|index| json!([index.to_string(), ""])).collect();
    folder
        .file("all.sigmf-collection", json!({"collection": {"core:streams": streams}}).to_string())
}

fn joined(parts: &[Signal]) -> Signal {
    let channel = |index: usize| parts.iter().flat_map(|part| part[index].clone()).collect();
    (0..parts[0].len()).map(channel).collect()
}

#[test]
fn calibration_captures_are_gaps_unless_there_is_nothing_else() {
    let (folder, signal) = (Folder::new(), signal(2, 50));
    let marked =
        |start| json!({"core:sample_start": start, "spatial:calibration": {"caltype": "other"}});
    let captures = json!([
        marked(0),
        {"core:sample_start": 5},
        marked(20),
        {"core:sample_start": 30, "core:global_index": 33, "spatial:calibration": null},
        marked(44),
    ]);
    let path = save(&folder, "a", &with_captures(2, captures), &cf32(&signal));
    let expected = Contents {
        signal: joined(&[part(&signal, 5..20), part(&signal, 30..44)]),
        gaps: vec![(0, 5, true), (15, 13, true), (29, 6, true)],
    };
    assert_eq!(expect_warnings(&["passed over"], || read(open(path))), expected);
    let path = save(&folder, "b", &with_captures(2, json!([marked(0)])), &cf32(&signal));
    assert_eq!(expect_warnings(&["all of it"], || read(open(path))).signal, signal);
}

/// The gaps between captures of 100 samples at 1 kS/s.
fn gaps_by_time(times: &[Value], warnings: &[&str]) -> Vec<(usize, u64, bool)> {
    let capture = |(n, time)| json!({"core:sample_start": 100 * n, "core:datetime": time});
    let mut meta = with_captures(1, times.iter().enumerate().map(capture).collect());
    meta["global"]["core:sample_rate"] = json!(1000);
    let folder = Folder::new();
    let path = save(&folder, "a", &meta, &cf32(&signal(1, 100 * times.len())));
    expect_warnings(warnings, || read(open(path))).gaps
}

#[test]
fn times_with_an_offset_or_no_zone_show_their_gaps() {
    for times in [
        ["2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:01.6+02:00"],
        ["2024-01-01T00:00:00.0Z", "2023-12-31T19:00:02.1-05:00"],
        ["2024-01-01T10:00:00.0", "2024-01-01T10:00:02.1"],
        ["2024-01-01 10:00:00.000000", "2024-01-01 10:00:02.100000"],
    ] {
        assert_eq!(gaps_by_time(&times.map(Value::from), &["jumps"]), [(100, 2000, false)]);
    }
    let unstamped_between =
        [json!("2024-01-01T10:00:00.0Z"), Value::Null, json!("2024-01-01T10:00:02.2Z")];
    assert_eq!(gaps_by_time(&unstamped_between, &["jumps"]), [(200, 2000, false)]);
}

#[test]
fn times_that_cannot_show_gaps_draw_a_warning() {
    for (times, words) in [
        (json!(["Monday 10:00", "Monday 10:01"]), "unnoticed"),
        (json!([1.7e9, 1.8e9]), "unnoticed"),
        (json!(["2024-01-01T10:00:00Z", "2024-01-01T11:00:00"]), "unnoticed"),
        (json!(["2024-01-01T10:00:00Z", "2024-01-01T09:00:00Z"]), "backwards"),
    ] {
        assert_eq!(gaps_by_time(times.as_array().unwrap(), &[words]), []);
    }
    assert_eq!(gaps_by_time(&[json!("Monday")], &[]), []);
}

proptest! {
    #![proptest_config(seeded(100))]

    /// Each channel starts somewhere in one stream, and loses a stretch of it.
    #[test]
    fn a_collection_gives_the_samples_that_all_of_its_recordings_have(
        cuts in prop::collection::vec((0..20_usize, 1..20_usize, 0..20_usize), 2..5),
        base in 0..1_usize << 50,
    ) {
        let (folder, signal) = (Folder::new(), signal(cuts.len(), 80));
        let has = |(start, kept, lost): (usize, usize, usize), n| {
            n >= start && !(start + kept..start + kept + lost).contains(&n)
        };
        for (index, &cut @ (start, kept, lost)) in cuts.iter().enumerate() {
            let captures = json!([
                {"core:sample_start": 0, "core:global_index": base + start},
                {"core:sample_start": kept, "core:global_index": base + start + kept + lost},
            ]);
            let stored = (0..80).filter(|&n| has(cut, n)).map(|n| signal[index][n]).collect();
            save(&folder, &index.to_string(), &with_captures(1, captures), &cf32(&[stored]));
        }
        let shared = (0..80).filter(|&n| cuts.iter().all(|&cut| has(cut, n)));
        let expected: Vec<_> = shared.map(|n| part(&signal, n..n + 1)).collect();
        assert_eq!(read(open(collect(&folder, cuts.len()))).signal, joined(&expected));
    }
}

#[test]
fn recordings_that_start_apart_are_aligned_refused_or_warned_of() {
    let (folder, signal) = (Folder::new(), signal(2, 30));
    let pair = |key: &str, values: [Value; 2]| {
        [0, 1].map(|index| {
            let mut meta = with_captures(1, json!([{"core:sample_start": 0}]));
            let holder =
                if key == "core:offset" { &mut meta["global"] } else { &mut meta["captures"][0] };
            holder[key] = values[index].clone();
            let stored = part(&signal, 3 * index..30).remove(index);
            save(&folder, &index.to_string(), &meta, &cf32(&[stored]))
        })
    };
    let open_all = |paths: [PathBuf; 2]| Recording::open(&paths, &Hints::default()).unwrap();
    for key in ["core:global_index", "core:offset"] {
        let paths = pair(key, [json!(1000), json!(1003)]);
        let recording = expect_warnings(&["3 samples apart"], || open_all(paths));
        assert_eq!(read(recording), Contents { signal: part(&signal, 3..30), gaps: vec![] });
        assert_refused(&pair(key, [json!(0), json!(30)]), &Hints::default(), "ends before");
    }
    let times = ["2024-01-01T10:00:00.0Z", "2024-01-01T10:00:00.25Z"].map(Value::from);
    expect_warnings(&["0.250000 s apart", "length"], || open_all(pair("core:datetime", times)));
}

#[test]
fn an_order_against_the_channel_indices_draws_a_warning() {
    let (folder, signal) = (Folder::new(), signal(3, 10));
    for (indices, as_files, as_collection) in [
        (json!([4, 5, 6]), &[][..], &[][..]),
        (json!([null, null, null]), &[], &[]),
        (json!([0, 2, 1]), &["comes before"], &[]),
        (json!([0, 0, 1]), &["comes before"], &["comes before"]),
        (json!([0, 1, 3]), &["index 2 is missing"], &["index 2 is missing"]),
        (json!([2, null, 0]), &["has no spatial"], &["has no spatial"]),
    ] {
        let paths = [0, 1, 2].map(|place| {
            let mut meta = meta("cf32_le", 1);
            meta["global"]["spatial:channel_index"] = indices[place].clone();
            save(&folder, &place.to_string(), &meta, &cf32(&signal[place..=place]))
        });
        let files = expect_warnings(as_files, || Recording::open(&paths, &Hints::default()));
        assert_eq!(read(files.unwrap()).signal, signal);
        expect_warnings(as_collection, || open(collect(&folder, 3)));
    }
}

#[test]
fn memory_grows_neither_with_the_captures_nor_with_every_recording_s_metadata() {
    let folder = Folder::new();
    let capture = |n| json!({"core:sample_start": n, "core:global_index": 2 * n});
    let gapped = with_captures(1, (0..20_000).map(capture).collect());
    let path = save(&folder, "gapped", &gapped, &[0; 8 * 20_000]);
    let counts = allocation_counter::measure(|| assert_eq!(open(&path).description().gaps, 19_999));
    assert!(counts.bytes_max < 300_000, "{counts:?}");

    let mut wordy = meta("cf32_le", 1);
    wordy["global"]["core:description"] = json!("x".repeat(1 << 20));
    (0..20).for_each(|index| drop(save(&folder, &index.to_string(), &wordy, &[0; 8])));
    let counts = allocation_counter::measure(|| drop(open(collect(&folder, 20))));
    assert!(counts.bytes_max < 8 << 20, "{counts:?}");
}
