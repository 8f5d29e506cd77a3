//! Containers built byte by byte from their specifications, without the crate's help.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};
use serde_json::{Value, json};

use crate::support::*;

pub fn chunk(id: &str, size: u32, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &size.to_le_bytes(), body].concat()
}

pub fn whole_chunk(id: &str, body: &[u8]) -> Vec<u8> {
    chunk(id, body.len() as u32, body)
}

/// At 48 kS/s. Encoding 1 is PCM and 3 is float.
pub fn fmt_chunk(encoding: u16, tracks: u16, bits: u16) -> Vec<u8> {
    let block = tracks * bits / 8;
    let shorts = |a: u16, b: u16| u32::from(a) | u32::from(b) << 16;
    let words = [shorts(encoding, tracks), 48_000, 48_000 * u32::from(block), shorts(block, bits)];
    whole_chunk("fmt ", words.map(u32::to_le_bytes).as_flattened())
}

pub fn riff(id: &str, chunks: &[Vec<u8>]) -> Vec<u8> {
    whole_chunk(id, &[b"WAVE".to_vec(), chunks.concat()].concat())
}

pub fn wav(signal: &Signal) -> Vec<u8> {
    riff("RIFF", &[fmt_chunk(1, 2 * signal.len() as u16, 16), whole_chunk("data", &cs16(signal))])
}

pub fn rf64(signal: &Signal) -> Vec<u8> {
    let data = cf32(signal);
    let sizes = [0, data.len() as u64, signal[0].len() as u64].map(u64::to_le_bytes);
    let chunks = [
        whole_chunk("ds64", &[sizes.as_flattened(), &[0; 4]].concat()),
        fmt_chunk(3, 2 * signal.len() as u16, 32),
        chunk("data", u32::MAX, &data),
        whole_chunk("LIST", b"INFO"),
    ];
    riff("RF64", &chunks)
}

pub fn npy(dtype: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let text =
        format!("{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), data].concat()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// I and Q, each of one channel after another.
fn parts(signal: &Signal) -> [Vec<u8>; 2] {
    let values = interleave(&[signal.concat()]);
    [0, 1].map(|part| values[part..].iter().step_by(2).flat_map(|x| x.to_le_bytes()).collect())
}

/// A MAT-file of version 4 with the complex matrix `x`, samples by channels.
pub fn mat4(signal: &Signal) -> Vec<u8> {
    let header = words(&[10, signal[0].len() as u32, signal.len() as u32, 1, 2]);
    [header, b"x\0".into(), parts(signal).concat()].concat()
}

/// The same of version 6, or 7 if it is compressed.
pub fn mat5(signal: &Signal, is_compressed: bool) -> Vec<u8> {
    let tagged = |kind, body: &[u8]| [&words(&[kind, body.len() as u32]), body].concat();
    let padded =
        |kind, body: &[u8]| [tagged(kind, body), vec![0; body.len().wrapping_neg() % 8]].concat();
    let [i, q] = parts(signal).map(|part| padded(7, &part));
    let axes = words(&[signal[0].len() as u32, signal.len() as u32]);
    let contents = [padded(6, &words(&[0x807, 0])), padded(5, &axes), padded(1, b"x"), i, q];
    let mut element = tagged(14, &contents.concat());
    if is_compressed {
        let mut packer = ZlibEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(&element).unwrap();
        element = tagged(15, &packer.finish().unwrap());
    }
    [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into(), element].concat()
}

/// The signal as MAT-files, which cannot be piped.
pub fn matlab(signal: &Signal) -> [(&'static str, Vec<u8>); 3] {
    [("4.mat", mat4(signal)), ("6.MAT", mat5(signal, false)), ("7.dat", mat5(signal, true))]
}

/// A synchronised data frame at 1.2 MS/s and 433 MHz.
pub fn frame(index: u32, signal: &Signal) -> Vec<u8> {
    let mut header = vec![0; 1024];
    for (offset, value) in [
        (0, 0x2bf7_b95a),
        (28, signal.len() as u32),
        (40, 433_000_000),
        (48, 2_400_000),
        (56, 1_200_000),
        (64, signal[0].len() as u32),
        (72, 1000 + index),
        (84, index),
        (100, 32),
        (236, 1),
        (240, 1),
        (1020, 7),
    ] {
        header[offset..][..4].copy_from_slice(&value.to_le_bytes());
    }
    [header, planar_cf32(signal)].concat()
}

pub fn meta(datatype: &str, channels: usize) -> Value {
    json!({
        "global": {"core:datatype": datatype, "core:version": "1.2.0", "core:num_channels": channels},
        "captures": [{"core:sample_start": 0}],
        "annotations": [],
    })
}

/// A SigMF archive of one recording.
pub fn archive(meta: &Value, data: &[u8]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    let text = meta.to_string();
    for (name, bytes) in [("a/a.sigmf-meta", text.as_bytes()), ("a/a.sigmf-data", data)] {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, bytes).unwrap();
    }
    builder.into_inner().unwrap()
}

/// The signal in each container that describes itself, with a name for it.
pub fn self_describing(signal: &Signal) -> Vec<(&'static str, Vec<u8>)> {
    let (channels, len) = (signal.len(), signal[0].len());
    let (wide, tall) = (format!("{channels}, {len}"), format!("{len}, {channels}"));
    let halves = [frame(0, &part(signal, 0..len / 2)), frame(1, &part(signal, len / 2..len))];
    vec![
        ("pcm.WAV", wav(signal)),
        ("float.rf64", rf64(signal)),
        ("wide.npy", npy("<c8", "False", &wide, &planar_cf32(signal))),
        ("tall.npy", npy("<c8", "False", &tall, &cf32(signal))),
        ("wide-fortran.npy", npy("<c8", "True", &wide, &cf32(signal))),
        ("tall-fortran.npy", npy("<c8", "True", &tall, &planar_cf32(signal))),
        ("frames.iqf", halves.join(&[0; 2001][..])),
    ]
}
