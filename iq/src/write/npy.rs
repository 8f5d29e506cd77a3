//! The header of a NumPy array of complex64: samples, or samples × channels.

/// Always 128 bytes, so that the final length can be written over the first header.
pub(super) fn header(frames: u64, channels: usize) -> Vec<u8> {
    const TEXT_BYTES: u16 = 118;
    let shape = if channels == 1 { format!("{frames},") } else { format!("{frames}, {channels}") };
    let dictionary = format!("{{'descr': '<c8', 'fortran_order': False, 'shape': ({shape}), }}");
    let text = format!("{dictionary:<width$}\n", width = usize::from(TEXT_BYTES) - 1);
    [b"\x93NUMPY\x01\x00", &TEXT_BYTES.to_le_bytes()[..], text.as_bytes()].concat()
}
