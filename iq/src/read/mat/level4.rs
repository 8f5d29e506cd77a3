//! Version 4: matrices one after another, each behind five integers and a name.

use tracing::warn;

use super::variable::{MAX_VARIABLES, Number, Part, Place, Variable, too_many};
use crate::Error;
use crate::format::Scalar;
use crate::read::span::Span;

const FIXED_BYTES: usize = 20;
const MAX_NAME_BYTES: usize = 256;

struct Header {
    name: String,
    axes: [u64; 2],
    number: Number,
    /// Neither text nor sparse.
    is_numeric: bool,
    is_complex: bool,
    bytes: u64,
}

/// There is no magic number, so the first header must make sense.
pub(super) fn has_magic(start: &[u8]) -> bool {
    Header::parse(start).is_some()
}

pub(super) fn list(file: &Span) -> Result<Vec<Variable>, Error> {
    let (mut variables, mut rest) = (Vec::new(), file.clone());
    for count in 0.. {
        if rest.len == 0 {
            break;
        } else if count == MAX_VARIABLES {
            return Err(too_many(file));
        }
        let Some(header) = Header::parse(&rest.bytes(0, (FIXED_BYTES + MAX_NAME_BYTES) as u64)?)
        else {
            warn!("{}: is damaged or cut off after {count} variables", file.name);
            break;
        };
        let Header { name, axes, number, is_numeric, is_complex, bytes } = header;
        let part_bytes = (axes[0] * axes[1]).saturating_mul(number.bytes as u64);
        rest = rest.after(bytes);
        let mut parts = Vec::new();
        for _ in 0..=u8::from(is_complex) {
            parts.push(Part { data: rest.part(0, part_bytes), number });
            rest = rest.after(part_bytes);
        }
        if is_numeric {
            let first = number.first(&parts[0].data.bytes(0, 8)?);
            variables.push(Variable {
                name,
                axes: axes.into(),
                // MATLAB loads every matrix of this version as doubles.
                scalar: Some(Scalar::F64),
                is_complex,
                value: first.filter(|_| axes == [1, 1] && !is_complex),
                place: Place::Known(parts),
            });
        }
    }
    Ok(variables)
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        const NUMBERS: [(char, usize); 6] =
            [('f', 8), ('f', 4), ('i', 4), ('i', 2), ('u', 2), ('u', 1)];
        let (fixed, rest) = bytes.split_first_chunk::<FIXED_BYTES>()?;
        // The type's decimal digits are the byte order, zero, the number type and the kind.
        let is_big_endian = fixed[..3] == [0, 0, 3] || fixed[..3] == [0, 0, 4];
        let read = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let [kind, rows, columns, imaginary, name_bytes] =
            std::array::from_fn(|index| read(fixed.as_chunks().0[index]));
        let kind = kind.checked_sub(if is_big_endian { 1000 } else { 0 })?;
        let &(number_kind, number_bytes) = NUMBERS.get(kind as usize / 10)?;
        let (0, name) = rest.get(..name_bytes as usize)?.split_last()? else {
            return None;
        };
        let makes_sense = kind % 10 <= 2
            && imaginary <= 1
            && rows.max(columns) < 1 << 31
            && name.first()?.is_ascii_alphabetic()
            && name.iter().all(|&letter| letter.is_ascii_alphanumeric() || letter == b'_');
        makes_sense.then(|| Self {
            name: String::from_utf8_lossy(name).into_owned(),
            axes: [rows.into(), columns.into()],
            number: Number { kind: number_kind, bytes: number_bytes, is_big_endian },
            is_numeric: kind % 10 == 0,
            is_complex: imaginary == 1,
            bytes: FIXED_BYTES as u64 + u64::from(name_bytes),
        })
    }
}
