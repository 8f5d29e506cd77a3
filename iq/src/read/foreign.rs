//! Containers that are recognised but not read. Taken for bare samples, their headers would shift
//! the channels, and the bearings would be steady and wrong.

use std::path::Path;

use tracing::warn;

use super::{Hints, gnuradio};
use crate::Error;
use crate::bytes::number_at;

pub(super) struct Foreign {
    what: &'static str,
    /// How to turn it into something that can be read.
    advice: String,
}

const FROM_HDF5: &str = "read the samples with h5py, or with digital_rf for Digital RF, and save \
    them with numpy.save";
const FROM_MATLAB: &str = "load it, and save it again with save('NAME.mat', '-v7')";
const FROM_PCAP: &str = "the samples lie inside packets: take them out with a decoder of their \
    protocol, such as VITA 49, and save them with numpy.save";
const FROM_AUDIO: &str = "convert it with `sox FILE -L NAME.wav`";
const UNPACK: &str = "unpack it first";

const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";

/// First bytes, what they mean, and the advice.
const SIGNATURES: &[(&[&[u8]], &str, &str)] = &[
    (&[b"MATLAB 7.3"], "a MAT-file of version 7.3, which is HDF5", FROM_MATLAB),
    (&[b"Octave-1-", b"# Created by Octave"], "in Octave's own format", FROM_MATLAB),
    (&[HDF5], "HDF5", FROM_HDF5),
    // Either byte order, with microseconds or nanoseconds, and then the major version.
    (
        &[
            b"\xd4\xc3\xb2\xa1\x02\0",
            b"\xa1\xb2\xc3\xd4\0\x02",
            b"\x4d\x3c\xb2\xa1\x02\0",
            b"\xa1\xb2\x3c\x4d\0\x02",
        ],
        "a pcap capture",
        FROM_PCAP,
    ),
    (&[b"RIFX"], "RIFX, a big-endian WAV", FROM_AUDIO),
    (&[b"riff\x2e\x91\xcf\x11"], "Wave64", FROM_AUDIO),
    (&[b"fLaC"], "compressed as FLAC", "unpack it first, with `sox FILE NAME.wav`"),
    (&[b"BLUEEEEI", b"BLUEIEEE"], "a Midas BLUE file", "convert it with Python's sigmf package"),
    (&[b"TDSm"], "NI's TDMS", "read the samples with npTDMS, and save them with numpy.save"),
    (
        &[b"version https://git-lfs"],
        "a Git LFS pointer, not the recording",
        "fetch that with `git lfs pull`",
    ),
    (
        &[b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf\x27\x1c"],
        "compressed",
        UNPACK,
    ),
];

impl Foreign {
    fn new(what: &'static str, advice: &str) -> Self {
        Self { what, advice: advice.to_owned() }
    }

    pub fn by_magic(start: &[u8]) -> Option<Self> {
        let has = |offset, magic: &[u8]| start.get(offset..).is_some_and(|s| s.starts_with(magic));
        let listed = SIGNATURES.iter().find(|(magics, ..)| magics.iter().any(|m| has(0, m)));
        Some(if is_npz(start) {
            Self::new("a NumPy .npz archive", "unpack it with unzip, and name the .npy file")
        } else if let Some((_, what, advice)) = listed {
            Self::new(what, advice)
        } else if has(512, HDF5) {
            Self::new("HDF5", FROM_HDF5)
        } else if has(0, b"\n\r\r\n")
            && (has(8, b"\x4d\x3c\x2b\x1a") || has(8, b"\x1a\x2b\x3c\x4d"))
        {
            Self::new("a pcapng capture", FROM_PCAP)
        } else if matches!(start, [0x1f, 0x8b, 8, 0..32, ..]) || has(0, b"BZh") && has(4, b"1AY&SY")
        {
            Self::new("compressed", UNPACK)
        } else if gnuradio::has_magic(start) {
            Self::new(
                "from GNU Radio's File Meta Sink, which puts headers among the samples",
                "pass it through a File Meta Source into a plain File Sink",
            )
        } else if is_text(start) {
            Self::new(
                "text",
                "if it lists samples, read them with numpy.loadtxt, make them complex, and save \
                 them with numpy.save",
            )
        } else {
            return linrad(start);
        })
    }

    /// Digital RF keeps each channel in a folder of HDF5 files.
    pub fn of_folder(folder: &Path) -> Option<Self> {
        let is_channel = |folder: &Path| folder.join("drf_properties.h5").is_file();
        let mut inner = folder.read_dir().ok()?.take(1000).flatten();
        (is_channel(folder) || inner.any(|entry| is_channel(&entry.path())))
            .then(|| Self::new("a Digital RF recording, which is HDF5", FROM_HDF5))
    }

    pub fn refusal(&self, name: &str) -> Error {
        Error::invalid(name, format!("is {}; {}", self.what, self.advice))
    }

    /// Refuses it, unless the user insists that it is bare samples.
    pub fn refuse_unless_forced(&self, name: &str, hints: &Hints) -> Result<(), Error> {
        let format = hints.format.ok_or_else(|| self.refusal(name))?;
        warn!(
            "{name}: is {}, but --format forces it to be read as bare {format}, so do not trust \
             the bearings; {}",
            self.what, self.advice
        );
        Ok(())
    }
}

/// A zip file whose first member is a `.npy`.
fn is_npz(start: &[u8]) -> bool {
    let first_member = start.get(30..30 + number_at(start, 26, 2) as usize);
    start.starts_with(b"PK\x03\x04") && first_member.is_some_and(|name| name.ends_with(b".npy"))
}

/// Lines with numbers. Samples have bytes below 32 or above 127 all through.
fn is_text(start: &[u8]) -> bool {
    let letters: Vec<u16> = match start {
        [0xff, 0xfe, rest @ ..] => {
            rest.as_chunks().0.iter().map(|&u| u16::from_le_bytes(u)).collect()
        }
        [0xfe, 0xff, rest @ ..] => {
            rest.as_chunks().0.iter().map(|&u| u16::from_be_bytes(u)).collect()
        }
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.iter().map(|&byte| byte.into()).collect(),
    };
    let count = |test: fn(&u8) -> bool| {
        letters.iter().filter(|&&letter| u8::try_from(letter).is_ok_and(|byte| test(&byte))).count()
    };
    count(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) == 0
        && 10 * count(u8::is_ascii) >= 9 * letters.len()
        && count(u8::is_ascii_digit) >= 4
        && count(|byte| b"\n\r\t ,;".contains(byte)) >= 2
}

/// It has no magic number to speak of, so its fields must all make sense.
fn linrad(start: &[u8]) -> Option<Foreign> {
    const HEADER_BYTES: usize = 41;
    /// The mode's flags for samples of other than 16 bits.
    const OTHER_WIDTHS: u64 = 1 | 8 | 64 | 128;
    let header = start.get(..HEADER_BYTES)?;
    let word = |offset| number_at(header, offset, 4);
    let real = |offset| f64::from_bits(number_at(header, offset, 8));
    let (time_s, frequency_mhz) = (real(4), real(12));
    let (mode, channels, tracks, rate_hz) = (word(24), word(28), word(32), word(36));
    let makes_sense = word(0) == 0xffff_ffff
        && (0.0..1e11).contains(&time_s)
        && (0.0..1e6).contains(&frequency_mhz)
        && matches!((channels, tracks), (1, 1 | 2) | (2, 2 | 4))
        && mode < 256
        && (1000..1 << 31).contains(&rate_hz);
    let is_plain = mode & OTHER_WIDTHS == 0 && tracks == 2 * channels && header[40] == 0;
    let advice = if is_plain {
        format!(
            "take off its header with `tail -c +{} FILE > NAME.cs16`, and give --interleaved \
             {channels} --rate {rate_hz} --freq {frequency_mhz}M",
            HEADER_BYTES + 1
        )
    } else {
        "its samples are not plain 16-bit I and Q, so play it in Linrad and record that as WAV"
            .to_owned()
    };
    makes_sense.then_some(Foreign { what: "a Linrad recording", advice })
}
