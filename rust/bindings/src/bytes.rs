//! Large arrays, to and from Python's `write` and `read` functions.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rwsn_core::mdp::Buffer;

use crate::job::{InputError, to_python};

/// Large arrays cross in pieces of this many bytes, so that they are never held twice.
const PIECE: usize = 1 << 22;

pub fn write_out(bytes: &[u8], write: &Bound<PyAny>) -> PyResult<()> {
    bytes
        .chunks(PIECE)
        .try_for_each(|piece| write.call1((PyBytes::new(write.py(), piece),)).map(drop))
}

pub fn read_in(bytes: &mut [u8], read: &Bound<PyAny>) -> PyResult<()> {
    for piece in bytes.chunks_mut(PIECE) {
        let got = read.call1((piece.len(),))?;
        let got = got.cast::<PyBytes>()?.as_bytes();
        if got.len() != piece.len() {
            return Err(InputError::new_err("the stored values are too few for this network"));
        }
        piece.copy_from_slice(got);
    }
    Ok(())
}

/// A solved array of so many values.
pub fn read_values(states: usize, read: &Bound<PyAny>) -> PyResult<Buffer<f64>> {
    let mut values = Buffer::<f64>::zeroed(states).map_err(to_python)?;
    read_in(values.bytes_mut(), read)?;
    if !values.iter().all(|value| value.is_finite()) {
        return Err(InputError::new_err("the stored values are not all finite"));
    }
    Ok(values)
}
