//! The battery planner.

#[cfg(feature = "python")]
#[pyo3::pymodule]
mod _core {}
