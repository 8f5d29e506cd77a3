//! A numeric array in a MAT-file, and the numbers that it is stored as.

use crate::Error;
use crate::format::Scalar;
use crate::read::span::Span;

/// Arrays, fields of structures and everything else, together.
pub(super) const MAX_VARIABLES: usize = 1 << 16;

pub(super) struct Variable {
    /// A structure's field is `outer.inner`.
    pub name: String,
    pub axes: Vec<u64>,
    /// Its class, if samples can be of it.
    pub scalar: Option<Scalar>,
    pub is_complex: bool,
    /// If it is one real number.
    pub value: Option<f64>,
    pub place: Place,
}

pub(super) enum Place {
    /// The real part, and any imaginary part.
    Known(Vec<Part>),
    /// The parts' tags begin `offset` bytes into the contents of a top-level element.
    Tagged { element: Element, offset: u64 },
}

/// A variable at the top of a level 5 file.
#[derive(Clone)]
pub(super) struct Element {
    /// From its tag on, or its compressed form.
    pub stored: Span,
    pub is_compressed: bool,
    pub is_big_endian: bool,
}

impl Variable {
    pub fn len(&self) -> u64 {
        self.axes.iter().fold(1, |len, &axis| len.saturating_mul(axis))
    }

    pub fn shape(&self) -> String {
        self.axes.iter().map(u64::to_string).collect::<Vec<_>>().join("×")
    }
}

#[derive(Clone)]
pub(super) struct Part {
    pub data: Span,
    pub number: Number,
}

/// MATLAB stores each part of an array in the narrowest type that holds it, whatever its class.
#[derive(Clone, Copy)]
pub(super) struct Number {
    /// `f`, `i` or `u`.
    pub kind: char,
    pub bytes: usize,
    pub is_big_endian: bool,
}

impl Number {
    /// Passes each number in `bytes` to `put`, with the next of `targets`.
    pub fn read_into<T>(
        self,
        bytes: &[u8],
        targets: impl Iterator<Item = T>,
        mut put: impl FnMut(T, f64),
    ) {
        macro_rules! each {
            ($type:ty) => {
                for (target, &stored) in targets.zip(bytes.as_chunks().0) {
                    let number = match self.is_big_endian {
                        true => <$type>::from_be_bytes(stored),
                        false => <$type>::from_le_bytes(stored),
                    };
                    put(target, number as f64);
                }
            };
        }
        match (self.kind, self.bytes) {
            ('f', 4) => each!(f32),
            ('f', _) => each!(f64),
            ('i', 1) => each!(i8),
            ('i', 2) => each!(i16),
            ('i', 4) => each!(i32),
            ('i', _) => each!(i64),
            (_, 1) => each!(u8),
            (_, 2) => each!(u16),
            (_, 4) => each!(u32),
            _ => each!(u64),
        }
    }

    pub fn first(self, bytes: &[u8]) -> Option<f64> {
        let mut first = None;
        self.read_into(bytes, [()].into_iter(), |(), number| first = Some(number));
        first
    }
}

pub(super) fn too_many(file: &Span) -> Error {
    file.invalid(format!("has more than the limit of {MAX_VARIABLES} variables and fields"))
}
