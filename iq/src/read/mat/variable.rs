//! A numeric array in a MAT-file, and the numbers that it is stored as.

use super::level5;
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
    Tagged { element: level5::Element, offset: u64 },
}

impl Variable {
    pub fn len(&self) -> u64 {
        self.axes.iter().fold(1, |len, &axis| len.saturating_mul(axis))
    }

    pub fn shape(&self) -> String {
        self.axes.iter().map(u64::to_string).collect::<Vec<_>>().join("×")
    }

    /// The real part and any imaginary part, each checked to be whole.
    pub fn parts(&self, file: &Span) -> Result<Vec<Part>, Error> {
        let parts = match &self.place {
            Place::Known(parts) => parts.clone(),
            Place::Tagged { element, offset } => element.parts(*offset, self)?,
        };
        let is_whole = |part: &Part| part.data.len / part.number.bytes as u64 == self.len();
        if !parts.iter().all(is_whole) {
            return Err(file.invalid(format!("its variable {} is cut off or damaged", self.name)));
        }
        Ok(parts)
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
