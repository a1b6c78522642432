//! Arrays with a value for each joint state, and the vectorised arithmetic on them.

pub mod buffer;
pub mod lanes;
pub mod real;
pub mod residual;
