//! How one sample is stored.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// The number type of I, of Q, or of a real sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    U8,
    I8,
    U16,
    I16,
    I24,
    U32,
    I32,
    F32,
    F64,
}

impl Scalar {
    pub(crate) const ALL: [Self; 9] = {
        use Scalar::*;
        [U8, I8, U16, I16, I24, U32, I32, F32, F64]
    };

    /// The scalar of a kind (`u`, `i` or `f`) and a width.
    pub(crate) fn find(kind: char, bytes: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|scalar| scalar.kind() == kind && scalar.bytes() == bytes)
    }

    pub(crate) fn kind(self) -> char {
        match self {
            Self::U8 | Self::U16 | Self::U32 => 'u',
            Self::I8 | Self::I16 | Self::I24 | Self::I32 => 'i',
            Self::F32 | Self::F64 => 'f',
        }
    }

    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::I24 => 3,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

/// A sample's number type and byte order, and whether it is complex.
///
/// Parsed from names such as `cf32`, `sc16`, `cu8`, `s16` or SigMF's `ci16_be`, in any letter
/// case. Integers are scaled so that full scale is ±1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleFormat {
    pub(crate) scalar: Scalar,
    pub(crate) complex: bool,
    pub(crate) big_endian: bool,
}

impl SampleFormat {
    /// Little-endian complex 32-bit floats, which store [`Samples`](crate::Samples) exactly.
    pub const CF32: Self = Self::new(Scalar::F32, true, false);

    pub(crate) const fn new(scalar: Scalar, complex: bool, big_endian: bool) -> Self {
        Self {
            scalar,
            complex,
            big_endian: big_endian && !matches!(scalar, Scalar::U8 | Scalar::I8),
        }
    }

    /// Whether a sample has a Q as well as an I.
    pub fn is_complex(self) -> bool {
        self.complex
    }

    /// Whether it stores integers, which clip at full scale.
    pub fn is_integer(self) -> bool {
        self.scalar.kind() != 'f'
    }

    /// Numbers in a sample: two if complex, else one.
    pub(crate) fn values(self) -> usize {
        1 + usize::from(self.complex)
    }

    pub(crate) fn bytes(self) -> usize {
        self.scalar.bytes() * self.values()
    }

    /// Whether the bytes are those of a `Complex32` on this machine.
    pub(crate) fn is_native(self) -> bool {
        self == Self::new(Scalar::F32, true, cfg!(target_endian = "big"))
    }

    /// The `core:datatype`, if SigMF has one for it.
    pub(crate) fn sigmf_name(self) -> Option<String> {
        let order = match (self.scalar, self.big_endian) {
            (Scalar::I24, _) => return None,
            (Scalar::U8 | Scalar::I8, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        let domain = if self.complex { 'c' } else { 'r' };
        let (kind, bits) = (self.scalar.kind(), 8 * self.scalar.bytes());
        Some(format!("{domain}{kind}{bits}{order}"))
    }

    fn parse(name: &str) -> Option<Self> {
        // The numbers in these names count the bits of I and Q together.
        let name = match name {
            "cfile" | "complex" | "complex64" | "gr_complex" => "cf32",
            "complex128" => "cf64",
            "complex16s" => "cs8",
            "complex16u" => "cu8",
            "complex32s" => "cs16",
            "complex32u" => "cu16",
            other => other,
        };
        let (name, big_endian) = match (name.strip_suffix("be"), name.strip_suffix("le")) {
            (Some(rest), _) => (rest.trim_end_matches('_'), true),
            (_, Some(rest)) => (rest.trim_end_matches('_'), false),
            _ => (name, false),
        };
        let (letters, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let bits = bits.parse::<usize>().ok().filter(|bits| bits % 8 == 0)?;
        let (kind, complex) = match letters {
            "cf" | "fc" => ('f', true),
            "cs" | "sc" | "ci" => ('i', true),
            "c" if bits <= 16 => ('i', true),
            "cu" | "uc" => ('u', true),
            "f" | "rf" | "float" => ('f', false),
            "s" | "i" | "rs" | "ri" | "int" => ('i', false),
            "u" | "ru" | "uint" => ('u', false),
            _ => return None,
        };
        Some(Self::new(Scalar::find(kind, bits / 8)?, complex, big_endian))
    }
}

impl FromStr for SampleFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::parse(&name.trim().to_ascii_lowercase()).ok_or_else(|| {
            Error::invalid(
                name,
                "not a sample format; use cf32, cf64, cs8, cs16, cs32, cu8 or cu16, the same \
                 without the c for real samples, or a SigMF datatype such as ci16_be",
            )
        })
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let domain = if self.complex { "c" } else { "" };
        let kind = match self.scalar.kind() {
            'i' => 's',
            other => other,
        };
        let order = if self.big_endian { "_be" } else { "" };
        formatter.pad(&format!("{domain}{kind}{}{order}", 8 * self.scalar.bytes()))
    }
}

#[cfg(test)]
pub(crate) fn every_format() -> impl Iterator<Item = SampleFormat> {
    Scalar::ALL.into_iter().flat_map(|scalar| {
        (0..4).map(move |flags| SampleFormat::new(scalar, flags & 1 == 1, flags & 2 == 2))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_printed_name_parses_back() {
        for format in every_format() {
            for name in format.sigmf_name().into_iter().chain([format.to_string()]) {
                assert_eq!(name.to_uppercase().parse::<SampleFormat>().unwrap(), format);
            }
        }
    }

    #[test]
    fn other_programs_names_are_understood() {
        for (alias, name) in [
            ("fc32", "cf32"),
            ("cfile", "cf32"),
            ("sc16", "cs16"),
            ("C16", "cs16"),
            ("complex16u", "cu8"),
            ("ci16_be", "cs16_be"),
            ("rf32_le", "f32"),
            ("s16le", "s16"),
        ] {
            assert_eq!(alias.parse::<SampleFormat>().unwrap().to_string(), name);
        }
    }

    #[test]
    fn unknown_and_ambiguous_names_are_refused() {
        for name in ["", "c32", "rf16", "cs12", "cf32_xe", "raw", "é8"] {
            assert!(name.parse::<SampleFormat>().is_err(), "{name}");
        }
    }
}
