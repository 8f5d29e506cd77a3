//! Reading WAV.

use std::fs::File;

use beamtrack_iq::Hints;
use num_complex::Complex32;

use crate::forms::*;
use crate::support::*;

#[test]
fn what_hound_writes_reads_back() {
    let (folder, signal) = (Folder::new(), signal(3, 101));
    let path = folder.path("a.wav");
    for (bits_per_sample, is_float) in
        [(8, false), (16, false), (24, false), (32, false), (32, true)]
    {
        let sample_format =
            if is_float { hound::SampleFormat::Float } else { hound::SampleFormat::Int };
        let spec =
            hound::WavSpec { channels: 6, sample_rate: 96_000, bits_per_sample, sample_format };
        let mut writer = hound::WavWriter::create(&path, spec).unwrap();
        for value in interleave(&signal) {
            match is_float {
                true => writer.write_sample(value).unwrap(),
                false => {
                    writer.write_sample(((value * 128.0) as i32) << (bits_per_sample - 8)).unwrap()
                }
            }
        }
        writer.finalize().unwrap();
        let recording = open(&path);
        assert_eq!(recording.description().rate_hz, Some(96e3));
        // Eight-bit samples are centred on 127.5, and hound's on 128.
        let offset = if bits_per_sample == 8 { 0.5 / 128.0 } else { 0.0 };
        let expected: Vec<_> = interleave(&signal).iter().map(|value| value + offset).collect();
        assert_eq!(interleave(&read(recording).signal), expected, "{spec:?}");
    }
}

#[test]
fn careless_headers_lose_no_sample_in_a_file_or_a_pipe() {
    let signal = signal(1, 500);
    let (fmt, bytes) = (fmt_chunk(1, 2, 16), cs16(&signal));
    let data = whole_chunk("data", &bytes);
    let repeated = bytes
        .chunks(400)
        .flat_map(|piece| [whole_chunk("kiwi", &[0; 10]), whole_chunk("data", piece)]);
    let cases: [(Vec<u8>, &[&str]); 8] = [
        (chunk("data", 0, &bytes), &["zero"]),
        (chunk("data", 400, &bytes), &["too small"]),
        (chunk("data", u32::MAX, &bytes), &["shorter"]),
        (chunk("data", 9000, &[&bytes[..], &[1]].concat()), &["shorter", "cut off"]),
        ([chunk("note", 3, b"abc\0"), data.clone()].concat(), &[]),
        ([chunk("note", 3, b"abc"), data.clone()].concat(), &[]),
        ([fmt.clone(), data.clone(), whole_chunk("id3 ", &[7; 300])].concat(), &[]),
        (repeated.flatten().collect(), &[]),
    ];
    for (rest, warnings) in cases {
        let (folder, bytes) = (Folder::new(), riff("RIFF", &[fmt.clone(), rest]));
        let path = folder.file("a.wav", &bytes);
        assert!(expect_warnings(warnings, || read(open(path))).signal == signal);
        assert!(read(open(folder.fifo("pipe", bytes))).signal == signal);
    }
    let folder = Folder::new();
    assert!(read(open(folder.file("a.wav", riff("RIFF", &[data, fmt])))).signal == signal);
}

#[test]
fn a_size_that_wrapped_at_4_gib_is_restored() {
    let folder = Folder::new();
    let header = riff("RIFF", &[fmt_chunk(1, 2, 16), chunk("data", 400, &[])]);
    let path = folder.file("sparse.wav", &header);
    let file = File::options().write(true).open(&path).unwrap();
    file.set_len(header.len() as u64 + (1 << 32) + 400).unwrap();
    let recording = expect_warnings(&["wrapped"], || open(path));
    assert_eq!(recording.description().samples, Some((1 << 30) + 100));
}

#[test]
fn the_frequency_comes_from_auxi_or_else_the_name() {
    let folder = Folder::new();
    let binary = [&[0; 32][..], &7_100_000u32.to_le_bytes(), &[0; 128]].concat();
    let xml = r#"<?xml version="1.0"?><Definition RadioCenterFreq="5800000000"/>"#;
    let utf16: Vec<u8> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (auxi, frequency_hz) in [(binary, 7.1e6), (utf16, 5.8e9), (vec![0; 68], 145e6)] {
        let chunks =
            [fmt_chunk(1, 2, 16), whole_chunk("auxi", &auxi), whole_chunk("data", &[0; 8])];
        let path = folder.file("SDRSharp_145000000Hz_IQ.wav", riff("RIFF", &chunks));
        assert_eq!(open(path).description().frequency_hz, Some(frequency_hz));
    }
}

#[test]
fn channels_are_real_when_odd_or_when_the_flags_say_so() {
    let (folder, signal) = (Folder::new(), signal(2, 30));
    let path = folder.file("microphones.wav", wav(&signal));
    expect_warnings(&["--format s16 --interleaved 4"], || open(&path));
    for flags in [hints("s16", 4), hints("", 4), hints("s16", 0)] {
        let recording = expect_warnings(&[], || open_with(&path, &flags));
        assert!(recording.description().real_valued);
        let fourth: Vec<_> = signal[1].iter().map(|z| Complex32::from(z.im)).collect();
        assert_eq!(read(recording).signal[3], fourth);
    }
    assert_refused(std::slice::from_ref(&path), &hints("f32", 4), "give s16");
    assert_refused(std::slice::from_ref(&path), &hints("s16", 2), "4 WAV channels");
    let odd =
        folder.file("odd.wav", riff("RIFF", &[fmt_chunk(3, 3, 64), whole_chunk("data", &[0; 48])]));
    let description = open(&odd).description().clone();
    assert_eq!(
        (description.channels, description.real_valued, description.samples),
        (3, true, Some(2))
    );
    assert_refused(&[odd, path], &Hints::default(), "real and complex");
}
