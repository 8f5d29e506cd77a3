//! GNU Radio's serialised values, PMT. They state no overall length, so each must be parsed.

use std::io::{self, ErrorKind, Read};

use crate::bytes::{discard, read_array};

const SYMBOL: u8 = 2;
const NIL: u8 = 6;
const PAIR: u8 = 7;
const DICTIONARY: u8 = 9;

/// The first two numbers within a value, which is all that a time has. True is 1.
pub(super) type Numbers = [Option<f64>; 2];

/// Passes over so many values.
pub(super) fn skip(reader: &mut impl Read, values: u64) -> io::Result<()> {
    numbers_in(reader, values).map(drop)
}

/// Reads a dictionary, and gives the numbers under each of `keys`.
pub(super) fn look_up<const N: usize>(
    reader: &mut impl Read,
    keys: [&str; N],
) -> io::Result<[Numbers; N]> {
    let mut found = [[None; 2]; N];
    loop {
        match read_array(reader)? {
            [NIL] => return Ok(found),
            // Before GNU Radio 3.9, a dictionary was a plain list.
            [DICTIONARY | PAIR] if read_array(reader)? == [PAIR, SYMBOL] => {}
            _ => return Err(ErrorKind::InvalidData.into()),
        }
        let mut key = vec![0; u16::from_be_bytes(read_array(reader)?).into()];
        reader.read_exact(&mut key)?;
        let numbers = numbers_in(reader, 1)?;
        if let Some(place) = keys.iter().position(|wanted| wanted.as_bytes() == key) {
            found[place] = numbers;
        }
    }
}

fn numbers_in(reader: &mut impl Read, mut values: u64) -> io::Result<Numbers> {
    let mut numbers = [None; 2];
    while values > 0 {
        let (mut number, mut bytes, mut children) = (None, 0, 0);
        match read_array(reader)? {
            // True and false.
            [tag @ (0 | 1)] => number = Some(f64::from(1 - tag)),
            [3] => number = Some(i32::from_be_bytes(read_array(reader)?).into()),
            [4] => number = Some(f64::from_be_bytes(read_array(reader)?)),
            [11] => number = Some(u64::from_be_bytes(read_array(reader)?) as f64),
            [13] => number = Some(i64::from_be_bytes(read_array(reader)?) as f64),
            [NIL] => {}
            [SYMBOL] => bytes = u16::from_be_bytes(read_array(reader)?).into(),
            // A complex f64.
            [5] => bytes = 16,
            [PAIR | DICTIONARY] => children = 2,
            // A vector and a tuple.
            [8 | 12] => children = u32::from_be_bytes(read_array(reader)?),
            [10] => bytes = uniform_vector_bytes(reader)?,
            _ => return Err(ErrorKind::InvalidData.into()),
        }
        if !discard(reader, bytes)? {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        if let Some(free) = numbers.iter_mut().find(|slot| slot.is_none()) {
            *free = number;
        }
        values = (values - 1).saturating_add(children.into());
    }
    Ok(numbers)
}

fn uniform_vector_bytes(reader: &mut impl Read) -> io::Result<u64> {
    // u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32, c64.
    const ELEMENT_BYTES: [u64; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];
    let [kind, count @ .., padding] = read_array::<6>(reader)?;
    let element_bytes =
        ELEMENT_BYTES.get(usize::from(kind & 0x7f)).ok_or(ErrorKind::InvalidData)?;
    Ok(u64::from(padding) + u64::from(u32::from_be_bytes(count)) * element_bytes)
}
