//! The header of a one-dimensional NumPy array of complex64.

/// Always 128 bytes, so that the final length can be written over the first header.
pub(super) fn header(samples: u64) -> Vec<u8> {
    const TEXT_BYTES: u16 = 118;
    let dictionary = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': ({samples},), }}");
    let text = format!("{dictionary:<width$}\n", width = usize::from(TEXT_BYTES) - 1);
    [b"\x93NUMPY\x01\x00", &TEXT_BYTES.to_le_bytes()[..], text.as_bytes()].concat()
}
