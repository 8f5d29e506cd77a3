//! A collection and the metadata of its two recordings, with zero bytes between them.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let names = ["all.sigmf-collection", "a.sigmf-meta", "b.sigmf-meta"];
    let mut files: Vec<_> = names.into_iter().zip(input.split(|&byte| byte == 0)).collect();
    files.extend([("a.sigmf-data", &[1; 803][..]), ("b.sigmf-data", &[1; 800])]);
    beamtrack_fuzz::check_files(&files, &Default::default());
});
