//! NumPy's arrays, read where they lie.

use beamtrack::iq::NumpyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// The bytes of a contiguous `numpy.ndarray`.
struct Borrowed {
    address: usize,
    len: usize,
    _owner: Py<PyAny>,
}

impl AsRef<[u8]> for Borrowed {
    #[allow(unsafe_code, reason = "a copy would double the memory, and take longer than the run")]
    fn as_ref(&self) -> &[u8] {
        if self.len == 0 {
            return &[];
        }
        // SAFETY: `borrow` took both numbers from a contiguous array of exactly NumPy's own type.
        // The reference to it keeps its memory alive, and makes `resize` refuse. As with NumPy's own
        // functions that release the GIL, other threads must not write to it meanwhile.
        unsafe {
            std::slice::from_raw_parts(std::ptr::with_exposed_provenance(self.address), self.len)
        }
    }
}

/// Each of `arrays`, which come with names for messages.
pub fn borrow_all(arrays: &[(String, Bound<'_, PyAny>)]) -> PyResult<Vec<NumpyArray>> {
    arrays.iter().map(|(name, array)| borrow(name, array)).collect()
}

fn borrow(name: &str, array: &Bound<'_, PyAny>) -> PyResult<NumpyArray> {
    let flags = array.getattr("flags")?;
    let is_c = flags.getattr("c_contiguous")?.is_truthy()?;
    let is_plain = array.get_type().is(array.py().import("numpy")?.getattr("ndarray")?);
    if !(is_plain && (is_c || flags.getattr("f_contiguous")?.is_truthy()?)) {
        return Err(PyValueError::new_err(format!("{name} is not a contiguous NumPy array")));
    }
    let interface = array.getattr("__array_interface__")?;
    let bytes = Borrowed {
        address: interface.get_item("data")?.get_item(0)?.extract()?,
        len: array.getattr("nbytes")?.extract()?,
        _owner: array.clone().unbind(),
    };
    let dtype: String = interface.get_item("typestr")?.extract()?;
    let shape: Vec<u64> = interface.get_item("shape")?.extract()?;
    Ok(NumpyArray::new(name, &dtype, &shape, bytes).in_fortran_order(!is_c))
}
