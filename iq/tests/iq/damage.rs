//! No damage to a header makes a reader panic, hang or disagree with its own description.

use std::path::PathBuf;

use beamtrack_iq::{Hints, Recording};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::{Value, json};

use crate::forms::*;
use crate::support::*;

fn rich_meta() -> Value {
    json!({
        "global": {
            "core:datatype": "cf32_le", "core:num_channels": 2, "core:sample_rate": 1e3,
            "core:offset": 0, "core:trailing_bytes": 0, "spatial:channel_index": 0,
        },
        "captures": [
            {
                "core:sample_start": 0, "core:global_index": 0, "core:header_bytes": 0,
                "core:datetime": "2024-01-01T00:00:00Z", "spatial:phase_offset": 10,
                "spatial:element_geometry": [{"point": [0, 0, 0]}, {"point": [0, 1, 0]}],
            },
            {"core:sample_start": 4, "core:global_index": 9, "core:header_bytes": 0},
        ],
        "annotations": [{"core:sample_start": 1}],
    })
}

fn specimens() -> Vec<(&'static str, Vec<u8>)> {
    let signal = signal(2, 8);
    let mut specimens = self_describing(&signal);
    specimens.extend(matlab(&signal));
    specimens.push(("a.sigmf-meta", rich_meta().to_string().into()));
    specimens.push(("a.sigmf", archive(&rich_meta(), &cf32(&signal))));
    specimens
}

fn folder_with_data() -> Folder {
    let folder = Folder::new();
    folder.file("a.sigmf-data", cf32(&signal(2, 8)));
    folder
}

/// An input is refused by name, or else delivers the samples that it announces.
fn check(path: PathBuf) {
    let name = path.file_name().unwrap().to_str().unwrap().to_owned();
    let mut recording = match Recording::open(&[path], &Hints::default()) {
        Ok(recording) => recording,
        Err(error) => return assert!(error.to_string().contains(&name), "{error}"),
    };
    let contents = try_read(&mut recording, 5, usize::MAX);
    if let Some(samples) = recording.description().samples {
        assert_eq!(contents.unwrap().signal[0].len() as u64, samples, "{name}");
    }
    if let Ok(annotations) = recording.annotations::<Value>() {
        assert!(annotations.take(1000).count() < 1000);
    }
}

#[test]
fn a_file_may_be_cut_anywhere() {
    let folder = folder_with_data();
    for (name, bytes) in specimens() {
        (0..bytes.len()).for_each(|len| check(folder.file(name, &bytes[..len])));
    }
}

#[test]
fn any_sigmf_field_may_hold_anything() {
    fn pointers(value: &Value, at: String) -> Vec<String> {
        let inner: Vec<_> = match value {
            Value::Object(map) => {
                map.iter().map(|(key, v)| pointers(v, format!("{at}/{key}"))).collect()
            }
            Value::Array(list) => {
                list.iter().enumerate().map(|(n, v)| pointers(v, format!("{at}/{n}"))).collect()
            }
            _ => Vec::new(),
        };
        [vec![at], inner.concat()].concat()
    }
    let folder = folder_with_data();
    let oddities =
        json!([null, true, -1, 0, 3, 1e308, 1e-308, u64::MAX, 1u64 << 61, "", "é", [], {}]);
    for pointer in pointers(&rich_meta(), String::new()) {
        for oddity in oddities.as_array().unwrap() {
            let mut meta = rich_meta();
            *meta.pointer_mut(&pointer).unwrap() = oddity.clone();
            check(folder.file("a.sigmf-meta", meta.to_string()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn any_bytes_may_be_overwritten(
        specimen: Index,
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(&b"\0\xff9"[..])], 1..9usize), 1..4),
        reach in select(&[48, 128, 200, usize::MAX][..]),
        is_piped in prop::bool::weighted(0.1),
    ) {
        let (name, mut bytes) = specimen.get(&specimens()).clone();
        for (place, byte, run) in edits {
            let start = place.index(bytes.len().min(reach));
            bytes.iter_mut().skip(start).take(run).for_each(|old| *old = byte);
        }
        let folder = folder_with_data();
        check(if is_piped { folder.fifo("pipe", bytes) } else { folder.file(name, bytes) });
    }
}
